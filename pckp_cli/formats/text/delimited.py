"""Parse a text table. Arrow splits it; every cell stays text until a number is asked for."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv

from pckp_cli.errors import InputError, listed, quoted
from pckp_cli.formats.files.decoding import Decoded
from pckp_cli.formats.files.source import Source
from pckp_cli.formats.tables.arrow import (
    Column,
    holds_any,
    matches,
    starts_with_any,
    take,
    to_numpy,
)
from pckp_cli.formats.tables.dialect import BLANKS, COMMENT, Dialect, is_numeric, sniff
from pckp_cli.formats.tables.number_spelling import parsed
from pckp_cli.formats.tables.table import Table, unique_names
from pckp_cli.model.numerics.arrays import Array
from pckp_cli.runtime import parallel
from pckp_cli.runtime.jit import kernel

if TYPE_CHECKING:
    from pckp_cli.formats.reading import Hints

_TOTAL = r"(?i)^\s*(grand |sub-?)?(totals?|sum|summe|gesamt|totale[ns]?|average|mean)\b[\s:]*$"
_LINE_FEED, _SPACE, _QUOTE = b'\n "'
_BLANK_BYTES = tuple(b" \t")
_SUMMARY_ROWS = 4
_FOOTER = re.compile(
    r"(?i)\W*((grand )?total|end\b|eof|\d+ (rows|records|blocks)|generated|exported|printed|created"
    r"|notes?\b|source|page \d)"
)
_SEPARATOR_NAMES = {",": "comma", ";": "semicolon", "\t": "tab", "|": "bar", BLANKS: "spaces"}


def read_delimited(source: Source, hints: "Hints") -> Table:
    return table_from_text(source.name, source.decoded(), hints)


def table_from_text(name: str, decoded: Decoded, hints: "Hints") -> Table:
    """Detect the separator and the header of a text, and parse it."""
    text, encoding, notes = decoded
    dialect = sniff(name, text, hints.known, hints.headless)
    if hints.every_row and dialect.header_line:
        dialect = replace(dialect, skipped=dialect.header_line, has_totals=False)
    names = dialect.names or [f"c{place + 1}" for place in range(dialect.width)]
    table = parse_text(name, text, dialect, hints.names_for(name, dialect.width) or names)
    notes += table.notes
    if hints.names and dialect.names:
        notes += (f"{name}: --columns replaces the header {listed(dialect.names)}.",)
    return replace(table, notes=notes, dialect={**table.dialect, "encoding": encoding})


def parse_text(name: str, text: bytes, dialect: Dialect, names: Sequence[str]) -> Table:
    """Split a text of known dialect into columns, and drop blank, comment and total rows."""
    body = _Body(name, text, dialect)
    columns, count = body.split()
    kept = _real_rows(columns, dialect) if count else None
    if kept is not None:
        columns = [take(column, kept) for column in columns]
    unique, repeated = unique_names(names)
    named = {
        label: column
        for label, given, column in zip(unique, names, columns, strict=True)
        if given or not starts_with_any(column, b"\0").all()
    }
    notes = []
    if dialect.kind == "CSV" and dialect.skipped > dialect.header_line > 0:
        notes.append(f"the rows start after line {dialect.skipped}, below their units or types.")
    if kept is not None:
        dropped = np.delete(np.arange(count), kept)
        lines = ", ".join(map(str, body.lines_of(dropped[:5].tolist())))
        more = ", ..." if len(dropped) > 5 else ""
        notes.append(f"left out blank, comment, total or header rows, by line: {lines}{more}.")
    return Table(
        name,
        named,
        count if kept is None else len(kept),
        partial(_lines_of, body, kept),
        dialect.separator,
        dialect={
            "format": dialect.kind,
            "separator": _SEPARATOR_NAMES.get(dialect.separator, dialect.separator),
            "decimal": ".",
            "header_line": dialect.header_line or None,
        },
        notes=tuple(f"{name}: {note}" for note in notes),
        repeated=repeated,
        labels={name: label for name, label in zip(unique, dialect.labels, strict=False) if label},
        preamble=dialect.preamble,
        frame_rows=dialect.frame_rows,
    )


def _lines_of(body: "_Body", kept: Array | None, rows: Sequence[int]) -> list[int]:
    return body.lines_of(rows if kept is None else kept[list(rows)].tolist())


class _Body:
    """The body is a text's lines from the first row on."""

    def __init__(self, name: str, text: bytes, dialect: Dialect) -> None:
        self._name, self._width, self._skipped = name, dialect.width, dialect.skipped
        self._has_totals = dialect.has_totals
        start = 0
        for _ in range(dialect.skipped):
            start = text.find(b"\n", start) + 1 or len(text)
        self._quoted = text.find(b'"', start) >= 0
        self._data: Any = np.frombuffer(text, np.uint8)[start:]
        self._separator = dialect.separator
        if dialect.separator == BLANKS:
            squeezed = np.empty(len(self._data), np.uint8)
            self._data = squeezed[: _squeeze(np.frombuffer(self._data, np.uint8), squeezed)]
        elif self._quoted and (spaced := f'{dialect.separator} "'.encode()) in text:
            self._data = bytes(self._data).replace(spaced, spaced.replace(b" ", b""))

    def split(self, mended: bool = False) -> tuple[list[Column], int]:
        """Return the columns and the number of rows.

        On a fault, blank any asides and try once more.
        """
        names = [str(place) for place in range(self._width)]
        try:
            parsed = arrow_csv.read_csv(
                pa.BufferReader(pa.py_buffer(self._data if len(self._data) else b"\n")),
                arrow_csv.ReadOptions(
                    column_names=names, block_size=1 << 22, use_threads=parallel.threads() > 1
                ),
                arrow_csv.ParseOptions(delimiter=self._separator, newlines_in_values=self._quoted),
                arrow_csv.ConvertOptions(
                    column_types=dict.fromkeys(names, pa.string()), check_utf8=False
                ),
            )
        except pa.ArrowInvalid:
            if mended:
                raise InputError(f"{self._name} is not a table. Save it again as CSV.") from None
            self._blank_out_asides()
            return self.split(mended=True)
        if self._quoted and any(holds_any(column, b"\n") for column in parsed.columns):
            for _ in self._records():  # a quote that is never closed would swallow rows unseen
                pass
        return parsed.columns, parsed.num_rows

    def _records(self) -> Iterator[tuple[int, list[str]]]:
        """Yield each record with its first line's number.

        This is slow, so only odd files use it.
        """
        lines = io.TextIOWrapper(io.BytesIO(self._data), "utf-8", "replace", newline="\n")
        reader = csv.reader(lines, delimiter=self._separator)
        first = 1
        try:
            for record in reader:
                swallowed = reader.line_num > first and any(
                    line.count(self._separator) >= max(self._width - 1, 1)
                    for cell in record
                    for line in cell.split("\n")[1:]
                )
                if swallowed:
                    raise csv.Error
                if record:
                    yield first, record
                first = reader.line_num + 1
        except csv.Error:
            raise InputError(
                f"{self._name}, line {self._skipped + first}: a quotation mark is not closed, or a"
                " cell is far too long. Mend it."
            ) from None

    def _blank_out_asides(self) -> None:
        """Empty the comments and footers, which keeps the line numbers, or name the bad line."""
        lines = bytes(self._data).split(b"\n")
        separator, footer = self._separator.encode(), None
        for line, record in self._records():
            text = self._separator.join(record)
            if len(record) == self._width:
                if footer and any(record) and not re.match(_TOTAL, record[0]):
                    raise footer
            elif not text.strip(self._separator + " \t") or COMMENT.match(text):
                lines[line - 1] = b""
            elif len(record) > self._width and not any(record[self._width :]):
                lines[line - 1] = lines[line - 1].removesuffix(
                    separator * (len(record) - self._width)
                )
            else:
                fault = InputError(
                    f"{self._name}, line {self._skipped + line}: {len(record)} fields where"
                    f" {self._width} are expected, in {quoted(text)}. Mend the line, or export the"
                    " file again if it was cut short."
                )
                if len(record) > 1 and not self._has_totals:  # it may be a job named total
                    raise footer or fault
                if not (_FOOTER.match(text) or (footer and not any(map(is_numeric, record)))):
                    raise footer or fault
                lines[line - 1], footer = b"", footer or fault
        self._data = b"\n".join(lines)

    def lines_of(self, rows: Sequence[int]) -> list[int]:
        if not self._quoted:
            data = np.frombuffer(self._data, np.uint8)
            ends = np.append(np.flatnonzero(data == ord("\n")), len(data))
            filled = np.flatnonzero(np.diff(ends, prepend=-1) > 1)
            return [self._skipped + int(filled[row]) + 1 for row in rows]
        firsts = zip(range(max(rows) + 1), self._records(), strict=False)
        wanted = set(rows)
        found = {row: self._skipped + line for row, (line, _) in firsts if row in wanted}
        return [found[row] for row in rows]


