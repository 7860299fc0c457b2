"""This module reads and writes Parquet. A folder's keys and a pandas index become columns."""

import contextlib
import json
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from pckp_cli.errors import InputError, listed, quoted
from pckp_cli.formats.files.parquet_folders import keys_of
from pckp_cli.formats.files.source import Source
from pckp_cli.formats.tables.arrow import Column, from_numpy, from_objects, is_text, joined, take
from pckp_cli.formats.tables.in_memory import from_arrow
from pckp_cli.formats.tables.number_spelling import typed
from pckp_cli.formats.tables.packed_columns import Packed, StoredColumns
from pckp_cli.formats.tables.table import Table, unique_names
from pckp_cli.model.graph.precedence import MAX_SITES
from pckp_cli.runtime import parallel

if TYPE_CHECKING:
    from pckp_cli.formats.reading import Hints

_BATCH_ROWS = 1 << 18
_MAX_UNPACKED = 50_000_000  # numbers. Past that, memory matters more than unpacking twice.
_STORED_INDEX = "__index_level_0__"


def read_parquet(source: Source, hints: "Hints") -> Table:
    return Parquet(source, MAX_SITES).read()


def write_parquet(file: IO[bytes], parts: Iterable[pa.Table], threads: int) -> None:
    """Write tables that have the same columns as one file. Arrow's writer uses one thread."""
    parts = iter(parts)
    first = next(parts)
    texts = [name for name in first.column_names if is_text(first[name]) and name != "id"]
    whole = [field.name for field in first.schema if pa.types.is_integer(field.type)]
    options = {
        "use_dictionary": texts,
        "write_statistics": False,
        "column_encoding": dict.fromkeys(whole, "DELTA_BINARY_PACKED") or None,
    }
    with pq.ParquetWriter(file, first.schema, **options) as writer:
        for part in chain([first], parts):
            writer.write_table(part)


class Parquet:
    """This reader gives a Parquet file or folder as one table, or in batches."""

    def __init__(self, source: Source, max_rows: int) -> None:
        self._source = source
        self._keys = _key_columns(source)
        self.rows = 0
        for part in self._parts():
            with self._opened(part) as file:
                self.rows += file.rows
        if self.rows > max_rows:
            raise InputError(f"{source.name} is past the limit of {max_rows:,} rows.")

    def read(self) -> Table:
        if not self._source.parts:
            with self._opened(None) as file:
                if file.rows * len(file.plain_numbers()) > _MAX_UNPACKED:
                    return self._stored()
        tables = []
        for number, part in enumerate(self._parts()):
            with self._opened(part) as file:
                data = file.reader.read(use_threads=parallel.threads() > 1)
                tables.append(self._with_keys(file.table(data, 0), number))
        return _stacked(self._source, tables) if self._source.parts else tables[0]

    def _stored(self) -> Table:
        """Read a large file, leaving its numeric columns packed until they are used."""
        reading = partial(_reading, self._source.name)
        with reading(), self._source.open() as stream:
            content = stream.read_buffer()
            file = _File(self._source.name, pa.BufferReader(content))
            names, packed = file.reader.schema_arrow.names, file.plain_numbers()
            table = file.table(file.reader.read([name for name in names if name not in packed]), 0)
        ahead = [name for name in table.columns if name not in names]  # pandas' index
        columns = {name: table.columns.get(name, Packed(name)) for name in (*ahead, *names)}
        return replace(table, columns=StoredColumns(content, columns, reading))

    def batches(self) -> Iterator[Table]:
        """Yield the table in batches, which together have `rows` rows."""
        before, first = 0, None
        for number, part in enumerate(self._parts()):
            with self._opened(part) as file:
                done = 0
                for batch in file.reader.iter_batches(_BATCH_ROWS):
                    if done + batch.num_rows > file.rows:
                        raise OSError
                    table = self._with_keys(file.table(batch, done), number)
                    _check_alike(first := first or table, table)
                    yield replace(table, first_row=before + done)
                    done += batch.num_rows
                if done != file.rows:
                    raise OSError
            before += done

    def _parts(self) -> list[Path | None]:
        return [*self._source.parts] or [None]

    @contextlib.contextmanager
    def _opened(self, part: Path | None) -> Iterator["_File"]:
        name = str(Path(self._source.name, part)) if part else self._source.name
        with _reading(name), self._source.open(part) as stream:
            yield _File(self._source.name, stream)

    def _with_keys(self, table: Table, part: int) -> Table:
        keys = {
            name: take(cells, np.full(table.rows, part))
            for name, cells in self._keys.items()
            if name not in table.columns  # polars writes the keys into the files too
        }
        return replace(table, columns={**table.columns, **keys})


@contextlib.contextmanager
def _reading(name: str) -> Iterator[None]:
    """Turn Arrow's errors into messages that name the file."""
    try:
        yield
    except pa.ArrowNotImplementedError as error:
        raise InputError(
            f"{name} uses a part of Parquet that pyarrow cannot read ({error}). Save it again"
            " with only numbers and text, or as CSV."
        ) from None
    except (pa.ArrowException, OSError, UnicodeError) as error:
        if isinstance(error, MemoryError):
            raise
        raise InputError(
            f"{name} is a truncated or damaged Parquet file. Copy or save it again."
        ) from None


