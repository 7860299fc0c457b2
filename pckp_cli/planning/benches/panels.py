"""Divide pushbacks into *panels*, each of which is one bench of one pushback."""

import numpy as np

from pckp_cli.model.numerics.arrays import Array
from pckp_cli.model.schedule.limits import BenchRules
from pckp_cli.planning.benches.layout import Layout

NO_PANEL = -1


class Panels:
    """Panels are numbered pushback by pushback, and from the top down within each."""

    def __init__(self, layout: Layout, label: Array, count: int, rules: BenchRules) -> None:
        """`label` is each node's pushback from 0, or `count` if it has none."""
        self.layout, self.label, self.count, self.rules = layout, label, count, rules
        self.members = np.flatnonzero(layout.is_block & (label < count))  # nodes
        benches = layout.shape[0]
        key = label[self.members] * benches + benches - 1 - layout.bench[self.members]
        sizes = np.bincount(key, minlength=count * benches)
        self._keys = np.flatnonzero(sizes)
        self.sizes = sizes[self._keys]  # in blocks
        self.pushback, depth = np.divmod(self._keys, benches)
        self.bench = benches - 1 - depth
        self.of_node = np.full(len(label), NO_PANEL, np.int32)
        self.of_node[self.members] = (np.cumsum(sizes > 0) - 1)[key]

    def __len__(self) -> int:
        return len(self.sizes)

    def above(self, benches: int) -> Array:
        """Return each panel's panel that is so many benches higher in its pushback, or NO_PANEL."""
        higher = np.arange(len(self)) - min(benches, len(self))
        is_own = (higher >= 0) & (self.pushback[higher.clip(0)] == self.pushback)
        return np.where(is_own, higher, NO_PANEL)

    def leads(self) -> tuple[Array, Array, Array]:
        """Return the panels that `min_lead` holds back, the panel that each waits for, and a mark.

        The awaited panel must be begun. If it is marked it must be finished, because its pushback
        ends above the lead.
        """
        if (lead := self.rules.min_lead) is None:
            return np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0, np.bool_)
        benches, first = self.layout.shape[0], np.searchsorted(self.pushback, self.pushback)
        held = np.flatnonzero(first > 0)
        last_before = first[held] - 1
        depth = (benches - 1 - self.bench[held] + lead).clip(max=benches)
        deep_enough = np.searchsorted(self._keys, self.pushback[last_before] * benches + depth)
        return held, np.minimum(deep_enough, last_before), deep_enough > last_before

    def ahead(self) -> Array:
        """Return the panel that `min_lead` wants finished before each begins, or NO_PANEL."""
        (held, awaited, must_end), ahead = self.leads(), np.full(len(self), NO_PANEL)
        ahead[held] = np.where(must_end, awaited, self.above(1)[awaited])
        return ahead
