"""What goes on the page of a result, in order."""

import numpy as np

from pckp_cli.folder_options import ReportOptions
from pckp_cli.model.arrays import Floats
from pckp_cli.report.bands import PITS_LISTED, bands
from pckp_cli.report.npv import CEILING_ASSUMES, NO_CEILING, NpvTerms
from pckp_cli.report.pages import findings, pit_charts, schedule_charts
from pckp_cli.report.pages.charts import Figures
from pckp_cli.report.pages.choosing import Choosing
from pckp_cli.report.pages.glossary import glossary
from pckp_cli.report.pages.page import Page
from pckp_cli.report.pages.paths import with_file_names
from pckp_cli.report.pages.series import Series, series_of
from pckp_cli.report.pages.tables import figure_table, of_products
from pckp_cli.results.assumptions import assumptions
from pckp_cli.results.feed_columns import mean
from pckp_cli.results.summary import Summary
from pckp_cli.results.view import View

_VALUE = ("value", "value_p10", "value_p90")
_SHAPE = ("pushbacks", "pieces", "benches", "narrow_share")
_MONEY = ("revenue", "mining_cost", "processing_cost", "penalty_cost")


def result_page(view: View, npvs: NpvTerms | None, options: ReportOptions) -> Page:
    summary, kind = view.summary, view.kind
    page = Page(findings.title(summary, kind))
    series = {each.word: each for each in series_of(view, npvs)}
    findings.lead(page, view, series.get("shell"))
    choosing = (
        Choosing(view, [*series.values()], options.by or (), options.grades or ())
        if series
        else None
    )
    if choosing:
        choosing.add_pit(page)
    if kind.has_periods:
        _schedule(page, view)
    elif kind.group == "pushback" and series["pushback"].own:
        _pushbacks(page, summary, series["pushback"].table)
    if summary.get("shells"):
        _shells(page, view, series["shell"], npvs)
    if "simulations" in kind.tables:
        _risk(page, view, series.get("period"))
    if choosing:
        choosing.add_reserves(page)
    page.heading("Words")
    page.facts(glossary(summary, kind))
    page.heading("Assumptions")
    page.facts((name, with_file_names(text, summary)) for name, text in assumptions(summary, kind))
    return page


def _rock(summary: Summary) -> list[str]:
    return [
        "weight",
        "tonnes",
        "ore_tonnes",
        "strip_ratio",
        *of_products(summary, "grade", "metal"),
    ]


def _shells(page: Page, view: View, shells: Series, npvs: NpvTerms | None) -> None:
    summary, pits = view.summary, shells.table
    page.heading("Pit by pit")
    if npvs:
        page.text(
            f"{npvs.in_words()} The best case mines shell by shell, and the worst bench by bench."
        )
        page.text(CEILING_ASSUMES if "npv_ceiling" in pits else NO_CEILING, "aside")
    page.chart("pits", pit_charts.pit_by_pit(summary, pits))
    if view.kind.has_curve:
        page.chart("curve", pit_charts.curve(summary, pits))
    marked = np.searchsorted(shells.ends, [end for end in shells.remarks if end]) + 1
    rows = bands(np.diff(pits["cum_weight"], prepend=0), PITS_LISTED, *marked) - 1
    if len(rows) < summary["shells"]:
        page.text(
            f"{len(rows)} of the {summary['shells']:,} pits, at about even steps of weight.",
            "aside",
        )
    listed = {name: each[rows] for name, each in pits.items()}
    listed |= {
        name.removeprefix("cum_"): each for name, each in listed.items() if name.startswith("cum_")
    }
    ranks, npvs_of = ("lambda_break", "revenue_factor"), ("npv_best", "npv_worst", "npv_ceiling")
    figure_table(page, summary, listed, "shell", [*ranks, *_VALUE, *npvs_of], _rock(summary))


def _pushbacks(page: Page, summary: Summary, table: Figures) -> None:
    page.heading("Pushbacks")
    page.chart("groups", pit_charts.rock_and_money(summary, table, "pushback"))
    money = [*_VALUE, "loss", "gap"]
    figure_table(page, summary, table, "pushback", money, _rock(summary), _SHAPE)
    if "loss" in table:
        page.text(
            "The loss and the gap are the pit's so far, against the bound at its weight.", "aside"
        )
    if summary.get("footprint"):
        steps = {
            "with no width": summary["ultimate_pit"]["value"],
            "with the width": table["value"].sum(),
        }
        page.charts(
            {
                "cost": schedule_charts.cost_of_design(steps, "value"),
                "narrow": schedule_charts.narrow_ground(table, "pushback"),
            }
        )


