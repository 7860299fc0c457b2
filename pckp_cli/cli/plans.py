"""What is printed of a whole-block pit, of pushbacks and of a schedule."""

from collections.abc import Iterator

import numpy as np

from pckp_cli.cli.layout import Screen
from pckp_cli.model.answer import Columns
from pckp_cli.results.summary import Summary
from pckp_cli.results.words import brief, counted, number, percent

_LIMITS_SHOWN = 2


def whole_pit(summary: Summary) -> Iterator[tuple[str, str]]:
    if pit := summary.get("integer"):
        blocks = counted(pit["blocks"], "block")
        yield (
            "Whole blocks",
            f"value {number(pit['value'])}, weight {number(pit['weight'])} ({blocks})",
        )
        within = f"{percent(pit['gap'])} to the bound of {number(pit['bound'])}"
        yield "Gap", "none: proved optimal" if pit["optimal"] else within


def show_pushbacks(screen: Screen, summary: Summary, table: Columns) -> None:
    wanted = {"pushback": "pushback", "weight": "weight", "ore_tonnes": "ore", "value": "value"}
    headers = {name: header for name, header in wanted.items() if name in table}
    rows = (
        [number(table[name][row]) for name in (*headers, "loss")]
        + [
            percent(table["gap"][row]),
            number(table["pieces"][row]),
            number(table["face_pieces"][row]),
        ]
        for row in range(len(table["pushback"]))
    )
    title = "Pushbacks, with each pit's loss against the bound at its weight"
    screen.table(title, [*headers.values(), "loss", "gap", "pieces", "by faces"], rows)
    screen.say("\nMining width is not enforced: a pushback may be too narrow to work.", "yellow")


def horizon(summary: Summary) -> Iterator[tuple[str, str]]:
    if "periods" in summary:
        periods, rate = counted(summary["periods"], "period"), percent(summary["discount_rate"])
        yield "Horizon", f"{periods} at {rate}"
        yield "Bound", number(summary["bound"], 9)
    if summary.get("npv") is not None:
        yield "NPV", number(summary["npv"], 9)
        yield "Gap", percent(summary["gap"])


def show_periods(screen: Screen, summary: Summary, table: Columns) -> None:
    scheduled = summary["npv"] is not None
    headers = {"period": "period", "cash_flow": "cash flow", "discounted_cash_flow": "discounted"}
    for limit in summary["limits"][:_LIMITS_SHOWN]:
        headers |= {limit["column"]: limit["column"], f"{limit['column']}_shadow_price": "price"}
    if np.isnan(table["cash_flow"]).all():  # there was no time for the LP
        return
    figures = list(headers)[1:]
    rows = (
        [number(row + 1), *(brief(table[name][row], 4) for name in figures)]
        for row in range(summary["periods"])
    )
    title = f"Periods{'' if scheduled else ' of the LP'}, with each limit's use and shadow price"
    screen.table(title, list(headers.values()), rows)
