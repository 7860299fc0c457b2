"""Write tables as the sheets of an Excel workbook, in which text stays text."""

import contextlib
import io
import math
import re
import tempfile
from collections.abc import Iterator, Mapping
from decimal import Decimal
from pathlib import Path
from typing import IO, Any, NamedTuple

import pyarrow as pa

from pckp_cli.errors import InputError, quoted
from pckp_cli.extras import need
from pckp_cli.formats.files.staging import draft_folder

MAX_ROWS = 1_048_575  # under the header
_MAX_CHARACTERS = 32_767
_LONG_CODE = 10**15  # a spreadsheet keeps only 15 digits of a number
_UNWRITABLE = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class Sheet(NamedTuple):
    table: pa.Table
    units: Mapping[str, str | None] = {}  # by column. They show beside its numbers.


def write_workbook(file: IO[bytes], sheets: Mapping[str, Sheet]) -> None:
    openpyxl = need("openpyxl", "excel", "Writing a workbook")
    for name, sheet in sheets.items():
        if sheet.table.num_rows > MAX_ROWS:
            raise InputError(f"{quoted(name)} has more rows than a sheet holds. Write it as .csv.")
    book = openpyxl.Workbook(write_only=True)
    packed = io.BytesIO()  # openpyxl would leave its archive open on a file that fails
    with contextlib.ExitStack() as stack:
        folder = stack.enter_context(draft_folder(Path(tempfile.gettempdir()), "workbook"))
        folder.chmod(0o700)  # other users share the folder for temporary files
        for number, (name, sheet) in enumerate(sheets.items()):
            target = book.create_sheet(name)
            _lay_out(openpyxl, target, sheet)
            stack.enter_context(_spooled(target, folder / f"{number}.xml"))
            _fill(openpyxl, target, sheet)
        book.save(packed)
    file.write(packed.getbuffer())


@contextlib.contextmanager
def _spooled(target: Any, path: Path) -> Iterator[None]:
    """Have openpyxl keep a sheet's rows at `path` until the workbook is saved.

    Its own temporary files outlive a write that fails or is interrupted, whereas a draft folder is
    always removed. It has no public way to say where they go.
    """
    from openpyxl.worksheet._writer import WorksheetWriter

    writer = target._writer = WorksheetWriter(target, str(path))
    writer.cleanup = lambda: None
    try:
        writer.write_top()
        yield
    finally:
        for stream in filter(None, (target._rows, writer)):
            with contextlib.suppress(Exception):  # the write's own error is the one to report
                stream.close()


def _lay_out(openpyxl: Any, target: Any, sheet: Sheet) -> None:
    """Set the columns' widths, and keep the header in view."""
    for place, name in enumerate(sheet.table.column_names, 1):
        first = _cells(sheet.table.column(place - 1)[:100])
        longest = max((len(each) for each in first if isinstance(each, str)), default=15)
        width = min(max(longest, len(name)) + 3, 120)
        target.column_dimensions[openpyxl.utils.get_column_letter(place)].width = width
    target.freeze_panes = "A2"


def _cells(column: Any) -> list[Any]:
    """List a column's cells, as texts if any is a code too long for a spreadsheet's number."""
    cells: list[Any] = column.to_pylist()
    if any(abs(int(cell)) >= _LONG_CODE for cell in cells if isinstance(cell, int | Decimal)):
        return [None if cell is None else str(cell) for cell in cells]
    return cells


def _fill(openpyxl: Any, target: Any, sheet: Sheet) -> None:
    def cell(content: object, number_format: str = "General") -> Any:
        if isinstance(content, float) and not math.isfinite(content):
            content = None if math.isnan(content) else str(content)
        if not isinstance(content, str):
            made = openpyxl.cell.WriteOnlyCell(target, content)
            made.number_format = number_format
            return made
        made = openpyxl.cell.WriteOnlyCell(target, _UNWRITABLE.sub("�", content)[:_MAX_CHARACTERS])
        made.data_type = "s"  # or `=A1` would be a formula, and `#N/A` an error
        made.quotePrefix = content.startswith(("=", "+", "-", "@"))  # also once it is edited
        return made

    names, columns = sheet.table.column_names, list(map(_cells, sheet.table.columns))
    formats = [
        _number_format(each, sheet.units.get(name))
        for name, each in zip(names, columns, strict=True)
    ]
    header = list(map(cell, names))
    for each in header:
        each.font = openpyxl.styles.Font(bold=True)
    target.append(header)
    for row in zip(*columns, strict=True):
        target.append(list(map(cell, row, formats)))


def _number_format(column: list[Any], unit: str | None) -> str:
    sizes = [abs(each) for each in column if isinstance(each, float) and math.isfinite(each)]
    largest, digits = max(sizes, default=0), "General"
    if largest >= 10_000:
        digits = "#,##0"
    elif largest >= 0.01 and any(size % 1 for size in sizes):
        digits = "#,##0.000"
    return digits + (' "{}"'.format(unit.replace('"', "")) if unit else "")