def _real_rows(columns: list[Column], dialect: Dialect) -> Array | None:
    """List the rows that are not blank, comments, repeated headers or totals, or None for all."""
    doubtful = np.flatnonzero(~starts_with_any(columns[0], b"0123456789-"))
    if len(doubtful) == 0:
        return None
    count = len(columns[0])
    first = take(columns[0], doubtful)

    def throughout(rows: Array, patterns: Sequence[str]) -> Array:
        for column, pattern in zip(columns, patterns, strict=True):
            rows = rows[matches(take(column, rows), pattern)]
        return rows

    dropped = [throughout(doubtful, [r"^\s*$"] * len(columns))]
    if dialect.names:
        escaped = (re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", name) for name in dialect.names)
        dropped.append(throughout(doubtful, [rf"^\x{{feff}}?\s*{name}\s*$" for name in escaped]))
    # Among texts, `#12` may be an id and `Total` a name. Among numbers they can be neither.
    among_numbers = len(doubtful) * 2 <= count or count - len(doubtful) > 10
    remarks = doubtful[
        matches(first, r"^\s*(#|//|%)") & ~matches(first, r"^#+$|^#([A-Z]+|N/A|DIV/0)[!?]?$")
    ]
    if dialect.kind == "MineLib" or (among_numbers and len(remarks) * 2 < count):
        dropped.append(remarks)
    kept = np.ones(count, np.bool_)
    kept[np.concatenate(dropped)] = False
    from_the_end = np.flatnonzero(kept)[1:][::-1]  # the first row is never a total
    for last in from_the_end[:_SUMMARY_ROWS].tolist() if dialect.has_totals else ():
        if last not in doubtful[-50:] or not _sums_up(columns, last):
            break
        kept[last] = False
    return None if kept.all() else np.flatnonzero(kept)


def _sums_up(columns: list[Column], row: int) -> bool:
    """Return whether a last row is a total or a footer, by its label or else by its sums."""
    cells = [column[row].as_py().strip() for column in columns]
    filled = [cell for cell in cells if cell]
    if (
        not filled
        or re.match(_TOTAL, filled[0])
        or (len(filled) == 1 < len(cells) and _FOOTER.match(filled[0]))
    ):
        return True
    if row < 2 or cells[0] or starts_with_any(columns[0][:row], b"\0").any():
        return False
    sums = (parsed(column[: row + 1], pa.float64()) for column in columns)
    numbers = (to_numpy(column) for column in sums if column is not None)
    return any(each[-1] and np.isclose(each[:-1].sum(), each[-1], 1e-6) for each in numbers)


@kernel
def _squeeze(source: Array, target: Array) -> int:
    """Copy text with one space between fields and none around them. Returns the new length."""
    length, pending, quoting = 0, False, False
    for byte in source:
        if not quoting and byte in _BLANK_BYTES:
            pending = length > 0 and target[length - 1] != _LINE_FEED
            continue
        if pending and byte != _LINE_FEED:
            target[length] = _SPACE
            length += 1
        target[length], pending = byte, False
        quoting = byte != _LINE_FEED and quoting != (byte == _QUOTE)
        length += 1
    return length
