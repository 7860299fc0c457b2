"""A linear program written out, for HiGHS or for a file."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pckp_cli.model.graph.precedence import ArcList
from pckp_cli.model.numerics.arrays import Array, Flags, Floats

Matrix = tuple[Array, Array, Floats]  # the rows, columns and entries that are not 0


def summed(parts: list[Matrix]) -> Matrix:
    """Join matrices, add up the entries that share a place, and sort them by row."""
    row, column, entry = map(np.concatenate, zip(*parts, strict=True))
    width = int(column.max(initial=0)) + 1
    places, place = np.unique(row * width + column, return_inverse=True)
    sums = np.bincount(place, entry).astype(np.float64)
    return places[sums != 0] // width, places[sums != 0] % width, sums[sums != 0]


class RouteLabels(NamedTuple):
    """What each variable for a route stands for, so that a file can name it."""

    row: Array  # of the input
    destination: Array
    period: Array  # from 0
    reclaimed_in: Array  # the period in which it leaves a pile, or the number of periods
    simulation: Array | None  # from 0, where there are any


@dataclass(frozen=True)
class Program:
    """Maximise `gain @ x`, with bounds on x and on the rows of A x, and with precedence arcs."""

    gain: Floats
    lower: Floats
    upper: Floats
    arcs: ArcList  # x[block] ≤ x[predecessor]
    row: Array  # A's entries that are not 0, row by row
    column: Array
    entry: Floats
    row_lower: Floats  # by row; infinite for no limit
    row_upper: Floats
    integers: int  # how many of the first variables are 0 or 1 in a plan
    cost: Floats  # by row: the penalty per unit of violation, which is infinite if it is hard
    # The variables that choose the life, which are 0 or 1 too. With them, each cell has two rows.
    life_columns: range = range(0)

    @property
    def is_integer(self) -> Flags:
        column = np.arange(len(self.gain))
        return np.asarray((column < self.integers) | np.isin(column, self.life_columns))

    def scaled(self, gain_unit: float, row_units: Floats) -> "Program":
        """Return the program with the gain and each of the first rows counted in these units."""
        row_units = np.append(row_units, np.ones(len(self.row_lower) - len(row_units)))
        return replace(
            self,
            gain=self.gain / gain_unit,
            entry=self.entry / row_units[self.row],
            row_lower=self.row_lower / row_units,
            row_upper=self.row_upper / row_units,
            cost=self.cost * row_units / gain_unit,
        )

    def with_rows(self, at: int, rows: Matrix, cost: Floats) -> "Program":
        """Insert rows before row `at`. Each must be at most 0, or else pays its `cost`."""
        (row, column, entry), place = rows, np.searchsorted(self.row, at)
        return replace(
            self,
            row=np.insert(self.row + len(cost) * (self.row >= at), place, at + row),
            column=np.insert(self.column, place, column),
            entry=np.insert(self.entry, place, entry),
            row_lower=np.insert(self.row_lower, at, np.full(len(cost), -np.inf)),
            row_upper=np.insert(self.row_upper, at, np.zeros(len(cost))),
            cost=np.insert(self.cost, at, cost),
        )

    def elastic(self, rows: int) -> "Program":
        """Let the hard rows among the first `rows` be missed, at a cost of 1 for each unit."""
        is_hard = np.isinf(self.cost) & (np.arange(len(self.cost)) < rows)
        return replace(self, cost=np.where(is_hard, 1.0, self.cost))

    @property
    def slacks(self) -> tuple[Array, Array]:
        """The rows that may fall short of a lower limit, and those that may pass an upper one."""
        under, over = (
            np.flatnonzero(np.isfinite(self.cost) & np.isfinite(ends))
            for ends in (self.row_lower, self.row_upper)
        )
        return under, over

    def with_slacks(self) -> "Program":
        """Add a variable after the others for each of `slacks`, which makes every row hard."""
        under, over = self.slacks
        if not len(missed := np.append(under, over)):
            return self
        row = np.append(self.row, missed)
        order = np.argsort(row, kind="stable")
        return replace(
            self,
            gain=np.append(self.gain, -self.cost[missed]),
            lower=np.append(self.lower, np.zeros(len(missed))),
            upper=np.append(self.upper, np.full(len(missed), np.inf)),
            row=row[order],
            column=np.append(self.column, len(self.gain) + np.arange(len(missed)))[order],
            entry=np.concatenate([self.entry, np.ones(len(under)), -np.ones(len(over))])[order],
            cost=np.full(len(self.cost), np.inf),
        )
