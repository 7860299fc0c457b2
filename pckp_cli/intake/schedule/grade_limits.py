"""This module makes a limit on a mean grade linear: mean ≥ g is Σ tonnes · (grade − g) ≥ 0."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from pckp_cli.errors import InputError, quoted
from pckp_cli.intake.block_model import BlockModel
from pckp_cli.intake.columns.roles import key, named
from pckp_cli.intake.schedule.limited_quantities import Subjects, Target
from pckp_cli.model.numerics.amounts import Amounts, is_missing, times, without_noise
from pckp_cli.model.numerics.arrays import Flags, Floats
from pckp_cli.model.schedule.destinations import ByDestination
from pckp_cli.model.schedule.limits import GradeLimit, Limit
from pckp_cli.options.values import Measured, StatedGrade
from pckp_cli.units import Measure, Unit


class _Grades(NamedTuple):
    name: str
    grade: Floats  # 0 where it is unknown
    unknown: Flags
    unit: Unit | None


def read_grade_limit(
    subjects: Subjects, stated: StatedGrade, target: Target, periods: int
) -> tuple[GradeLimit, Flags]:
    """Build one --grade limit.

    Also mark the rows that lack the grade, and may not enter the mean.
    """
    model, place = subjects.model, target.destination
    if (rock := model.quantities.rock) is None:
        raise model.cells.no_tonnes("--grade")
    if place is not None and target.quantity == "tonnes":
        raise InputError(
            f"--grade {quoted(stated.text)} names no grade. Put a column after the destination, as"
            " in mill.CU=0.4..0.9."
        )
    column, grade, unknown, unit = _grades(model, target.quantity)
    unknown = unknown & (rock.tonnes.units > 0)
    advice = "is missing in ore, and --grade needs it. Fill it."
    model.table.refuse(column, unknown & (rock.ore.units > 0), advice)
    lower, upper = (_in_unit(end, unit, column) for end in (stated.lower, stated.upper))
    if all(end is None or end > 0 for end in (lower, upper)):  # else the column may have a sign
        negative = (grade < 0) & (rock.tonnes.units > 0)
        model.table.refuse(column, negative, "is no grade. Mend it, or write -99 for missing.")
    if lower is not None and upper is not None and lower > upper:
        raise InputError(
            f"--grade {quoted(stated.text)} is reversed. Put the lower grade first:"
            f" {stated.column}={upper:g}..{lower:g}."
        )
    name, label = column, f"{column}_grade"
    tonnes = rock.ore if place is None and subjects.ore_is_fixed else rock.tonnes
    fed, share, valuation = tonnes, np.ones(()), model.quantities.valuation
    if valuation and valuation.economics.is_diluted and place != 0:
        tonnes, fed, share = rock.tonnes, valuation.feed, valuation.feed_share
        grade = valuation.as_fed(column, grade)
    if place is not None and subjects.destinations:
        destination = subjects.destinations.names[place]
        name, label = f"{destination}.{name}", f"{destination}_{label}"
    elif subjects.has_piles:
        label = f"feed_{label}"
    if column not in rock.grades or not np.array_equal(grade, rock.grades[column][0]):
        label = subjects.unshared(label)

    def counted(amounts: Amounts) -> ByDestination:
        if place is None:
            return subjects.of_ore(amounts)
        return subjects.at(subjects.anywhere(amounts), [place])

    free: list[Fraction | None] = [None] * periods
    zero: list[Fraction | None] = [Fraction(0)] * periods
    ends = [
        Limit(name, label, counted(times(tonnes, without_noise((grade - end) * share))), *sides)
        for end, sides in ((lower, (zero, free)), (upper, (free, zero)))
        if end is not None
    ]
    total = Limit(name, label, counted(fed), free, free)
    return GradeLimit(name, label, lower, upper, grade, total, ends), unknown


def _grades(model: BlockModel, given: str) -> _Grades:
    """Read a column's grades in its own unit, or a product's in the economics' unit."""
    valuation, table = model.quantities.valuation, model.table
    if valuation and not model.quantities.knows(given):
        for name, product in valuation.economics.products.items():
            if key(given) in (key(name), key(f"{name}_grade")):
                grade, unit = valuation.grade(name), valuation.grade_unit(product.grade)
                return _Grades(name, grade, np.zeros(table.rows, np.bool_), unit)
    column = named(table, given, "--grade")
    numbers = model.quantities.cells.raw(column).astype(np.float64)
    missing, unit = is_missing(numbers), model.cells.units.known(column, Measure.GRADE)
    grade = np.where(missing, 0.0, numbers)
    if valuation and (priced := valuation.product_in(column)):  # which counts the missing as 0
        return _Grades(column, grade, np.zeros_like(missing), unit or priced.grade.unit)
    return _Grades(column, grade, missing, unit)


def _in_unit(end: Measured | None, unit: Unit | None, column: str) -> float | None:
    if end is None or end.unit is None:
        return None if end is None else end.amount
    if unit is None or unit.measure != Measure.GRADE:
        raise InputError(
            f"--grade is in {end.unit.name}, and nothing states the unit of {quoted(column)}."
            " Give plain numbers, as the column has them."
        )
    return float(Fraction(repr(end.amount)) * end.unit.size / unit.size)
