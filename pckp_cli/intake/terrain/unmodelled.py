"""This module finds the ground under a topography that the model has no rows for."""

import math
from typing import NamedTuple

import numpy as np

from pckp_cli.errors import InputError
from pckp_cli.intake.cells import Cells
from pckp_cli.intake.columns.roles import Roles
from pckp_cli.intake.terrain.missing_rock import under_topography
from pckp_cli.intake.terrain.topography import Topography
from pckp_cli.model.geometry.placement import Placement
from pckp_cli.model.geometry.surface import Heights
from pckp_cli.model.numerics.arrays import Array, Flags, Floats

MAX_CELLS = 100_000_000
_ROOM = 6  # cells beyond the widest wall, for a pit that is widened to be worked


class Unmodelled(NamedTuple):
    placement: Placement  # the rows', on this grid
    heights: Heights
    under_surface: Floats  # each cell's share, as [z, y, x]
    cells: Flags  # the cells in which some ground has no row
    share: Floats  # for each marked cell in order, the share that has no row

    def less(self, is_gone: Flags) -> "Unmodelled":
        """Drop some cells. `is_gone` has an entry for each of `cells`, in their order."""
        cells = self.cells.copy()
        cells[self.cells] = ~is_gone
        return self._replace(cells=cells, share=self.share[~is_gone])

    def positions(self, roles: Roles) -> dict[str, Floats]:
        return cell_positions(index_of(self.cells), self.placement, roles)


def index_of(cells: Flags) -> Array:
    """List the marked cells of a grid [z, y, x] as their indices along x, y and z."""
    return np.array(np.nonzero(cells)[::-1])


def cell_positions(index: Array, placement: Placement, roles: Roles) -> dict[str, Floats]:
    """Return the coordinates of the cells [axis, cell], named as the model's position columns."""
    to_cell = np.array(placement.to_cell)
    own = np.linalg.solve(to_cell[:, :3], index - to_cell[:, 3:]).round(6)
    columns = dict(zip(roles.position or (), own, strict=False))
    if roles.world:
        columns |= zip(roles.world, placement.model_points(*index).T.round(6), strict=True)
    return columns


def around_the_model(ground: Topography, cells: Cells, flattest: float) -> Unmodelled:
    """Grow the grid up to the surface, and as far out as walls at the `flattest` angle reach."""
    surface = ground.triangles.reshape(-1, 3)
    widest = _reach(ground, flattest, surface[:, 2].max())
    heights = ground.heights_over(*widest)
    first, shape = _reach(ground, flattest, np.nanmax(heights.highest))  # without distant peaks
    if (first, shape) != widest:
        heights = ground.heights_over(first, shape)
    levels = max(ground.placement.grid.shape[2], math.ceil(np.nanmax(heights.highest) - 1e-6))
    if math.prod(shape) * levels > MAX_CELLS:
        raise InputError(
            f"With the waste under {ground.name}, the grid would be {shape[0]:,} by {shape[1]:,} by"
            f" {levels:,} cells, which is past the limit of {MAX_CELLS:,}. Crop the surface, or"
            " reblock the model."
        )
    return without_rows(cells, ground.placement.grown(first, (*shape, levels)), heights)


def without_rows(cells: Cells, placement: Placement, heights: Heights) -> Unmodelled:
    """Find the ground under `heights` that no row fills, on the grid of `placement`."""
    share = np.nan_to_num(heights.shares_of_cells(placement.grid.shape[2]))
    every_row = np.ones(cells.table.rows, np.bool_)
    return Unmodelled(
        placement, heights, share, *under_topography(cells, placement, share, every_row)
    )


def _reach(ground: Topography, angle: float, top: float) -> tuple[tuple[int, int], tuple[int, int]]:
    """Return the first column and the number of columns, along x and y, that walls can reach.

    The range ends at most one column beyond the surface.
    """
    placement, surface = ground.placement, ground.triangles.reshape(-1, 3)
    grid, ends = placement.grid, []
    run = (top - placement.index[2]).clip(0) * grid.block_size[2] / math.tan(math.radians(angle))
    for axis in (0, 1):
        index, cells = placement.index[axis], run / grid.block_size[axis] + _ROOM
        low = max((index - cells).min(), surface[:, axis].min() - 1)
        high = min((index + 1 + cells).max(), surface[:, axis].max() + 1)
        ends.append((min(math.floor(low), 0), max(math.ceil(high), grid.shape[axis])))
    (west, east), (south, north) = ends
    return (west, south), (east - west, north - south)
