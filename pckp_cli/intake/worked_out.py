"""The columns that a run works out for each block, with the true figures of excluded ones."""

from typing import NamedTuple

import numpy as np

from pckp_cli.errors import InputError
from pckp_cli.intake.block_model import BlockModel
from pckp_cli.intake.cells import is_missing
from pckp_cli.intake.quantities import Quantities
from pckp_cli.model.amounts import MAX_MAGNITUDE
from pckp_cli.model.arrays import Array, Flags, Floats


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
