"""An input table that knows where its rows came from, so that every error can say so."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from pckp_cli.errors import InputError, quoted
from pckp_cli.formats import spelling
from pckp_cli.formats.arrow import Column, as_text, holds_any, is_text, matches, to_numpy
from pckp_cli.model.arrays import Array, Flags

_ROWS_NAMED = 6


@dataclass
class Table:
    """A text file's columns stay text, so that they are handed back as they came."""

    name: str
    columns: dict[str, Column]
    rows: int
    lines_of: Callable[[Sequence[int]], list[int]] | None = None  # for a text file
    separator: str | None = None
    decimal: str | None = None  # the decimal mark, once an option or the data has settled it
    dialect: dict[str, object] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    repeated: set[str] = field(default_factory=set)  # names that the header has more than once
    first_row: int = 0  # where the table is one batch of a file
    # Columns that were joined from another file: its table, and each row's row in it.
    borrowed: dict[str, tuple["Table", Array]] = field(default_factory=dict)
    _plain: set[str] = field(default_factory=set)  # columns whose numbers need no respelling

    @property
    def from_text(self) -> bool:
        return self.lines_of is not None

    def where(self, rows: Sequence[int] | Array) -> str:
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
        """Stop at the first wrong row, with its cell quoted ahead of `fault`."""
        if wrong.any():
            row, others = int(wrong.argmax()), int(wrong.sum()) - 1
            cell = self.columns[column][row].as_py()
            found = "an empty cell" if cell in (None, "") else quoted(cell)
            more = f" The same goes for {others:,} more." if others else ""
            raise self.error([row], f"{found} {fault}{more}", column)

    def numbers(self, name: str) -> Array:
        """A column as int64 or float64, with NaN where a cell is empty or marked as missing."""
        column = self.columns[name]
        if is_text(column):
            return self._parse(name)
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

    def _parse(self, name: str) -> Array:
        numbers = None if self._may_be_grouped(name) else self._floats(name)
        if numbers is None:
            self._respell(name)
            numbers = self._floats(name, spelling.MISSING)
        assert numbers is not None
        floats = to_numpy(numbers, np.nan)
        if len(floats) and max(floats.max(), -floats.min()) >= 2**53:
            whole = spelling.parsed(self.columns[name], pa.int64())
            return floats if whole is None else to_numpy(whole)
        return floats

    def _floats(self, name: str, missing: str | None = None) -> Column | None:
        column = self.columns[name]
        if missing:
            column = spelling.nulled(column, matches(column, missing))
        return spelling.parsed(column, pa.float64())

    def _may_be_grouped(self, name: str) -> bool:
        """Whether a point in this column could be a thousands separator."""
        column = self.columns[name]
        if name in self._plain or self.decimal == ".":
            return False
        if self.decimal is None and self.separator not in (";", "\t"):
            return False
        if self.decimal is None and not spelling.readable_with(column[:1000], ",").all():
            return not matches(column[:1000], r"\.(\d{0,2}|\d{4,})$|^-?(0|\d{4,})\.").any()
        return holds_any(column, b".")

    def _respell(self, name: str) -> None:
        """Rewrite a column of numbers plainly, or raise the error that says why it is not one."""
        if name in self._plain:
            return
        column = spelling.trimmed(self.columns[name])
        filled = ~matches(column, spelling.MISSING) & ~to_numpy(column.is_null())
        misfits = {mark: filled & ~spelling.readable_with(column, mark) for mark in ".,"}
        self.refuse(name, misfits["."] & misfits[","], "is not a number. Mend it.")
        mark = str(self.dialect.get("decimal_option") or "")
        if not mark and (misfits["."].any() or misfits[","].any()):
            mark = min(misfits, key=lambda each: int(misfits[each].sum()))
        elif not mark and (unclear := matches(column, spelling.EITHER_WAY)).any():
            mark = self.decimal = self.decimal or self._decimal_elsewhere(name, unclear)
        mark = mark or "."
        self.refuse(
            name,
            misfits[mark],
            f"does not fit the decimal {'point' if mark == '.' else 'comma'} of this column. Mend"
            " it, or give --decimal.",
        )
        if mark == ",":
            self.dialect["decimal"] = ","
        self.columns[name] = spelling.respelt(column, mark)
        self._plain.add(name)

    def _decimal_elsewhere(self, name: str, unclear: Flags) -> str:
        marks = {"," if self.dialect.get("decimal") == "," else ""}
        for other in self.columns.keys() - self._plain:
            if is_text(self.columns[other]) and holds_any(self.columns[other], b".,"):
                column = spelling.trimmed(self.columns[other])
                point, comma = (spelling.readable_with(column, mark) for mark in ".,")
                if (point | comma).mean() > 0.5:
                    marks |= {
                        "." if (point & ~comma).any() else "",
                        "," if (comma & ~point).any() else "",
                    }
        marks |= {
            "."
            for other in self._plain
            if holds_any(self.columns[other], b".") and "," not in marks
        }
        marks.discard("")
        if (
            not marks
            and self.separator not in (";", "\t")
            and not holds_any(self.columns[name], b",")
        ):
            return "."
        if len(marks) != 1:
            self.refuse(
                name,
                unclear,
                "could have decimals or thousands. Give the file's decimal mark: --decimal . or"
                " --decimal ,",
            )
        return marks.pop()

    def handed_back(self, name: str) -> Column:
        """A column for a result: as it came, but with its numbers spelt plainly."""
        column = self.columns[name]
        if self.from_text and is_text(column):
            if holds_any(column, b", \xc2\xe2") or self._may_be_grouped(name):
                try:
                    self._respell(name)
                except InputError:
                    return column
        return self.columns[name]

    def flags(self, name: str) -> Flags:
        """A column of marks: yes or no in the usual spellings, with an empty cell for no."""
        column = spelling.trimmed(as_text(self.columns[name]))
        yes = matches(column, r"(?i)^(1([.,]0*)?|true|t|yes|y|x)$")
        no = matches(column, r"(?i)^(0([.,]0*)?|false|f|no|n)$") | matches(column, spelling.MISSING)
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
