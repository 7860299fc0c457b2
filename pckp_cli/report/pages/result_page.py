"""Lay out the page of a result."""

import numpy as np

from pckp_cli.errors import InputError
from pckp_cli.options.folders import ReportOptions
from pckp_cli.report.bands import PITS_LISTED, bands
from pckp_cli.report.npv import NPV_COLUMNS
from pckp_cli.report.npv_ceiling import CEILING_ASSUMES, NO_CEILING
from pckp_cli.report.npv_terms import NpvTerms
from pckp_cli.report.pages import findings, pit_charts, schedule_charts
from pckp_cli.report.pages.charts import Figures
from pckp_cli.report.pages.choosing import Choosing
from pckp_cli.report.pages.glossary import glossary
from pckp_cli.report.pages.page import Page
from pckp_cli.report.pages.paths import with_file_names
from pckp_cli.report.pages.schedule_sections import add_schedule
from pckp_cli.report.pages.series import Series, series_of
from pckp_cli.report.pages.tables import figure_table
from pckp_cli.results.query.view import View
from pckp_cli.results.text.assumptions import assumptions

_VALUE = ("value", "value_p10", "value_p90")


def result_page(view: View, npvs: NpvTerms | None, options: ReportOptions) -> Page:
    """Build the page, section by section in the order in which it is read."""
    summary, kind = view.summary, view.kind
    page = Page(findings.title(summary, kind))
    series = {each.word: each for each in series_of(view, npvs)}
    findings.lead(page, view, series.get("shell"), npvs)
    choosing = None
    if series:
        choosing = Choosing(view, [*series.values()], options.by or (), options.grades or ())
        choosing.add_pit(page)
    elif options.by or options.grades:
        raise InputError(f"{view.folder.path} holds only a bound. Drop --by and --grades.")
    if kind.has_periods:
        add_schedule(page, view, choosing.as_reserves if choosing else lambda table, _: table)
    elif kind.group == "pushback" and series["pushback"].own:
        _pushbacks(page, view, series["pushback"].table)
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


def _shells(page: Page, view: View, shells: Series, npvs: NpvTerms | None) -> None:
    summary, columns, pits = view.summary, view.columns, shells.table
    page.heading("Pit by pit")
    if npvs:
        page.text(
            f"{npvs.in_words()} The best case mines shell by shell, and the worst bench by bench."
        )
        page.aside(CEILING_ASSUMES if "npv_ceiling" in pits else NO_CEILING)
    page.chart("pits", pit_charts.pit_by_pit(view, pits))
    if view.kind.has_curve:
        page.chart("curve", pit_charts.curve(view, pits))
    marked = np.searchsorted(shells.ends, [end for end in shells.remarks if end]) + 1
    rows = bands(np.diff(pits["cum_weight"], prepend=0), PITS_LISTED, *marked) - 1
    if len(rows) < summary["shells"]:
        page.aside(f"{len(rows)} of the {summary['shells']:,} pits, at about even steps of weight.")
    listed = {name: each[rows] for name, each in pits.items()}
    listed |= columns.running_totals(listed)
    money = ["lambda_break", "revenue_factor", *_VALUE]
    figure_table(page, columns, listed, "shell", [*money, *NPV_COLUMNS], columns.about("rock"))


def _pushbacks(page: Page, view: View, table: Figures) -> None:
    summary, columns = view.summary, view.columns
    page.heading("Pushbacks")
    page.chart("groups", pit_charts.rock_and_money(view, table, "pushback"))
    money = [*_VALUE, "loss", "gap"]
    figure_table(
        page, columns, table, "pushback", money, columns.about("rock"), columns.about("shape")
    )
    if "loss" in table:
        page.aside("The loss and the gap are the pit's so far, against the bound at its weight.")
    if summary.get("footprint"):
        steps = {"with no width": summary["ultimate_pit"]["value"]}
        steps["with the width"] = table["value"].sum()
        cost = schedule_charts.cost_of_design(steps, "value")
        page.charts({"cost": cost, "narrow": schedule_charts.narrow_ground(table, "pushback")})


def _risk(page: Page, view: View, periods: Series | None) -> None:
    page.heading("Risk")
    simulations = view.folder.figures("simulations")
    charts = {"simulations": pit_charts.by_simulation(view.summary, simulations)}
    if periods:
        charts["npv-so-far"] = schedule_charts.npv_so_far(periods.table)
    page.charts(charts)
