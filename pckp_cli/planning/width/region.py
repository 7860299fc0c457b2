"""The sites that a design may mine, which are a little more than the pit."""

import numpy as np

from pckp_cli.model.geometry.ground import Ground, Width, over_footprints
from pckp_cli.model.graph.reach import needed_by
from pckp_cli.model.mine import Mine
from pckp_cli.model.numerics.arrays import Flags


def around(pit: Flags, mine: Mine, ground: Ground) -> Flags:
    """Mark the pit, each footprint that holds a block of it, and all that those need."""
    assert ground.width
    reach_x, reach_y = ground.width.along_x - 1, ground.width.along_y - 1
    cells = np.pad(ground.by_cell(mine.by_row(pit)) > 0, [(0, 0), (reach_y,) * 2, (reach_x,) * 2])
    near = over_footprints(np.maximum, cells, Width(0.0, 2 * reach_x + 1, 2 * reach_y + 1))
    rows = near.ravel()[ground.cell] & ground.is_block
    wanted = pit | (mine.by_site(rows.astype(np.int64)) > 0)
    return needed_by(mine.graph, wanted & mine.may_be_mined)
