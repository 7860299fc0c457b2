"""Print the figures and tables of a whole-block pit, of pushbacks and of a schedule."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from pckp_cli.cli.layout import Screen
from pckp_cli.model.answer import Columns
from pckp_cli.results.summary import Summary
from pckp_cli.results.text import words
from pckp_cli.results.text.business import business_case, finance_of, npv_is
from pckp_cli.results.text.columns import Catalogue, Column
from pckp_cli.results.text.words import counted, number, percent

_LIMITS_WITH_CASH, _LIMITS_A_TABLE, _LIMITS_SHOWN = 2, 3, 8
_PROCESSES_SHOWN = 8
_FULL_COLUMNS = 8  # the most columns that fit a terminal with all their digits


def pit_in_words(value: float, weight: float, parts: str) -> str:
    """State a pit's value and weight, with a count of its `parts` after them."""
    return f"value {number(value)}, weight {number(weight)} ({parts})"


def whole_pit(summary: Summary) -> Iterator[tuple[str, str]]:
    if pit := summary.get("integer"):
        yield (
            "Whole blocks",
            pit_in_words(pit["value"], pit["weight"], counted(pit["blocks"], "block")),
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
    names = ["pushback", "weight", "ore_tonnes", "value", "first_period", "last_period"]
    names += ["loss", "gap", "pieces", "face_pieces", "narrow_share"]
    if (places := summary.get("destinations")) and places["chosen"]:
        # The ore at the best destinations is not what the schedule feeds.
        names.remove("ore_tonnes")
    title = "Pushbacks, with each pit's loss against the bound at its weight"
    if "loss" not in table:
        title = "Pushbacks"
        if "first_period" in table:
            title += " and their periods, with each block at its best destination"
    columns = Catalogue(summary)
    shown = [columns[name] for name in names if name in table]
    screen.figures(title, table, shown, is_brief=len(shown) > _FULL_COLUMNS)


def horizon(summary: Summary) -> Iterator[tuple[str, str]]:
    if "periods" in summary:
        yield "Horizon", words.horizon_in_words(summary)
        yield "Bound", number(summary["bound"], 9) + words.bound_holds(summary)
        yield from _proved_bound(summary)
    if summary.get("npv") is not None:
        yield "NPV", f"{number(summary['npv'], 9)}, {npv_is(summary)}"
        yield "Gap", percent(summary["gap"])
        yield from business_case(summary)
    if summary.get("tonnes_outside_pit"):
        mass = f"{number(summary['tonnes_outside_pit'])} {summary['units']['mass'] or 't'}"
        yield "Outside the pit", f"{mass} are mined beyond the ultimate pit"
    if "penalty_cost" in summary:
        yield "Penalties", f"{number(summary['penalty_cost'])} discounted, which the NPV is net of"
    if summary.get("pushbacks") is not None and "periods" in summary:
        yield "Free bound", words.against_free_bound(summary)


def show_periods(screen: Screen, summary: Summary, table: Columns) -> None:
    """Print a schedule's periods, or the LP's, in one table for each subject."""
    if np.isnan(table["cash_flow"]).all():  # there was no time for the LP
        return
    columns = Catalogue(summary)
    for title, shown in _period_tables(summary, columns, table):
        screen.figures(title, table, [columns["period"], *shown])
    if "pieces" in table:
        shape = [
            columns[name] for name in ("period", "pushbacks", "benches", "pieces", "narrow_share")
        ]
        screen.figures("What each period works", table, shape, is_brief=False)


def _period_tables(
    summary: Summary, columns: Catalogue, table: Columns
) -> Iterator[tuple[str, list[Column]]]:
    """Yield the title and the columns of each table of cash, limits, targets, feed and stock."""
    is_scheduled = summary["npv"] is not None
    labels = [limit["column"] for limit in summary["limits"]]

    def named(*names: str) -> list[Column]:
        return [columns[name] for name in names]

    def of_limits(labels: list[str], *words: str) -> list[Column]:
        """List each limit's use, headed by its label, and then its columns that `words` name."""
        found = []
        for label in labels:
            found.append(columns[label]._replace(short=label))
            found += named(*(f"{label}_{word}" for word in words))
        return found

    title = f"Periods{'' if is_scheduled else ' of the LP'}, with each limit's use and shadow price"
    cash = named("cash_flow", "discounted_cash_flow")
    yield title, cash + of_limits(labels[:_LIMITS_WITH_CASH], "shadow_price")
    for first in range(_LIMITS_WITH_CASH, min(len(labels), _LIMITS_SHOWN), _LIMITS_A_TABLE):
        yield "Further limits", of_limits(labels[first : first + _LIMITS_A_TABLE], "shadow_price")
    if not is_scheduled:
        return
    for label, limit in zip(labels[:_LIMITS_SHOWN], summary["limits"], strict=False):
        if "penalty" in limit:
            missed = ["missed"] if "simulated" in summary else []
            title = f"The target on {label}, at {limit['penalty']:g} a unit"
            yield title, of_limits([label], "under", "over", *missed)
    if not (places := summary["destinations"]):
        return
    for process in places["processes"][:_PROCESSES_SHOWN]:
        if f"{process}_cutoff" in table:
            feed = [columns[f"{process}_tonnes"]._replace(short="tonnes")]
            for product in columns.recovered_by(process):
                feed += named(f"{process}_{product}_grade", f"{process}_{product}_recovered")
            yield f"Feed to {process}", feed + named(f"{process}_cutoff")
    for pile in places["stockpiles"]:
        yield f"Stockpile {pile}", named(f"{pile}_in", f"{pile}_out", f"{pile}_stock")
    if unlimited := [name for name in columns.resources if name not in labels]:
        yield "Resources", named(*unlimited[:_LIMITS_SHOWN])
    if finance_of(summary) is not None:
        yield "Operating revenue and costs", named(*columns.about("cash"))
        yield "Finance", named("year", *columns.about("finance"))
    elif summary["economics"]:
        yield "Money", named(*columns.about("cash"), "cash_flow")
