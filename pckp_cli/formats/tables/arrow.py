"""This module converts between numpy and Arrow without pandas, whose import outlasts a solve."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pckp_cli.model.numerics.arrays import Array, Flags

Column = Any  # a pyarrow Array or ChunkedArray


def from_numpy(numbers: Array, empty: Flags | None = None) -> Column:
    """Convert an array to Arrow. Entries marked `empty`, or by default NaN, become null."""
    if numbers.dtype == object:
        return from_texts(numbers)
    if empty is None and numbers.dtype.kind == "f":
        empty = np.isnan(numbers)
    valid = _bits(~empty) if empty is not None and empty.any() else None
    data = _bits(numbers) if numbers.dtype == bool else pa.py_buffer(np.ascontiguousarray(numbers))
    return pa.Array.from_buffers(pa.from_numpy_dtype(numbers.dtype), len(numbers), [valid, data])


def _bits(flags: Array) -> Any:
    return pa.py_buffer(np.packbits(flags, bitorder="little"))


def from_texts(texts: Iterable[str]) -> Column:
    encoded = [text.encode(errors="replace") for text in texts]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.string(), len(encoded), buffers)


def from_objects(cells: Iterable[object]) -> Column:
    """Convert any objects to a text column, with null for None."""
    every = list(cells)
    texts = from_texts("" if cell is None else str(cell) for cell in every)
    return take(texts, np.arange(len(every)), np.array([cell is None for cell in every], np.bool_))


def text_scalar(text: str) -> Any:
    return from_texts([text])[0]


def table_of(columns: Mapping[str, Column]) -> pa.Table:
    arrays = [
        from_numpy(each) if isinstance(each, np.ndarray) else each for each in columns.values()
    ]
    return pa.Table.from_arrays(arrays, list(columns))


def chunks_of(column: Column) -> list[Column]:
    chunks = column.chunks if isinstance(column, pa.ChunkedArray) else [column]
    return [chunk for chunk in chunks if len(chunk)]


def joined(columns: Sequence[Column]) -> Column:
    """Concatenate columns of one type."""
    chunks = [chunk for column in columns for chunk in chunks_of(column)]
    return pa.chunked_array(chunks, columns[0].type)


def to_numpy(column: Column, empty: float = 0) -> Array:
    """Convert numbers or flags to numpy, with `empty` for null. The result may be read-only."""
    if pa.types.is_boolean(column.type):
        return to_numpy(column.cast(pa.uint8()), empty).view(np.bool_)
    if pa.types.is_floating(column.type):
        kind = "f"
    else:
        kind = "u" if pa.types.is_unsigned_integer(column.type) else "i"
    dtype = np.dtype(f"{kind}{column.type.byte_width}")
    parts = []
    for chunk in chunks_of(column):
        part = np.frombuffer(chunk.buffers()[1], dtype, len(chunk), chunk.offset * dtype.itemsize)
        parts.append(np.where(to_numpy(chunk.is_null()), empty, part) if chunk.null_count else part)
    return parts[0] if len(parts) == 1 else np.concatenate([np.zeros(0, dtype), *parts])


def is_text(column: Column) -> bool:
    return bool(column.type == pa.string())


def text_buffers(chunk: Column) -> tuple[Array, Array]:
    """Return the offsets and the bytes of one array of strings."""
    _, offsets, data = chunk.buffers()
    ends = np.frombuffer(offsets, np.int32, len(chunk) + 1, chunk.offset * 4)
    return ends, np.frombuffer(data or b"", np.uint8)


def holds_any(column: Column, characters: bytes) -> bool:
    """Return whether any text in the column has one of these bytes. Far quicker than a pattern."""
    for chunk in chunks_of(column):
        ends, data = text_buffers(chunk)
        raw = data[ends[0] : ends[-1]].tobytes()
        if any(character in raw for character in characters):
            return True
    return False


def starts_with_any(column: Column, characters: bytes) -> Flags:
    """Mark the texts that begin with one of these bytes. A zero byte stands for the empty text."""
    wanted = np.zeros(256, np.bool_)
    wanted[list(characters)] = True
    parts = [np.zeros(0, np.bool_)]
    for chunk in chunks_of(column):
        ends, data = text_buffers(chunk)
        first = data.take(ends[:-1], mode="clip") if len(data) else np.zeros(len(chunk), np.uint8)
        parts.append(wanted.take(first * (ends[1:] > ends[:-1])))
    return np.concatenate(parts)


def matches(column: Column, pattern: str) -> Flags:
    return to_numpy(pc.match_substring_regex(column, pattern))


def take(column: Column, rows: Array, empty: Flags | None = None) -> Column:
    return column.take(from_numpy(rows, empty))


def as_text(column: Column) -> Column:
    try:
        return column.cast(pa.string())
    except pa.ArrowException:  # lists, records and raw bytes
        return from_objects(column.to_pylist())
