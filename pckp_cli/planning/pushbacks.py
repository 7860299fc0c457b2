"""Nested pits of whole blocks, of equal weight.

It is a schedule in which each period is a pushback, and each cumulative pit counts by its value as
a share of its bound. The last pushback is what is left of the ultimate pit.
"""

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from pckp_cli.model.arrays import Array
from pckp_cli.model.network import Network, Shells
from pckp_cli.model.pieces import label_pieces
from pckp_cli.model.precedence import ArcList
from pckp_cli.planning.clock import Clock
from pckp_cli.planning.dag import OUTSIDE
from pckp_cli.planning.problem import Plan, Problem, Reduction
from pckp_cli.planning.search import Search

_SHORT = 0.02  # of its size, that a pushback may fall short by in the search
_OFF_SIZE = 0.04  # that it may end off by, either way, to be in fewer pieces
_PRICE_OF_ONE_PIECE = 0.005  # of each cumulative pit's bound


def find_pushbacks(
    network: Network,
    shells: Shells,
    size: Fraction,
    touching: ArcList,
    seed: int,
    clock: Clock,
    show: Callable[[float], None],
) -> Array:
    """Each site's pushback from 1, or 0. `size` is in the weight's units, and `touching` of sites.

    `show` hears the cumulative pits' mean share of their bounds.
    """
    cuts = math.ceil(int(shells.weight.sum()) / size) - 1 if size else 0
    if cuts <= 0:
        return (shells.of_site > 0).astype(np.uint32)
    sites = Reduction(network.graph, shells.of_site > 0, network.value, [network.weight])
    readings = [shells.read_at(size * (cut + 1)) for cut in range(cuts)]
    share = 1 / np.array([float(bound) for _, bound in readings]) / cuts
    slopes = np.array([shells.value[whole] / shells.weight[whole] for whole, _ in readings])
    most = max(math.ceil(size), int(sites.use.max()))
    least = max(0, min(math.floor(size * (1 - _SHORT)), most - int(sites.use.max())))
    lows, highs = (np.full((cuts, 1), limit) for limit in (least, most))
    problem = Problem(
        sites.dag, sites.value, sites.use, lows, highs, share[::-1].cumsum()[::-1].copy()
    )
    prices = (share * slopes)[::-1].cumsum()[::-1, None]

    search = Search(
        problem, sites.by_node(shells.of_site).astype(np.float64), prices, 1.0, seed, show
    )
    search.improve(clock, 2e-4)
    plan = search.start if search.plan is None else search.plan
    ends = (sites.node_of_site()[end] for end in touching)
    pairs = np.column_stack(list(ends))
    pairs = pairs[(pairs != OUTSIDE).all(axis=1)].astype(np.uint32)
    _Joiner(problem, plan, ArcList(*pairs.T.copy()), shells, float(size)).join_pieces()
    pushback = sites.by_site(plan, cuts + 1)
    used = np.bincount(np.append(pushback, 0)) > 0
    used[0] = True
    return np.asarray((np.cumsum(used) - 1).astype(np.uint32)[pushback])


class _Joiner:
    """Hands a pushback's lesser pieces to a pushback that they touch, where that costs little."""

    def __init__(
        self, problem: Problem, plan: Plan, pairs: ArcList, shells: Shells, size: float
    ) -> None:
        self._plan, self._pairs, self._size, self._dag = plan, pairs, size, problem.dag
        self._amounts = np.column_stack([problem.value, problem.use]).astype(np.float64)
        self._totals = np.zeros((problem.periods + 1, 2))
        np.add.at(self._totals, plan, self._amounts)
        self._curve = [np.append(0.0, each.cumsum()) for each in (shells.weight, shells.value)]
        self._least_share = self._shares(self._totals) - _PRICE_OF_ONE_PIECE
        self._most_off = np.maximum(np.abs(self._totals[:, 1] - size), _OFF_SIZE * size)

    def _shares(self, totals: Array) -> Array:
        value, weight = totals.cumsum(axis=0).T
        return np.asarray(value / np.interp(weight, self._curve[0], self._curve[1]).clip(1e-9))

    def join_pieces(self) -> None:
        for _ in range(4):  # moving one piece may free another
            if not self._pass():
                break

    def _pass(self) -> bool:
        plan, (one, other) = self._plan, self._pairs
        label = label_pieces(plan, self._pairs)
        weight = np.bincount(label, self._amounts[:, 1], len(label))
        apart = label[one] != label[other]
        borders = np.unique(
            np.concatenate(
                [
                    label[one[apart]] << 32 | label[other[apart]],
                    label[other[apart]] << 32 | label[one[apart]],
                ]
            )
        )
        order = np.argsort(label, kind="stable")
        sorted_labels, moved = label[order], set[int]()
        pieces = np.unique(borders >> 32)
        heaviest = np.zeros(len(self._totals))
        np.maximum.at(heaviest, plan, weight[label])
        for piece in pieces[np.argsort(weight[pieces], kind="stable")].tolist():
            if weight[piece] >= heaviest[plan[piece]]:
                continue
            members = order[slice(*np.searchsorted(sorted_labels, (piece, piece + 1)))]
            beside = borders[slice(*np.searchsorted(borders, (piece << 32, piece + 1 << 32)))] & (
                2**32 - 1
            )
            targets = sorted(set(plan[beside].tolist()), key=lambda target: self._totals[target, 1])
            if plan[piece] not in targets and any(
                self._move(members, target) for target in targets
            ):
                moved.add(piece)
        return bool(moved)

    def _move(self, members: Array, target: int) -> bool:
        plan, totals, source = self._plan, self._totals.copy(), int(self._plan[members[0]])
        amounts = self._amounts[members].sum(axis=0)
        totals[source], totals[target] = totals[source] - amounts, totals[target] + amounts
        if (np.abs(totals[:, 1] - self._size) > self._most_off).any() or (
            self._shares(totals) < self._least_share
        ).any():
            return False
        runs = 2 * members + (target > source)
        start, neighbours = self._dag
        others = np.concatenate([neighbours[start[run] : start[run + 1]] for run in runs])
        plan[members] = target
        if ((plan[others] - target) * (target - source) < 0).any():
            plan[members] = source
            return False
        self._totals = totals
        return True
