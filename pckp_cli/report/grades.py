"""Read the grades of a result's blocks: in the ground, and in the ore as it is fed."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from pckp_cli.errors import InputError, listed, quoted
from pckp_cli.intake.columns import roles
from pckp_cli.intake.economics.quantities import Quantities
from pckp_cli.intake.economics.valuation import Valuation
from pckp_cli.model.numerics.amounts import is_missing
from pckp_cli.model.numerics.arrays import Array, Floats
from pckp_cli.report.ore import Ore
from pckp_cli.report.paying import DROPPED
from pckp_cli.results.kinds import GROUP_TABLES
from pckp_cli.results.query.view import View
from pckp_cli.units import Measure


class Grade(NamedTuple):
    name: str
    numbers: Floats  # by row, with NaN where it is missing
    unit: str | None
    units_a_grade: float | None = None  # of a product: the metal in a tonne of grade 1


class Grades:
    """A result's grades. `notes` collects what a reader should be told about them."""

    def __init__(self, view: View) -> None:
        self._view = view
        self.notes: list[str] = []

    @cached_property
    def valuation(self) -> Valuation | None:
        try:
            return self._view.valuation
        except InputError:
            if not self._view.summary["options"].get("only_results"):
                raise
            self.notes.append(f"The folder has no grades, so there is no metal. {DROPPED}")
            return None

    @cached_property
    def ore(self) -> Ore:
        return Ore(self._view, self.valuation)

    @property
    def products(self) -> list[str]:
        return list(self.valuation.economics.products) if self.valuation else []

    def unpriced(self) -> list[str]:
        """List the columns of no product whose name or unit is a grade's, as `AS` or `zinc_ppm`."""
        view = self._view
        simulations = {name for each in view.summary.get("simulated", {}).values() for name in each}

        def is_wanted(name: str) -> bool:
            is_priced = self.valuation and self.valuation.product_in(name)
            return view.as_given.is_a_grade(name) and not is_priced and self._is_read(name)

        taken = simulations | set(self.products)  # a product's grade may be a formula on its column
        return [name for name in view.model.columns if name not in taken and is_wanted(name)]

    def _is_read(self, name: str) -> bool:
        """Return whether a column can be read as numbers."""
        try:
            self._view.model.numbers(name)
        except InputError:
            return False
        return True

    def in_the_ground(self, given: str, flag: str = "--grades") -> Grade:
        """Return the grade in the ground of the product or the column that `given` names."""
        valuation, view = self.valuation, self._view
        if given in self.products and given not in view.model.columns:
            return self.product(given)
        name = named_column(view, given, flag)
        is_simulated = name in view.summary.get("simulated", ())
        numbers = (view.as_given.table if is_simulated else view.model).numbers(name)
        unit = view.as_given.units.known(name, Measure.GRADE)
        if valuation and (product := valuation.product_in(name)):
            unit = unit or product.grade.unit
        return Grade(name, _without_marks(numbers, valuation, name), unit.name if unit else None)

    def product(self, name: str) -> Grade:
        """Return a product's grade in the ground."""
        assert self.valuation
        return Grade(name, self.valuation.grade(name), self._view.columns[f"{name}_grade"].unit)

    def fed_product(self, name: str) -> Grade:
        """Return a product's grade as it is fed, after dilution."""
        assert self.valuation
        grade, units_a_grade = self.valuation.rock.grades[name]
        if self._view.as_given.simulations:
            grade = self.ore.mean_grade(
                lambda each: each.rock.grades[name][0] if each.rock else grade
            )
        return Grade(name, grade, self._view.columns[f"{name}_grade"].unit, units_a_grade)

    def fed(self, given: str, ore: Floats) -> Grade:
        """Return a column's grade as it is fed, after dilution.

        `ore` has each block's ore tonnes.
        """
        grade, valuation = self.in_the_ground(given), self.valuation
        name, simulations = grade.name, self._view.as_given.simulations
        if simulations and name in simulations.columns:

            def simulated(scenario: Quantities) -> Floats:
                return _without_marks(scenario.cells.table.numbers(name), valuation, name)

            grade = grade._replace(numbers=self.ore.mean_grade(simulated))
        if count := np.count_nonzero(np.isnan(grade.numbers) & (ore[: len(grade.numbers)] > 0)):
            self.notes.append(
                f"{quoted(grade.name)} is missing in {count:,} blocks of ore. Its mean is the"
                " others'."
            )
        if valuation is None:
            return grade
        told = self._view.as_given.remarks.notes
        known, fed = len(told), valuation.as_fed(grade.name, grade.numbers)
        self.notes += told[known:]
        return grade._replace(numbers=fed)


def named_column(view: View, given: str, flag: str) -> str:
    """Return the column that an option names, or raise an error that lists the choices."""
    table = view.model
    if not roles.has(table, given):
        dropped = f" {DROPPED}" * bool(view.summary["options"].get("only_results"))
        words = [word for word in GROUP_TABLES if word in view.kind.columns]
        others = ["bench", "destination", *words] if flag == "--by" else []
        known = listed(dict.fromkeys([*others, *table.columns]), 40)
        raise InputError(f"{flag} names {quoted(given)}, and the blocks have {known}.{dropped}")
    return roles.named(table, given, flag)


def _without_marks(numbers: Array, valuation: Valuation | None, column: str) -> Floats:
    """Replace marks for a missing grade with NaN, or with 0 in a product's grade."""
    is_priced = valuation and valuation.product_in(column)
    return np.where(is_missing(numbers), 0.0 if is_priced else np.nan, numbers)
