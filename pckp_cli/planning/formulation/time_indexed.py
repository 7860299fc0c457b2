"""The time-expanded model of a plan, which the bound, the exact search and the MPS file all use.

Variable `period * nodes + node` is 1 if the node is mined by that period:

    maximise    Σ drop[t] · value[n] · x[t, n]
    subject to  x[t, n] ≤ x[t, p]                    for each predecessor p of n
                x[t, n] ≤ x[t + 1, n]
                least[t, r] ≤ Σ use[n, r] · (x[t, n] − x[t − 1, n]) ≤ most[t, r]

`drop[t]` is what a unit of value loses by slipping from period t to the next, or out of the plan.

Where destinations are chosen, a parcel has a variable y for each period and way that it may take.
Those of one period add up to x[t, n] − x[t − 1, n], and each adds its own value and use. At given
prices on the limits the best way is plain, so what is left is still a closure of the x.

Each simulation has y and limits of its own, and all share the x. So the closure does not grow.

A soft limit may be missed for a fine, which is therefore the highest price that it can have.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pckp_cli.model.graph.precedence import (
    MAX_SITES,
    ArcList,
    Precedence,
    as_offsets,
    list_arcs,
)
from pckp_cli.model.graph.reach import needing
from pckp_cli.model.numerics.arrays import Array, Flags, Floats
from pckp_cli.model.schedule.limits import drops
from pckp_cli.model.schedule.linear_program import Matrix, Program, summed
from pckp_cli.planning.formulation.destination_columns import Lots
from pckp_cli.planning.formulation.partition import Classes
from pckp_cli.planning.problem import soft_limits
from pckp_cli.planning.problem.parcels import Parcels, by_cell
from pckp_cli.planning.problem.routes import Surcharge, route_values


class Partition(NamedTuple):
    """Variables that are taken to be equal, and so are one."""

    classes: Classes  # of the x
    lots: Lots | None

    @property
    def size(self) -> int:
        return self.classes.number + (len(self.lots.lot) if self.lots else 0)


@dataclass(frozen=True)
class TimeIndexed:
    needs: Precedence  # between nodes, as offsets
    value: Floats  # a node
    use: Floats  # [node, resource]
    lower: Floats  # [period, resource]; infinite for no limit
    upper: Floats
    discount: Floats  # a period
    parcels: Parcels | None = None
    row_of: Array | None = None  # as a problem has it
    share: Floats | None = None  # as a routing has it, for piles that are mixed
    # Arcs whose predecessor must be mined a period sooner. With any list, nodes are in no order.
    lagged: ArcList | None = None
    penalty: Floats | None = None  # a resource
    is_pinned: bool = False  # as a problem has it
    needed: Precedence | None = None  # `needs` turned round, if that is at hand
    shell: Array | None = None  # a node: about how late it is mined, and never before one it needs

    @property
    def pinned(self) -> Flags:
        """The x of a plan that is pinned."""
        return np.tri(*self.shape, dtype=np.bool_).ravel()

    def without_soft_limits(self) -> "TimeIndexed":
        if self.penalty is None:
            return self
        lower, upper = soft_limits.only_hard(self.penalty, self.lower, self.upper, np.inf)
        return replace(self, lower=lower, upper=upper, penalty=None)

    @cached_property
    def highest_duals(self) -> Floats:
        """[period, resource]"""
        return soft_limits.discounted(self.penalty, self.discount, self.upper.shape[1])

    @property
    def shape(self) -> tuple[int, int]:
        """Of the variables: periods and nodes."""
        return len(self.discount), len(self.value)

    @property
    def size(self) -> int:
        """How many x there are."""
        return len(self.discount) * len(self.value)

    @cached_property
    def too_soon(self) -> Flags:
        """The variables that the lagged arcs hold at 0. No other needs one of them."""
        too_soon = np.zeros(self.shape, np.bool_)
        if self.lagged is not None:
            arcs = list_arcs(self.needs, np.arange(self.shape[1]))
            is_late = np.ones(self.shape[1], np.bool_)  # nothing is mined before the first period
            for of_period in too_soon:
                of_period[self.lagged.block[is_late[self.lagged.predecessor]]] = True
                if not of_period.any():
                    break
                is_late = of_period[:] = needing(arcs, of_period)
        return too_soon.ravel()

    @cached_property
    def graph(self) -> Precedence:
        """Which variable needs which. Every period shares one list of offsets a node.

        More periods, which are not in the model, take the last period's arcs through time.
        """
        graph = self._through_time(self.needs, self.lagged, 1)
        no_arcs = len(graph.start) - 2
        graph.pattern[self.size :] = no_arcs
        graph.pattern[: self.size][self.too_soon] = no_arcs
        return graph

    def graph_turned_round(self) -> Precedence:
        """Which variable is needed by which. A period before and after are not in the model."""
        nodes, lagged = self.shape[1], self.lagged and ArcList(*self.lagged[::-1])
        needed = self.needed or as_offsets(
            nodes, ArcList(*list_arcs(self.needs, np.arange(nodes))[::-1])
        )
        return self._through_time(needed, lagged, -1)._replace(wraps=True)

    def _through_time(self, needs: Precedence, lagged: ArcList | None, onward: int) -> Precedence:
        """Its last pattern has no arcs."""
        periods, nodes = self.shape
        if nodes * (periods + 2) > MAX_SITES:
            raise MemoryError
        if lagged is not None:
            across = ArcList(lagged.block, lagged.predecessor - onward * nodes)
            both = map(np.append, list_arcs(needs, np.arange(nodes)), across)
            needs = as_offsets(nodes, ArcList(*both))
        heads = np.insert(needs.heads, needs.start[1:].astype(np.intp), onward * nodes % 2**32)
        start = np.append(needs.start + np.arange(len(needs.start)), len(heads)).astype(np.uint32)
        return Precedence(np.tile(needs.pattern, periods + 2), start, heads, 1, needs.wraps)

    @cached_property
    def reach(self) -> tuple[Floats, Floats]:
        """By resource, the least and the most that the whole mine can add up to."""
        lowest, highest = self.use.clip(max=0).sum(axis=0), self.use.clip(0).sum(axis=0)
        if parcels := self.parcels:
            uses, loads = parcels.amounts[..., 1:], parcels.load[..., 1:]
            for total, end in ((lowest, np.min), (highest, np.max)):
                ends = end(uses, axis=1, initial=0) + end(loads, axis=1, initial=0)
                total += parcels.by_resource(np.add, ends)
        if self.row_of is not None:  # a block may count in as many of a limit's cells as it has
            tied = np.bincount(self.row_of.ravel(), minlength=self.row_of.size) != 1
            is_tied = tied.reshape(self.row_of.shape).any(axis=0)
            lowest[is_tied], highest[is_tied] = lowest[is_tied].sum(), highest[is_tied].sum()
        return lowest, highest

    @cached_property
    def lowest_value(self) -> float:
        """No schedule is worth less, but for its fines."""
        losses: list[Array] = [self.value]
        if parcels := self.parcels:
            losses += [parcels.amounts[..., 0], parcels.load[..., 0]]
        return float(sum(each.clip(max=0).sum() for each in losses) * self.discount.max())

    @cached_property
    def _amounts(self) -> Floats:
        """[node, quantity]"""
        return np.vstack([self.value, self.use.T]).T

    def priced(self, duals: Floats, more: Surcharge | None = None) -> Floats:
        """Each x's gain, less what it uses at these prices on the limits, by the best ways."""
        duals = by_cell(duals, self.row_of)
        of_unit = np.column_stack([drops(self.discount), np.diff(duals, axis=0, append=0)])
        gain = of_unit @ self._amounts.T
        if more:
            falls = np.diff(more.duals, axis=1, append=0)
            for period, resource in np.argwhere(falls.any(axis=0)):
                gain[period] += falls[:, period, resource][more.zone] * self.use[:, resource]
        if self.parcels:
            values = route_values(self.parcels, self.discount, duals, len(self.value), more)
            gain -= np.diff(values.T, axis=0, append=0)
        return np.asarray(gain)

    @cached_property
    def whole(self) -> Partition:
        """In which every variable stands alone."""
        lots = self.parcels and Lots.every(self.parcels, len(self.discount), self.share is not None)
        return Partition(
            Classes(np.arange(self.shape[1]), np.arange(self.size).reshape(self.shape)), lots
        )

    def program(self, partition: Partition | None = None) -> Program:
        """Written out: the x and then the y; a row for each period and resource, then each lot."""
        classes, lots = partition or self.whole
        if partition is None:
            block, predecessor = list_arcs(self.graph, np.arange(self.size))
            inside = predecessor < self.size
            arcs = ArcList(block[inside], predecessor[inside])
        else:
            arcs = classes.arcs(self.needs, self.lagged)
        amounts = classes.totals(self._amounts)
        of_groups = np.outer(drops(self.discount), amounts[:, 0])
        gain: Array = np.bincount(classes.table.ravel(), of_groups.ravel())
        matrix, whole = _limit_rows(classes.table, amounts[:, 1:]), len(gain)
        row_lower, row_upper = self.lower.ravel(), self.upper.ravel()
        if lots and self.parcels:
            more, parts = self._of_lots(self.parcels, lots, classes, len(gain))
            is_whole = (lots.destination < self.parcels.first_pile) | (self.share is not None)
            whole += int(is_whole.sum())
            gain, matrix = np.append(gain, more), self._joined([matrix, *parts])
            row_lower, row_upper = (
                np.append(each, np.zeros(len(lots.leader))) for each in (row_lower, row_upper)
            )
        lower, upper = np.zeros(len(gain)), np.ones(len(gain))
        if self.is_pinned:
            of_variable = classes.by_variable().ravel()
            lower[of_variable] = upper[of_variable] = self.pinned
        if self.lagged is not None:
            upper[classes.by_variable().ravel()[self.too_soon]] = 0.0
        cost = np.append(self.highest_duals, np.full(len(row_lower) - self.lower.size, np.inf))
        return Program(gain, lower, upper, arcs, *matrix, row_lower, row_upper, whole, cost)

    def totals(self, partition: Partition, level: Floats) -> Floats:
        """Of the program's solution `level`: each period's net value and uses, by quantity."""
        classes, lots = partition
        totals = np.diff(level[classes.table], axis=0, prepend=0) @ classes.totals(self._amounts)
        if lots and self.parcels:
            (column, period, amounts), quantities = lots.entries(self.parcels, len(self.discount))
            taken = level[classes.number + column, None]
            np.add.at(totals, (period[:, None], quantities), amounts * taken)
        totals[:, 0] -= soft_limits.paid(self.penalty, self.lower, totals[:, 1:], self.upper)
        return totals

    def _of_lots(
        self, parcels: Parcels, lots: Lots, classes: Classes, first: int
    ) -> tuple[Floats, list[Matrix]]:
        """The gains and the entries of the y, which are the columns from `first`."""
        (column, period, amounts), quantities = lots.entries(
            parcels, len(self.discount), self.share
        )
        gain = np.bincount(column, self.discount[period] * amounts[:, 0], len(lots.lot))
        entry, resource = np.nonzero(amounts[:, 1:])
        cell = period[entry] * self.use.shape[1] + quantities[entry, 1 + resource] - 1
        (period, parcel), columns = lots.members(), np.arange(len(lots.lot))
        group, row = classes.group[parcels.node[parcel]], self.lower.size + np.arange(len(parcel))
        later = period > 0
        return np.asarray(gain, np.float64), [
            (cell, first + column[entry], amounts[entry, 1 + resource]),
            (row[lots.lot], first + columns, np.ones(len(columns))),
            (row, classes.table[period, group], -np.ones(len(row))),
            (row[later], classes.table[period[later] - 1, group[later]], np.ones(later.sum())),
        ]

    def _joined(self, parts: list[Matrix]) -> Matrix:
        """Row by row, with each cell's entries in its owner's row."""
        row, column, entry = map(np.concatenate, zip(*parts, strict=True))
        if self.row_of is not None:
            in_cells = row < self.row_of.size
            row[in_cells] = self.row_of.ravel()[row[in_cells]]
        return summed([(row, column, entry)])


