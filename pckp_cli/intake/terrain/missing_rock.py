"""Find the holes: ground that has no row, or whose row has no tonnes and no value."""

import math
from typing import NamedTuple

import numpy as np

from pckp_cli.errors import InputError
from pckp_cli.intake.cells import Cells
from pckp_cli.intake.economics.masses import stated_shares
from pckp_cli.model.geometry.placement import Placement
from pckp_cli.model.numerics.arrays import Flags, Floats

_CRUMB = 2e-3  # of a parent, which its sub-blocks' rounded sizes may leave unfilled


class MissingRock(NamedTuple):
    cells: Flags  # [z, y, x]
    share: Floats  # for each marked cell in order, the share that is a hole

    @classmethod
    def of(cls, share: Floats) -> "MissingRock":
        return cls(share > 0, share[share > 0])


def under_rock(
    cells: Cells, placement: Placement, is_rock: Flags, has_rock: Flags, is_taken: Flags
) -> MissingRock:
    """Find the holes when there is no topography, taking all that lies under rock as ground.

    `is_rock` marks rows, and `has_rock` their cells. `is_taken` marks the rows that are no holes.
    """
    is_covered = np.zeros_like(has_rock)
    for level in reversed(range(len(has_rock) - 1)):
        np.logical_or(is_covered[level + 1], has_rock[level + 1], out=is_covered[level])
    is_empty = is_covered & ~(has_rock if is_taken is is_rock else placement.mask(is_taken))
    if (volume := row_shares(cells)) is None:
        return MissingRock(is_empty, np.ones(np.count_nonzero(is_empty)))
    # The surface may cross a parent, which is then partly air. But a parent holds at least as much
    # ground as any above it.
    rock = _by_cell(placement, volume * is_rock).clip(max=1)
    ground = np.maximum.accumulate(rock[::-1])[::-1] / _modelled_footprint(rock)
    left = (ground - _by_cell(placement, volume * is_taken)).round(6)
    return MissingRock.of(np.where(is_empty, 1.0, left * (left >= _CRUMB)))


def _modelled_footprint(rock: Floats) -> Floats | float:
    """Return each column's modelled share, which is under 1 where the model's side cuts parents.

    `rock` is each cell's share. Such a column has no full parent, and is as full on two levels.
    """
    fullest = rock.max(axis=0)
    is_full = fullest > 1 - _CRUMB
    is_cut = ~is_full & (np.count_nonzero((rock > 0) & (rock > fullest - _CRUMB), axis=0) > 1)
    return np.where(is_cut, fullest, 1.0) if is_full.any() else 1.0


def under_topography(
    cells: Cells, placement: Placement, ground: Floats, is_taken: Flags
) -> MissingRock:
    """Find the holes under a topography.

    `ground` is each cell's share under the surface. `is_taken` marks the rows that are not holes.
    """
    assert cells.share is not None
    has_row = placement.mask(is_taken)
    if (volume := row_shares(cells)) is None:
        return MissingRock.of(ground * ~has_row)
    volume = volume * is_taken
    left = (ground - _by_cell(placement, volume * cells.share)).round(6)
    left[(_by_cell(placement, volume) > 1 - _CRUMB) | (has_row & (left < _CRUMB))] = 0
    return MissingRock.of(left)


def row_shares(cells: Cells) -> Floats | None:
    """Return each row's share of its cell, or None if all rows count as whole cells."""
    if not (cells.options.waste_density or cells.conventions.holes_are_all_missing_rock):
        return None
    if cells.roles.position and (sizes := cells.positions.row_sizes()):
        whole = cells.positions.placement.grid.block_size
        shares = [(size / parent).clip(max=1) for size, parent in zip(sizes, whole, strict=True)]
        if min(share.min() for share in shares) <= 0.999:
            return np.asarray(math.prod(shares))
    try:
        return stated_shares(cells)
    except InputError:
        if cells.options.waste_density:
            raise
        return None  # the column holds no volumes, and nothing else has needed it to


def _by_cell(placement: Placement, of_row: Floats) -> Floats:
    grid = placement.grid
    return np.bincount(placement.cell_of_row(), of_row, grid.cells).reshape(grid.shape[::-1])
