"""This module converts Arrow tables and DataFrames to a `Table`, and back to a DataFrame."""

import sys
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from pckp_cli.formats.tables.arrow import Column, from_objects
from pckp_cli.formats.tables.column_types import plain
from pckp_cli.formats.tables.table import Table, unique_names

if TYPE_CHECKING:
    from pandas import DataFrame


def from_arrow(name: str, data: Any, kind: str) -> Table:
    names, repeated = unique_names([label.strip() for label in data.column_names])
    columns = {
        label: plain(column, field.metadata)
        for label, column, field in zip(names, data.columns, data.schema, strict=True)
    }
    return Table(name, columns, data.num_rows, dialect={"format": kind}, repeated=repeated)


def from_frame(name: str, frame: Any) -> Table:
    if any(level is not None and level not in frame.columns for level in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    arrays = [_column(series) for _, series in frame.copy().items()]  # Arrow shares memory
    table = from_arrow(name, pa.table(arrays, list(map(str, frame.columns))), "DataFrame")
    is_row_numbers = frame.index.equals(sys.modules["pandas"].RangeIndex(len(frame)))
    if is_row_numbers or frame.index.names != [None]:
        return table
    return replace(table, index=plain(_column(frame.index.to_series())))


def _column(series: Any) -> Column:
    try:
        return pa.array(series, from_pandas=True)
    except (pa.ArrowException, OverflowError, TypeError, ValueError):  # mixed or unknown types
        cells = zip(series, series.isna(), strict=True)
        return from_objects(None if is_missing else cell for cell, is_missing in cells)


def to_frame(table: pa.Table) -> "DataFrame":
    """Convert a table to a DataFrame, keeping integers as integers even beside empty cells."""
    import pandas

    frame: DataFrame = table.to_pandas()
    for label, column in zip(table.column_names, table.columns, strict=True):
        if pa.types.is_integer(column.type) and column.null_count:
            kind = pandas.UInt64Dtype() if column.type == pa.uint64() else pandas.Int64Dtype()
            frame[label] = column.to_pandas(types_mapper={column.type: kind}.get)
    return frame
