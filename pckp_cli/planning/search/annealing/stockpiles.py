"""Stockpiles during an annealing run, where they are truly mixed.

While the share of a pile that each period reclaims stays fixed, the pile is linear: a parcel that
enters it comes back in known parts. So a move is judged by the *future value* of a unit in the
pile, at the rows' present duals. Once a move is made, the pile is followed through the periods
again, so that the ledger stays exact. The shares themselves are tuned one small step at a time.
"""

from typing import NamedTuple

import numpy as np

from pckp_cli.model.numerics.arrays import Flags, Floats, Ints
from pckp_cli.model.schedule.stockpile import balance
from pckp_cli.planning.search.annealing.ledger import (
    Ledger,
    Row,
    add_use,
    lagrangian,
    marginal_dual,
    row_at,
)
from pckp_cli.planning.search.annealing.random_numbers import below, next_random
from pckp_cli.runtime.jit import signed, step

_STEP_SIZES = 1000
_balance = step(balance)


class PileState(NamedTuple):
    """Piles are numbered among those of all simulations, and quantities as a parcel has them."""

    load: Floats  # this and the next two are as in `Parcels`
    held: Flags
    opening: Floats
    opening_parcels: Floats  # by pile: about how many parcels its opening stock is
    first: Ints  # by pile: its simulation's first resource
    inflow: Floats  # [period, pile, quantity], with one more period for not mined
    arrivals: Ints  # [period, pile]: the number of parcels, likewise
    share: Floats  # [period, pile]
    best_share: Floats
    booked: Ints  # like `inflow`: what the ledger's rows count of the pile
    cash: Floats  # by pile: what the ledger's value counts of it
    future_value: Floats  # like `inflow`: of a unit that lies there at the period's end
    stock: Floats  # by quantity: working space, while a pile is followed


@step
def _is_priced(ledger: Ledger, quantity: int) -> bool:
    return bool(quantity < ledger.weight.shape[1])


@step
def _row_of(ledger: Ledger, piles: PileState, pile: int, period: int, quantity: int) -> Row:
    return row_at(ledger, period, piles.first[pile] + quantity - ledger.weight.shape[1])


@step
def future_value(piles: PileState, parcel: int, pile: int, period: int) -> float:
    """Return what a parcel will earn from a pile that it enters in this period."""
    value, own = 0.0, pile % piles.load.shape[1]
    for quantity in range(len(piles.stock)):
        value += piles.future_value[period, pile, quantity] * piles.load[parcel, own, quantity]
    return value


@step
def add_parcel(piles: PileState, parcel: int, pile: int, period: int, sign: int) -> None:
    """Add a parcel to a pile's inflow, or take it out. The caller must then `follow` the pile."""
    piles.arrivals[period, pile] += sign
    own = pile % piles.load.shape[1]
    for quantity in range(len(piles.stock)):
        piles.inflow[period, pile, quantity] += sign * piles.load[parcel, own, quantity]
        if piles.arrivals[period, pile] == 0:  # so that no rounding error is left behind
            piles.inflow[period, pile, quantity] = 0.0


@step
def follow(ledger: Ledger, piles: PileState, pile: int, tune: bool) -> None:
    """Book what a pile holds and gives in each period, and then update its future values."""
    stock, parcels, cash = piles.stock, piles.opening_parcels[pile], 0.0
    for quantity in range(len(stock)):
        stock[quantity] = piles.opening[pile, quantity]
    for period in range(len(piles.share)):
        if tune and parcels > 0:
            _tune_share(ledger, piles, pile, period, parcels)
            _meet_narrow_rows(ledger, piles, pile, period, parcels)
        share = piles.share[period, pile]
        for quantity in range(len(stock)):
            inflow = piles.inflow[period, pile, quantity]
            reclaimed, stock[quantity] = _balance(stock[quantity], share, inflow)
            if _is_priced(ledger, quantity):
                cash += ledger.weight[period, quantity] * reclaimed
                continue
            amount = signed(np.rint(stock[quantity] if piles.held[quantity] else reclaimed))
            change = amount - piles.booked[period, pile, quantity]
            if change:
                add_use(ledger, _row_of(ledger, piles, pile, period, quantity), change)
                piles.booked[period, pile, quantity] = amount
        _, parcels = _balance(parcels, share, float(piles.arrivals[period, pile]))
    ledger.tally[0].value += cash - piles.cash[pile]
    piles.cash[pile] = cash
    _update_future_values(ledger, piles, pile)


@step
def _update_future_values(ledger: Ledger, piles: PileState, pile: int) -> None:
    for quantity in range(len(piles.stock)):
        value = 0.0  # of a unit that lies there at the start of the next period
        for period in range(len(piles.share) - 1, -1, -1):
            if _is_priced(ledger, quantity):
                now = ledger.weight[period, quantity]
            else:
                now = -marginal_dual(_row_of(ledger, piles, pile, period, quantity))
            kept, taken = (value + now, 0.0) if piles.held[quantity] else (value, now)
            piles.future_value[period, pile, quantity] = kept
            value = kept + piles.share[period, pile] * (taken - kept)


@step
def _meet_narrow_rows(
    ledger: Ledger, piles: PileState, pile: int, period: int, parcels: float
) -> None:
    """Set a share to meet any row whose range is under two parcels wide, such as a full mill's.

    Moves of whole blocks seldom land in so narrow a range.
    """
    for quantity, stock in enumerate(piles.stock):
        if not (_is_priced(ledger, quantity) or piles.held[quantity]):
            row = _row_of(ledger, piles, pile, period, quantity)
            if (float(row.upper) - float(row.lower)) * parcels < 2 * abs(stock):
                others = row.used - piles.booked[period, pile, quantity]
                reclaimed = piles.share[period, pile] * stock
                reclaimed = min(max(reclaimed, row.lower - others), row.upper - others)
                piles.share[period, pile] = min(max(reclaimed / stock, 0.0), 1.0)


@step
def _tune_share(ledger: Ledger, piles: PileState, pile: int, period: int, parcels: float) -> None:
    """Try reclaiming up to one parcel more or less, and keep the change if it gains."""
    tally, share = ledger.tally[0], piles.share[period, pile]
    tally.random = next_random(tally.random)
    size = 2 * (below(tally.random, _STEP_SIZES) + 0.5) / _STEP_SIZES - 1
    trial = min(max(share + size * abs(size) / parcels, 0.0), 1.0)
    gain = 0.0
    for quantity, stock in enumerate(piles.stock):
        gain -= (trial - share) * stock * piles.future_value[period, pile, quantity]
        if _is_priced(ledger, quantity):
            gain += (trial - share) * stock * ledger.weight[period, quantity]
        elif not piles.held[quantity]:
            row = _row_of(ledger, piles, pile, period, quantity)
            others = row.used - piles.booked[period, pile, quantity]
            gain += lagrangian(row, others + signed(share * stock))
            gain -= lagrangian(row, others + signed(trial * stock))
    if gain > 0:
        piles.share[period, pile] = trial
