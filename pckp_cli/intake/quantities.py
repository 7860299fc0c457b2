"""A block model's numbers, exact: value, tonnes, weight, and any column that a limit names."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pckp_cli.errors import InputError, listed, quoted
from pckp_cli.formats.table import Table
from pckp_cli.intake.positions import Positions
from pckp_cli.intake.remarks import Remarks
from pckp_cli.intake.roles import Roles, key, named, unit
from pckp_cli.intake.valuation import Valuation, is_missing
from pckp_cli.model.amounts import MAX_MAGNITUDE, Amounts, to_amounts, without_noise
from pckp_cli.model.arrays import Array, Flags, Floats
from pckp_cli.model.rock import Rock
from pckp_cli.options import InputOptions

_DENSEST = 25
# Not `mt`, which is a metric ton as often as a megatonne.
_POWERS_OF_A_TONNE = {"kg": -3, "kt": 3, "000t": 3, "'000t": 3}


class Named(NamedTuple):
    name: str  # a column's, or one of `1`, `value`, `weight`, `tonnes` and `ore_tonnes`
    amounts: Amounts


@dataclass(frozen=True)
class Quantities:
    """Each is read when it is first asked for."""

    table: Table
    roles: Roles
    options: InputOptions
    economics: dict[str, Any] | None
    positions: Positions
    absent: Flags | None  # rows that count as 0 whatever their cells hold: mined out or excluded
    remarks: Remarks

    @cached_property
    def valuation(self) -> Valuation | None:
        if self.economics is None:
            return None
        if self._stated_tonnes is None:
            raise self._no_column("tonnes", "--economics needs them: give --tonnes or --density")
        return Valuation(self.table, self.economics, self._stated_tonnes, self.remarks)

    @cached_property
    def value(self) -> Amounts:
        if self.valuation:
            return self.valuation.value
        if (column := self.roles.value) is None:
            raise self._no_column("value", "Name it with --value, or give --economics")
        return to_amounts(self._filled(column, self._cells(column), "value"))

    @property
    def tonnes(self) -> Amounts | None:
        return self.valuation.tonnes if self.valuation else self._stated_tonnes

    @cached_property
    def weight(self) -> Amounts | None:
        if self.roles.counts_blocks:
            return self.ones()
        if self.roles.weighs_ore and self.valuation:
            return self.valuation.rock.ore
        column = self.roles.weight
        # Economics may round the tonnes, and a weight that is said to be they must follow.
        names_the_tonnes = self.options.weight and self.valuation and column == self.roles.tonnes
        return self.tonnes if column is None or names_the_tonnes else self._weights(column)

    @cached_property
    def rock(self) -> Rock | None:
        """None where the data does not say, or says it in columns that the run can do without."""
        if self.valuation:
            return self.valuation.rock
        try:
            if (tonnes := self.tonnes) is None:
                return None
            if column := self.roles.ore_tonnes:
                return Rock(tonnes, self._weights(column), f"the column {quoted(column)}")
        except InputError as error:
            self.remarks.note(f"Ore and waste are not tabulated. {error}")
            return None
        ore = Amounts(tonnes.units * (self.value.units > 0), tonnes.decimals)
        return Rock(tonnes, ore, "blocks of positive value")

    def ones(self) -> Amounts:
        return Amounts(self._present(np.ones(self.table.rows, np.int64)))

    def named(self, given: str, flag: str) -> Named:
        """What a limit applies to: something that the run has worked out, or else a column."""
        if amounts := self._worked_out(given):
            return Named(key(given), amounts)
        column = named(self.table, given, flag)
        return Named(column, self._column(column))

    def _worked_out(self, given: str) -> Amounts | None:
        word = key(given)
        is_a_column = given in self.table.columns or word in self.table.columns
        match word:
            case "1":
                return self.ones()
            case "value" if self.valuation:
                return self.value
            case "ore_tonnes" if self.valuation:
                return self.valuation.rock.ore
            case "ore_tonnes" if self.rock and not self.roles.ore_tonnes:
                self.remarks.note(f"ore_tonnes are the tonnes of {self.rock.rule}.")
                return self.rock.ore
            case "tonnes" if not is_a_column:  # as from a density, or from a column `mass`
                return self.tonnes
            case "weight" if not is_a_column:
                return self.weight
        return None

    def _column(self, column: str) -> Amounts:
        """A mass is read as the weights are. Any other column, as for a blend, may be negative."""
        if key(column) == "weight" and column == self.roles.weight and self.weight:
            return self.weight
        if self.rock and column == self.roles.tonnes:
            return self.rock.tonnes
        if key(column) in ("tonnes", "weight") or (self.rock and column == "ore_tonnes"):
            return self._weights(column)
        numbers = self._filled(column, self._cells(column))
        if (marks := is_missing(numbers)).any() and numbers[~marks].min(initial=0) >= 0:
            self.table.refuse(column, marks, "looks like a mark for missing. Write 0 for none.")
        return to_amounts(numbers)

    @cached_property
    def _stated_tonnes(self) -> Amounts | None:
        if self.roles.tonnes:
            return self._weights(self.roles.tonnes)
        if (column := self.roles.density) is None:
            return None
        density, volume = self._cells(column), self._volume()
        missing = is_missing(density)
        if unit(self.table, column) in ("kg/m3", "kg/m³"):
            self.remarks.note(f"{quoted(column)} is in kg/m3, and is converted to t/m3.")
            density = density / 1000
        density = np.where(missing, 0, density)
        if (highest := density.max()) > _DENSEST:
            self.remarks.warn(
                "implausible_input",
                f"{quoted(column)} reaches {highest:g}, and is read as tonnes per unit of volume.",
            )
        tonnes = without_noise(density * volume)
        return self._checked_weights(column, np.where(missing, np.nan, tonnes))

    def _volume(self) -> Floats | float:
        if column := self.roles.volume:
            volume = self._filled(column, self._cells(column))
            self.table.refuse(column, volume < 0, "is a negative volume. Mend it.")
            return volume
        if sizes := self.positions.row_sizes():
            return sizes[0] * sizes[1] * sizes[2]
        if self.options.block_size:
            return math.prod(self.options.block_size)
        if not self.positions.placement.size_known:
            raise InputError("Tonnes are density times volume, so give --block-size DX,DY,DZ.")
        return math.prod(self.positions.placement.grid.block_size)

    def _weights(self, column: str) -> Amounts:
        amounts = self._checked_weights(column, self._cells(column))
        if power := _POWERS_OF_A_TONNE.get(stated := unit(self.table, column)):
            self.remarks.note(f"{quoted(column)} is in {stated}, and is converted to tonnes.")
            return replace(amounts, decimals=amounts.decimals - power)
        return amounts

    def _checked_weights(self, column: str, numbers: Array) -> Amounts:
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
        return to_amounts(numbers, keep_positive=True)

    def _cells(self, column: str) -> Array:
        return self._present(self.table.numbers(column))

    def _present(self, numbers: Array) -> Array:
        return numbers if self.absent is None else np.where(self.absent, 0, numbers)

    def _filled(self, column: str, numbers: Array, role: str = "") -> Array:
        """With no number missing. Only a `value` or a `weight` has an option that fills them."""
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

    def _no_column(self, role: str, advice: str) -> InputError:
        table = self.table
        headless = table.format == "CSV" and table.dialect["header_line"] is None
        if headless and not self.options.columns:
            return InputError(
                f"{table.name} has no header. Name its columns with --columns A,B,..."
            )
        return InputError(
            f"{table.name} has no {role} column among {listed(table.columns, 40)}. {advice}."
        )
