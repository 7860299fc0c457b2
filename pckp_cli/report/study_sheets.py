"""Build the sheets of a result's workbook: its assumptions and its tables."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from pckp_cli.errors import InputError
from pckp_cli.formats.spreadsheets.write_workbook import Sheet
from pckp_cli.formats.tables.arrow import from_texts, table_of
from pckp_cli.model.answer import RETURNS, Columns
from pckp_cli.model.economics.ore_bodies import PERCENTILES
from pckp_cli.model.numerics.arrays import Array
from pckp_cli.options.spelling import as_typed
from pckp_cli.report.bands import PITS_LISTED, bands
from pckp_cli.report.grades import Grades
from pckp_cli.report.npv import pit_npvs
from pckp_cli.report.npv_ceiling import CEILING_ASSUMES
from pckp_cli.report.npv_terms import NpvTerms
from pckp_cli.report.ore import may_set_apart
from pckp_cli.report.reserves import Reserves
from pckp_cli.results.query.inventory import Inventory
from pckp_cli.results.query.view import View
from pckp_cli.results.text.assumptions import assumptions
from pckp_cli.results.text.business import finance_of, initial_capital_of

MOST_HOLES = 50_000
_ORE_AS_MINED = (
    "The schedule's own tables count as ore all that is mined for a process or a stockpile, with"
    " any feed that loses money and any stock that is never reclaimed."
)
_FIGURES = (
    "npv",
    "objective",
    "bound",
    "proved_bound",
    "gap",
    "free_bound",
    "capacity",
    "weight_used",
    "lambda_star",
    "narrow_share",
    "width_cost",
    "penalty_cost",
    "simulations",
    "objective_p10",
    "objective_p50",
    "objective_p90",
)


def study_sheets(view: View, npvs: NpvTerms | None) -> dict[str, Sheet]:
    """Build the sheets in their order. `holes` is left out if it is as long as a block model."""
    reserves, remark = _reserves(view)
    sheets = {"assumptions": _assumptions(view, npvs, remark), "figures": _figures(view)}
    sheets |= reserves
    for name in view.kind.tables:
        if name != "holes" or view.folder.table(name).rows <= MOST_HOLES:
            sheets[name] = _sheet(view, view.folder.figures(name))
    return sheets


def _reserves(view: View) -> tuple[dict[str, Sheet], str]:
    """Build the reserves by period and a remark, if the result's own tables count more as ore."""
    if not may_set_apart(view.summary):
        return {}, ""
    inventory = Inventory(view)
    try:
        found = Reserves(inventory, Grades(view), ())
    except InputError:
        return {}, f"{_ORE_AS_MINED} The folder lacks what it takes to set those apart."
    if not found.set_apart:
        return {}, ""
    sheet = found.sheet([(0, inventory.mined_share())], None, found.breakdown(["period"]))
    return {"reserves": sheet}, f"{_ORE_AS_MINED} The sheet reserves sets those apart."


def _assumptions(view: View, npvs: NpvTerms | None, of_reserves: str) -> Sheet:
    facts = list(assumptions(view.summary, view.kind))
    if of_reserves:
        facts.append(("Reserves", of_reserves))
    if npvs:
        facts.append(("Each pit's NPV", f"{npvs.in_words()} {CEILING_ASSUMES}"))
    facts += [("Warning", warning["message"]) for warning in view.summary["warnings"]]
    for name, item in view.summary["options"].items():
        if item and not isinstance(item, dict):  # the economics and the zones are stated above
            facts.append((f"--{name.replace('_', '-')}", as_typed(item)))
    return assumptions_sheet(facts)


def assumptions_sheet(facts: Iterable[tuple[str, str]]) -> Sheet:
    """Build a sheet with a row for each label and its text."""
    labels, texts = (from_texts(map(str, each)) for each in zip(*facts, strict=True))
    return Sheet(table_of({"assumption": labels, "value": texts}))


def _figures(view: View) -> Sheet:
    """Build one row of the summary's main figures."""
    summary: Mapping[str, Any] = view.summary
    figures = {name: summary[name] for name in _FIGURES if summary.get(name) is not None}
    if view.kind.has_periods and finance_of(summary) is not None:
        spreads = [f"{name}_p{level}" for name in RETURNS for level in PERCENTILES]
        stated = (name for name in ("life", *RETURNS, *spreads) if summary.get(name) is not None)
        figures |= {name: summary[name] for name in stated}
        figures["initial_capital"] = initial_capital_of(summary)
    units = {name: view.columns[name].unit for name in figures}
    for part in ("ultimate_pit", "integer"):
        for name, figure in summary.get(part, {}).items():
            figures[f"{part}_{name}"], units[f"{part}_{name}"] = figure, view.columns[name].unit
    columns = {name: np.array([figure], np.float64) for name, figure in figures.items()}
    return Sheet(table_of(columns), units)


def npv_sheet(view: View, terms: NpvTerms, shells: list[int]) -> Sheet:
    """Tabulate the NPVs of the pits that end with these `shells`.

    With no shells, the pits are those of the table `pits`, or else those that the report lists.
    """
    table = view.folder.figures("breakpoints")
    last: Array = np.array(shells, np.int64)
    listed: Columns = {}
    if not shells and "pits" in view.kind.tables:
        pits = view.folder.figures("pits")
        has_any = pits["shell"] > 0
        last = pits["shell"][has_any].astype(np.int64)
        listed = {"revenue_factor": pits["revenue_factor"][has_any]}
    elif not shells and view.summary["shells"]:
        last = bands(table["weight"], PITS_LISTED, view.summary["whole_shells"])
    if not len(last):
        raise InputError("The pit is empty, so it has no NPV.")
    columns = {"shell": last}
    for name, column in table.items():
        if name in ("lambda_break", "revenue_factor") or view.columns[name].running_total_of:
            columns[name] = listed.get(name, column[last - 1])
    return _sheet(view, columns | pit_npvs(view, last, terms))


def _sheet(view: View, columns: Columns) -> Sheet:
    return Sheet(table_of(columns), {name: view.columns[name].unit for name in columns})
