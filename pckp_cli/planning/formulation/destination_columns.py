"""The variables that say which route each mined parcel takes.

A *lot* is a set of parcels of one simulation in one period, which are all mined in the same
proportion. A lot has a *column* for each route that it may take, and its columns add up to that
proportion. In the full program each lot is a single parcel. A master LP has a few large lots, and
only the routes that have been best at some duals.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pckp_cli.model.numerics.arrays import Array, Floats
from pckp_cli.model.numerics.grouping import groups, runs
from pckp_cli.model.schedule.stockpile import follow_pile
from pckp_cli.planning.problem.parcels import Parcels
from pckp_cli.planning.problem.routes import Surcharge, best_routes
from pckp_cli.runtime.jit import kernel

NONE = -1
_NOISE = 1e-12  # a column whose value is no higher is not in use


class Entries(NamedTuple):
    """What some columns add to some periods. A column may have several entries."""

    column: Array
    period: Array
    amounts: Floats  # [entry, own quantity]
    quantities: Array  # likewise: each amount's number among all the model's quantities

    @classmethod
    def joined(cls, parts: Sequence["Entries"]) -> "Entries":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


class Lots(NamedTuple):
    """A *member* is a parcel in a period that may mine some of it. Members are sorted by period."""

    period: Array  # by member
    parcel: Array
    of: Array  # by member: its lot, or NONE
    leader: Array  # by lot: one of its members
    lot: Array  # by column
    destination: Array
    reclaimed_in: Array  # as in `Routes`

    @classmethod
    def none(cls) -> "Lots":
        return cls(*np.zeros((7, 0), np.int64))

    @classmethod
    def every(cls, parcels: Parcels, periods: int, mixed: bool) -> "Lots":
        """Make a lot of each parcel in each period, with a column for every route.

        The columns of piles come last. Those of `mixed` piles have no period of reclaiming.
        """
        count, first_pile = len(parcels.node), parcels.first_pile
        direct = np.array(np.nonzero(parcels.allowed[:, :first_pile]))
        piled = np.array(np.nonzero(parcels.allowed[:, first_pile:]))
        piled[1] += first_pile
        routes: list[tuple[Array, Any, Any]] = [(direct, each, periods) for each in range(periods)]
        if mixed:
            routes += [(piled, period, periods) for period in range(periods)]
        elif piled.size:
            pairs = zip(*np.triu_indices(periods + 1, 1), strict=True)
            routes += [(piled, period, reclaimed_in) for period, reclaimed_in in pairs]
        columns = [
            [period * count + parcel, destination, np.full(len(parcel), reclaimed_in)]
            for (parcel, destination), period, reclaimed_in in routes
        ]
        members = np.arange(periods * count)
        period, parcel = np.divmod(members, max(count, 1))
        return cls(period, parcel, members, members, *np.hstack(columns))

    def leaders(self) -> tuple[Array, Array]:
        """Return each lot's period, and one of its parcels."""
        return self.period[self.leader], self.parcel[self.leader]

    def entries(self, parcels: Parcels, periods: int, share: Floats | None = None) -> Entries:
        """List what the columns add to each period. With a `share`, the piles are mixed."""
        sums = np.zeros((len(self.leader), *parcels.amounts.shape[1:]))
        loads = np.zeros((len(self.leader), *parcels.load.shape[1:]))
        _add_up(self.of, self.parcel, parcels, sums, loads)
        mined, parcel = (each[self.lot] for each in self.leaders())
        parts = [(np.arange(len(mined)), mined, sums[self.lot, self.destination])]
        piled = np.flatnonzero(self.destination >= parcels.first_pile)
        load = loads[self.lot[piled], self.destination[piled] - parcels.first_pile]
        if share is not None:
            pile = parcels.pile_of(parcel[piled], self.destination[piled])
            arrives = np.arange(periods)[:, None] == mined[piled]
            reclaimed, left = follow_pile(0.0, share[:, pile], arrives)
            counted = load * np.where(parcels.held, left[..., None], reclaimed[..., None])
            parts += [(piled, np.full(len(piled), each), counted[each]) for each in range(periods)]
        else:
            reclaimed_in = self.reclaimed_in[piled]
            returns = reclaimed_in < periods
            parts.append((piled[returns], reclaimed_in[returns], load[returns] * ~parcels.held))
            if parcels.held.any():
                place, waited = runs(reclaimed_in - mined[piled])
                held = load[place] * parcels.held
                parts.append((piled[place], mined[piled[place]] + waited, held))
        column, period, amounts = map(np.concatenate, zip(*parts, strict=True))
        quantities = parcels.quantities[parcels.simulation[parcel][column]]
        return Entries(column, period, amounts, quantities)

    def split(
        self,
        classes: Array,
        parcels: Parcels,
        unit_values: Sequence[Floats],
        surcharge: Surcharge | None = None,
    ) -> "Lots":
        """Split the lots to suit new `classes` [period, node], and add the best routes.

        The members of a new lot share a class in their period, a class in the period before, and
        a best route at each of the `unit_values`. A new lot keeps the columns of its old lot.
        """
        before = np.vstack([np.full_like(classes[:1], NONE), classes[:-1]])
        changes, pair = classes != before, np.zeros(classes.shape, np.int32)
        pair[changes] = groups(np.nonzero(changes)[0], classes[changes], before[changes])[0]
        members = np.flatnonzero(changes.take(parcels.node, axis=1))
        period, parcel = np.divmod(members, max(len(parcels.node), 1))
        parent = np.full(len(period), NONE)
        _find_lots(self.period, self.parcel, self.of, period, parcel, parent)
        routes = [best_routes(parcels, each, period, parcel, surcharge) for each in unit_values]
        traits = [pair[period, parcels.node[parcel]], parcels.simulation[parcel], parent]
        traits += [each.destination for each in routes]
        traits += [each.reclaimed_in for each in routes] if parcels.piles else []
        of, leader = groups(*traits)
        child, column = self._columns_of(parent[leader])
        columns = [(child, self.destination[column], self.reclaimed_in[column])]
        for destination, reclaimed_in in routes:
            columns.append((np.arange(len(leader)), destination[leader], reclaimed_in[leader]))
        distinct = _distinct(*map(np.concatenate, zip(*columns, strict=True)))
        return Lots(period, parcel, of, leader, *distinct)

    def divided(self, label: Array) -> tuple["Lots", Array]:
        """Divide the lots by a label of each parcel. Also return each new column's old column."""
        of, leader = groups(self.of, label[self.parcel])
        child, column = self._columns_of(self.of[leader])
        routes = self.destination[column], self.reclaimed_in[column]
        return Lots(self.period, self.parcel, of, leader, child, *routes), column

    def _columns_of(self, lots: Array) -> tuple[Array, Array]:
        """List the columns of these lots: the place of each one's lot in `lots`, and its number."""
        start = np.searchsorted(self.lot, lots)
        place, offset = runs(np.searchsorted(self.lot, lots, "right") - start)
        return place, start[place] + offset

    def merged(self, level: Floats) -> "Lots":
        """Drop the columns that a solution does not use, and join the lots that take one route.

        The result has no leaders, and must be `split` before it is used.
        """
        used = level > _NOISE
        lot, destination = self.lot[used], self.destination[used]
        reclaimed_in, is_whole = self.reclaimed_in[used], np.bincount(lot)[lot] == 1
        traits = np.where(is_whole, NONE, lot), destination * is_whole, reclaimed_in * is_whole
        joined, renamed = groups(*traits)[0], np.full(len(self.leader), NONE)
        renamed[lot] = joined
        columns = _distinct(joined, destination, reclaimed_in)
        return Lots(self.period, self.parcel, renamed[self.of], self.leader[:0], *columns)


def _distinct(*columns: Array) -> list[Array]:
    """Keep each column once, in the order of the lots."""
    first = groups(*columns)[1]
    return [each[first] for each in columns]


@kernel
def _find_lots(
    old_periods: Array, old_parcels: Array, old: Array, periods: Array, parcels: Array, of: Array
) -> None:
    """Give each new member that was also an old member its `old` lot. Both lists are sorted."""
    own = 0
    for member in range(len(of)):
        wanted = periods[member], parcels[member]
        while own < len(old) and (old_periods[own], old_parcels[own]) < wanted:
            own += 1
        if own < len(old) and (old_periods[own], old_parcels[own]) == wanted:
            of[member] = old[own]


@kernel
def _add_up(of: Array, parcel_of: Array, parcels: Parcels, sums: Floats, loads: Floats) -> None:
    for member, lot in enumerate(of):
        parcel = parcel_of[member]
        for quantity in range(sums.shape[2]):
            for destination in range(sums.shape[1]):
                sums[lot, destination, quantity] += parcels.amounts[parcel, destination, quantity]
            for pile in range(loads.shape[1]):
                loads[lot, pile, quantity] += parcels.load[parcel, pile, quantity]
