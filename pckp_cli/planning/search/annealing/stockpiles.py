"""Stockpiles during an annealing run, as they really mix.

While the shares that the periods take stay fixed, a pile is linear: a parcel that enters it comes
back in known parts. So a move is judged by what a unit in the pile will be worth, at the limits'
present prices. Once it is made, the pile is followed through the periods again, so that the books
are exact. The shares themselves are tuned a step at a time.
"""

from typing import NamedTuple

import numpy as np

from pckp_cli.model.numerics.arrays import Flags, Floats, Ints
from pckp_cli.planning.search.annealing.ledger import (
    Ledger,
    Limit,
    add_use,
    below,
    lagrangian,
    limit_at,
    marginal_dual,
    next_random,
)
from pckp_cli.runtime.jit import signed, step

_STEP_SIZES = 1000


class PileState(NamedTuple):
    load: Floats  # as `Parcels` has them
    held: Flags
    first: Ints  # a pile: its simulation's first resource
    inflow: Floats  # [period, pile, quantity], with one more period for not mined
    arrivals: Ints  # [period, pile]: how many parcels, likewise
    share: Floats  # [period, pile]
    best_share: Floats
    booked: Ints  # [period, pile, quantity]: what the books count of it. The value is in `cash`.
    cash: Floats  # a pile: discounted
    promise: Floats  # like `inflow`: the worth of a unit that lies there at the period's end
    stock: Floats  # a quantity, while a pile is followed


@step
def _limit_on(ledger: Ledger, piles: PileState, pile: int, period: int, quantity: int) -> Limit:
    return limit_at(ledger, period, piles.first[pile] + quantity - 1)


@step
def promised(piles: PileState, parcel: int, pile: int, period: int) -> float:
    value, own = 0.0, pile % piles.load.shape[1]
    for quantity in range(len(piles.stock)):
        value += piles.promise[period, pile, quantity] * piles.load[parcel, own, quantity]
    return value


@step
def add_parcel(piles: PileState, parcel: int, pile: int, period: int, sign: int) -> None:
    """The pile must then be followed."""
    piles.arrivals[period, pile] += sign
    own = pile % piles.load.shape[1]
    for quantity in range(len(piles.stock)):
        piles.inflow[period, pile, quantity] += sign * piles.load[parcel, own, quantity]
        if piles.arrivals[period, pile] == 0:  # and not the floats' leavings
            piles.inflow[period, pile, quantity] = 0.0


@step
def follow(ledger: Ledger, piles: PileState, pile: int, tune: bool) -> None:
    """Book what the pile holds and gives in each period, and then work out its promise."""
    stock, parcels, cash = piles.stock, 0.0, 0.0
    stock[:] = 0.0
    for period in range(len(piles.share)):
        if tune and parcels > 0:
            _tune_share(ledger, piles, pile, period, parcels)
            _meet_narrow_limits(ledger, piles, pile, period, parcels)
        share = piles.share[period, pile]
        cash += ledger.discount[period] * share * stock[0]
        for quantity in range(len(stock)):
            out = share * stock[quantity]
            stock[quantity] += piles.inflow[period, pile, quantity] - out
            amount = signed(np.rint(stock[quantity] if piles.held[quantity] else out))
            change = amount - piles.booked[period, pile, quantity]
            if quantity and change:
                add_use(ledger, _limit_on(ledger, piles, pile, period, quantity), change)
                piles.booked[period, pile, quantity] = amount
        parcels = (1 - share) * parcels + piles.arrivals[period, pile]
    ledger.tally[0].value += cash - piles.cash[pile]
    piles.cash[pile] = cash
    _look_ahead(ledger, piles, pile)


@step
def _look_ahead(ledger: Ledger, piles: PileState, pile: int) -> None:
    for quantity in range(len(piles.stock)):
        value = 0.0  # of a unit that lies there at a period's start
        for period in range(len(piles.share) - 1, -1, -1):
            now = ledger.discount[period]
            if quantity:
                now = -marginal_dual(_limit_on(ledger, piles, pile, period, quantity))
            kept, taken = (value + now, 0.0) if piles.held[quantity] else (value, now)
            piles.promise[period, pile, quantity] = kept
            value = kept + piles.share[period, pile] * (taken - kept)


@step
def _meet_narrow_limits(
    ledger: Ledger, piles: PileState, pile: int, period: int, parcels: float
) -> None:
    """Whole blocks seldom land in a range under two of them wide, like that of a full mill."""
    for quantity, stock in enumerate(piles.stock):
        if quantity and not piles.held[quantity]:
            limit = _limit_on(ledger, piles, pile, period, quantity)
            if (float(limit.upper) - float(limit.lower)) * parcels < 2 * abs(stock):
                others = limit.used - piles.booked[period, pile, quantity]
                out = piles.share[period, pile] * stock
                out = min(max(out, limit.lower - others), limit.upper - others)
                piles.share[period, pile] = min(max(out / stock, 0.0), 1.0)


@step
def _tune_share(ledger: Ledger, piles: PileState, pile: int, period: int, parcels: float) -> None:
    """Try taking up to one parcel's worth more or less."""
    tally, share = ledger.tally[0], piles.share[period, pile]
    tally.random = next_random(tally.random)
    size = 2 * (below(tally.random, _STEP_SIZES) + 0.5) / _STEP_SIZES - 1
    trial = min(max(share + size * abs(size) / parcels, 0.0), 1.0)
    gain = (trial - share) * ledger.discount[period] * piles.stock[0]
    for quantity, stock in enumerate(piles.stock):
        gain -= (trial - share) * stock * piles.promise[period, pile, quantity]
        if quantity and not piles.held[quantity]:
            limit = _limit_on(ledger, piles, pile, period, quantity)
            others = limit.used - piles.booked[period, pile, quantity]
            gain += lagrangian(limit, others + signed(share * stock))
            gain -= lagrangian(limit, others + signed(trial * stock))
    if gain > 0:
        piles.share[period, pile] = trial
