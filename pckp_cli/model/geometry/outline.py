"""This module finds the columns of a grid that lie wholly inside an outline.

Coordinates are in cells, and cell 0 spans 0 to 1 along each axis.
"""

from typing import NamedTuple

import numpy as np

from pckp_cli.model.numerics.arrays import Flags, Floats
from pckp_cli.model.numerics.grouping import runs

_TOUCH = 2e-3  # of a cell, by which rounded coordinates may move an outline into it


class Enclosure(NamedTuple):
    share: Floats  # [y, x]: each column's enclosed share, signed by the outline's direction
    is_crossed: Flags

    @classmethod
    def of(cls, points: Floats, shape: tuple[int, int]) -> "Enclosure":
        """Measure how much of each column a closed outline encloses.

        `points` is [point, axis], and ends with its first point. Each piece of a side adds its rise
        in y to all the area on its right, so the sides that come back cancel the area outside.
        """
        nx, ny = shape
        (x0, y0), (x1, y1) = (ends.clip(0, shape).T for ends in _pieces(points, shape))
        x, y, rise = (x0 + x1) / 2, (y0 + y1) / 2, y1 - y0
        column, row = x.astype(np.int64), y.astype(np.int64).clip(max=ny - 1)
        added, is_crossed = np.zeros((ny, nx + 2)), np.zeros((ny, nx + 1), np.bool_)
        np.add.at(added, (row, column), rise * (column + 1 - x))
        np.add.at(added, (row, column + 1), rise * (x - column))
        is_within = (np.abs(x - np.rint(x)) > _TOUCH) & (np.abs(y - np.rint(y)) > _TOUCH)
        is_crossed[row[is_within], column[is_within]] = True
        return cls(added.cumsum(axis=1)[:, :nx], is_crossed[:, :nx])

    @property
    def is_whole(self) -> Flags:
        """Mark the columns that lie wholly inside the outline."""
        return np.asarray(self.share > np.where(self.is_crossed, 1 - 1e-9, 0.5))


def _pieces(points: Floats, shape: tuple[int, int]) -> tuple[Floats, Floats]:
    """Cut the outline's sides at every grid line, and return the pieces' starts and ends."""
    start, end = points[:-1], points[1:]
    sides, cuts = [np.arange(len(start))], [np.zeros(len(start))]
    for axis, lines in enumerate(shape):
        low, high = np.sort([start[:, axis], end[:, axis]], axis=0)
        first, last = (np.floor(low) + 1).clip(0), (np.ceil(high) - 1).clip(max=lines)
        count = (last + 1 - first).clip(0).astype(np.int64)
        side, place = runs(count)
        line = first[side] + place
        sides.append(side)
        cuts.append((line - start[side, axis]) / (end - start)[side, axis])
    side, along = np.concatenate(sides), np.concatenate(cuts)
    order = np.lexsort((along, side))
    cut = start[side[order]] + along[order, None] * (end - start)[side[order]]
    return cut, np.roll(cut, -1, axis=0)
