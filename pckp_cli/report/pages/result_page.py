"""What goes on the page of a result, and on that of a study."""

from pathlib import Path

import numpy as np

from pckp_cli.errors import InputError
from pckp_cli.formats.writing import read_back
from pckp_cli.model.arrays import Array
from pckp_cli.report.npv import NO_CEILING, PITS_SHOWN, NpvTerms, pit_npvs
from pckp_cli.report.pages import charts, findings
from pckp_cli.report.pages.charts import Figures
from pckp_cli.report.pages.page import Page
from pckp_cli.report.pages.scene import scene
from pckp_cli.results.view import View
from pckp_cli.results.words import counted, mass_in_words, number, percent

_BANDS, _JOBS_CHARTED = 200, 300


def result_page(view: View, npvs: NpvTerms | None) -> Page:
    summary = view.summary
    page = Page(findings.title(summary, view.kind))
    table = view.folder.figures("breakpoints" if view.kind.has_shells else view.kind.group_table)
    findings.lead(page, summary, view.kind, table)
    if view.kind.group == "shell":
        ends = charts.bands(table["weight"], PITS_SHOWN, summary["whole_shells"])
        _views(page, view, ends, int(np.searchsorted(ends, summary["whole_shells"], "right")))
    else:
        groups = view.folder.figures(view.kind.group_table)
        ends = charts.bands(np.ones(len(groups[view.kind.group])), _BANDS)
        if summary["objective"] is not None:
            _views(page, view, ends, len(ends))
        if len(ends):
            _plan(page, view, groups)
    if summary.get("shells"):
        _shells(page, view, table, npvs)
    return page


def _views(page: Page, view: View, ends: Array, shown: int) -> None:
    page.heading("The pit")
    if drawn := scene(view, ends, shown):
        page.text(f"Coloured by {view.kind.group}. Grey rock is not mined.", "aside")
        page.scene(drawn)
    else:
        page.text(
            "The blocks have no positions on a grid, so there is no plan or section.", "aside"
        )


def _plan(page: Page, view: View, table: Figures) -> None:
    page.heading(f"{view.kind.group.capitalize()}s")
    page.chart("groups", charts.by_group(view.kind.group, table, mass_in_words(view.summary)))
    wanted = [
        view.kind.group,
        "weight",
        "tonnes",
        "ore_tonnes",
        "strip_ratio",
        "value",
        "loss",
        "gap",
        "pieces",
        "face_pieces",
        "benches",
        "narrow_share",
    ]
    wanted += ["cash_flow", "discounted_cash_flow"]
    limits = view.summary.get("limits", ())
    wanted += [limit["column"] + suffix for limit in limits for suffix in ("", "_shadow_price")]
    names = [name for name in dict.fromkeys(wanted) if name in table]
    if "tonnes" in table and np.array_equal(table["tonnes"], table.get("weight", ())):
        names.remove("weight")
    _table(page, view, table, names, np.arange(len(table[view.kind.group])))
    if view.kind.group == "pushback":
        page.text("The loss is the pit's so far, against the bound at its weight.", "aside")
    for place, limit in enumerate(limits):
        page.heading(f"{limit['column']} against its limit")
        page.chart(f"limit-{place}", charts.against_limit(limit, table))


def _shells(page: Page, view: View, table: Figures, npvs: NpvTerms | None) -> None:
    summary = view.summary
    if view.kind.has_curve:
        page.heading("Value against capacity")
        page.chart("curve", charts.curve(summary, table))
    ends = charts.bands(table["weight"], PITS_SHOWN, summary["whole_shells"])
    page.heading("Pit by pit")
    if len(ends) < summary["shells"]:
        page.text(
            f"{len(ends)} of the {summary['shells']:,} pits, at about even steps of weight.",
            "aside",
        )
    page.chart("pits", charts.pit_by_pit(table, ends, mass_in_words(summary)))
    if npvs:
        cases = pit_npvs(view, ends, npvs)
        page.heading("Net present value of each pit")
        page.text(npvs.in_words())
        page.text(
            "The best case mines shell by shell, and the worst bench by bench."
            " No schedule can pass the LP ceiling.",
            "aside",
        )
        if "ceiling" not in cases:
            page.text(NO_CEILING, "aside")
        page.chart("npv", charts.npv_cases(ends, cases))
        table = {
            **table,
            **{f"NPV {name}": np.interp(table["shell"], ends, npv) for name, npv in cases.items()},
        }
    wanted = (
        "shell",
        "lambda_break",
        "revenue_factor",
        "cum_weight",
        "cum_ore_tonnes",
        "cum_strip_ratio",
        "cum_value",
    )
    _table(
        page,
        view,
        table,
        [name for name in table if name in wanted or name.startswith("NPV ")],
        ends - 1,
    )


def _table(page: Page, view: View, table: Figures, names: list[str], rows: Array) -> None:
    def cell(name: str, row: int) -> str:
        amount = float(table[name][row])
        return percent(amount) if name in ("gap", "narrow_share") else number(amount, 4)

    headers = (
        name.replace("lambda_break", "λ")
        .replace("cum_", "pit ")
        .replace("_", " ")
        .replace("tonnes", mass_in_words(view.summary))
        for name in names
    )
    page.table(headers, ([cell(name, row) for name in names] for row in rows))


def study_page(folder: Path) -> Page:
    if (jobs := read_back(folder / "summary.csv")) is None:
        raise InputError(
            f"{folder / 'summary.csv'} is missing or damaged. Run the batch to its end."
        )
    texts = {
        name: jobs.columns[name].to_pylist()
        for name in ("name", "status", "command", "warnings", "error")
    }
    wanted = (
        "objective",
        "lambda_star",
        "capacity",
        "pit_value",
        "pit_weight",
        "bound",
        "gap",
        "shells",
    )
    numbers = {name: jobs.numbers(name).astype(np.float64) for name in wanted}
    numbers = {
        name: column
        for name, column in numbers.items()
        if name == "objective" or not np.isnan(column).all()
    }
    page, failed = Page(f"Study {folder.resolve().name}"), texts["status"].count("failed")
    objectives = numbers["objective"]
    page.cards([("Jobs", number(jobs.rows)), ("Failed", number(failed))])
    if failed:
        page.text(f"Warning: {counted(failed, 'job')} failed. The table says why.", "warning")
    page.heading("Objective by job")
    shown = np.flatnonzero(~np.isnan(objectives))
    if len(shown) > _JOBS_CHARTED:
        page.text(f"The best {_JOBS_CHARTED} of {len(shown):,}.", "aside")
        shown = np.argsort(-objectives)[:_JOBS_CHARTED]
    page.chart("jobs", charts.jobs([texts["name"][row] for row in shown], objectives[shown]))
    cells = {
        name: [percent(each) if name == "gap" else number(each) for each in column.tolist()]
        for name, column in numbers.items()
    }
    columns = {name: texts.pop(name) for name in ("name", "status", "command")} | cells | texts
    page.table(
        (name.replace("lambda_star", "λ*").replace("_", " ") for name in columns),
        zip(*columns.values(), strict=True),
    )
    return page
