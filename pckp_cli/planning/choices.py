"""The blocks whose destination is open. Each is a *parcel* of the node that it is mined with.

A parcel's *quantities* are its value and then what it uses of each resource. A stockpile is mixed,
so a period takes one *share* of every parcel that lay in it at the end of the period before.
"""

from typing import NamedTuple

import numpy as np

from pckp_cli.jit import kernel
from pckp_cli.model.arrays import Array, Flags, Floats, Ints

_GRADES = 12  # that `kinds_of` tells apart


class Choices(NamedTuple):
    """Piles are the last destinations. Every parcel can use one that is no pile."""

    node: Array  # uint32 a parcel, ascending
    usable: Flags  # [parcel, destination]
    amounts: Ints  # [parcel, destination, quantity]: what counts in the period that mines it
    load: Floats  # [parcel, pile, quantity]: what counts as it leaves that pile
    held: Flags  # a quantity: whether its load counts while it lies there instead

    @property
    def first_pile(self) -> int:
        return int(self.amounts.shape[1] - self.load.shape[1])

    def among(self, parcels: Array, node: Array) -> "Choices":
        """Only these parcels, in this order, and of these nodes."""
        parts = self.usable[parcels], self.amounts[parcels], self.load[parcels]
        return Choices(node.astype(np.uint32), *parts, self.held)

    def sent(self, destination: Array) -> Ints:
        """[parcel, quantity]"""
        return np.asarray(self.amounts[np.arange(len(destination)), destination])

    def inflow(self, period: Array, destination: Array, periods: int) -> Floats:
        """The loads that reach the piles, [period, pile, quantity]. The last period is none."""
        inflow = np.zeros((periods + 1, *self.load.shape[1:]))
        piled = np.flatnonzero(destination >= self.first_pile)
        pile = destination[piled] - self.first_pile
        np.add.at(inflow, (period[piled], pile), self.load[piled, pile])
        return inflow


def kinds_of(choices: Choices) -> Ints:
    """Number the parcels so that those of one number are alike, and would mostly go one way.

    They may use the same destinations, have one best, and gain about as much there for their use.
    """
    value = choices.amounts[..., 0].astype(np.float64)
    use = np.abs(choices.amounts[..., 1:]).astype(np.float64)
    value[:, choices.first_pile :] += choices.load[..., 0]
    best = np.where(choices.usable, value, -np.inf).argmax(axis=1)
    worst, parcels = np.where(choices.usable, value, np.inf).argmin(axis=1), np.arange(len(value))
    size = use[parcels, best] @ (1 / use.sum(axis=(0, 1)).clip(1))
    merit = (value[parcels, best] - value[parcels, worst]) / size.clip(1e-30)
    grade = np.argsort(np.argsort(merit, kind="stable")) * _GRADES // max(len(merit), 1)
    traits = np.column_stack([choices.usable, best, grade])
    return np.asarray(np.unique(traits, axis=0, return_inverse=True)[1].ravel())


def by_cell(of_limit: Array, owner: Array | None) -> Array:
    """[period, resource]: each cell has the entry of the one whose limit it counts against."""
    return of_limit if owner is None else np.asarray(of_limit.ravel()[owner])


class Routing(NamedTuple):
    destination: Array  # int16 a parcel
    share: Floats  # [period, pile]


class BestWays(NamedTuple):
    """Each parcel's best way at some prices, [period that mines it, parcel].

    Here a parcel leaves a pile whole, in a period of its own. That is more than mixing allows, and
    so gives a bound.
    """

    worth: Floats
    destination: Array  # int16
    back: Array  # int16: the period in which it is reclaimed, or the number of periods


def best_ways(choices: Choices, factor: Floats, prices: Floats) -> BestWays:
    shape = len(factor), len(choices.node)
    ways = BestWays(np.full(shape, -np.inf), np.zeros(shape, np.int16), np.zeros(shape, np.int16))
    _find_ways(choices, np.column_stack([factor, -prices]), ways)
    return ways


@kernel
def _find_ways(choices: Choices, worth_of: Floats, ways: BestWays) -> None:
    """`worth_of` a unit is by period and quantity."""
    periods, quantities = worth_of.shape
    first_pile = choices.amounts.shape[1] - choices.load.shape[1]
    for parcel in range(len(choices.node)):
        for destination in range(choices.amounts.shape[1]):
            if not choices.usable[parcel, destination]:
                continue
            later, back = 0.0, periods  # the best that lying in the pile leads to, and when
            for period in range(periods - 1, -1, -1):
                mined = reclaimed = 0.0
                for quantity in range(quantities):
                    unit = worth_of[period, quantity]
                    mined += unit * choices.amounts[parcel, destination, quantity]
                    if destination >= first_pile:
                        load = unit * choices.load[parcel, destination - first_pile, quantity]
                        later += load * choices.held[quantity]
                        reclaimed += load * (not choices.held[quantity])
                if mined + later > ways.worth[period, parcel]:
                    ways.worth[period, parcel] = mined + later
                    ways.destination[period, parcel] = destination
                    ways.back[period, parcel] = back
                if reclaimed > later:
                    later, back = reclaimed, period
