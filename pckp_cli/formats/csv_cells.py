"""Write CSV quickly, with text that stays text in a spreadsheet, and read it back."""

from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pckp_cli.formats import arrow, spelling
from pckp_cli.formats.arrow import Column, from_numpy, from_texts, matches, text_scalar
from pckp_cli.jit import kernel, unsigned
from pckp_cli.model.arrays import Array, read_only

_ROWS_A_BATCH = 1 << 15
_EVERY_ROW = np.arange(_ROWS_A_BATCH, dtype=np.int32)
# A spreadsheet runs a cell that begins so. A leading apostrophe stops it, and is itself escaped.
_FORMULA = r"^'*[=+\-@\t\r]"


def write_csv(file: IO[bytes], tables: Iterable[pa.Table], threads: int = 1) -> None:
    """Write tables that have the same columns as one."""
    with ThreadPoolExecutor(threads) as pool:
        waiting: deque[Future[Any]] = deque()
        for columns in _batches(tables):
            waiting.append(pool.submit(_lines, columns))
            if len(waiting) > 2 * threads:
                file.write(waiting.popleft().result())
        while waiting:
            file.write(waiting.popleft().result())


def _batches(tables: Iterable[pa.Table]) -> Iterator[list[Column]]:
    for number, table in enumerate(tables):
        if number == 0:
            yield [from_texts([name]) for name in table.column_names]
        yield from (batch.columns for batch in table.to_batches(_ROWS_A_BATCH) if batch.num_rows)


def _lines(columns: list[Column]) -> Array:
    """Lay the cells out a column at a time, each at its row's cursor."""
    cells = list(map(_cells, columns))
    lengths = np.full(len(columns[0]), len(columns))  # the separators and the line's end
    for ends, _, entry in cells:
        _add_lengths(ends, entry, lengths)
    cursor = lengths.cumsum()
    lines = np.empty(cursor[-1], np.uint8)
    cursor -= lengths
    for place, (ends, data, entry) in enumerate(cells, 1):
        _place(ends, data, entry, ord("," if place < len(cells) else "\n"), cursor, lines)
    return lines


@kernel
def _add_lengths(ends: Array, entry: Array, lengths: Array) -> None:
    for row in range(len(entry)):
        lengths[row] += ends[unsigned(entry[row] + 1)] - ends[unsigned(entry[row])]


@kernel
def _place(
    ends: Array, data: Array, entry: Array, ending: int, cursor: Array, lines: Array
) -> None:
    for row in range(len(entry)):
        at, end = unsigned(ends[unsigned(entry[row])]), unsigned(ends[unsigned(entry[row] + 1)])
        target = np.uint64(cursor[row])
        while at < end:
            lines[target] = data[at]
            at, target = unsigned(at + 1), target + np.uint64(1)
        lines[target] = ending
        cursor[row] = target + np.uint64(1)


def _cells(column: Column) -> tuple[Array, ...]:
    """The offsets and bytes of some texts, and which of them each row has."""
    entry = _EVERY_ROW[: len(column)]
    if column.type == pa.float64() and len(column[:512].unique()) < 256:
        # Finding a float's digits is slow, and most columns repeat a few floats.
        coded = column.dictionary_encode("encode")
        column, entry = coded.dictionary, arrow.to_numpy(coded.indices)
    if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
        texts = column.cast(pa.string())
    else:
        texts = _quoted(_defused(arrow.as_text(column)))
    texts = pc.coalesce(texts, text_scalar("")) if texts.null_count else texts
    return tuple(map(read_only, (*arrow.text_buffers(texts), entry)))


def _quoted(column: Column) -> Column:
    if not arrow.holds_any(column, b',"\n\r'):
        return column
    quote, doubled = text_scalar('"'), pc.replace_substring(column, '"', '""')
    wrapped = pc.binary_join_element_wise(quote, doubled, quote, text_scalar(""))
    return pc.if_else(from_numpy(matches(column, r'[,"\n\r]')), wrapped, column)


def _defused(column: Column) -> Column:
    doubtful = np.flatnonzero(arrow.starts_with_any(column, b"'=+-@\t\r"))
    texts = arrow.take(column, doubtful)
    if len(doubtful) == 0 or spelling.parsed(texts, pa.float64()) is not None:
        return column
    risky = np.zeros(len(column), np.bool_)
    risky[doubtful] = matches(texts, _FORMULA) & ~matches(texts, f"{spelling.NUMBER}|^-$|^-inf$")
    marked = pc.binary_join_element_wise(text_scalar("'"), column, text_scalar(""))
    return pc.if_else(from_numpy(risky), marked, column)


def restored(column: Column) -> Column:
    """A column that `write_csv` wrote, as it was before."""
    if not arrow.starts_with_any(column, b"'").any():
        return column
    return pc.replace_substring_regex(column, rf"^'({_FORMULA[1:]})", r"\1")
