"""The variables that say where mined parcels go.

A *lot* is some parcels of one simulation in one period, all mined in the same proportion. It has a
*column* for each way that it may take, and those add up to that proportion. In a model that is
written out whole, each lot is one parcel.
"""

from typing import Any, NamedTuple

import numpy as np

from pckp_cli.jit import kernel
from pckp_cli.model.arrays import Array, Floats
from pckp_cli.planning.choices import BestWays, Choices

NONE = -1
_USED = 1e-12  # the least that a column holds, unless it is noise


class Entries(NamedTuple):
    """What columns add to periods."""

    column: Array
    period: Array
    amounts: Floats  # [entry, quantity]


class Placed(NamedTuple):
    entries: Entries
    quantities: Array  # [entry, quantity]: its place among the value and all the resources


class Lots(NamedTuple):
    of: Array  # int32 [period, parcel]; NONE where none of it can be mined then
    lot: Array  # a column's
    destination: Array
    back: Array  # as in `BestWays`

    @classmethod
    def none(cls, periods: int, parcels: int) -> "Lots":
        return cls(np.full((periods, parcels), NONE, np.int32), *np.zeros((3, 0), np.int64))

    @classmethod
    def every(cls, choices: Choices, periods: int, mixed: bool) -> "Lots":
        """The columns of piles come last. If they are `mixed`, none says when it comes back."""
        parcels, first_pile = len(choices.node), choices.first_pile
        direct = np.array(np.nonzero(choices.usable[:, :first_pile]))
        piled = np.array(np.nonzero(choices.usable[:, first_pile:])) + np.array([[0], [first_pile]])
        ways: list[tuple[Array, Any, Any]] = [
            (direct, period, periods) for period in range(periods)
        ]
        if mixed:
            ways += [(piled, period, periods) for period in range(periods)]
        elif piled.size:
            ways += [(piled, *ends) for ends in zip(*np.triu_indices(periods + 1, 1), strict=True)]
        columns = np.hstack(
            [
                [period * parcels + parcel, destination, np.full(len(parcel), back)]
                for (parcel, destination), period, back in ways
            ]
        )
        return cls(np.arange(periods * parcels, dtype=np.int32).reshape(periods, -1), *columns)

    def members(self) -> tuple[Array, Array]:
        """Each lot's period, and one of its parcels."""
        place = np.zeros(int(self.of.max(initial=NONE)) + 2, np.int64)
        place[self.of.ravel()] = np.arange(self.of.size)
        period, parcel = np.divmod(place[:-1], max(self.of.shape[1], 1))
        return period, parcel

    def entries(self, choices: Choices, share: Floats | None = None) -> Placed:
        """With a `share` of each pile for each period, piles are mixed."""
        lot_period, leader = self.members()
        entries = self._entries(choices, share, lot_period, leader)
        simulation = choices.simulation[leader][self.lot][entries.column]
        return Placed(entries, choices.quantities[simulation])

    def _entries(
        self, choices: Choices, share: Floats | None, lot_period: Array, leader: Array
    ) -> Entries:
        periods = len(self.of)
        sums = np.zeros((len(lot_period), *choices.amounts.shape[1:]))
        loads = np.zeros((len(lot_period), *choices.load.shape[1:]))
        _add_up(self.of, choices, sums, loads)
        mined = lot_period[self.lot]
        parts = [Entries(np.arange(len(mined)), mined, sums[self.lot, self.destination])]
        piled = np.flatnonzero(self.destination >= choices.first_pile)
        load = loads[self.lot[piled], self.destination[piled] - choices.first_pile]
        if share is not None:
            pile = choices.pile_of(leader[self.lot[piled]], self.destination[piled])
            left = np.zeros(len(piled))
            for period, taken in enumerate(share):
                out = left * taken[pile]
                left += (mined[piled] == period) - out
                part = np.where(choices.held, left[:, None], out[:, None])
                parts.append(Entries(piled, np.full(len(piled), period), load * part))
            return Entries(*map(np.concatenate, zip(*parts, strict=True)))
        back = self.back[piled]
        returns = back < periods
        parts.append(Entries(piled[returns], back[returns], load[returns] * ~choices.held))
        if choices.held.any():
            place, waited = _runs(back - mined[piled])
            held = load[place] * choices.held
            parts.append(Entries(piled[place], mined[piled[place]] + waited, held))
        return Entries(*map(np.concatenate, zip(*parts, strict=True)))

    def split(self, mined_by: Array, ways: BestWays, simulation: Array) -> "Lots":
        """So that each lot has one best way, and one class in its period and one in the last.

        `mined_by` are the classes, [period, parcel]. Each part keeps its lot's columns, and gains
        its best way's.
        """
        before = np.vstack([np.full_like(mined_by[:1], NONE), mined_by[:-1]])
        members = np.nonzero(mined_by != before)
        traits = mined_by, before, self.of, ways.destination, ways.back
        lot, first = _groups(
            members[0], simulation[members[1]], *(trait[members] for trait in traits)
        )
        of = np.full_like(self.of, NONE)
        of[members] = lot
        leaders = members[0][first], members[1][first]
        parent = self.of[leaders]
        start = np.searchsorted(self.lot, parent)
        child, offset = _runs(np.searchsorted(self.lot, parent, "right") - start)
        kept = start[child] + offset
        return _distinct(
            of,
            np.append(child, np.arange(len(parent))),
            np.append(self.destination[kept], ways.destination[leaders]),
            np.append(self.back[kept], ways.back[leaders]),
        )

    def merged(self, level: Floats) -> "Lots":
        """Only the columns in use, with the lots that go all one way joined. To be `split` next."""
        used = level > _USED
        lot, destination, back = self.lot[used], self.destination[used], self.back[used]
        is_divided = np.bincount(lot)[lot] > 1
        divided = np.where(is_divided, lot, NONE)
        joined = _groups(divided, destination * ~is_divided, back * ~is_divided)[0]
        renamed = np.full(int(self.of.max(initial=NONE)) + 2, NONE, np.int32)
        renamed[lot] = joined
        return _distinct(renamed[self.of], joined, destination, back)


