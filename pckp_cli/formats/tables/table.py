"""`Table` is an input table that knows where its rows came from, so that errors can say so."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pyarrow as pa

from pckp_cli.errors import InputError, quoted
from pckp_cli.formats.tables import number_spelling
from pckp_cli.formats.tables.arrow import Column, as_text, is_text, matches, to_numpy
from pckp_cli.formats.tables.cell_errors import CELL_ERROR, ROUNDED_CODE, fault_of
from pckp_cli.formats.tables.dialect import Label
from pckp_cli.formats.tables.number_style import NumberStyle
from pckp_cli.formats.tables.packed_columns import Packed, StoredColumns
from pckp_cli.model.numerics.arrays import Array, Flags
from pckp_cli.options.values import NO, YES

_ROWS_NAMED = 6


@dataclass(frozen=True)
class Table:
    """A table holds an input's columns. A text file's stay text, to be handed back as they came."""

    name: str
    columns: Mapping[str, Column]
    rows: int
    lines_of: Callable[[Sequence[int]], list[int]] | None = None  # for a text file
    separator: str | None = None
    decimal: str | None = None  # the decimal mark, where an option states it
    dialect: Mapping[str, object] = field(default_factory=dict)
    notes: tuple[str, ...] = ()  # what was decided while its rows were split
    repeated: Collection[str] = ()  # names that the header has more than once
    first_row: int = 0  # where the table is one batch of a file
    # Columns that were joined from another file: its table, and each row's row in it.
    borrowed: Mapping[str, tuple["Table", Array]] = field(default_factory=dict)
    # What a text file says of itself, as in its Dialect.
    labels: Mapping[str, Label] = field(default_factory=dict)
    preamble: tuple[str, ...] = ()
    frame_rows: tuple[tuple[float, ...], ...] = ()
    index: Column | None = None  # pandas' labels for the rows, where they have no name

    @property
    def format(self) -> object:
        return self.dialect.get("format")

    @cached_property
    def style(self) -> NumberStyle:
        return NumberStyle(self.columns, self.separator, self.decimal, self.refuse)

    @property
    def from_text(self) -> bool:
        return self.lines_of is not None

    def where(self, rows: Sequence[int] | Array) -> str:
        """Describe rows for a message, by their lines in a text file or else by their numbers."""
        first = [int(row) for row in rows[:_ROWS_NAMED]]
        numbers = self.lines_of(first) if self.lines_of else [self.first_row + n + 1 for n in first]
        places = list(map(str, numbers))
        if len(rows) > _ROWS_NAMED:
            places.append(f"{len(rows) - _ROWS_NAMED:,} more")
        word = "line" if self.from_text else "row"
        if len(places) == 1:
            return f"{word} {places[0]}"
        return f"{word}s {', '.join(places[:-1])} and {places[-1]}"

    def error(self, rows: Sequence[int] | Array, fault: str, column: str = "") -> InputError:
        if column in self.borrowed:
            other, row_there = self.borrowed[column]
            return other.error(row_there[list(rows)], fault, column)
        named = f", column {quoted(column)}" if column else ""
        return InputError(f"{self.name}, {self.where(rows)}{named}: {fault}")

    def refuse(self, column: str, wrong: Flags, fault: str) -> None:
        """Stop if any row is wrong."""
        if wrong.any():
            raise self.refusal(column, wrong, fault)

    def refusal(self, column: str, wrong: Flags, fault: str) -> InputError:
        """Return an error that names the first wrong row, and quotes its cell ahead of `fault`."""
        row, others = int(wrong.argmax()), int(wrong.sum()) - 1
        cell = self.columns[column][row].as_py()
        found = "an empty cell" if cell in (None, "") else quoted(cell)
        more = f" The same goes for {others:,} more." if others else ""
        return self.error([row], f"{found} {fault}{more}", column)

    def refuse_cell_errors(self, name: str) -> None:
        """Stop if a workbook's column, which the run is about to use, has a cell with no value."""
        if self.format == "workbook" and is_text(column := self.columns[name]):
            if (wrong := matches(column, f"^{CELL_ERROR}$")).any():
                raise self.refusal(name, wrong, fault_of(column[int(wrong.argmax())].as_py()))

    def refuse_spoilt_codes(self, name: str, codes: Collection[str]) -> None:
        """Stop if a spreadsheet has spoilt any of a column's distinct `codes`."""
        self.refuse_cell_errors(name)
        if is_text(self.columns[name]) and any(re.fullmatch(ROUNDED_CODE, each) for each in codes):
            self.refuse(
                name,
                matches(self.columns[name], rf"^\s*{ROUNDED_CODE}\s*$"),
                "is a long code that a spreadsheet has rounded, so different codes may have become"
                " one. Format the column as text, and fill it again from its source.",
            )

    def numbers(self, name: str) -> Array:
        """Return a column as int64 or float64, with NaN for an empty or missing cell."""
        self.refuse_cell_errors(name)
        numbers, mark = self._numbers(name), self.labels.get(name, {}).get("missing")
        if mark is not None and (marked := numbers == mark).any():
            return np.where(marked, np.nan, numbers)
        return numbers

    def _numbers(self, name: str) -> Array:
        column = self.columns[name]
        if is_text(column):
            return self.style.numbers(name)
        if pa.types.is_integer(column.type) and not column.null_count:
            whole = to_numpy(column)
            if whole.max(initial=0) < 2**63:
                return whole.astype(np.int64, copy=False)
        if column.type in (pa.float32(), pa.float16()) or pa.types.is_decimal(column.type):
            column = column.cast(pa.string())  # by its shortest decimal, so that 0.1 stays 0.1
        elif pa.types.is_temporal(column.type) or not _is_flat(column):
            raise InputError(
                f"{self.name}: column {quoted(name)} holds {column.type}, not numbers."
            )
        return to_numpy(column.cast(pa.float64(), safe=False), np.nan)

    def handed_back(self, name: str, packed: bool = False) -> Column:
        """Return a column for a result's table. With `packed`, a compressed column may stay so."""
        if packed and isinstance(self.columns, StoredColumns):
            if isinstance(held := self.columns.as_held[name], Packed):
                return held
        column = self.columns[name]
        is_respelt = is_text(column) and (self.from_text or self.style.was_respelt(name))
        return self.style.plainly(name) if is_respelt else column

    def renamed(self, names: Mapping[str, str]) -> "Table":
        """Select and rename columns. `names` maps each new name to the old one."""
        if isinstance(self.columns, StoredColumns):
            return replace(self, columns=self.columns.renamed(names))
        return replace(self, columns={new: self.columns[old] for new, old in names.items()})

    def sliced(self, first: int, end: int) -> "Table":
        """Return the rows from `first` up to `end`, which keep their numbers in messages."""
        columns = {name: column[first:end] for name, column in self.columns.items()}
        part = replace(self, columns=columns, rows=end - first)
        if (lines_of := self.lines_of) is None:
            return replace(part, first_row=self.first_row + first)
        return replace(part, lines_of=lambda rows: lines_of([first + row for row in rows]))

    def check_packed(self) -> None:
        """Stop if a column that is still compressed is damaged, before any work is wasted on it."""
        if isinstance(self.columns, StoredColumns):
            self.columns.check()

    def pack_again(self) -> None:
        """Free what can be unpacked again."""
        if isinstance(self.columns, StoredColumns):
            self.columns.pack_again()

    def source_of(self, name: str) -> str:
        """Return the input's column that is read for `name`, which differs only in a simulation."""
        return name

    def flags(self, name: str) -> Flags:
        """Read a column of yes and no, in the usual spellings. An empty cell is no."""
        self.refuse_cell_errors(name)
        column = number_spelling.trimmed(as_text(self.columns[name]))
        yes = matches(column, f"(?i)^(1[.,]0*|{'|'.join(YES)})$")
        no = matches(column, f"(?i)^(0[.,]0*|{'|'.join(NO)})$")
        no = no | matches(column, number_spelling.MISSING)
        wrong = ~(yes | no | to_numpy(column.is_null()))
        self.refuse(name, wrong, "is not a mark. Write 1 or 0, true or false, or yes or no.")
        return yes


def _is_flat(column: Column) -> bool:
    return bool(pa.types.is_primitive(column.type) or pa.types.is_null(column.type))


def unique_names(names: Sequence[str]) -> tuple[list[str], set[str]]:
    """Name the nameless columns by their place and number the repeats. Also returns the repeats."""
    given: dict[str, None] = {}
    repeated = set()
    for place, name in enumerate(names, 1):
        base = candidate = name or f"c{place}"
        if name in given:
            repeated.add(name)
        count = 1
        while candidate in given or (candidate != name and candidate in names):
            count += 1
            candidate = f"{base}_{count}"
        given[candidate] = None
    return list(given), repeated
