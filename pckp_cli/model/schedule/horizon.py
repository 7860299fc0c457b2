"""A schedule's terms: its periods, its limits, and how it is valued.

A *scenario* is one simulation's values, ore and terms. With no simulations there is one scenario.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from pckp_cli.model.economics.deck import Deck
from pckp_cli.model.economics.finance import Finance
from pckp_cli.model.economics.ore_bodies import OreBody, mean_body
from pckp_cli.model.economics.rock import Rock
from pckp_cli.model.mine import Mine
from pckp_cli.model.numerics.amounts import Amounts, unscale
from pckp_cli.model.numerics.arrays import Array, Flags, Floats
from pckp_cli.model.schedule.destinations import ByDestination, Choice, Destinations
from pckp_cli.model.schedule.life import Lives
from pckp_cli.model.schedule.limits import BenchRules, GradeLimit, Limit, SideLimits
from pckp_cli.model.schedule.objective import Objective
from pckp_cli.options.values import MAX_PERIODS

_DELAYS = {"start": 0.0, "middle": 0.5, "end": 1.0}  # of a cash flow, from its period's start
_MEAN_DIGITS = 18  # of all the values added up


class Scenario(NamedTuple):
    body: OreBody  # with each block at its best destination
    horizon: "Horizon"

    @property
    def value(self) -> ByDestination:
        choice = self.horizon.choice
        return choice.value if choice else ByDestination.alike(self.body.value)

    @property
    def priced(self) -> tuple[ByDestination, ...]:
        """The quantities that the objective prices: the value, and what the deck changes of it."""
        return self.value, *(self.horizon.choice.exposures if self.horizon.choice else ())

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
    finance: Finance | None = None
    resources: dict[str, ByDestination] = field(default_factory=dict)  # of the economics, by name
    is_open: bool = False  # whether no end is stated, so that the last period's terms hold on
    ends_with_life: bool = False  # whether it is an open horizon that `for_life` has closed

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

    def lasting(self, periods: int) -> "Horizon":
        """Return the terms for fewer periods, or for more, which repeat the last one's limits."""

        def resized(own: Horizon) -> Horizon:
            grades = [
                replace(
                    each,
                    tonnes=each.tonnes.lasting(periods),
                    ends=[end.lasting(periods) for end in each.ends],
                )
                for each in own.grades
            ]
            limits = [limit.lasting(periods) for limit in own.limits]
            return replace(own, periods=periods, limits=limits, grades=grades)

        return self if periods == self.periods else self._in_each_scenario(resized)

    def for_life(self, life: int) -> "Horizon":
        """Return the terms of a plan that has this life, of at least one period."""

        def closed(own: Horizon) -> Horizon:
            limits = [limit.eased_at_the_end() for limit in own.limits]
            return replace(own, limits=limits, is_open=False, ends_with_life=True)

        return self.lasting(life)._in_each_scenario(closed) if self.is_open else self.lasting(life)

    def rows_that_count(self, mine: Mine) -> Flags:
        """Mark the filled holes, and the rows that add to the objective or to a limit."""
        counts = np.arange(mine.rows) >= mine.blocks
        for scenario in self.scenarios(mine):
            for amounts in (*scenario.priced, *(each.amounts for each in scenario.horizon.linear)):
                for units in amounts.parts:
                    counts |= units != 0
        return counts

    def with_activity(self, mine: Mine) -> "Horizon":
        """Add a limit that counts the blocks which a period mines or reclaims, and never binds.

        In an integer program it ties all that is mined or fed to the life, whatever else is
        limited. A part of a block may be reclaimed, so with piles the last period need not reach a
        count of 1.
        """
        count = self.rows_that_count(mine).astype(np.int64)
        places = len(self.choice.allowed) if self.choice else 1
        piles = len(self.destinations.piles) if self.destinations else 0
        amounts = ByDestination((count,) * places, (count,) * piles, 0)
        lower, upper = ([Fraction(end)] for end in (0, 2 * int(count.sum())))
        limit = Limit("activity", "activity", amounts, [*lower], [*upper], marks_life=not piles)
        return self._in_each_scenario(
            lambda own: replace(own, limits=[*own.limits, limit.lasting(own.periods)])
        )

    def _in_each_scenario(self, change: Callable[["Horizon"], "Horizon"]) -> "Horizon":
        simulated = tuple(Scenario(body, change(own)) for body, own in self.simulated)
        return replace(change(self), simulated=simulated)

    def value_step(self, mine: Mine) -> Fraction:
        """Return the unit that planning counts money in."""
        return Fraction(10) ** -self.priced_decimals(mine)[0]

    def priced_decimals(self, mine: Mine) -> list[int]:
        """Return the decimals of each of `priced_parts`."""
        if self.simulated:
            return self._mean_decimals
        return [each.decimals for each in self.scenarios(mine)[0].priced]

    def priced_parts(self, mine: Mine) -> Iterator[tuple[ByDestination, ...]]:
        """Yield what each scenario adds to the mean of each priced quantity, in common units."""
        if not self.simulated:
            yield self.scenarios(mine)[0].priced
        for scenario in self.simulated:
            yield tuple(map(self._part_of_mean, scenario.priced, self._mean_decimals))

    def _part_of_mean(self, amounts: ByDestination, decimals: int) -> ByDestination:
        count, shift = len(self.simulated), amounts.decimals - decimals
        parts = [np.rint(unscale(units / count, shift)).astype(np.int64) for units in amounts.parts]
        return amounts.with_parts(parts, decimals)

    @cached_property
    def _mean_decimals(self) -> list[int]:
        """Choose units in which no sum overflows, nor does a value at any period's prices."""

        def size(amounts: ByDestination) -> float:
            return sum(
                float(unscale(np.abs(each).sum(), amounts.decimals)) for each in amounts.parts
            )

        sizes = np.sum([list(map(size, each.priced)) for each in self.simulated], axis=0)
        sizes[0] += sizes[1:] @ np.abs(self.deck.changes(self.deck.length)).max(axis=0)
        means = (sizes / len(self.simulated)).clip(1e-4)
        return [_MEAN_DIGITS - math.ceil(math.log10(each)) for each in means]

    def best_value(self, mine: Mine) -> Amounts:
        """Return the most that each block can bring, at any destination and in any period."""
        units = np.zeros(mine.rows, np.int64)
        changes = np.unique(self.objective_in_units(mine).price, axis=0)[:, 1:]
        for scenario, parts in zip(self.scenarios(mine), self.priced_parts(mine), strict=True):
            value, choice = _at_best_prices(parts, changes), scenario.horizon.choice
            units += Choice(value, choice.allowed).best_value().units if choice else value.sent[0]
        return Amounts(units if mine.excluded is None else units * ~mine.excluded, value.decimals)

    @cached_property
    def is_shared(self) -> list[bool]:
        """By linear limit, whether its amounts are equal in all scenarios and destinations."""
        by_limit = zip(*(scenario.horizon.linear for scenario in self.simulated), strict=True)
        if len(self.simulated) < 2:
            return [False] * len(self.linear)
        return [_are_one([limit.amounts for limit in limits]) for limits in by_limit]

    @property
    def elapsed(self) -> Floats:
        """When each period's cash flow falls, in periods from the start of the first."""
        return np.arange(self.periods, dtype=np.float64) + _DELAYS[self.discounting]

    @property
    def discount(self) -> Floats:
        return np.asarray((1 + self.discount_rate) ** -self.elapsed)

    @property
    def deck(self) -> Deck:
        accounts = self.destinations and self.destinations.accounts
        return accounts.deck if accounts else Deck()

    @property
    def objective(self) -> Objective:
        """The discount, and each period's price for each of a scenario's `priced` quantities."""
        changes = self.deck.changes(self.periods)
        return Objective(self.discount, np.hstack([np.ones((self.periods, 1)), changes]))

    def objective_in_units(self, mine: Mine) -> Objective:
        """Return the objective that prices `priced_parts`, in units of `value_step`."""
        objective, decimals = self.objective, np.array(self.priced_decimals(mine))
        return objective._replace(price=objective.price * 10.0 ** (decimals[0] - decimals))

    @property
    def outlays_by_life(self) -> Floats:
        """The discounted fixed costs, later capital and closure of each life, from 0."""
        return replace(self.finance or Finance(), initial_capital=0.0).cost_by_life(self.discount)

    @property
    def initial_capital(self) -> float:
        """What every plan pays before period 1. Planning leaves this constant out."""
        return self.finance.initial_capital if self.finance else 0.0

    @cached_property
    def lives(self) -> Lives | None:
        """The lives that a plan may have, or None if the periods are stated and time is free."""
        cost, finance = self.outlays_by_life, self.finance or Finance()
        if self.is_open:
            later = (1 + self.discount_rate) ** -np.arange(MAX_PERIODS - self.periods + 1.0)
            more = finance.fixed_cost * later[1:].sum() + finance.closure_cost * (later[-1] - 1)
            eases_last = self.has_floors or any(limit.max_change for limit in self.limits)
            longest = cost[-1] + self.discount[-1] * more  # without any later capital
            return Lives(np.append(cost, longest), eases_last, float(later.sum()))
        if not cost.any():
            return None
        for limit in self.limits:  # A stated period keeps its lower limits, even after the life.
            missed = limit.shortfall_if_idle
            paid = np.where(missed, np.inf, 0) if limit.penalty is None else missed * limit.penalty
            cost[:-1] += (paid * self.discount)[::-1].cumsum()[::-1]
        return Lives(cost)

    @property
    def linear(self) -> list[Limit]:
        """Every limit in linear form: totals, each grade limit's tonnes and ends, and changes."""
        grades = [each for grade in self.grades for each in (grade.tonnes, *grade.ends)]
        return self.limits + grades + [each for limit in self.limits for each in limit.changes]

    @property
    def has_floors(self) -> bool:
        """Whether some period misses a limit if it mines nothing."""
        return any(limit.shortfall_if_idle.any() for limit in self.limits)

    @property
    def targets(self) -> dict[str, list[Limit]]:
        """The soft limits, by their labels. A range of grades has one for each end."""
        targets: dict[str, list[Limit]] = {}
        for limit in self.linear:
            if limit.is_soft:
                targets.setdefault(limit.label, []).append(limit)
        return targets


def _at_best_prices(priced: tuple[ByDestination, ...], changes: Floats) -> ByDestination:
    """Raise each value by the most that any row of `changes` adds to it."""
    value, *exposures = priced
    if not exposures:
        return value
    parts = []
    for units, *exposed in zip(*(each.parts for each in priced), strict=True):
        amounts = np.array(exposed, np.float64)
        gain = reduce(np.maximum, (change @ amounts for change in changes))
        parts.append(units + np.ceil(gain).astype(np.int64))
    return value.with_parts(parts, value.decimals)


def _are_one(amounts: list[ByDestination]) -> bool:
    first = amounts[0]
    return all(
        each.decimals == first.decimals
        and all(np.array_equal(units, first.sent[0]) for units in each.sent)
        and not any(map(np.any, each.reclaimed))
        for each in amounts
    )
