"""A linear program written out, for HiGHS or for a file."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pckp_cli.model.arrays import Array, Floats
from pckp_cli.model.precedence import ArcList


class Ways(NamedTuple):
    """What each variable after those of the nodes stands for."""

    row: Array  # of the input
    destination: Array
    period: Array  # from 0
    back: Array  # the period in which it leaves a pile, or the number of periods


@dataclass(frozen=True)
class Program:
    """Maximise `gain @ x` over 0 ≤ x ≤ `upper`, with `least` ≤ A x ≤ `most` and the arcs."""

    gain: Floats
    upper: Floats
    arcs: ArcList  # x[block] ≤ x[predecessor]
    row: Array  # A's entries that are not 0, row by row
    column: Array
    entry: Floats
    least: Floats  # a row; infinite for no limit
    most: Floats
    whole: int  # how many of the first variables are 0 or 1 in a plan

    def scaled(self, gain_unit: float, row_units: Floats) -> "Program":
        """With the gain and each of the first rows counted in these units."""
        row_units = np.append(row_units, np.ones(len(self.least) - len(row_units)))
        return replace(
            self,
            gain=self.gain / gain_unit,
            entry=self.entry / row_units[self.row],
            least=self.least / row_units,
            most=self.most / row_units,
        )

    def elastic(self, rows: int) -> "Program":
        """With further variables by which the first `rows` may be missed, at a cost of 1."""
        row = np.concatenate([self.row, np.arange(rows), np.arange(rows)])
        order = np.argsort(row, kind="stable")
        return replace(
            self,
            gain=np.append(self.gain, -np.ones(2 * rows)),
            upper=np.append(self.upper, np.full(2 * rows, np.inf)),
            row=row[order],
            column=np.append(self.column, len(self.gain) + np.arange(2 * rows))[order],
            entry=np.concatenate([self.entry, np.ones(rows), -np.ones(rows)])[order],
        )
