"""What a summary says about a run's inputs."""

from pckp_cli.intake.block_model import BlockModel
from pckp_cli.model.mine import Mine
from pckp_cli.model.sloped_grid import SlopedGrid
from pckp_cli.results.summary import GridFacts, ModelFacts


def describe(model: BlockModel, mine: Mine) -> ModelFacts:
    rock = model.quantities.rock
    return ModelFacts(
        blocks=mine.rows,
        arcs=mine.arcs,
        value_step=float(mine.value.step),
        weight_step=float(mine.weight.step),
        rounded=mine.value.rounded or mine.weight.rounded,
        columns=model.understood(),
        ore_rule=rock.rule if rock else None,
        grid=describe_grid(model) if mine.grid else None,
        economics=model.economics,
    )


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
    if model.options.slope and isinstance(layout := model.layout, SlopedGrid):
        facts["benches"] = layout.benches
        facts["achieved_angles"] = list(layout.achieved_angles()[:2])
    return facts
