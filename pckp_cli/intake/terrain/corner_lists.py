"""Divide a table of corners into the outlines that it lists."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from pckp_cli.errors import quoted
from pckp_cli.formats.geometry.drawing import Line
from pckp_cli.formats.tables.table import Table
from pckp_cli.intake.cells import Cells
from pckp_cli.intake.columns.labels import Labels
from pckp_cli.intake.columns.roles import CENTRES, bare
from pckp_cli.model.numerics.arrays import Array, Floats

# A column that names each corner's outline has one of these words in its name.
_OUTLINE_WORDS = {
    *("outline", "boundary", "polygon", "poly", "ring", "part", "string", "layer", "name", "id"),
    *("lease", "licence", "license", "permit", "tenement", "claim", "concession"),
    *("fid", "shapeid", "pvalue", "join"),
}
_ELEVATIONS = {names.split()[2] for names in CENTRES}
_CURE = (
    "If these are several outlines, give each its name in a column 'outline', or end each with its"
    " first corner."
)


def outlines_in(table: Table, points: Floats, cells: Cells) -> list[Line]:
    """Return closed outlines. `table` has the columns other than the corners' x and y.

    An outline ends where its first corner comes again, where its name changes, or with the table.
    Any other sign of a new outline stops the run, since joined outlines take in the ground between.
    """
    named, signs = {0}, list(_blank_rows(table))
    for column in table.columns:
        if bare(column) in _ELEVATIONS:
            continue
        labels = Labels.read(table, column)
        changes = _changes(labels)
        if _OUTLINE_WORDS.isdisjoint(bare(column).split("_")):
            signs.append((changes, f"{quoted(column)} changes here", "delete that column"))
        elif changes and _lengths(changes, table.rows).max() >= 3:  # or else it names the corners
            _refuse_short_outlines(table, column, changes)
            named.update(changes)
        if labels.texts[labels.of_row[0]] in ("0", "1") and len(labels.texts) >= 3:
            signs.append(
                (_restarts(labels), f"{quoted(column)} starts again here", "delete that column")
            )
    starts = _with_closings(points, named)
    for rows, sign, removal in signs:
        unexplained = sorted(set(rows) - set(starts))
        if unexplained and _lengths(sorted({*rows, *starts} - {0}), table.rows).min() >= 3:
            fault = table.error(unexplained[:1], f"{sign}. {_CURE} If they are one, {removal}.")
            cells.refuse_wrong_figure(str(fault))
    return [_closed(points[first:end]) for first, end in pairwise([*starts, table.rows])]


def place_of(point: Floats) -> tuple[float, float]:
    """Round a point in plan, so that the ends of lines that meet are equal."""
    return round(float(point[0]), 3), round(float(point[1]), 3)


def _changes(labels: Labels) -> list[int]:
    """Return the rows whose label differs from the last. An empty cell goes on with that label."""
    filled = np.flatnonzero(np.array(list(map(bool, labels.texts)))[labels.of_row])
    if len(filled) == 0 or filled[0] > 0:
        return []
    return list(map(int, filled[1:][np.diff(labels.of_row[filled]) != 0]))


def _restarts(labels: Labels) -> list[int]:
    """Return the rows at which a count of corners begins again. Any other column has none."""
    texts = [labels.texts[place] for place in labels.of_row]
    first = int(texts[0])
    restarts = [row for row, text in enumerate(texts) if row and text == texts[0]]
    counted = [str(first + step) for size in _lengths(restarts, len(texts)) for step in range(size)]
    return restarts if texts == counted else []


def _blank_rows(table: Table) -> Iterator[tuple[list[int], str, str]]:
    """Yield the rows that follow a blank row or a comment, with words for a message about them."""
    if table.lines_of:
        gaps = np.flatnonzero(np.diff(table.lines_of(range(table.rows))) > 1) + 1
        yield gaps.tolist(), "the list of corners has a gap above this line", "close the gap"


def _lengths(starts: list[int], rows: int) -> Array:
    """Return the number of rows in each part of a table that is divided at `starts`."""
    return np.diff([0, *starts, rows])


def _refuse_short_outlines(table: Table, column: str, changes: list[int]) -> None:
    if (short := _lengths(changes, table.rows) < 3).any():
        raise table.error(
            [[0, *changes][int(short.argmax())]],
            "the outline of this name has fewer than three corners. List each outline's corners"
            " together, or delete the column if it does not name outlines.",
            column,
        )


def _with_closings(points: Floats, named: set[int]) -> list[int]:
    """Return the first row of each outline: the `named` rows, and those after a closed outline."""
    places, starts = list(map(place_of, points)), [0]
    for row in range(1, len(places)):
        follows_closing = row - 1 > starts[-1] + 2 and places[row - 1] == places[starts[-1]]
        if row in named or follows_closing:
            starts.append(row)
    return starts


def _closed(corners: Floats) -> Line:
    is_closed = len(corners) > 1 and place_of(corners[0]) == place_of(corners[-1])
    return Line(corners if is_closed else np.concatenate([corners, corners[:1]]))
