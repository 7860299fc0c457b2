"""This module derives each block's output columns, with the true figures of excluded blocks."""

from typing import NamedTuple

import numpy as np

from pckp_cli.errors import InputError
from pckp_cli.formats.mining.minelib import resources_at
from pckp_cli.formats.tables.arrow import Column, from_numpy, from_texts, take
from pckp_cli.intake.block_model import BlockModel
from pckp_cli.intake.economics.quantities import Quantities
from pckp_cli.model.answer import Answer
from pckp_cli.model.economics.ore_bodies import likeliest
from pckp_cli.model.mine import Mine
from pckp_cli.model.numerics.amounts import MAX_MAGNITUDE, is_missing
from pckp_cli.model.numerics.arrays import Array, Flags, Floats
from pckp_cli.model.schedule.horizon import Horizon


class WorkedOut(NamedTuple):
    """These are the value, destination and ore that a run has derived for each row."""

    value: Floats  # NaN where an excluded row's cells do not give one
    destinations: tuple[str, ...]  # empty where the value alone is worked out
    destination: Array | None  # each row's index into `destinations`
    ore_tonnes: Floats | None
    mined_out: Flags | None = None

    def destination_names(self) -> Column:
        """Return each row's destination, or null if the row is mined out or has no known value."""
        assert self.destination is not None
        has_none = np.isnan(self.value) | (False if self.mined_out is None else self.mined_out)
        return take(from_texts(self.destinations), self.destination, has_none)

    @classmethod
    def of(cls, quantities: Quantities) -> "WorkedOut":
        values, rock = quantities.values, quantities.rock
        is_worked_out = values.destinations or quantities.cells.simulations
        ore = rock.ore.floats() if rock and is_worked_out else None
        return cls(values.amounts.floats(), values.destinations, values.destination, ore)


def worked_out(model: BlockModel) -> WorkedOut | None:
    """Return the derived columns, or None if the value is one of the input's own columns."""
    if not model.quantities.values.is_worked_out:
        return None
    solved = WorkedOut.of(model.quantities)
    if model.conventions.mined_out_rows_are_in_no_pit:
        solved = solved._replace(mined_out=model.mined_out)
    excluded = model.excluded
    if excluded is None or not model.conventions.excluded_rows_keep_values:
        return solved
    quantities, unknown = with_excluded(model)
    true = WorkedOut.of(quantities)

    def merged(own: Array, others: Array) -> Array:
        return np.where(unknown, np.nan, np.where(excluded, own, others))

    value, destination, ore = merged(true.value, solved.value), None, None
    if true.destination is not None and solved.destination is not None:
        destination = np.where(excluded, true.destination, solved.destination)
    if true.ore_tonnes is not None and solved.ore_tonnes is not None:
        ore = merged(true.ore_tonnes, solved.ore_tonnes)
    return solved._replace(value=value, destination=destination, ore_tonnes=ore)


def as_sent(model: BlockModel, mine: Mine, horizon: Horizon, answer: Answer) -> dict[str, Column]:
    """Return the columns that depend on the destinations that a schedule has chosen.

    An unmined row keeps the figures of its best destination. With simulations the figures are
    means, and the destination is the most frequent one.
    """
    if not (horizon.choice and horizon.destinations):
        return {}
    destinations, found = horizon.destinations, worked_out(model)
    is_mined = answer.blocks["period"] > 0
    number = answer.blocks.get("destination")  # a bound alone sends nothing
    value, rock = horizon.as_sent(mine, model.quantities.rock, number)
    place = destinations.best
    if number is not None:
        place = np.where(is_mined, likeliest(list(number.T)) - 1, place)
    unmined = found.value if found else model.table.numbers("value")
    numbers = {"value": np.where(is_mined, value.floats(), unmined)}
    if found and found.ore_tonnes is not None and rock:
        numbers["ore_tonnes"] = np.where(is_mined, rock.ore.floats(), found.ore_tonnes)
    if destinations.is_numbered and model.terms:
        for resource, amounts in enumerate(resources_at(model.terms, place)):
            numbers[f"resource{resource}"] = amounts
        named = from_numpy(place, ~is_mined)
    else:
        named = take(from_texts(destinations.names), place, ~is_mined)
    return {name: from_numpy(each) for name, each in numbers.items()} | {"destination": named}


def with_excluded(model: BlockModel) -> tuple[Quantities, Flags]:
    """Return the quantities as if nothing were excluded, and mark the rows that have none.

    An excluded row may hold anything, since the answer does not rest on it.
    """
    table, roles, excluded = model.table, model.roles, model.excluded
    unknown = np.zeros(table.rows, np.bool_)
    if excluded is None:
        return model.quantities, unknown
    try:
        for column in filter(None, (roles.tonnes, roles.density, roles.volume)):
            numbers = table.numbers(column)
            unknown |= excluded & (is_missing(numbers) | (numbers < 0))
        for column in filter(None, (roles.value, *roles.destinations.values())):
            unknown |= excluded & ~(np.abs(table.numbers(column)) < MAX_MAGNITUDE)
        true = model.trial(model.mined_out, unknown)
        if true.has_value:
            WorkedOut.of(true)
    except InputError:
        return model.quantities, excluded
    return true, unknown
