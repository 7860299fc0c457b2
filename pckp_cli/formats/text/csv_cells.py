"""Write CSV quickly, with text that stays text in a spreadsheet, and read it back."""

from collections import deque
from collections.abc import Collection, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pckp_cli.formats.tables import arrow, number_spelling
from pckp_cli.formats.tables.arrow import Column, from_numpy, from_texts, matches, text_scalar
from pckp_cli.model.numerics.arrays import Array, Ints
from pckp_cli.runtime.jit import copy_16_bytes, kernel, unsigned

_ROWS_A_BATCH = 30_000  # with a power of two, the columns would compete for the same cache lines
_EVERY_ROW = np.arange(_ROWS_A_BATCH, dtype=np.int32)
_MAX_THREADS = 4  # more would each hold a batch, and wait for the one that writes
_OVERRUN, _LONGEST_NUMBER = 16, 32  # bytes
_COMMA, _LINE_FEED = b",\n"
_NUMBERS = {b"pckp": b"numbers"}
# A spreadsheet runs a cell that begins so. A leading apostrophe stops it, and is itself escaped.
_FORMULA = r"^'*[=+\-@\t\r]"


def write_csv(file: IO[bytes], tables: Iterable[pa.Table], threads: int = 1) -> None:
    """Write tables that have the same columns as one."""
    threads = min(threads, _MAX_THREADS)
    with ThreadPoolExecutor(threads) as pool:
        waiting: deque[Future[Any]] = deque()
        for batch in _batches(tables):
            waiting.append(pool.submit(_lines, batch))
            if len(waiting) > 2 * threads:
                file.write(waiting.popleft().result())
        while waiting:
            file.write(waiting.popleft().result())


def holding_numbers(table: pa.Table, names: Collection[str]) -> pa.Table:
    """Mark these text columns as holding only numbers, which need no quotes or escapes."""
    fields = [
        field.with_metadata(_NUMBERS) if field.name in names else field for field in table.schema
    ]
    return pa.Table.from_arrays(table.columns, schema=pa.schema(fields))


def _batches(tables: Iterable[pa.Table]) -> Iterator[pa.RecordBatch]:
    for number, table in enumerate(tables):
        if number == 0:
            names = table.column_names
            yield pa.RecordBatch.from_arrays([from_texts([name]) for name in names], names)
        yield from (batch for batch in table.to_batches(_ROWS_A_BATCH) if batch.num_rows)


def _lines(batch: pa.RecordBatch) -> Array:
    """Return a batch as CSV bytes. All its texts go into one pool, from which each row copies."""
    ends, pool, pooled, texts = [], [], 0, 0
    max_bytes = batch.num_rows * batch.num_columns + _OVERRUN
    entries = np.empty((batch.num_columns, batch.num_rows), np.int32)
    for column, field, entry in zip(batch.columns, batch.schema, entries, strict=True):
        own, data, chosen = _cells(column, field.metadata == _NUMBERS)
        np.add(chosen, texts, out=entry)
        ends.append(own + np.int64(pooled - int(own[0])))
        pool.append(data[own[0] : own[-1]])
        pooled, texts = pooled + len(pool[-1]), texts + len(own)
        has_repeats = len(own) <= len(entry)  # fewer texts than rows, which only numbers have
        max_bytes += len(entry) * _LONGEST_NUMBER if has_repeats else len(pool[-1])
    lines, overrun = np.empty(max_bytes, np.uint8), np.zeros(_OVERRUN, np.uint8)
    return lines[: _join(np.concatenate([*pool, overrun]), np.concatenate(ends), entries, lines)]


@kernel
def _join(pool: Array, ends: Ints, entries: Array, lines: Array) -> int:
    """Copy the cells into `lines`, and return the length.

    Each cell overwrites the last's overrun.
    """
    length = 0
    for row in range(entries.shape[1]):
        for column in range(entries.shape[0]):
            entry = entries[column, row]
            start, end = ends[unsigned(entry)], ends[unsigned(entry + 1)]
            copy_16_bytes(pool, start, lines, length)
            done = _OVERRUN
            while done < end - start:
                copy_16_bytes(pool, start + done, lines, length + done)
                done += _OVERRUN
            length += end - start + 1
            lines[np.uint64(length - 1)] = _COMMA
        lines[np.uint64(length - 1)] = _LINE_FEED
    return length


def _cells(column: Column, holds_numbers: bool) -> tuple[Array, Array, Array]:
    """Return the offsets and bytes of a column's texts, and the index of each row's text."""
    entry = _EVERY_ROW[: len(column)]
    is_number = pa.types.is_integer(column.type) or pa.types.is_floating(column.type)
    if is_number and len(column[:512].unique()) < 256:
        # Finding digits is slow, and most columns repeat a few numbers.
        coded = column.dictionary_encode("encode")
        if len(coded.dictionary) < len(column):
            column, entry = coded.dictionary, arrow.to_numpy(coded.indices)
    if is_number or holds_numbers:
        texts = column.cast(pa.string())
    else:
        texts = _quoted(_defused(arrow.as_text(column)))
    texts = pc.coalesce(texts, text_scalar("")) if texts.null_count else texts
    return *arrow.text_buffers(texts), entry


def _quoted(column: Column) -> Column:
    if not arrow.holds_any(column, b',"\n\r'):
        return column
    quote, doubled = text_scalar('"'), pc.replace_substring(column, '"', '""')
    wrapped = pc.binary_join_element_wise(quote, doubled, quote, text_scalar(""))
    return pc.if_else(from_numpy(matches(column, r'[,"\n\r]')), wrapped, column)


def _defused(column: Column) -> Column:
    """Put an apostrophe before each text that a spreadsheet would run as a formula."""
    doubtful = np.flatnonzero(arrow.starts_with_any(column, b"'=+-@\t\r"))
    texts = arrow.take(column, doubtful)
    if len(doubtful) == 0 or number_spelling.parsed(texts, pa.float64()) is not None:
        return column
    risky = np.zeros(len(column), np.bool_)
    risky[doubtful] = matches(texts, _FORMULA) & ~matches(
        texts, f"{number_spelling.NUMBER}|^-$|^-inf$"
    )
    marked = pc.binary_join_element_wise(text_scalar("'"), column, text_scalar(""))
    return pc.if_else(from_numpy(risky), marked, column)


def restored(column: Column) -> Column:
    """Remove the apostrophes that `write_csv` added to a column."""
    if not arrow.starts_with_any(column, b"'").any():
        return column
    return pc.replace_substring_regex(column, rf"^'({_FORMULA[1:]})", r"\1")
