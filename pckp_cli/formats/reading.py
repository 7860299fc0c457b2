"""This module reads any table: a file in a format that has a driver, or a table in memory."""

import os
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace

import pyarrow as pa

from pckp_cli.errors import InputError
from pckp_cli.formats.drivers import able_to, reader_of
from pckp_cli.formats.files.source import Source
from pckp_cli.formats.mining.micromine import with_centres
from pckp_cli.formats.tables.dialect import Known
from pckp_cli.formats.tables.in_memory import from_arrow, from_frame
from pckp_cli.formats.tables.table import Table
from pckp_cli.options.solving import Input


@dataclass(frozen=True)
class Hints:
    """Hints are what the options say about how to read a table."""

    known: Known
    names: Sequence[str] | None = None
    decimal: str | None = None
    sheet: str | None = None
    sheet_option: str = "--sheet"
    headless: bool = False
    every_row: bool = False  # no row is taken for units or a total

    def names_for(self, table: str, width: int) -> Sequence[str] | None:
        """Return the names that --columns gives, and stop unless there is one for each column."""
        if self.names and (count := len(self.names)) != width:
            raise InputError(f"--columns gives {count} names, and {table} has {width} columns.")
        return self.names


def open_input(given: "Input | Table", what: str, encoding: str | None = None) -> Source | Table:
    """Open a path, or convert a table in memory. `what` names the input in messages."""
    if isinstance(given, Table):
        return given
    if isinstance(given, str | os.PathLike):
        return Source(given, encoding)
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(given, pandas.DataFrame):
        return from_frame(f"the {what} DataFrame", given)
    if isinstance(given, pa.Table):
        return from_arrow(f"the {what} table", given, "Arrow")
    raise InputError(f"{what} must be a path or a DataFrame, not {type(given).__name__}.")


def read_table(source: Source | Table, hints: Hints) -> Table:
    """Read a file with the driver that recognises it, and apply `hints` to the table."""
    if isinstance(source, Table):
        table = source
    elif any(source.ending == each.output_ending for each in able_to("read_drawing")):
        raise InputError(
            f"{source.name} is a drawing, where a table is needed. A drawing can be a --topography"
            " or a --boundary."
        )
    else:
        driver = reader_of(source, "read_table")
        assert driver, "the CSV driver accepts any file"
        table = driver.read_table(source, hints)
    if not table.from_text and (names := hints.names_for(table.name, len(table.columns))):
        table = table.renamed(dict(zip(names, table.columns, strict=True)))
    return with_centres(replace(table, decimal=hints.decimal))
