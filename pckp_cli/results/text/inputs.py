"""Build the part of a summary that describes a run's inputs."""

from collections.abc import Callable
from functools import partial

from pckp_cli.errors import InputError
from pckp_cli.intake.block_model import BlockModel
from pckp_cli.intake.economics.values import money_unit
from pckp_cli.model.mine import Mine
from pckp_cli.results.summary import GridFacts, ModelFacts, UnitFacts
from pckp_cli.units import Unit


def describe(model: BlockModel, mine: Mine) -> ModelFacts:
    rock = model.quantities.rock
    facts = ModelFacts(
        blocks=mine.rows,
        arcs=mine.arcs,
        value_step=float(mine.value.step),
        weight_step=float(mine.weight.step),
        rounded=mine.value.rounded or mine.weight.rounded,
        columns=model.understood(),
        ore_rule=rock.rule if rock else None,
        held_by_sides=mine.is_held_by_sides,
        grid=describe_grid(model) if mine.grid else None,
        economics=model.economics,
        cutoffs=model.quantities.cutoffs,
        slopes=model.zones,
        units=describe_units(model),
        labels=dict(model.table.labels),
    )
    if simulations := model.cells.simulations:
        facts["simulated"] = simulations.columns
    return facts


def describe_units(model: BlockModel) -> UnitFacts:
    def name(read: Callable[[], Unit | None]) -> str | None:
        try:
            return unit.name if (unit := read()) else None
        except InputError:  # the run has done without it
            return None

    quantities, cells = model.quantities, model.cells
    facts = UnitFacts(
        length=name(lambda: cells.units.length),
        mass=name(lambda: quantities.mass_unit),
        weight=name(lambda: quantities.stated_weight_unit),
        value=name(lambda: money_unit(cells, model.roles.value) if model.roles.value else None),
        grades={},
        metal={},
    )
    if valuation := quantities.valuation:
        if finance := valuation.economics.finance:
            facts["value"] = finance.currency or facts["value"]
        for product, terms in valuation.economics.products.items():
            facts["grades"][product] = name(partial(valuation.grade_unit, terms.grade))
            facts["metal"][product] = terms.price.unit.name if terms.price.unit else None
    return facts


def describe_grid(model: BlockModel) -> GridFacts:
    placement = model.placement
    facts = GridFacts(
        shape=list(placement.grid.shape),
        block_size=list(placement.grid.block_size),
        origin=list(placement.grid.origin),
        rotation=placement.grid.rotation,
        sub_blocks=placement.has_sub_blocks,
        to_cell=placement.to_cell,
    )
    if model.options.waste_density:
        facts["own_shape"] = list(model.positions.placement.grid.shape)
    if layout := model.grid:
        facts["benches"] = layout.benches
        facts["achieved_angles"] = list(layout.achieved_angles())
    return facts
