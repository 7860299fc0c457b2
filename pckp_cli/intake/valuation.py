"""Value a table's blocks by an economics file."""

import re
import tomllib
from collections.abc import Collection
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from pckp_cli.errors import InputError, quoted
from pckp_cli.formats.arrow import take
from pckp_cli.formats.source import Source
from pckp_cli.intake import roles
from pckp_cli.intake.cells import Cells, is_missing
from pckp_cli.intake.masses import Masses
from pckp_cli.intake.values import Values, times_mass
from pckp_cli.model import economics as model
from pckp_cli.model.amounts import Amounts, times, without_noise
from pckp_cli.model.arrays import Floats
from pckp_cli.model.destinations import Accounts
from pckp_cli.model.economics import Term
from pckp_cli.model.rock import Rock
from pckp_cli.units import PERCENT, SHORT_TON, TONNE, Measure, Unit

_RICHEST = 200  # times its costs, which ore earns only in a wrong unit


def read_economics(source: Source) -> dict[str, Any]:
    name = f"The economics file {source.name}"
    try:
        document = _parsed(source.text().decode())
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name}: {error}") from None
    return checked_economics(document, name)


def _parsed(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:  # text that is pasted from a document has no-break spaces
        return tomllib.loads(text.replace("\xa0", " "))


def _unquoted(item: Any, columns: Collection[str]) -> Any:
    """A number in quotes is that number, unless a column has it for a name."""
    if isinstance(item, dict):
        return {key: _unquoted(inner, columns) for key, inner in item.items()}
    is_number = isinstance(item, str) and re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", item)
    return float(item) if is_number and item not in map(roles.bare, columns) else item


def checked_economics(document: dict[str, Any], name: str) -> dict[str, Any]:
    try:
        model.parse_economics(document)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    return document


class Valuation:
    def __init__(self, cells: Cells, document: dict[str, Any], masses: Masses) -> None:
        self._cells, self._is_rock = cells, masses.amounts.units > 0
        self._grades: dict[Term, Floats] = {}
        self.economics = economics = model.parse_economics(_unquoted(document, cells.table.columns))
        self._mass_unit = masses.unit
        if masses.unit != economics.mass_unit:
            self._tell_of_two_masses()
        self.rates = model.rates(economics, masses.unit, cells.table.rows, self._lookup)
        if any((cost < 0).any() for cost in (self.rates.mining_cost, self.rates.cost)):
            cells.remarks.warn("implausible_input", "A cost is negative, so it counts as income.")
        rate, process = self.rates.best()
        self._check_margins(rate[(process > 0) & self._is_rock])
        tonnes, value = times_mass(cells, masses, rate)
        destination = process * self._is_rock
        self.values = Values(value, True, tonnes, (model.WASTE, *economics.processes), destination)
        grades = {
            name: (self._lookup(each.grade), each.units_a_grade(masses.unit, economics.mass_unit))
            for name, each in economics.products.items()
        }
        ore = Amounts(tonnes.units * (destination > 0), tonnes.decimals, tonnes.rounded)
        self.rock = Rock(tonnes, ore, "sent to a process", grades)

    def values_by_destination(self) -> dict[str, Floats]:
        """Of waste and the processes."""
        rates = self.rates
        by_tonne = [-rates.mining_cost, *(rates.revenue - rates.cost - rates.mining_cost)]
        return {
            name: times(self.rock.tonnes, rate).floats()
            for name, rate in zip(self.values.destinations, by_tonne, strict=True)
        }

    @cached_property
    def accounts(self) -> Accounts:
        economics, contents = self.economics, self.rock.grades
        costed = float(self._mass_unit.size / economics.mass_unit.size)
        piles = economics.stockpiles.values()
        recovered = [
            {
                product: contents[product][0] * contents[product][1] * self._lookup(share)
                for product, share in process.recovery.items()
            }
            for process in economics.processes.values()
        ]
        rehandle_cost = [self._lookup(pile.rehandle_cost) * costed for pile in piles]
        grades = {product: grade for product, (grade, _) in contents.items()}
        return Accounts(self.rates, rehandle_cost, grades, recovered)

    def equivalent_grade(self, process: int) -> Floats:
        """The grade of a process's first product that alone would earn as much as each block does.

        NaN where that product earns nothing.
        """
        recovery = list(self.economics.processes.values())[process].recovery
        name = next((each for each in self.economics.products if each in recovery), None)
        if name is None:
            return np.full(self._cells.table.rows, np.nan)
        product, (grade, units_a_grade) = self.economics.products[name], self.rock.grades[name]
        if len(recovery) == 1:
            return grade
        net = self._lookup(product.price) - self._lookup(product.selling_cost)
        earned = net * units_a_grade * self._lookup(recovery[name])
        return np.asarray(self.rates.revenue[process] / np.where(earned > 0, earned, np.nan))

    def _tell_of_two_masses(self) -> None:
        cells, per = self._cells, self.economics.mass_unit
        both = f"Masses are in {self._mass_unit.name}, and the economics' costs are per {per.name}."
        if per == TONNE:
            cells.remarks.note(f"{both} If they are not, state its mass_unit.")
        elif cells.roles.tonnes and cells.units.leaves_mass_open(cells.roles.tonnes):
            cure = f"The file does not say so: if its masses are in {per.name}, give --mass-unit."
            cells.remarks.warn("implausible_input", f"{both} {cure}")
        else:
            cells.remarks.note(both)

    def _check_margins(self, of_ore: Floats) -> None:
        """By the costs, since no currency is known."""
        costs = np.max(self.rates.mining_cost) + max(map(np.max, self.rates.cost))
        if len(of_ore) and costs > 0 and (ratio := np.median(of_ore) / costs) > _RICHEST:
            self._cells.remarks.warn(
                "implausible_input",
                f"Typical ore earns {ratio:,.0f} times its costs. Check the units of the grades"
                " and the prices.",
            )

    def refuse_negative_costs(self) -> None:
        terms = [
            self.economics.mining_cost,
            *(each.cost for each in self.economics.processes.values()),
        ]
        for term, cost in zip(terms, (self.rates.mining_cost, *self.rates.cost), strict=True):
            if (negative := (cost < 0) & self._is_rock).any():
                raise self._cells.table.error(
                    np.flatnonzero(negative),
                    f"{term.key} is a negative cost, with which shells would not nest."
                    " State it as revenue.",
                )

    def grade_column(self, grade: Term) -> str | None:
        given = grade.number
        return roles.named(self._cells.table, given, grade.key) if isinstance(given, str) else None

    def product_in(self, column: str) -> model.Product | None:
        """The one whose grade that column holds."""
        products = self.economics.products.values()
        return next((each for each in products if self.grade_column(each.grade) == column), None)

    def grade_unit(self, grade: Term) -> Unit | None:
        """What the tables give a product's grade in."""
        column = self.grade_column(grade)
        return grade.unit or (self._cells.units.known(column, Measure.GRADE) if column else None)

    def _lookup(self, term: Term) -> Floats:
        table = self._cells.table
        if not isinstance(term.number, str):
            return np.broadcast_to(term.number, table.rows)
        if term in self._grades:
            return self._grades[term]
        name, is_grade = roles.named(table, term.number, term.key), term.role == "grade"
        numbers = table.numbers(name).astype(np.float64)
        missing = is_missing(numbers)
        if not is_grade:
            table.refuse(
                name, missing & self._is_rock, f"is missing, and {term.key} needs it. Fill it."
            )
        elif missing.any():
            cells = take(table.columns[name], np.flatnonzero(missing)).unique()[:4].to_pylist()
            marks = ", ".join("empty" if cell in (None, "") else str(cell) for cell in cells)
            self._cells.remarks.note(
                f"{quoted(name)}: {missing.sum():,} missing grades ({marks}) count as 0."
            )
        numbers[missing | ~self._is_rock] = 0.0
        numbers = self._converted(name, numbers, term)
        wrong = (numbers < term.allowed[0]) | (numbers > term.allowed[1])
        advice = " Write 0, or -99 for missing." if is_grade else ""
        table.refuse(name, wrong, f"cannot be {term.key}. {term.advice}{advice}")
        if is_grade:
            self._check_grades(name, numbers, term.unit)
            self._grades[term] = numbers
        return numbers

    def _converted(self, name: str, numbers: Floats, term: Term) -> Floats:
        """From the column's unit to the one that the economics expects."""
        units, scale = self._cells.units, Fraction(1)
        if term.role == "recovery":
            stated = units.of(name, Measure.GRADE)
            # Fractions are often headed %, and nobody recovers under 1% everywhere.
            scale = PERCENT.size if stated == PERCENT and numbers.max() > 1 else scale
        elif term.unit is None:
            return numbers
        elif term.role == "grade":
            stated = units.of(name, Measure.GRADE)
            self._check_ton(name, stated or term.unit)
            # A name that ends in _opt is used for ounces a tonne, too.
            is_vague = roles.key(name).endswith("_opt") and term.unit.name == "oz/t"
            scale = stated.size / term.unit.size if stated and not is_vague else scale
        elif stated := units.of(name, Measure.PRICE, Measure.MONEY, ton=units.ton):
            scale = stated.size * (term.unit.size if stated.measure == Measure.PRICE else 1)
        if scale == 1 or stated is None:
            return numbers
        self._cells.remarks.note(
            f"{quoted(name)} is in {stated.name}, and is converted for {term.key}."
        )
        return without_noise(numbers * float(scale))

    def _check_ton(self, name: str, unit: Unit) -> None:
        if self._mass_unit == SHORT_TON and unit.name in ("oz/t", "lb/t"):
            self._cells.remarks.warn(
                "implausible_input",
                f"{quoted(name)} is read per metric tonne, though masses are in short tons. If it"
                f" is per short ton, write {unit.name.replace('/t', '/st')}.",
            )

    def _check_grades(self, name: str, grades: Floats, unit: Unit | None) -> None:
        table = self._cells.table
        if unit is None:
            return
        fault = f"is over 100% as {unit.name}. Mend it, or write -99 for missing."
        table.refuse(name, grades > float(1 / unit.size), fault)
        if unit == PERCENT and table.format == "workbook" and grades.max() < 0.2:
            self._cells.remarks.warn(
                "implausible_input",
                f"{quoted(name)} reaches only {grades.max():g}%. A cell that is formatted as a"
                " percentage holds a hundredth of what it shows.",
            )
