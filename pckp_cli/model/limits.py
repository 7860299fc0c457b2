"""What a schedule must obey, and how it is valued."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from pckp_cli.model.amounts import Amounts
from pckp_cli.model.arrays import Floats, Ints

NO_LIMIT = 2**62  # no sum of amounts reaches it


def drops(factor: Floats) -> Floats:
    """What a unit of value loses by slipping from each period to the next, or out of the plan."""
    return -np.diff(factor, append=0.0)


@dataclass(frozen=True)
class Limit:
    """On the total of one column, a period at a time."""

    name: str
    amounts: Amounts  # by row
    least: list[Fraction | None]  # by period
    most: list[Fraction | None]

    @property
    def label(self) -> str:
        """Its column in the periods table."""
        taken = self.name in ("period", "blocks", "count", "cash_flow", "discounted_cash_flow")
        return "count" if self.name == "1" else self.name + "_input" * taken

    def units(self) -> tuple[Ints, Ints]:
        """The least and the most that whole blocks may add up to, in the amounts' units."""
        step = self.amounts.step
        least = [-NO_LIMIT if low is None else math.ceil(low / step) for low in self.least]
        most = [NO_LIMIT if high is None else math.floor(high / step) for high in self.most]
        # A limit past all sums stays a limit, which nothing meets.
        least = [min(max(low, -NO_LIMIT), NO_LIMIT - 1) for low in least]
        most = [min(max(high, 1 - NO_LIMIT), NO_LIMIT) for high in most]
        return np.array(least, np.int64), np.array(most, np.int64)

    def fractional(self, in_units: bool) -> tuple[Floats, Floats]:
        """The same for fractions of blocks, with infinity for no limit."""
        step = self.amounts.step if in_units else 1
        least = [-math.inf if low is None else float(low / step) for low in self.least]
        most = [math.inf if high is None else float(high / step) for high in self.most]
        return np.array(least), np.array(most)

    @property
    def is_capacity(self) -> bool:
        """Whether mining less never breaks it."""
        met_by_nothing = all(
            (low or 0) <= 0 <= (high or 0) for low, high in zip(self.least, self.most, strict=True)
        )
        return met_by_nothing and bool(self.amounts.units.min() >= 0)


@dataclass(frozen=True)
class Horizon:
    periods: int
    discount_rate: float
    limits: list[Limit]

    @property
    def factor(self) -> Floats:
        """The first period is not discounted."""
        return np.asarray((1 + self.discount_rate) ** -np.arange(self.periods, dtype=np.float64))

    @property
    def drop(self) -> Floats:
        return drops(self.factor)

    def whole_limits(self) -> tuple[Ints, Ints]:
        """The least and the most, each by period and limit."""
        least, most = zip(*(limit.units() for limit in self.limits), strict=True)
        return np.column_stack(least), np.column_stack(most)

    def fractional_limits(self, in_units: bool = True) -> tuple[Floats, Floats]:
        least, most = zip(*(limit.fractional(in_units) for limit in self.limits), strict=True)
        return np.column_stack(least), np.column_stack(most)
