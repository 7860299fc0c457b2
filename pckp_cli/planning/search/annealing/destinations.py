"""Destinations during an annealing run.

A parcel whose node is shifted takes the destination that is best in its new period, at the limits'
present penalties. A parcel is also *diverted* on its own, within its period. So the price on a full
process rises until it turns the poorest feed away, and that is the period's cut-off.

`piles` is None in a problem that has none, and numba then compiles no code for them.
"""

from typing import NamedTuple

import numpy as np

from pckp_cli.model.numerics.arrays import Array, Flags, Ints
from pckp_cli.planning.search.annealing.ledger import Ledger, add_use, cost_of_adding, limit_at
from pckp_cli.planning.search.annealing.stockpiles import PileState, add_parcel, follow, promised
from pckp_cli.runtime.jit import signed, step


class ParcelState(NamedTuple):
    first: Array  # uint32: a node's parcels are those from `first[node]` to `first[node + 1]`
    node: Array  # as `Parcels` has them
    allowed: Flags
    amounts: Ints
    simulation: Array
    own: Ints  # a simulation: its first resource
    sent: Array  # int16 a parcel: its destination
    best: Array
    trial: Array  # where the shift that was last judged would send it
    leaving: Ints  # a resource: what that shift takes from its old period
    arriving: Ints


@step
def parcels_of(parcels: ParcelState, node: int) -> range:
    return range(signed(parcels.first[node]), signed(parcels.first[node + 1]))


@step
def _first_resource(parcels: ParcelState, parcel: int) -> int:
    return signed(parcels.own[parcels.simulation[parcel]])


@step
def _pile(parcels: ParcelState, piles: PileState, parcel: int, destination: int) -> int:
    """Among those of all simulations, or -1 if the destination is no pile."""
    own: int = destination - (parcels.amounts.shape[1] - piles.load.shape[1])
    return signed(parcels.simulation[parcel] * piles.load.shape[1] + own) if own >= 0 else -1


@step
def _value(
    ledger: Ledger,
    parcels: ParcelState,
    piles: PileState | None,
    parcel: int,
    destination: int,
    period: int,
) -> float:
    value: float = ledger.discount[period] * parcels.amounts[parcel, destination, 0]
    if piles is not None:
        pile = _pile(parcels, piles, parcel, destination)
        if pile >= 0:
            value += promised(piles, parcel, pile, period)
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
    """With all the penalties, and the parcels' values but not the node's own. Sets `trial`."""
    resources, own_resources, loss = len(parcels.leaving), parcels.amounts.shape[2] - 1, 0.0
    for resource in range(resources):
        parcels.leaving[resource] = parcels.arriving[resource] = use[node, resource]
    for parcel in parcels_of(parcels, node):
        sent, first = signed(parcels.sent[parcel]), _first_resource(parcels, parcel)
        chosen, best_net, best_value = sent, -np.inf, 0.0
        for destination in range(parcels.amounts.shape[1]):
            if parcels.allowed[parcel, destination]:
                net = value = _value(ledger, parcels, piles, parcel, destination, new)
                for resource in range(own_resources):
                    amount = parcels.amounts[parcel, destination, 1 + resource]
                    limit = limit_at(ledger, new, first + resource)
                    net -= cost_of_adding(limit, parcels.arriving[first + resource] + amount)
                if net > best_net:
                    chosen, best_net, best_value = destination, net, value
        parcels.trial[parcel] = chosen
        loss += _value(ledger, parcels, piles, parcel, sent, old) - best_value
        for resource in range(own_resources):
            parcels.leaving[first + resource] += parcels.amounts[parcel, sent, 1 + resource]
            parcels.arriving[first + resource] += parcels.amounts[parcel, chosen, 1 + resource]
    for resource in range(resources):
        loss += cost_of_adding(limit_at(ledger, old, resource), -parcels.leaving[resource])
        loss += cost_of_adding(limit_at(ledger, new, resource), parcels.arriving[resource])
    return loss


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
    for resource in range(parcels.amounts.shape[2] - 1):
        change = parcels.amounts[parcel, destination, 1 + resource]
        change -= parcels.amounts[parcel, sent, 1 + resource]
        loss += cost_of_adding(limit_at(ledger, period, first + resource), change)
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
    """Move a parcel from its destination in period `old` to this one in period `new`."""
    sent, parcels.sent[parcel] = signed(parcels.sent[parcel]), destination
    first = _first_resource(parcels, parcel)
    for place, period, sign in ((sent, signed(old), -1), (destination, signed(new), 1)):
        ledger.tally[0].value += sign * ledger.discount[period] * parcels.amounts[parcel, place, 0]
        for resource in range(parcels.amounts.shape[2] - 1):
            amount = sign * parcels.amounts[parcel, place, 1 + resource]
            add_use(ledger, limit_at(ledger, period, first + resource), amount)
    if piles is not None:
        left, joined = (
            _pile(parcels, piles, parcel, sent),
            _pile(parcels, piles, parcel, destination),
        )
        if left >= 0:
            add_parcel(piles, parcel, left, old, -1)
        if joined >= 0:
            add_parcel(piles, parcel, joined, new, 1)
        for pile in (left, -1 if joined == left else joined):
            if pile >= 0:
                follow(ledger, piles, pile, False)
