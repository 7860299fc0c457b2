"""Read an arc file into pairs of rows."""

import contextlib

import numpy as np

from pckp_cli.errors import InputError
from pckp_cli.formats.drivers import Driver, reader_of
from pckp_cli.formats.files.source import Source
from pckp_cli.formats.mining.minelib import is_problem
from pckp_cli.formats.parquet import Parquet
from pckp_cli.formats.tables.table import Table
from pckp_cli.intake.columns import roles
from pckp_cli.intake.columns.ids import UNKNOWN, Ids
from pckp_cli.intake.precedence.arc_columns import NEUTRAL, ArcColumns
from pckp_cli.intake.precedence.arc_lists import UNKNOWN_ID, ArcLists, refuse_cut_short
from pckp_cli.intake.precedence.arc_table import read_arc_table
from pckp_cli.intake.remarks import Remarks
from pckp_cli.model.graph.precedence import MAX_ARCS, ArcList
from pckp_cli.options.solving import InputOptions

_NAME_OR_DROP = (
    "To use the index, name it: rename_axis('id'). To use row numbers, drop it:"
    " reset_index(drop=True)."
)


def read_arcs(source: Source | Table, ids: Ids, options: InputOptions, remarks: Remarks) -> ArcList:
    """Read arcs as pairs of rows.

    If the blocks have no id column, this also decides whether `ids` are their pandas index.
    """
    if isinstance(source, Source) and is_problem(source):
        raise InputError(f"{source.name} holds blocks. Give the blocks first, then the arcs.")
    if by_index := ids.by_index():
        arcs = _by_row_or_index(source, ids, by_index, options, remarks)
    else:
        arcs = _read(source, ids, options, remarks)
    if ids.are_row_numbers and ids.table.dialect.get("partitioned") and len(arcs.block):
        raise InputError(
            f"{ids.table.name} has no id column, and partitioning has changed its rows' order, so"
            " arcs cannot refer to them. Name the ids with --id, or save it again with them."
        )
    return ArcList(arcs.predecessor, arcs.block) if options.reverse_arcs else arcs


def looks_like_arcs(table: Table) -> bool:
    pairs = ("block predecessor", *NEUTRAL)
    return len(table.columns) == 2 and roles.find_together(table, pairs, "") is not None


def _by_row_or_index(
    source: Source | Table, ids: Ids, by_index: Ids, options: InputOptions, remarks: Remarks
) -> ArcList:
    """Read arcs by row number or by pandas index, whichever fits, and report it if both do."""
    blocks = ids.table
    try:
        arcs = _read(source, by_index, options, Remarks())
    except InputError as index_fault:
        try:
            return _read(source, ids, options, remarks)
        except InputError as fault:
            if str(fault) == str(index_fault):
                raise
            raise InputError(f"{fault} Read by the blocks' pandas index: {index_fault}") from None
    try:
        _read(source, ids, options, Remarks())
    except InputError:
        ids.use_index()
        remarks.note("The blocks have no id column, so their pandas index is the id.")
    else:
        doubt = "The arcs fit both the row numbers and the blocks' pandas index."
        # A sorted frame's index is left over. In a file, one such as 1, 2, 3 was surely meant.
        if len(arcs.block) and blocks.format == "Parquet" and by_index.count_up:
            raise InputError(f"{doubt} {_NAME_OR_DROP}")
        if len(arcs.block):
            remarks.doubt("row_numbers_or_index", f"{doubt} Row numbers were used. {_NAME_OR_DROP}")
    return _read(source, ids, options, remarks)


def _read(source: Source | Table, ids: Ids, options: InputOptions, remarks: Remarks) -> ArcList:
    if isinstance(source, Source) and (driver := reader_of(source, "read_arcs")):
        return _from_counted_lists(driver, source, ids, options, remarks)
    if isinstance(source, Source) and source.is_parquet and not ids.are_text:
        if arcs := _streamed(source, ids, options, remarks):
            return arcs
    table = read_arc_table(source, ids, options)
    columns = ArcColumns(table, ids, options)
    columns.tell(remarks)
    remarks.note(*table.notes)
    if columns.are_pairs:
        try:
            arcs = ArcList(*np.empty((2, table.rows), np.uint32))
            _resolve(table, columns, ids, arcs)
            return arcs
        except InputError:
            if not _are_short_lists(table, columns):
                raise
    return ArcLists(table, columns, ids, remarks).arcs()


def _are_short_lists(table: Table, columns: ArcColumns) -> bool:
    """Return whether two columns that failed as pairs of ids are lists, and not faulty pairs."""
    entries = columns.entries(columns.first)
    lone = np.setdiff1d(np.arange(table.rows), entries.row)
    if entries.from_lists or columns.has_header or len(lone) in (0, table.rows):
        return entries.from_lists
    is_cut_short = lone.tolist() == [table.rows - 1]
    return lone.tolist() == [0] or not (is_cut_short or columns.blocks_repeat)


def _resolve(table: Table, columns: ArcColumns, ids: Ids, arcs: ArcList) -> None:
    """Look up the ids of a table of pairs, and write their rows into `arcs`."""
    for name, target in zip((columns.block, columns.first), arcs, strict=True):
        rows = ids.rows_of(table.columns[name])
        if rows.min(initial=0) == UNKNOWN:
            table.refuse(name, rows == UNKNOWN, UNKNOWN_ID)
        target[table.first_row : table.first_row + table.rows] = rows


def _streamed(source: Source, ids: Ids, options: InputOptions, remarks: Remarks) -> ArcList | None:
    """Read pairs from Parquet in batches, since as int64 they would take twice the memory.

    Returns None unless the first batch shows that the file holds pairs.
    """
    file = Parquet(source, MAX_ARCS)
    arcs, columns = ArcList(*np.empty((2, file.rows), np.uint32)), None
    for table in file.batches():
        if columns is None:
            columns = ArcColumns(table, ids, options)
            if not columns.are_pairs or columns.has_empty_ones:
                return None
            columns.tell(remarks)
            remarks.note(*table.notes)
        try:
            _resolve(table, columns, ids, arcs)
        except InputError:
            if _are_short_lists(table, ArcColumns(table, ids, options)):
                return None
            raise
    return arcs if columns else None


def _from_counted_lists(
    driver: Driver, source: Source, ids: Ids, options: InputOptions, remarks: Remarks
) -> ArcList:
    """Read lines of a block, a count and its predecessors, as a table if the driver fails."""
    try:
        prec = driver.read_arcs(source)
    except InputError:
        with contextlib.suppress(InputError):  # one with text ids, a title or commas
            table = read_arc_table(source, ids, options)
            columns = ArcColumns(table, ids, options)
            columns.tell(Remarks())
            if (lists := ArcLists(table, columns, ids, remarks)).is_counted:
                remarks.note(*table.notes)
                return lists.arcs()
        raise
    block, predecessor = map(ids.rows_of_numbers, (prec.block, prec.predecessor))
    for rows, labels in ((block, prec.block), (predecessor, prec.predecessor)):
        if rows.min(initial=0) < 0:
            place = int((rows < 0).argmax())
            line = place if rows is block else np.searchsorted(prec.needs.cumsum(), place, "right")
            raise InputError(f"{source.name}, line {prec.line[line]}: {labels[place]} {UNKNOWN_ID}")
    refuse_cut_short(source.name, ids, block, prec.needs)
    return ArcList(np.repeat(block.astype(np.uint32), prec.needs), predecessor.astype(np.uint32))
