"""Read the plan that `pckp evaluate` keeps of a result: its shells, pushbacks or periods."""

from functools import cached_property

import numpy as np

from pckp_cli.certify.compare import same_column, same_figures
from pckp_cli.errors import InputError
from pckp_cli.formats.files.source import Source
from pckp_cli.intake.block_model import BlockModel
from pckp_cli.intake.columns.roles import has, named
from pckp_cli.model.answer import Answer, Facts, KeptShellFigures
from pckp_cli.model.numerics.arrays import Array, Floats
from pckp_cli.results.query.matching import of_holes, rows_of
from pckp_cli.results.query.sources import existing
from pckp_cli.results.query.view import View
from pckp_cli.results.store.reader import ResultFolder
from pckp_cli.units import Measure


def kept_of(folder: ResultFolder) -> str:
    """Name the group that an evaluation keeps. A pit of whole blocks counts as one pushback."""
    if folder.kind.flag == "bound_only":
        raise InputError(f"{folder.path} holds only a bound, and no plan to score.")
    return "pushback" if folder.kind.flag == "integer" else folder.kind.group


class KeptPlan:
    """A folder's plan, matched to the rows of the model that scores it."""

    def __init__(self, folder: ResultFolder, model: BlockModel) -> None:
        self.folder, self._model, self._view = folder, model, View(folder)
        self._column = "mined" if folder.kind.flag == "integer" else folder.kind.group

    @cached_property
    def _row(self) -> Array:
        if (row := rows_of(self._model, self._view)) is None:
            raise InputError(
                f"The blocks of {self.folder.path} are not those of {self._model.table.name}, by"
                " their ids or positions. Give the same blocks, with other grades."
            )
        return row

    def in_order(self, of_folder_row: Array) -> Array:
        """Reorder an array from the folder's rows to the model's."""
        found = np.empty_like(of_folder_row)
        found[self._row] = of_folder_row
        return found

    def groups(self, facts: Facts) -> Floats:
        """Return each row's group, or 0. A filled hole that the folder does not place has NaN."""
        of_row = self.in_order(np.nan_to_num(self.folder.numbers("blocks", self._column)))
        of_row = np.append(of_row, of_holes(self._view, self._column, facts.mine, np.nan))
        return facts.mine.unless_mined_out(of_row)

    def change_of_unit(self, limited: str) -> tuple[str, str] | None:
        """Return the old and new units of a limit's column, as of `mill.CU`, if they differ."""
        units, spellings = [], (limited, limited.partition(".")[2])
        for cells in (self._view.as_given, self._model.cells):
            names = [each for each in spellings if has(cells.table, each)]
            if not names:
                return None
            unit = cells.units.known(named(cells.table, names[0], "A limit"), Measure.GRADE)
            units.append(unit.name if unit else "no stated unit")
        return (units[0], units[1]) if units[0] != units[1] else None

    @property
    def shell_figures(self) -> KeptShellFigures:
        summary = self.folder.summary
        return KeptShellFigures(
            shells=summary["shells"],
            whole_shells=summary["whole_shells"],
            split_fraction=summary.get("split_fraction", 0.0),
        )


def check_kept(folder: ResultFolder, model: BlockModel, facts: Facts, answer: Answer) -> None:
    """Check that an evaluation has the plan of the folder that it scored, if that is unchanged."""
    if (record := folder.summary["inputs"].get("plan")) is None:
        raise folder.damaged("The summary records no plan among its inputs.")
    if (path := existing(record)) is None:
        return
    if (source := Source(path)).record["sha256"] != record["sha256"]:
        return
    assert source.path
    plan, word = KeptPlan(ResultFolder(source.path.parent, proving=True), model), folder.kind.group
    same_figures(folder.summary["options"], {"keeps": kept_of(plan.folder)})
    stated, claimed = plan.groups(facts), answer.blocks[word]
    same_column(word, claimed, np.where(np.isnan(stated), claimed, stated), facts.name_row)
    if word == "shell":
        same_figures(answer.figures, plan.shell_figures)
