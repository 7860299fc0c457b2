"""This module gives each cell of a grid its slope, where the rows state different slopes."""

from collections.abc import Iterable
from functools import reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pckp_cli.errors import InputError
from pckp_cli.model.geometry.placement import Placement
from pckp_cli.model.geometry.slopes import Rosette
from pckp_cli.model.numerics.arrays import Array, Flags

MAX_ZONES = 1000
MAX_ROSETTES = 60  # where any has more than one angle. A cell's are the bits of one number.
NONE = -1


class Zones(NamedTuple):
    """A zone is the set of cells that share one rosette."""

    rosettes: list[Rosette]
    of_cell: Array | int  # [z, y, x]: an index into `rosettes`

    def extremes(self) -> Iterable[int]:
        """List zones that include the one with the flattest wall and the one with the steepest."""
        is_ordered = all(each.is_even for each in self.rosettes)
        return (0, -1) if is_ordered else np.unique(self.of_cell).tolist()


class StatedSlopes(NamedTuple):
    """These are the slopes by input row, before they are laid on the grid."""

    rosettes: list[Rosette]  # if all are even, flattest first
    of_row: Array | None = None  # an index into `rosettes`, or NONE for air
    default: int = NONE  # the index for waste that has no row

    @property
    def flattest(self) -> float:
        return min(min(each.angles) for each in self.rosettes)

    def zones(self, placement: Placement, waste: Flags | None = None) -> Zones:
        """Give each cell a slope. A parent block takes the flattest of its rows' slopes.

        A cell with no row takes the slope of the cell below it. With none below, air takes the
        steepest slope, which adds the fewest arcs, and `waste` takes the flattest. `waste` is
        indexed [z, y, x].
        """
        if self.of_row is None:
            return Zones(self.rosettes, 0)
        rosettes, has_slope = list(self.rosettes), self.of_row != NONE
        cell, own = placement.cell_of_row()[has_slope], self.of_row[has_slope]
        if all(each.is_even for each in rosettes):
            zone = np.full(placement.grid.cells, MAX_ZONES)
            np.minimum.at(zone, cell, own)
            zone[zone == MAX_ZONES] = NONE
        else:
            zone = _mixed(rosettes, cell, own, placement.grid.cells)
        levels = zone.reshape(placement.grid.shape[::-1])
        if waste is not None and self.default != NONE:
            levels[waste & (levels == NONE)] = self.default
        for below, level in pairwise(levels):
            np.copyto(level, below, where=level == NONE)
        if waste is not None and (lacking := waste.any(axis=0) & (levels == NONE)).any():
            levels[lacking] = _place_of(rosettes, self.rosettes, np.minimum)
        if (lacking := levels == NONE).any():
            levels[lacking] = _place_of(rosettes, self.rosettes, np.maximum)
        return Zones(rosettes, levels)


def _mixed(rosettes: list[Rosette], cell: Array, own: Array, cells: int) -> Array:
    """Return each cell's zone, adding a rosette for each mixture of slopes within a parent."""
    bits = np.zeros(cells, np.int64)
    np.bitwise_or.at(bits, cell, np.left_shift(1, own, dtype=np.int64))
    mixtures, mixture = np.unique(bits, return_inverse=True)
    if len(mixtures) > MAX_ZONES:
        raise InputError(
            f"The parent blocks mix their zones in over {MAX_ZONES:,} ways. Merge some."
        )
    stated, places = list(rosettes), []
    for held in mixtures.tolist():
        parts = [each for bit, each in enumerate(stated) if held >> bit & 1]
        places.append(_place_of(rosettes, parts, np.minimum) if parts else NONE)
    return np.asarray(np.array(places)[mixture])


def _place_of(rosettes: list[Rosette], parts: list[Rosette], choose: np.ufunc) -> int:
    """Return the index of the rosette that combines `parts` by `choose`, adding it if it is new."""
    combined = reduce(lambda one, other: one.combined(other, choose), parts)
    if combined not in rosettes:
        rosettes.append(combined)
    return rosettes.index(combined)
