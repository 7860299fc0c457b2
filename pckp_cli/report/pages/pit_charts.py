"""Build the charts of shells and of pushbacks."""

import numpy as np

from pckp_cli.model.numerics.arrays import Array
from pckp_cli.report.pages import charts
from pckp_cli.report.pages.charts import BLUE, GREEN, RED, Chart, Figures, Trace
from pckp_cli.results.query.view import View
from pckp_cli.results.summary import Summary
from pckp_cli.results.text.words import brief, largest_pit, mass_in_words, number, weight_units

NPV_CASES = {"npv_best": ("best case", GREEN), "npv_worst": ("worst case", RED)}


def curve(view: View, pits: Figures) -> Chart:
    """Chart the LP's value against weight, with the capacity and its tangent of slope λ*."""
    summary = view.summary
    weight, value = (np.append(0, pits[name]) for name in ("cum_weight", "cum_value"))
    data = [charts.line("most value", weight, value, BLUE)]
    if (capacity := summary["capacity"]) is not None:
        used, objective = summary["weight_used"], summary["objective"] or 0.0
        slope = summary["lambda_star"]
        reach = np.array([-0.15, 0.15]) * weight[-1]
        reach = reach.clip(-used, (value[-1] * 1.1 - objective) / slope if slope else None)
        label = f"capacity K = {brief(capacity, 4)}" + (", past the pit" if capacity > used else "")
        tangent = f"slope λ* = {number(slope, 4)}"
        data.append(charts.dashed(tangent, used + reach, objective + slope * reach, RED))
        data.append(charts.point(label, used, objective, RED))
    caption, across = "The most that a pit of each size is worth", weight_units(summary)
    found = charts.chart(caption, data, across, view.columns["value"].heading(), hovermode="x")
    return found | {"series": "shell", "places": weight.tolist()}


def pit_by_pit(view: View, pits: Figures) -> Chart:
    """Chart each nested pit's rock, value and NPVs."""
    shells = pits["shell"]
    money = [*charts.spread(shells, pits, "cum_value")]
    money.append(charts.line("value, undiscounted", shells, pits["cum_value"], BLUE))
    if "npv_ceiling" in pits:
        label = "NPV ceiling, at fixed cut-offs"
        money.append(charts.dashed(label, shells, pits["npv_ceiling"], "#555"))
    cases = [(pits[column], *case) for column, case in NPV_CASES.items() if column in pits]
    money += [charts.line(f"NPV, {name}", shells, npv, colour) for npv, name, colour in cases]
    money += [_peak(shells, *case) for case in cases]
    rock = charts.rock_bars(view.columns, shells, pits, "cum_")
    caption = "Each pit, by its last shell"
    base = charts.by_number(caption, rock, "shell", _mass(view.summary, rock))
    return charts.with_right_axis(base, money, view.columns["value"].heading())


def _peak(shells: Array, npv: Array, name: str, colour: str) -> Trace:
    place = npv.argmax()
    label = f"{name} peaks at shell {int(shells[place]):,}"
    return charts.point(label, shells[place], npv[place], colour, "star") | {"hoverinfo": "skip"}


def rock_and_money(view: View, table: Figures, word: str) -> Chart:
    """Chart the rock and the money of each pushback or period."""
    numbers, column = table[word], "cash_flow" if word == "period" else "value"
    money = charts.spread(numbers, table, column)
    money.append(charts.line(view.columns[column].title, numbers, table[column], BLUE))
    if word == "period":
        money.append(charts.line("discounted", numbers, table["discounted_cash_flow"], GREEN))
    if "blocks" not in table:  # the LP's periods
        return charts.by_number("Cash flow", money, word, view.columns[column].heading())
    rock = charts.rock_bars(view.columns, numbers, table)
    caption = f"What each {word} mines and earns"
    base = charts.by_number(caption, rock, word, _mass(view.summary, rock))
    return charts.with_right_axis(base, money, view.columns[column].heading())


def _mass(summary: Summary, rock: list[Trace]) -> str:
    return mass_in_words(summary) if len(rock) > 1 else str(rock[0]["name"])


def by_simulation(summary: Summary, table: Figures) -> Chart:
    """Chart the plan's value or NPV in each simulation, from the lowest up."""
    column = next(name for name in ("npv", "integer_value", "objective") if name in table)
    name = "NPV" if column == "npv" else "value"
    whose = f" of {largest_pit(summary)}" if summary.get("footprint") and column != "npv" else ""
    values = np.sort(table[column])
    share = np.linspace(0, 100, len(values))
    data = [charts.line(name, share, values, BLUE)]
    data.append(charts.dashed("mean", [0, 100], np.full(2, values.mean()), RED))
    caption = f"The {name}{whose} in each simulation, from the lowest up"
    return charts.chart(caption, data, "percentile", name)