class _File:
    """This reader handles one Parquet file, with its pandas index and any 128-bit integers."""

    def __init__(self, name: str, stream: Any) -> None:
        self._name, self._wide_integers = name, False
        try:
            self.reader = pq.ParquetFile(stream, pre_buffer=False)
        except pa.ArrowNotImplementedError as error:
            self._wide_integers = "Integers" in str(error)
            self.reader = pq.ParquetFile(stream, metadata=_untyped_footer(stream), pre_buffer=False)
        self.rows: int = self.reader.metadata.num_rows
        self._index_name, self._index = _range_index(self.reader.metadata.metadata or {})
        self._notes: tuple[str, ...] = ()
        if self._index is not None and len(self._index) != self.rows:
            # pandas gives each part of a folder the whole table's range, and arrow each slice.
            self._index = None
            if self._index_name and self._index_name not in self.reader.schema_arrow.names:
                self._notes = (
                    f"{name} does not say which row has which {quoted(self._index_name)}, its"
                    " pandas index. To keep that, save it again after reset_index().",
                )

    def plain_numbers(self) -> list[str]:
        """List the numeric columns that need no conversion, or none if any name is ambiguous."""
        schema = self.reader.schema_arrow
        names = [name.strip() for name in schema.names]
        is_nested = any(pa.types.is_nested(field.type) for field in schema)
        if unique_names(names)[0] != schema.names or is_nested or self._wide_integers:
            return []
        return [
            field.name
            for field in schema
            if (pa.types.is_integer(field.type) or field.type in (pa.float64(), pa.float32()))
            and field.name not in (_STORED_INDEX, self._index_name)
            and not any(key.startswith(b"ARROW:extension") for key in field.metadata or ())
        ]

    def table(self, data: Any, first_row: int) -> Table:
        table = from_arrow(self._name, data, "Parquet")
        columns, notes, dialect = dict(table.columns), self._notes, dict(table.dialect)
        index = columns.get(_STORED_INDEX)
        if self._index is not None and (self._index_name or self._index != range(self.rows)):
            labels = self._index[first_row : first_row + table.rows]
            index = from_numpy(np.arange(labels.start, labels.stop, labels.step))
            if self._index_name:  # a column of that name wins, as it does in a DataFrame
                if self._index_name not in columns:
                    dialect["range_index"] = self._index_name
                columns, index = {self._index_name: index, **columns}, None
        for name, column in table.columns.items():
            if self._wide_integers and column.type == pa.binary(16):
                columns[name] = _signed_integers(column)
                notes += (f"{self._name}: read {quoted(name)} as signed integers of 128 bits.",)
        return replace(table, columns=columns, index=index, notes=notes, dialect=dialect)


def _untyped_footer(stream: Any) -> Any:
    """Read the footer without its Arrow schema, since pyarrow stops at a type that it lacks."""
    size = stream.size()
    stream.seek(size - 8)
    length = int.from_bytes(stream.read(4), "little")
    stream.seek(size - 8 - length)
    footer = stream.read(length + 8).replace(b"ARROW:schema", b"ARROW:unused")
    return pq.read_metadata(pa.BufferReader(b"PAR1" + footer))


def _signed_integers(column: Column) -> Column:
    """Convert polars' Int128 to text, which loses no digit."""
    return from_objects(
        cell and int.from_bytes(cell, "little", signed=True) for cell in column.to_pylist()
    )


def _range_index(metadata: dict[bytes, bytes]) -> tuple[str | None, range | None]:
    """Return the name and range of a pandas range index, which is stored only as metadata."""
    with contextlib.suppress(LookupError, TypeError, ValueError):
        (index,) = json.loads(metadata[b"pandas"])["index_columns"]
        name = None if index["name"] is None else str(index["name"]).strip()
        return name, range(index["start"], index["stop"], index["step"])
    return None, None


def _key_columns(source: Source) -> dict[str, Column]:
    """Return each partition key as a column, with one cell for each part."""
    keys = list(map(keys_of, source.parts))
    for part, found in zip(source.parts, keys, strict=True):
        if found.keys() != keys[0].keys():
            raise InputError(
                f"{source.name}: {quoted(source.parts[0])} and {quoted(part)} are not partitioned"
                " alike. Keep only the parts of one table in the folder."
            )
    names = keys[0] if keys else ()
    return {name: typed(from_objects(found[name] or None for found in keys)) for name in names}


def _check_alike(first: Table, other: Table) -> None:
    if odd := first.columns.keys() ^ other.columns.keys():
        raise InputError(
            f"{first.name}: only some of its files have {listed(sorted(odd))}. Keep only the parts"
            " of one table in the folder."
        )


def _stacked(source: Source, tables: list[Table]) -> Table:
    """Concatenate the tables of a folder's parts."""
    tables = [table for table in tables if table.rows] or tables[:1]
    for table in tables:
        _check_alike(tables[0], table)
    columns = {}
    for name in tables[0].columns:
        pieces = [pa.Table.from_arrays([table.columns[name]], [name]) for table in tables]
        try:
            columns[name] = pa.concat_tables(pieces, promote_options="permissive")[name]
        except (pa.ArrowInvalid, pa.ArrowTypeError):
            types = sorted({str(piece[name].type) for piece in pieces})
            raise InputError(
                f"{source.name}: column {quoted(name)} holds {' and '.join(types)} in different"
                " files. Save them again with one type."
            ) from None
    indexes = [table.index for table in tables if table.index is not None]
    has_index = len(indexes) == len(tables) and len({index.type for index in indexes}) == 1
    is_regrouped = bool(keys_of(source.parts[0]))
    return replace(
        tables[0],
        columns=columns,
        rows=sum(table.rows for table in tables),
        index=joined(indexes) if has_index else None,
        dialect={"format": "Parquet", "files": len(source.parts), "partitioned": is_regrouped},
    )
