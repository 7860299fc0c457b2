"""Turn a mine and its limits into the model's numbers, by site: values, resources and parcels.

Each limit is one resource, with a cell for each period. A MineLib general side constraint is a row
of several cells, of resources that are made for it. So is a limit on the change between periods.

A limit in which all simulations count alike, as they do in the tonnes mined, is one *shared*
resource. Those come first. Any other limit is a separate resource in each simulation.
"""

from collections import defaultdict
from fractions import Fraction
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np

from pckp_cli.errors import InputError, quoted
from pckp_cli.model.mine import Mine
from pckp_cli.model.numerics.arrays import Array, Flags, Floats, Ints
from pckp_cli.model.schedule.destinations import ByDestination, Choice
from pckp_cli.model.schedule.horizon import Horizon
from pckp_cli.model.schedule.life import Lives
from pckp_cli.model.schedule.limits import Limit, SideLimits
from pckp_cli.planning.problem.model import by_cell
from pckp_cli.planning.problem.parcels import Parcels

_MAX_PATTERNS = 1000
_MAX_PATTERN_NUMBERS = 10**8
_MAX_COMPARED = 16  # destinations, since each is compared with every other


class _Split(NamedTuple):
    """A mine's rows, divided into those with a single destination and the parcels."""

    value: list[Ints]  # by priced quantity and site, of the former
    uses: list[Ints]
    destination: Array  # [simulation, row]; for a parcel, only one that it could take
    row: Array  # by parcel
    parcels: Parcels | None  # whose nodes are sites


