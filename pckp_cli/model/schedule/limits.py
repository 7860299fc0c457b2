"""The limits and rules that a schedule must obey."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pckp_cli.model.numerics.amounts import Amounts
from pckp_cli.model.numerics.arrays import Array, Floats, Ints
from pckp_cli.model.schedule.destinations import ByDestination

NO_LIMIT = 2**62  # no sum of amounts reaches it
ANY_COUNT = 2**31 - 1  # of benches or pushbacks, where no rule limits them
PENALTY = "penalty_cost"  # the column of what a period pays for its soft limits


@dataclass(frozen=True, eq=False)
class Limit:
    """A lower and an upper limit, for each period, on the total of one quantity."""

    name: str  # as in a message
    label: str  # its column in the periods table
    amounts: ByDestination
    lower: list[Fraction | None]  # by period
    upper: list[Fraction | None]
    is_stock: bool = False  # whether it limits the piles' closing stock, and not a flow
    penalty: float | None = None  # where it is soft, the cost of each unit by which it is missed
    marks_life: bool = False  # whether the life's last period must use at least 1 of it
    # By period: the most by which the next period's total may differ. A penalty never softens this.
    # If the last entry is not None, the mine is idle after these periods and must taper to that.
    max_change: list[Fraction | None] | None = None
    # Only in the first of `changes`: the lowest and the highest total on which a mine can close.
    closing: tuple[Fraction, Fraction] | None = None

    def lasting(self, periods: int) -> "Limit":
        """Return the limit for fewer periods, or for more, which repeat its last."""

        def resized(ends: list[Fraction | None]) -> list[Fraction | None]:
            return ends[:periods] + ends[-1:] * (periods - len(ends))

        max_change = self.max_change and resized(self.max_change)
        return replace(
            self, lower=resized(self.lower), upper=resized(self.upper), max_change=max_change
        )

    def eased_at_the_end(self) -> "Limit":
        """Let the last period miss a positive lower limit, and close the mine from any total."""
        last = self.lower[-1]
        return replace(
            self,
            lower=[*self.lower[:-1], last and min(last, Fraction(0))],
            max_change=self.max_change and [*self.max_change[:-1], None],
        )

    @cached_property
    def changes(self) -> list["Limit"]:
        """The limit on changes in linear form, if there is one.

        The first limit is on each period's *fall*, which is its total less the next period's. The
        second has the negated amounts, whose total counts in the fall of the period before.
        """
        if self.max_change is None:
            return []
        amounts, free = self.amounts, [None] * len(self.max_change)
        lower = [None if change is None else -change for change in self.max_change]
        negated = amounts.with_parts([-units for units in amounts.parts], amounts.decimals)
        lowest, highest = -negated.most_in_a_period, amounts.most_in_a_period
        uppers = [upper for upper in self.upper if upper is not None]
        if len(uppers) == len(self.upper) and not self.is_soft:
            highest = min(highest, max(*uppers, Fraction(0)))
        return [
            Limit(self.name, "", amounts, lower, self.max_change, closing=(lowest, highest)),
            Limit(self.name, "", negated, [*free], [*free]),
        ]

    @property
    def is_fall(self) -> bool:
        """Whether it is the first of some limit's `changes`."""
        return self.closing is not None

    @property
    def shortfall_if_idle(self) -> Floats:
        """By how much each period misses the limit if it uses nothing."""
        lower, upper = self.fractional(in_units=False)
        return np.asarray(np.maximum(lower, -upper).clip(0))

    @property
    def is_soft(self) -> bool:
        return self.penalty is not None

    @property
    def is_of_pile(self) -> bool:
        """Whether it counts only what a stockpile holds or gives, and nothing as it is mined."""
        amounts = self.amounts
        return bool(amounts.reclaimed) and not any(map(np.any, amounts.sent))

    def units(self) -> tuple[Ints, Ints]:
        """Return the limits that whole blocks must meet, as integers in the amounts' units."""
        step = self.amounts.step
        lower = [-NO_LIMIT if low is None else math.ceil(low / step) for low in self.lower]
        upper = [NO_LIMIT if high is None else math.floor(high / step) for high in self.upper]
        # A limit past all sums stays a limit, which nothing meets.
        lower = [min(max(low, -NO_LIMIT), NO_LIMIT - 1) for low in lower]
        upper = [min(max(high, 1 - NO_LIMIT), NO_LIMIT) for high in upper]
        return np.array(lower, np.int64), np.array(upper, np.int64)

    def fractional(self, in_units: bool) -> tuple[Floats, Floats]:
        """Return the limits for fractions of blocks, with infinity where there is none."""
        step = self.amounts.step if in_units else 1
        lower = [-math.inf if low is None else float(low / step) for low in self.lower]
        upper = [math.inf if high is None else float(high / step) for high in self.upper]
        return np.array(lower), np.array(upper)

    @property
    def is_capacity(self) -> bool:
        """Whether mining less never breaks the limit, and never raises its penalty."""
        met_by_nothing = all(
            (low or 0) <= 0 <= (high or 0) for low, high in zip(self.lower, self.upper, strict=True)
        )
        return met_by_nothing and self._only_rises

    @property
    def supports_cuts(self) -> bool:
        """Whether early start and cuts may use the limit: hard, not a stock and never negative."""
        return not (self.is_soft or self.is_stock) and self._only_rises

    @property
    def _only_rises(self) -> bool:
        """Whether no block that is mined can lower what is limited."""
        return not self.is_fall and all(units.min() >= 0 for units in self.amounts.parts)


@dataclass(frozen=True)
class GradeLimit:
    """Limits on the mean grade of some rock, by tonnes, in each period that has any of it."""

    name: str
    label: str
    lower: float | None
    upper: float | None
    grade: Floats  # by row
    tonnes: Limit  # of that rock, with no limit on them
    # For each end that is given: tonnes times (grade - that end), which has a limit of 0.
    ends: list[Limit]

    @property
    def penalty(self) -> float | None:
        """The cost for each tonne, of each unit of grade by which the mean misses a limit."""
        return self.ends[0].penalty


class SideLimits(NamedTuple):
    """A MineLib file's general side constraints: sums over any blocks, destinations and periods."""

    row: Array  # by term, as are the next four: the block's input row
    destination: Array
    period: Array  # from 0
    constraint: Array
    amounts: Amounts
    lower: list[Fraction | None]  # by constraint
    upper: list[Fraction | None]


class BenchRules(NamedTuple):
    """The rules of a schedule that follows pushbacks. None stands for no rule."""

    # The sinking rate, in benches of one pushback, by period. The last holds for later periods.
    max_sink: tuple[int, ...] | None = None
    max_active: int | None = None  # pushbacks that a period works
    min_lead: int | None = None  # benches by which a pushback stays above the one before
    is_continuous: bool = False  # whether no pushback may rest between two periods that work it

    def sinking(self, periods: int) -> Ints:
        """Return each period's sinking rate, which is `ANY_COUNT` if there is no such rule."""
        rates = np.array(self.max_sink or [ANY_COUNT], np.int64)
        return np.asarray(rates[np.arange(periods).clip(max=len(rates) - 1)])
