"""Find a result folder's blocks and filled holes in a model, whatever the order of its rows."""

import numpy as np

from pckp_cli.intake.block_model import BlockModel
from pckp_cli.model.geometry.placement import Placement
from pckp_cli.model.mine import Mine
from pckp_cli.model.numerics.arrays import Array
from pckp_cli.results.query.view import View

_NEAR = 0.1  # of a cell


def rows_of(model: BlockModel, view: View) -> Array | None:
    """Return the model's row for each row of a folder, or None if their blocks differ.

    Rows are matched by cell where each has a cell to itself, and otherwise by id.
    """
    own, theirs = model.positions.placement_for_show, view.placement
    cell = _cells_on(own, theirs, view.blocks.rows) if own and theirs else np.zeros(0, np.int64)
    if own and theirs and not own.has_sub_blocks:
        row_at = np.full(own.grid.cells + 1, -1)
        row_at[own.cell_of_row()] = np.arange(model.table.rows)
        row = row_at[cell]
    else:
        ids = view.folder.column("blocks", view.summary["columns"].get("id", "id"))
        row = model.ids.rows_of(ids)
    if not np.array_equal(np.sort(row), np.arange(model.table.rows)):
        return None
    if not (own and theirs):
        return row
    is_in_its_cell = np.array_equal(own.cell_of_row()[row], cell)
    return row if is_in_its_cell and _lie_alike(own, row, theirs) else None


def _lie_alike(own: Placement, row: Array, theirs: Placement) -> bool:
    """Return whether matched rows have the same coordinates.

    Equal cells do not show that, since cells count from a corner, and two models' corners may
    differ.
    """
    here = own.grid.to_world(*(index[row] for index in own.index))
    there = theirs.grid.to_world(*theirs.index)
    return bool(np.abs(np.subtract(here, there)).max() <= _NEAR * min(own.grid.block_size))


def of_holes(view: View, column: str, mine: Mine, unstated: float) -> Array:
    """Return what the folder's table of holes says of each of the mine's filled holes."""
    if not (mine.grid and mine.holes and "holes" in view.kind.tables):
        return np.full(mine.holes, unstated)
    theirs = view.placed("A filled hole")
    of_cell = np.full(theirs.grid.cells + 1, unstated)  # the last is any beyond their grid
    cell = view.folder.numbers("holes", "cell").astype(np.int64)
    of_cell[cell] = view.folder.numbers("holes", column)
    return np.asarray(of_cell[_cells_on(theirs, mine.grid.placement, mine.blocks)[mine.blocks :]])


def _cells_on(target: Placement, source: Placement, blocks: int) -> Array:
    """Return the cell on `target` of each row of `source`, or -1. Waste may have grown either."""
    index = [
        own - own[:blocks].min() + other.min()
        for own, other in zip(source.index, target.index, strict=True)
    ]
    axes = zip(index, target.grid.shape, strict=True)
    is_on = np.all([(each >= 0) & (each < count) for each, count in axes], axis=0)
    return np.where(is_on, np.ravel_multi_index(index[::-1], target.grid.shape[::-1], "clip"), -1)