class Resources:
    """A mine's values, resources, limits and parcels, by site, before presolve."""

    def __init__(self, mine: Mine, horizon: Horizon, prune: bool = True) -> None:
        """To `prune` is to drop each destination that another one dominates.

        A destination's value is compared as one number, which needs the objective to be a
        discounted value.
        """
        self.mine, self.horizon = mine, horizon
        self._prune = prune and horizon.objective.is_discounted_value
        self._scenarios, is_shared = horizon.scenarios(mine), np.array(horizon.is_shared, np.bool_)
        self.simulations, self.shared = len(self._scenarios), int(is_shared.sum())
        self.limits = list(compress(horizon.linear, is_shared))
        # [simulation, limit of the horizon]: its resource
        self.resource = np.tile(is_shared.cumsum() - 1, (self.simulations, 1))
        for own, scenario in zip(self.resource, self._scenarios, strict=True):
            own[~is_shared] = len(self.limits) + np.arange(len(own) - self.shared)
            self.limits += compress(scenario.horizon.linear, ~is_shared)
        self.row_of: Array | None = None  # as in `Model`
        self._constraint: Array = np.full((horizon.periods, len(self.limits)), -1)
        if horizon.side_limits and horizon.choice:
            self._add_side_limits(horizon.side_limits, horizon.choice)
        if falls := [resource for resource, limit in enumerate(self.limits) if limit.is_fall]:
            cells = np.arange(self._constraint.size).reshape(self._constraint.shape)
            self.row_of = cells.copy() if self.row_of is None else self.row_of
            self.row_of[1:, np.add(falls, 1)] = cells[:-1, falls]

    def _add_side_limits(self, side: SideLimits, choice: Choice) -> None:
        destinations, rows = len(choice.allowed), self.mine.rows
        patterns, constraint = _patterns(side, destinations, rows, self.horizon.periods)
        self._constraint = np.hstack([self._constraint, constraint])
        numbers, cells = self._constraint.ravel(), np.arange(self._constraint.size)
        first = np.full(len(side.lower) + 1, len(cells))
        np.minimum.at(first, numbers, cells)
        self.row_of = np.where(numbers < 0, cells, first[numbers]).reshape(self._constraint.shape)
        is_owner = (self.row_of.ravel() == cells).reshape(self.row_of.shape)
        owned = np.where(is_owner, self._constraint, -1)[:, len(self.limits) :]
        lower: list[Fraction | None] = [*side.lower, None]
        upper: list[Fraction | None] = [*side.upper, None]
        for amounts, own in zip(patterns, owned.T, strict=True):
            ends = [lower[each] for each in own], [upper[each] for each in own]
            self.limits.append(Limit("", "", amounts, *ends))

    def lasting(self, horizon: Horizon) -> "Resources":
        """Return the same amounts under the same terms for other periods, without the work."""
        resources = Resources(self.mine, horizon, self._prune)
        vars(resources)["split"] = self.split
        return resources

    @property
    def value_step(self) -> Fraction:
        return self.horizon.value_step(self.mine)

    @property
    def lives(self) -> Lives | None:
        """The horizon's lives, with their costs in units of `value_step`."""
        lives = self.horizon.lives
        return lives and lives._replace(cost=lives.cost / float(self.value_step))

    def with_resources(self, lives: Lives, in_units: bool = True) -> Lives:
        """Tell the lives which resources their last period must use, and on what it may close."""
        marking = (number for number, limit in enumerate(self.limits) if limit.marks_life)
        closing = np.full((2, len(self.limits)), np.nan)
        for resource, limit in enumerate(self.limits):
            if limit.closing:
                step = limit.amounts.step if in_units else 1
                closing[:, resource] = [float(end / step) for end in limit.closing]
        return lives._replace(activity=tuple(marking), closing=closing)

    def whole_limits(self) -> tuple[Ints, Ints]:
        """Return the lower and upper limits [period, resource], rounded inward to integers."""
        lower, upper = zip(*(limit.units() for limit in self.limits), strict=True)
        return np.column_stack(lower), np.column_stack(upper)

    def fractional_limits(self, in_units: bool = True) -> tuple[Floats, Floats]:
        """Return the same limits unrounded, in the amounts' units or else in the user's."""
        lower, upper = zip(*(limit.fractional(in_units) for limit in self.limits), strict=True)
        return np.column_stack(lower), np.column_stack(upper)

    def penalties(self, in_units: bool = True) -> Floats | None:
        """Return each resource's penalty, or None if every limit is hard."""
        if not any(limit.is_soft for limit in self.limits):
            return None
        value_step, penalties = self.value_step, []
        for resource, limit in enumerate(self.limits):
            scale = float(limit.amounts.step / value_step) if in_units else 1.0
            scale /= 1 if resource < self.shared else self.simulations
            penalties.append(np.inf if limit.penalty is None else limit.penalty * scale)
        return np.array(penalties)

    def stated_duals(self, duals: Floats) -> tuple[Floats, Floats]:
        """Return the duals of the limits and of the side constraints, in the user's units."""
        step = self.value_step
        own = duals * [float(step / limit.amounts.step) for limit in self.limits]
        of_scenario = (
            own.T[self.resource]
            * np.where(self.resource < self.shared, 1, self.simulations)[..., None]
        )
        side = self.horizon.side_limits
        of_side = np.zeros(len(side.lower) if side else 0)
        if self.row_of is not None:
            is_own = (self._constraint >= 0) & (
                self.row_of == np.arange(own.size).reshape(own.shape)
            )
            of_side[self._constraint[is_own]] = own[is_own]
        return of_scenario, of_side

    def name_of(self, period: int, resource: int) -> str:
        if (number := self._constraint[period, resource]) >= 0:
            return f"general side constraint {number}"
        limit = self.limits[resource]
        return f"the limit on {'the change in ' * limit.is_fall}{quoted(limit.name)}"

    def in_words(self, period: int, resource: int) -> str:
        """Name one cell's limit, with its period and simulation, for a message."""
        words = self.name_of(period, resource)
        if self.limits[resource].is_fall:
            words += f" from period {period + 1} to period {period + 2}"
        elif self._constraint[period, resource] < 0:
            words += f" in period {period + 1}"
        if self.horizon.simulated and resource >= self.shared:
            words += f" of simulation {self._simulation_of(resource) + 1}"
        return words

    def horizon_of(self, resource: int) -> Horizon:
        """The terms of the simulation that has this resource, or of the first if all share it."""
        return self._scenarios[self._simulation_of(resource)].horizon

    def _simulation_of(self, resource: int) -> int:
        return 0 if resource < self.shared else (resource - self.shared) // self._width

    @property
    def _width(self) -> int:
        """The number of resources that each simulation has to itself."""
        return (len(self.limits) - self.shared) // self.simulations

    @property
    def value(self) -> list[Ints]:
        """Each site's priced quantities, without its parcels."""
        return self.split.value

    @property
    def uses(self) -> list[Ints]:
        return self.split.uses

    @property
    def parcels(self) -> Parcels | None:
        return self.split.parcels

    @cached_property
    def split(self) -> _Split:
        mine, first = self.mine, self.shared + self._width * np.arange(self.simulations)
        priced = self.horizon.objective.quantities
        value = [np.zeros(mine.sites, np.int64)] * priced
        uses = [mine.by_site(limit.amounts.sent[0]) for limit in self.limits[: self.shared]]
        destination = np.zeros((self.simulations, mine.rows), np.int16)
        if not (self.horizon.choice or self.horizon.simulated):  # which count filled holes too
            network, sent = mine.network, (limit.amounts.sent[0] for limit in self.limits)
            uses = [
                network.weight if each is mine.weight.units else mine.by_site(each) for each in sent
            ]
            return _Split([network.value], uses, destination, np.zeros(0, np.int64), None)
        parts = []
        for number, part in enumerate(self.horizon.priced_parts(mine)):
            own = slice(first[number], first[number] + self._width)
            quantities = [*part, *(limit.amounts for limit in self.limits[own])]
            allowed = self._allowed(self._scenarios[number].horizon.choice, quantities, own)
            destination[number], is_open = allowed.argmax(axis=0), allowed.sum(axis=0) > 1
            fixed = [
                mine.by_site(each.at(destination[number]).units * ~is_open) for each in quantities
            ]
            value, uses = list(map(np.add, value, fixed[:priced])), uses + fixed[priced:]
            parts.append(_parcels(np.flatnonzero(is_open), allowed, quantities))
        row, allowed, amounts, load = map(np.concatenate, zip(*parts, strict=True))
        simulation = np.arange(self.simulations, dtype=np.uint8).repeat(
            [len(each[0]) for each in parts]
        )
        held = np.array([False] * priced + [limit.is_stock for limit in self.limits[own]])
        sites = mine.sites_of(row)
        order = np.argsort(sites, kind="stable")
        opening = np.zeros((self.simulations * load.shape[1], len(held)))
        parcels = Parcels(sites, simulation, allowed, amounts, load, held, first, priced, opening)
        parcels = parcels.among(order, sites[order])
        return _Split(
            value, uses, destination, row[order], parcels if self.horizon.choice else None
        )

    def _allowed(self, choice: Choice | None, quantities: list[ByDestination], own: slice) -> Flags:
        """Mark where each row may go, [destination, row], in the simulation of these resources."""
        if choice is None:
            return np.ones((1, self.mine.rows), np.bool_)
        allowed = choice.allowed.copy()
        if self._prune and len(allowed) <= _MAX_COMPARED:
            has_lower, has_upper = (has_end[own] for has_end in self._has_ends)
            value, *amounts = quantities
            _drop_dominated(
                allowed, [value, *compress(amounts, has_lower)], list(compress(amounts, has_upper))
            )
        return allowed

    @cached_property
    def _has_ends(self) -> list[Flags]:
        """By resource, whether any of its rows has a lower limit, and whether any has an upper."""
        return [
            np.asarray(by_cell(np.isfinite(ends), self.row_of).any(axis=0))
            for ends in self.fractional_limits()
        ]


