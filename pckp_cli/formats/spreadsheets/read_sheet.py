"""Read one sheet of a workbook as CSV text.

A cell that holds no usable value must not pass for an empty one, which would be a missing grade.
Such a cell becomes a mark in the style of a spreadsheet's own errors. `Table` refuses the marks in
any column that a run uses, and the other columns pass through with them.
"""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from pckp_cli.errors import InputError, listed, quoted
from pckp_cli.extras import need
from pckp_cli.formats.files.decoding import Decoded
from pckp_cli.formats.files.source import Source
from pckp_cli.formats.tables.cell_errors import CELL_ERROR, MERGED, UNCOMPUTED, UNKNOWN_ERROR
from pckp_cli.formats.tables.table import Table
from pckp_cli.formats.text.delimited import table_from_text

if TYPE_CHECKING:
    from pckp_cli.formats.reading import Hints

Rows = list[list[Any]]
_EXACT_INTEGERS = 2**53  # past this size, a float no longer holds every whole number
_FORMULA_END = rb"(?:</(?:\w+:)?f>|<(?:\w+:)?f [^>]*/>)"
_NO_RESULT = re.compile(_FORMULA_END + rb"(?!\s*<(?:\w+:)?v>[^<])")
_ZERO_RESULT = re.compile(_FORMULA_END + rb"\s*<(?:\w+:)?v>0<")
_CALCULATE_ON_LOAD = re.compile(rb'fullCalcOnLoad="(1|true)"')


def read_workbook(source: Source, hints: "Hints") -> Table:
    """Read the sheet that `hints` names, or else the only one that holds a table."""
    known, wanted = hints.known, hints.sheet
    calamine = need("python_calamine", "excel", f"Reading the workbook {source.name}")
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(source.data))
        names = [wanted] if wanted and wanted in book.sheet_names else book.sheet_names
        sheets = {name: _rows(calamine, book, name) for name in names}
    except calamine.CalamineError:
        raise _damaged(source) from None
    filled = [name for name, rows in sheets.items() if rows]
    likely = [
        name
        for name in filled
        if any(sum(known(str(_written(cell))) for cell in row) > 1 for row in sheets[name][:50])
    ]
    if wanted not in (None, *sheets) or len(likely or filled) != 1:
        raise InputError(
            f"{source.name} has the sheets {listed(book.sheet_names)}. Name the one that holds the"
            f" table with {hints.sheet_option}."
        )
    chosen = str((likely or filled)[0])
    rows = sheets[chosen]
    if source.data.startswith(b"PK"):
        _restore_from_xml(source, chosen, rows)
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_written, row) for row in rows)
    name = f"{source.name}, sheet {quoted(chosen)}"
    table = table_from_text(name, Decoded(text.getvalue().encode(), "utf-8"), hints)
    return replace(table, dialect={"format": "workbook", "sheet": chosen})


def _damaged(source: Source) -> InputError:
    return InputError(f"{source.name} is not a workbook, or is damaged. Save it again.")


def _rows(calamine: Any, book: Any, name: str) -> Rows:
    """Read a sheet's cells, with None for an empty one."""
    try:
        sheet = book.get_sheet_by_name(name, load_merged_cells=True)
        merged = sheet.merged_cell_ranges
    except calamine.MergedCellsNotSupported:  # in an OpenDocument file
        sheet, merged = book.get_sheet_by_name(name, load_merged_cells=False), []
    rows: Rows = sheet.to_python(skip_empty_area=False, preserve_errors=True, empty_as_none=True)
    for (top, left), (bottom, _) in merged:
        if top < len(rows) and left < len(rows[top]):
            _fill_down(rows[top][left], rows[top + 1 : bottom + 1], left)
    return rows


def _fill_down(content: object, rows: Rows, column: int) -> None:
    """Give a merged cell's text to each row of data that it spans.

    A merged number may be each row's own or the rows' total, so it is marked instead. Rows that
    hold no number belong to a title or a header, and stay as they are.
    """
    for row in rows:
        if content is not None and any(isinstance(cell, int | float) for cell in row):
            row[column] = content if isinstance(content, str) else MERGED


def _restore_from_xml(source: Source, sheet: str, rows: Rows) -> None:
    """Add what calamine loses of an .xlsx sheet: uncomputed formulas, and digits of long codes.

    openpyxl sees both, but is far slower, so it reads only a workbook that shows signs of them.
    """
    with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return
        # XlsxWriter stores 0 as every formula's result, and asks for a calculation on loading.
        is_stale = bool(_CALCULATE_ON_LOAD.search(archive.read("xl/workbook.xml")))
        parts = (name for name in archive.namelist() if re.fullmatch(r"xl/worksheets/[^/]+", name))
        lacks_results = any(
            _NO_RESULT.search(xml) or (is_stale and _ZERO_RESULT.search(xml))
            for xml in map(archive.read, parts)
        )
    if not lacks_results and not any(_is_rounded(cell) for row in rows for cell in row):
        return
    formulas = []
    for cell in _stored_cells(source, sheet):
        row, column = cell.row - 1, cell.column - 1
        if cell.data_type == "f":
            formulas.append((row, column))
        elif isinstance(cell.value, int) and abs(cell.value) >= _EXACT_INTEGERS:
            rows[row][column] = cell.value
    if formulas:
        _pad(rows, *(max(places) + 1 for places in zip(*formulas, strict=True)))
    zeros_stand_in = is_stale and not any(rows[row][column] for row, column in formulas)
    for row, column in formulas:
        if rows[row][column] is None or (zeros_stand_in and rows[row][column] == 0):
            rows[row][column] = UNCOMPUTED


def _stored_cells(source: Source, sheet: str) -> Iterator[Any]:
    """Yield the cells that are not empty, with formulas in place of their results."""
    openpyxl = need("openpyxl", "excel", f"Reading the workbook {source.name}")
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles that openpyxl does not keep
            stored = openpyxl.load_workbook(io.BytesIO(source.data), read_only=True)[sheet]
            stored.reset_dimensions()  # some programs state a wrong size
            for row in stored.iter_rows():
                yield from (cell for cell in row if cell.value is not None)
    except MemoryError:
        raise
    except Exception:  # openpyxl has many ways to fail on a damaged file
        raise _damaged(source) from None


def _pad(rows: Rows, height: int, width: int) -> None:
    """Extend the rows with empty cells, so that they are at least this many and this wide."""
    width = max(width, len(rows[0]))
    rows.extend([] for _ in range(height - len(rows)))
    for row in rows:
        row.extend([None] * (width - len(row)))


def _is_rounded(content: object) -> bool:
    return isinstance(content, float) and _EXACT_INTEGERS <= abs(content) < 1e21


def _written(content: Any) -> object:
    """Spell a cell for CSV. A number that has lost digits keeps an exponent, which shows that."""
    if isinstance(content, float):
        if _is_rounded(content):
            return f"{content:.16e}"
        return int(content) if content.is_integer() and abs(content) < 1e21 else content
    if content is None:
        return ""
    if hasattr(content, "value"):  # calamine's CellError, whose text may be in any language
        return content.value if re.fullmatch(CELL_ERROR, content.value) else UNKNOWN_ERROR
    return str(content).replace("\r", "").replace("\n", " ")
