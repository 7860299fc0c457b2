"""The rows that `--exclude` or `--mined-out` marks: by a column, or by a formula."""

from typing import Any

import numpy as np

from pckp_cli.errors import quoted
from pckp_cli.intake.cells import Cells
from pckp_cli.intake.columns import Columns
from pckp_cli.intake.evaluation import evaluate, refusal
from pckp_cli.intake.unmodelled import Unmodelled
from pckp_cli.intake.waste import placed_waste
from pckp_cli.model.arrays import Flags
from pckp_cli.model.economics import parse_economics
from pckp_cli.model.formulas import Formula


def marked_rows(cells: Cells, economics: dict[str, Any] | None, text: str, flag: str) -> Flags:
    """A row above the topography is air, and is never marked."""
    columns, is_rock = Columns(cells), True if cells.share is None else cells.share > 0
    if isinstance(meant := columns.meaning(text, flag), str):
        return cells.table.flags(meant) & is_rock
    for product in parse_economics(economics).products.values() if economics else ():
        columns.add_grade(product.grade)
    truth = np.where(is_rock, evaluate(meant, columns), 0)
    if (wrong := (truth != 0) & (truth != 1)).any():
        advice = "It must be true or false, as Z < 200 is."
        raise refusal(meant, columns, wrong, truth[wrong.argmax()], advice)
    if not truth.any():
        cells.remarks.note(f"{flag} {quoted(text, 120)} is true of no block.")
    return np.asarray(truth == 1)


def marked_waste(cells: Cells, waste: Unmodelled, text: str | None, flag: str) -> Flags:
    """For each filled cell. Only a formula of positions alone can mark one."""
    columns, positions = Columns(cells), {*(cells.roles.position or ()), *(cells.roles.world or ())}
    meant = text and columns.meaning(text, flag)
    if isinstance(meant, Formula) and len(waste.share):
        if {columns.named_in(meant, node) for node in meant.columns()} <= positions:
            return np.asarray(evaluate(meant, placed_waste(columns, waste)) == 1)
    return np.zeros(len(waste.share), np.bool_)
