"""This module reads arcs from a table in which each row lists a block and its predecessors."""

import numpy as np

from pckp_cli.errors import InputError, quoted
from pckp_cli.formats.tables.arrow import as_text, from_texts, matches, take
from pckp_cli.formats.tables.table import Table
from pckp_cli.intake.columns.ids import UNKNOWN, Ids
from pckp_cli.intake.precedence.arc_columns import ArcColumns
from pckp_cli.intake.precedence.id_lists import Entries
from pckp_cli.intake.remarks import Remarks
from pckp_cli.model.graph.precedence import ArcList
from pckp_cli.model.numerics.arrays import Array, Flags

UNKNOWN_ID = "is not the id of any block. Mend the arc, or name the blocks' id column with --id."
_SAY_WHICH = "Add a header: block,count,predecessor if so, and block,predecessor if not."


def refuse_cut_short(name: str, ids: Ids, block: Array, needs: Array) -> None:
    """Stop if a file of counted lists has some blocks with no predecessors, yet omits others."""
    if (needs == 0).any() or len(block) == 0:
        has_line = np.bincount(block, minlength=len(ids.column)) > 0
        if not has_line.all():
            raise InputError(
                f"{name} has no line for {ids.name(int(has_line.argmin()))}. Copy the file"
                " again if it was cut short, or add the line with a count of 0."
            )


