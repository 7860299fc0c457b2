"""A schedule's terms: its periods, its limits, and how it is valued.

A *scenario* is one simulation's values, ore and terms. With no simulations there is one scenario.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pckp_cli.model.economics.ore_bodies import OreBody, mean_body
from pckp_cli.model.economics.rock import Rock
from pckp_cli.model.mine import Mine
from pckp_cli.model.numerics.amounts import Amounts, unscale
from pckp_cli.model.numerics.arrays import Array, Floats
from pckp_cli.model.schedule.destinations import ByDestination, Choice, Destinations
from pckp_cli.model.schedule.limits import BenchRules, GradeLimit, Limit, SideLimits
from pckp_cli.model.schedule.objective import Objective

_DELAYS = {"start": 0.0, "middle": 0.5, "end": 1.0}  # of a cash flow, from its period's start
_MEAN_DIGITS = 18  # of all the values added up


class Scenario(NamedTuple):
    body: OreBody  # with each block at its best destination
    horizon: "Horizon"

    @property
    def value(self) -> ByDestination:
        choice = self.horizon.choice
        return choice.value if choice else ByDestination.alike(self.body.value)

    def as_sent(self, destination: Array) -> OreBody:
        """Give each row the value and ore of its `destination`, where destinations are chosen."""
        (_, rock), choice, ore = self.body, self.horizon.choice, self.horizon.ore
        if choice is None:
            return self.body
        rock = replace(rock, ore=ore.at(destination)) if rock and ore else rock
        return OreBody(choice.value.at(destination), rock)


@dataclass(frozen=True)
class Horizon:
    """The terms of a schedule: its periods, discounting, limits, destinations and bench rules.

    With simulations, each scenario in `simulated` has a horizon of its own. The amounts here are
    then the first scenario's, and only the names hold for all.
    """

    periods: int
    discount_rate: float  # per period, as a fraction
    limits: list[Limit]
    grades: list[GradeLimit] = field(default_factory=list)
    side_limits: SideLimits | None = None
    discounting: str = "start"  # when in its period a cash flow falls
    destinations: Destinations | None = None  # where the model names any
    choice: Choice | None = None  # where the schedule chooses between them
    ore: ByDestination | None = None  # the ore tonnes at each destination, if there is a choice
    rules: BenchRules | None = None  # where it follows pushbacks
    simulated: tuple[Scenario, ...] = ()

    def scenarios(self, mine: Mine, rock: Rock | None = None) -> tuple[Scenario, ...]:
        return self.simulated or (Scenario(OreBody(mine.value, rock), self),)

    def as_sent(self, mine: Mine, rock: Rock | None, number: Array | None) -> OreBody:
        """Return each row's value and ore at its destinations, averaged over the scenarios.

        `number` is [row, scenario]: the destination from 1, or 0 if the row is not mined.
        """
        if number is None:
            return OreBody(mine.value, rock)
        places = (np.maximum(each.astype(np.int64) - 1, 0) for each in number.T)
        return mean_body(list(map(Scenario.as_sent, self.scenarios(mine, rock), places)))

    def value_step(self, mine: Mine) -> Fraction:
        """Return the unit of `parts_of_value`, which is the unit that planning counts in."""
        if self.simulated:
            return Fraction(10) ** -self._mean_decimals
        return self.scenarios(mine)[0].value.step

    def parts_of_value(self, mine: Mine) -> Iterator[ByDestination]:
        """Yield what each scenario adds to the mean value, all in one unit."""
        if not self.simulated:
            yield self.scenarios(mine)[0].value
        for scenario in self.simulated:
            value, decimals = scenario.value, self._mean_decimals
            sent, reclaimed = (
                tuple(
                    np.rint(unscale(units / len(self.simulated), value.decimals - decimals)).astype(
                        np.int64
                    )
                    for units in parts
                )
                for parts in (value.sent, value.reclaimed)
            )
            yield ByDestination(sent, reclaimed, decimals)

    @cached_property
    def _mean_decimals(self) -> int:
        sizes = [
            float(unscale(np.abs(units).sum(), value.decimals))
            for value in (scenario.value for scenario in self.simulated)
            for units in (*value.sent, *value.reclaimed)
        ]
        return _MEAN_DIGITS - math.ceil(math.log10(max(sum(sizes) / len(self.simulated), 1e-4)))

    def best_value(self, mine: Mine) -> Amounts:
        """Return the most that each block can bring, at any destination."""
        units = np.zeros(mine.rows, np.int64)
        for scenario, part in zip(self.scenarios(mine), self.parts_of_value(mine), strict=True):
            choice = scenario.horizon.choice
            units += Choice(part, choice.allowed).best_value().units if choice else part.sent[0]
        return Amounts(units if mine.excluded is None else units * ~mine.excluded, part.decimals)

    @cached_property
    def is_shared(self) -> list[bool]:
        """By linear limit, whether its amounts are equal in all scenarios and destinations."""
        by_limit = zip(*(scenario.horizon.linear for scenario in self.simulated), strict=True)
        if len(self.simulated) < 2:
            return [False] * len(self.linear)
        return [_are_one([limit.amounts for limit in limits]) for limits in by_limit]

    @property
    def discount(self) -> Floats:
        elapsed = np.arange(self.periods, dtype=np.float64) + _DELAYS[self.discounting]
        return np.asarray((1 + self.discount_rate) ** -elapsed)

    @property
    def objective(self) -> Objective:
        """The discounted block value, in which no price varies by period."""
        return Objective.discounting(self.discount)

    @property
    def linear(self) -> list[Limit]:
        """Every limit in linear form: the totals, then each grade limit's tonnes and its ends."""
        return self.limits + [each for grade in self.grades for each in (grade.tonnes, *grade.ends)]

    @property
    def targets(self) -> dict[str, list[Limit]]:
        """The soft limits, by their labels. A range of grades has one for each end."""
        targets: dict[str, list[Limit]] = {}
        for limit in self.linear:
            if limit.is_soft:
                targets.setdefault(limit.label, []).append(limit)
        return targets


def _are_one(amounts: list[ByDestination]) -> bool:
    first = amounts[0]
    return all(
        each.decimals == first.decimals
        and all(np.array_equal(units, first.sent[0]) for units in each.sent)
        and not any(map(np.any, each.reclaimed))
        for each in amounts
    )
