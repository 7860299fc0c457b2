"""The lives that a plan may have, with what each costs and how it changes the limits.

A life of L periods pays the fixed costs, capital and closure of those periods, and uses nothing
after them. So the life is a decision, and a bound must hold for every life.

A horizon with no stated end is *open*. Its last period, the *tail*, stands for all the periods from
there to `MAX_PERIODS`, as in Grinold's (1983) dual equilibrium. Prices and limits no longer change
in the tail, and its duals and flows are taken to repeat in each later period, at that period's
discount. The tail's terms are then linear in the discount at which the life ends, and so its
shortest and its longest life bound all those between. The tail is only for bounds: no plan uses it.
"""

from typing import NamedTuple

import numpy as np

from pckp_cli.model.numerics.arrays import Flags, Floats, Ints
from pckp_cli.options.values import MAX_PERIODS


class Lives(NamedTuple):
    # By life, from 0 to the number of periods: the discounted cost, or infinity if that life is not
    # allowed. With a tail, one more entry is for the longest life of all.
    cost: Floats
    # Whether the life's last period has no positive lower limit, and need not taper to closure.
    eases_last: bool = False
    tail: float = 0.0  # the tail's discounts added up, as a multiple of its first. 0 for no tail.
    activity: tuple[int, ...] = ()  # resources of which the life's last period uses at least 1
    # [lower or upper, resource]: where a resource's rows limit its fall to the next period, the
    # range of the totals on which a mine can close. It is NaN for the other resources.
    closing: Floats | None = None

    @property
    def falls(self) -> Ints:
        """The resources whose rows limit a fall."""
        return np.flatnonzero([] if self.closing is None else ~np.isnan(self.closing[0]))

    def of_resources(self, kept: Flags) -> "Lives":
        """Restate the lives for a model that has only the `kept` resources."""
        activity = tuple(int(kept[:resource].sum()) for resource in self.activity)
        closing = None if self.closing is None else self.closing[:, kept]
        return self._replace(activity=activity, closing=closing)

    @property
    def periods(self) -> int:
        return len(self.cost) - 1 - bool(self.tail)

    @property
    def longest_plan(self) -> int:
        """The longest life that a search may give a plan."""
        return self.periods - bool(self.tail)

    @property
    def allowed(self) -> range:
        """The lives from 1 that are allowed, as indices of `cost`."""
        return range(1 + int(np.isinf(self.cost[1:]).sum()), len(self.cost))

    @property
    def is_a_choice(self) -> bool:
        """Whether a shorter life has any advantage, or else the longest holds every other."""
        return self.eases_last or bool(np.ptp(self.cost[self.allowed]) > 0)

    @property
    def pays_to_close_late(self) -> bool:
        """Whether some life costs less than a shorter one, because its closure comes later."""
        return bool((np.diff(self.cost[self.allowed]) < 0).any())

    def worth_searching(self) -> Ints:
        """List the lives to search. One is skipped if the next is as cheap and allows its plans."""
        lives = np.arange(self.allowed.start, self.longest_plan + 1)
        is_last = lives == self.longest_plan
        costs_more = np.append(self.cost, np.inf)[lives + 1] > self.cost[lives]
        return np.asarray(lives[is_last | costs_more | self.eases_last])

    def to_search(self, life: int) -> int:
        """Return the first life from this one on that is worth searching, or else the longest."""
        lives = self.worth_searching()
        return int(lives[min(int(np.searchsorted(lives, life)), len(lives) - 1)])

    def may_split(self, lives: range) -> bool:
        """Return whether it may pay to bound these lives as two ranges. A tail is never split."""
        return self.is_a_choice and lives.start < min(lives[-1], self.longest_plan + 1)

    def among(self, lives: range, penalty: float = 0.0) -> "Lives":
        """Keep these lives, and end the periods with the longest of them.

        A shorter life stays possible, at a `penalty`, if lower limits might rule all of these out.
        The life of 0 does not, since it needs no bound.
        """
        cost = self.cost[: lives.stop].copy()
        cost[: lives.start] += penalty if self.eases_last else np.inf
        cost[0] = np.inf
        return self._replace(cost=cost, tail=self.tail * (len(cost) == len(self.cost)))

    def in_periods(self, lives: range) -> tuple[int, int]:
        """Return the shortest and the longest life that these indices of `cost` stand for."""
        return lives.start, MAX_PERIODS if lives[-1] > self.periods else lives[-1]

    def limits(self, lower: Floats, upper: Floats, is_stock: Flags) -> tuple[Floats, Floats]:
        """Return each life's limits, [life, period, resource]. Infinite limits stay as they are.

        Stock lies where it is after the mine has closed, so its limits are the same in every life.
        """
        life, period = np.ogrid[: len(self.cost), 1 : self.periods + 1]
        scale = np.where(period <= life, 1.0, 0.0)
        if self.tail:
            scale[-1, -1] = self.tail
        is_last = (period == life.clip(max=self.periods))[..., None]
        eased = np.where(is_last & self.eases_last, lower.clip(max=0), lower)
        eased[..., self.activity] = is_last
        if self.eases_last and self.closing is not None:
            closes = is_last & np.isfinite(upper) & ~np.isnan(self.closing[0])
            eased, upper = (
                np.where(closes, closing, ends)
                for closing, ends in zip(self.closing, (eased, upper), strict=True)
            )

        def scaled(ends: Floats) -> Floats:
            return np.asarray(ends * np.where(np.isinf(ends) | is_stock, 1.0, scale[..., None]))

        return scaled(eased), scaled(upper)
