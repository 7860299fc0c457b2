"""This module finds the cells whose walls would pass through ground outside the model.

Such ground is a *height* in each column of a plan that is wider than the model: the levels under
that height are rock. A cell that needs such rock is *walled in*, and so is every cell under it. So
the walled-in cells are a height in each column too, and each offset (dz, dy, dx) of a slope gives

    height[y, x] >= height[y + dy, x + dx] - dz

The least heights that obey this are found in plan, at a cost that does not grow with the levels.
"""

from dataclasses import replace
from functools import reduce

import numpy as np

from pckp_cli.model.geometry.slopes import cones, offsets_by_zone
from pckp_cli.model.graph.reach import needing
from pckp_cli.model.graph.sloped_grid import SlopedGrid
from pckp_cli.model.numerics.arrays import Array, Flags, Floats


def walled_in(layout: SlopedGrid, ground: Array, benches: int | None) -> Flags:
    """Mark the walled-in sites.

    `ground` has the heights of the ground outside as [y, x], with equal margins on opposite sides.
    """
    grid, zones = layout.placement.grid, layout.zones
    (nx, ny, nz), (rows, columns) = grid.shape, ground.shape
    wider = replace(grid, shape=(columns, rows, max(nz, int(ground.max()))))
    rosettes = zones.rosettes
    if len(rosettes) > 1:  # air has the steepest slope, whose cone lies within every zone's
        rosettes = [*rosettes, reduce(lambda one, other: one.combined(other, np.maximum), rosettes)]
    levels, offsets = cones(wider, rosettes, benches)
    if levels < layout.benches:
        offsets = offsets_by_zone(wider, rosettes, layout.benches)

    south, west = (rows - ny) // 2, (columns - nx) // 2
    model = slice(south, south + ny), slice(west, west + nx)
    height, level = spread(ground, offsets[-1]), np.arange(nz, dtype=np.int32)[:, None, None]
    sites = np.zeros(layout.sites, np.bool_)
    if len(rosettes) == 1:
        np.greater(height[model], level, out=layout.cells(sites))
        return sites
    by_zone = np.array([_one_step(height, own)[model] for own in offsets])
    layout.cells(sites)[...] = np.take_along_axis(by_zone, np.asarray(zones.of_cell), 0) > level
    return needing(layout, sites)


def spread(height: Array, offsets: Array) -> Array:
    """Return the lowest heights, at or above `height`, that obey every offset."""
    height = height.astype(np.int32)
    relief = int(np.ptp(height))
    while True:
        for offset in offsets:
            # Doubling an offset takes any number of its steps in a few passes.
            while offset[0] < relief and _raise(height, height, offset):
                offset = offset * 2
        if np.array_equal(_one_step(height, offsets), height):
            return height


def _one_step(height: Array, offsets: Array) -> Array:
    """Return a copy of `height` that is raised once by each offset."""
    raised = height.copy()
    for offset in offsets:
        _raise(raised, height, offset)
    return raised


def _raise(raised: Array, height: Array, offset: Array) -> bool:
    """Make `raised` obey one offset to `height`.

    Return False if the offset joins no two columns.
    """
    (dz, dy, dx), (rows, columns) = offset.tolist(), height.shape
    if abs(dy) >= rows or abs(dx) >= columns or dy == dx == 0:
        return False
    own = raised[max(-dy, 0) : rows - max(dy, 0), max(-dx, 0) : columns - max(dx, 0)]
    other = height[max(dy, 0) : rows + min(dy, 0), max(dx, 0) : columns + min(dx, 0)]
    np.maximum(own, other - dz, out=own)
    return True


def level_with_nearest(height: Floats, dx: float, dy: float) -> Floats:
    """Give each column whose height is NaN that of the nearest other. The highest wins a tie.

    The nearest along y is found first, and then the best of those along x.
    """
    rows, columns = height.shape
    is_known, row = ~np.isnan(height), np.arange(rows)[:, None]
    south = np.maximum.accumulate(np.where(is_known, row, 0))
    north = np.minimum.accumulate(np.where(is_known, row, rows - 1)[::-1])[::-1]
    # Complex numbers are ordered by their real part first: the squared distance, then the depth.
    along_y = np.full(height.shape, np.inf + 0j)
    for nearest in (south, north):
        found = np.take_along_axis(height, nearest, 0)
        along_y = np.fmin(along_y, ((nearest - row) * dy) ** 2 - 1j * found)

    best, (y, x) = along_y.copy(), np.nonzero(~is_known)
    for shift in range(1, columns):
        may_gain = best[y, x].real >= (shift * dx) ** 2
        y, x = y[may_gain], x[may_gain]
        if not len(y):
            break
        for other in (x - shift, x + shift):
            rival = along_y[y, other.clip(0, columns - 1)] + (shift * dx) ** 2
            best[y, x] = np.minimum(best[y, x], rival)
    return -best.imag
