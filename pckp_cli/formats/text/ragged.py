"""This module reads lines of a label followed by any number of others, as adjacency lists are."""

import csv
import io
import re
from collections.abc import Callable
from dataclasses import replace

from pckp_cli.errors import InputError
from pckp_cli.formats.files.source import Source
from pckp_cli.formats.tables.dialect import (
    BLANKS,
    COMMENT,
    Dialect,
    Known,
    fields,
    head_lines,
    is_numeric,
)
from pckp_cli.formats.tables.table import Table
from pckp_cli.formats.text.delimited import parse_text

_MARKS = ("->", ":")  # only after a line's first label, as in `4: 0 1 2`
_SEPARATORS = (*_MARKS, "\t", ";", "|", ",", BLANKS)
_HEAD_BYTES, _FOOTER_LINES, _LINES_COMPARED = 1 << 16, 5, 1000

AreLabels = Callable[[list[str]], list[bool]]


class Ragged:
    """This reader uses `are_labels` to choose the separator, and to tell rows from a title."""

    def __init__(self, source: Source, known: Known, are_labels: AreLabels) -> None:
        self._source, self._are_labels = source, are_labels
        lines = head_lines(source.start(_HEAD_BYTES))
        split = {separator: self._lines_split(lines, separator) for separator in _SEPARATORS}
        self._separator = max(split, key=split.__getitem__) if any(split.values()) else BLANKS
        rows = {
            number: self._cells(line) for number, line in enumerate(lines) if self._is_filled(line)
        }
        self.first_line = next((n for n, row in rows.items() if self._is_row(row, known)), 0) + 1
        above = {number: row for number, row in rows.items() if number + 1 < self.first_line}
        self._header_line, self.names = self._header(above, known)
        self._has_title = len(above) > bool(self.names)
        widths = {len(row) for number, row in rows.items() if number not in above}
        self.is_uneven = len(widths) > 1
        self.has_marks = self._separator in _MARKS

    def _cells(self, line: str, separator: str | None = None) -> list[str]:
        separator = separator or self._separator
        if separator in _MARKS:
            return [cell.strip() for cell in line.split(separator, 1)]
        if '"' in line:
            return fields(line, separator)
        return line.split() if separator == BLANKS else [*map(str.strip, line.split(separator))]

    def _lines_split(self, lines: list[str], separator: str) -> int:
        """Count the lines that `separator` splits into a label and something more."""
        rows = [self._cells(line, separator) for line in lines if line.strip()]
        # In `4,0;1;2` the first label is 4, though `4,0` would pass for it.
        labels = [row[0] for row in rows if len(row) > 1 and not row[0].endswith(",0")]
        return sum(self._are_labels(labels))

    def _is_filled(self, line: str) -> bool:
        if COMMENT.match(line):
            return self._are_labels(self._cells(line)[:1])[0]
        return bool(line.strip(' \t,;|"'))

    def _is_row(self, row: list[str], known: Known) -> bool:
        if sum(map(known, row)) > 1:
            return False
        labels = self._are_labels(row)
        is_mostly_labels = sum(labels) * 2 > len(row) and not known(row[0])
        return labels[0] or is_mostly_labels or all(is_numeric(cell) for cell in row if cell)

    def _header(self, above: dict[int, list[str]], known: Known) -> tuple[int, list[str]]:
        for number, row in reversed(above.items()):
            if sum(map(known, row)) > 1:
                return number + 1, row
        # Words with spaces between them are a title's.
        row = above.get(self.first_line - 2, [])
        has_names = len(row) > 1 and self._separator not in (BLANKS, *_MARKS)
        return (self.first_line - 1, row) if has_names else (0, [])

    def _refuse_cut_short(self, lines: list[str], skipped: int) -> None:
        """Stop if all lines are padded to one length except the last, which has lost its end."""
        *others, last = (len(self._cells(line)) for line in lines[skipped:][-_LINES_COMPARED:])
        if len(others) > 2 and len(set(others)) == 1 and last < others[0]:
            if self._are_labels(self._cells(lines[-1]))[0]:
                raise InputError(
                    f"{self._source.name}, line {len(lines)}: {last} fields where the lines above"
                    f" have {others[0]}. Copy the file again if it was cut short, or end the line."
                )

    def table(self) -> Table:
        """Return a table whose last column lists the cells past the header's, or the second."""
        text, encoding, notes = self._source.decoded()
        width, skipped = len(self.names) or 2, self.first_line - 1
        lines = text.decode().rstrip().split("\n")
        if not text.endswith(b"\n"):
            self._refuse_cut_short(lines, skipped)
        squared = io.StringIO("\n" * skipped)
        squared.seek(skipped)
        writer = csv.writer(squared, delimiter="\t", lineterminator="\n")
        for number, line in enumerate(lines[skipped:], skipped):
            cells = self._cells(line) if self._is_filled(line) else []
            if cells and number >= len(lines) - _FOOTER_LINES and not self._are_labels(cells)[0]:
                cells = [line] if re.match(r"\s*[A-Za-z]+\b", line) else cells  # perhaps a footer
            named = cells[:width] + [""] * (width - len(cells))
            writer.writerow([*named, "|".join(filter(None, cells[width:]))] if cells else [])
        names = [*(self.names or ["c1", "c2"]), ""]
        dialect = Dialect(
            "\t", names if self.names else None, width + 1, skipped, self._header_line
        )
        table = parse_text(self._source.name, squared.getvalue().encode(), dialect, names)
        if self._has_title:
            notes += (f"{table.name}: the rows start at line {self.first_line}.",)
        return replace(
            table, notes=notes + table.notes, dialect={**table.dialect, "encoding": encoding}
        )
