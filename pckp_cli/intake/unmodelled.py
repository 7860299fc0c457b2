"""The ground under a topography that a model has no rows for, on a grid grown to hold it."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pckp_cli.errors import InputError
from pckp_cli.intake.cells import Cells
from pckp_cli.intake.masses import stated_shares
from pckp_cli.intake.roles import Roles
from pckp_cli.intake.topography import Topography
from pckp_cli.model.arrays import Flags, Floats
from pckp_cli.model.frame import model_points
from pckp_cli.model.placement import Placement
from pckp_cli.model.surface import Heights

MAX_CELLS = 100_000_000
_ROOM = 6  # cells beyond the widest wall, for a pit that is widened to be worked
_CRUMB = 2e-3  # of a parent, which its sub-blocks' rounded sizes may leave unfilled


class Unmodelled(NamedTuple):
    placement: Placement  # the rows', on this grid
    heights: Heights
    cells: Flags  # [z, y, x]
    share: Floats  # for each of those in their order, how much of it is such ground

    def positions(self, roles: Roles) -> dict[str, Floats]:
        """Of its cells, as the model's columns of position would have them."""
        index, to_cell = np.array(np.nonzero(self.cells)[::-1]), np.array(self.placement.to_cell)
        own = np.linalg.solve(to_cell[:, :3], index - to_cell[:, 3:]).round(6)
        columns = dict(zip(roles.position or (), own, strict=False))
        if roles.world:
            columns |= zip(
                roles.world, model_points(self.placement, *index).T.round(6), strict=True
            )
        return columns


def within_the_model(ground: Topography) -> Unmodelled:
    """Only the cells that have no row at all."""
    placement = ground.placement
    share = np.nan_to_num(ground.heights.shares_of_cells(placement.grid.shape[2]))
    cells = (share > 0) & ~placement.mask()
    return Unmodelled(placement, ground.heights, cells, share[cells])


def around_the_model(ground: Topography, cells: Cells, flattest: float) -> Unmodelled:
    """Up to the surface, and as far out as walls at the `flattest` angle reach."""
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
    placement = _grown(ground.placement, first, (*shape, levels))
    share = np.nan_to_num(heights.shares_of_cells(levels))
    cell, count = placement.cell_of_row(), placement.grid.cells
    volume = ground.parts[1].prod(axis=0) if ground.parts else stated_shares(cells)
    if volume is not None:  # what sub-blocks or part blocks leave of a cell is waste too
        is_full = np.bincount(cell, volume, count) > 1 - _CRUMB
        left = (share.ravel() - np.bincount(cell, volume * ground.share, count)).round(6)
        left[is_full | (placement.mask().ravel() & (left < _CRUMB))] = 0
        share = left.reshape(share.shape)
    else:
        share[placement.mask()] = 0
    return Unmodelled(placement, heights, share > 0, share[share > 0])


def _reach(ground: Topography, angle: float, top: float) -> tuple[tuple[int, int], tuple[int, int]]:
    """The first column and the number of columns, along x and y. One lies beyond the surface."""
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


def _grown(placement: Placement, first: tuple[int, int], shape: tuple[int, int, int]) -> Placement:
    x, y, z = map(float, placement.grid.to_world(*map(np.array, (*first, 0))))
    (ix, iy, iz), to_cell = placement.index, np.array(placement.to_cell)
    to_cell[:2, 3] -= first
    return replace(
        placement,
        grid=replace(placement.grid, shape=shape, origin=(x, y, z)),
        index=(ix - first[0], iy - first[1], iz),
        to_cell=to_cell.tolist(),
    )
