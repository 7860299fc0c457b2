"""This module turns slope angles into the offsets from a block to its predecessors."""

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np

from pckp_cli.errors import InputError
from pckp_cli.model.geometry.placement import Grid
from pckp_cli.model.numerics.arrays import Array, Flags, Floats
from pckp_cli.options.values import STEEPEST, Angles

_MAX_CONE_CELLS = 200_000_000
_MAX_OFFSETS = 20_000
_ON_BOUNDARY = 1e-9
_MIN_BENCHES = 8  # that a cone reaches by default, as in MineLib
MOST_EXCESS = 2.0  # degrees, by which a wall may be steeper than was asked
_FACING = np.radians(np.arange(0, 360, 0.5))


@dataclass(frozen=True)
class Rosette:
    """A rosette gives the slope angle by azimuth, in degrees, with linear interpolation."""

    azimuths: tuple[float, ...]
    angles: tuple[float, ...]

    @classmethod
    def of(cls, pairs: Angles) -> "Rosette":
        return cls(*zip(*pairs, strict=True))

    @classmethod
    def even(cls, angle: float) -> "Rosette":
        return cls((0.0,), (angle,))

    def at(self, azimuth: Floats) -> Floats:
        return np.asarray(np.interp(azimuth, self.azimuths, self.angles, period=360))

    @property
    def is_even(self) -> bool:
        return min(self.angles) == max(self.angles)

    def combined(self, other: "Rosette", choose: np.ufunc) -> "Rosette":
        """Return the rosette that has the flatter or steeper angle, by `choose`, in each direction.

        Its vertices are those of both rosettes, and the azimuths at which they cross.
        """
        bends = np.unique(np.mod(self.azimuths + other.azimuths, 360))
        apart, span = self.at(bends) - other.at(bends), np.diff(bends, append=bends[0] + 360)
        crosses = apart * np.roll(apart, -1) < 0
        along = apart[crosses] / (apart - np.roll(apart, -1))[crosses]
        bends = np.unique(np.append(bends, (bends[crosses] + along * span[crosses]) % 360))
        return Rosette(tuple(bends), tuple(choose(self.at(bends), other.at(bends))))


def cones(grid: Grid, zones: list[Rosette], benches: int | None) -> tuple[int, list[Array]]:
    """Return how many levels the cones reach, and each zone's offsets.

    Short cones give steep walls. Without `benches`, the cones reach the fewest levels with which no
    wall is too steep, or else every level of the grid, with which they are exact.
    """
    every_level = grid.shape[2] - 1
    needed = tried = min(benches or _MIN_BENCHES, every_level)
    offsets = offsets_by_zone(grid, zones, tried)
    if benches or tried == every_level or grid.shape[:2] == (1, 1):
        return tried, offsets
    for zone, own in zip(zones, offsets, strict=True):
        if excess_angle(grid, zone, own) > MOST_EXCESS:
            needed = _min_levels(grid, zone, max(needed, tried + 1))
    return needed, offsets if needed == tried else offsets_by_zone(grid, zones, needed)


def _min_levels(grid: Grid, zone: Rosette, first: int) -> int:
    """Return the fewest levels, from `first`, with which no wall of the zone is too steep."""
    every_level = grid.shape[2] - 1
    for levels in range(first, every_level):
        (offsets,) = offsets_by_zone(grid, [zone], levels)
        if excess_angle(grid, zone, offsets) <= MOST_EXCESS:
            return levels
    return every_level