def _distinct(of: Array, lot: Array, destination: Array, back: Array) -> Lots:
    """With each column once, in the order of the lots."""
    first = _groups(lot, destination, back)[1]
    return Lots(of, lot[first], destination[first], back[first])


def _groups(*traits: Array) -> tuple[Array, Array]:
    """Number the distinct rows of these columns, in order. Also returns where each first is."""
    key, span = np.zeros(len(traits[0]), np.int64), 1
    for trait in (each.astype(np.int64, copy=False) for each in traits):
        values = int(trait.max(initial=0)) - NONE + 1
        if span * values > 2**62:
            key, span = np.unique(key, return_inverse=True)[1], len(key)
        key, span = key * values + (trait - NONE), span * values
    _, first, group = np.unique(key, return_index=True, return_inverse=True)
    return group, first


def _runs(lengths: Array) -> tuple[Array, Array]:
    """For runs laid end to end: each place's run, and how far into it that is."""
    run = np.repeat(np.arange(len(lengths)), lengths)
    return run, np.arange(len(run)) - (np.cumsum(lengths) - lengths)[run]


@kernel
def _add_up(of: Array, choices: Choices, sums: Floats, loads: Floats) -> None:
    for period in range(len(of)):
        for parcel, lot in enumerate(of[period]):
            if lot == NONE:
                continue
            for quantity in range(sums.shape[2]):
                for destination in range(sums.shape[1]):
                    sums[lot, destination, quantity] += choices.amounts[
                        parcel, destination, quantity
                    ]
                for pile in range(loads.shape[1]):
                    loads[lot, pile, quantity] += choices.load[parcel, pile, quantity]
