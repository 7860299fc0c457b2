"""Tell a manifest's jobs from a row of units above them and from totals below them.

In a block model, a row's place and label are enough to tell. A job may have any name, `total` and
`units` included, and may hold no number. So here a row that names an input is always a job, and any
other row is left out only on evidence.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import replace

from pckp_cli.errors import quoted
from pckp_cli.formats.tables.arrow import as_text
from pckp_cli.formats.tables.table import Table

_INPUTS = ("blocks", "config", "folder")
_UNITS_LABEL = re.compile(r"(?i)(units?:?)?")
_NO_UNIT = "-–—=_ ()[]"  # what fills a row of units where a column has none
_DIGITS = re.compile(r"\d(?:[\d.,'’\s]*\d)?")
_ROUNDING = 5e-3  # relative, of a total as a spreadsheet shows it


def cell_texts(table: Table, label: str) -> list[str]:
    """Return a column's cells without their outer spaces."""
    return [(cell or "").strip() for cell in as_text(table.columns[label]).to_pylist()]


def job_rows(
    table: Table, as_usual: Table, labels: Mapping[str, str], has_study: bool
) -> tuple[Table, dict[str, str]]:
    """Return the rows that are jobs, and each option's unit from a row of units.

    `table` has every row, and `as_usual` those that the reader keeps of any other table. `labels`
    has each option's column. With `has_study`, a job needs no input of its own.
    """
    columns = {name: cell_texts(table, label) for name, label in labels.items()}
    rows = [{name: cells[row] for name, cells in columns.items()} for row in range(table.rows)]
    units = _units(rows[0], has_study) if rows else {}
    first, end = int(bool(units)), table.rows
    notes = [f"{table.name}: {table.where([0])} is read as units."] if units else []
    while end > first + 1 and _is_after(table, end - 1, as_usual) and _has_no_input(rows[end - 1]):
        end -= 1
    for row in range(end, table.rows):
        name = quoted(rows[row]["name"])
        if not _sums_up(rows[row], rows[first:end]):
            if has_study:
                end = row + 1
                continue
            raise table.error(
                [row],
                f"{name} names no blocks, and does not add up the rows above it. If it is a job,"
                " fill in its blocks. If it is a total, delete it.",
            )
        if has_study and rows[row]["name"]:
            raise table.error(
                [row],
                f"{name} could be a row of totals, or a job on the blocks of --config. Delete the"
                " row, or rename the job.",
            )
    if end < table.rows:
        where = table.where(range(end, table.rows))
        notes.append(f"{table.name}: left out {where}, as a total or a footer and no job.")
    # The labels are dropped, since the reader may have taken them from a row that is a job.
    return replace(table.sliced(first, end), labels={}, notes=(*table.notes, *notes)), units


def _units(row: dict[str, str], has_study: bool) -> dict[str, str]:
    """Return the units that a first row states, or nothing if the row is a job."""
    cells = {name: cell.strip(_NO_UNIT) for name, cell in row.items()}
    label = cells.pop("name")
    units = {name: cell for name, cell in cells.items() if cell}
    has_numbers = any(re.match(r"\W*\d", cell) and "000" not in cell[:4] for cell in units.values())
    if not _UNITS_LABEL.fullmatch(label) or has_numbers or units.keys() & set(_INPUTS):
        return {}
    # Under a study file, `units,SG` is a whole job that takes its density from the column SG.
    is_a_job = has_study and label and units.keys() <= {"density", "tonnes"}
    return {} if is_a_job else units


def _is_after(table: Table, row: int, as_usual: Table) -> bool:
    """Whether the reader would take a row for a closing total or a footer."""
    if not (table.lines_of and as_usual.lines_of and as_usual.rows):
        return False
    return table.lines_of([row]) > as_usual.lines_of([as_usual.rows - 1])


def _has_no_input(row: dict[str, str]) -> bool:
    """Return whether a row names no input.

    A number under `blocks` is no input, since a spreadsheet's row of totals may count the files.
    """
    return all(re.fullmatch(r"\d*|-+", row.get(name, "")) for name in _INPUTS)


def _sums_up(row: dict[str, str], jobs: list[dict[str, str]]) -> bool:
    """Whether each filled cell is the sum, the mean or the count of the cells above it."""

    def fits(name: str, decimal: str) -> bool:
        above = [_magnitude(job[name], decimal) for job in jobs if job[name]]
        total = math.fsum(number for number in above if not math.isnan(number))
        return any(
            math.isclose(_magnitude(row[name], decimal), figure, rel_tol=_ROUNDING)
            for figure in (total, total / max(len(above), 1), len(above))
        )

    filled = [name for name, cell in row.items() if name != "name" and cell.strip("-")]
    return all(fits(name, ".") or fits(name, ",") for name in filled)


def _magnitude(cell: str, decimal: str) -> float:
    """Return the size of the number in a cell, if the cell is written with this decimal mark."""
    found = _DIGITS.search(cell)
    try:
        return float(re.sub(rf"[^\d{decimal}]", "", found[0] if found else "").replace(",", "."))
    except ValueError:
        return math.nan
