"""Destinations during an annealing run.

When a node is shifted, each of its parcels takes the destination that is best in the new period, at
the rows' present duals. A parcel can also be *diverted* to another destination within its period.
So the dual of a full process rises until it turns the poorest feed away, which sets the cut-off.

`piles` is None in a problem that has none, and numba then compiles no code for them.
"""

from typing import NamedTuple

import numpy as np

from pckp_cli.model.numerics.arrays import Array, Flags, Ints
from pckp_cli.planning.search.annealing.ledger import (
    Ledger,
    add_use,
    cost_of_adding,
    cost_of_moving,
    row_at,
)
from pckp_cli.planning.search.annealing.stockpiles import (
    PileState,
    add_parcel,
    follow,
    future_value,
)
from pckp_cli.runtime.jit import signed, step


class ParcelState(NamedTuple):
    start: Array  # uint32: a node's parcels are those from `start[node]` to `start[node + 1]`
    node: Array  # this and the next four are as in `Parcels`
    allowed: Flags
    amounts: Ints
    simulation: Array
    first: Ints
    sent: Array  # int16 by parcel: its destination
    best: Array  # likewise, in the best plan so far
    trial: Array  # likewise, after the shift that was last judged
    leaving: Ints  # by resource: what that shift takes from its old period
    arriving: Ints  # and what it adds to its new one


@step
def parcels_of(parcels: ParcelState, node: int) -> range:
    return range(signed(parcels.start[node]), signed(parcels.start[node + 1]))


@step
def _first_resource(parcels: ParcelState, parcel: int) -> int:
    return signed(parcels.first[parcels.simulation[parcel]])


@step
def _pile(parcels: ParcelState, piles: PileState, parcel: int, destination: int) -> int:
    """Return the destination's pile among those of all simulations, or -1 if it is not one."""
    own: int = destination - (parcels.amounts.shape[1] - piles.load.shape[1])
    return signed(parcels.simulation[parcel] * piles.load.shape[1] + own) if own >= 0 else -1


@step
def _value_as_mined(
    ledger: Ledger, parcels: ParcelState, parcel: int, destination: int, period: int
) -> float:
    value = 0.0
    for quantity in range(ledger.weight.shape[1]):
        value += ledger.weight[period, quantity] * parcels.amounts[parcel, destination, quantity]
    return value


@step
def _value(
    ledger: Ledger,
    parcels: ParcelState,
    piles: PileState | None,
    parcel: int,
    destination: int,
    period: int,
) -> float:
    """Return what a parcel earns in the period that mines it, and later from a pile."""
    value = _value_as_mined(ledger, parcels, parcel, destination, period)
    if piles is not None:
        pile = _pile(parcels, piles, parcel, destination)
        if pile >= 0:
            value += future_value(piles, parcel, pile, period)
    return value


@step
def loss_of_shift(
    ledger: Ledger,
    parcels: ParcelState,
    piles: PileState | None,
    use: Ints,
    node: int,
    old: int,
    new: int,
) -> float:
    """Choose each parcel's `trial` destination, and return what the shift would lose.

    The loss counts all the rows and the parcels' values, but not the node's own value.
    """
    resources, priced, loss = len(parcels.leaving), ledger.weight.shape[1], 0.0
    own_resources = parcels.amounts.shape[2] - priced
    for resource in range(resources):
        parcels.leaving[resource] = parcels.arriving[resource] = use[node, resource]
    for parcel in parcels_of(parcels, node):
        sent, first = signed(parcels.sent[parcel]), _first_resource(parcels, parcel)
        chosen, best_net, best_value = sent, -np.inf, 0.0
        for destination in range(parcels.amounts.shape[1]):
            if parcels.allowed[parcel, destination]:
                net = value = _value(ledger, parcels, piles, parcel, destination, new)
                for own in range(own_resources):
                    amount = parcels.amounts[parcel, destination, priced + own]
                    row = row_at(ledger, new, first + own)
                    net -= cost_of_adding(row, parcels.arriving[first + own] + amount)
                if net > best_net:
                    chosen, best_net, best_value = destination, net, value
        parcels.trial[parcel] = chosen
        loss += _value(ledger, parcels, piles, parcel, sent, old) - best_value
        for own in range(own_resources):
            parcels.leaving[first + own] += parcels.amounts[parcel, sent, priced + own]
            parcels.arriving[first + own] += parcels.amounts[parcel, chosen, priced + own]
    return loss + cost_of_moving(ledger, old, new, parcels.leaving, parcels.arriving)


@step
def loss_of_diverting(
    ledger: Ledger,
    parcels: ParcelState,
    piles: PileState | None,
    parcel: int,
    destination: int,
    period: int,
) -> float:
    sent, first = signed(parcels.sent[parcel]), _first_resource(parcels, parcel)
    loss = _value(ledger, parcels, piles, parcel, sent, period)
    loss -= _value(ledger, parcels, piles, parcel, destination, period)
    priced = ledger.weight.shape[1]
    for own in range(parcels.amounts.shape[2] - priced):
        change = parcels.amounts[parcel, destination, priced + own]
        change -= parcels.amounts[parcel, sent, priced + own]
        loss += cost_of_adding(row_at(ledger, period, first + own), change)
    return loss


@step
def send(
    ledger: Ledger,
    parcels: ParcelState,
    piles: PileState | None,
    parcel: int,
    destination: int,
    old: int,
    new: int,
) -> None:
    """Move a parcel from its destination in period `old` to this destination in period `new`."""
    sent, parcels.sent[parcel] = signed(parcels.sent[parcel]), destination
    first, priced = _first_resource(parcels, parcel), ledger.weight.shape[1]
    for place, period, sign in ((sent, signed(old), -1), (destination, signed(new), 1)):
        ledger.tally[0].value += sign * _value_as_mined(ledger, parcels, parcel, place, period)
        for own in range(parcels.amounts.shape[2] - priced):
            amount = sign * parcels.amounts[parcel, place, priced + own]
            add_use(ledger, row_at(ledger, period, first + own), amount)
    if piles is not None:
        left = _pile(parcels, piles, parcel, sent)
        joined = _pile(parcels, piles, parcel, destination)
        if left >= 0:
            add_parcel(piles, parcel, left, old, -1)
        if joined >= 0:
            add_parcel(piles, parcel, joined, new, 1)
        for pile in (left, -1 if joined == left else joined):
            if pile >= 0:
                follow(ledger, piles, pile, False)
