"""Build the columns of the shape of a plan's pushbacks or periods: benches and narrow ground."""

import numpy as np

from pckp_cli.model.answer import Columns, WidthFigures
from pckp_cli.model.geometry.ground import Ground, Width, over_footprints
from pckp_cli.model.numerics.arrays import Array, Flags, Floats


def count_distinct(group: Array, trait: Array, count: int) -> Array:
    """Count the different values of `trait` in each of groups 1 to `count`."""
    rows, span = np.flatnonzero(group), int(trait.max(initial=0)) + 1
    pairs = np.unique(group[rows].astype(np.int64) * span + trait[rows])
    return np.bincount(pairs // span, minlength=count + 1)[1:]


def narrow_blocks(ground: Ground, group: Array) -> Flags:
    """Mark the mined rows that lie in no footprint of the mining width within their own group.

    `group` counts from 1, and is 0 for a row that is not mined.
    """
    assert ground.width
    groups, width = ground.by_cell(group), ground.width
    lowest = over_footprints(np.minimum, np.where(ground.open_air, 2**31, groups), width)
    is_whole = lowest == over_footprints(np.maximum, groups, width)
    margins = [(0, 0), (width.along_y - 1,) * 2, (width.along_x - 1,) * 2]
    has_room = over_footprints(np.maximum, np.pad(is_whole, margins), width)
    return np.asarray(ground.is_block & (group > 0) & ~has_room.ravel()[ground.cell])


def shape_columns(ground: Ground, group: Array, count: int) -> tuple[Columns, Flags | None]:
    """Build each group's benches and narrow share, and mark the narrow rows if there is a width."""
    columns = {"benches": count_distinct(group * ground.is_block, ground.bench, count)}
    if ground.width is None:
        return columns, None
    is_narrow = narrow_blocks(ground, group)
    narrow, mined = (
        np.bincount(group, tonnes, count + 1)[1:]
        for tonnes in (ground.tonnes * is_narrow, ground.tonnes * ground.is_block)
    )
    return columns | {"narrow_share": _share(narrow, mined)}, is_narrow


def narrow_share(ground: Ground, group: Array, is_narrow: Flags) -> float:
    """Return the share of all mined tonnes that is narrow."""
    mined = ground.tonnes[ground.is_block & (group > 0)]
    return float(_share(ground.tonnes[is_narrow].sum(), mined.sum()))


def width_figures(ground: Ground | None, group: Array, is_narrow: Flags | None) -> WidthFigures:
    if ground is None or ground.width is None:
        return WidthFigures(min_width=None, footprint=None, narrow_share=None)
    width: Width = ground.width
    return WidthFigures(
        min_width=width.length,
        footprint=[width.along_x, width.along_y],
        narrow_share=None if is_narrow is None else narrow_share(ground, group, is_narrow),
    )


def _share(part: Array, whole: Array) -> Floats:
    return np.asarray(part / np.where(whole > 0, whole, 1.0))
