"""This module reads block ids, and finds the row that has a given id."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pckp_cli.errors import InputError, quoted
from pckp_cli.formats.tables import number_spelling
from pckp_cli.formats.tables.arrow import (
    Column,
    as_text,
    from_numpy,
    is_text,
    matches,
    starts_with_any,
    to_numpy,
)
from pckp_cli.formats.tables.table import Table
from pckp_cli.model.numerics.arrays import Array

UNKNOWN = -1
# A whole number as a spreadsheet may have saved it: 7, 7.0 or 1,007.
_WHOLE = r"^-?(0|[1-9]\d{0,17}|[1-9]\d{0,2}([,'’\x{a0}\x{202f}]\d{3}){1,5})(\.0*|,00?)?$"


class Ids:
    """Ids are integers if every one plainly is. Otherwise they are text, and `007` is not `7`."""

    def __init__(self, table: Table, name: str | None) -> None:
        self.table, self._count = table, table.rows
        self.are_row_numbers = name is None
        self._first: int | None = 0  # where the ids count up from one number, that number
        if name is None:
            self.column = from_numpy(np.arange(table.rows))
        else:
            self._index(table, name)

    def by_index(self) -> "Ids | None":
        """Return the pandas index as other ids for a table with no id column, if it is usable.

        An index that only repeats the row numbers gives None.
        """
        if not self.are_row_numbers or self.table.index is None:
            return None
        other = Ids(self.table, None)
        try:
            other.use_index()
        except InputError:  # its labels repeat
            return None
        return None if other._first == 0 and not other.are_text else other

    def use_index(self) -> None:
        self._index(replace(self.table, columns={"index": self.table.index}), "index")
        self.are_row_numbers = False

    @property
    def count_up(self) -> bool:
        """Return whether the ids are whole numbers that rise in equal steps."""
        steps = np.zeros(1) if self.are_text else np.diff(to_numpy(self.column))
        return bool(((steps > 0) & (steps == steps[:1])).all())

    def _index(self, table: Table, name: str) -> None:
        column = table.columns[name]
        whole = None if column.null_count else _integers(column)
        if whole is not None:
            self.column = from_numpy(whole)
            self._index_integers(table, name, whole)
            return
        self.column = _texts(column)
        empty = starts_with_any(self.column, b"\0") | to_numpy(column.is_null(nan_is_null=True))
        table.refuse(name, empty, "is no id. Give every block one, or remove the column.")
        _refuse_repeats(table, name, self.rows_of(self.column))

    def _index_integers(self, table: Table, name: str, whole: Array) -> None:
        """Choose the lookup: an offset for consecutive ids, a table for dense ones, or a search."""
        low, span = int(whole.min()), int(whole.max()) - int(whole.min()) + 1
        if span == len(whole) and (whole[1:] > whole[:-1]).all():
            self._first = low
            return
        self._first, self._low = None, low
        self._sorted: Array | None = None
        if span <= 8 * len(whole):
            self._rows = np.full(span + 1, UNKNOWN, np.int32)
            self._rows[whole[::-1] - low] = np.arange(len(whole))[::-1]
        else:
            self._rows = np.argsort(whole, kind="stable").astype(np.int32)
            self._sorted = whole[self._rows]
        _refuse_repeats(table, name, self._rows_of_integers(whole))

    @property
    def are_text(self) -> bool:
        return is_text(self.column)

    def name(self, row: int) -> str:
        label = self.column[int(row)].as_py()
        return f"block {quoted(label) if self.are_text else label}"

    def rows_of(self, column: Column) -> Array:
        """Return the row of each id in `column`, or UNKNOWN."""
        if self.are_text:
            return to_numpy(pc.index_in(_texts(column), value_set=self.column), UNKNOWN)
        whole = None if column.null_count else _integers(column)
        if whole is not None:
            return self._rows_of_integers(whole)
        texts = _texts(column)
        usable = matches(texts, _WHOLE)
        whole = to_numpy(_ungrouped(number_spelling.nulled(texts, ~usable)).cast(pa.int64()))
        return np.where(usable, self._rows_of_integers(whole), UNKNOWN)

    def rows_of_numbers(self, numbers: Array) -> Array:
        """Return the rows of ids from a file of numbers, in which 7 may mean the block `007`."""
        if self.are_text and matches(self.column, r"^\d{1,18}$").all():
            own = self.column.cast(pa.int64())
            if len(own.unique()) == self._count:
                wanted = from_numpy(numbers.astype(np.int64))
                return to_numpy(pc.index_in(wanted, value_set=own), UNKNOWN)
        return self.rows_of(from_numpy(numbers))

    def _rows_of_integers(self, whole: Array) -> Array:
        if self._first is not None:
            last = self._first + self._count - 1
            if len(whole) and self._first <= whole.min() and whole.max() <= last:
                return whole - np.int64(self._first) if self._first else whole
            whole = whole.astype(np.int64)
            return np.where((whole >= self._first) & (whole <= last), whole - self._first, UNKNOWN)
        whole = whole.astype(np.int64, copy=False)
        if self._sorted is None:
            place = (whole - self._low).view(np.uint64)
            return self._rows[np.minimum(place, len(self._rows) - 1)]
        place = np.searchsorted(self._sorted, whole).clip(max=self._count - 1)
        return np.where(self._sorted[place] == whole, self._rows[place], UNKNOWN)


def _texts(column: Column) -> Column:
    return pc.utf8_trim_whitespace(as_text(column))


def _ungrouped(texts: Column) -> Column:
    return pc.replace_substring_regex(texts, r"(\.0*|,00?)$|[^\d-]", "")


def _integers(column: Column) -> Array | None:
    """Return a column as integers, or None unless every cell is plainly a whole number."""
    if pa.types.is_integer(column.type):
        whole = to_numpy(column)
        if whole.dtype == np.uint64:
            return whole.astype(np.int64) if whole.max(initial=0) < 2**63 else None
        return whole
    if pa.types.is_floating(column.type):
        floats = to_numpy(column)
        exact = (np.abs(floats) <= 2**53).all() and (floats == np.rint(floats)).all()
        return floats.astype(np.int64) if exact else None
    column = as_text(column)
    if (numbers := number_spelling.parsed(column, pa.int64())) is not None:
        return None if number_spelling.has_padded_zeros(column) else to_numpy(numbers)
    if matches(column[:100], r"^\d(\.\d+)?[eE]\+\d\d$").all():  # as a spreadsheet may show numbers
        shown = number_spelling.parsed(column, pa.float64())
        return None if shown is None else _integers(shown)
    if all(matches(_texts(part), _WHOLE).all() for part in (column[:100], column)):
        return to_numpy(_ungrouped(_texts(column)).cast(pa.int64()))
    return None


def _refuse_repeats(table: Table, name: str, first_row: Array) -> None:
    if (again := first_row != np.arange(len(first_row))).any():
        row = int(again.argmax())
        label = quoted(table.columns[name][row].as_py())
        raise table.error(
            [int(first_row[row]), row],
            f"the id {label} is repeated. Give each block its own,"
            " or name another column with --id.",
            name,
        )
