"""`pckp reserves`: what a result mines, by group, above cut-offs, or as a statement by class."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from pckp_cli.api.arguments.keywords import takes
from pckp_cli.formats.spreadsheets.write_workbook import Sheet
from pckp_cli.formats.tables.in_memory import to_frame
from pckp_cli.model.numerics.arrays import Array
from pckp_cli.options.folders import ReservesOptions
from pckp_cli.report.basis import Basis
from pckp_cli.report.grades import Grades
from pckp_cli.report.reserves import STRIP_RATIO, Breakdown, Reserves
from pckp_cli.report.statement import Statement
from pckp_cli.report.study_sheets import assumptions_sheet
from pckp_cli.results.query.inventory import Inventory
from pckp_cli.results.query.view import View
from pckp_cli.results.store.reader import ResultFolder
from pckp_cli.results.store.table_file import table_ending, write_sheets
from pckp_cli.runtime.progress import Listener

if TYPE_CHECKING:
    from pandas import DataFrame

_SPLIT_SHELL = "The LP mines a part of its last shell, and so that part counts."
_NEGATIVE_WASTE = (
    "Waste is the tonnes less the feed. It is negative where dilution takes more from the rock"
    " around a group than ore loss gives back."
)


@takes(ReservesOptions)
def reserves(options: ReservesOptions) -> "DataFrame":
    """The tonnes, ore, grades and metal of the blocks that a result mines, from its folder alone.

    The table's `attrs` have the `units` by column, and the `totals`. Only a `statement` has a row
    of totals. Its `attrs` also have what it rests on: the `assumptions` in words, the `economics`,
    their `cutoffs`, and by process the range of a schedule's `period_cutoffs`.
    """
    if options.out is not None:
        table_ending(options.out)
    inventory = Inventory(View(ResultFolder(options.folder)))
    grades = Grades(inventory.view)
    found = Reserves(inventory, grades, options.grades or ())
    if options.statement:
        frame, notes = _statement(options, inventory, found, grades)
    else:
        frame, notes = _table(options, inventory, found)
    listener = options.listener or Listener()
    for note in notes:
        listener.note(note)
    return frame


def _table(
    options: ReservesOptions, inventory: Inventory, found: Reserves
) -> tuple["DataFrame", list[str]]:
    """Build and write a table by group and cut-off, and return it with its notes."""
    rows, chosen = found.breakdown(options.by or (), options.cutoffs), options.chosen()
    several = [f"to_{name}" for name, text in chosen.items() if not text.strip().isdigit()]
    sheet = found.sheet(_pits(inventory, chosen), several[0] if several else None, rows)
    if options.out is not None:
        write_sheets(options.out, {"reserves": sheet}, inventory.view.folder)
    notes = _notes(inventory, found, chosen)
    if any(tonnes < 0 for tonnes in sheet.table["waste_tonnes"].to_pylist()):
        notes.append(_NEGATIVE_WASTE)
    frame = _frame(sheet)
    if not (several or options.cutoffs):
        whole = found.sheet(_pits(inventory, chosen), None, Breakdown())
        (frame.attrs["totals"],) = whole.table.to_pylist()
    return frame, notes


def _statement(
    options: ReservesOptions, inventory: Inventory, found: Reserves, grades: Grades
) -> tuple["DataFrame", list[str]]:
    """Build and write a statement by class, and return it with its notes."""
    assert options.statement
    view, chosen = inventory.view, options.chosen()
    ((number, share),) = _pits(inventory, chosen)
    statement = Statement(inventory, found, options.statement, share)
    end = (next(iter(chosen)), number) if chosen else None
    basis = Basis(view, grades.valuation, options.statement, end)
    notes = [*statement.notes, *_notes(inventory, found, chosen)]
    notes = [note for note in notes if note != STRIP_RATIO]  # a statement has no such column
    if options.out is not None:
        if table_ending(options.out) == ".xlsx":
            facts = [*basis.facts(), *(("Note", note) for note in notes)]
            sheets = {"reserves": statement.sheet, "assumptions": assumptions_sheet(facts)}
        else:
            sheets = {"reserves": basis.beside(statement.sheet, statement.total_row)}
        write_sheets(options.out, sheets, view.folder)
    frame = _frame(statement.sheet)
    frame.attrs |= {"totals": statement.totals, **basis.attrs()}
    return frame, notes


def _pits(inventory: Inventory, chosen: Mapping[str, str]) -> Iterator[tuple[int, Array]]:
    """Yield each chosen pit's number, and the share of each block that it mines.

    What a schedule leaves of a pushback is no reserve.
    """
    mined = inventory.mined_share()
    if not chosen:
        yield 0, mined
    for _, number, pit in inventory.pits(chosen):
        yield number, pit * mined if inventory.view.kind.has_periods else pit


def _notes(inventory: Inventory, found: Reserves, chosen: Mapping[str, str]) -> list[str]:
    mined = inventory.mined_share()
    is_split = not chosen and ((mined > 0) & (mined < 1)).any()
    return found.notes + [_SPLIT_SHELL] * bool(is_split)


def _frame(sheet: Sheet) -> "DataFrame":
    frame = to_frame(sheet.table)
    frame.attrs["units"] = {name: unit for name, unit in sheet.units.items() if unit}
    return frame
