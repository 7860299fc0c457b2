"""This module appends filled holes as rows of waste, so that a plan can schedule them."""

from dataclasses import replace
from itertools import repeat
from typing import TypeVar

import numpy as np

from pckp_cli.errors import listed
from pckp_cli.intake.block_model import BlockModel
from pckp_cli.intake.schedule.limited_quantities import WASTE_TONNES
from pckp_cli.intake.schedule.resources import used_by_holes
from pckp_cli.intake.terrain.unmodelled import index_of
from pckp_cli.model.economics.block_value import Rates
from pckp_cli.model.economics.ore_bodies import OreBody
from pckp_cli.model.economics.rock import Rock
from pckp_cli.model.mine import Mine
from pckp_cli.model.numerics.amounts import Amounts, beside, to_amounts, unscale
from pckp_cli.model.numerics.arrays import Array, Floats
from pckp_cli.model.schedule.destinations import Accounts, ByDestination, Choice, Destinations
from pckp_cli.model.schedule.horizon import Horizon, Scenario
from pckp_cli.model.schedule.limits import GradeLimit, Limit

Key = TypeVar("Key")


class Holes:
    """This class extends arrays by row with an entry for each hole of a mine that has a filler."""

    def __init__(self, model: BlockModel, mine: Mine) -> None:
        assert mine.filler
        self._model, self._mine, self._count = model, mine, int(mine.filler.cells.sum())
        self._value = unscale(mine.filler.value, mine.value.decimals)
        self._weight = unscale(mine.filler.weight, mine.weight.decimals)
        self._tonnes, self._nothing = mine.filler.tonnes, np.zeros(self._count)

    def in_rock(self, rock: Rock) -> Rock:
        grades = {name: (self._rows(grade), units) for name, (grade, units) in rock.grades.items()}
        tonnes = self._amounts(rock.tonnes, self._tonnes)
        ore = self._amounts(rock.ore, self._nothing)
        return replace(rock, tonnes=tonnes, ore=ore, grades=grades)

    def in_horizon(self, horizon: Horizon) -> Horizon:
        if horizon.simulated:
            scenarios = tuple(
                Scenario(
                    OreBody(self._amounts(value, self._value), rock and self.in_rock(rock)),
                    self.in_horizon(own),
                )
                for (value, rock), own in horizon.simulated
            )
            return replace(scenarios[0].horizon, simulated=scenarios)
        dump, choice, ore = _dump(horizon, self._mine), horizon.choice, horizon.ore
        place = dump if choice else 0  # with no choice, amounts have one destination
        limits, unknown = [], []
        used = {name: self._use_of(name) for name in horizon.resources}
        for limit in horizon.limits:
            if (amount := self._counted_in(limit, place, horizon, used)) is None:
                unknown.append(limit.name)
                amount = self._nothing
            limits.append(replace(limit, amounts=self._routed(limit.amounts, place, amount)))
        if unknown:
            self._model.remarks.note(f"Filled holes count for nothing in {listed(unknown)}.")
        if choice:
            only_dump = np.arange(len(choice.allowed))[:, None] == np.full(self._count, dump)
            allowed = np.hstack([choice.allowed, only_dump])
            exposed = [self._nothing] * len(horizon.deck.prices)
            exposed += [self._value] * horizon.deck.costs_vary
            exposures = tuple(map(self._routed, choice.exposures, repeat(dump), exposed))
            choice = Choice(self._routed(choice.value, dump, self._value), allowed, exposures)
        return replace(
            horizon,
            limits=limits,
            grades=list(map(self._in_grade, horizon.grades)),
            destinations=horizon.destinations and self._in_destinations(horizon.destinations, dump),
            choice=choice,
            ore=ore and self._routed(ore, dump, self._nothing),
            resources={
                name: self._routed(amounts, place, used[name])
                for name, amounts in horizon.resources.items()
            },
        )

    def _use_of(self, resource: str) -> Floats:
        valuation, mine = self._model.quantities.valuation, self._mine
        assert valuation and mine.filler and mine.grid
        index = index_of(mine.filler.cells)
        return used_by_holes(valuation, resource, self._tonnes, index, mine.grid.placement)

    def _counted_in(
        self, limit: Limit, place: int, horizon: Horizon, used: dict[str, Floats]
    ) -> Floats | None:
        """Return what each hole adds to a limit, or None if holes lack its column.

        `used` has what each hole uses of each resource.
        """
        roles, rock = self._model.roles, self._model.quantities.rock
        names = horizon.destinations.names if horizon.destinations and horizon.choice else ()
        name = limit.name
        if names and name == names[place]:
            name = "tonnes"
        elif names:
            name = name.removeprefix(f"{names[place]}.")
        if name in used:
            return used[name]
        if name == WASTE_TONNES and name not in self._model.table.columns:
            return self._tonnes
        dumped = Amounts(limit.amounts.sent[place], limit.amounts.decimals).floats()
        if name in ("ore_tonnes", roles.ore_tonnes) or not dumped.any():
            return self._nothing
        # In a model that holds only ore, a column that equals the tonnes may be the ore's.
        has_waste = rock is not None and (rock.ore.floats() < rock.tonnes.floats()).any()
        is_tonnes = rock and has_waste and np.allclose(dumped, rock.tonnes.floats(), rtol=1e-9)
        if rock and (is_tonnes or name in ("tonnes", roles.tonnes)):
            return self._tonnes
        by_name = {"value": self._value, roles.value: self._value, "weight": self._weight}
        return (by_name | {roles.weight: self._weight}).get(name)

    def _in_grade(self, limit: GradeLimit) -> GradeLimit:
        tonnes, *ends = (
            replace(each, amounts=self._routed(each.amounts, 0, self._nothing))
            for each in (limit.tonnes, *limit.ends)
        )
        return replace(limit, grade=self._rows(limit.grade), tonnes=tonnes, ends=ends)

    def _in_destinations(self, own: Destinations, dump: int) -> Destinations:
        accounts = own.accounts
        if accounts:
            mining_cost, revenue, cost = accounts.rates
            a_tonne = -self._value / np.where(self._tonnes > 0, self._tonnes, np.inf)
            accounts = Accounts(
                Rates(self._rows(mining_cost, a_tonne), self._rows(revenue), self._rows(cost)),
                list(map(self._rows, accounts.rehandle_cost)),
                self._each(accounts.grades),
                list(map(self._each, accounts.recovered)),
                accounts.deck,
                list(map(self._each, accounts.payable)),
            )
        return replace(
            own,
            best=self._rows(own.best, dump),
            tonnes=own.tonnes and self._amounts(own.tonnes, self._tonnes),
            feed=own.feed and self._amounts(own.feed, self._tonnes),
            merit=tuple(self._rows(each, np.nan) for each in own.merit),
            accounts=accounts,
        )

    def _each(self, columns: dict[Key, Array]) -> dict[Key, Array]:
        return {name: self._rows(column) for name, column in columns.items()}

    def _rows(self, of_row: Array | float, of_hole: Array | float = 0) -> Array:
        """Append the holes' entries along the last axis.

        A scalar stands for all rows or all holes.
        """
        shape = np.shape(of_row)[:-1]
        own = np.broadcast_to(of_row, (*shape, self._mine.rows))
        return np.concatenate([own, np.full((*shape, self._count), of_hole, own.dtype)], axis=-1)

    def _amounts(self, amounts: Amounts, of_hole: Floats) -> Amounts:
        amounts, units = beside(amounts, of_hole)
        return replace(amounts, units=self._rows(amounts.units, units))

    def _routed(self, amounts: ByDestination, place: int, of_hole: Floats) -> ByDestination:
        """Append the holes to amounts by destination, counting them only at `place`."""
        parts, decimals = list(amounts.parts), amounts.decimals
        largest = Amounts(np.abs(parts).max(axis=0), decimals)
        roomy, units = beside(largest, of_hole)
        if roomy.decimals == decimals:
            parts = [self._rows(part, units * (at == place)) for at, part in enumerate(parts)]
        else:
            floats = [Amounts(part, decimals).floats() for part in parts]
            floats = [self._rows(part, of_hole * (at == place)) for at, part in enumerate(floats)]
            scaled = to_amounts(np.concatenate(floats))
            parts, decimals = np.split(scaled.units, len(parts)), scaled.decimals
        return amounts.with_parts(parts, decimals)


def _dump(horizon: Horizon, mine: Mine) -> int:
    """Return the waste's destination. In a MineLib file, that is where most losing blocks go."""
    if not (horizon.destinations and horizon.destinations.is_numbered):
        return 0
    return int(np.bincount(horizon.destinations.best[mine.value.units < 0], minlength=1).argmax())
