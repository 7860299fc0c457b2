"""The variables that say where mined parcels go.

A *lot* is some parcels of one simulation in one period, all mined in the same proportion. It has a
*column* for each way that it may take, and those add up to that proportion. In a model that is
written out whole, each lot is one parcel.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pckp_cli.model.numerics.arrays import Array, Floats
from pckp_cli.model.numerics.grouping import groups, runs
from pckp_cli.planning.problem.parcels import Parcels
from pckp_cli.planning.problem.routes import Surcharge, best_routes
from pckp_cli.runtime.jit import kernel

NONE = -1
_USED = 1e-12  # the least that a column holds, unless it is noise


class Entries(NamedTuple):
    """What columns add to periods."""

    column: Array
    period: Array
    amounts: Floats  # [entry, quantity]


class Lots(NamedTuple):
    """A *member* is a parcel in a period that may mine some of it. They are sorted by period."""

    period: Array  # a member's
    parcel: Array
    of: Array  # its lot, or NONE
    leader: Array  # a lot: one of its members
    lot: Array  # a column's
    destination: Array
    back: Array  # as in `Routes`

    @classmethod
    def none(cls) -> "Lots":
        return cls(*np.zeros((7, 0), np.int64))

    @classmethod
    def every(cls, parcels: Parcels, periods: int, mixed: bool) -> "Lots":
        """The columns of piles come last. If they are `mixed`, none says when it comes back."""
        numbers, first_pile = len(parcels.node), parcels.first_pile
        direct = np.array(np.nonzero(parcels.allowed[:, :first_pile]))
        piled = np.array(np.nonzero(parcels.allowed[:, first_pile:])) + np.array(
            [[0], [first_pile]]
        )
        routes: list[tuple[Array, Any, Any]] = [
            (direct, period, periods) for period in range(periods)
        ]
        if mixed:
            routes += [(piled, period, periods) for period in range(periods)]
        elif piled.size:
            routes += [
                (piled, *ends) for ends in zip(*np.triu_indices(periods + 1, 1), strict=True)
            ]
        columns = np.hstack(
            [
                [period * numbers + parcel, destination, np.full(len(parcel), back)]
                for (parcel, destination), period, back in routes
            ]
        )
        members = np.arange(periods * numbers)
        period, parcel = np.divmod(members, max(numbers, 1))
        return cls(period, parcel, members, members, *columns)

    def members(self) -> tuple[Array, Array]:
        """Each lot's period, and one of its parcels."""
        return self.period[self.leader], self.parcel[self.leader]

    def entries(
        self, parcels: Parcels, periods: int, share: Floats | None = None
    ) -> tuple[Entries, Array]:
        """Also returns each amount's place among the value and all the resources.

        With a `share` of each pile for each period, piles are mixed.
        """
        entries = self._entries(parcels, periods, share)
        simulation = parcels.simulation[self.members()[1]][self.lot][entries.column]
        return entries, parcels.quantities[simulation]

    def _entries(self, parcels: Parcels, periods: int, share: Floats | None) -> Entries:
        lot_period, leader = self.members()
        sums = np.zeros((len(lot_period), *parcels.amounts.shape[1:]))
        loads = np.zeros((len(lot_period), *parcels.load.shape[1:]))
        _add_up(self.of, self.parcel, parcels, sums, loads)
        mined = lot_period[self.lot]
        parts = [Entries(np.arange(len(mined)), mined, sums[self.lot, self.destination])]
        piled = np.flatnonzero(self.destination >= parcels.first_pile)
        load = loads[self.lot[piled], self.destination[piled] - parcels.first_pile]
        if share is not None:
            pile = parcels.pile_of(leader[self.lot[piled]], self.destination[piled])
            left = np.zeros(len(piled))
            for period, taken in enumerate(share):
                out = left * taken[pile]
                left += (mined[piled] == period) - out
                part = np.where(parcels.held, left[:, None], out[:, None])
                parts.append(Entries(piled, np.full(len(piled), period), load * part))
            return Entries(*map(np.concatenate, zip(*parts, strict=True)))
        back = self.back[piled]
        returns = back < periods
        parts.append(Entries(piled[returns], back[returns], load[returns] * ~parcels.held))
        if parcels.held.any():
            place, waited = runs(back - mined[piled])
            held = load[place] * parcels.held
            parts.append(Entries(piled[place], mined[piled[place]] + waited, held))
        return Entries(*map(np.concatenate, zip(*parts, strict=True)))

    def split(
        self,
        classes: Array,
        parcels: Parcels,
        discount: Floats,
        duals: Sequence[Floats],
        more: Surcharge | None = None,
    ) -> "Lots":
        """So that each lot has one class in its period, one in the last, and at any of these
        `duals` one best way.

        `classes` are [period, node]. Each part keeps its lot's columns, and gains those ways'.
        """
        before = np.vstack([np.full_like(classes[:1], NONE), classes[:-1]])
        changes, pair = classes != before, np.zeros(classes.shape, np.int32)
        pair[changes] = groups(np.nonzero(changes)[0], classes[changes], before[changes])[0]
        period, parcel = np.divmod(
            np.flatnonzero(changes.take(parcels.node, axis=1)), max(len(parcels.node), 1)
        )
        parent = np.full(len(period), NONE)
        _find_lots(self.period, self.parcel, self.of, period, parcel, parent)
        routes = [best_routes(parcels, discount, each, period, parcel, more) for each in duals]
        traits = [pair[period, parcels.node[parcel]], parcels.simulation[parcel], parent]
        traits += [each.destination for each in routes]
        traits += [each.back for each in routes] if parcels.piles else []
        of, leader = groups(*traits)
        child, column = self._columns_of(parent[leader])
        columns = [(child, self.destination[column], self.back[column])]
        columns += [
            (np.arange(len(leader)), each.destination[leader], each.back[leader]) for each in routes
        ]
        return Lots(
            period, parcel, of, leader, *_distinct(*map(np.concatenate, zip(*columns, strict=True)))
        )

    def divided(self, of_parcel: Array) -> tuple["Lots", Array]:
        """So that a lot's parcels have one number. Also returns each column's old one."""
        of, leader = groups(self.of, of_parcel[self.parcel])
        child, column = self._columns_of(self.of[leader])
        routes = self.destination[column], self.back[column]
        return Lots(self.period, self.parcel, of, leader, child, *routes), column

    def _columns_of(self, lots: Array) -> tuple[Array, Array]:
        """Each one's place among these lots, and its number."""
        start = np.searchsorted(self.lot, lots)
        place, offset = runs(np.searchsorted(self.lot, lots, "right") - start)
        return place, start[place] + offset

    def merged(self, level: Floats) -> "Lots":
        """Only the columns in use, with the lots that go all one way joined. Only to be `split`."""
        used = level > _USED
        lot, destination, back = self.lot[used], self.destination[used], self.back[used]
        is_divided = np.bincount(lot)[lot] > 1
        divided = np.where(is_divided, lot, NONE)
        joined = groups(divided, destination * ~is_divided, back * ~is_divided)[0]
        renamed = np.full(len(self.leader), NONE)
        renamed[lot] = joined
        columns = _distinct(joined, destination, back)
        return Lots(self.period, self.parcel, renamed[self.of], self.leader[:0], *columns)


def _distinct(*columns: Array) -> list[Array]:
    """With each once, in the order of the lots."""
    first = groups(*columns)[1]
    return [each[first] for each in columns]


@kernel
def _find_lots(
    old_periods: Array, old_parcels: Array, old: Array, periods: Array, numbers: Array, of: Array
) -> None:
    """The `old` lots of those members that had one. Both lists are in order."""
    own = 0
    for member in range(len(of)):
        wanted = periods[member], numbers[member]
        while own < len(old) and (old_periods[own], old_parcels[own]) < wanted:
            own += 1
        if own < len(old) and (old_periods[own], old_parcels[own]) == wanted:
            of[member] = old[own]


@kernel
def _add_up(of: Array, numbers: Array, parcels: Parcels, sums: Floats, loads: Floats) -> None:
    for member, lot in enumerate(of):
        parcel = numbers[member]
        for quantity in range(sums.shape[2]):
            for destination in range(sums.shape[1]):
                sums[lot, destination, quantity] += parcels.amounts[parcel, destination, quantity]
            for pile in range(loads.shape[1]):
                loads[lot, pile, quantity] += parcels.load[parcel, pile, quantity]
