"""Add the sections of a schedule's page: periods, feed, stockpiles, limits and benches."""

from collections.abc import Callable

import numpy as np

from pckp_cli.model.numerics.arrays import Floats
from pckp_cli.report.pages import pit_charts, schedule_charts
from pckp_cli.report.pages.charts import Figures
from pckp_cli.report.pages.page import Page
from pckp_cli.report.pages.tables import figure_table
from pckp_cli.results.query.view import View
from pckp_cli.results.tables.feed_columns import mean
from pckp_cli.results.text.business import finance_of, initial_capital_of
from pckp_cli.results.text.columns import Catalogue

Restate = Callable[[Figures, str], Figures]  # a table by period or pushback, as the reserves count


def add_schedule(page: Page, view: View, as_reserves: Restate) -> None:
    columns, periods = view.columns, view.folder.figures("periods")
    page.heading("Periods")
    mined = as_reserves(periods, "period")
    page.chart("groups", pit_charts.rock_and_money(view, mined, "period"))
    cash = ["cash_flow", "cash_flow_p10", "cash_flow_p90", "discounted_cash_flow"]
    figure_table(
        page, columns, mined, "period", columns.about("rock"), [*columns.about("cash"), *cash]
    )
    if finance_of(view.summary) is not None and "tax" in periods:
        page.heading("Fixed costs, capital and tax")
        after_tax = periods["cash_flow_after_tax"].cumsum() - initial_capital_of(view.summary)
        so_far = periods | {"cash_so_far": after_tax}
        _chart_columns(page, view, so_far, "cash", ["cash_flow_after_tax", "cash_so_far"])
        page.aside(
            "The initial capital is spent before period 1. It is in the running totals, and in no"
            " row of the table."
        )
        figure_table(page, columns, periods, "period", ["year", *columns.about("finance")])
    if resources := [name for name in columns.resources if name in periods]:
        page.heading("Resources")
        figure_table(page, columns, periods, "period", resources)
    charted = _feed(page, view, periods)
    _limits(page, view, periods, charted)
    if "benches" in view.kind.tables and view.folder.table("benches").rows:
        _benches(page, view, periods, as_reserves)
    elif "pieces" in periods:
        page.heading("Where each period works")
        figure_table(page, columns, periods, "period", columns.about("shape"))


def _feed(page: Page, view: View, periods: Figures) -> list[str]:
    """Add a section for each process and stockpile, and return the columns that are charted."""
    summary, columns = view.summary, view.columns
    places, charted = summary["destinations"], []
    if not places or summary["npv"] is None:
        return []
    for number, process in enumerate(places["processes"]):
        endings = ["tonnes", "cutoff", *columns.by_product("grade")]
        own = [name for ending in endings if (name := f"{process}_{ending}") in periods]
        if not own or not periods[own[0]].any():
            continue
        page.heading(f"Feed to {process}")
        _chart_columns(page, view, periods, f"feed-{number}", own)
        recovered = [f"{process}_{name}" for name in columns.by_product("recovered")]
        piles = (summary["economics"] or {}).get("stockpiles", {})
        reclaimed = [f"{pile}_out" for pile, terms in piles.items() if terms["feeds"] == process]
        figure_table(page, columns, periods, "period", [own[0], *reclaimed, *own, *recovered])
        charted += own
    for number, pile in enumerate(places["stockpiles"]):
        if f"{pile}_in" in periods:
            page.heading(f"Stockpile {pile}")
            page.chart(f"stock-{number}", schedule_charts.stock(view, periods, pile))
            own = [f"{pile}_{ending}" for ending in ("in", "out", "stock")]
            figure_table(page, columns, periods, "period", own)
            charted.append(own[-1])
    return charted


def _chart_columns(page: Page, view: View, periods: Figures, key: str, names: list[str]) -> None:
    """Add a small chart of each column. `key` begins the charts' ids."""
    charts = (schedule_charts.of_column(view, periods, name) for name in names)
    page.charts({f"{key}-{place}": chart for place, chart in enumerate(charts)})


def _limits(page: Page, view: View, periods: Figures, charted: list[str]) -> None:
    """Add the limits' use and shadow prices, with a chart of each that is not yet `charted`."""
    summary, columns = view.summary, view.columns
    if not (limited := [limit["column"] for limit in summary["limits"]]):
        return
    page.heading("Limits, and what more of each is worth")
    _chart_columns(page, view, periods, "limit", [name for name in limited if name not in charted])
    if not summary["bound_is_exact"]:
        page.aside("There are no shadow prices, since time ran out before the LP was solved.")
    endings = "", "_shadow_price", "_under", "_over"
    shown = [name + ending for name in limited for ending in endings]
    figure_table(page, columns, periods, "period", shown)


def _benches(page: Page, view: View, periods: Figures, as_reserves: Restate) -> None:
    summary, columns = view.summary, view.columns
    page.heading("Pushbacks and benches")
    page.chart("benches", schedule_charts.benches(view, view.folder.figures("benches")))
    steps = {
        "free bound": summary["free_bound"] or 0.0,
        "its bound": summary["bound"],
        "this schedule": summary["npv"] or 0.0,
    }
    charts = {"cost": schedule_charts.cost_of_design(steps, "NPV")}
    if summary["footprint"]:
        charts["narrow"] = schedule_charts.narrow_ground(periods, "period")
    page.charts(charts)
    figure_table(page, columns, periods, "period", columns.about("shape"))
    page.text("Each pushback's shape as designed, and what the schedule mines of it:")
    designed = view.folder.figures("pushbacks")
    shape = ["first_period", "last_period", *columns.about("shape")]
    table = {name: designed[name] for name in ("pushback", *shape) if name in designed}
    table |= _as_mined(columns, view.folder.figures("benches"), table["pushback"])
    mined = as_reserves(table, "pushback")
    figure_table(page, columns, mined, "pushback", [*shape, "value"], columns.about("rock"))


def _as_mined(columns: Catalogue, benches: Figures, pushbacks: Floats) -> dict[str, Floats]:
    """Add up the table `benches` by pushback, which gives what the schedule mines of each.

    The table `pushbacks` would not do, since it has every block, at its best destination.
    """
    place = np.searchsorted(pushbacks, benches["pushback"])

    def total(amounts: Floats) -> Floats:
        return np.bincount(place, np.nan_to_num(amounts), len(pushbacks)).astype(np.float64)

    found = {name: total(each) for name, each in benches.items() if columns[name].total == "sum"}
    if "strip_ratio" in benches:
        found["strip_ratio"] = mean(found["waste_tonnes"], found["ore_tonnes"])
    for name in (each for each in benches if columns[each].total == "mean"):
        found[name] = mean(total(benches[name] * benches["ore_tonnes"]), found["ore_tonnes"])
    return found
