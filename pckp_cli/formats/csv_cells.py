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

_ROWS_A_BATCH = 1 << 16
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


def _lines(columns: list[Column]) -> Any:
    cells = list(map(_cells, columns))
    options = {"null_handling": "replace"}
    cells[-1] = pc.binary_join_element_wise(
        cells[-1], text_scalar(""), text_scalar("\n"), **options
    )
    ends, data = arrow.text_buffers(
        pc.binary_join_element_wise(*cells, text_scalar(","), **options)
    )
    return data[ends[0] : ends[-1]]


def _cells(column: Column) -> Column:
    if column.type == pa.float64():
        # Finding a float's digits is slow, and most columns repeat a few floats.
        if len(column[:512].unique()) < 256:
            coded = column.dictionary_encode()
            return coded.dictionary.cast(pa.string()).take(coded.indices)
    if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
        return column.cast(pa.string())
    column = _defused(arrow.as_text(column))
    if arrow.holds_any(column, b',"\n\r'):
        quote, nothing = text_scalar('"'), text_scalar("")
        wrapped = pc.binary_join_element_wise(
            quote, pc.replace_substring(column, '"', '""'), quote, nothing
        )
        return pc.if_else(from_numpy(matches(column, r'[,"\n\r]')), wrapped, column)
    return column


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
