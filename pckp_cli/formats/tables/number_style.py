"""This module infers how a text file writes numbers, from the columns that are read as numbers.

`1.500` alone could be one and a half or fifteen hundred. A column is settled by its other cells,
and failing that by the other columns. No column is changed: what is respelt is kept beside it.
"""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from pckp_cli.formats.tables import number_spelling
from pckp_cli.formats.tables.arrow import Column, holds_any, is_text, matches, to_numpy
from pckp_cli.model.numerics.arrays import Array, Flags

_COMMA_FRIENDLY = (";", "\t")  # separators that are chosen to leave the comma free


class _Respelt(NamedTuple):
    plain: Column
    mark: str  # the decimal mark that it had
    was_grouped: bool  # whether it had thousands separators


class NumberStyle:
    def __init__(
        self,
        columns: Mapping[str, Column],
        separator: str | None,
        stated_mark: str | None,
        refuse: Callable[[str, Flags, str], None],
    ) -> None:
        self._columns, self._separator, self._stated_mark = columns, separator, stated_mark
        self._refuse = refuse
        self._respelt: dict[str, _Respelt] = {}
        self.plain_numbers: set[str] = set()  # the columns that were read as they stand

    @property
    def has_decimal_commas(self) -> bool:
        return any(column.mark == "," for column in self._respelt.values())

    def was_respelt(self, name: str) -> bool:
        return name in self._respelt

    def numbers(self, name: str) -> Array:
        """Parse a text column as floats, or as integers if floats would lose digits."""
        column, floats = self._columns[name], None
        if name not in self._respelt and not self._may_be_grouped(column):
            floats = number_spelling.as_floats(column)
        if floats is not None:
            self.plain_numbers.add(name)
        else:
            if name not in self._respelt:
                self._respelt[name] = self._respell(name)
            column = self._respelt[name].plain
            filled = number_spelling.nulled(column, matches(column, number_spelling.MISSING))
            floats = to_numpy(filled.cast(pa.float64()), float("nan"))
        if len(floats) and max(floats.max(), -floats.min()) >= 2**53:
            whole = number_spelling.parsed(column, pa.int64())
            return floats if whole is None else to_numpy(whole)
        return floats

    def plainly(self, name: str) -> Column:
        """Return a column as it came, or plainly spelt if it holds numbers in the file's style."""
        if name in self._respelt:
            return self._respelt[name].plain
        column = self._columns[name]
        commas = self.has_decimal_commas or self._stated_mark == ","
        if name in self.plain_numbers and not commas:
            return column
        if not (holds_any(column, b", \xc2\xe2") or (commas and holds_any(column, b"."))):
            return column
        # Thousands are believed only if a column that was read had them: `12 345` may be a name.
        groups = any(each.was_grouped for each in self._respelt.values())
        commas_likely = self._separator == ";" and not groups and not self._stated_mark
        mark, bare = "," if commas or commas_likely else ".", number_spelling.trimmed(column)
        if number_spelling.misfits(bare)[mark].any():
            return column
        respelt = _with_mark(bare, mark)
        return column if respelt.was_grouped and not groups else respelt.plain

    def _may_be_grouped(self, column: Column) -> bool:
        """Return whether a point in this column could be a thousands separator."""
        if self._stated_mark == ".":
            return False
        if self._stated_mark is None and matches(column[:1000], number_spelling.SURELY_POINT).any():
            return False
        return holds_any(column, b".") and (self._stated_mark == "," or self._commas_possible)

    @cached_property
    def _commas_possible(self) -> bool:
        if self._separator in _COMMA_FRIENDLY:
            return True
        return any(holds_any(column, b",") for column in filter(is_text, self._columns.values()))

    def _respell(self, name: str) -> _Respelt:
        """Rewrite a column's numbers plainly, or stop and say why they are not numbers."""
        column = number_spelling.trimmed(self._columns[name])
        misfits = number_spelling.misfits(column)
        self._refuse(name, misfits["."] & misfits[","], "is not a number. Mend it.")
        mark = self._stated_mark
        if mark is None and (misfits["."].any() or misfits[","].any()):
            mark = min(misfits, key=lambda each: int(misfits[each].sum()))
        elif mark is None and (unclear := matches(column, number_spelling.EITHER_WAY)).any():
            if (mark := self._mark_elsewhere(holds_any(column, b","))) is None:
                advice = "Give the file's decimal mark: --decimal . or --decimal ,"
                self._refuse(name, unclear, f"could have decimals or thousands. {advice}")
        word = "comma" if mark == "," else "point"
        fault = f"does not fit the decimal {word} of this column. Mend it, or give --decimal."
        self._refuse(name, misfits[mark or "."], fault)
        return _with_mark(column, mark or ".")

    def _mark_elsewhere(self, has_commas: bool) -> str | None:
        """Return the decimal mark that the other columns show, if they agree."""
        shown = self._marks_shown
        usual = self._separator not in _COMMA_FRIENDLY and not has_commas
        if "," not in shown:
            return "." if shown or usual else None
        # One column of `1,2` may be a list of zones, and is too little to make 1.500 thousands.
        return None if "." in shown or (usual and len(shown) < 2) else ","

    @cached_property
    def _marks_shown(self) -> list[str]:
        texts = filter(is_text, self._columns.values())
        marked = (number_spelling.trimmed(column) for column in texts if holds_any(column, b".,"))
        return [mark for column in marked for mark in number_spelling.evidence(column)]


def _with_mark(column: Column, mark: str) -> _Respelt:
    plain = number_spelling.respelt(column, mark)
    return _Respelt(plain, mark, not plain.equals(pc.replace_substring(column, mark, ".")))