def _schedule(page: Page, view: View) -> None:
    summary, periods = view.summary, view.folder.figures("periods")
    page.heading("Periods")
    page.chart("groups", pit_charts.rock_and_money(summary, periods, "period"))
    cash = ["cash_flow", "cash_flow_p10", "cash_flow_p90", "discounted_cash_flow"]
    figure_table(page, summary, periods, "period", _rock(summary), [*_MONEY, *cash])
    charted = _feed(page, summary, periods)
    _limits(page, summary, periods, charted)
    if "benches" in view.kind.tables and view.folder.table("benches").rows:
        _benches(page, view, periods)
    elif "pieces" in periods:
        page.heading("Where each period works")
        figure_table(page, summary, periods, "period", _SHAPE)


def _feed(page: Page, summary: Summary, periods: Figures) -> list[str]:
    """Returns the columns that it has charted."""
    places, charted = summary["destinations"], []
    for number, process in enumerate(
        places["processes"] if places and summary["npv"] is not None else ()
    ):
        endings = ["tonnes", "cutoff", *of_products(summary, "grade")]
        own = [name for ending in endings if (name := f"{process}_{ending}") in periods]
        if not own or not periods[own[0]].any():
            continue
        page.heading(f"Feed to {process}")
        page.charts(
            {
                f"feed-{number}-{place}": schedule_charts.of_column(summary, periods, name)
                for place, name in enumerate(own)
            }
        )
        recovered = [f"{process}_{name}" for name in of_products(summary, "recovered")]
        piles = (summary["economics"] or {}).get("stockpiles", {})
        reclaimed = [f"{pile}_out" for pile, terms in piles.items() if terms["feeds"] == process]
        figure_table(page, summary, periods, "period", [own[0], *reclaimed, *own, *recovered])
        charted += own
    for number, pile in enumerate(places["stockpiles"] if places else ()):
        if f"{pile}_in" in periods:
            page.heading(f"Stockpile {pile}")
            page.chart(f"stock-{number}", schedule_charts.stock(summary, periods, pile))
            own = [f"{pile}_{ending}" for ending in ("in", "out", "stock")]
            figure_table(page, summary, periods, "period", own)
            charted.append(own[-1])
    return charted


def _limits(page: Page, summary: Summary, periods: Figures, charted: list[str]) -> None:
    if not (limited := [limit["column"] for limit in summary["limits"]]):
        return
    page.heading("Limits, and what more of each is worth")
    left = [name for name in limited if name not in charted]
    page.charts(
        {
            f"limit-{place}": schedule_charts.of_column(summary, periods, name)
            for place, name in enumerate(left)
        }
    )
    if not summary["bound_is_exact"]:
        page.text(
            "There are no shadow prices, since time ran out before the LP was solved.", "aside"
        )
    endings = "", "_shadow_price", "_under", "_over"
    figure_table(
        page, summary, periods, "period", [name + ending for name in limited for ending in endings]
    )


def _benches(page: Page, view: View, periods: Figures) -> None:
    summary = view.summary
    page.heading("Pushbacks and benches")
    page.chart("benches", schedule_charts.benches(summary, view.folder.figures("benches")))
    steps = {
        "free bound": summary["free_bound"] or 0.0,
        "its bound": summary["bound"],
        "this schedule": summary["npv"] or 0.0,
    }
    charts = {"cost": schedule_charts.cost_of_design(steps, "NPV")}
    if summary["footprint"]:
        charts["narrow"] = schedule_charts.narrow_ground(periods, "period")
    page.charts(charts)
    figure_table(page, summary, periods, "period", _SHAPE)
    page.text("Each pushback's shape as designed, and what the schedule mines of it:")
    designed = view.folder.figures("pushbacks")
    shape = ["first_period", "last_period", *_SHAPE]
    table = {name: designed[name] for name in ("pushback", *shape) if name in designed}
    table |= _as_mined(view.folder.figures("benches"), table["pushback"])
    figure_table(page, summary, table, "pushback", [*shape, "value"], _rock(summary))


def _as_mined(benches: Figures, pushbacks: Floats) -> dict[str, Floats]:
    """The benches have each block as it is sent, and the table of pushbacks at its best."""
    place = np.searchsorted(pushbacks, benches["pushback"])

    def total(amounts: Floats) -> Floats:
        return np.bincount(place, np.nan_to_num(amounts), len(pushbacks)).astype(np.float64)

    summed = ("value", "weight", "tonnes", "_metal")
    found = {name: total(each) for name, each in benches.items() if name.endswith(summed)}
    if "strip_ratio" in benches:
        found["strip_ratio"] = mean(found["waste_tonnes"], found["ore_tonnes"])
    for name in (each for each in benches if each.endswith("_grade")):
        found[name] = mean(total(benches[name] * benches["ore_tonnes"]), found["ore_tonnes"])
    return found


def _risk(page: Page, view: View, periods: Series | None) -> None:
    page.heading("Risk")
    charts = {
        "simulations": pit_charts.by_simulation(view.summary, view.folder.figures("simulations"))
    }
    if periods:
        charts["npv-so-far"] = schedule_charts.npv_so_far(periods.table)
    page.charts(charts)
