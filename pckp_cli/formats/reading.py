"""Any table in: text, Parquet, a workbook or a DataFrame."""

import contextlib
import csv
import io
import os
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from pckp_cli import parallel
from pckp_cli.errors import InputError, listed, quoted
from pckp_cli.extras import need
from pckp_cli.formats.arrow import Column
from pckp_cli.formats.decoding import Decoded, to_utf8
from pckp_cli.formats.dialect import Known, sniff
from pckp_cli.formats.source import Source
from pckp_cli.formats.table import Table, unique_names
from pckp_cli.formats.text import parse_text
from pckp_cli.model.precedence import MAX_SITES
from pckp_cli.options import Input


@dataclass(frozen=True)
class Hints:
    """What the options say about a table."""

    known: Known
    names: Sequence[str] | None = None
    decimal: str | None = None
    sheet: str | None = None
    sheet_option: str = "--sheet"
    headless: bool = False
    every_row: bool = False  # no row is taken for units or a total


def open_input(given: Input, what: str, encoding: str | None = None) -> Source | Table:
    if isinstance(given, str | os.PathLike):
        return Source(given, encoding)
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(given, pandas.DataFrame):
        return _from_frame(pandas, given, f"the {what} DataFrame")
    if isinstance(given, pa.Table):
        return from_arrow(f"the {what} table", given, "Arrow")
    raise InputError(f"{what} must be a path or a DataFrame, not {type(given).__name__}.")


def read_table(source: Source | Table, hints: Hints) -> Table:
    if isinstance(source, Table):
        table = source
    elif source.is_parquet:
        with parquet_file(source, MAX_SITES) as file:
            table = from_arrow(
                source.name, file.read(use_threads=parallel.threads() > 1), "Parquet"
            )
    elif source.is_workbook:
        sheet, text = _sheet_as_text(source, hints)
        name = f"{source.name}, sheet {quoted(sheet)}"
        table = _from_text(name, to_utf8(name, text), hints)
        table = replace(table, dialect={"format": "workbook", "sheet": sheet})
    else:
        table = _from_text(source.name, source.decoded(), hints)
    if hints.names and not table.from_text:
        _check_count(table.name, hints.names, len(table.columns))
        table = replace(table, columns=dict(zip(hints.names, table.columns.values(), strict=True)))
    return replace(table, decimal=hints.decimal)


@contextlib.contextmanager
def parquet_file(source: Source, most_rows: int) -> Iterator[Any]:
    try:
        with source.open() as stream:
            file = pq.ParquetFile(stream, pre_buffer=False)
            if file.metadata.num_rows > most_rows:
                raise InputError(f"{source.name} is past the limit of {most_rows:,} rows.")
            yield file
    except (pa.ArrowException, OSError, UnicodeError) as error:
        if isinstance(error, MemoryError):
            raise
        raise InputError(
            f"{source.name} is a truncated or damaged Parquet file. Copy or save it again."
        ) from None


def from_arrow(name: str, data: Any, kind: str) -> Table:
    names, repeated = unique_names([label.strip() for label in data.column_names])
    columns = dict(zip(names, map(_plain, data.columns), strict=True))
    return Table(name, columns, data.num_rows, dialect={"format": kind}, repeated=repeated)


def _plain(column: Column) -> Column:
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if column.type in (pa.large_string(), pa.string_view()):
        column = column.cast(pa.string())
    if column.type == pa.string():
        column.validate(full=True)
    return column


def _from_frame(pandas: Any, frame: Any, name: str) -> Table:
    if any(level is not None and level not in frame.columns for level in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    arrays = []
    for _, series in frame.copy().items():  # Arrow shares memory, which the caller may change
        try:
            arrays.append(pa.array(series, from_pandas=True))
        except (pa.ArrowException, OverflowError):  # mixed types
            arrays.append(pa.array([None if pandas.isna(cell) else str(cell) for cell in series]))
    return from_arrow(name, pa.table(arrays, list(map(str, frame.columns))), "DataFrame")


def _from_text(name: str, decoded: Decoded, hints: Hints) -> Table:
    text, encoding, notes = decoded
    dialect = sniff(name, text, hints.known, hints.headless)
    if hints.every_row and dialect.header_line:
        dialect = replace(dialect, skipped=dialect.header_line, has_totals=False)
    names = dialect.names or [f"c{place + 1}" for place in range(dialect.width)]
    if hints.names:
        _check_count(name, hints.names, dialect.width)
    table = parse_text(name, text, dialect, hints.names or names)
    notes += table.notes
    if hints.names and dialect.names:
        notes += (f"{name}: --columns replaces the header {listed(dialect.names)}.",)
    return replace(table, notes=notes, dialect={**table.dialect, "encoding": encoding})


def _check_count(name: str, names: Sequence[str], width: int) -> None:
    if len(names) != width:
        raise InputError(f"--columns gives {len(names)} names, and {name} has {width} columns.")


def _sheet_as_text(source: Source, hints: Hints) -> tuple[str, bytes]:
    calamine = need("python_calamine", "excel", f"Reading the workbook {source.name}")
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(source.data))
        names = [hints.sheet] if hints.sheet in book.sheet_names else book.sheet_names
        sheets = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names
        }
    except calamine.CalamineError:
        raise InputError(
            f"{source.name} is not a workbook, or is damaged. Save it again."
        ) from None
    filled = [name for name, rows in sheets.items() if rows]
    likely = [
        name
        for name in filled
        if any(sum(hints.known(str(cell)) for cell in row) > 1 for row in sheets[name][:50])
    ]
    if hints.sheet not in (None, *sheets) or len(likely or filled) != 1:
        raise InputError(
            f"{source.name} has the sheets {listed(book.sheet_names)}. Name the one that holds the"
            f" table with {hints.sheet_option}."
        )
    chosen = str((likely or filled)[0])
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in sheets[chosen])
    return chosen, text.getvalue().encode()


def _cell(content: object) -> object:
    whole = isinstance(content, float) and content.is_integer() and abs(content) < 1e16
    return int(content) if whole else str(content).replace("\n", " ")  # type: ignore[call-overload]
