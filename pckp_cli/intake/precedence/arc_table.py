"""This module reads an arc file as a table, using the blocks' ids to find its first row."""

from dataclasses import replace

import pyarrow.compute as pc

from pckp_cli.errors import InputError
from pckp_cli.formats.files.source import Source
from pckp_cli.formats.reading import Hints, read_table
from pckp_cli.formats.tables.arrow import from_texts, matches
from pckp_cli.formats.tables.dialect import Known
from pckp_cli.formats.tables.table import Table, unique_names
from pckp_cli.formats.text.ragged import Ragged
from pckp_cli.intake.columns import roles
from pckp_cli.intake.columns.ids import UNKNOWN, Ids
from pckp_cli.intake.precedence.arc_columns import COUNT, NEUTRAL, PREDECESSORS
from pckp_cli.options.solving import InputOptions

_ROWS_TRIED = 5000


def read_arc_table(source: Source | Table, ids: Ids, options: InputOptions) -> Table:
    table = _as_laid_out(source, ids, options)
    return _without_thousands(table) if table.from_text and not ids.are_text else table


def _without_thousands(table: Table) -> Table:
    """Remove the points from ids such as 1.001 beside 999, where they mark thousands."""
    blocks = next(iter(table.columns.values()), None)
    if blocks is None or not matches(blocks[-_ROWS_TRIED:], r"\.\d*[1-9]").any():
        return table
    if not matches(blocks, r"^[1-9]\d{0,2}(\.\d{3})*$|^0$").all():
        return table
    if roles.find(table, "block", None, "--arc-columns") not in (None, next(iter(table.columns))):
        return table  # the first column is something else
    columns = {
        name: pc.replace_substring_regex(column, r"\.(\d{3})\b", r"\1")
        for name, column in table.columns.items()
    }
    note = f"{table.name}: read the points in its ids as marks of thousands."
    return replace(table, columns=columns, notes=(*table.notes, note))


def _as_laid_out(source: Source | Table, ids: Ids, options: InputOptions) -> Table:
    """Read the file as a rectangular table, or as ragged lists if those fit better."""
    known = _vocabulary(ids, options)
    hints = Hints(known, sheet=options.arc_sheet, sheet_option="--arc-sheet")
    if isinstance(source, Table) or not source.is_text:
        return _rectangular(source, ids, hints)

    def ragged() -> Ragged:
        return Ragged(source, known, lambda cells: _are_ids(cells, ids))

    try:
        table = _rectangular(source, ids, hints)
    except InputError:
        lists = ragged()
        table = lists.table()
        has_long_rows = len(table.columns) > (len(lists.names) or 2)
        has_list_names = sum(map(_names_a_list, lists.names)) > 0
        if table.rows and (has_long_rows or has_list_names or not lists.names):
            return table
        raise  # pairs, with a line that is cut short
    if sum(map(known, table.columns)) > 1 or table.lines_of is None or table.rows == 0:
        return table
    # Lines of another length than most may have been taken for a title, or left in one cell.
    lists = ragged()
    is_split = len(table.columns) > 1 and not lists.has_marks
    if is_split and not (lists.is_uneven and lists.first_line < table.lines_of([0])[0]):
        return table
    return lists.table()


def _are_ids(cells: list[str], ids: Ids) -> list[bool]:
    return list(ids.rows_of(from_texts(cells)) != UNKNOWN)


def _names_a_list(name: str) -> bool:
    """Return whether a column's name implies lists, as `count`, `predecessors` and `p2` do."""
    key = roles.key(name)
    return bool(COUNT.fullmatch(key) or (PREDECESSORS.fullmatch(key) and key[-1] in "s0123456789"))


def _vocabulary(ids: Ids, options: InputOptions) -> Known:
    given = list(options.arc_columns or ())
    usual = roles.Vocabulary(("block", "predecessor"), " ".join(NEUTRAL).split() + given)

    def known(name: str) -> bool:
        if usual(name):
            return True
        # `p1` may be a block's id as well.
        return _names_a_list(name) and not (ids.are_text and _are_ids([name], ids)[0])

    return known


def _rectangular(source: Source | Table, ids: Ids, hints: Hints) -> Table:
    table, known = read_table(source, hints), hints.known
    if table.from_text and table.dialect.get("header_line", True):
        # Where ids are text, only the blocks can tell a header from a first arc.
        names = list(table.columns)
        are_ids = _are_ids(names, ids)
        if any(are_ids) and not (all(map(known, names)) and names[0] not in ("i", "u")):
            if all(are_ids) or not any(map(known, names)):
                return read_table(source, replace(hints, headless=True))
    if table.from_text and table.rows and "c1" in table.columns:
        return _under_numbered_header(table, ids, known)
    return table


def _under_numbered_header(table: Table, ids: Ids, known: Known) -> Table:
    """Take a first row such as a pivot table's `block,0,1,2` as the header, despite its numbers."""
    cells = [column[0].as_py().strip() for column in table.columns.values()]
    if not (known(cells[0]) and all(map(str.isdigit, cells[1:]))) or _are_ids(cells, ids)[0]:
        return table
    names = dict(zip(unique_names(cells)[0], table.columns, strict=True))
    return table.sliced(1, table.rows).renamed(names)
