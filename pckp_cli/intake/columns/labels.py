"""This module reads a column of codes, such as rock types, and matches a file's keys to them."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from pckp_cli.errors import listed, quoted, suggestion
from pckp_cli.formats.tables.arrow import as_text, to_numpy
from pckp_cli.formats.tables.table import Table
from pckp_cli.intake.remarks import Remarks
from pckp_cli.model.numerics.arrays import Array

_NUMBER = re.compile(r"[-+]?\d{1,15}([.,]\d{0,15})?", re.ASCII)


class Labels(NamedTuple):
    column: str
    texts: list[str]  # without spaces around them, and each once. An empty cell's is empty.
    of_row: Array  # each row's index into `texts`

    @classmethod
    def read(cls, table: Table, column: str) -> "Labels":
        cells = table.columns[column]
        cells = as_text(cells) if cells.type.num_fields or cells.type == "null" else cells
        distinct = pc.unique(cells)
        texts = [(text or "").strip() for text in as_text(distinct).to_pylist()]
        table.refuse_spoilt_codes(column, texts)
        place = {text: number for number, text in enumerate(dict.fromkeys(texts))}
        merged = np.array([place[text] for text in texts], np.int32)
        return cls(column, list(place), merged[to_numpy(pc.index_in(cells, distinct))])

    def meant_by(self, keys: Sequence[str]) -> Array:
        """Return, for each distinct text, the index of the key that matches it, or -1.

        `1` means `1.0` too. `ox` means `OX`, unless the column has `ox` as well.
        """
        keys, present = [key.strip() for key in keys], set(self.texts)
        exact = {key: place for place, key in enumerate(keys)}
        loose = {
            _loosely(key): place
            for place, key in enumerate(keys)
            if key not in present or _NUMBER.fullmatch(key)
        }
        return np.array(
            [exact.get(text, loose.get(_loosely(text), -1)) for text in self.texts], np.int32
        )

    def remark_on(self, keys: Sequence[str], where: str, is_silent: bool, remarks: Remarks) -> None:
        """Report keys that may be misspelt.

        `is_silent` says that a mistake would raise no error.
        """
        meant = self.meant_by(keys).tolist()
        unmeant = [text for text, place in zip(self.texts, meant, strict=True) if place < 0]
        spellings = set(map(_loosely, keys))
        if is_silent and (near := [text for text in unmeant if _loosely(text) in spellings]):
            remarks.warn(
                "unmatched_label",
                f"{quoted(self.column)} has {listed(near)} too, which {where} does not name: letter"
                " case tells them apart.",
            )
        if unused := [key for place, key in enumerate(keys) if place not in meant]:
            hint = suggestion(unused[0], unmeant[:1000])
            message = (
                f"{where} names {listed(unused)}, and no block has that {quoted(self.column)}."
            )
            if is_silent and unmeant:
                remarks.warn("unmatched_label", f"{message} {hint}".strip())
            else:
                remarks.note(message)


def kinds_of(columns: Sequence[Labels], rows: Array) -> Array:
    """Number `rows` by their combination of labels, in sorted order. Numbers may be skipped."""
    kind = np.zeros(len(rows), np.int64)
    for labels in columns:
        order = sorted(range(len(labels.texts)), key=lambda place: _in_order(labels.texts[place]))
        kind = kind * len(order) + np.argsort(order)[labels.of_row[rows]]
        if kind.max(initial=0) > len(rows):
            kind = np.unique(kind, return_inverse=True)[1]
    return kind


def _in_order(text: str) -> tuple[bool, bool, float, str]:
    """Return a sort key that puts numbers first by size, then texts, and an empty cell last."""
    loose = _loosely(text)
    return not text, isinstance(loose, str), 0.0 if isinstance(loose, str) else loose, text


def _loosely(text: str) -> str | float:
    return float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else text.casefold()
