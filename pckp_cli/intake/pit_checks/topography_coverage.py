"""A topography is never extrapolated, so a pit must lie under it."""

import numpy as np

from pckp_cli.errors import InputError
from pckp_cli.intake.block_model import BlockModel
from pckp_cli.model.mine import Mine
from pckp_cli.model.numerics.arrays import Flags


def refuse_uncovered(model: BlockModel, mine: Mine, mined: Flags) -> None:
    """Stop if the pit reaches beyond the model's topography. `mined` marks the pit's rows."""
    ground = model.topography
    assert ground
    beyond = mined & ~ground.is_known & model.is_rock()
    places = [index[beyond] for index in model.placement.index]
    if not beyond.any() and mine.grid and model.options.waste_density:
        assert model.terrain.unmodelled
        pit = mine.grid.cells(mine.sites_needed_by(mined))
        leaving = pit & model.terrain.unmodelled.heights.beyond_the_edge(len(pit))
        places = list(np.nonzero(leaving)[::-1])
    if len(places[0]):
        x, y, _ = model.placement.model_points(*places)[0]
        raise InputError(
            f"{ground.name} does not cover the pit, which goes beyond it at {x:.10g}, {y:.10g}. A"
            " surface is never extrapolated: give a wider one, or keep the pit under it with"
            " --boundary."
        )
