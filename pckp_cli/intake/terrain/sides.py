"""This module finds the ground beside a model and in its empty columns, where no wall may pass."""

import math
from typing import TYPE_CHECKING

import numpy as np

from pckp_cli.intake.cells import Cells
from pckp_cli.intake.terrain.terrain import Terrain
from pckp_cli.model.geometry.placement import Placement
from pckp_cli.model.graph.sides import level_with_nearest
from pckp_cli.model.numerics.arrays import Array, Flags, Floats
from pckp_cli.options.solving import InputOptions

if TYPE_CHECKING:
    from pckp_cli.intake.terrain.topography import Topography

_NEAR = 8  # columns. Level ground that lies farther from the model adds nothing.
_FARTHEST = 500  # columns from the model, within which a hill or a boundary is minded
SURFACE_NOISE = 1e-3  # of a cell, in a surface that is meant to lie on the blocks' tops


def has_sides(cells: Cells) -> bool:
    """Return whether ground outside the model holds the walls. --waste-density fills it all."""
    options = cells.options
    is_bounded = options.boundary is not None and cells.conventions.boundary_holds_open_sides
    return not options.waste_density and (is_bounded or not options.open_sides)


def waste_options(options: InputOptions) -> str:
    """Name the options that a run still needs to pay for all ground that has no rows."""
    names = ["--topography"] * (options.topography is None) + ["--waste-density"]
    return " and ".join(names) + " with --waste-cost" * (not options.economics)


def to_open(options: InputOptions) -> str:
    """Advise on how to let a wall pass where it is held."""
    return "widen --boundary" if options.open_sides else "give --open-sides"


def ground_outside(
    cells: Cells, terrain: Terrain, is_modelled: Flags, has_rock: Flags, flattest: float
) -> Array | None:
    """Return the height of the ground that the model lacks, or None if it lacks none.

    The height is in levels, as [y, x] with a margin around the model. `is_modelled` marks the
    columns that the model accounts for, and `has_rock` its cells of rock, as [z, y, x]. `flattest`
    is the least angle of any slope.
    """
    options, placement, topography = cells.options, terrain.placement, terrain.topography
    (nx, ny, nz), (dx, dy, dz) = placement.grid.shape, placement.grid.block_size
    run = dz / math.tan(math.radians(flattest))  # of a wall, as it rises one level
    rise = _rise_of_hills(topography, run) if topography else 0.0
    if options.open_sides:  # then the ground that counts begins only at the boundary
        rise += nz
    # A model that is one block thick is a section, and is open in that direction.
    west, south = (
        min(_NEAR + math.ceil(rise * run / size), _FARTHEST) * (count > 1)
        for size, count in ((dx, nx), (dy, ny))
    )
    margin = (south, south), (west, west)
    first, shape = (-west, -south), (nx + 2 * west, ny + 2 * south)

    height = np.pad(_top_of(has_rock), margin, constant_values=np.nan)
    if topography:
        surveyed = topography.heights_over(first, shape).highest
        height = np.where(np.isnan(surveyed), height, np.ceil(surveyed - SURFACE_NOISE).clip(0))
    is_lacking = np.pad(~is_modelled, margin, constant_values=True)
    if topography and options.fills_holes:  # which fills its empty columns too
        is_lacking &= np.pad(~topography.heights.is_covered, margin, constant_values=True)
    if options.open_sides:
        is_lacking &= ~terrain.columns_within(placement.grown(first, (*shape, nz)))
    if not is_lacking.any() or np.isnan(height).all():
        return None
    return np.asarray(level_with_nearest(height, dx, dy) * is_lacking, np.int32)


def _top_of(has_rock: Flags) -> Floats:
    """Return each column's height in levels, as [y, x], or NaN if it has no rock."""
    top = np.full(has_rock.shape[1:], np.nan)
    for level, own in enumerate(has_rock, 1):
        top[own] = level
    return top


def _rise_of_hills(topography: "Topography", run: float) -> float:
    """Return the levels from the lowest ground over the model to the highest that a wall meets."""
    triangles, lowest = topography.triangles, float(np.nanmin(topography.heights.lowest))
    rise = triangles[:, :, 2].max(axis=1) - lowest
    is_met = rise * run >= _distance(triangles, topography.placement)
    return float(rise.max(where=is_met, initial=0.0))


def _distance(triangles: Floats, placement: Placement) -> Floats:
    """Return a lower bound on each triangle's distance from the model, in plan."""
    grid, plan = placement.grid, triangles[:, :, :2]
    gaps = np.maximum(plan.min(axis=1) - grid.shape[:2], -plan.max(axis=1)).clip(0)
    return np.asarray(np.hypot(*(gaps * grid.block_size[:2]).T))
