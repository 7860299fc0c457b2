"""Hand a pushback's lesser pieces to a pushback that they touch, where that costs little.

The search minds only value and weight, so it leaves specks: a few blocks of pushback 2 inside
pushback 3, say. A piece is named by its first node.
"""

import numpy as np

from pckp_cli.model.arrays import Array, Floats
from pckp_cli.model.network import Shells
from pckp_cli.model.pieces import label_pieces
from pckp_cli.model.precedence import ArcList
from pckp_cli.planning.dag import ABOVE, BELOW
from pckp_cli.planning.problem import Plan, Problem

_OFF_SIZE = 0.04  # of its size, that a pushback may end off by, either way
_PRICE_OF_ONE_PIECE = 0.005  # of each cumulative pit's bound
_PASSES = 4  # moving one piece may free another
_VALUE, _WEIGHT = 0, 1


def join_pieces(
    problem: Problem, plan: Plan, touching: ArcList, shells: Shells, size: float
) -> Plan:
    joiner = _Joiner(problem, plan.copy(), shells, size)
    for _ in range(_PASSES):
        if not joiner.move_lesser_pieces(touching):
            break
    return joiner.plan


class _Grouped:
    """Items by a whole-number key."""

    def __init__(self, keys: Array, items: Array) -> None:
        order = np.argsort(keys, kind="stable")
        self._keys, self._items = keys[order], items[order]

    def __getitem__(self, key: int) -> Array:
        first, end = np.searchsorted(self._keys, (key, key + 1))
        return self._items[first:end]


class _Joiner:
    def __init__(self, problem: Problem, plan: Plan, shells: Shells, size: float) -> None:
        self.plan, self._size, self._dag = plan, size, problem.dag
        self._amounts = np.column_stack([problem.value, problem.use]).astype(np.float64)
        self._totals = np.zeros((problem.periods + 1, 2))  # by pushback: value and weight
        np.add.at(self._totals, plan, self._amounts)
        self._curve_weight = np.append(0.0, shells.weight.cumsum())
        self._curve_value = np.append(0.0, shells.value.cumsum())
        self._least_share = self._shares(self._totals) - _PRICE_OF_ONE_PIECE
        self._most_off = np.maximum(np.abs(self._totals[:, _WEIGHT] - size), _OFF_SIZE * size)

    def move_lesser_pieces(self, touching: ArcList) -> bool:
        """Lightest first, each to the lightest neighbour that can take it. Says if any moved."""
        plan, moved = self.plan, False
        piece_of = label_pieces(plan, touching)
        weight = np.bincount(piece_of, self._amounts[:, _WEIGHT], len(plan))
        heaviest = np.zeros(len(self._totals))  # by pushback, the weight of its main piece
        np.maximum.at(heaviest, plan, weight[piece_of])

        one, other = (piece_of[end] for end in touching)
        one, other = one[one != other], other[one != other]
        neighbours = _Grouped(np.append(one, other), np.append(other, one))
        members = _Grouped(piece_of, np.arange(len(plan)))
        pieces = np.union1d(one, other)
        for piece in pieces[np.argsort(weight[pieces], kind="stable")].tolist():
            if weight[piece] >= heaviest[plan[piece]]:
                continue
            targets = np.unique(plan[neighbours[piece]]).tolist()
            if plan[piece] in targets:  # an earlier move has joined it to more of its own
                continue
            targets.sort(key=lambda target: self._totals[target, _WEIGHT])
            moved |= any(self._move(members[piece], target) for target in targets)
        return moved

    def _shares(self, totals: Array) -> Floats:
        """Each cumulative pit's value, as a share of the bound at its weight."""
        value, weight = totals.cumsum(axis=0).T
        bound = np.interp(weight, self._curve_weight, self._curve_value)
        return np.asarray(value / bound.clip(1e-9))

    def _move(self, members: Array, target: int) -> bool:
        """Move one piece, unless that spoils the sizes, the values or the slopes."""
        plan, source = self.plan, int(self.plan[members[0]])
        totals, amounts = self._totals.copy(), self._amounts[members].sum(axis=0)
        totals[source] -= amounts
        totals[target] += amounts
        off_size = np.abs(totals[:, _WEIGHT] - self._size) > self._most_off
        if off_size.any() or (self._shares(totals) < self._least_share).any():
            return False
        # What is put off must not be needed sooner, and what comes sooner must not need more.
        side = BELOW if target > source else ABOVE
        start, neighbours = self._dag
        others = np.concatenate(
            [neighbours[start[run] : start[run + 1]] for run in 2 * members + side]
        )
        plan[members] = target
        in_the_way = plan[others] < target if side == BELOW else plan[others] > target
        if in_the_way.any():
            plan[members] = source
            return False
        self._totals = totals
        return True
