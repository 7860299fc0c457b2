"""`Cells` gives a table's numbers as a run uses them: 0 in absent rows, and none missing."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from pckp_cli.errors import InputError, listed, quoted
from pckp_cli.formats.tables.table import Table
from pckp_cli.intake.columns.header import read_header
from pckp_cli.intake.columns.roles import GRADE_NAME, Roles, bare
from pckp_cli.intake.columns.stated_units import Units
from pckp_cli.intake.grid.positions import Positions
from pckp_cli.intake.remarks import Remarks
from pckp_cli.model.conventions import Conventions
from pckp_cli.model.numerics.amounts import (
    MAX_MAGNITUDE,
    Amounts,
    is_missing,
    to_amounts,
    without_noise,
)
from pckp_cli.model.numerics.arrays import Array, Flags, Floats
from pckp_cli.options.solving import InputOptions
from pckp_cli.units import Measure

if TYPE_CHECKING:
    from pckp_cli.intake.columns.simulations import Simulations

# The columns in which a result numbers its nested pits. A row that is in none has an empty cell.
RESULT_GROUPS = ("shell", "pushback", "period")


@dataclass(frozen=True)
class Cells:
    """This bundles the blocks' table with all that is needed to interpret its cells."""

    table: Table
    roles: Roles
    units: Units
    positions: Positions
    options: InputOptions
    remarks: Remarks
    conventions: Conventions
    absent: Flags | None = None  # rows that count as 0 whatever they hold: mined out or excluded
    share: Floats | None = None  # each row's share under the topography
    already_cut: tuple[str, ...] = ()  # the columns that hold only that share
    simulations: "Simulations | None" = None  # then the table has their means
    is_in_a_folder: bool = False  # whether the table is known to be a result's `blocks`

    @property
    def is_a_result(self) -> bool:
        """Return whether the table is the `blocks` of a result, as far as its columns show."""
        columns = self.table.columns
        has_groups = not columns.keys().isdisjoint(RESULT_GROUPS)
        return self.is_in_a_folder or (has_groups and "value" in columns)

    def simulated(self) -> Iterator["Cells"]:
        """Yield the cells of each simulation, with remarks of their own."""
        for table in self.simulations.tables() if self.simulations else ():
            yield replace(self.quietly(), table=table, simulations=None)

    def without(self, *absent: Flags | None) -> "Cells":
        """Return the cells with these rows absent, and also the rows above the topography."""
        air = None if self.share is None else self.share == 0
        marked = [rows for rows in (*absent, air) if rows is not None]
        return replace(self, absent=np.any(marked, axis=0) if marked else None)

    def quietly(self) -> "Cells":
        """Return a copy whose notes and warnings are dropped, for a trial reading."""
        return replace(self, remarks=Remarks())

    def present(self, numbers: Array) -> Array:
        """Return `numbers` with 0 in the absent rows."""
        return numbers if self.absent is None else np.where(self.absent, 0, numbers)

    def cut(self, amounts: Array, column: str = "") -> Array:
        """Scale each row's amount to the share of the row that lies under the topography."""
        if self.share is None or column in self.already_cut:
            return amounts
        rows = np.flatnonzero(self.share < 1)
        kept = amounts.astype(np.float64)
        kept[rows] = without_noise(kept[rows] * self.share[rows])
        return kept

    def raw(self, column: str) -> Array:
        """Return a column with 0 in the absent rows, and NaN where a number is missing."""
        return self.present(self.table.numbers(column))

    def numbers(self, column: str, role: str = "") -> Array:
        """Return a column with 0 in the absent rows. A missing number is filled or refused."""
        return self._filled(column, self.raw(column), role)

    def weights(self, column: str, numbers: Array) -> Amounts:
        """Check, cut and scale weights. `numbers` are those of `column`, or are derived from it."""
        if not 0 <= numbers.min() <= numbers.max() < MAX_MAGNITUDE:
            if self.options.missing_weight is not None:
                numbers = np.where(is_missing(numbers), np.nan, numbers)
            numbers = self._filled(column, numbers, "weight")
            self.table.refuse(
                column,
                numbers < 0,
                "is negative, and a weight is 0 or more. Mend it."
                " If -99 or -999 means missing, give --missing-weight.",
            )
        return to_amounts(self.cut(numbers, column), keep_positive=True)

    def _filled(self, column: str, numbers: Array, role: str) -> Array:
        """Fill missing numbers by --missing-value or --missing-weight, or else stop."""
        if -MAX_MAGNITUDE < numbers.min() <= numbers.max() < MAX_MAGNITUDE:
            return numbers
        missing = ~(np.abs(numbers) < MAX_MAGNITUDE)
        fillings = {"value": self.options.missing_value, "weight": self.options.missing_weight}
        if (filling := fillings.get(role)) is None:
            advice = f", or give such blocks one {role} each with --missing-{role}" if role else ""
            if self.table.format == "workbook":
                advice += ". If the cell is a formula, recalculate the workbook and save it"
            fault = f"counts as missing. Write a number under 1e21{advice}."
            raise self.table.refusal(column, missing, fault)
        self.remarks.note(
            f"{missing.sum():,} blocks miss {quoted(column)},"
            f" and each is given the {role} {filling:g}."
        )
        return np.where(missing, filling, numbers)

    def is_a_grade(self, column: str) -> bool:
        """Return whether a column is a grade, by its unit or, if it states none, by its name."""
        if unit := self.units.known(column, Measure.GRADE):
            return unit.measure == Measure.GRADE
        return GRADE_NAME.fullmatch(bare(column)) is not None

    def refuse_wrong_figure(self, message: str) -> None:
        """Stop for input that can be read, but only so that some figure would be wrong."""
        if self.conventions.stops_for_wrong_figures:
            raise InputError(message)

    def no_tonnes(self, needed_by: str) -> InputError:
        return self.no_column("tonnes", f"{needed_by} needs them: give --tonnes or --density")

    def no_column(self, role: str, advice: str) -> InputError:
        """Return the error for a table that has no column for `role`."""
        table = self.table
        headless = table.format == "CSV" and table.dialect["header_line"] is None
        if headless and not self.options.columns:
            return InputError(
                f"{table.name} has no header. Name its columns with --columns A,B,..."
            )
        garbled = "".join(f" {note}" for note in table.notes if "--encoding" in note)
        return InputError(
            f"{table.name} has no {role} column among {listed(table.columns, 40)}. {advice}."
            + garbled
        )


def read_cells(table: Table, options: InputOptions, conventions: Conventions) -> Cells:
    """Interpret a table. With --simulations, a simulated column holds the simulations' mean."""
    cells = _as_they_are(table, options, conventions)
    if not options.simulations:
        return cells
    # Imported here, so that a plain solve starts sooner.
    from pckp_cli.intake.columns.simulations import Simulations

    simulations = Simulations(table, cells.roles, cells.units, options)
    cells = _as_they_are(simulations.mean_table(), options, conventions)
    simulations.refuse_fixed(cells.roles)
    simulations.remark_on_slips(cells.remarks)
    return replace(cells, simulations=simulations)


def _as_they_are(table: Table, options: InputOptions, conventions: Conventions) -> Cells:
    remarks, roles, header = Remarks(), Roles(table, options), read_header(table)
    remarks.note(*table.notes)
    units = Units(table, roles, header, options, remarks)
    positions = Positions(table, roles, header, units, options, remarks)
    return Cells(table, roles, units, positions, options, remarks, conventions)
