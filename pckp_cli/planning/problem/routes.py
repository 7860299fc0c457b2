"""Each parcel's best *way* at some prices on the limits: where it goes, and when it comes back.

Here a parcel leaves a pile whole, in a period of its own. That is more than mixing allows, and so
gives a bound.
"""

from typing import NamedTuple

import numpy as np

from pckp_cli.model.numerics.arrays import Array, Floats
from pckp_cli.planning.problem.parcels import Parcels
from pckp_cli.runtime.jit import kernel, signed, step


class Routes(NamedTuple):
    destination: Array  # int16
    back: Array  # int16: the period in which it is reclaimed, or the number of periods


class Surcharge(NamedTuple):
    """What the limits cost some nodes over their prices. There is one simulation."""

    zone: Array  # a node
    duals: Floats  # [zone, period, resource]


class _Terms(NamedTuple):
    group: Array  # uint32 a parcel: its simulation, or its zone
    unit_value: Floats  # a unit, [group, period, quantity]


class _Best(NamedTuple):
    """Of one parcel, by the period that mines it."""

    value: Floats
    routes: Routes


def route_values(
    parcels: Parcels, discount: Floats, duals: Floats, nodes: int, more: Surcharge | None = None
) -> Floats:
    """What each node's parcels are worth, [node, period that mines it]."""
    values = np.zeros((nodes, len(discount)))
    _add_values(parcels, *_terms(parcels, discount, duals, more), values)
    return values


def best_routes(
    parcels: Parcels,
    discount: Floats,
    duals: Floats,
    period: Array,
    parcel: Array,
    more: Surcharge | None = None,
) -> Routes:
    """Of each of these parcels, if it is mined in its `period`."""
    routes = Routes(*np.empty((2, len(parcel)), np.int16))
    _find_routes(parcels, *_terms(parcels, discount, duals, more), period, parcel, routes)
    return routes


def _terms(
    parcels: Parcels, discount: Floats, duals: Floats, more: Surcharge | None
) -> tuple[_Terms, _Best]:
    """Also returns room for the work."""
    group = parcels.simulation if more is None else more.zone[parcels.node]
    unit_value = np.column_stack([discount, -duals])[:, parcels.quantities].swapaxes(0, 1)
    if more:
        unit_value = unit_value - np.pad(more.duals, [(0, 0), (0, 0), (1, 0)])
    best = _Best(np.empty(len(discount)), Routes(*np.empty((2, len(discount)), np.int16)))
    return _Terms(group.astype(np.uint32), np.ascontiguousarray(unit_value)), best


@kernel
def _add_values(parcels: Parcels, terms: _Terms, best: _Best, values: Floats) -> None:
    for parcel, node in enumerate(parcels.node):
        _compare(parcels, terms, parcel, 0, len(best.value), best)
        for period, value in enumerate(best.value):
            values[node, period] += value


@kernel
def _find_routes(
    parcels: Parcels, terms: _Terms, best: _Best, periods: Array, numbers: Array, routes: Routes
) -> None:
    for place, period in enumerate(periods):
        _compare(parcels, terms, signed(numbers[place]), signed(period), period + 1, best)
        routes.destination[place] = best.routes.destination[period]
        routes.back[place] = best.routes.back[period]


@step
def _compare(
    parcels: Parcels, terms: _Terms, parcel: int, first: int, end: int, best: _Best
) -> None:
    """Fill `best` for the periods from `first` to before `end`."""
    (_, periods, quantities), group = terms.unit_value.shape, terms.group[parcel]
    first_pile = parcels.amounts.shape[1] - parcels.load.shape[1]
    best.value[first:end] = -np.inf
    for destination in range(parcels.amounts.shape[1]):
        if not parcels.allowed[parcel, destination]:
            continue
        later, back = 0.0, periods  # the best that lying in the pile leads to, and when
        for period in range((periods if destination >= first_pile else end) - 1, first - 1, -1):
            mined = reclaimed = 0.0
            for quantity in range(quantities):
                unit = terms.unit_value[group, period, quantity]
                mined += unit * parcels.amounts[parcel, destination, quantity]
                if destination >= first_pile:
                    load = unit * parcels.load[parcel, destination - first_pile, quantity]
                    later += load * parcels.held[quantity]
                    reclaimed += load * (not parcels.held[quantity])
            if period < end and mined + later > best.value[period]:
                best.value[period] = mined + later
                best.routes.destination[period], best.routes.back[period] = destination, back
            if reclaimed > later:
                later, back = reclaimed, period
