"""The variables that say when each stockpile's opening stock is reclaimed.

Variable s[t] is the fraction of a pile's opening stock that is left at the start of period t, with
one more for the end of the last period. So s[0] = 1 and s[t + 1] ≤ s[t], which is a precedence arc.
Period t reclaims s[t] − s[t + 1], and ends with s[t + 1] on the pile.
"""

import numpy as np

from pckp_cli.model.graph.precedence import ArcList
from pckp_cli.model.numerics.arrays import Floats
from pckp_cli.model.schedule.stockpile import follow_pile
from pckp_cli.planning.formulation.destination_columns import Entries
from pckp_cli.planning.problem.parcels import Parcels


class OpeningStock:
    def __init__(self, parcels: Parcels, periods: int, share: Floats | None) -> None:
        """A `share` of each pile for each period fixes all the variables."""
        piles = np.flatnonzero(parcels.opening.any(axis=1))
        columns = np.arange(len(piles) * (periods + 1)).reshape(len(piles), periods + 1)
        self.arcs = ArcList(columns[:, 1:].ravel(), columns[:, :-1].ravel())

        self.lower, self.upper = np.zeros(columns.shape), np.ones(columns.shape)
        self.lower[:, 0] = 1.0
        if share is not None:
            _, left = follow_pile(1.0, share[:, piles], np.zeros((periods, len(piles))))
            self.lower[:, 1:] = self.upper[:, 1:] = left.T

        pile, period = piles.repeat(periods), np.tile(np.arange(periods), len(piles))
        load, quantities = (
            parcels.opening[pile],
            parcels.quantities[parcels.simulation_of_pile[pile]],
        )
        at_start = Entries(self.arcs.predecessor, period, load * ~parcels.held, quantities)
        at_end = Entries(self.arcs.block, period, np.where(parcels.held, load, -load), quantities)
        self.entries = Entries.joined([at_start, at_end])

    def best_value(self, unit_value: Floats) -> float:
        """Return the most that the stock can earn at these unit values, [period, quantity]."""
        column, period, amounts, quantities = self.entries
        value = (unit_value[period[:, None], quantities] * amounts).sum(axis=1)
        gain = np.bincount(column, value, self.lower.size).reshape(self.lower.shape)
        return float(gain.cumsum(axis=1).max(axis=1).sum())
