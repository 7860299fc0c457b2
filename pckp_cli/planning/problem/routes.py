"""Each parcel's best *way* at some prices on the limits: where it goes, and when it comes back.

Here a parcel leaves a pile whole, in a period of its own. That is more than mixing allows, and so
gives a bound.
"""

from typing import NamedTuple

import numpy as np

from pckp_cli.model.numerics.arrays import Array, Floats
from pckp_cli.planning.problem.parcels import Choices
from pckp_cli.runtime.jit import kernel, signed, step


class Ways(NamedTuple):
    destination: Array  # int16
    back: Array  # int16: the period in which it is reclaimed, or the number of periods


class Surcharge(NamedTuple):
    """What the limits cost some nodes over their prices. There is one simulation."""

    zone: Array  # a node
    duals: Floats  # [zone, period, resource]


class _Terms(NamedTuple):
    group: Array  # uint32 a parcel: its simulation, or its zone
    worth_of: Floats  # a unit, [group, period, quantity]


class _Best(NamedTuple):
    """Of one parcel, by the period that mines it."""

    worth: Floats
    ways: Ways


def best_worths(
    choices: Choices, discount: Floats, duals: Floats, nodes: int, more: Surcharge | None = None
) -> Floats:
    """What each node's parcels are worth, [node, period that mines it]."""
    worths = np.zeros((nodes, len(discount)))
    _add_worths(choices, *_terms(choices, discount, duals, more), worths)
    return worths


def best_ways(
    choices: Choices,
    discount: Floats,
    duals: Floats,
    period: Array,
    parcel: Array,
    more: Surcharge | None = None,
) -> Ways:
    """Of each of these parcels, if it is mined in its `period`."""
    ways = Ways(*np.empty((2, len(parcel)), np.int16))
    _find_ways(choices, *_terms(choices, discount, duals, more), period, parcel, ways)
    return ways


def _terms(
    choices: Choices, discount: Floats, duals: Floats, more: Surcharge | None
) -> tuple[_Terms, _Best]:
    """Also returns room for the work."""
    group = choices.simulation if more is None else more.zone[choices.node]
    worth_of = np.column_stack([discount, -duals])[:, choices.quantities].swapaxes(0, 1)
    if more:
        worth_of = worth_of - np.pad(more.duals, [(0, 0), (0, 0), (1, 0)])
    best = _Best(np.empty(len(discount)), Ways(*np.empty((2, len(discount)), np.int16)))
    return _Terms(group.astype(np.uint32), np.ascontiguousarray(worth_of)), best


@kernel
def _add_worths(choices: Choices, terms: _Terms, best: _Best, worths: Floats) -> None:
    for parcel, node in enumerate(choices.node):
        _compare(choices, terms, parcel, 0, len(best.worth), best)
        for period, worth in enumerate(best.worth):
            worths[node, period] += worth


@kernel
def _find_ways(
    choices: Choices, terms: _Terms, best: _Best, periods: Array, parcels: Array, ways: Ways
) -> None:
    for place, period in enumerate(periods):
        _compare(choices, terms, signed(parcels[place]), signed(period), period + 1, best)
        ways.destination[place] = best.ways.destination[period]
        ways.back[place] = best.ways.back[period]


@step
def _compare(
    choices: Choices, terms: _Terms, parcel: int, first: int, end: int, best: _Best
) -> None:
    """Fill `best` for the periods from `first` to before `end`."""
    (_, periods, quantities), group = terms.worth_of.shape, terms.group[parcel]
    first_pile = choices.amounts.shape[1] - choices.load.shape[1]
    best.worth[first:end] = -np.inf
    for destination in range(choices.amounts.shape[1]):
        if not choices.usable[parcel, destination]:
            continue
        later, back = 0.0, periods  # the best that lying in the pile leads to, and when
        for period in range((periods if destination >= first_pile else end) - 1, first - 1, -1):
            mined = reclaimed = 0.0
            for quantity in range(quantities):
                unit = terms.worth_of[group, period, quantity]
                mined += unit * choices.amounts[parcel, destination, quantity]
                if destination >= first_pile:
                    load = unit * choices.load[parcel, destination - first_pile, quantity]
                    later += load * choices.held[quantity]
                    reclaimed += load * (not choices.held[quantity])
            if period < end and mined + later > best.worth[period]:
                best.worth[period] = mined + later
                best.ways.destination[period], best.ways.back[period] = destination, back
            if reclaimed > later:
                later, back = reclaimed, period
