"""A topography is never extrapolated, so a pit must lie under it."""

import numpy as np

from pckp_cli.errors import InputError
from pckp_cli.intake.block_model import BlockModel
from pckp_cli.model.arrays import Array, Flags
from pckp_cli.model.frame import model_points
from pckp_cli.model.mine import Mine
from pckp_cli.model.reach import needed_by


def refuse_uncovered(model: BlockModel, mine: Mine, mined: Flags) -> None:
    """`mined` marks the pit's rows."""
    if (ground := model.topography) is None:
        return
    beyond = mined & ~ground.is_known & model.is_rock()
    places = [index[beyond] for index in model.placement.index]
    if not beyond.any() and mine.grid and model.options.waste_density:
        assert model.unmodelled
        needed = needed_by(mine.graph, mine.by_site(mined.astype(np.int64)) > 0)
        heights = model.unmodelled.heights
        places = _leaving_under_ground(mine.grid.cells(needed), heights.lowest)
    if len(places[0]):
        x, y, _ = model_points(model.placement, *places)[0]
        raise InputError(
            f"{ground.name} does not cover the pit, which goes beyond it at {x:.10g}, {y:.10g}. A"
            " surface is never extrapolated: give a wider one, or keep the pit under it with"
            " --boundary."
        )


def _leaving_under_ground(pit: Flags, ground: Array) -> list[Array]:
    """The pit's cells in columns that are not covered, and lower than the ground beside them."""
    around = np.pad(np.nan_to_num(ground, nan=-np.inf), 1, constant_values=-np.inf)
    beside = np.max(
        [around[:-2, 1:-1], around[2:, 1:-1], around[1:-1, :-2], around[1:-1, 2:]], axis=0
    )
    is_buried = np.arange(len(pit))[:, None, None] + 0.5 < np.where(
        np.isnan(ground), beside, -np.inf
    )
    return list(np.nonzero(pit & is_buried)[::-1])
