"""Surfaces and meshes are written in the model's own coordinates, so that they overlay it.

A grid's z always rises. Where the model's z counts downward, the grid is its mirror image.
"""

import numpy as np

from pckp_cli.model.geometry.placement import Placement
from pckp_cli.model.numerics.arrays import Array, Floats


def z_counts_down(placement: Placement) -> bool:
    return placement.to_cell[2][2] < 0


def model_points(placement: Placement, ix: Array, iy: Array, iz: Array) -> Floats:
    """Convert cell indices, which may be fractional, to points with x, y and z on a last axis."""
    grid = placement.grid
    x, y, z = grid.to_world(ix, iy, iz)
    if z_counts_down(placement):
        # The mirror is where the file's z is 0. That is at 0, unless the model has a pivot.
        mirror = grid.origin[2] + placement.to_cell[2][3] * grid.block_size[2]
        z = 2 * round(mirror, 9) - z
    return np.stack([x, y, z], axis=-1)


def elevations(placement: Placement, levels: Array) -> Floats:
    """Return the z of the middles of these levels, as the model counts z."""
    return model_points(placement, levels * 0, levels * 0, levels)[..., 2]
