"""This module finds a block model's benches and open air, and a mining width's footprint."""

import math

import numpy as np

from pckp_cli.errors import InputError
from pckp_cli.intake.block_model import BlockModel
from pckp_cli.intake.derived_columns import with_excluded
from pckp_cli.model.economics.rock import Rock
from pckp_cli.model.geometry.ground import Ground, Width
from pckp_cli.model.geometry.placement import Placement
from pckp_cli.model.graph.precedence import ArcList
from pckp_cli.model.mine import Mine
from pckp_cli.model.numerics.arrays import Flags
from pckp_cli.options.values import Measured
from pckp_cli.units import length_ratio

MAX_FOOTPRINT = 50  # cells along each side


def read_ground(
    model: BlockModel,
    mine: Mine,
    rock: Rock | None,
    counts: Flags,
    min_width: Measured | None = None,
    needed_by: str | None = None,
) -> Ground | None:
    """Lay the mine out on benches. With no positions, return None, or stop if `needed_by` is set.

    `needed_by` is the option that needs benches. `counts` marks the rows that add to the objective
    or to a limit, and so are not air.
    """
    if (placement := _placement(model, mine, min_width is not None, needed_by)) is None:
        return None
    if needed_by and isinstance(mine.layout, ArcList):
        _refuse_level_arcs(model, mine.layout, placement, needed_by)
    tonnes = (rock.tonnes if rock else mine.weight).floats()
    is_rock, is_gone = counts | (mine.value.units != 0), np.zeros(mine.rows, np.bool_)
    if rock:
        is_rock |= tonnes != 0
    if mine.excluded is not None:  # those rows count for nothing, and may be rock or air
        true, unknown = with_excluded(model)
        is_rock[: mine.blocks] |= unknown | model.is_rock(true)
    if model.mined_out is not None:
        is_gone[: mine.blocks] = model.mined_out
    was_ground = placement.mask(is_rock | is_gone)
    if model.topography and model.options.fills_holes:  # a final pit keeps only a part of them
        was_ground |= model.modelled.holes.cells
    open_air = ~np.logical_or.accumulate(was_ground[::-1])[::-1]
    cell = placement.cell_of_row()
    is_block = (placement.mask(~is_gone | is_rock) & ~open_air).ravel()[cell]
    is_block = mine.unless_mined_out(is_block)
    width = min_width and _width(model, placement, min_width)
    return Ground(placement, cell, is_block, tonnes, open_air, width)


def _placement(
    model: BlockModel, mine: Mine, needs_sizes: bool, needed_by: str | None
) -> Placement | None:
    if mine.grid:
        return mine.grid.placement
    shown = model.positions.placement_for_show
    if needed_by is None or (shown and not needs_sizes):
        return shown
    if not (model.roles.position or model.positions.are_stated):
        raise InputError(
            f"{needed_by} needs the blocks' positions, and {model.table.name} has none. Give it"
            " columns x, y and z, or name them with --coords."
        )
    return model.placement


def _refuse_level_arcs(model: BlockModel, arcs: ArcList, placement: Placement, flag: str) -> None:
    """Stop unless every arc leads to a higher bench, or ties sub-blocks within one cell."""
    cell, level = placement.cell_of_row(), placement.index[2]
    is_level = level[arcs.predecessor] <= level[arcs.block]
    if (wrong := is_level & (cell[arcs.predecessor] != cell[arcs.block])).any():
        block, needed = (model.ids.name(end[wrong.argmax()]) for end in arcs)
        raise InputError(
            f"{flag} needs every arc to lead to a higher bench, and {block} needs {needed}, which"
            " is no higher. Mend the arcs, or give --slope in their place."
        )


def _width(model: BlockModel, placement: Placement, given: Measured) -> Width:
    """Convert --min-width to a footprint in cells."""
    length, unit = given.amount, model.cells.units.length
    if given.unit and unit:
        length *= float(length_ratio(given.unit, unit))
    elif given.unit:
        if given.unit.size == 1:
            model.remarks.note(
                "The model states no unit of length, so it is taken to be in m, as --min-width is."
                " If it is not, give --length-unit."
            )
        else:
            model.cells.refuse_wrong_figure(
                f"--min-width is in {given.unit.name}, and {model.table.name} states no unit of"
                " length. Give --length-unit."
            )
    (nx, ny, _), (dx, dy, _) = placement.grid.shape, placement.grid.block_size
    along_x, along_y = (max(1, math.ceil(length / size - 1e-6)) for size in (dx, dy))
    footprint = f"--min-width {length:g} is {along_x:,} by {along_y:,} blocks of {dx:g} by {dy:g}"
    if along_x > nx or along_y > ny:
        raise InputError(
            f"{footprint}, and the model has only {nx} by {ny}. Check the width, its unit and"
            " --block-size."
        )
    if max(along_x, along_y) > MAX_FOOTPRINT:
        raise InputError(
            f"{footprint}, which is past the limit of {MAX_FOOTPRINT} a side. Reblock the model"
            " with a larger --block-size."
        )
    if along_x == along_y == 1:
        model.remarks.note(f"{footprint}, so any block is wide enough.")
    return Width(length, along_x, along_y)
