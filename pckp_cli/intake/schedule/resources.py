"""This module works out what each block uses of the economics' `[resources]`."""

from collections.abc import Collection

import numpy as np

from pckp_cli.errors import InputError, listed
from pckp_cli.intake.block_model import BlockModel
from pckp_cli.intake.columns.roles import key
from pckp_cli.intake.economics.valuation import Valuation
from pckp_cli.intake.formulas.variables import StandIns
from pckp_cli.intake.schedule.destinations import routed
from pckp_cli.intake.terrain.unmodelled import cell_positions
from pckp_cli.model.economics.block_value import WASTE
from pckp_cli.model.geometry.placement import Placement
from pckp_cli.model.numerics.amounts import without_noise
from pckp_cli.model.numerics.arrays import Array, Floats
from pckp_cli.model.schedule.destinations import ByDestination


def resource_among(names: Collection[str], given: str) -> str | None:
    """Return the resource that has this name, in any letter case, or None."""
    return given if given in names else next((n for n in names if key(n) == key(given)), None)


def resource_named(model: BlockModel, given: str) -> str | None:
    valuation = model.quantities.valuation
    return resource_among(valuation.economics.resources, given) if valuation else None


def differs_by_destination(model: BlockModel, given: str) -> bool:
    """Return whether `given` is a resource of which a block uses more at one place than another."""
    valuation, name = model.quantities.valuation, resource_named(model, given)
    if valuation is None or name is None:
        return False
    economics = valuation.economics
    terms = (economics.resources[name].mined.get(each) for each in (WASTE, *economics.processes))
    return len({term.stated if term else 0.0 for term in terms}) > 1


def read_resources(model: BlockModel, is_chosen: bool) -> dict[str, ByDestination]:
    """Read each resource by destination, or at each block's best if none `is_chosen`."""
    valuation, found = model.quantities.valuation, {}
    for name in valuation.economics.resources if valuation else ():
        assert valuation and valuation.values.destination is not None
        mined, reclaimed = valuation.resource(name)
        if not is_chosen:
            mined = [np.array(mined)[valuation.values.destination, np.arange(model.table.rows)]]
        parts = list(without_noise(np.array(mined + reclaimed)))
        found[name] = routed(model, parts[: len(mined)], parts[len(mined) :])
    return found


def used_by_holes(
    valuation: Valuation, name: str, tonnes: Floats, index: Array, placement: Placement
) -> Floats:
    """Return what filled holes use of a resource, as waste that has only a position.

    `index` has the holes' cells, [axis, hole].
    """
    economics, reader, cells = valuation.economics, valuation.terms, valuation.terms.columns.cells
    if (term := economics.resources[name].mined.get(WASTE)) is None or not tonnes.any():
        return np.zeros(len(tonnes))
    positions = cell_positions(index, placement, cells.roles)
    placed = StandIns(reader.columns, len(tonnes), positions, {})
    rate = reader.unchecked(term, placed)
    if (wrong := ~((rate >= 0) & (rate < 1e12))).any():
        x, y, z = placement.model_points(*index)[wrong.argmax()]
        fault = "has no value" if np.isnan(found := rate[wrong.argmax()]) else f"is {found:g}"
        raise InputError(
            f"For the filled waste at {x:.10g}, {y:.10g}, {z:.10g}, which has only a position,"
            f" {term.key} {fault}. Give resources.{name}.{WASTE} as a number, a formula of the"
            " position or a table with a default."
        )
    named = {*reader.columns.named_by(term), *filter(None, map(reader.by_column, term.parts()))}
    if lacking := sorted(named - positions.keys() - placed.grades):
        cells.remarks.note(
            f"Filled waste has no {listed(lacking)}, so in {term.key} every test of that is false,"
            " and a table gives its default."
        )
    mass = tonnes * float(valuation.mass_unit.size / economics.mass_unit.size)
    return without_noise(rate * mass)
