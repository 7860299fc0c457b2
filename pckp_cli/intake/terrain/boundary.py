"""This module applies `--boundary`, by finding the grid's columns that lie wholly in a lease."""

from collections import defaultdict

import numpy as np

from pckp_cli.errors import InputError, listed
from pckp_cli.formats.files.source import Source
from pckp_cli.formats.geometry.drawing import Drawing, Line
from pckp_cli.formats.tables.table import Table
from pckp_cli.intake.cells import Cells
from pckp_cli.intake.terrain.corner_lists import outlines_in, place_of
from pckp_cli.intake.terrain.drawings import frame_of, read_drawing, unread
from pckp_cli.model.geometry.outline import Enclosure
from pckp_cli.model.geometry.placement import Placement
from pckp_cli.model.numerics.arrays import Flags

MAX_POINTS, MAX_OUTLINES = 100_000, 1000
MAX_LENGTH = 2_000_000  # cells
_SLIVER = 0.01  # of a column, by which outlines may overlap


def columns_within(source: Source | Table, cells: Cells, placement: Placement) -> Flags:
    """Mark the columns inside the boundary, as [y, x]. Adjacent outlines count as one area.

    `placement` may be on a wider grid than the rows need.
    """
    drawing = read_drawing(source, cells, "boundary")
    outlines, shape = _outlines(drawing, cells), placement.grid.shape[:2]
    to_cells = frame_of(drawing, np.concatenate([each.points for each in outlines]), cells)
    added = [placement.index[axis][0] - cells.positions.placement.index[axis][0] for axis in (0, 1)]
    share, is_crossed = np.zeros(shape[::-1]), np.zeros(shape[::-1], np.bool_)
    plans = [to_cells(outline.points)[:, :2] + added for outline in outlines]
    if sum(np.abs(np.diff(plan.clip(0, shape), axis=0)).sum() for plan in plans) > MAX_LENGTH:
        raise InputError(
            f"{drawing.name} is past the limit of {MAX_LENGTH:,} blocks long. Check that its"
            " corners are in their order around it."
        )
    for plan in plans:
        enclosed = Enclosure.of(plan, shape)
        own = enclosed.share * (1 if enclosed.share.sum() > 0 else -1)
        if own.min() < -_SLIVER or own.max() > 1 + _SLIVER:
            raise InputError(
                f"The outline in {drawing.name} crosses itself. List its corners in their order"
                " around it, and end each outline with its first corner."
            )
        share, is_crossed = share + own, is_crossed | enclosed.is_crossed
    if share.max() > 1 + _SLIVER:
        layers = listed(dict.fromkeys(each.layer for each in outlines if each.layer))
        raise InputError(
            f"{drawing.name} has {len(outlines)} outlines{layers and f' (layers: {layers})'}, and"
            " one lies over another. Keep one, or give --boundary-layer. To spare ground inside it,"
            " use --exclude."
        )
    if not (within := Enclosure(share, is_crossed).is_whole).any():
        raise InputError(f"No block lies wholly within {drawing.name}. Check its coordinates.")
    return within


def _outlines(drawing: Drawing, cells: Cells) -> list[Line]:
    """Return a drawing's closed outlines, each of which ends with its first point."""
    table = drawing.attributes
    count = table.rows if table else sum(len(line.points) for line in drawing.lines)
    if count > MAX_POINTS:
        raise InputError(
            f"{drawing.name} has {count:,} points, and may have {MAX_POINTS:,}. Thin it."
        )
    lines = outlines_in(table, np.asarray(drawing.points), cells) if table else drawing.lines
    outlines = [each for each in _joined(drawing.name, lines) if len(each.points) > 3]
    if not 0 < len(outlines) <= MAX_OUTLINES:
        raise InputError(
            f"{drawing.name} has {len(outlines):,} closed outlines of three corners or more, and"
            f" may have from 1 to {MAX_OUTLINES:,}.{unread(drawing)}"
        )
    return outlines


def _joined(name: str, lines: list[Line]) -> list[Line]:
    """Join lines that meet end to end into closed outlines."""
    left, ending_at = dict(enumerate(lines)), defaultdict(list)
    for number, line in left.items():
        for point in line.points[[0, -1]]:
            ending_at[place_of(point)].append(number)
    outlines = []
    while left:
        first, layer = left.popitem()[1]
        parts = [first]
        while (end := place_of(parts[-1][-1])) != place_of(first[0]):
            if (following := next((each for each in ending_at[end] if each in left), None)) is None:
                raise InputError(
                    f"{name} has a line that is not closed: it ends at {end[0]:.10g},"
                    f" {end[1]:.10g}. Close it, or choose the boundary with --boundary-layer."
                )
            points = left.pop(following).points
            parts.append(points if place_of(points[0]) == end else points[::-1])
        outlines.append(Line(np.concatenate(parts), layer))
    return outlines
