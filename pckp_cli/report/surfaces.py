"""Draw a pit's surface: in steps as its blocks leave it, as a terrain model, or as outlines.

Heights and places are in cells, with cell 0 spanning 0 to 1, until the shapes are handed back.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pckp_cli.model.geometry.placement import Placement
from pckp_cli.model.numerics.arrays import Array, Flags, Floats

Corner = tuple[int, int]
# A cell's sides, anticlockwise from the south: the step to the neighbour, and the first corner.
_SIDES = (((0, -1), (0, 0)), ((1, 0), (1, 0)), ((0, 1), (1, 1)), ((-1, 0), (0, 1)))


@dataclass(frozen=True)
class Pit:
    """A pit whose surface can be drawn.

    Each shape is [corner, axis], in the model's frame. Seen from the air, faces run anticlockwise.
    """

    placement: Placement
    rock: Flags  # by row, what is mined
    ground: Floats  # [y, x]
    is_surveyed: bool  # whether the ground is a topography, and not the tops of blocks

    @cached_property
    def _floor(self) -> Floats:
        """The pit's floor as [y, x], with a rim of one column, and NaN where nothing is mined."""
        mined = self.placement.mask(self.rock)
        floor = np.where(mined.any(axis=0), mined.argmax(axis=0), np.nan)
        return np.pad(floor, 1, constant_values=np.nan)

    @cached_property
    def _ground(self) -> Floats:
        """The ground, with the same rim.

        A column with no rock is as high as the ground around it.
        """
        ground = np.pad(self.ground, 1, mode="edge")
        if self.is_surveyed and min(self.ground.shape) > 1:
            onward = np.pad(self.ground, 1, mode="reflect", reflect_type="odd")
            ground = np.where(np.isnan(onward), ground, onward)
        around = np.fmax.reduce(_windows(np.pad(ground, 1, mode="edge"), 3))
        return np.where(np.isnan(ground), around, ground)

    def _points(self, x: Array, y: Array, z: Array) -> Floats:
        """Turn places on the grid with its rim, [shape, corner], into the model's coordinates."""
        points = self.placement.model_points(x - 1.5, y - 1.5, z - 0.5)
        # A mirror image turns each face over, so its corners are listed in reverse.
        return points[..., ::-1, :] if self.placement.z_counts_down else points

    def stepped(self) -> list[Floats]:
        """Draw the floor of each column, and a wall up to each higher floor or to the ground."""
        floor = self._floor
        iy, ix = np.nonzero(~np.isnan(floor))
        z = floor[iy, ix]
        faces = [np.array([(ix + east, iy + north, z) for _, (east, north) in _SIDES])]
        for ((dx, dy), first), (_, second) in zip(_SIDES, _SIDES[1:] + _SIDES[:1], strict=True):
            ends = [(ix + east, iy + north) for east, north in (first, second)]
            beside = floor[iy + dy, ix + dx]
            rim = np.minimum(self._ground[iy, ix], self._ground[iy + dy, ix + dx])
            crests = [self._at_corners[y - 1, x - 1] if self.is_surveyed else rim for x, y in ends]
            tops = [np.fmax(np.where(np.isnan(beside), crest, beside), z) for crest in crests]
            wall = [(*ends[1], z), (*ends[0], z), (*ends[0], tops[0]), (*ends[1], tops[1])]
            faces.append(np.array(wall)[..., np.maximum(*tops) > z])
        return list(self._points(*np.concatenate(faces, axis=2).transpose(1, 2, 0)))

    @cached_property
    def _at_corners(self) -> Floats:
        return np.asarray(np.mean(_windows(self._ground, 2), axis=0))

    def dtm(self) -> list[Floats]:
        """Draw triangles between columns' centres: floors in the pit, and the ground around it."""
        is_mined = ~np.isnan(self._floor)
        height = np.where(is_mined, self._floor, self._ground)
        iy, ix = np.nonzero(np.any(_windows(is_mined, 2), axis=0))
        east, north = np.array([corner for _, corner in _SIDES]).T
        x, y = ix[:, None] + east, iy[:, None] + north
        z = height[y, x]
        # Each square is cut along its more level diagonal, as a toe or a crest runs.
        turn = np.abs(z[:, 0] - z[:, 2]) > np.abs(z[:, 1] - z[:, 3])
        corner = (np.array([0, 1, 2, 0, 2, 3]) + turn[:, None]) % 4
        x, y, z = (np.take_along_axis(each, corner, 1).reshape(-1, 3) for each in (x, y, z))
        return list(self._points(x + 0.5, y + 0.5, z))

    def contours(self) -> list[Floats]:
        """Draw an outline around what each bench takes out, at its toe."""
        lines = []
        for level in range(self.placement.grid.shape[2]):
            for outline in _outlines((self._floor <= level) & (self._ground > level)):
                x, y = np.array(outline, np.float64).T
                lines.append(self._points(x, y, np.full(len(x), level)))
        return lines


def _windows(columns: Array, size: int) -> Array:
    """Return every square window that fits, as [place in the window, y, x]."""
    windows = np.lib.stride_tricks.sliding_window_view(columns, (size, size))
    return np.moveaxis(windows.reshape(*windows.shape[:2], -1), 2, 0)


def _outlines(inside: Flags) -> Iterator[list[Corner]]:
    """Yield the corners of each outline, with the inside on the left. The rim must be outside."""
    steps: set[tuple[Corner, Corner]] = set()  # a corner, and the direction onward from it
    for (dx, dy), (east, north) in _SIDES:
        iy, ix = np.nonzero(inside & ~np.roll(inside, (-dy, -dx), axis=(0, 1)))
        corners = zip((ix + east).tolist(), (iy + north).tolist(), strict=True)
        steps.update((corner, (-dy, dx)) for corner in corners)
    for start in sorted(steps):
        outline, step = [], start
        while step in steps:
            steps.remove(step)
            (x, y), (dx, dy) = step
            corner = x + dx, y + dy
            # Where two cells touch only at a corner, turning left keeps their outlines apart.
            turns = ((corner, direction) for direction in ((-dy, dx), (dx, dy), (dy, -dx)))
            step = next(each for each in turns if each in steps or each == start)
            if step[1] != (dx, dy):
                outline.append(corner)
        if outline:
            yield outline
