"""Read an arc file into pairs of rows."""

from dataclasses import replace

import numpy as np

from pckp_cli.errors import InputError, listed, quoted
from pckp_cli.formats.arrow import from_numpy, from_texts
from pckp_cli.formats.minelib import is_problem
from pckp_cli.formats.parquet import Parquet
from pckp_cli.formats.prec import is_prec, read_prec
from pckp_cli.formats.reading import Hints, read_table
from pckp_cli.formats.source import Source
from pckp_cli.formats.table import Table
from pckp_cli.intake import roles
from pckp_cli.intake.ids import UNKNOWN, Ids
from pckp_cli.intake.remarks import Remarks
from pckp_cli.model.precedence import MAX_ARCS, ArcList
from pckp_cli.options import InputOptions

_NEUTRAL = ("from to", "i j", "source target", "tail head", "u v")
_UNKNOWN_ID = "is not the id of any block. Mend the arc, or name the blocks' id column with --id."


def read_arcs(source: Source | Table, ids: Ids, options: InputOptions, remarks: Remarks) -> ArcList:
    if isinstance(source, Source) and is_problem(source):
        raise InputError(f"{source.name} holds blocks. Give the blocks first, then the arcs.")
    if isinstance(source, Source) and is_prec(source):
        arcs = _from_prec(source, ids)
    elif isinstance(source, Source) and source.is_parquet and not ids.are_text:
        arcs = _streamed(source, ids, options, remarks)
    else:
        table = _read(source, ids, options)
        names = _ends(table, options, remarks)
        remarks.note(*table.notes)
        arcs = ArcList(*np.empty((2, table.rows), np.uint32))
        _resolve(table, names, ids, arcs, 0)
    return ArcList(arcs.predecessor, arcs.block) if options.reverse_arcs else arcs


def looks_like_arcs(table: Table) -> bool:
    pairs = ("block predecessor", *_NEUTRAL)
    return len(table.columns) == 2 and roles.find_together(table, pairs, "") is not None


def _read(source: Source | Table, ids: Ids, options: InputOptions) -> Table:
    given = list(options.arc_columns or ())
    known = roles.Vocabulary(("block", "predecessor"), " ".join(_NEUTRAL).split() + given)
    hints = Hints(known, sheet=options.arc_sheet, sheet_option="--arc-sheet")
    table = read_table(source, hints)
    if table.from_text and table.dialect.get("header_line", True):
        # Where ids are text, only the blocks can tell a header from a first arc.
        names = list(table.columns)
        are_ids = ids.rows_of(from_texts(names)) != UNKNOWN
        if are_ids.any() and not (all(map(known, names)) and names[0] not in ("i", "u")):
            if are_ids.all() or not any(map(known, names)):
                return read_table(source, replace(hints, headless=True))
    return table


def _ends(table: Table, options: InputOptions, remarks: Remarks) -> list[str]:
    """The columns of the block and of its predecessor."""
    option = "--arc-columns"
    if options.arc_columns:
        return [roles.named(table, name, option) for name in options.arc_columns]
    block, predecessor = (
        roles.find(table, role, None, option) for role in ("block", "predecessor")
    )
    if block and predecessor:
        if options.reverse_arcs:
            remarks.note(
                f"{table.name}: --reverse-arcs makes {quoted(predecessor)} need {quoted(block)}."
            )
        return [block, predecessor]
    names = roles.find_together(table, _NEUTRAL, option) or list(table.columns)
    if len(names) != 2:
        raise InputError(
            f"{table.name} has the columns {listed(table.columns)}, not block and predecessor. Name"
            f" the two with {option} BLOCK,PREDECESSOR. The blocks' file comes before the arcs'."
        )
    if block == names[1] or predecessor == names[0]:
        names.reverse()
    lower, upper = reversed(names) if options.reverse_arcs else names
    remarks.note(
        f"{table.name}: read {quoted(lower)} as the block and {quoted(upper)} as its predecessor."
    )
    return names


def _resolve(table: Table, names: list[str], ids: Ids, arcs: ArcList, first: int) -> None:
    for name, target in zip(names, arcs, strict=True):
        rows = ids.rows_of(table.columns[name])
        if rows.min(initial=0) == UNKNOWN:
            table.refuse(name, rows == UNKNOWN, _UNKNOWN_ID)
        target[first : first + table.rows] = rows


def _streamed(source: Source, ids: Ids, options: InputOptions, remarks: Remarks) -> ArcList:
    """A batch at a time, since as int64 the arcs would take twice the memory that they need."""
    file = Parquet(source, MAX_ARCS)
    names = _ends(next(file.batches(), None) or file.read(), options, remarks)
    arcs = ArcList(*np.empty((2, file.rows), np.uint32))
    for table in file.batches():
        _resolve(table, names, ids, arcs, table.first_row)
    return arcs


def _from_prec(source: Source, ids: Ids) -> ArcList:
    prec = read_prec(source)
    block, predecessor = (ids.rows_of(from_numpy(end)) for end in (prec.block, prec.predecessor))
    for rows, labels in ((block, prec.block), (predecessor, prec.predecessor)):
        if rows.min(initial=0) < 0:
            place = int((rows < 0).argmax())
            line = place if rows is block else np.searchsorted(prec.needs.cumsum(), place, "right")
            raise InputError(
                f"{source.name}, line {prec.line[line]}: {labels[place]} {_UNKNOWN_ID}"
            )
    # A file that lists blocks with no predecessors lists every block.
    if (prec.needs == 0).any() or len(block) == 0:
        has_line = np.bincount(block, minlength=len(ids.column)) > 0
        if not has_line.all():
            raise InputError(
                f"{source.name} has no line for {ids.name(int(has_line.argmin()))}. Copy the file"
                " again if it was cut short, or add the line with a count of 0."
            )
    return ArcList(np.repeat(block.astype(np.uint32), prec.needs), predecessor.astype(np.uint32))
