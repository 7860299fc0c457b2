"""This module converts any Arrow column to a type that can be read, written and compared."""

import json
from collections.abc import Mapping
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from pckp_cli.formats.tables.arrow import Column, as_text, from_objects, joined

_EXTENSION, _SETTINGS = b"ARROW:extension:name", b"ARROW:extension:metadata"


def plain(column: Column, metadata: Mapping[bytes, bytes] | None = None) -> Column:
    """Decode dictionaries and extension types. `metadata` may name an unregistered extension."""
    metadata = metadata or {}
    extension, settings = metadata.get(_EXTENSION, b"").decode(), metadata.get(_SETTINGS, b"")
    chunks = column.chunks if isinstance(column, pa.ChunkedArray) else [column]
    if pa.types.is_dictionary(column.type):
        words = [plain(chunk.dictionary, metadata).take(chunk.indices) for chunk in chunks]
        return joined(words) if words else pa.nulls(0)
    if isinstance(column.type, pa.BaseExtensionType):
        extension = column.type.extension_name
        if extension.startswith("pandas."):
            settings = column.type.__arrow_ext_serialize__()
        column = pa.chunked_array([chunk.storage for chunk in chunks], column.type.storage_type)
    if extension == "pandas.interval":
        return _intervals(column, json.loads(settings)["closed"])
    if extension == "pandas.period":
        return _periods(column, json.loads(settings)["freq"])
    if pa.types.is_dictionary(column.type):
        return plain(column)
    if column.type in (pa.large_string(), pa.string_view()):
        column = as_text(column)
    if column.type == pa.string():
        column.validate(full=True)
    is_usual = column.type in (pa.string(), pa.float64()) or pa.types.is_integer(column.type)
    return column if is_usual else _as_parquet_keeps_it(column)


def _as_parquet_keeps_it(column: Column) -> Column:
    """Cast a column to the type that Parquet would store it as, or to text if there is none."""
    trial = pa.BufferOutputStream()
    try:
        pq.write_table(pa.Table.from_arrays([column[:1]], ["trial"]), trial)
        kept = pq.ParquetFile(pa.BufferReader(trial.getvalue())).read().schema[0].type
        if pa.types.is_date(kept):
            pc.min_max(column).as_py()  # a database's `infinity` is past any date of Python's
        return column if kept == column.type else column.cast(kept)
    except (pa.ArrowException, OSError, OverflowError, ValueError):
        return as_text(column)


def _intervals(column: Column, closed: str) -> Column:
    """Spell intervals as pandas shows them, such as `(0.0, 0.5]`."""
    opening = "[" if closed in ("left", "both") else "("
    closing = "]" if closed in ("right", "both") else ")"

    def shown(ends: dict[str, Any] | None) -> str | None:
        if ends is None or ends["left"] is None:
            return None
        return f"{opening}{ends['left']}, {ends['right']}{closing}"

    return from_objects(map(shown, column.to_pylist()))


def _periods(column: Column, frequency: str) -> Column:
    """Spell pandas periods, which are stored as counts from 1970 that only pandas can read."""
    import pandas

    return from_objects(
        None if count is None else pandas.Period(ordinal=count, freq=frequency)
        for count in column.to_pylist()
    )
