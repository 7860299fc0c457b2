"""Any table in: text, Parquet, a workbook or a DataFrame."""

import os
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace

import pyarrow as pa

from pckp_cli.errors import InputError, listed, quoted
from pckp_cli.formats.files.decoding import Decoded
from pckp_cli.formats.files.source import Source
from pckp_cli.formats.mining.micromine import with_centres
from pckp_cli.formats.parquet import Parquet
from pckp_cli.formats.spreadsheets.read_sheet import read_sheet
from pckp_cli.formats.tables.dialect import Known, sniff
from pckp_cli.formats.tables.in_memory import from_arrow, from_frame
from pckp_cli.formats.tables.table import Table
from pckp_cli.formats.text.delimited import parse_text
from pckp_cli.model.graph.precedence import MAX_SITES
from pckp_cli.options.solving import Input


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
        return from_frame(f"the {what} DataFrame", given)
    if isinstance(given, pa.Table):
        return from_arrow(f"the {what} table", given, "Arrow")
    raise InputError(f"{what} must be a path or a DataFrame, not {type(given).__name__}.")


def read_table(source: Source | Table, hints: Hints) -> Table:
    if isinstance(source, Table):
        table = source
    elif source.is_parquet:
        table = Parquet(source, MAX_SITES).read()
    elif source.is_workbook:
        sheet, text = read_sheet(source, hints.known, hints.sheet, hints.sheet_option)
        name = f"{source.name}, sheet {quoted(sheet)}"
        table = _from_text(name, Decoded(text, "utf-8"), hints)
        table = replace(table, dialect={"format": "workbook", "sheet": sheet})
    else:
        table = _from_text(source.name, source.decoded(), hints)
    if hints.names and not table.from_text:
        _check_count(table.name, hints.names, len(table.columns))
        table = table.renamed(dict(zip(hints.names, table.columns, strict=True)))
    return with_centres(replace(table, decimal=hints.decimal))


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
