"""Build the charts of a schedule: feed, cut-offs, stocks, limits, benches and risk."""

import numpy as np

from pckp_cli.model.answer import LimitFigures
from pckp_cli.report.pages import charts
from pckp_cli.report.pages.charts import BLUE, GREEN, ORE, RED, WASTE, Chart, Figures, Trace
from pckp_cli.results.query.view import View


def of_column(view: View, periods: Figures, column: str, colour: str = BLUE) -> Chart:
    """Chart one column by period, with its spread over the simulations and its limits."""
    numbers, described = periods["period"], view.columns[column]
    data = charts.spread(numbers, periods, column)
    draw = charts.line if data or described.measure == "grade" else charts.bars
    data.append(draw("mean" if data else "planned", numbers, periods[column], colour))
    for limit in view.summary["limits"]:
        if limit["column"] == column:
            data += _limit_lines(limit, periods)
    return charts.by_number(described.heading(), data, "period", described.unit or "")


def _limit_lines(limit: LimitFigures, periods: Figures) -> list[Trace]:
    ends = ("at most", limit["at_most"], RED), ("at least", limit["at_least"], ORE)
    soft = ", or pay" if "penalty" in limit else ""
    return [
        charts.dashed(name + soft, periods["period"], np.array(amounts, np.float64), colour, "hvh")
        for name, amounts, colour in ends
        if any(amount is not None for amount in amounts)
    ]


def stock(view: View, periods: Figures, pile: str) -> Chart:
    numbers, found = periods["period"], of_column(view, periods, f"{pile}_stock", WASTE)
    moved = [
        charts.line("added", numbers, periods[f"{pile}_in"], GREEN),
        charts.line("reclaimed", numbers, periods[f"{pile}_out"], ORE),
    ]
    return found | {"data": found["data"] + moved}


def npv_so_far(running: Figures) -> Chart:
    numbers = running["period"]
    data = charts.spread(numbers, running, "cum_npv")
    data.append(charts.line("mean", numbers, running["cum_npv"], BLUE))
    return charts.by_number("The NPV so far", data, "period", "NPV")


def benches(view: View, table: Figures) -> Chart:
    """Chart the elevation that each pushback is working.

    Within a period, the pushback's benches share out the time by their rock, from the top down.
    """
    data, rock = [], table.get("tonnes", table["blocks"])
    for pushback in np.unique(table["pushback"]):
        times: list[float] = []
        levels: list[float] = []
        is_own = table["pushback"] == pushback
        for period in np.unique(table["period"][is_own]):
            rows = np.flatnonzero(is_own & (table["period"] == period))
            done = np.append(0, rock[rows].cumsum()) / (rock[rows].sum() or 1)
            if times and times[-1] < period - 0.5:  # it has stood idle
                times.append(period - 0.5)
                levels.append(np.nan)
            times += (period - 0.5 + done.repeat(2)[1:-1]).tolist()
            levels += table["elevation"][rows].repeat(2).tolist()
        trace = charts.line(f"pushback {pushback:.0f}", times, np.array(levels), None)
        data.append(trace | {"mode": "lines", "line": {"width": 3}, "meta": pushback})
    caption = "The bench that each pushback is working"
    found = charts.by_number(caption, data, "period", "")
    found["layout"]["xaxis"]["range"] = [0.5, view.summary["periods"] + 0.5]
    counts_down = np.diff(table["elevation"]) @ np.diff(table["bench"]) > 0
    title = view.columns["elevation"].heading()
    upward = charts.axis(title, autorange="reversed" if counts_down else True)
    found["layout"] |= {"yaxis": upward, "hovermode": "closest", "showlegend": True}
    return found | {"coloured_by": "pushback"}


def narrow_ground(table: Figures, word: str) -> Chart:
    data = [charts.bars("narrow", table[word], table["narrow_share"] * 100, RED)]
    return charts.by_number(f"Narrow ground in each {word}", data, word, "% of its rock")


def cost_of_design(steps: dict[str, float], measure: str) -> Chart:
    """Chart the steps from the bound with no design down to the plan, as shares of the first."""
    amounts = np.array(list(steps.values()))
    shares = [f"{each / amounts[0]:.1%}" if amounts[0] > 0 else "" for each in amounts]
    colours = [WASTE] * (len(steps) - 1) + [BLUE]
    bars = charts.bars(measure, list(steps), amounts, BLUE)
    bars |= {"text": shares, "marker": {"color": colours}}
    return charts.chart("What the design costs, at the most", [bars], "", measure)
