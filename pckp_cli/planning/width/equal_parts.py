"""Cut a free schedule, which follows no pushbacks, into the parts that a design starts from."""

import numpy as np

from pckp_cli.model.numerics.arrays import Array, Floats, Ints
from pckp_cli.planning.benches.layout import Layout
from pckp_cli.planning.problem.dag import put_off
from pckp_cli.planning.problem.instance import Plan, Problem
from pckp_cli.planning.search.construction import in_sequence, lp_order
from pckp_cli.planning.width.pieces import Pieces


class EqualParts:
    """Each separate pit is cut on its own, into a number of parts that suits its weight."""

    def __init__(
        self,
        whole: Problem,
        layout: Layout,
        pieces: Pieces,
        free: Plan,
        rank: Floats,
        min_value: float,  # of a pit that is to have parts of its own
    ) -> None:
        self._dag, self._weight = whole.dag, layout.penalty_weight
        self._free, self.is_mined = free, free < whole.periods
        order = in_sequence(free, lp_order(rank))
        self._order = order[: self.is_mined.sum()]
        self.place = np.argsort(order)  # by node: its turn in the free plan
        found = pieces.of((~self.is_mined).astype(np.int32), 1)
        earned = whole.best_values * np.append(whole.objective.discount, 0.0)[free]
        has_parts = np.bincount(found.of_node + 1, earned, 2)[1:] > min_value
        has_parts[0] = True
        # By node. Lesser pits go with the largest, and are parted from it or left by the search.
        self._pit: Ints = np.append((has_parts.cumsum() - 1) * has_parts, 0)[found.of_node]
        self._sizes = np.bincount(self._pit, self._weight * self.is_mined, 1).clip(1e-9)
        self.pits = len(self._sizes)
        self.total = max(float(self._sizes.sum()), 1.0)

    @property
    def equal_pits(self) -> float:
        """How many pits of the largest one's weight all the pits amount to."""
        return float(self._sizes.sum() / self._sizes.max())

    def cut(self, count: int, random: np.random.Generator | None = None) -> Plan:
        """Return each node's part from 0, or `count` for none. Too few parts span the pits.

        With `random`, each cut is moved by up to half of a part.
        """
        pit, sizes = self._pit[self._order], self._sizes
        if count < self.pits:
            pit, sizes = pit * 0, sizes.sum(keepdims=True)
        shares = _apportioned(count, sizes)
        part = np.empty(len(pit), np.int64)
        for own, (size, share) in enumerate(zip(sizes, shares, strict=True)):
            cuts = np.arange(1, share) + (random.uniform(-0.5, 0.5, share - 1) if random else 0)
            within = self._weight[self._order[pit == own]].cumsum() * share / size
            part[pit == own] = shares[:own].sum() + np.searchsorted(cuts, within, "right")
        mean_place = np.bincount(part, np.arange(len(part)), count)
        mean_place = mean_place / np.bincount(part, minlength=count).clip(1)
        label = np.full(len(self._weight), count, np.int32)
        label[self._order] = np.argsort(np.argsort(mean_place, kind="stable"))[part]
        label[self.is_mined & (self._weight == 0)] = 0  # Air goes as soon as it can.
        put_off(self._dag, label)
        return label

    def cut_between_periods(self, count: int, random: np.random.Generator) -> Plan:
        """Make parts of whole periods, cut at random, and first of all where the mine is idle."""
        used = np.unique(self._free[self.is_mined])
        order = np.argsort(random.random(len(used[1:])) - (np.diff(used) > 1), kind="stable")
        label = np.searchsorted(np.sort(used[1:][order[: count - 1]]), self._free, "right")
        return np.where(self.is_mined, label, count).astype(np.int32)


def _apportioned(count: int, sizes: Floats) -> Array:
    """Share `count` parts among pits of these sizes.

    Each pit has at least one, and each further part goes to the pit whose parts are largest.
    """
    shares = np.ones(len(sizes), np.int64)
    for _ in range(count - len(sizes)):
        shares[np.argmax(sizes / shares)] += 1
    return shares