def offsets_by_zone(grid: Grid, zones: list[Rosette], benches: int) -> list[Array]:
    """Return, for each zone, the rows of (dz, dy, dx) that together imply its whole cone."""
    (nx, ny, _), (dx, dy, dz) = grid.shape, grid.block_size
    flattest = min(min(zone.angles) for zone in zones)
    run = benches * dz / math.tan(math.radians(flattest)) * (1 + 2 * _ON_BOUNDARY)
    reach_x, reach_y = int(min(run / dx, nx - 1)), int(min(run / dy, ny - 1))
    if (2 * reach_x + 1) * (2 * reach_y + 1) * benches > _MAX_CONE_CELLS:
        raise _too_many()
    north, east = np.ogrid[-reach_y : reach_y + 1, -reach_x : reach_x + 1]
    azimuth = np.degrees(np.arctan2(east * dx, north * dy)) + grid.rotation
    distance = np.hypot(east * dx, north * dy)
    heights = np.arange(benches + 1)[:, None, None] * dz * (1 + _ON_BOUNDARY)

    def cone(zone: Rosette) -> Flags:
        inside: Flags = distance * np.tan(np.radians(zone.at(azimuth))) <= heights
        inside[0] = False
        return inside

    everywhere = reduce(np.logical_and, map(cone, zones))
    return [_unimplied(cone(zone), everywhere) for zone in zones]


def _unimplied(cone: Flags, everywhere: Flags) -> Array:
    """Drop each offset that is a kept one plus a step of the cone that every cell has.

    The step must not turn back along x or y. The way then stays between its two ends, and so inside
    the model, and the closures are those of the plain cone at the model's sides too.
    """
    levels, rows, columns = cone.shape
    kept = []
    for dz in range(1, levels):
        for row, column in np.argwhere(cone[dz]).tolist():
            dy, dx = row - rows // 2, column - columns // 2
            kept.append((dz, dy, dx))
            (step_y, end_y), (step_x, end_x) = _onward(dy, rows), _onward(dx, columns)
            cone[dz + 1 :, end_y, end_x] &= ~everywhere[1 : levels - dz, step_y, step_x]
            if len(kept) > _MAX_OFFSETS:
                raise _too_many()
    return np.array(kept, np.int64).reshape(-1, 3)


def _onward(offset: int, width: int) -> tuple[slice, slice]:
    """Along one axis of a cone, slice the steps that continue from `offset`, and their ends."""
    middle = width // 2
    if offset > 0:
        return slice(middle, width - offset), slice(middle + offset, width)
    if offset < 0:
        return slice(-offset, middle + 1), slice(0, middle + 1 + offset)
    return slice(None), slice(None)


def _too_many() -> InputError:
    return InputError(
        f"The slope's cone is past the limit of {_MAX_OFFSETS:,} offsets a block. Give fewer"
        " --benches, or check --slope and --block-size."
    )


def excess_angle(grid: Grid, zone: Rosette, offsets: Array) -> float:
    """Return the most degrees by which a high wall is steeper than its zone allows."""
    azimuths, achieved = achieved_angles(grid, offsets)
    return float((achieved - zone.at(azimuths)).max())


def achieved_angles(grid: Grid, offsets: Array) -> tuple[Floats, Floats]:
    """Return azimuths in the world's frame, and the overall angle of a high wall towards each."""
    (nx, ny, _), (dx, dy, dz) = grid.shape, grid.block_size
    if len(offsets) == 0 or nx == ny == 1:
        return np.zeros(1), np.full(1, STEEPEST)
    # Offsets add up, so the wall's run per unit of height is their convex hull's radius.
    runs = np.outer(offsets[:, 2] * dx, np.sin(_FACING))
    runs += np.outer(offsets[:, 1] * dy, np.cos(_FACING))
    support = (runs / (offsets[:, :1] * dz)).max(axis=0)
    if ny == 1:  # a section, whose only walls face east and west
        first, step = 180, 360
    elif nx == 1:  # north and south
        first, step = 0, 360
    else:  # every 2°
        first, step = 0, 4
    toward = np.arange(first, len(_FACING), step)
    turns = np.arange(-179, 180)  # to each facing that is less than a right angle away
    facings = support.take(toward[:, None] + turns, mode="wrap")
    radius = (facings / np.cos(_FACING[turns])).min(axis=1)
    return np.degrees(_FACING[toward]) + grid.rotation, np.degrees(np.arctan2(1, radius))
