"""Write tables as the sheets of an Excel workbook, in which text stays text."""

import math
import re
from collections.abc import Mapping
from typing import IO, Any, NamedTuple

import pyarrow as pa

from pckp_cli.errors import InputError, quoted
from pckp_cli.extras import need

MAX_ROWS = 1_048_575  # under the header
_MOST_CHARACTERS = 32_767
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
    for name, sheet in sheets.items():
        _fill(openpyxl, book.create_sheet(name), sheet)
    book.save(file)


def _fill(openpyxl: Any, target: Any, sheet: Sheet) -> None:
    def cell(content: object, number_format: str = "General") -> Any:
        if isinstance(content, float) and not math.isfinite(content):
            content = None if math.isnan(content) else str(content)
        if not isinstance(content, str):
            made = openpyxl.cell.WriteOnlyCell(target, content)
            made.number_format = number_format
            return made
        made = openpyxl.cell.WriteOnlyCell(target, _UNWRITABLE.sub("�", content)[:_MOST_CHARACTERS])
        made.data_type = "s"  # or `=A1` would be a formula, and `#N/A` an error
        made.quotePrefix = content.startswith(("=", "+", "-", "@"))  # also once it is edited
        return made

    names, columns = sheet.table.column_names, [each.to_pylist() for each in sheet.table.columns]
    formats = [
        _number_format(each, sheet.units.get(name))
        for name, each in zip(names, columns, strict=True)
    ]
    for place, (name, column) in enumerate(zip(names, columns, strict=True), 1):
        longest = max((len(each) for each in column[:100] if isinstance(each, str)), default=15)
        width = min(max(longest, len(name)) + 3, 120)
        target.column_dimensions[openpyxl.utils.get_column_letter(place)].width = width
    target.freeze_panes = "A2"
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
