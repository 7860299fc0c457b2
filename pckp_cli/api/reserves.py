"""`pckp reserves`: what a result mines, by group and above cut-offs."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from pckp_cli.api.arguments.keywords import takes
from pckp_cli.formats.tables.in_memory import to_frame
from pckp_cli.model.numerics.arrays import Array
from pckp_cli.options.folders import ReservesOptions
from pckp_cli.report.grades import Grades
from pckp_cli.report.reserves import Breakdown, Reserves
from pckp_cli.results.query.inventory import Inventory
from pckp_cli.results.query.view import View
from pckp_cli.results.store.reader import ResultFolder
from pckp_cli.results.store.table_file import table_ending, write_sheets
from pckp_cli.runtime.progress import Listener

if TYPE_CHECKING:
    from pandas import DataFrame

_NEGATIVE_WASTE = (
    "Waste is the tonnes less the feed. It is negative where dilution takes more from the rock"
    " around a group than ore loss gives back."
)


@takes(ReservesOptions)
def reserves(options: ReservesOptions) -> "DataFrame":
    """The tonnes, ore, grades and metal of the blocks that a result mines, from its folder alone.

    The table has no row of totals. Its `attrs` have the `units` by column, and the `totals`.
    """
    if options.out is not None:
        table_ending(options.out)
    inventory = Inventory(View(ResultFolder(options.folder)))
    found = Reserves(inventory, Grades(inventory.view), options.grades or ())
    rows = found.breakdown(options.by or (), options.cutoffs)
    chosen, mined = options.chosen(), inventory.mined_share()
    several = [f"to_{name}" for name, text in chosen.items() if not text.strip().isdigit()]

    def pits() -> Iterator[tuple[int, Array]]:
        """Yield the chosen pits. What a schedule leaves of a pushback is no reserve."""
        if not chosen:
            yield 0, mined
        for _, number, pit in inventory.pits(chosen):
            yield number, pit * mined if inventory.view.kind.has_periods else pit

    sheet = found.sheet(pits(), several[0] if several else None, rows)
    if options.out is not None:
        write_sheets(options.out, {"reserves": sheet}, inventory.view.folder)
    listener = options.listener or Listener()
    for note in found.notes:
        listener.note(note)
    if not chosen and ((mined > 0) & (mined < 1)).any():
        listener.note("The LP mines a part of its last shell, and so that part counts.")
    if any(tonnes < 0 for tonnes in sheet.table["waste_tonnes"].to_pylist()):
        listener.note(_NEGATIVE_WASTE)
    frame = to_frame(sheet.table)
    frame.attrs["units"] = {name: unit for name, unit in sheet.units.items() if unit}
    if not (several or options.cutoffs):
        (frame.attrs["totals"],) = found.sheet(pits(), None, Breakdown()).table.to_pylist()
    return frame
