"""Read what `--pushbacks` names: a column of the model, or the folder of an earlier result."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from pckp_cli.errors import InputError, listed, quoted, suggestion
from pckp_cli.formats.files.source import Source
from pckp_cli.intake.block_model import BlockModel
from pckp_cli.intake.columns.roles import has, named
from pckp_cli.intake.schedule.pushbacks import UNSTATED, nested, numbers_in_column
from pckp_cli.model.answer import Facts
from pckp_cli.model.numerics.arrays import Array
from pckp_cli.results.query.matching import of_holes, rows_of
from pckp_cli.results.query.view import View
from pckp_cli.results.store.folder import SUMMARY
from pckp_cli.results.store.reader import ResultFolder


class GivenPushbacks(NamedTuple):
    source: str  # in words
    of_row: Array  # by input row
    folder: ResultFolder | None = None

    @property
    def min_width(self) -> float | None:
        """The mining width that the pushbacks were designed for, if a folder states one."""
        return self.folder.summary.get("min_width") if self.folder else None

    def by_site(self, model: BlockModel, facts: Facts) -> Array:
        """Return each site's pushback, with filled holes placed and the pits nested."""
        stated, mine = self.of_row, facts.mine
        if mine.holes and self.folder and "holes" in self.folder.kind.tables:
            stated = np.append(stated, of_holes(View(self.folder), "pushback", mine, UNSTATED))
        return nested(model, facts, stated, self.source)


def read_pushbacks(model: BlockModel, given: str) -> GivenPushbacks:
    """Read pushbacks from a column or a folder. A folder's blocks become an input of the model."""
    table = model.table
    is_column, is_folder = has(table, given), Path(given, SUMMARY).is_file()
    if is_folder and given in table.columns:
        raise InputError(
            f"--pushbacks {quoted(given)} is both a column and a result folder. For the folder"
            f" write ./{given}, and for the column rename the folder."
        )
    if is_folder:
        return from_folder(model, Path(given))
    if not is_column:
        raise InputError(
            f"--pushbacks {quoted(given, 200)} is no result folder, and no column of {table.name}. "
            + (suggestion(given, table.columns) or f"The columns: {listed(table.columns, 40)}.")
        )
    return from_column(model, given)


def from_column(model: BlockModel, given: str) -> GivenPushbacks:
    column = named(model.table, given, "--pushbacks")
    return GivenPushbacks(f"the column {quoted(column)}", numbers_in_column(model.table, column))


def from_folder(model: BlockModel, path: Path) -> GivenPushbacks:
    folder = ResultFolder(path)
    view = View(folder)
    if "pushback" not in folder.kind.columns:
        raise InputError(
            f"{path} has no pushbacks. They come from pckp pushbacks, or a schedule by bench."
        )
    numbers, row = view.groups("pushback"), rows_of(model, view)
    if row is None:
        raise InputError(
            f"The blocks of {path} are not those of {model.table.name}, by their ids or positions."
            " Design the pushbacks on this model."
        )
    for name in ("mined_out", "exclude", "fill_holes", "topography", "waste_density", "boundary"):
        if name in folder.summary["options"] and name not in model.options.given():
            flag = model.options.rows[name].flag
            model.remarks.note(f"The pushbacks were designed with {flag}, which this run lacks.")
    of_row = np.empty_like(numbers)
    of_row[row] = numbers
    model.inputs["pushbacks"] = Source(str(folder.table_path("blocks")))
    return GivenPushbacks(str(path), of_row, folder)
