"""Work out the terms of a bound's proof that depend on the mine's life.

A schedule of life L uses nothing after period L, so only the limits up to L add to its bound. It
pays the fixed costs, capital and closure of that life. If the periods are stated, it must meet a
hard lower limit in each of them, and pays for a soft one after it has closed too.

If no periods are stated, a life may be as long as `MAX_PERIODS`, and its last period has no
positive lower limit. Its fall to the next period is then its whole total, however large. A proof
for lives that pass its own last period must end where prices and limits no longer change. That
period's duals and flows then repeat in each later one, at the later discount. A unit's net value
there is its net value in the last period times a factor under 1, so no later period is better for
it than the last one or none.
"""

from collections.abc import Sequence

import numpy as np

from pckp_cli.errors import ProofError
from pckp_cli.model.economics.finance import Finance
from pckp_cli.model.numerics.arrays import Floats
from pckp_cli.model.schedule.bound_proof import BoundProof
from pckp_cli.model.schedule.horizon import Horizon
from pckp_cli.options.values import MAX_PERIODS


def life_matters(horizon: Horizon) -> bool:
    """Return whether schedules of different lives have different limits or costs."""
    finance = horizon.finance or Finance()
    return horizon.is_open or any(
        (finance.fixed_cost, finance.closure_cost, *finance.capital.values())
    )


class LifeTerms:
    """Arrays by life run from 0 to the longest."""

    def __init__(self, horizon: Horizon) -> None:
        self._horizon, finance = horizon, horizon.finance or Finance()
        self.longest = MAX_PERIODS if horizon.is_open else horizon.periods
        elapsed = np.arange(self.longest) + horizon.elapsed[0]
        self._discount = discount = (1 + horizon.discount_rate) ** -elapsed
        spent = [finance.fixed_cost + finance.capital.get(n + 1, 0.0) for n in range(self.longest)]
        self.cost = np.append(0.0, (discount * spent).cumsum() + discount * finance.closure_cost)
        for limit in () if horizon.is_open else horizon.limits:
            for period, (lower, upper) in enumerate(zip(limit.lower, limit.upper, strict=True)):
                if (missed := max(lower or 0, -(upper or 0))) > 0:
                    penalty = np.inf if limit.penalty is None else limit.penalty
                    self.cost[: period + 1] += penalty * float(missed) * discount[period]

    def lives_of(self, proof: BoundProof) -> range:
        """Return the lives that one part of a proof is for, after checking that it can be."""
        horizon, periods = self._horizon, proof.duals.shape[2]
        first, last = proof.lives or (1, self.longest)
        if not (1 <= first <= last <= self.longest and 1 <= periods <= self.longest):
            raise ProofError(f"A proof of the bound is for lives of {first} to {last} periods.")
        if last > periods and not self._may_repeat(proof, periods):
            raise ProofError(
                f"A proof of {periods} periods does not hold for a life of {last}, in a horizon of"
                f" {'any length' if horizon.is_open else horizon.periods}."
            )
        return range(first, last + 1)

    def _may_repeat(self, proof: BoundProof, periods: int) -> bool:
        """Return whether the proof's last period holds nothing that is true only of that period."""
        horizon, last = self._horizon, periods - 1
        ends = (end[last:] for limit in horizon.limits for end in (limit.lower, limit.upper))
        is_steady = horizon.deck.length <= periods and all(len(set(each)) < 2 for each in ends)
        is_stock = [limit.is_stock for limit in horizon.linear]
        is_fall = [limit.is_fall for limit in horizon.linear]
        is_own = (
            proof.duals[:, is_stock, last].any()
            or proof.duals[:, is_fall, -2:].any()
            or (proof.flow.is_lagged & (proof.flow.period == last)).any()
            or (proof.too_deep.period == last).any()
            or (proof.cuts is not None and (proof.cuts.last == last).any())
        )
        return horizon.is_open and is_steady and not is_own

    def of_limits(self, horizon: Horizon, duals: Floats, terms: Sequence[Floats]) -> Floats:
        """Return what the limits add to each life's bound, in one scenario.

        `terms` has each dual times its limit, as `duals` is: by limit and period.
        """
        periods, total = horizon.periods, np.zeros(self.longest + 1)
        own = np.arange(self.longest).clip(max=periods - 1)
        repeats = (1 + horizon.discount_rate) ** (own - np.arange(self.longest, dtype=np.float64))
        for limit, dual, term in zip(horizon.linear, duals, terms, strict=True):
            if limit.is_stock:  # Stock lies there after the life too.
                total += term.sum()
                continue
            total[1:] += (term[own] * repeats).cumsum()
            if horizon.is_open and limit.closing:
                closing = np.maximum(*(dual * float(end) for end in limit.closing))
                total[1:] += (closing - term)[own] * repeats
            elif horizon.is_open:  # A negative dual on a positive lower limit has a negative term.
                total[1:] -= np.where(dual < 0, term.clip(max=0), 0)[own] * repeats
        return total
