"""A price deck: the metal prices and the cost index of each period.

The last entry of a list holds from then on. Those last entries are the *long-term* terms, at which
every block's value is stated. A period's own terms are a change from them.
"""

from dataclasses import dataclass, field

import numpy as np

from pckp_cli.errors import InputError, quoted
from pckp_cli.model.numerics.arrays import Floats
from pckp_cli.options.values import MAX_PERIODS

ByPeriod = tuple[float, ...]


@dataclass(frozen=True)
class Deck:
    prices: dict[str, ByPeriod] = field(default_factory=dict)  # of the products whose price varies
    cost_index: ByPeriod = (1.0,)

    @property
    def costs_vary(self) -> bool:
        return len(self.cost_index) > 1

    @property
    def varies(self) -> bool:
        return bool(self.prices) or self.costs_vary

    @property
    def length(self) -> int:
        """The first period from which the long-term terms hold."""
        return max(map(len, (self.cost_index, *self.prices.values())))

    def price_change(self, product: str, periods: int) -> Floats:
        """Return each period's price less the long-term price."""
        return _spread(self.prices[product], periods) - self.prices[product][-1]

    def cost_change(self, periods: int) -> Floats:
        """Return by what share each period's costs exceed the long-term costs."""
        return _spread(self.cost_index, periods) / self.cost_index[-1] - 1

    def changes(self, periods: int) -> Floats:
        """Return [period, change]: each price's change, and last the costs', if they vary."""
        columns = [self.price_change(product, periods) for product in self.prices]
        columns += [self.cost_change(periods)] * self.costs_vary
        return np.reshape(columns, (len(columns), periods)).T


def _spread(by_period: ByPeriod, periods: int) -> Floats:
    return np.take(np.array(by_period), np.arange(periods), mode="clip")


def parse_by_period(found: list[object], key: str, example: str) -> ByPeriod:
    """Check a list that has a number for each period, and drop the repeats at its end."""
    if not 0 < len(found) <= MAX_PERIODS:
        fault = f"has over {MAX_PERIODS:,} entries" if found else "is an empty list"
        raise InputError(
            f"{key} {fault}. Give one number, or one for each period, as in {example}. The last"
            " holds from then on."
        )
    numbers = []
    for period, entry in enumerate(found, 1):
        if isinstance(entry, bool) or not (isinstance(entry, int | float) and abs(entry) < 1e21):
            raise InputError(
                f"{key} has {quoted(entry)} for period {period}. A list by period holds only"
                f" numbers, as in {example}. The last holds from then on."
            )
        numbers.append(float(entry))
    while len(numbers) > 1 and numbers[-1] == numbers[-2]:
        numbers.pop()
    return tuple(numbers)
