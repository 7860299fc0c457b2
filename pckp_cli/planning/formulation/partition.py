"""Classes of the time-expanded variables, which a master LP takes to be equal."""

from typing import NamedTuple

import numpy as np

from pckp_cli.model.graph.precedence import ArcList, Precedence, arcs_of, predecessor_at
from pckp_cli.model.numerics.arrays import Array, Flags, Floats, Ints
from pckp_cli.model.numerics.grouping import groups
from pckp_cli.planning.problem.model import Windows
from pckp_cli.runtime.jit import kernel, signed


class Classes(NamedTuple):
    """Nodes that have the same class in each period are a *group*, so no array is by variable."""

    group: Ints  # a node
    table: Array  # [period, group]: its class, numbered from 0 with no gaps

    @classmethod
    def of(cls, table: Array) -> "Classes":
        """From [period, node]."""
        group, leader = groups(*table)
        return cls(group, table[:, leader])

    @property
    def number(self) -> int:
        return int(self.table.max()) + 1

    def by_variable(self) -> Array:
        """[period, node]"""
        return self.table.take(self.group, axis=1)

    def totals(self, amounts: Floats) -> Floats:
        """From [node, quantity] to [group, quantity]."""
        return added_up(self.group, amounts, self.table.shape[1])

    def first_periods(self, holds: Flags) -> Array:
        """By node, from when its class is one of these. No class before a later one may be."""
        return np.asarray((~holds[self.table]).sum(axis=0, dtype=np.int32)[self.group])

    def bounds(self, windows: Windows) -> tuple[Floats, Floats]:
        """Return each class's lower and upper bound. Fixing one member fixes them all."""
        periods, count = self.table.shape
        earliest, latest = np.zeros(count, np.int32), np.full(count, periods, np.int32)
        np.maximum.at(earliest, self.group, windows.earliest)
        np.minimum.at(latest, self.group, windows.latest)
        period = np.arange(periods)[:, None]
        lower, upper = np.zeros(self.number), np.ones(self.number)
        lower[self.table[period >= latest]] = 1.0
        upper[self.table[period < earliest]] = 0.0
        return lower, upper

    def split(self, first: Array) -> "Classes":
        """By whether a variable is in its node's `first` period or later."""
        if not len(first):
            return self
        group, leader = groups(self.group, first)
        is_in = np.arange(len(self.table))[:, None] >= first[leader]
        halves = 2 * self.table[:, self.group[leader]] + is_in
        return Classes(group, (np.cumsum(np.bincount(halves.ravel()) > 0) - 1)[halves])

    def joined(self, into: Array) -> "Classes":
        """With each class as the one that it goes `into`."""
        fewer = Classes.of(into[self.table])
        return Classes(fewer.group[self.group], fewer.table)

    def arcs(self, needs: Precedence, lagged: ArcList | None = None) -> ArcList:
        """Which class needs which, without most of those that others imply."""
        is_arc = np.zeros((self.number,) * 2, np.bool_)
        by_group = np.ascontiguousarray(self.table.T, np.int32)
        _mark_arcs(needs, self.group, by_group, np.full(len(by_group), -1), is_arc)
        is_arc[self.table[:-1], self.table[1:]] = True
        if lagged is not None and len(lagged.block):
            own, other = (self.group[ends] for ends in lagged)
            distinct = groups(own, other)[1]
            is_arc[self.table[1:, own[distinct]], self.table[:-1, other[distinct]]] = True
        np.fill_diagonal(is_arc, False)
        _drop_implied(is_arc, np.empty(len(is_arc), np.int64))
        return ArcList(*np.nonzero(is_arc))


def added_up(group: Array, amounts: Floats, count: int) -> Floats:
    return np.column_stack([np.bincount(group, each, count) for each in amounts.T])


@kernel
def _mark_arcs(needs: Precedence, group: Ints, classes: Array, seen: Ints, is_arc: Flags) -> None:
    """`seen` is the last group that was found to need each."""
    for node, own in enumerate(group):
        for arc in arcs_of(needs, node):
            other = group[predecessor_at(needs, node, arc)]
            if seen[other] != own:
                seen[other] = own
                for period in range(classes.shape[1]):
                    is_arc[classes[own, period], classes[other, period]] = True


@kernel
def _drop_implied(is_arc: Flags, needed: Ints) -> None:
    """Those that two others imply. Each goes at once, so that a cycle cannot lose them all."""
    for own in range(len(is_arc)):
        count = 0
        for other in range(len(is_arc)):
            needed[count] = other
            count += signed(is_arc[own, other])
        for other in needed[:count]:
            for between in needed[:count]:
                if is_arc[own, between] and is_arc[between, other]:
                    is_arc[own, other] = False
                    break
