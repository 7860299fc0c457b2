"""This module finds the rows that `--exclude` or `--mined-out` marks, by a column or a formula."""

from typing import Any

import numpy as np

from pckp_cli.errors import listed, quoted
from pckp_cli.intake.cells import RESULT_GROUPS, Cells
from pckp_cli.intake.columns.labels import Labels
from pckp_cli.intake.columns.roles import key
from pckp_cli.intake.economics.quantities import Quantities
from pckp_cli.intake.formulas.evaluation import evaluate, refusal
from pckp_cli.intake.formulas.variables import Columns, Unknowns
from pckp_cli.intake.terrain.unmodelled import Unmodelled
from pckp_cli.model.economics.block_value import parse_economics
from pckp_cli.model.economics.formulas import Formula
from pckp_cli.model.numerics.arrays import Flags, Floats

ALREADY_MINED = "already_mined"  # the column in which a result marks its mined-out rows
_NEVER = dict.fromkeys((*RESULT_GROUPS, "revenue_factor"), np.inf) | {"lambda_break": -np.inf}


class _WithNever(Columns):
    """These columns read an empty shell, pushback or period as never, which is after any number."""

    def numbers(self, name: str) -> Floats:
        numbers = super().numbers(name)
        if (never := _NEVER.get(key(name))) is None:
            return numbers
        return np.where(np.isnan(self.as_written(name)), never, numbers)


def marked_rows(cells: Cells, economics: dict[str, Any] | None, text: str, flag: str) -> Flags:
    """Evaluate an option's column or formula. A row above the topography is never marked."""
    columns, is_rock = _WithNever(cells), True if cells.share is None else cells.share > 0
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


def doubt_stock(quantities: Quantities, mined_out: Flags | None) -> None:
    """Warn if a result's mined-out rows went to a stockpile, which this run takes to be empty."""
    cells, piles = quantities.cells, (quantities.economics or {}).get("stockpiles", {})
    if mined_out is None or not (piles and "destination" in cells.table.columns):
        return
    sent = Labels.read(cells.table, "destination")
    places = np.take(sent.texts, np.unique(sent.of_row[mined_out]))
    if used := [name for name in places if name in piles]:
        cells.remarks.doubt(
            "stock_not_carried",
            f"Some mined-out rows went to {listed(used)}. A stockpile starts empty, so this result"
            " counts nothing for the stock that is left of them.",
        )


def marked_waste(cells: Cells, waste: Unmodelled, text: str | None, flag: str) -> Flags:
    """Mark each filled cell whose position alone makes the option's formula true."""
    marked, columns = np.zeros(len(waste.share), np.bool_), Columns(cells)
    if text is None or not len(marked):
        return marked
    is_decided = False
    if isinstance(meant := columns.meaning(text, flag), Formula):
        truth = evaluate(meant, Unknowns(columns, len(marked), waste.positions(cells.roles), {}))
        marked, is_decided = truth == 1, not np.isnan(truth).any()
    if not is_decided:
        cells.remarks.note(
            f"Filled waste has no columns but its position, so {flag} can mark it only by that."
        )
    return marked
