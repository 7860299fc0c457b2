"""Value a table's blocks by an economics file."""

import tomllib
from typing import Any

import numpy as np

from pckp_cli.errors import InputError, quoted
from pckp_cli.formats.arrow import take
from pckp_cli.formats.dialect import to_utf8
from pckp_cli.formats.source import Source
from pckp_cli.formats.table import Table
from pckp_cli.intake import roles
from pckp_cli.intake.remarks import Remarks
from pckp_cli.model import economics as model
from pckp_cli.model.amounts import MAX_MAGNITUDE, Amounts, shorten, times
from pckp_cli.model.arrays import Array, Flags, Floats
from pckp_cli.model.rock import Rock


def read_economics(source: Source) -> dict[str, Any]:
    name = f"The economics file {source.name}"
    try:
        document = tomllib.loads(to_utf8(source.name, source.data)[0].decode())
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name}: {error}") from None
    return checked_economics(document, name)


def checked_economics(document: dict[str, Any], name: str) -> dict[str, Any]:
    try:
        model.parse_economics(document)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    return document


def is_missing(numbers: Array) -> Flags:
    """Empty, or one of the marks that mining packages write for a missing grade or density."""
    return np.asarray(~(np.abs(numbers) < MAX_MAGNITUDE) | np.isin(numbers, (-99, -999, -9999)))


class Valuation:
    def __init__(
        self, table: Table, document: dict[str, Any], tonnes: Amounts, remarks: Remarks
    ) -> None:
        self._table, self._is_rock, self._remarks = table, tonnes.units > 0, remarks
        self._grades: dict[str, Floats] = {}
        self.economics = economics = model.parse_economics(document)
        self.tonnes = tonnes = shorten(tonnes)
        self.rates = model.rates(economics, table.rows, self._lookup)
        if any((cost < 0).any() for cost in (self.rates.mining_cost, self.rates.cost)):
            remarks.warn("implausible_input", "A cost is negative, so it counts as income.")
        per_tonne, process = self.rates.best()
        if (huge := ~(np.abs(per_tonne) * tonnes.floats() < MAX_MAGNITUDE)).any():
            raise table.error(
                np.flatnonzero(huge), "the value is past the limit of 1e21. Check the units."
            )
        self.value = times(tonnes, per_tonne)
        self.destinations = [model.WASTE, *economics.processes]
        self.destination = process * self._is_rock  # each row's place among them
        grades = {
            name: (
                model.resolve(each.grade, f"products.{name}.grade", table.rows, self._lookup),
                each.units_a_grade,
            )
            for name, each in economics.products.items()
        }
        ore = Amounts(tonnes.units * (self.destination > 0), tonnes.decimals, tonnes.rounded)
        self.rock = Rock(tonnes, ore, "sent to a process", grades)

    def refuse_negative_costs(self) -> None:
        costs = {"mining_cost": self.rates.mining_cost}
        names = (f"processes.{name}.cost" for name in self.economics.processes)
        for key, cost in (costs | dict(zip(names, self.rates.cost, strict=True))).items():
            if (negative := (cost < 0) & self._is_rock).any():
                raise self._table.error(
                    np.flatnonzero(negative),
                    f"{key} is a negative cost, with which shells would not nest."
                    " State it as revenue.",
                )

    def _lookup(self, given: str, key: str) -> Floats:
        table = self._table
        name = roles.named(table, given, key)
        is_grade = key.startswith("products.") and key.endswith(".grade")
        if is_grade and name in self._grades:
            return self._grades[name]
        numbers = table.numbers(name).astype(np.float64)
        missing = is_missing(numbers)
        if not is_grade:
            table.refuse(name, missing & self._is_rock, f"is missing, and {key} needs it. Fill it.")
        elif missing.any():
            cells = take(table.columns[name], np.flatnonzero(missing)).unique()[:4].to_pylist()
            marks = ", ".join("empty" if cell in (None, "") else str(cell) for cell in cells)
            self._remarks.note(
                f"{quoted(name)}: {missing.sum():,} missing grades ({marks}) count as 0."
            )
        numbers[missing | ~self._is_rock] = 0.0
        low, high = model.allowed_range(key)
        advice = " Write 0, or -99 for missing." if is_grade else ""
        wrong = (numbers < low) | (numbers > high)
        table.refuse(name, wrong, f"cannot be {key}. {model.range_advice(key)}{advice}")
        if is_grade:
            self._check_grade_unit(name, numbers, key)
            self._grades[name] = numbers
        return numbers

    def _check_grade_unit(self, name: str, grades: Floats, key: str) -> None:
        table, product = self._table, key.removeprefix("products.").removesuffix(".grade")
        if (unit := self.economics.products[product].grade_unit) is None:
            return
        grams = model.GRAMS_A_TONNE[unit]
        if model.GRAMS_A_TONNE.get(stated := roles.unit(table, name), grams) != grams:
            raise InputError(
                f"{table.name}: {quoted(name)} is in {stated}, but its grade_unit is {unit}."
            )
        fault = f"is over 100% as {unit}. Mend it, or write -99 for missing."
        table.refuse(name, grades * grams > 1e6, fault)
        if unit == "%" and table.format == "workbook" and grades.max() < 0.2:
            self._remarks.warn(
                "implausible_input",
                f"{quoted(name)} reaches only {grades.max():g}%. A cell that is formatted as a"
                " percentage holds a hundredth of what it shows.",
            )
