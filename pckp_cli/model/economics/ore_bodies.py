"""An ore body is one simulation's values and ore. This module averages equally likely ones."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pckp_cli.model.economics.rock import Rock
from pckp_cli.model.numerics.amounts import Amounts, to_amounts
from pckp_cli.model.numerics.arrays import Array, Floats

PERCENTILES = (10, 50, 90)  # P10 is the low one


class OreBody(NamedTuple):
    value: Amounts
    rock: Rock | None

    def measures(self) -> dict[str, Floats]:
        """Return, by column name, each row's value, ore and metal, on which risk is reported."""
        found = {"value": self.value.floats()}
        if self.rock:
            found["ore_tonnes"] = ore = self.rock.ore.floats()
            for product, (grade, units_a_grade) in self.rock.grades.items():
                found[f"{product}_metal"] = ore * grade * units_a_grade
        return found


def mean_body(bodies: Sequence[OreBody]) -> OreBody:
    """Average the ore bodies. Grades are weighted by ore, so that a block has the mean metal."""
    if len(bodies) == 1:
        return bodies[0]
    value = _mean([body.value for body in bodies])
    rocks = [each.rock for each in bodies if each.rock]
    if len(rocks) < len(bodies):
        return OreBody(value, None)
    ores = [rock.ore for rock in rocks]
    grades = {
        product: (mean_when_ore([rock.grades[product][0] for rock in rocks], ores), units_a_grade)
        for product, (_, units_a_grade) in rocks[0].grades.items()
    }
    return OreBody(value, replace(rocks[0], ore=_mean(ores), grades=grades))


def mean_when_ore(grades: Sequence[Floats], ores: Sequence[Amounts]) -> Floats:
    """Return each block's mean grade weighted by ore, or the plain mean if it is never ore."""
    contained, tonnes, total = np.zeros((3, len(ores[0].units)))
    for grade, amounts in zip(grades, ores, strict=True):
        ore = amounts.floats()
        contained += np.where(ore > 0, grade * ore, 0)
        tonnes += ore
        total += grade
    return np.divide(contained, tonnes, out=total / len(ores), where=tonnes > 0)


def _mean(amounts: Sequence[Amounts]) -> Amounts:
    """Return the mean amounts, which are exact if all simulations agree."""
    first = amounts[0].floats()
    change = sum((each.floats() - first for each in amounts[1:]), np.zeros(len(first)))
    if not change.any():
        return amounts[0]
    mean = to_amounts(first + change / len(amounts))
    return replace(mean, rounded=mean.rounded or any(each.rounded for each in amounts))


def is_a_total(column: str) -> bool:
    """Return whether the table of simulations has the sum of this column of the periods."""
    return column == "ore_tonnes" or column.endswith(("_metal", "_recovered", "_missed"))


def has_percentiles(column: str) -> bool:
    """Return whether a column of a schedule's periods is reported with percentiles."""
    return column not in ("period", "blocks", "year") and not column.endswith(
        ("_missed", "_shadow_price")
    )


def likeliest(places: Sequence[Array]) -> Array:
    """Return each row's most frequent number among `places`. The lowest wins a tie."""
    counts = np.zeros((max(int(each.max()) for each in places) + 1, len(places[0])), np.uint8)
    for each in places:
        counts[each, np.arange(len(each))] += 1
    return np.asarray(counts.argmax(axis=0))
