"""An input table that knows where its rows came from, so that every error can say so."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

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
    decimal: str | None = None  # the decimal mark, where an option states it
    dialect: dict[str, object] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    repeated: set[str] = field(default_factory=set)  # names that the header has more than once
    first_row: int = 0  # where the table is one batch of a file
    # Columns that were joined from another file: its table, and each row's row in it.
    borrowed: dict[str, tuple["Table", Array]] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)  # from a row under the header
    warnings: dict[str, str] = field(default_factory=dict)  # by code
    _shown: list[str] = field(default_factory=list)  # the decimal marks of respelt columns
    _has_groups: bool = False  # whether any of those had thousands separators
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
        column = self.columns[name]
        numbers = None if self._may_be_grouped(name) else spelling.parsed(column, pa.float64())
        if numbers is None:
            self.columns[name] = column = self._respelt(name)
            self._plain.add(name)
            numbers = spelling.nulled(column, matches(column, spelling.MISSING)).cast(pa.float64())
        floats = to_numpy(numbers, np.nan)
        if len(floats) and max(floats.max(), -floats.min()) >= 2**53:
            whole = spelling.parsed(column, pa.int64())
            return floats if whole is None else to_numpy(whole)
        return floats

    def _may_be_grouped(self, name: str) -> bool:
        """Whether a point in this column could be a thousands separator."""
        column = self.columns[name]
        if name in self._plain or self.decimal == ".":
            return False
        if self.decimal is None and matches(column[:1000], spelling.SURELY_POINT).any():
            return False
        return holds_any(column, b".") and (self.decimal == "," or self._commas_possible)

    @cached_property
    def _commas_possible(self) -> bool:
        texts = (column for column in self.columns.values() if is_text(column))
        has_commas = "," in self._shown or any(holds_any(column, b",") for column in texts)
        return has_commas or self.separator in (";", "\t")

    def _respelt(self, name: str) -> Column:
        """A column of numbers written plainly, or the error that says why it is not one."""
        if name in self._plain:
            return self.columns[name]
        column = spelling.trimmed(self.columns[name])
        misfits = spelling.misfits(column)
        self.refuse(name, misfits["."] & misfits[","], "is not a number. Mend it.")
        mark = self.decimal
        if mark is None and (misfits["."].any() or misfits[","].any()):
            mark = min(misfits, key=lambda each: int(misfits[each].sum()))
        elif mark is None and (unclear := matches(column, spelling.EITHER_WAY)).any():
            mark = self._mark_elsewhere(holds_any(column, b","))
            advice = "Give the file's decimal mark: --decimal . or --decimal ,"
            self.refuse(
                name, unclear & (mark is None), f"could have decimals or thousands. {advice}"
            )
        word = "comma" if mark == "," else "point"
        fault = f"does not fit the decimal {word} of this column. Mend it, or give --decimal."
        self.refuse(name, misfits[mark or "."], fault)
        self._shown += spelling.evidence(column)
        if mark == ",":
            self.dialect["decimal"] = ","
        plain = spelling.respelt(column, mark or ".")
        self._has_groups |= not plain.equals(pc.replace_substring(column, mark or ".", "."))
        return plain

    def _mark_elsewhere(self, has_commas: bool) -> str | None:
        """The decimal mark that the other columns show, if they agree."""
        shown = list(self._shown)
        for name, column in self.columns.items():
            if name not in self._plain and is_text(column) and holds_any(column, b".,"):
                shown += spelling.evidence(spelling.trimmed(column))
        usual = self.separator not in (";", "\t") and not has_commas
        if "," not in shown:
            return "." if shown or usual else None
        # One column of `1,2` may be a list of zones, and is too little to make 1.500 thousands.
        return None if "." in shown or (usual and len(shown) < 2) else ","

    def handed_back(self, name: str) -> Column:
        """A column for a result: as it came, but spelt plainly if its numbers are in
        the file's style.
        """
        column = self.columns[name]
        if not (self.from_text and is_text(column)) or name in self._plain:
            return column
        comma = self.dialect.get("decimal") == "," or self.decimal == ","
        if not (holds_any(column, b", \xc2\xe2") or (comma and holds_any(column, b"."))):
            return column
        bare = spelling.trimmed(column)
        mark = (
            ","
            if comma or (self.separator == ";" and not self._has_groups and not self.decimal)
            else "."
        )
        if spelling.misfits(bare)[mark].any():
            return column
        plain = spelling.respelt(bare, mark)
        ungrouped = plain.equals(pc.replace_substring(bare, mark, "."))
        return plain if ungrouped or self._has_groups else column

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
