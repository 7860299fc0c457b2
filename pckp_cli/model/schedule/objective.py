"""The objective of a plan: what one unit of each priced quantity is worth in each period."""

from typing import NamedTuple

import numpy as np

from pckp_cli.model.numerics.arrays import Array, Flags, Floats


class Objective(NamedTuple):
    """A plan's objective is the sum of `weight[period, quantity]` times the period's amount."""

    discount: Floats  # by period. It also weighs the penalties of soft limits.
    price: Floats  # [period, priced quantity], before discounting

    @classmethod
    def discounting(cls, discount: Floats) -> "Objective":
        """Return the objective whose only priced quantity is the blocks' value."""
        return cls(discount, np.ones((len(discount), 1)))

    @property
    def quantities(self) -> int:
        """The number of priced quantities."""
        return int(self.price.shape[1])

    @property
    def weight(self) -> Floats:
        """The discount times the price, [period, priced quantity]."""
        return np.asarray(self.discount[:, None] * self.price)

    @property
    def drop(self) -> Floats:
        """The weight of each period less that of the next, with a weight of 0 after the last."""
        return -np.diff(self.weight, axis=0, append=0.0)

    @property
    def is_discounted_value(self) -> bool:
        """Whether the objective is each block's one value times a discount that never rises.

        Only then is it a positive sum of the values mined by each period. Every shortcut that rests
        on that fact asks here first, since a rising price would make its bound wrong.
        """
        return self.quantities == 1 and bool((self.price == 1).all() and (self.drop >= 0).all())

    def cash_flow(self, amounts: Array) -> Floats:
        """Return each period's undiscounted value, from its amounts [period, priced quantity]."""
        return np.asarray((amounts * self.price).sum(axis=1))

    def at_mean_prices(self, amounts: Array) -> Floats:
        """Value amounts [..., priced quantity] for a heuristic that needs one figure for each."""
        return np.asarray(amounts @ self.price.mean(axis=0))

    def gains_by_waiting(self, amounts: Array) -> Flags:
        """Mark the amounts [row, priced quantity] that lose nothing by being mined later."""
        if self.is_discounted_value:
            return np.asarray(amounts[:, 0] <= 0)
        gains = np.ones(len(amounts), np.bool_)
        for drop in self.drop:
            gains &= amounts @ drop <= 0
        return gains

    def during(self, periods: slice) -> "Objective":
        return Objective(self.discount[periods], self.price[periods])

    def zeroed(self) -> "Objective":
        """Return the objective that is 0 for every plan, for a search for feasibility alone."""
        return self._replace(discount=np.zeros_like(self.discount))
