"""A placement says in which cell of a regular grid each row of a block model lies."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pckp_cli.model.numerics.arrays import Array, Floats
from pckp_cli.options.values import Triple


@dataclass(frozen=True)
class Grid:
    """Cells are numbered from 0 with x fastest, then y, then z upward."""

    shape: tuple[int, int, int]
    block_size: Triple
    origin: Triple  # the centre of cell 0, in the world's frame
    rotation: float = 0.0  # the azimuth of the grid's y axis, in degrees clockwise from north

    @classmethod
    def of(cls, described: Mapping[str, Any]) -> "Grid":
        """Rebuild a grid from its description in a result's summary."""
        shape, size, origin = (tuple(described[key]) for key in ("shape", "block_size", "origin"))
        return cls(shape, size, origin, described["rotation"])

    @property
    def cells(self) -> int:
        return math.prod(self.shape)

    def to_world(self, ix: Array, iy: Array, iz: Array) -> tuple[Floats, Floats, Floats]:
        """Convert cell indices, which may be fractional, to world coordinates."""
        dx, dy, dz = self.block_size
        east, north = turn(ix * dx, iy * dy, self.rotation)
        return east + self.origin[0], north + self.origin[1], iz * dz + self.origin[2]


@dataclass(frozen=True)
class Placement:
    grid: Grid
    index: tuple[Array, Array, Array]  # int32 a row: its cell along x, y and z
    to_cell: list[list[float]]  # the 3 by 4 matrix from a row's (x, y, z, 1) to its cell's indices
    has_sub_blocks: bool = False
    corner_guessed: bool = False
    size_known: bool = True  # False if an axis has one cell, whose size nothing states

    def cell_of_row(self, rows: Array | slice = slice(None)) -> Array:
        """Return the number of each row's cell."""
        (ix, iy, iz), (nx, ny, _) = self.index, self.grid.shape
        return numbered(ix, iy, iz, nx, ny)[rows]

    def mask(self, rows: Array | slice = slice(None)) -> Array:
        """Mark the cells that hold any of `rows`, indexed [z, y, x]."""
        held = np.zeros(self.grid.cells, np.bool_)
        held[self.cell_of_row(rows)] = True
        return held.reshape(self.grid.shape[::-1])

    @property
    def z_counts_down(self) -> bool:
        """Whether the model's z counts downward. The grid's always rises, and then mirrors it."""
        return self.to_cell[2][2] < 0

    def model_points(self, ix: Array, iy: Array, iz: Array) -> Floats:
        """Convert cell indices, which may be fractional, to points with x, y and z on a last axis.

        The points are in the model's own coordinates, so that surfaces and meshes overlay it.
        """
        x, y, z = self.grid.to_world(ix, iy, iz)
        if self.z_counts_down:
            # The mirror is where the file's z is 0. That is at 0, unless the model has a pivot.
            mirror = self.grid.origin[2] + self.to_cell[2][3] * self.grid.block_size[2]
            z = 2 * round(mirror, 9) - z
        return np.stack([x, y, z], axis=-1)

    def elevations(self, levels: Array) -> Floats:
        """Return the z of the middles of these levels, as the model counts z."""
        return self.model_points(levels * 0, levels * 0, levels)[..., 2]

    def grown(self, first: tuple[int, int], shape: tuple[int, int, int]) -> "Placement":
        """Place the same rows on a grid of `shape`, which starts at this grid's column `first`."""
        x, y, z = map(float, self.grid.to_world(*map(np.array, (*first, 0))))
        (ix, iy, iz), to_cell = self.index, np.array(self.to_cell)
        to_cell[:2, 3] -= first
        return replace(
            self,
            grid=replace(self.grid, shape=shape, origin=(x, y, z)),
            index=(ix - first[0], iy - first[1], iz),
            to_cell=to_cell.tolist(),
        )


def numbered(ix: Array, iy: Array, iz: Array, nx: int, ny: int) -> Array:
    """Number cells with x fastest, allocating only one array."""
    number: Array = iz * ny
    number += iy
    number *= nx
    number += ix
    return number


def turn(x: Array, y: Array, degrees: float) -> tuple[Floats, Floats]:
    """Rotate points clockwise about the origin."""
    if degrees == 0:
        return x, y
    sine, cosine = math.sin(math.radians(degrees)), math.cos(math.radians(degrees))
    return x * cosine + y * sine, y * cosine - x * sine
