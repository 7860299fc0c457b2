"""The best closure of whole nodes within one capacity, by branch and bound on the parametric flow.

The LP is weak because it mines a fraction of a deep shell, and so reaches ore that no whole pit of
that weight can. Three steps mend that, on each *branch* of the search:

1. A node whose own cone is over the room that is left stays in the ground.
2. The shells of the rest give a bound. A node is fixed if going against it would cost more, in
   reduced costs, than lies between that bound and the best pit.
3. A deep node of the split shell is mined with its cone, or left with all that needs it. The first
   leaves little room, and so is soon done. The second takes the deep ore from the LP.
"""

import heapq
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pckp_cli.flow.breakpoints import Breakpoints, find_breakpoints, find_pit
from pckp_cli.model.graph.network import Network
from pckp_cli.model.numerics.arrays import Array, Flags, Ints
from pckp_cli.planning.budget import Budget
from pckp_cli.planning.problem.cones import cone_totals
from pckp_cli.planning.problem.dag import ABOVE, BELOW, Dag, spread

_MARGIN = 1 + 1e-9  # on what is compared in floats
_SAMPLE = 1024  # nodes, by which the cones of a large shell are compared


class Knapsack(NamedTuple):
    """A maximum closure under one capacity, which is the problem of one whole-block pit."""

    dag: Dag
    value: Ints
    weight: Ints  # not negative
    room: int
    bulk: Ints | None = None  # by which cones are compared for branching, if not by the weight

    @property
    def network(self) -> Network:
        return Network(self.value, self.weight, self.dag.towards(ABOVE))


class Branch(NamedTuple):
    """What is left of a knapsack once some nodes are fixed as mined and some as not mined."""

    left: Knapsack
    nodes: Array  # those that are left, by their numbers in the whole
    mined: Array  # likewise
    value: int  # of those

    @classmethod
    def of(cls, whole: Knapsack) -> "Branch":
        return cls(whole, np.arange(len(whole.value), dtype=np.int32), np.zeros(0, np.int32), 0)

    def fixing(self, marked: Flags, side: int) -> "Branch":
        """Mine these nodes' cones if `side` is ABOVE, or else leave all that needs them."""
        if not marked.any():
            return self
        (dag, value, weight, room, _), gone = self.left, marked.copy()
        spread(dag, gone, side)
        mined, kept = gone & (side == ABOVE), ~gone
        left = Knapsack(dag.among(kept), value[kept], weight[kept], room - int(weight[mined].sum()))
        all_mined = np.append(self.mined, self.nodes[mined])
        return Branch(left, self.nodes[kept], all_mined, self.value + int(value[mined].sum()))


class _Bounded(NamedTuple):
    bound: int
    branch: Branch
    apex: int  # the node to branch on


class BranchAndBound:
    """Takes the open branch of the highest bound, and dives from it down to a whole pit."""

    def __init__(self, whole: Knapsack, start: Flags, ceiling: int, budget: Budget) -> None:
        """`start` is a pit that fits, and `ceiling` a bound that is known already."""
        self._whole, self._order = whole, itertools.count()
        self.best, self.value, self.ceiling = start, int(whole.value[start].sum()), ceiling
        self._band = budget.parameters.branching.cone_band
        self._open: list[tuple[int, int, Array, int]] = []
        self._next: _Bounded | None = None
        self._root: Branch | None = None  # once it has begun

    @property
    def bound(self) -> int:
        if self._root is None:
            return max(self.value, self.ceiling)
        waiting = -self._open[0][0] if self._open else 0
        highest = max(waiting, self._next.bound if self._next else 0)
        return max(self.value, min(self.ceiling, highest))

    def offer(self, mined: Flags) -> None:
        """Keep a closure as the incumbent if it fits and is better."""
        whole = self._whole
        value = int(whole.value[mined].sum())
        if value > self.value and whole.weight[mined].sum() <= whole.room:
            self.best, self.value = mined, value

    def offer_within(self, branch: Branch, mined: Flags) -> None:
        """Offer a closure of the nodes that a branch has left, with what that branch mines."""
        pit = np.zeros_like(self.best)
        pit[branch.mined] = pit[branch.nodes[mined]] = True
        self.offer(pit)

    def undecided(self) -> Branch | None:
        """Return the branch that holds every better pit, or None if there is no better pit."""
        if self.value < self.bound:
            if found := self._bounded(self._root or Branch.of(self._whole), self.bound):
                return found.branch
            self.ceiling = self.value
        return None

    def advance(self, steps: int, budget: Budget) -> None:
        """Branch up to `steps` times."""
        for _ in range(steps):
            if self.bound <= self.value or not budget.left:
                break
            if self._root is None:
                self._root = Branch.of(self._whole)
                if first := self._bounded(self._root, self.ceiling):
                    self._next, self._root = first, first.branch
                continue
            bound, branch, apex = self._next or self._reopened()
            children = (
                self._bounded(branch.fixing(branch.nodes == apex, side), bound)
                for side in (ABOVE, BELOW)
            )
            found = sorted(filter(None, children), key=lambda child: child.bound)
            self._next = found.pop() if found else None
            for child in found:
                self._put_aside(child)

    def _put_aside(self, child: _Bounded) -> None:
        """Store a branch as two bits for each node of the root, so that many can wait."""
        assert self._root
        state = np.zeros((2, len(self._whole.value)), np.bool_)
        state[0, child.branch.mined] = state[1, child.branch.nodes] = True
        packed = np.packbits(state[:, self._root.nodes], axis=1)
        heapq.heappush(self._open, (-child.bound, next(self._order), packed, child.apex))

    def _reopened(self) -> _Bounded:
        assert self._root
        key, _, packed, apex = heapq.heappop(self._open)
        mined, is_left = np.unpackbits(packed, axis=1, count=len(self._root.nodes)).view(np.bool_)
        branch = self._root.fixing(mined, ABOVE).fixing(~is_left[~mined], BELOW)
        return _Bounded(-key, branch, apex)

    def _bounded(self, branch: Branch, ceiling: int) -> _Bounded | None:
        """Bound a branch and fix what can be fixed, until its split shell stays whole.

        Return None if it holds no better pit than the incumbent, which it may first improve.
        """
        while branch.left.room >= 0:
            shells = _shells(branch.left)
            split, whole, bound = _read_at(shells, branch.left)
            shell = np.zeros(len(self.best), np.uint32)
            shell[branch.nodes] = shells.of_site
            if branch.value + whole > self.value:
                self.offer_within(branch, (shells.of_site > 0) & (shells.of_site < split))
            if min(ceiling, bound := branch.value + bound) <= self.value:
                break
            gap, members = bound + 1 - self.value, np.count_nonzero(shells.of_site == split)
            branch = _undecided(branch, shells, split, gap, self._band)
            branch = _within_reach(branch, shell, split, self._band)
            if (is_split := shell[branch.nodes] == split).sum() == members:
                return _Bounded(min(bound, ceiling), branch, _apex(branch, is_split, self._whole))
        return None


