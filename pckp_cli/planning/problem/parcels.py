"""The blocks whose destination is still to be chosen. Each is a *parcel* of its node.

A parcel's quantities are the priced ones and then the resources. Each simulation has parcels,
stockpiles and a run of resources of its own. A parcel lists only the resources of that run, so the
tables grow with the number of simulations and not with its square.
"""

from typing import NamedTuple

import numpy as np

from pckp_cli.model.numerics.arrays import Array, Flags, Floats, Ints
from pckp_cli.model.schedule.objective import Objective
from pckp_cli.runtime.jit import kernel

_MERIT_BANDS = 12  # that `kinds_of` tells apart


class Parcels(NamedTuple):
    """The last destinations are stockpiles. Every parcel is allowed at least one that is not."""

    node: Array  # uint32 by parcel, ascending
    simulation: Array  # uint8 by parcel
    allowed: Flags  # [parcel, destination]
    amounts: Ints  # [parcel, destination, quantity]: what counts in the period that mines it
    load: Floats  # [parcel, pile, quantity]: what counts in the period that reclaims it
    held: Flags  # by quantity: whether a load counts instead in every period that it lies there
    first: Ints  # by simulation: its first resource
    priced: int  # how many of the first quantities are priced
    opening: Floats  # [pile of any simulation, quantity]: the load that lies there at the start
    # Whether the last period stands for many, and so may reclaim what it piles.
    has_tail: bool = False

    @property
    def resources(self) -> Ints:
        """[simulation, own resource]: its number among all the resources."""
        return np.asarray(self.first[:, None] + np.arange(len(self.held) - self.priced))

    @property
    def quantities(self) -> Ints:
        """[simulation, own quantity]: its number among the priced ones and all the resources."""
        priced = np.tile(np.arange(self.priced), (len(self.first), 1))
        return np.hstack([priced, self.priced + self.resources])

    @property
    def uses(self) -> Ints:
        """The amounts of the resources, [parcel, destination, own resource]."""
        return self.amounts[..., self.priced :]

    @property
    def piles(self) -> int:
        """The number of piles in all simulations, which are numbered simulation by simulation."""
        return len(self.opening)

    @property
    def first_pile(self) -> int:
        """The first destination that is a pile."""
        return int(self.amounts.shape[1] - self.load.shape[1])

    @property
    def simulation_of_pile(self) -> Ints:
        return np.arange(len(self.first)).repeat(self.load.shape[1])

    def pile_of(self, numbers: Array, destination: Array) -> Ints:
        """Return the pile, among those of all simulations, to which these parcels are sent."""
        own = destination - self.first_pile
        return np.asarray(self.simulation[numbers].astype(np.int64) * self.load.shape[1] + own)

    def by_resource(self, of_parcel: Array, of_pile: Array | None = None) -> Floats:
        """Add up figures [parcel, own resource], and any [pile, own resource], by resource."""
        totals = np.zeros(self.first[-1] + len(self.held) - self.priced)
        for resource, amounts in enumerate(of_parcel.T):
            np.add.at(totals, self.first[self.simulation] + resource, amounts.astype(np.float64))
        if of_pile is not None:
            np.add.at(totals, self.resources[self.simulation_of_pile], of_pile)
        return totals

    def through_piles(self) -> Floats:
        """Return the amounts with each pile's load added, as if it were reclaimed at once."""
        amounts = self.amounts.astype(np.float64)
        amounts[:, self.first_pile :] += self.load
        return amounts

    def among(self, numbers: Array, node: Array) -> "Parcels":
        """Keep only these parcels, in this order, and give them these nodes."""
        return self._replace(
            node=node.astype(np.uint32),
            simulation=self.simulation[numbers],
            allowed=self.allowed[numbers],
            amounts=self.amounts[numbers],
            load=self.load[numbers],
        )

    def inflow(self, period: Array, destination: Array, periods: int) -> Floats:
        """Add up the loads that reach the piles, [period, pile, quantity].

        One more period stands for not mined.
        """
        inflow = np.zeros((periods + 1, *self.opening.shape))
        piled = np.flatnonzero(destination >= self.first_pile)
        load = self.load[piled, destination[piled] - self.first_pile]
        np.add.at(inflow, (period[piled], self.pile_of(piled, destination[piled])), load)
        return inflow


class Routing(NamedTuple):
    """Where a plan sends its parcels, and how it reclaims its stockpiles."""

    destination: Array  # int16 by parcel
    share: Floats  # [period, pile]: the fraction of the pile's stock that the period reclaims


def kinds_of(parcels: Parcels, objective: Objective) -> Ints:
    """Group the parcels that a plan would mostly send to the same destination.

    Parcels of one kind are allowed the same destinations, have the same best one, and gain about
    as much there for each unit of the resources that they use.
    """
    value = objective.at_mean_prices(parcels.through_piles()[..., : parcels.priced])
    use, numbers = np.abs(parcels.uses).astype(np.float64), np.arange(len(value))
    best = np.where(parcels.allowed, value, -np.inf).argmax(axis=1)
    worst = np.where(parcels.allowed, value, np.inf).argmin(axis=1)
    size = use[numbers, best] @ (1 / use.sum(axis=(0, 1)).clip(1))
    merit = (value[numbers, best] - value[numbers, worst]) / size.clip(1e-30)
    band = np.argsort(np.argsort(merit, kind="stable")) * _MERIT_BANDS // max(len(merit), 1)
    traits = np.column_stack([parcels.simulation, parcels.allowed, best, band])
    return np.asarray(np.unique(traits, axis=0, return_inverse=True)[1].ravel())


@kernel
def add_to_nodes(parcels: Parcels, destination: Array, value: Ints, use: Ints) -> None:
    """Add each parcel's amounts at its destination to its node's `value` and `use`."""
    for parcel, node in enumerate(parcels.node):
        amounts = parcels.amounts[parcel, destination[parcel]]
        first = parcels.first[parcels.simulation[parcel]]
        for quantity in range(parcels.priced):
            value[node, quantity] += amounts[quantity]
        for resource in range(len(amounts) - parcels.priced):
            use[node, first + resource] += amounts[parcels.priced + resource]
