"""The rows that `--exclude` or `--mined-out` marks: by a column, or by a formula."""

from typing import Any

import numpy as np

from pckp_cli.errors import quoted
from pckp_cli.intake.cells import Cells
from pckp_cli.intake.columns import Columns
from pckp_cli.intake.evaluation import evaluate, refusal
from pckp_cli.model.arrays import Flags
from pckp_cli.model.economics import parse_economics


def marked_rows(cells: Cells, economics: dict[str, Any] | None, text: str, flag: str) -> Flags:
    columns = Columns(cells)
    if isinstance(meant := columns.meaning(text, flag), str):
        return cells.table.flags(meant)
    for product in parse_economics(economics).products.values() if economics else ():
        columns.add_grade(product.grade)
    truth = evaluate(meant, columns)
    if (wrong := (truth != 0) & (truth != 1)).any():
        advice = "It must be true or false, as Z < 200 is."
        raise refusal(meant, columns, wrong, truth[wrong.argmax()], advice)
    if not truth.any():
        cells.remarks.note(f"{flag} {quoted(text, 120)} is true of no block.")
    return np.asarray(truth == 1)
