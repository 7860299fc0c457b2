"""A mine and its horizon as numbers: what each site is worth and uses, and what is left to choose.

Each limit is a resource, with a *cell* for each period. A general side constraint is several cells
whose totals are added in one of them, their *owner*.
"""

from collections import defaultdict
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pckp_cli.errors import InputError, quoted
from pckp_cli.model.arrays import Array, Flags, Floats, Ints
from pckp_cli.model.destinations import ByDestination, Choice
from pckp_cli.model.horizon import Horizon
from pckp_cli.model.limits import Limit, SideLimits
from pckp_cli.model.mine import Mine
from pckp_cli.planning.choices import Choices, by_cell

_MOST_PATTERNS, _MOST_PATTERN_NUMBERS = 1000, 10**8
_MOST_COMPARED = 16  # destinations, since each is compared with every other


class _Split(NamedTuple):
    """A mine's rows, as those with one destination and those with a choice."""

    destination: Array  # by row; for a parcel, only one that it could take
    row: Array  # a parcel
    choices: Choices  # whose nodes are sites


class Resources:
    def __init__(self, mine: Mine, horizon: Horizon, prune: bool = True) -> None:
        """To `prune` is to drop each destination that another is as good as in every way."""
        self.mine, self.horizon, self._prune = mine, horizon, prune
        self.limits = horizon.linear
        self.owner: Array | None = None  # [period, resource]: a cell's number, period by period
        self._constraint: Array = np.full((horizon.periods, len(self.limits)), -1)
        if horizon.side_limits and horizon.choice:
            self._add_side_limits(horizon.side_limits, horizon.choice)

    def _add_side_limits(self, side: SideLimits, choice: Choice) -> None:
        destinations, rows = len(choice.allowed), self.mine.rows
        patterns, constraint = _patterns(side, destinations, rows, self.horizon.periods)
        self._constraint = np.hstack([self._constraint, constraint])
        numbers, cells = self._constraint.ravel(), np.arange(self._constraint.size)
        first = np.full(len(side.least) + 1, len(cells))
        np.minimum.at(first, numbers, cells)
        self.owner = np.where(numbers < 0, cells, first[numbers]).reshape(self._constraint.shape)
        is_owner = (self.owner.ravel() == cells).reshape(self.owner.shape)
        owned = np.where(is_owner, self._constraint, -1)[:, len(self.limits) :]
        least: list[Fraction | None] = [*side.least, None]
        most: list[Fraction | None] = [*side.most, None]
        for amounts, own in zip(patterns, owned.T, strict=True):
            ends = [least[each] for each in own], [most[each] for each in own]
            self.limits.append(Limit("", "", amounts, *ends))

    def whole_limits(self) -> tuple[Ints, Ints]:
        """The least and the most, each by period and resource."""
        least, most = zip(*(limit.units() for limit in self.limits), strict=True)
        return np.column_stack(least), np.column_stack(most)

    def fractional_limits(self, in_units: bool = True) -> tuple[Floats, Floats]:
        least, most = zip(*(limit.fractional(in_units) for limit in self.limits), strict=True)
        return np.column_stack(least), np.column_stack(most)

    def fines(self, in_units: bool = True) -> Floats | None:
        """None if every limit is hard."""
        if not any(limit.is_soft for limit in self.limits):
            return None
        value_step, fines = self.horizon.value_of(self.mine).step, []
        for limit in self.limits:
            scale = float(limit.amounts.step / value_step) if in_units else 1.0
            fines.append(np.inf if limit.penalty is None else limit.penalty * scale)
        return np.array(fines)

    def in_words(self, period: int, resource: int) -> str:
        """One cell's limit, for a message."""
        if (number := self._constraint[period, resource]) >= 0:
            return f"general side constraint {number}"
        return f"the limit on {quoted(self.limits[resource].name)} in period {period + 1}"

    @cached_property
    def value(self) -> Ints:
        """By site, without its parcels."""
        choice = self.horizon.choice
        return self._by_site(choice.value) if choice else self.mine.network.value

    @cached_property
    def uses(self) -> list[Ints]:
        return [self._by_site(limit.amounts) for limit in self.limits]

    @property
    def choices(self) -> Choices | None:
        return self.split.choices if self.horizon.choice else None

    def _by_site(self, amounts: ByDestination) -> Ints:
        mine = self.mine
        if self.horizon.choice is None:
            (units,) = amounts.sent  # the weight counts filled holes too
            return mine.network.weight if units is mine.weight.units else mine.by_site(units)
        units = amounts.at(self.split.destination).units.copy()
        units[self.split.row] = 0
        return mine.by_site(units)

    @cached_property
    def split(self) -> _Split:
        choice = self.horizon.choice
        assert choice
        usable = choice.allowed.copy()
        if self._prune and len(usable) <= _MOST_COMPARED:
            self._drop_the_beaten(choice, usable)
        row = np.flatnonzero(usable.sum(axis=0) > 1)
        row = row[np.argsort(self.mine.sites_of(row), kind="stable")]
        quantities = [choice.value, *(limit.amounts for limit in self.limits)]
        amounts = np.empty((len(row), len(usable), len(quantities)), np.int64)
        load = np.empty((len(row), len(choice.value.reclaimed), len(quantities)))
        for quantity, routed in enumerate(quantities):
            for table, parts in ((amounts, routed.sent), (load, routed.reclaimed)):
                for place, units in enumerate(parts):
                    table[:, place, quantity] = units[row]
        held = np.array([False, *(limit.is_stock for limit in self.limits)])
        sites = self.mine.sites_of(row).astype(np.uint32)
        choices = Choices(sites, np.ascontiguousarray(usable.T[row]), amounts, load, held)
        return _Split(usable.argmax(axis=0), row, choices)

    def _drop_the_beaten(self, choice: Choice, usable: Flags) -> None:
        """Of two that are the same, the earlier stays. A pile beats nothing."""
        limits = self.fractional_limits()
        has_least, has_most = (by_cell(np.isfinite(ends), self.owner) for ends in limits)
        amounts = [limit.amounts for limit in self.limits]
        wanted = [choice.value, *(amounts[r] for r in np.flatnonzero(has_least.any(axis=0)))]
        unwanted = [amounts[r] for r in np.flatnonzero(has_most.any(axis=0))]
        first_pile = choice.value.first_pile
        for loser in reversed(range(len(usable))):
            for winner in set(range(first_pile)) - {loser}:
                beaten = usable[winner].copy()
                for quantities, is_as_good in (
                    (wanted, np.greater_equal),
                    (unwanted, np.less_equal),
                ):
                    for each in quantities:
                        beaten &= is_as_good(each.sent[winner], each.sent[loser])
                        if loser >= first_pile:
                            beaten &= is_as_good(0, each.reclaimed[loser - first_pile])
                usable[loser] &= ~beaten


