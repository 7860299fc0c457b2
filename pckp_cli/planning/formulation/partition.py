"""A partition of the x variables into *classes*, each of which is one variable of a master LP."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pckp_cli.model.graph.precedence import ArcList, Precedence, arcs_of, predecessor_at
from pckp_cli.model.numerics.arrays import Array, Flags, Floats, Ints
from pckp_cli.model.numerics.grouping import groups
from pckp_cli.planning.problem.model import Windows
from pckp_cli.runtime.jit import kernel, signed


class Lagged(NamedTuple):
    """Arcs whose predecessor must be mined a period sooner than their block."""

    arcs: ArcList
    periods: Ints  # those of the block, in which they hold


class Classes(NamedTuple):
    """Nodes that have the same class in every period are a *group*, so no array is by variable."""

    group: Ints  # by node
    table: Array  # [period, group]: its class, numbered from 0 with no gaps

    @classmethod
    def of(cls, table: Array) -> "Classes":
        """Build the classes from each variable's, [period, node]."""
        group, leader = groups(*table)
        return cls(group, table[:, leader])

    @property
    def number(self) -> int:
        return int(self.table.max()) + 1

    def by_variable(self) -> Array:
        """Return each variable's class, [period, node]."""
        return self.table.take(self.group, axis=1)

    def totals(self, amounts: Floats) -> Floats:
        """Add up amounts [node, quantity] by group."""
        return added_up(self.group, amounts, self.table.shape[1])

    def first_periods(self, holds: Flags) -> Array:
        """Return each node's first period in a closure of the classes, which `holds` marks."""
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
        """Split each class by whether a variable is before its node's `first` period."""
        if not len(first):
            return self
        group, leader = groups(self.group, first)
        is_in = np.arange(len(self.table))[:, None] >= first[leader]
        halves = 2 * self.table[:, self.group[leader]] + is_in
        return Classes(group, (np.cumsum(np.bincount(halves.ravel()) > 0) - 1)[halves])

    def joined(self, into: Array) -> "Classes":
        """Replace each class by the class that it goes `into`."""
        fewer = Classes.of(into[self.table])
        return Classes(fewer.group[self.group], fewer.table)

    def arcs(self, needs: Precedence, lagged: Sequence[Lagged] = ()) -> ArcList:
        """List which class needs which, without most of the arcs that others imply."""
        is_arc = np.zeros((self.number,) * 2, np.bool_)
        by_group = np.ascontiguousarray(self.table.T, np.int32)
        _mark_arcs(needs, self.group, by_group, np.full(len(by_group), -1), is_arc)
        is_arc[self.table[:-1], self.table[1:]] = True
        for arcs, periods in lagged:
            own, other = (self.group[ends] for ends in arcs)
            distinct, later = groups(own, other)[1], periods[periods > 0, None]
            is_arc[self.table[later, own[distinct]], self.table[later - 1, other[distinct]]] = True
        np.fill_diagonal(is_arc, False)
        _drop_implied(is_arc, np.empty(len(is_arc), np.int64))
        return ArcList(*np.nonzero(is_arc))


def added_up(group: Array, amounts: Floats, count: int) -> Floats:
    return np.column_stack([np.bincount(group, each, count) for each in amounts.T])


@kernel
def _mark_arcs(needs: Precedence, group: Ints, classes: Array, seen: Ints, is_arc: Flags) -> None:
    """Mark the arcs between classes. `seen` has the last group found to need each group."""
    for node, own in enumerate(group):
        for arc in arcs_of(needs, node):
            other = group[predecessor_at(needs, node, arc)]
            if seen[other] != own:
                seen[other] = own
                for period in range(classes.shape[1]):
                    is_arc[classes[own, period], classes[other, period]] = True


@kernel
def _drop_implied(is_arc: Flags, needed: Ints) -> None:
    """Drop each arc that two others imply. Each goes at once, so that no cycle loses them all."""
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
