"""This module samples a triangulated surface over a grid, to find each block's share under it.

Lengths are in cells, and cell 0 spans 0 to 1 along each axis. The surface is sampled at the middles
of SAMPLES by SAMPLES equal parts of each column.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pckp_cli.model.numerics.arrays import Array, Flags, Floats
from pckp_cli.runtime.jit import kernel

SAMPLES = 5  # odd, so that a column's centre is one
_MIDDLES = (np.arange(SAMPLES) + 0.5) / SAMPLES
_EDGE = 1e-3  # of a cell, by which rounded coordinates may move a surface's edge
_BLOCKS_A_BATCH = 1 << 16


@dataclass(frozen=True)
class Heights:
    """Heights are a surface's samples in each column of a grid.

    A column is *covered* if the surface lies over its centre. Its samples beyond the surface's edge
    take the mean of its other samples.
    """

    samples: Floats  # [y, x, sample along y, sample along x], NaN in a column that is not covered
    overlap: float  # the share of the samples that have several heights

    @classmethod
    def of(cls, triangles: Floats, first: tuple[int, int], shape: tuple[int, int]) -> "Heights":
        """Sample `triangles`, which are [triangle, corner, axis], over a window of columns.

        The window starts at the column `first`, and has `shape` columns along x and y.
        """
        nx, ny = shape
        scaled = (triangles - [*first, 0]) * [SAMPLES, SAMPLES, 1] - [0.5, 0.5, 0]
        height, lowest, highest = np.full((3, ny * SAMPLES, nx * SAMPLES), np.nan)
        _sample(scaled, _EDGE * SAMPLES, height, lowest, highest)
        known = int(np.count_nonzero(~np.isnan(height)))
        overlap = int(np.count_nonzero(highest - lowest > 0.05)) / max(known, 1)
        samples = height.reshape(ny, SAMPLES, nx, SAMPLES).swapaxes(1, 2).copy()
        is_covered = ~np.isnan(samples[:, :, SAMPLES // 2, SAMPLES // 2])
        samples[~is_covered] = np.nan
        at_edge = is_covered & np.isnan(samples).any(axis=(2, 3))
        partial = samples[at_edge]
        mean = np.nanmean(partial, axis=(1, 2), keepdims=True)
        samples[at_edge] = np.where(np.isnan(partial), mean, partial)
        return cls(samples, overlap)

    @cached_property
    def lowest(self) -> Floats:
        """Return each column's lowest sample, as [y, x]."""
        return np.asarray(self.samples.min(axis=(2, 3)))

    @cached_property
    def highest(self) -> Floats:
        return np.asarray(self.samples.max(axis=(2, 3)))

    @property
    def at_centres(self) -> Floats:
        return self.samples[:, :, SAMPLES // 2, SAMPLES // 2]

    @property
    def is_covered(self) -> Flags:
        return ~np.isnan(self.lowest)

    def shares(self, cell: tuple[Array, ...], parts: tuple[Floats, Floats] | None = None) -> Floats:
        """Return each block's share under the surface, or NaN where its column is not covered.

        `parts` are sub-blocks' lowest corners within their cells, and their sizes: [axis, block].
        """
        ix, iy, iz = cell
        corner, size = parts or np.broadcast_to([[[0.0]], [[1.0]]], (2, 3, len(ix)))
        bottom, lowest = iz + corner[2], self.lowest[iy, ix]
        share = np.where(np.isnan(lowest), np.nan, bottom + size[2] <= lowest)
        cut = np.flatnonzero((share == 0) & (bottom < self.highest[iy, ix]))
        for start in range(0, len(cut), _BLOCKS_A_BATCH):
            rows = cut[start : start + _BLOCKS_A_BATCH]
            heights = self.samples[iy[rows], ix[rows]]
            if parts:
                along_x, along_y = (
                    _weights(corner[axis, rows], size[axis, rows]) for axis in (0, 1)
                )
                heights = along_y @ heights @ along_x.swapaxes(1, 2)
            under = (heights - bottom[rows, None, None]) / size[2, rows, None, None]
            share[rows] = under.clip(0, 1).mean(axis=(1, 2))
        # A plane often gives a 5 in the next digit, which the floats' noise must not decide.
        return np.asarray(np.round(share + 1e-9, 6))

    def beyond_the_edge(self, levels: int) -> Flags:
        """Mark, as [z, y, x], the uncovered cells that lie lower than the surface beside them."""
        around = np.pad(self.lowest, 1, constant_values=np.nan)
        sides = [around[:-2, 1:-1], around[2:, 1:-1], around[1:-1, :-2], around[1:-1, 2:]]
        return np.asarray(
            ~self.is_covered & (np.arange(levels)[:, None, None] + _EDGE < np.fmax.reduce(sides))
        )

    def shares_of_cells(self, levels: int) -> Floats:
        """Return each cell's share under the surface, as [z, y, x]."""
        level = np.arange(levels)[:, None, None]
        share = np.where(self.is_covered, level + 1 <= self.lowest, np.nan)
        is_cut = (share == 0) & (level < self.highest)
        share[is_cut] = self.shares(np.nonzero(is_cut)[::-1])
        return share


def _weights(corner: Floats, size: Floats) -> Floats:
    """Return weights that interpolate a column's samples to each sub-block's, along one axis.

    They are indexed [block, sub-block's sample, column's sample].
    """
    place = (corner[:, None] + size[:, None] * _MIDDLES) * SAMPLES - 0.5
    before = np.floor(place).clip(0, SAMPLES - 2)[..., None]
    onward, sample = place[..., None] - before, np.arange(SAMPLES)
    return np.asarray((sample == before) * (1 - onward) + (sample == before + 1) * onward)


@kernel
def _sample(
    triangles: Floats, edge: float, height: Floats, lowest: Floats, highest: Floats
) -> None:
    """Rasterise the triangles into `height`, whose samples lie at whole x and y.

    A sample that is well inside triangles also gets their range of heights, in `lowest` and
    `highest`, which shows where surfaces overlap.
    """
    rows, columns = height.shape
    for number in range(len(triangles)):
        x0, y0, z0 = triangles[number, 0, 0], triangles[number, 0, 1], triangles[number, 0, 2]
        x1, y1, z1 = triangles[number, 1, 0], triangles[number, 1, 1], triangles[number, 1, 2]
        x2, y2, z2 = triangles[number, 2, 0], triangles[number, 2, 1], triangles[number, 2, 2]
        area = (x1 - x0) * (y2 - y0) - (x2 - x0) * (y1 - y0)
        if abs(area) < 1e-9:  # it is vertical
            continue
        # From a corner's weight to the distance from the side that faces it.
        depth0 = abs(area) / math.hypot(x2 - x1, y2 - y1)
        depth1 = abs(area) / math.hypot(x0 - x2, y0 - y2)
        depth2 = abs(area) / math.hypot(x1 - x0, y1 - y0)
        south, north = max(min(y0, y1, y2) - edge, 0.0), min(max(y0, y1, y2) + edge, rows - 1.0)
        west, east = max(min(x0, x1, x2) - edge, 0.0), min(max(x0, x1, x2) + edge, columns - 1.0)
        for y in range(math.ceil(south), math.floor(north) + 1):
            for x in range(math.ceil(west), math.floor(east) + 1):
                weight1 = ((x - x0) * (y2 - y0) - (x2 - x0) * (y - y0)) / area
                weight2 = ((x1 - x0) * (y - y0) - (x - x0) * (y1 - y0)) / area
                inside = min((1 - weight1 - weight2) * depth0, weight1 * depth1, weight2 * depth2)
                if inside < -edge or (inside < 0 and not math.isnan(height[y, x])):
                    continue
                z = z0 + weight1 * (z1 - z0) + weight2 * (z2 - z0)
                height[y, x] = z = min(max(z, min(z0, z1, z2)), max(z0, z1, z2))
                if inside > edge:
                    lowest[y, x] = lowest[y, x] if lowest[y, x] < z else z
                    highest[y, x] = highest[y, x] if highest[y, x] > z else z