def lp_bounds(dag: Dag, value: Ints, weight: Ints) -> Callable[[int], int]:
    """Return a function that gives the LP's bound at any capacity."""
    knapsack = Knapsack(dag, value, weight, 0)
    shells = _shells(knapsack)
    return lambda room: _read_at(shells, knapsack._replace(room=room))[2]


def _read_at(shells: Breakpoints, knapsack: Knapsack) -> tuple[int, int, int]:
    """Return the shell that the capacity splits, the value of those before it, and the bound."""
    room = knapsack.room - knapsack.room % max(int(np.gcd.reduce(knapsack.weight)), 1)
    whole = int(np.searchsorted(shells.weight.cumsum(), room, "right"))
    bound = value = int(shells.value[:whole].sum())
    if whole < len(shells.value):
        spare = room - int(shells.weight[:whole].sum())
        bound += int(shells.value[whole]) * spare // int(shells.weight[whole])
    return whole + 1, value, bound


def _within_reach(branch: Branch, shell: Array, split: int, band: int) -> Branch:
    """Leave the nodes whose cones weigh more than the room. `shell` is by the whole's nodes."""
    weight, room = branch.left.weight, branch.left.room
    beyond_split = (shell[branch.nodes].astype(np.int64) - split).clip(0)
    near = _nearest(beyond_split, band + int((beyond_split == 0).sum()))
    return _fix_costly_cones(branch, ABOVE, near, weight, room * _MARGIN)


def _nearest(distance: Ints, count: int) -> Flags:
    """Mark the `count` nearest, and any that tie with the last of them."""
    if len(distance) <= count:
        return np.ones(len(distance), np.bool_)
    return np.asarray(distance <= np.partition(distance, count - 1)[count - 1])


def _fix_costly_cones(branch: Branch, side: int, near: Flags, cost: Array, limit: float) -> Branch:
    """Fix the nodes whose cones on `side` cost over the `limit`, counting only what is `near`."""
    is_over = np.asarray(cost > limit)
    if cost[near].sum() > limit:
        is_over[near] |= cone_totals(branch.left.dag.among(near), side, cost[near], limit) > limit
    return branch.fixing(is_over, 1 - side)


def _shells(knapsack: Knapsack) -> Breakpoints:
    network = knapsack.network
    return find_breakpoints(network, find_pit(network))


def _undecided(branch: Branch, shells: Breakpoints, split: int, gap: int, band: int) -> Branch:
    """Fix nodes by reduced costs, given the `gap` between the bound and the incumbent.

    A pit falls short of the bound by at least the reduced costs that it goes against. Some best pit
    lies within the last shell, and holds all of a shell that weighs nothing.
    """
    ratio = np.append(0.0, shells.value / shells.weight.clip(1))
    reduced_cost = branch.left.weight * (ratio[shells.of_site] - ratio[split])
    reduced_cost[(shells.of_site == 1) & (shells.weight[0] == 0)] = np.inf
    limit, nodes = gap * _MARGIN + 1e-12 * float(shells.value.sum()), branch.nodes
    branch = branch.fixing(shells.of_site == 0, BELOW)
    for side, sign in ((ABOVE, -1), (BELOW, 1)):
        while True:  # a band at a time, outward from the split shell, while that pays
            place, before = np.searchsorted(nodes, branch.nodes), len(branch.nodes)
            cost = (sign * reduced_cost[place]).clip(0)
            distance = sign * (split - shells.of_site[place].astype(np.int64))
            near = distance > 0
            near[near] = _nearest(distance[near], band)
            branch = _fix_costly_cones(branch, side, near, cost, limit)
            if near.sum() == (distance > 0).sum() or before - len(branch.nodes) <= band // 4:
                break
    return branch


def _apex(branch: Branch, is_split: Flags, whole: Knapsack) -> int:
    """Choose the node of the split shell with much of its weight above, and of its value below."""
    dag, value, weight, *_ = branch.left
    weight = weight if whole.bulk is None else whole.bulk[branch.nodes]
    shell = dag.among(is_split)
    counts = np.arange(shell.nodes) % (1 + shell.nodes // _SAMPLE) == 0
    above = cone_totals(shell, ABOVE, weight[is_split] * counts)
    below = cone_totals(shell, BELOW, value[is_split].clip(0) * counts)
    return int(branch.nodes[is_split][np.argmax(above**2 * below)])