def _parcels(row: Array, allowed: Flags, quantities: list[ByDestination]) -> tuple[Array, ...]:
    """Return these rows, with their `allowed`, `amounts` and `load` as `Parcels` has them."""
    amounts = np.empty((len(row), len(allowed), len(quantities)), np.int64)
    load = np.empty((len(row), len(quantities[0].reclaimed), len(quantities)))
    for quantity, routed in enumerate(quantities):
        for table, parts in ((amounts, routed.sent), (load, routed.reclaimed)):
            for place, units in enumerate(parts):
                table[:, place, quantity] = units[row]
    return row, allowed.T[row], amounts, load


def _drop_dominated(
    allowed: Flags, wanted: list[ByDestination], unwanted: list[ByDestination]
) -> None:
    """Forbid a destination where another has as much of all that is wanted, and no more unwanted.

    Of two equal destinations the earlier stays. A pile dominates nothing.
    """
    first_pile = wanted[0].first_pile
    for loser in reversed(range(len(allowed))):
        for winner in set(range(first_pile)) - {loser}:
            dominated = allowed[winner].copy()
            for quantities, is_as_good in (
                (wanted, np.greater_equal),
                (unwanted, np.less_equal),
            ):
                for each in quantities:
                    dominated &= is_as_good(each.sent[winner], each.sent[loser])
                    if loser >= first_pile:
                        dominated &= is_as_good(0, each.reclaimed[loser - first_pile])
            allowed[loser] &= ~dominated


def _patterns(
    side: SideLimits, destinations: int, rows: int, periods: int
) -> tuple[list[ByDestination], Array]:
    """Turn the side constraints' terms into resources. Also return each cell's constraint, or -1.

    Terms that come again in another period, as those of a blend do, are one resource.
    """
    order = np.lexsort((side.row, side.destination, side.period, side.constraint))
    places = side.constraint[order] * periods + side.period[order]
    groups = np.split(order, np.flatnonzero(np.diff(places)) + 1) if len(order) else []
    terms = {(int(side.constraint[each[0]]), int(side.period[each[0]])): each for each in groups}
    for number in np.setdiff1d(np.arange(len(side.lower)), side.constraint).tolist():
        terms[number, 0] = order[:0]
    room = min(_MAX_PATTERNS, _MAX_PATTERN_NUMBERS // (destinations * rows))
    patterns: list[ByDestination] = []
    constraint = np.full((periods, room), -1)
    alike: dict[bytes, list[int]] = defaultdict(list)
    for (number, period), own in terms.items():
        destination, row, units = side.destination[own], side.row[own], side.amounts.units[own]
        same = alike[np.array([destination, row, units]).tobytes()]
        resource = next((each for each in same if constraint[period, each] < 0), len(patterns))
        if resource == room:
            raise InputError(
                f"The general side constraints have over {room:,} different sets of terms in a"
                " period, which is the limit for a model of this size. State fewer."
            )
        if resource == len(patterns):
            sent = np.zeros((destinations, rows), np.int64)
            sent[destination, row] = units
            patterns.append(ByDestination(tuple(sent), (), side.amounts.decimals))
            same.append(resource)
        constraint[period, resource] = number
    return patterns, constraint[:, : len(patterns)]
