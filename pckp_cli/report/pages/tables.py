"""Tables of figures on the page, and what their columns are called there."""

import itertools
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from pckp_cli.report.ore import SET_APART
from pckp_cli.report.pages.charts import Figures
from pckp_cli.report.pages.page import Page
from pckp_cli.results.text.columns import SHARES, heading, unit_of
from pckp_cli.results.text.words import number, percent, weight_unit

MOST_COLUMNS = 9  # beside the first. More would not fit across a printed page.
SHAPE_COLUMNS = ("pushbacks", "pieces", "benches", "narrow_share")
_PRICE = "_shadow_price"
_PLAIN = {
    "objective": "value or NPV",
    "npv": "NPV",
    "npv_best": "NPV, best case",
    "npv_worst": "NPV, worst case",
    "npv_ceiling": "NPV ceiling",
    "lambda_star": "λ*",
    "narrow_share": "narrow",
    "tonnes": "rock",
    "ore_tonnes": "ore",
    "waste_tonnes": "waste",
    "grade_grade": "grade",
    **SET_APART,
}
_OF_A_PILE = {"in": "added to {}", "out": "reclaimed from {}", "stock": "stock in {}"}


def title_of(summary: Mapping[str, Any], column: str, unit: str | None = None) -> str:
    """In a planner's words, with its unit."""
    name = column.removeprefix("cum_")
    if name.endswith(_PRICE):
        limited = name.removesuffix(_PRICE)
        per = unit_of(summary, limited) or "unit"
        return f"shadow price of {_plain(summary, limited)} (per {per})"
    if name == "lambda_break":
        return f"λ: the last shell's value per {weight_unit(summary)}"
    unit = unit or unit_of(summary, name)
    if name.endswith("tonnes") and unit is None and name in _PLAIN:
        unit = "t"
    return heading(_plain(summary, name), unit or _unit_of_metal(summary, name))


def _unit_of_metal(summary: Mapping[str, Any], name: str) -> str | None:
    """Where the price states no unit, metal is a grade times the mass that costs are for."""
    subject, _, ending = name.rpartition("_")
    grade = unit_of(summary, f"{subject}_grade") if ending in ("metal", "recovered") else None
    return grade and f"{grade}·{summary['economics'].get('mass_unit', 't')}"


def _plain(summary: Mapping[str, Any], name: str) -> str:
    places = summary.get("destinations") or {}
    subject, _, ending = name.rpartition("_")
    if ending in ("p10", "p50", "p90"):
        return f"{_plain(summary, subject)}, {ending.upper()}"
    if subject in places.get("processes", ()) and ending == "tonnes":
        return f"{subject} feed"
    if subject in places.get("processes", ()) and ending == "cutoff":
        products = [each["product"] for each in summary["cutoffs"] if each["process"] == subject]
        return f"{subject} cut-off, as {products[0]}" if products else f"{subject} cut-off"
    if subject in places.get("stockpiles", ()) and ending in _OF_A_PILE:
        return _OF_A_PILE[ending].format(subject)
    return _PLAIN.get(name, name).replace("_", " ")


def cell_of(column: str, amount: float) -> str:
    return percent(amount) if column in SHARES else number(amount, 4)


def figure_table(
    page: Page, summary: Mapping[str, Any], table: Figures, word: str, *topics: Iterable[str]
) -> None:
    """Those columns of the `topics` that it has. If they are too many, each topic has a table."""
    is_repeated = "tonnes" in table and np.allclose(
        table["tonnes"], table.get("weight", np.nan), 1e-6
    )
    had = table.keys() - {"weight"} if is_repeated else table.keys()
    parts = [[name for name in dict.fromkeys(topic) if name in had] for topic in topics]
    if sum(map(len, parts)) <= MOST_COLUMNS:
        parts = [[name for part in parts for name in part]]
    for part in (each for names in parts for each in in_parts(names)):
        columns = [[cell_of(name, each) for each in table[name].tolist()] for name in (word, *part)]
        headers = [title_of(summary, name) for name in (word, *part)]
        page.table(headers, zip(*columns, strict=True), of=word)


def in_parts(names: list[str], most: int = MOST_COLUMNS) -> list[list[str]]:
    """As few as will do, of even lengths."""
    parts = math.ceil(len(names) / most)
    ends = [len(names) * part // parts for part in range(1, parts + 1)]
    return [names[first:end] for first, end in itertools.pairwise([0, *ends])]


def of_products(summary: Mapping[str, Any], *endings: str) -> list[str]:
    """Such as `copper_grade`, for each product."""
    products = (summary["economics"] or {}).get("products", ())
    return [f"{product}_{ending}" for product in products for ending in endings]


def rock_columns(summary: Mapping[str, Any]) -> list[str]:
    masses = ["weight", "tonnes", "ore_tonnes", *SET_APART, "strip_ratio"]
    return masses + of_products(summary, "grade", "metal")


def without_ore(summary: Mapping[str, Any], table: Figures) -> Figures:
    """Drop the columns that depend on what counts as ore, and their running totals."""
    of_ore = ["ore_tonnes", "strip_ratio", *of_products(summary, "grade", "metal")]
    return {name: each for name, each in table.items() if name.removeprefix("cum_") not in of_ore}
