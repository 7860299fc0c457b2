"""Give each fragment of a pushback to a pushback that it touches, where that costs little.

The search minds only value and weight, so it leaves specks, such as a few blocks of pushback 2
inside pushback 3. A *fragment* is any connected piece but a pushback's heaviest. A piece is named
by its first node.
"""

import numpy as np

from pckp_cli.model.graph.network import Shells
from pckp_cli.model.graph.precedence import ArcList, from_arcs
from pckp_cli.model.numerics.arrays import Array, Floats
from pckp_cli.model.pieces import label_pieces
from pckp_cli.planning.budget import Budget
from pckp_cli.planning.problem.dag import ABOVE, BELOW, Dag, is_in_order
from pckp_cli.planning.problem.instance import Plan, Problem
from pckp_cli.planning.pushbacks.sizes import Sizes
from pckp_cli.runtime.jit import kernel

_GRACE_SECONDS = 0.4  # however short the time is
_WEIGHT = 1  # its column of the amounts, after the value


def merge_fragments(
    problem: Problem, plan: Plan, touching: ArcList, shells: Shells, sizes: Sizes, budget: Budget
) -> Plan:
    own = budget.parameters.rebalancing
    merger = _Merger(problem, plan.copy(), shells, sizes, own.max_merge_loss)
    merger.compile_kernels(touching, budget)
    budget = budget.at_least(_GRACE_SECONDS)
    for _ in range(own.merge_passes):
        if not (budget.left and merger.move_fragments(touching, budget)):
            break
    return merger.plan


class _Grouped:
    """Items that are listed by a key from 0 to `count` - 1."""

    def __init__(self, count: int, keys: Array, items: Array) -> None:
        lists = from_arcs(count, ArcList(keys.astype(np.uint32), items.astype(np.uint32)))
        self._start, self._items = lists.start, lists.heads

    def __getitem__(self, key: int) -> Array:
        return self._items[self._start[key] : self._start[key + 1]]


class _Merger:
    def __init__(
        self, problem: Problem, plan: Plan, shells: Shells, sizes: Sizes, max_loss: float
    ) -> None:
        self.plan, self._dag = plan, problem.dag
        self._amounts = np.column_stack([problem.value, problem.use])
        self._totals = np.zeros((sizes.count, 2), np.int64)  # by pushback: value and weight
        np.add.at(self._totals, plan, self._amounts)
        self._curve_weight = np.append(0.0, shells.weight.cumsum())
        self._curve_value = np.append(0.0, shells.value.cumsum())
        self._min_share = self._shares(self._totals) - max_loss
        self._lower, self._upper = sizes.promised()

    def compile_kernels(self, touching: ArcList, budget: Budget) -> None:
        """Compile the kernels first, since on an empty cache that takes longer than merging may."""
        self.move_fragments(ArcList(touching.block[:0], touching.predecessor[:0]), budget)
        _keeps_slopes(self._dag, self.plan, np.zeros(0, np.uint32), ABOVE)

    def move_fragments(self, touching: ArcList, budget: Budget) -> bool:
        """Move each fragment, lightest first, to the lightest neighbour that can take it.

        Return whether any moved.
        """
        plan, moved = self.plan, False
        piece_of = label_pieces(plan, touching).astype(np.uint32)
        weight = np.bincount(piece_of, self._amounts[:, _WEIGHT], len(plan))
        heaviest = np.zeros(len(self._totals))  # by pushback, the weight of its main piece
        np.maximum.at(heaviest, plan, weight[piece_of])

        one, other = (piece_of[end] for end in touching)
        apart = one != other
        one, other = np.append(one[apart], other[apart]), np.append(other[apart], one[apart])
        neighbours = _Grouped(len(plan), one, other)
        members = _Grouped(len(plan), piece_of, np.arange(len(plan)))
        pieces = np.flatnonzero(np.bincount(one))
        for piece in pieces[np.argsort(weight[pieces], kind="stable")].tolist():
            if not budget.left:
                break
            if weight[piece] >= heaviest[plan[piece]]:
                continue
            targets = sorted(set(plan[neighbours[piece]].tolist()))
            if plan[piece] in targets:  # an earlier move has joined it to more of its own
                continue
            targets.sort(key=lambda target: self._totals[target, _WEIGHT])
            moved |= any(self._move(members[piece], target) for target in targets)
        return moved

    def _shares(self, totals: Array) -> Floats:
        """Return each cumulative pit's value as a share of the LP's bound at its weight."""
        value, weight = totals.cumsum(axis=0).T
        bound = np.interp(weight, self._curve_weight, self._curve_value)
        return np.asarray(value / bound.clip(1e-9))

    def _move(self, members: Array, target: int) -> bool:
        """Move one piece, unless that spoils the sizes, the values or the slopes."""
        source = int(self.plan[members[0]])
        self.plan[members] = target
        if _keeps_slopes(self._dag, self.plan, members, BELOW if target > source else ABOVE):
            totals, amounts = self._totals.copy(), self._amounts[members].sum(axis=0)
            totals[source] -= amounts
            totals[target] += amounts
            keeps_sizes = (
                totals[source, _WEIGHT] >= self._lower[source]
                and totals[target, _WEIGHT] <= self._upper[target]
            )
            if keeps_sizes and (self._shares(totals) >= self._min_share).all():
                self._totals = totals
                return True
        self.plan[members] = source
        return False


@kernel
def _keeps_slopes(dag: Dag, plan: Plan, moved: Array, side: int) -> bool:
    """Whether every moved node still obeys precedence with its neighbours on that side."""
    allowed = True
    for node in moved:
        allowed = allowed and is_in_order(dag, plan, node, side)
    return allowed
