"""The columns that a run works out for each block, with the true figures of excluded ones."""

from typing import NamedTuple

import numpy as np

from pckp_cli.errors import InputError
from pckp_cli.formats.arrow import Column, from_numpy, from_texts, take
from pckp_cli.formats.minelib import resources_at
from pckp_cli.intake.block_model import BlockModel
from pckp_cli.intake.quantities import Quantities
from pckp_cli.model.amounts import MAX_MAGNITUDE, is_missing
from pckp_cli.model.arrays import Array, Flags, Floats
from pckp_cli.model.horizon import Horizon


class WorkedOut(NamedTuple):
    value: Floats  # NaN where an excluded row's cells do not give one
    destinations: tuple[str, ...]  # empty where the value alone is worked out
    destination: Array | None  # each row's place among them
    ore_tonnes: Floats | None

    @classmethod
    def of(cls, quantities: Quantities) -> "WorkedOut":
        values, rock = quantities.values, quantities.rock
        ore = rock.ore.floats() if rock and values.destinations else None
        return cls(values.amounts.floats(), values.destinations, values.destination, ore)


def worked_out(model: BlockModel) -> WorkedOut | None:
    """None where the value is one of the input's own columns."""
    if not model.quantities.values.is_worked_out:
        return None
    solved = WorkedOut.of(model.quantities)
    if (excluded := model.excluded) is None:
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
    return WorkedOut(value, solved.destinations, destination, ore)


def as_sent(model: BlockModel, horizon: Horizon, number: Array) -> dict[str, Column]:
    """The columns that depend on where a schedule sends each block, if it chooses.

    `number` is each row's destination from 1, or 0. A row that is not mined keeps the figures of
    its best.
    """
    if not (horizon.choice and horizon.destinations):
        return {}
    destinations, found, is_mined = horizon.destinations, worked_out(model), number > 0
    place = np.where(is_mined, number.astype(np.int64) - 1, destinations.best)
    unmined = found.value if found else model.table.numbers("value")
    numbers = {"value": np.where(is_mined, horizon.choice.value.at(place).floats(), unmined)}
    if found and found.ore_tonnes is not None and horizon.ore:
        numbers["ore_tonnes"] = np.where(is_mined, horizon.ore.at(place).floats(), found.ore_tonnes)
    if destinations.is_numbered and model.terms:
        for resource, amounts in enumerate(resources_at(model.terms, place)):
            numbers[f"resource{resource}"] = amounts
        named = from_numpy(place, ~is_mined)
    else:
        named = take(from_texts(destinations.names), place, ~is_mined)
    return {name: from_numpy(each) for name, each in numbers.items()} | {"destination": named}


def with_excluded(model: BlockModel) -> tuple[Quantities, Flags]:
    """The quantities as if nothing were excluded, and the rows that have none.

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
        true = Quantities(model.cells.without(model.mined_out, unknown).quietly(), model.economics)
        if true.has_value:
            WorkedOut.of(true)
    except InputError:
        return model.quantities, excluded
    return true, unknown