def _patterns(
    side: SideLimits, destinations: int, rows: int, periods: int
) -> tuple[list[ByDestination], Array]:
    """The constraints' terms as resources, and each cell's constraint or -1.

    Terms that come again in another period, as those of a blend do, are one resource.
    """
    order = np.lexsort((side.row, side.destination, side.period, side.constraint))
    places = side.constraint[order] * periods + side.period[order]
    groups = np.split(order, np.flatnonzero(np.diff(places)) + 1) if len(order) else []
    terms = {(int(side.constraint[each[0]]), int(side.period[each[0]])): each for each in groups}
    for number in np.setdiff1d(np.arange(len(side.least)), side.constraint).tolist():
        terms[number, 0] = order[:0]
    most = min(_MOST_PATTERNS, _MOST_PATTERN_NUMBERS // (destinations * rows))
    patterns: list[ByDestination] = []
    constraint = np.full((periods, most), -1)
    alike: dict[bytes, list[int]] = defaultdict(list)
    for (number, period), own in terms.items():
        destination, row, units = side.destination[own], side.row[own], side.amounts.units[own]
        same = alike[np.array([destination, row, units]).tobytes()]
        resource = next((each for each in same if constraint[period, each] < 0), len(patterns))
        if resource == most:
            raise InputError(
                f"The general side constraints have over {most:,} different sets of terms in a"
                " period, which is the limit for a model of this size. State fewer."
            )
        if resource == len(patterns):
            sent = np.zeros((destinations, rows), np.int64)
            sent[destination, row] = units
            patterns.append(ByDestination(tuple(sent), (), side.amounts.decimals))
            same.append(resource)
        constraint[period, resource] = number
    return patterns, constraint[:, : len(patterns)]
