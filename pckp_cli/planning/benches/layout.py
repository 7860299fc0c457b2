"""Where a problem's nodes lie: a box of grid cells around them, with margins that hold no node.

A *footprint* is a rectangle of cells on one bench, as large as the mining width. A mined block is
*narrow* if no footprint that covers it is mined with it.
"""

import numpy as np

from pckp_cli.model.geometry.ground import Ground, Width, over_footprints
from pckp_cli.model.mine import Mine
from pckp_cli.model.numerics.arrays import Array, Flags, Floats

OTHER_ROCK, OPEN_AIR = -1, -2  # in a cell that has no node
_MIN_PENALTY_WEIGHT = 0.2  # so that a narrow block of no tonnes is mended too


def block_sites(mine: Mine, ground: Ground) -> Flags:
    """Mark the sites that are blocks of rock, and not air."""
    return mine.by_site(ground.is_block.astype(np.int64)) > 0


class Layout:
    """Arrays of cells are flat. A node that is air has cell 0, in the margin."""

    def __init__(self, ground: Ground, node_of_row: Array, nodes: int) -> None:
        """`node_of_row` is negative for the rows that are in no node."""
        self.width = width = ground.width or Width(0.0, 1, 1)
        self.has_width = ground.width is not None
        rows = np.flatnonzero(ground.is_block & (node_of_row >= 0))
        node, index = node_of_row[rows], np.unravel_index(ground.cell[rows], ground.open_air.shape)
        margins, box, within = (1, width.along_y, width.along_x), [], []
        for own, margin in zip(index, margins, strict=True):
            low, high = (int(own.min()), int(own.max())) if len(rows) else (0, 0)
            box.append(slice(low, high + 1 + 2 * margin))
            within.append(own - low + margin)
        # Beyond the model's sides there is no room.
        is_solid = ~np.pad(ground.open_air, [(each, each) for each in margins])[tuple(box)]
        self.shape, self.is_solid = is_solid.shape, is_solid.ravel()

        self.cell = np.zeros(nodes, np.uint32)
        self.cell[node] = np.ravel_multi_index(tuple(within), self.shape)
        self.node_at = np.where(self.is_solid, OTHER_ROCK, OPEN_AIR).astype(np.int32)
        self.node_at[self.cell[node]] = node
        self.is_block = self.cell > 0
        self.bench, self.north, self.east = np.unravel_index(self.cell, self.shape)
        self.tonnes = np.bincount(node, ground.tonnes[rows], nodes).astype(np.float64)
        self.typical_tonnes = self.tonnes.sum() / max(np.count_nonzero(self.tonnes), 1) or 1.0
        self.penalty_weight: Floats = (self.tonnes / self.typical_tonnes).clip(
            _MIN_PENALTY_WEIGHT
        ) * self.is_block

    def narrow_share(self, group: Array, count: int) -> float:
        """Return the share of the tonnes that is narrow in its group. Group `count` is unmined."""
        lowest = self.by_footprint(np.minimum, self.by_cell(group, count, count))
        is_whole = lowest == self.by_footprint(np.maximum, self.by_cell(group, count, 0))
        has_room = self.over_covering(np.maximum, is_whole)[self.cell]
        tonnes = self.tonnes * (group < count)
        return float(tonnes[~has_room].sum() / (tonnes.sum() or 1.0))

    def by_cell(self, of_node: Array, other_rock: int, open_air: int) -> Array:
        """Give each cell its node's entry, or the entry for other rock or for open air."""
        return np.append(of_node, [open_air, other_rock]).astype(of_node.dtype)[self.node_at]

    def by_footprint(self, combine: np.ufunc, of_cell: Array) -> Array:
        """Combine the cells of each footprint, which is filed under its lowest corner."""
        return self._combined(combine, of_cell, 0, 1)

    def over_covering(self, combine: np.ufunc, of_footprint: Array) -> Array:
        """Combine, for each cell, the footprints that cover it."""
        return self._combined(combine, of_footprint, 1, 0)

    def _combined(self, combine: np.ufunc, cells: Array, before: int, after: int) -> Array:
        lengths = 1, self.width.along_y, self.width.along_x
        ends = [(before * (length - 1), after * (length - 1)) for length in lengths]
        return over_footprints(combine, np.pad(cells.reshape(self.shape), ends), self.width).ravel()


def cost_of_narrow(share: float, rate: float, allowed: float, excess_rate: float) -> float:
    """Return what a narrow share costs: `rate` on all of it, and more on what is not `allowed`."""
    return rate * share + excess_rate * max(share - allowed, 0.0)
