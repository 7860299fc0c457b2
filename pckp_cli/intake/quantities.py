"""A block model's numbers, exact: value, tonnes, weight, and any column that a limit names."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from pckp_cli.errors import InputError, listed, quoted
from pckp_cli.formats.table import Table
from pckp_cli.intake import roles
from pckp_cli.intake.positions import row_sizes
from pckp_cli.intake.valuation import Valuation, is_missing
from pckp_cli.model.amounts import MAX_MAGNITUDE, Amounts, to_amounts, without_noise
from pckp_cli.model.arrays import Array, Flags, Floats
from pckp_cli.model.placement import Placement
from pckp_cli.model.rock import Rock
from pckp_cli.options import InputOptions

_DENSEST = 25
# Not `mt`, which is a metric ton as often as a megatonne.
_POWERS_OF_A_TONNE = {"kg": -3, "kt": 3, "000t": 3, "'000t": 3}


class Quantities:
    """Each is read when it is first asked for, and `columns` then says where it came from."""

    def __init__(
        self,
        table: Table,
        options: InputOptions,
        economics: dict[str, Any] | None,
        absent: Flags | None,
        placement: Callable[[], Placement],
    ) -> None:
        """The `absent` rows, mined out or excluded, count as 0 whatever their cells hold."""
        self._table, self._options, self._economics = table, options, economics
        self._absent, self._placement = absent, placement
        self.columns: dict[str, str] = {}

    @cached_property
    def valuation(self) -> Valuation | None:
        if self._economics is None:
            return None
        tonnes = self._stated_tonnes
        if tonnes is None and (name := roles.find(self._table, "weight")):
            self.columns["tonnes"], tonnes = name, self._weights(name)
        if tonnes is None:
            raise self._absent_column(
                "tonnes", "--economics needs them: give --tonnes or --density"
            )
        return Valuation(self._table, self._economics, tonnes)

    @cached_property
    def value(self) -> Amounts:
        if self.valuation:
            return self.valuation.value
        name = roles.find(self._table, "value", self._options.value)
        if name is None:
            raise self._absent_column("value", "Name it with --value, or give --economics")
        self.columns["value"] = name
        return to_amounts(self._numbers(name, "value"))

    @property
    def tonnes(self) -> Amounts | None:
        return self.valuation.tonnes if self.valuation else self._stated_tonnes

    @cached_property
    def weight(self) -> Amounts | None:
        table, given = self._table, self._options.weight
        if given == "1":
            return self.ones()
        if given and self.valuation and roles.key(given) == "ore_tonnes":
            self.columns["weight"] = "ore_tonnes"
            return self.valuation.rock.ore
        if (
            given is None
            and table.dialect.get("format") == "MineLib"
            and "resource0" in table.columns
        ):
            given = "resource0"
        name = roles.find(table, "weight", given)
        if name is None or name == self.columns.get("tonnes"):
            if (tonnes := self.tonnes) and "tonnes" in self.columns:
                self.columns["weight"] = self.columns["tonnes"]
            return tonnes
        self.columns["weight"] = name
        return self._weights(name)

    def ones(self) -> Amounts:
        return Amounts(self._present(np.ones(self._table.rows, np.int64)))

    def proper_name(self, given: str, option: str) -> str:
        """What a limit applies to: a column, or something that the run has worked out."""
        name, columns = roles.key(given), self._table.columns
        if name == "1" or (self.valuation and name in ("ore_tonnes", "value")):
            return name
        if name in ("tonnes", "weight") and given not in columns and getattr(self, name):
            return name
        if name == "ore_tonnes" and self.rock and not roles.find(self._table, name):
            self._table.notes.append(f"ore_tonnes are the tonnes of {self.rock.rule}.")
            return name
        return roles.named(self._table, given, option)

    def named(self, name: str) -> Amounts:
        """The amounts, of any sign, that a `proper_name` stands for."""
        if name == "1":
            return self.ones()
        if self.valuation and name == "value":
            return self.value
        if name == "ore_tonnes" and self.rock:
            return self.rock.ore
        if name in self._table.columns and roles.key(name) not in ("tonnes", "weight"):
            if not (self.rock and name == self.columns.get("tonnes")):
                return self._signed(name)
        derived = self.weight if roles.key(name) == "weight" else self.tonnes
        own = name not in self._table.columns or name in self.columns.values()
        return derived if derived and own else self._weights(name)

    def _signed(self, name: str) -> Amounts:
        numbers = self._numbers(name, "")
        if (marks := is_missing(numbers)).any() and numbers[~marks].min(initial=0) >= 0:
            self._table.refuse(name, marks, "looks like a mark for missing. Write 0 for none.")
        return to_amounts(numbers)

    @cached_property
    def rock(self) -> Rock | None:
        """None where the data does not say, or says it in columns that the run can do without."""
        if self.valuation:
            return self.valuation.rock
        try:
            if (tonnes := self.tonnes) is None:
                return None
            if name := roles.find(self._table, "ore_tonnes"):
                return Rock(tonnes, self._weights(name), f"the column {quoted(name)}")
        except InputError as error:
            self._table.notes.append(f"Ore and waste are not tabulated. {error}")
            return None
        ore = Amounts(tonnes.units * (self.value.units > 0), tonnes.decimals)
        return Rock(tonnes, ore, "blocks of positive value")

    @cached_property
    def _stated_tonnes(self) -> Amounts | None:
        table, options = self._table, self._options
        if options.tonnes or not options.density:
            if name := roles.find(table, "tonnes", options.tonnes):
                self.columns["tonnes"] = name
                return self._weights(name)
        name = roles.find(table, "density", options.density)
        if name is None:
            return None
        density, volume = self._present(table.numbers(name)), self._volume()
        self.columns["density"] = name
        missing = is_missing(density)
        if roles.unit(table, name) in ("kg/m3", "kg/m³"):
            table.notes.append(f"{quoted(name)} is in kg/m3, and is converted to t/m3.")
            density = density / 1000
        if (highest := np.where(missing, 0, density).max()) > _DENSEST:
            table.warnings["implausible_input"] = (
                f"{quoted(name)} reaches {highest:g}, and is read as tonnes per unit of volume."
            )
        tonnes = without_noise(np.where(missing, 0, density) * volume)
        return self._checked_weights(name, np.where(missing, np.nan, tonnes))

    def _volume(self) -> Floats | float:
        table = self._table
        if name := roles.find(table, "volume", None, "a new name"):
            self.columns["volume"] = name
            volume = self._numbers(name, "")
            table.refuse(name, volume < 0, "is a negative volume. Mend it.")
            return volume
        if sizes := row_sizes(table):
            return sizes[0] * sizes[1] * sizes[2]
        if size := self._options.block_size:
            return math.prod(size)
        if not self._placement().size_known:
            raise InputError("Tonnes are density times volume, so give --block-size DX,DY,DZ.")
        return math.prod(self._placement().grid.block_size)

    def _weights(self, name: str) -> Amounts:
        amounts = self._checked_weights(name, self._present(self._table.numbers(name)))
        if power := _POWERS_OF_A_TONNE.get(unit := roles.unit(self._table, name)):
            self._table.notes.append(f"{quoted(name)} is in {unit}, and is converted to tonnes.")
            return replace(amounts, decimals=amounts.decimals - power)
        return amounts

    def _checked_weights(self, name: str, numbers: Array) -> Amounts:
        if not 0 <= numbers.min() <= numbers.max() < MAX_MAGNITUDE:
            if self._options.missing_weight is not None:
                numbers = np.where(is_missing(numbers), np.nan, numbers)
            numbers = self._filled(name, numbers, "weight")
            self._table.refuse(
                name,
                numbers < 0,
                "is negative, and a weight is 0 or more. Mend it. If -99 or -999 means"
                " missing, give"
                " --missing-weight.",
            )
        return to_amounts(numbers, keep_positive=True)

    def _numbers(self, name: str, role: str) -> Array:
        return self._filled(name, self._present(self._table.numbers(name)), role)

    def _present(self, numbers: Array) -> Array:
        return numbers if self._absent is None else np.where(self._absent, 0, numbers)

    def _filled(self, name: str, numbers: Array, role: str) -> Array:
        if -MAX_MAGNITUDE < numbers.min() <= numbers.max() < MAX_MAGNITUDE:
            return numbers
        missing, option = ~(np.abs(numbers) < MAX_MAGNITUDE), f"--missing-{role}"
        filling: Any = getattr(self._options, f"missing_{role}", None)
        if filling is None:
            advice = f", or give such blocks one {role} each with {option}" if role else ""
            if self._table.dialect.get("format") == "workbook":
                advice += ". If the cell is a formula, recalculate the workbook and save it"
            self._table.refuse(
                name, missing, f"counts as missing. Write a number under 1e21{advice}."
            )
        self._table.notes.append(
            f"{missing.sum():,} blocks miss {quoted(name)}, and each is given the {role}"
            f" {filling:g}."
        )
        return np.where(missing, filling, numbers)

    def _absent_column(self, role: str, advice: str) -> InputError:
        table = self._table
        headless = table.dialect.get("format") == "CSV" and table.dialect["header_line"] is None
        if headless and not self._options.columns:
            return InputError(
                f"{table.name} has no header. Name its columns with --columns A,B,..."
            )
        return InputError(
            f"{table.name} has no {role} column among {listed(table.columns, 40)}. {advice}."
        )
