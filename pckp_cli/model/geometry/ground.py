"""`Ground` describes a mine as a shovel meets it: blocks on benches, under open air.

The *footprint* of a mining width is a rectangle of cells on one bench. A mined block is *narrow*
unless some footprint covers it and holds only blocks of its own group, and open air.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pckp_cli.model.geometry.placement import Placement
from pckp_cli.model.numerics.arrays import Array, Flags, Floats


class Width(NamedTuple):
    length: float  # in the model's unit
    along_x: int  # the footprint's cells
    along_y: int


@dataclass(frozen=True)
class Ground:
    placement: Placement
    cell: Array  # by row
    is_block: Flags  # by row: neither open air nor mined out
    tonnes: Floats  # by row; its weight where tonnes are not known
    open_air: Flags  # [z, y, x]: above the original ground
    width: Width | None = None

    @property
    def bench(self) -> Array:
        """Return each row's bench, from 0 at the model's floor."""
        return self.placement.index[2]

    def by_cell(self, group: Array) -> Array:
        """Lay the blocks' groups out as [z, y, x], with 0 where there is no block."""
        groups = np.zeros(self.open_air.size, np.uint32)
        groups[self.cell[self.is_block]] = group[self.is_block]
        return groups.reshape(self.open_air.shape)


def over_footprints(combine: np.ufunc, cells: Array, width: Width) -> Array:
    """Reduce `cells` by `combine` over every footprint, indexed by its lowest corner."""
    for axis, length in ((1, width.along_y), (2, width.along_x)):
        lines = np.moveaxis(cells, axis, 0)
        count = len(lines) - length + 1
        combined = lines[:count].copy(order="K")
        for offset in range(1, length):
            combine(combined, lines[offset : offset + count], out=combined)
        cells = np.moveaxis(combined, 0, axis)
    return cells
