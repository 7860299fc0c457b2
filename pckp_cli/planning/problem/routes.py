"""Each parcel's best *route* at given duals: its destination, and the period that reclaims it.

Here a parcel leaves its stockpile whole, in a period of its own. A real pile is mixed and allows
less, so the values found here give an upper bound.
"""

from typing import NamedTuple

import numpy as np

from pckp_cli.model.numerics.arrays import Array, Floats
from pckp_cli.planning.problem.parcels import Parcels
from pckp_cli.runtime.jit import kernel, signed, step


class Routes(NamedTuple):
    destination: Array  # int16
    reclaimed_in: Array  # int16: the period, or the number of periods if it is never reclaimed


class Surcharge(NamedTuple):
    """What cuts add to the duals, for the nodes of each zone. There is only one simulation."""

    zone: Array  # by node
    duals: Floats  # [zone, period, resource]


class _UnitValues(NamedTuple):
    group: Array  # uint32 by parcel: its simulation, or its zone
    of_group: Floats  # [group, period, own quantity]


class _Best(NamedTuple):
    """One parcel's best route and its value, for each period that may mine the parcel."""

    value: Floats
    routes: Routes


def route_values(
    parcels: Parcels, unit_value: Floats, nodes: int, surcharge: Surcharge | None = None
) -> Floats:
    """Add up the parcels' values on their best routes, [node, period that mines it].

    `unit_value` is [period, quantity]: the weights, and then the negated duals of the cells.
    """
    values = np.zeros((nodes, len(unit_value)))
    _add_values(parcels, *_prepare(parcels, unit_value, surcharge), values)
    return values


def best_routes(
    parcels: Parcels,
    unit_value: Floats,
    period: Array,
    parcel: Array,
    surcharge: Surcharge | None = None,
) -> Routes:
    """Find the best route of each listed parcel, if it is mined in the listed period."""
    routes = Routes(*np.empty((2, len(parcel)), np.int16))
    _find_routes(parcels, *_prepare(parcels, unit_value, surcharge), period, parcel, routes)
    return routes


def _prepare(
    parcels: Parcels, unit_value: Floats, surcharge: Surcharge | None
) -> tuple[_UnitValues, _Best]:
    """Return the unit values as the kernels take them, and the kernels' working space."""
    group, periods = parcels.simulation, len(unit_value)
    of_group = unit_value[:, parcels.quantities].swapaxes(0, 1)
    if surcharge:
        group = surcharge.zone[parcels.node]
        of_group = of_group - np.pad(surcharge.duals, [(0, 0), (0, 0), (parcels.priced, 0)])
    best = _Best(np.empty(periods), Routes(*np.empty((2, periods), np.int16)))
    return _UnitValues(group.astype(np.uint32), np.ascontiguousarray(of_group)), best


@kernel
def _add_values(parcels: Parcels, units: _UnitValues, best: _Best, values: Floats) -> None:
    for parcel, node in enumerate(parcels.node):
        _compare_routes(parcels, units, parcel, 0, len(best.value), best)
        for period, value in enumerate(best.value):
            values[node, period] += value


@kernel
def _find_routes(
    parcels: Parcels,
    units: _UnitValues,
    best: _Best,
    periods: Array,
    numbers: Array,
    routes: Routes,
) -> None:
    for place, period in enumerate(periods):
        _compare_routes(parcels, units, signed(numbers[place]), signed(period), period + 1, best)
        routes.destination[place] = best.routes.destination[period]
        routes.reclaimed_in[place] = best.routes.reclaimed_in[period]


@step
def _compare_routes(
    parcels: Parcels, units: _UnitValues, parcel: int, first: int, end: int, best: _Best
) -> None:
    """Fill `best` for the periods from `first` to before `end`, working backwards in time."""
    (_, periods, quantities), group = units.of_group.shape, units.group[parcel]
    first_pile = parcels.amounts.shape[1] - parcels.load.shape[1]
    best.value[first:end] = -np.inf
    for destination in range(parcels.amounts.shape[1]):
        if not parcels.allowed[parcel, destination]:
            continue
        # The best value that a parcel in the pile can still earn, and the period that earns it.
        in_pile, reclaimed_in = 0.0, periods
        for period in range((periods if destination >= first_pile else end) - 1, first - 1, -1):
            mined = reclaimed = 0.0
            for quantity in range(quantities):
                unit = units.of_group[group, period, quantity]
                mined += unit * parcels.amounts[parcel, destination, quantity]
                if destination >= first_pile:
                    load = unit * parcels.load[parcel, destination - first_pile, quantity]
                    in_pile += load * parcels.held[quantity]
                    reclaimed += load * (not parcels.held[quantity])
            if parcels.has_tail and period == periods - 1 and reclaimed > in_pile:
                in_pile, reclaimed_in = reclaimed, period
            if period < end and mined + in_pile > best.value[period]:
                best.value[period] = mined + in_pile
                best.routes.destination[period] = destination
                best.routes.reclaimed_in[period] = reclaimed_in
            if reclaimed > in_pile:
                in_pile, reclaimed_in = reclaimed, period
