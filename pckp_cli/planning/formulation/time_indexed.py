"""The time-indexed program of a plan, for the LP bound, for HiGHS and for the MPS file.

Variable x[t, n], which is number `t * nodes + n`, is 1 if node n is mined by the end of period t:

    maximise    Σ drop[t] · value[n] · x[t, n]
    subject to  x[t, n] ≤ x[t, p]           for each predecessor p of n
                x[t, n] ≤ x[t + 1, n]
                x[t, n] = 0 for t < earliest[n], and 1 for t ≥ latest[n]
                lower ≤ Σ use[n, r] · (x[t, n] − x[t − 1, n]) ≤ upper    over a row's cells (t, r)

Here `drop[t]` is the weight of period t less that of the next period.

A parcel also has a variable y for each period and route. Those of one period add up to
x[t, n] − x[t − 1, n], and each adds its own amounts to the objective and the rows. Each simulation
has its own y and rows, and all simulations share the x.

Where the life is a decision, `life_columns` adds variables for it.

When the rows are priced by duals, each parcel's best route is found on its own. What is then left
is a maximum closure of the x, whose size does not depend on destinations or simulations.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pckp_cli.model.graph.precedence import MAX_SITES, ArcList, Precedence, as_offsets, list_arcs
from pckp_cli.model.numerics.arrays import Array, Floats
from pckp_cli.model.schedule.limits import NO_LIMIT
from pckp_cli.model.schedule.linear_program import Matrix, Program, summed
from pckp_cli.planning.formulation.destination_columns import Entries, Lots
from pckp_cli.planning.formulation.life_columns import LifeColumns
from pckp_cli.planning.formulation.opening_stock import OpeningStock
from pckp_cli.planning.formulation.partition import Classes, Lagged
from pckp_cli.planning.problem.dag import ABOVE, BELOW
from pckp_cli.planning.problem.instance import Problem
from pckp_cli.planning.problem.model import Model
from pckp_cli.planning.problem.routes import Surcharge, route_values


class Partition(NamedTuple):
    """Sets of variables that a program takes to be equal, so that each set is one column."""

    classes: Classes  # of the x
    lots: Lots | None  # of the y

    @property
    def size(self) -> int:
        return self.classes.number + (len(self.lots.lot) if self.lots else 0)


@dataclass(frozen=True, kw_only=True)
class TimeIndexed(Model):
    needs: Precedence  # between nodes, as offsets. It may have cycles.
    needed: Precedence | None = None  # `needs` with each arc reversed, if that is at hand
    # For a schedule by bench. No two hold in one period, and the windows must follow them too.
    lagged: list[Lagged] | None = None
    share: Floats | None = None  # as in a `Routing`. If it is given, the piles are mixed.
    shell: Array | None = None  # by node: a guess at the order of mining, which obeys precedence

    @classmethod
    def of(cls, problem: Problem, limits: tuple[Floats, Floats] | None = None) -> "TimeIndexed":
        """State a problem in floats. An LP passes `limits` that are not rounded to integers."""
        lower, upper = limits or (
            np.where(np.abs(each) < NO_LIMIT, each, np.copysign(np.inf, each))
            for each in (problem.lower, problem.upper)
        )
        if problem.lives and problem.lives.tail:  # No one period's stock stands for all the tail's.
            lower, upper = lower.copy(), upper.copy()
            upper[-1, problem.is_held] = np.inf
            falls = problem.lives.falls  # Nor does one period's total, to compare with another's.
            lower[-2:, falls], upper[-2:, falls] = -np.inf, np.inf
        return cls(
            value=problem.value.astype(np.float64),
            use=problem.use.astype(np.float64),
            objective=problem.objective,
            lower=lower,
            upper=upper,
            row_of=problem.row_of,
            penalty=problem.penalty,
            parcels=problem.parcels,
            windows=problem.windows,
            lives=problem.lives,
            needs=problem.dag.towards(ABOVE),
            needed=problem.dag.towards(BELOW),
        )

    @property
    def size(self) -> int:
        """The number of x variables."""
        return self.periods * self.nodes

    @property
    def rows_per_cell(self) -> int:
        return 2 if self.lives else 1

    @property
    def lagged_periods(self) -> int:
        """How many of the first periods obey the lagged arcs. A tail has time for any lag."""
        return self.lives.longest_plan if self.lives else self.periods

    @cached_property
    def life_columns(self) -> LifeColumns | None:
        return LifeColumns(self, self.lives, self.reach) if self.lives else None

    def graph(self) -> Precedence:
        """Return which x needs which. Every period shares one list of offsets for each node.

        Two more periods, which are not in the model, take the arcs that leave the last period.
        """
        graph = self._through_time(self.needs, self.lagged or [], 1)
        graph.pattern[self.size :] = len(graph.start) - 2
        return graph

    def reversed_graph(self) -> Precedence:
        """Return which x is needed by which, with one extra period before and one after."""
        lagged = [Lagged(ArcList(*arcs[::-1]), periods) for arcs, periods in self.lagged or ()]
        needed = self.needed or as_offsets(
            self.nodes, ArcList(*list_arcs(self.needs, np.arange(self.nodes))[::-1])
        )
        return self._through_time(needed, lagged, -1)._replace(wraps=True)

    def _through_time(self, needs: Precedence, lagged: list[Lagged], onward: int) -> Precedence:
        """Add each node's arc to itself a period `onward`, and a last pattern that has no arcs."""
        periods, nodes = self.periods, self.nodes
        if nodes * (periods + 2) > MAX_SITES:
            raise MemoryError
        pattern = np.tile(needs.pattern, (periods + 2, 1))
        if lagged:
            plain = list_arcs(needs, np.arange(nodes))
            unlagged = np.setdiff1d(np.arange(periods), np.concatenate([own for _, own in lagged]))
            if len(unlagged):
                lagged = [*lagged, Lagged(ArcList(plain.block[:0], plain.block[:0]), unlagged)]
            graphs = []
            for arcs, _ in lagged:
                across = ArcList(arcs.block, arcs.predecessor.astype(np.int64) - onward * nodes)
                graphs.append(as_offsets(nodes, ArcList(*map(np.append, plain, across))))
            needs = graphs[0]
            pattern[:] = needs.pattern
            # On the reversed graph a period's arcs leave the period before. That graph has one more
            # period in front, so either way the place is the same.
            for (_, own), more in zip(lagged[1:], graphs[1:], strict=True):
                pattern[own] = more.pattern + np.uint32(len(needs.start) - 1)
                start = np.append(needs.start, more.start[1:] + needs.start[-1])
                needs = needs._replace(start=start, heads=np.append(needs.heads, more.heads))
        heads = np.insert(needs.heads, needs.start[1:].astype(np.intp), onward * nodes % 2**32)
        start = np.append(needs.start + np.arange(len(needs.start)), len(heads)).astype(np.uint32)
        return Precedence(pattern.ravel(), start, heads, 1, needs.wraps)

    @cached_property
    def reach(self) -> tuple[Floats, Floats]:
        """By resource, the lowest and the highest total that any one of its rows can have."""
        lowest, highest = self.use.clip(max=0).sum(axis=0), self.use.clip(0).sum(axis=0)
        if parcels := self.parcels:
            loads = parcels.load[..., parcels.priced :]
            for total, end, clip in ((lowest, np.min, np.minimum), (highest, np.max, np.maximum)):
                ends = end(parcels.uses, axis=1, initial=0) + end(loads, axis=1, initial=0)
                total += parcels.by_resource(ends, clip(parcels.opening[:, parcels.priced :], 0))
        if self.row_of is not None:  # a row of several cells may count a block in each of them
            is_tied, counts = self.is_joined.any(axis=0), np.where(self.is_held, self.periods, 1)
            for total in (lowest, highest):
                total[is_tied] = (total * counts)[is_tied].sum()
        return lowest, highest

    @cached_property
    def lowest_value(self) -> float:
        """A value that no plan is below, before its penalties."""
        parts: list[Array] = [self.value]
        if parcels := self.parcels:
            tables = parcels.amounts, parcels.load, parcels.opening
            parts += [each[..., : parcels.priced].reshape(-1, parcels.priced) for each in tables]
        ends = self.objective.weight.min(axis=0), self.objective.weight.max(axis=0)
        losses = (np.minimum(each * ends[0], each * ends[1]).clip(max=0) for each in parts)
        costliest = self.lives.cost[self.lives.allowed].max() if self.lives else 0.0
        return float(sum(each.sum() for each in losses) - costliest)

    @cached_property
    def _amounts(self) -> Floats:
        """[node, quantity], with each quantity contiguous in memory."""
        return np.vstack([self.value.T, self.use.T]).T

    @cached_property
    def _opening_stock(self) -> OpeningStock | None:
        if not (self.parcels and self.has_opening_stock):
            return None
        return OpeningStock(self.parcels, self.periods, self.share)

    def reduced_gains(self, duals: Floats, surcharge: Surcharge | None = None) -> Floats:
        """Return the gain of each x [period, node] in the Lagrangian relaxation of the rows."""
        unit_value = self.unit_values(duals)
        gain = -np.diff(unit_value, axis=0, append=0) @ self._amounts.T
        if surcharge:
            falls = np.diff(surcharge.duals, axis=1, append=0)
            for period, resource in np.argwhere(falls.any(axis=0)):
                gain[period] += falls[:, period, resource][surcharge.zone] * self.use[:, resource]
        if self.parcels:
            values = route_values(self.parcels, unit_value, self.nodes, surcharge)
            gain -= np.diff(values.T, axis=0, append=0)
        return np.asarray(gain)

    def lagrangian_constant(self, duals: Floats) -> float:
        """Return the part of that relaxation which has no x: the limits, the life and the stock."""
        stock = self._opening_stock
        of_stock = stock.best_value(self.unit_values(duals)) if stock else 0.0
        if self.life_columns:
            return self.life_columns.best_value(duals) + of_stock
        limits = np.where(duals > 0, self.upper, np.where(duals < 0, self.lower, 0))
        return float((limits * duals).sum()) + of_stock

    @cached_property
    def singletons(self) -> Partition:
        """The partition in which every variable stands alone."""
        lots = self.parcels and Lots.every(self.parcels, self.periods, self.share is not None)
        table = np.arange(self.size).reshape(self.periods, self.nodes)
        return Partition(Classes(np.arange(self.nodes), table), lots)

    def program(self, partition: Partition | None = None) -> Program:
        """Write out the program with one column for each set of the partition, or in full.

        The columns are the x, the y, those of the opening stock and those of the life. The rows are
        those of the cells, and then an equation for each lot.
        """
        classes, lots = partition or self.singletons
        if partition is None:
            block, predecessor = list_arcs(self.graph(), np.arange(self.size))
            inside = predecessor < self.size
            arcs = ArcList(block[inside], predecessor[inside])
        else:
            arcs = classes.arcs(self.needs, self.lagged or ())
        value, use = np.hsplit(classes.totals(self._amounts), [self.objective.quantities])
        gain: Array = np.bincount(classes.table.ravel(), (self.objective.drop @ value.T).ravel())
        lower, upper = np.zeros(len(gain)), np.ones(len(gain))
        if self.windows:
            lower, upper = classes.bounds(self.windows)
        parts, integers, equations = [_rows_of_classes(classes.table, use)], len(gain), 0
        if lots and self.parcels:
            is_integer = (lots.destination < self.parcels.first_pile) | (self.share is not None)
            integers, equations = integers + int(is_integer.sum()), len(lots.leader)
            lower = np.append(lower, np.zeros(len(lots.lot)))
            upper = np.append(upper, np.ones(len(lots.lot)))
            if stock := self._opening_stock:
                arcs = ArcList(*map(np.append, arcs, np.add(stock.arcs, len(lower))))
                lower, upper = np.append(lower, stock.lower), np.append(upper, stock.upper)
            column, period, amounts, quantities = self._entries(classes, lots)
            value, use = np.hsplit(amounts, [self.parcels.priced])
            weighted = (self.objective.weight[period] * value).sum(axis=1)
            gain = np.append(gain, np.bincount(column, weighted, len(lower))[len(gain) :])
            entry, own = np.nonzero(use)
            resource = quantities[entry, self.parcels.priced + own] - self.parcels.priced
            cell = period[entry] * self.use.shape[1] + resource
            parts += [(cell, column[entry], use[entry, own]), *self._equations(classes, lots)]
        row_lower = np.append(self.lower, np.zeros(equations))
        row_upper = np.append(self.upper, np.zeros(equations))
        cost = np.append(self.discounted_penalty, np.full(equations, np.inf))
        program = Program(
            gain, lower, upper, arcs, *self._by_rows(parts), row_lower, row_upper, integers, cost
        )
        return self.life_columns.added_to(program) if self.life_columns else program

    def totals(self, partition: Partition, level: Floats) -> Floats:
        """Return each period's cash flow net of penalties, and then what it uses of each resource.

        `level` is a solution of the partition's program.
        """
        classes, lots = partition
        totals = np.diff(level[classes.table], axis=0, prepend=0) @ classes.totals(self._amounts)
        if lots:
            column, period, amounts, quantities = self._entries(classes, lots)
            np.add.at(totals, (period[:, None], quantities), amounts * level[column, None])
        value, use = np.hsplit(totals, [self.objective.quantities])
        limited = self
        if self.lives and self.lives.eases_last and (columns := self.life_columns):
            limited = replace(self, lower=columns.lower[columns.shares(level).argmax()])
        cash_flow = self.objective.cash_flow(value) - limited.penalties_paid(self.by_row(use))
        return np.column_stack([cash_flow, use])

    def _entries(self, classes: Classes, lots: Lots) -> Entries:
        """List what the program's columns after the x add to each period."""
        assert self.parcels
        entries = lots.entries(self.parcels, self.periods, self.share)
        if stock := self._opening_stock:
            of_stock = stock.entries._replace(column=stock.entries.column + len(lots.lot))
            entries = Entries.joined([entries, of_stock])
        return entries._replace(column=entries.column + classes.number)

    def _equations(self, classes: Classes, lots: Lots) -> list[Matrix]:
        """Return the entries of each lot's equation, Σ y − x[t] + x[t − 1] = 0."""
        assert self.parcels
        (period, parcel), columns = lots.leaders(), np.arange(len(lots.lot))
        group = classes.group[self.parcels.node[parcel]]
        row, later = self.upper.size + np.arange(len(parcel)), period > 0
        return [
            (row[lots.lot], classes.number + columns, np.ones(len(columns))),
            (row, classes.table[period, group], -np.ones(len(row))),
            (row[later], classes.table[period[later] - 1, group[later]], np.ones(later.sum())),
        ]

    def _by_rows(self, parts: list[Matrix]) -> Matrix:
        """Sort the entries by row, with those of each cell moved to the cell's row."""
        if len(parts) == 1 and self.row_of is None:
            return parts[0]
        row, column, entry = map(np.concatenate, zip(*parts, strict=True))
        if self.row_of is not None:
            in_cells = row < self.row_of.size
            row[in_cells] = self.row_of.ravel()[row[in_cells]]
        return summed([(row, column, entry)])


def _rows_of_classes(classes: Array, use: Floats) -> Matrix:
    """Return each cell's entries: the use up to its period, less the use up to the one before."""
    rows, columns, entries = [], [], []
    resources, used = use.shape[1], np.flatnonzero(use.any(axis=0))
    uses = use.T[used]
    earlier: Array = np.zeros((len(used), 0))  # by class, from `earlier_first`
    earlier_first = int(classes[0].min())
    for period, layer in enumerate(classes):
        # Only the run of classes that these two periods have is spanned, which keeps this linear.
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
