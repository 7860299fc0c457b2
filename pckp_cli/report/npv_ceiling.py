"""Bound the NPV of every schedule that keeps each block's destination and is no larger than a pit.

A schedule is *no larger* if in all it uses no more of any limit than the pit does. Its NPV has
three parts, and each is bounded for every life that the schedule may have.

1. Its value at long-term terms. By the end of a year, no order has earned more than the LP's curve
   at the amount of one limit that it may have used by then. The discounts never rise, so the
   discounted value is a positive sum of those totals.
2. What the prices and costs of the early years add to that. No year gains more than by taking the
   blocks that gain most for what they use of a limit, whatever lies above them. No block gains
   more than in its best year.
3. The finance, which depends only on the life.

The ceiling is the highest total over all lives. A short life saves fixed costs, and a long one puts
off the closure, so the pit's own life would not do.
"""

from collections.abc import Iterator

import numpy as np

from pckp_cli.model.economics.finance import Finance
from pckp_cli.model.numerics.arrays import Floats
from pckp_cli.report.npv_terms import NpvTerms
from pckp_cli.report.yearly import Yearly, running

CEILING_ASSUMES = (
    "The ceiling on the NPV holds while every block keeps its destination and no stockpile is used."
    " A schedule that moves its cut-off, or stockpiles ore, can pass it."
)
NO_CEILING = (
    "There is no ceiling on the NPV, since this folder cannot give the shells by what is limited."
    " For one, report on a result of pckp solve whose --weight is that."
)


def ceiling(terms: NpvTerms, sizes: Floats, longest_life: int) -> Floats | None:
    """Return an upper bound on each pit's NPV, or None if no limit has a curve.

    `sizes` is what the pits use, [limit, pit]. Each pit can be mined within `longest_life` years.
    """
    sized = list(zip(terms.limits, sizes, strict=True))
    finance = terms.finance or Finance()
    discount = terms.discount[: max(longest_life, terms.deck.length, *finance.capital)]
    values = [_value_by_life(limit, size, discount) for limit, size in sized if limit.curve]
    if not values:
        return None
    costs, gains = finance.cost_by_life(discount), _gain_by_life(terms, sized)
    highest = np.full(sizes.shape[1], -costs[0])  # of a schedule that mines nothing
    gain = np.zeros(sizes.shape[1])
    for cost, *by_limit in zip(costs[1:], *values, strict=True):
        gain = next(gains, gain)
        npv = np.min(by_limit, axis=0) + gain - cost
        highest = np.maximum(highest, npv)
    if terms.rate:  # to stay open for ever would swap the closure for the fixed costs
        saving = (finance.closure_cost - finance.fixed_cost / terms.rate) * discount[-1]
        highest = np.maximum(highest, npv + saving)
    return highest


def _value_by_life(limit: Yearly, size: Floats, discount: Floats) -> Iterator[Floats]:
    """Yield a bound on the discounted long-term value, for a life of 1 year, 2 years, and so on."""
    assert limit.curve
    cum_amount, cum_value = (np.append(0, each) for each in limit.curve)
    allowed, npv, before = 0.0, np.zeros(1), np.zeros(1)
    for year, factor in enumerate(discount):
        allowed += limit.in_year(year)
        earned = np.interp(np.minimum(allowed, size), cum_amount, cum_value)
        npv = npv + (earned - before) * factor
        before = earned
        yield npv


def _gain_by_life(terms: NpvTerms, sized: list[tuple[Yearly, Floats]]) -> Iterator[Floats]:
    """Yield a bound on what the deck has added by each year that is not at long-term terms."""
    usable = [(limit, size) for limit, size in sized if limit.amounts.min() >= 0]
    by_years, by_blocks = np.zeros(1), np.zeros(1)
    for year, changes in enumerate(terms.changes[:-1]):
        gain = (changes @ terms.money[1:]).clip(0) * terms.discount[year]
        by_limit = [
            _knapsack(gain, limit.amounts, np.minimum(limit.in_year(year), size))
            for limit, size in usable
        ]
        by_years = by_years + np.min(by_limit, axis=0)
        by_blocks = np.maximum(by_blocks, gain)
        yield np.minimum(by_years, by_blocks.sum())


def _knapsack(gain: Floats, amounts: Floats, rooms: Floats) -> Floats:
    """Return the most that fractions of blocks can gain within each of the `rooms`."""
    rows = np.flatnonzero((gain > 0) & (amounts > 0))
    rows = rows[np.argsort(amounts[rows] / gain[rows])]
    within = np.interp(rooms, running(amounts[rows]), running(gain[rows]))
    return np.asarray(within + gain[amounts == 0].sum())