class ArcLists:
    """This reader removes any size line, padding and counts, which leaves the predecessors."""

    def __init__(self, table: Table, columns: ArcColumns, ids: Ids, remarks: Remarks) -> None:
        self._table, self._columns, self._ids, self._remarks = table, columns, ids, remarks
        self._listed = {name: columns.entries(name) for name in columns.predecessors}
        self._block = ids.rows_of(table.columns[columns.block])
        self._is_row = np.ones(table.rows, np.bool_)
        self._skip_size_line()
        table.refuse(columns.block, (self._block == UNKNOWN) & self._is_row, UNKNOWN_ID)
        # Rows that are padded are all as long. Among others, a 0 is a mistake.
        is_padded = len(np.unique(self._tally()[self._is_row])) == 1
        if is_padded:
            self._drop_padding(but_leading=columns.may_lead_with_count)
        self._counts = self._stated_counts()
        if self._counts is None:
            if is_padded and columns.may_lead_with_count:
                self._drop_padding(but_leading=False)
            self._refuse_zeros_as_padding()
        else:
            self._check_counts(self._counts)

    @property
    def is_counted(self) -> bool:
        return self._counts is not None

    def arcs(self) -> ArcList:
        for name, entries in self._listed.items():
            if (unknown := entries.block == UNKNOWN).any():
                place = int(unknown.argmax())
                fault = f"{quoted(entries.label[place].as_py())} {UNKNOWN_ID}"
                raise self._table.error([entries.row[place]], fault, name)
        row = np.concatenate([entries.row for entries in self._listed.values()])
        above = np.concatenate([entries.block for entries in self._listed.values()])
        order = np.argsort(row, kind="stable")
        return ArcList(self._block[row[order]].astype(np.uint32), above[order].astype(np.uint32))

    def _tally(self, marked: dict[str, Flags] | None = None) -> Array:
        """Count each row's entries, or only its marked ones."""
        tally = np.zeros(self._table.rows, np.int64)
        for name, entries in self._listed.items():
            rows = entries.row if marked is None else entries.row[marked[name]]
            tally += np.bincount(rows, minlength=len(tally))
        return tally

    def _drop(self, marked: dict[str, Flags]) -> None:
        for name, flags in marked.items():
            self._listed[name] = self._listed[name].where(~flags)

    def _at_row_ends(self, marked: dict[str, Flags]) -> dict[str, Flags]:
        """Keep only the marked entries that no unmarked entry follows in their row."""
        last, places, start = np.full(self._table.rows, -1), {}, 0
        for name, entries in self._listed.items():
            places[name] = start + np.arange(len(entries.row))
            np.maximum.at(last, entries.row[~marked[name]], places[name][~marked[name]])
            start += len(entries.row)
        return {name: places[name] > last[each.row] for name, each in self._listed.items()}

    def _skip_size_line(self) -> None:
        """Skip a first line that gives the number of blocks, lines or arcs."""
        table, tally = self._table, self._tally()
        if self._columns.has_header or table.rows == 0 or tally[0] > 0:
            return
        cell = as_text(table.columns[self._columns.block][:1])
        if not matches(cell, r"^\s*\d{1,18}\s*$")[0]:
            return
        size, blocks = int(cell[0].as_py()), len(self._ids.column)
        if self._block[0] != UNKNOWN and size != blocks:
            return  # a block that needs nothing
        if size not in (blocks, table.rows - 1, tally.sum()):
            raise table.error(
                [0],
                f"{size} is neither a block's id nor the number of blocks, which is {blocks:,}."
                " Check that the file is this model's.",
            )
        self._is_row[0] = False

    def _drop_padding(self, but_leading: bool) -> None:
        padding = {name: entries.padding() for name, entries in self._listed.items()}
        if but_leading:
            padding[self._columns.first] &= ~_leading(self._listed[self._columns.first])
        if not any(flags.any() for flags in padding.values()):
            return
        padding = self._at_row_ends(padding)
        for name, flags in padding.items():
            if flags.any():
                mark = quoted(self._listed[name].label[int(flags.argmax())].as_py())
                self._remarks.note(f"{self._table.name}: {mark} at a row's end is padding.")
        self._drop(padding)

    def _stated_counts(self) -> Array | None:
        """Return each row's count of predecessors, from a column or a leading number, if stated."""
        if self._columns.counts:
            return np.asarray(np.nan_to_num(self._table.numbers(self._columns.counts[0])))
        if not self._columns.may_lead_with_count:
            return None
        entries, tally = self._listed[self._columns.first], self._tally()
        leading = _leading(entries)
        first = entries.where(leading)
        labels = as_text(first.label)
        is_count = matches(labels, r"^\s*\d{1,9}(\.0*)?\s*$")
        counts = np.full(self._table.rows, -1)
        counts[first.row[is_count]] = [
            int(float(n)) for n in take(labels, np.flatnonzero(is_count)).to_pylist()
        ]
        rows = np.count_nonzero(self._is_row)
        fitting = np.count_nonzero((counts == tally - 1) & (tally > 0))
        if fitting == rows:
            self._remarks.note(
                f"{self._table.name}: the number after each block is the count of its predecessors."
            )
            self._drop({self._columns.first: leading})
            return counts.clip(0)
        # In a file of any size, the ids after the blocks are many, and counts are few.
        are_few = len(np.unique(counts)) * 10 <= rows and (counts[self._is_row] >= 0).all()
        if fitting * 2 > rows or are_few:
            wrong = int(((counts != tally - 1) & self._is_row).argmax())
            raise self._table.error(
                [wrong],
                "the number after each block seems to count its predecessors, but here it does"
                f" not. Is it a count? {_SAY_WHICH}",
            )
        return None

    def _zeros(self) -> dict[str, Flags]:
        zero = self._ids.rows_of(from_texts(["0"]))[0]
        return {
            name: (each.block == zero) & (zero != UNKNOWN) for name, each in self._listed.items()
        }

    def _refuse_zeros_as_padding(self) -> None:
        if (twice := self._tally(self._zeros()) > 1).any():
            raise self._table.error(
                [int(twice.argmax())],
                "0 is listed more than once, so it may be padding or a matrix's mark, but it is"
                " also a block's id. List only predecessors, and leave the other cells empty.",
            )

    def _check_counts(self, counts: Array) -> None:
        table, tally = self._table, self._tally()
        if (tally > counts).any():  # zeros past the count are padding
            spare, start = {}, np.zeros(table.rows, np.int64)
            for (name, entries), zeros in zip(
                self._listed.items(), self._zeros().values(), strict=True
            ):
                within_cell = np.arange(len(entries.row)) - entries.row.searchsorted(entries.row)
                spare[name] = zeros & (start[entries.row] + within_cell >= counts[entries.row])
                start += np.bincount(entries.row, minlength=table.rows)
            self._drop(spare)
            tally = self._tally()
        block, counts, tally = (each[self._is_row] for each in (self._block, counts, tally))
        # A block that has several rows may state its whole count in each.
        in_all = np.bincount(block, tally)[block]
        if (wrong := (counts != tally) & (counts != in_all)).any():
            row = int(wrong.argmax())
            raise table.error(
                [np.flatnonzero(self._is_row)[row]],
                f"the count is {counts[row]:g}, and the predecessors listed are {tally[row]}. Mend"
                " the row, or rename the column if it counts something else.",
                self._columns.counts[0],
            )
        if table.rows:
            refuse_cut_short(table.name, self._ids, block, counts)


def _leading(entries: Entries) -> Flags:
    """Mark each row's first entry."""
    return np.diff(entries.row, prepend=-1) > 0
