"""The blocks whose destination is open. Each is a *parcel* of the node that it is mined with.

A parcel's *quantities* are its value and then what it uses of each resource. A stockpile is mixed,
so a period takes one *share* of every parcel that lay in it at the end of the period before.

Each simulation has parcels, piles and a run of resources of its own. A parcel uses only that run,
so the tables grow with the simulations and not with their square.
"""

from typing import NamedTuple

import numpy as np

from pckp_cli.model.numerics.arrays import Array, Flags, Floats, Ints
from pckp_cli.runtime.jit import kernel

_GRADES = 12  # that `kinds_of` tells apart


class Parcels(NamedTuple):
    """Piles are the last destinations. Every parcel can use one that is no pile."""

    node: Array  # uint32 a parcel, ascending
    allowed: Flags  # [parcel, destination]
    amounts: Ints  # [parcel, destination, quantity]: what counts in the period that mines it
    load: Floats  # [parcel, pile, quantity]: what counts as it leaves that pile
    held: Flags  # a quantity: whether its load counts while it lies there instead
    simulation: Array  # uint8 a parcel
    first: Ints  # a simulation: its first resource

    @property
    def quantities(self) -> Ints:
        """[simulation, quantity]: its place among the value and all the resources."""
        own = np.arange(len(self.held))
        return np.asarray((self.first[:, None] + own) * (own > 0))

    @property
    def piles(self) -> int:
        """Of all simulations, one after another."""
        return int(len(self.first) * self.load.shape[1])

    def pile_of(self, numbers: Array, destination: Array) -> Ints:
        own = destination - self.first_pile
        return np.asarray(self.simulation[numbers].astype(np.int64) * self.load.shape[1] + own)

    def by_resource(self, combine: np.ufunc, of_parcel: Array) -> Floats:
        """From [parcel, resource of its own] to one figure for each of all, starting from 0."""
        found = np.zeros(self.first[-1] + len(self.held) - 1)
        for resource, amounts in enumerate(of_parcel.T):
            combine.at(found, self.first[self.simulation] + resource, amounts.astype(np.float64))
        return found

    @property
    def first_pile(self) -> int:
        return int(self.amounts.shape[1] - self.load.shape[1])

    def among(self, numbers: Array, node: Array) -> "Parcels":
        """Only these parcels, in this order, and of these nodes."""
        parts = self.allowed[numbers], self.amounts[numbers], self.load[numbers]
        return Parcels(
            node.astype(np.uint32), *parts, self.held, self.simulation[numbers], self.first
        )

    def add_sent(self, destination: Array, value: Ints, use: Ints) -> None:
        """Add what each parcel brings at its destination to its node's `value` and `use`."""
        _add_sent(self, destination, value, use)

    def inflow(self, period: Array, destination: Array, periods: int) -> Floats:
        """The loads that reach the piles, [period, pile, quantity]. The last period is none."""
        inflow = np.zeros((periods + 1, self.piles, len(self.held)))
        piled = np.flatnonzero(destination >= self.first_pile)
        load = self.load[piled, destination[piled] - self.first_pile]
        np.add.at(inflow, (period[piled], self.pile_of(piled, destination[piled])), load)
        return inflow


def kinds_of(parcels: Parcels) -> Ints:
    """Number the parcels so that those of one number are alike, and would mostly go one way.

    They may use the same destinations, have one best, and gain about as much there for their use.
    """
    value = parcels.amounts[..., 0].astype(np.float64)
    use = np.abs(parcels.amounts[..., 1:]).astype(np.float64)
    value[:, parcels.first_pile :] += parcels.load[..., 0]
    best = np.where(parcels.allowed, value, -np.inf).argmax(axis=1)
    worst, numbers = np.where(parcels.allowed, value, np.inf).argmin(axis=1), np.arange(len(value))
    size = use[numbers, best] @ (1 / use.sum(axis=(0, 1)).clip(1))
    merit = (value[numbers, best] - value[numbers, worst]) / size.clip(1e-30)
    grade = np.argsort(np.argsort(merit, kind="stable")) * _GRADES // max(len(merit), 1)
    traits = np.column_stack([parcels.simulation, parcels.allowed, best, grade])
    return np.asarray(np.unique(traits, axis=0, return_inverse=True)[1].ravel())


def by_cell(of_limit: Array, row_of: Array | None) -> Array:
    """[period, resource]: each cell has the entry of the one whose limit it counts against."""
    return of_limit if row_of is None else np.asarray(of_limit.ravel()[row_of])


class Routing(NamedTuple):
    destination: Array  # int16 a parcel
    share: Floats  # [period, pile]


@kernel
def _add_sent(parcels: Parcels, destination: Array, value: Ints, use: Ints) -> None:
    for parcel, node in enumerate(parcels.node):
        amounts, first = (
            parcels.amounts[parcel, destination[parcel]],
            parcels.first[parcels.simulation[parcel]],
        )
        value[node] += amounts[0]
        for resource in range(len(amounts) - 1):
            use[node, first + resource] += amounts[1 + resource]
