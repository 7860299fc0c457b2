"""This module extracts the ids from a column whose cells hold none, one or a list of them."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pckp_cli.formats.tables import number_spelling
from pckp_cli.formats.tables.arrow import Column, as_text, is_text, joined, matches, take, to_numpy
from pckp_cli.intake.columns.ids import UNKNOWN, Ids
from pckp_cli.model.numerics.arrays import Array, Flags

_LIST_SEPARATORS = (r"\|", ";", ",", r"\s")  # the first that a column has is its own
_BRACKETS = r"^[\[{(]\s*|\s*[\]})]$"
_THOUSANDS = r"^\d{1,3}([ ,]\d{3})+$"
_PADDING = r"^(0|-1|-9+)(\.0*)?$"


class Entries(NamedTuple):
    """Entries are the ids that a column lists, in the order of their rows."""

    row: Array  # in the column
    label: Column  # as it is written
    block: Array  # the row of the block that has this id, or UNKNOWN
    from_lists: bool = False

    def where(self, kept: Flags) -> "Entries":
        if kept.all():
            return self
        places = np.flatnonzero(kept)
        return Entries(self.row[kept], take(self.label, places), self.block[kept], self.from_lists)

    def spelt(self, pattern: str, among: Flags) -> Flags:
        """Mark the entries, of those in `among`, whose text matches `pattern`."""
        found, places = np.zeros(len(self.row), np.bool_), np.flatnonzero(among)
        found[places] = matches(pc.utf8_trim_whitespace(as_text(take(self.label, places))), pattern)
        return found

    def padding(self) -> Flags:
        """Mark numbers such as -1, which fill up a row and are no block's id."""
        return self.spelt(_PADDING, self.block == UNKNOWN)


def entries_of(column: Column, ids: Ids, named_as_lists: bool = False) -> Entries:
    """List the ids in a column, splitting any cells that hold lists."""
    if hasattr(column.type, "value_type"):
        return _flattened(column, np.arange(len(column)), ids)
    whole = _filled(column, np.arange(len(column)), ids)
    if not is_text(column):
        return whole
    unknown = whole.block == UNKNOWN
    if ids.are_text:  # an id may have a separator in it, so a cell that is one stays whole
        return _merged(whole.where(~unknown), _split(whole.where(unknown), ids))
    # Among lists `1,200` is two ids, and `4,0` too. Without them each is one number.
    is_list = whole.spelt(r"[|;,\s\[{]|^\(\)$", unknown)
    if named_as_lists:
        is_list |= matches(whole.label, r",0$")
    else:
        is_list &= ~whole.spelt(_THOUSANDS, is_list)
    return _split(whole, ids) if is_list.any() else whole


def _filled(labels: Column, row: Array, ids: Ids) -> Entries:
    if (is_null := to_numpy(labels.is_null(nan_is_null=True))).any():
        labels, row = take(labels, np.flatnonzero(~is_null)), row[~is_null]
    if is_text(labels) and (is_empty := to_numpy(pc.binary_length(labels)) == 0).any():
        labels, row = take(labels, np.flatnonzero(~is_empty)), row[~is_empty]
    entries = Entries(row, labels, ids.rows_of(labels))
    return entries.where(~entries.spelt(number_spelling.MISSING, entries.block == UNKNOWN))


def _flattened(lists: Column, row: Array, ids: Ids) -> Entries:
    lengths = to_numpy(pc.list_value_length(lists))
    return _filled(pc.list_flatten(lists), row.repeat(lengths), ids)._replace(from_lists=True)


def _split(cells: Entries, ids: Ids) -> Entries:
    if len(cells.row) == 0:
        return cells
    texts = pc.replace_substring_regex(pc.utf8_trim_whitespace(cells.label), _BRACKETS, "")
    separator = next((each for each in _LIST_SEPARATORS if matches(texts, each).any()), None)
    if separator is None and texts.equals(cells.label):
        return cells
    lists = pc.split_pattern_regex(texts, separator or ",")
    labels = pc.utf8_trim(pc.list_flatten(lists), " '\"")
    row = cells.row.repeat(to_numpy(pc.list_value_length(lists)))
    return _filled(labels, row, ids)._replace(from_lists=True)


def _merged(whole: Entries, split: Entries) -> Entries:
    if len(split.row) == 0:
        return whole._replace(from_lists=split.from_lists)
    row, block = np.append(whole.row, split.row), np.append(whole.block, split.block)
    order = np.argsort(row, kind="stable")
    label = take(joined([whole.label, split.label]).cast(pa.string()), order)
    return Entries(row[order], label, block[order], split.from_lists)
