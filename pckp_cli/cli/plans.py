"""What is printed of a whole-block pit, of pushbacks and of a schedule."""

from collections import ChainMap
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from pckp_cli.cli.layout import Screen
from pckp_cli.model.answer import Columns, DestinationFigures, LimitFigures
from pckp_cli.results.summary import Summary
from pckp_cli.results.text import words
from pckp_cli.results.text.columns import SHARES
from pckp_cli.results.text.words import brief, counted, number, percent

_LIMITS_WITH_CASH, _LIMITS_A_TABLE, _LIMITS_SHOWN = 2, 3, 8
_PROCESSES_SHOWN = 8
_FULL_COLUMNS = 8  # that fit a terminal with all their digits


def whole_pit(summary: Summary) -> Iterator[tuple[str, str]]:
    if pit := summary.get("integer"):
        blocks = counted(pit["blocks"], "block")
        yield (
            "Whole blocks",
            f"value {number(pit['value'])}, weight {number(pit['weight'])} ({blocks})",
        )
        within = f"{percent(pit['gap'])} to the bound of {number(pit['bound'])}"
        yield "Gap", "none: it is optimal" if pit["optimal"] else within
        yield from _proved_bound(pit)


def _proved_bound(figures: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    if (proved := words.higher_proved_bound(figures)) is not None:
        yield "Proved bound", f"{number(proved, 9)}; the lower one rests on branching"


def width(summary: Summary) -> Iterator[tuple[str, str]]:
    if summary.get("min_width"):
        yield "Width", words.width_in_words(summary)
    if summary.get("width_cost") is not None:
        yield "Its cost", words.cost_of_width(summary)


def show_pushbacks(screen: Screen, summary: Summary, table: Columns) -> None:
    wanted = {"pushback": "pushback", "weight": "weight", "ore_tonnes": "ore", "value": "value"}
    wanted |= {"first_period": "from", "last_period": "to", "loss": "loss", "gap": "gap"}
    wanted |= {"pieces": "pieces", "face_pieces": "by faces", "narrow_share": "narrow"}
    if (places := summary.get("destinations")) and places["chosen"]:
        del wanted["ore_tonnes"]  # the ore at the best destinations is not what the schedule feeds
    title = "Pushbacks, with each pit's loss against the bound at its weight"
    if "loss" not in table:
        title = (
            "Pushbacks and their periods, with each block at its best destination"
            if "first_period" in table
            else "Pushbacks"
        )
    _show_columns(screen, title, table, wanted)


def _show_columns(screen: Screen, title: str, table: Columns, wanted: dict[str, str]) -> None:
    headers = {name: header for name, header in wanted.items() if name in table}
    amount = partial(brief, digits=4) if len(headers) > _FULL_COLUMNS else number
    cells = [map(percent if name in SHARES else amount, table[name]) for name in headers]
    screen.table(title, list(headers.values()), zip(*cells, strict=True))


def horizon(summary: Summary) -> Iterator[tuple[str, str]]:
    if "periods" in summary:
        periods, rate = counted(summary["periods"], "period"), percent(summary["discount_rate"])
        when = summary["discounting"]
        yield "Horizon", f"{periods} at {rate}, with cash flows at the {when} of each"
        yield "Bound", number(summary["bound"], 9) + words.bound_holds(summary)
        yield from _proved_bound(summary)
    if summary.get("npv") is not None:
        yield "NPV", number(summary["npv"], 9)
        yield "Gap", percent(summary["gap"])
    if "penalty_cost" in summary:
        yield "Penalties", f"{number(summary['penalty_cost'])} discounted, which the NPV is net of"
    if summary.get("pushbacks") is not None and "periods" in summary:
        yield "Free bound", words.against_free_bound(summary)


def show_periods(screen: Screen, summary: Summary, table: Columns) -> None:
    scheduled = summary["npv"] is not None
    headers = {"cash_flow": "cash flow", "discounted_cash_flow": "discounted"}
    if np.isnan(table["cash_flow"]).all():  # there was no time for the LP
        return
    uses = [
        {limit["column"]: limit["column"], f"{limit['column']}_shadow_price": "price"}
        for limit in summary["limits"]
    ]
    for limit in uses[:_LIMITS_WITH_CASH]:
        headers |= limit
    title = f"Periods{'' if scheduled else ' of the LP'}, with each limit's use and shadow price"
    _by_period(screen, title, table, headers)
    for first in range(_LIMITS_WITH_CASH, min(len(uses), _LIMITS_SHOWN), _LIMITS_A_TABLE):
        some = uses[first : first + _LIMITS_A_TABLE]
        _by_period(screen, "Further limits", table, dict(ChainMap(*some[::-1])))
    for target in summary["limits"][:_LIMITS_SHOWN] if scheduled else ():
        if "penalty" in target:
            _show_target(screen, target, table)
    if scheduled and (destinations := summary["destinations"]):
        _show_feed(screen, summary, table, destinations)
    if "pieces" in table:
        shape = {name: name for name in ("period", "pushbacks", "benches", "pieces")}
        _show_columns(screen, "What each period works", table, shape | {"narrow_share": "narrow"})


def _show_target(screen: Screen, limit: LimitFigures, table: Columns) -> None:
    label = limit["column"]
    headers = {label: label, f"{label}_under": "under", f"{label}_over": "over"}
    if f"{label}_p10" in table:
        headers[f"{label}_missed"] = "how often missed"
    _by_period(screen, f"The target on {label}, at {limit['penalty']:g} a unit", table, headers)


def _show_feed(
    screen: Screen, summary: Summary, table: Columns, destinations: DestinationFigures
) -> None:
    economics, units = summary["economics"], summary["units"]
    for process in destinations["processes"][:_PROCESSES_SHOWN]:
        headers, cutoff = {f"{process}_tonnes": "tonnes"}, "cut-off, in value a tonne"
        recovery = economics["processes"][process]["recovery"] if economics else {}
        products = [product for product in units["grades"] if product in recovery]
        for product in products:
            grade, metal = units["grades"][product], units["metal"][product]
            headers[f"{process}_{product}_grade"] = f"{product} {grade or 'grade'}"
            headers[f"{process}_{product}_recovered"] = f"recovered {metal or ''}".strip()
            cutoff = f"cut-off, {products[0]}{' equivalent' * (len(products) > 1)}"
        if f"{process}_cutoff" in table:
            _by_period(screen, f"Feed to {process}", table, headers | {f"{process}_cutoff": cutoff})
    for pile in destinations["stockpiles"]:
        headers = {f"{pile}_{word}": word for word in ("in", "out", "stock")}
        _by_period(screen, f"Stockpile {pile}", table, headers)
    if economics:
        money = ("revenue", "mining_cost", "processing_cost", "penalty_cost", "cash_flow")
        shown = {name: name.replace("_", " ") for name in money if name in table}
        _by_period(screen, "Money", table, shown)


def _by_period(screen: Screen, title: str, table: Columns, headers: dict[str, str]) -> None:
    rows = (
        [number(period), *(_cell(name, table[name][row]) for name in headers)]
        for row, period in enumerate(table["period"])
    )
    screen.table(title, ["period", *headers.values()], rows)


def _cell(column: str, amount: float) -> str:
    return percent(amount) if column.endswith("_missed") else brief(amount, 4)
