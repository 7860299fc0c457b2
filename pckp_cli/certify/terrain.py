"""Check the tables that describe the ground: `topography`, and the cells of `holes`."""

import numpy as np

from pckp_cli.certify.compare import same_table
from pckp_cli.model.answer import Columns
from pckp_cli.model.geometry.placement import Placement
from pckp_cli.model.mine import Mine
from pckp_cli.model.numerics.amounts import unscale
from pckp_cli.model.numerics.arrays import Floats

_ROUNDING = 2e-6  # of a length, which is written to six decimals


def check_topography(table: Columns, placement: Placement, height: Floats) -> None:
    """Check the surface's points against its `height` in cells over the grid's floor, [y, x]."""
    iy, ix = np.divmod(np.arange(height.size), height.shape[1])
    x, y, z = placement.model_points(ix, iy, height[iy, ix] - 0.5).round(6).T
    same_table("topography", table, {"x": x, "y": y, "z": z}, _ROUNDING)


def check_filled_cells(table: Columns, mine: Mine) -> None:
    """Check the columns of `holes` that follow from the inputs alone."""
    right: Columns = dict.fromkeys(
        ("cell", "x", "y", "z", "share", "tonnes", "weight", "value"), np.zeros(0)
    )
    if mine.grid and (filler := mine.filler):
        right["cell"] = cell = np.flatnonzero(filler.cells)
        iz, iy, ix = np.unravel_index(cell, filler.cells.shape)
        right["x"], right["y"], right["z"] = mine.grid.placement.model_points(ix, iy, iz).T
        right["share"], right["tonnes"] = filler.share, filler.tonnes
        right["weight"] = unscale(filler.weight, mine.weight.decimals)
        right["value"] = unscale(filler.value, mine.value.decimals)
    same_table("holes", table, right)