def _limit_rows(classes: Array, use: Floats) -> Matrix:
    """What is used by the end of a period, less what was used by the end of the last."""
    rows, columns, entries = [], [], []
    resources, used = use.shape[1], np.flatnonzero(use.any(axis=0))
    uses = use.T[used]
    earlier: Array = np.zeros((len(used), 0))  # by class, from `earlier_first`
    earlier_first = int(classes[0].min())
    for period, layer in enumerate(classes):
        # Only the run of classes that two periods have is spanned, which keeps this linear.
        own_first = int(layer.min())
        number = (layer - own_first).astype(np.intp)
        own = np.zeros((len(used), int(number.max()) + 1))
        for total, of_group in zip(own, uses, strict=True):
            total += np.bincount(number, of_group)
        first = min(own_first, earlier_first)
        end = max(own_first + own.shape[1], earlier_first + earlier.shape[1])
        change = np.zeros((len(used), end - first))
        change[:, own_first - first :][:, : own.shape[1]] = own
        change[:, earlier_first - first :][:, : earlier.shape[1]] -= earlier
        resource, place = np.nonzero(change)
        rows.append(period * resources + used[resource])
        columns.append(first + place)
        entries.append(change[resource, place])
        earlier, earlier_first = own, own_first
    return np.concatenate(rows), np.concatenate(columns), np.concatenate(entries)
