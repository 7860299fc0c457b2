"""The sheets of a result's workbook: its assumptions and its tables."""

import numpy as np

from pckp_cli.errors import InputError
from pckp_cli.formats.arrow import from_texts, table_of
from pckp_cli.formats.workbook import Sheet
from pckp_cli.model.answer import Columns
from pckp_cli.model.arrays import Array
from pckp_cli.option_spelling import as_typed
from pckp_cli.report import charts
from pckp_cli.report.npv import PITS_SHOWN, NpvTerms, pit_npvs
from pckp_cli.results.assumptions import assumptions
from pckp_cli.results.column_units import unit_of
from pckp_cli.results.view import View

MOST_HOLES = 50_000


def study_sheets(view: View) -> dict[str, Sheet]:
    """`holes` is left out where it is as long as a block model."""
    summary = view.summary
    facts = list(assumptions(summary, view.kind))
    facts += [("Warning", warning["message"]) for warning in summary["warnings"]]
    facts += [
        (f"--{name.replace('_', '-')}", as_typed(item))
        for name, item in summary["options"].items()
        if not isinstance(item, dict) and item
    ]
    labels, texts = (from_texts(map(str, each)) for each in zip(*facts, strict=True))
    sheets = {"assumptions": Sheet(table_of({"assumption": labels, "value": texts}))}
    for name in view.kind.tables:
        if name != "holes" or view.folder.table(name).rows <= MOST_HOLES:
            sheets[name] = _sheet(view, view.folder.figures(name))
    return sheets


def npv_sheet(view: View, terms: NpvTerms, shells: list[int]) -> Sheet:
    """Of the pits that end with these `shells`, or else those of `pits`, or else the report's."""
    table = view.folder.figures("breakpoints")
    last: Array = np.array(shells, np.int64)
    if not shells and "pits" in view.kind.tables:
        last = np.setdiff1d(view.folder.numbers("pits", "shell"), [0]).astype(np.int64)
    elif not shells and view.summary["shells"]:
        last = charts.bands(table["weight"], PITS_SHOWN, view.summary["whole_shells"])
    if not len(last):
        raise InputError("The pit is empty, so it has no NPV.")
    wanted = ("lambda_break", "revenue_factor")
    columns = {
        name: each[last - 1]
        for name, each in table.items()
        if name in wanted or name.startswith("cum_")
    }
    npvs = pit_npvs(view, last, terms.rate, terms.limits)
    return _sheet(
        view, {"shell": last} | columns | {f"npv_{case}": each for case, each in npvs.items()}
    )


def _sheet(view: View, columns: Columns) -> Sheet:
    return Sheet(table_of(columns), {name: unit_of(view.summary, name) for name in columns})
