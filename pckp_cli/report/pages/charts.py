"""Charts, as plotly's plain dictionaries. Users' text is escaped, since plotly reads markup."""

import re
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

import numpy as np

from pckp_cli.model.answer import LimitFigures
from pckp_cli.model.arrays import Array, Floats
from pckp_cli.results.summary import Summary
from pckp_cli.results.words import brief, number, weight_unit

Chart = dict[str, Any]
Figures = Mapping[str, Floats]
_BLUE, _ORE, _WASTE, _RED = "#1f5fa8", "#e39b2d", "#b9bec6", "#c0392b"
_MOST_POINTS = 1500


def bands(weight: Floats, most: int, marked: int = 0) -> Array:
    """The last shells of at most `most` runs of about equal weight, and the `marked` one."""
    if len(weight) <= most:
        return np.arange(1, len(weight) + 1)
    reached = np.cumsum(weight if weight.any() else weight + 1)
    ends = np.searchsorted(reached, np.linspace(0, reached[-1], most)[1:-1]) + 1
    return np.unique([*ends, len(weight), marked or len(weight)])


def _series(kind: str, name: str, x: Array | Sequence[Any], y: Array, **more: Any) -> Chart:
    points = [None if not np.isfinite(each) else each for each in y.tolist()]
    return {"type": kind, "name": name, "x": np.asarray(x).tolist(), "y": points, **more}


def _line(
    name: str, x: Array | Sequence[Any], y: Array, colour: str, dash: str = "solid", **more: Any
) -> Chart:
    mode = "lines+markers" if len(y) < 60 else "lines"
    return _series(
        "scatter", name, x, y, **{"mode": mode, "line": {"color": colour, "dash": dash}, **more}
    )


def _chart(data: list[Chart], x: str, y: str, **layout: Any) -> Chart:
    axes = {"xaxis": {"title": {"text": x}}, "yaxis": {"title": {"text": y}, "rangemode": "tozero"}}
    return {"data": data, "layout": axes | layout}


def _numbered(x: str) -> Chart:
    return {"xaxis": {"title": {"text": x}, "type": "category"}}


def _second_axis(title: str) -> Chart:
    return {
        "yaxis2": {
            "title": {"text": title},
            "overlaying": "y",
            "side": "right",
            "rangemode": "tozero",
            "showgrid": False,
            "tickmode": "auto",
        }
    }


def curve(summary: Summary, table: Figures) -> Chart:
    rows = bands(table["weight"], _MOST_POINTS, summary["whole_shells"]) - 1
    weight, value = (np.append(0, table[name][rows]) for name in ("cum_weight", "cum_value"))
    data = [
        _line("best value", weight, value, _BLUE, text=[f"shell {each}" for each in (0, *rows + 1)])
    ]
    notes = []
    if (capacity := summary["capacity"]) is not None:
        used, worth, slope = summary["weight_used"], summary["objective"], summary["lambda_star"]
        reach = np.array([-0.15, 0.15]) * weight[-1]
        reach = reach.clip(-used, (value[-1] * 1.1 - worth) / slope if slope else None)
        data.append(
            _line(
                f"slope λ* = {number(slope, 4)}",
                used + reach,
                worth + slope * reach,
                _RED,
                "dash",
                mode="lines",
            )
        )
        data.append(
            _series(
                "scatter",
                "K",
                [used],
                np.array([worth]),
                mode="markers",
                marker={"color": _RED, "size": 11},
                showlegend=False,
            )
        )
        label = f"K = {brief(capacity, 4)}" + (", past the pit" if capacity > used else "")
        notes = [{"x": used, "y": worth, "text": label, "ax": 40, "ay": 45}]
    return _chart(
        data,
        "capacity, in "
        + escape(re.sub(r"^(block|unit|tonne|\w+ ton|pound)\b", r"\g<0>s", weight_unit(summary))),
        "value",
        annotations=notes,
    )


def _rock_bars(x: Sequence[Any], table: Figures, rows: Array | slice, prefix: str) -> list[Chart]:
    parts = [("ore", "ore_tonnes", _ORE), ("waste", "waste_tonnes", _WASTE)]
    if f"{prefix}waste_tonnes" not in table:
        parts = (
            [("weight", "weight", _WASTE)]
            if f"{prefix}weight" in table
            else [("blocks", "blocks", _WASTE)]
        )
    return [
        _series("bar", name, x, table[prefix + column][rows], marker={"color": colour})
        for name, column, colour in parts
    ]


def _bars_and_lines(x: str, bars: list[Chart], lines: list[Chart], mass: str, right: str) -> Chart:
    left = mass if len(bars) > 1 else bars[0]["name"]
    data = [*bars, *(line | {"yaxis": "y2"} for line in lines)]
    return _chart(
        data, x, left, barmode="stack", hovermode="x unified", **_numbered(x), **_second_axis(right)
    )


def pit_by_pit(table: Figures, ends: Array, mass: str) -> Chart:
    labels, x = list(map(str, ends)), "pit, by its last shell"
    if "revenue_factor" in table:
        factors = table["revenue_factor"][ends - 1]
        labels, x = (
            [f"{end} ({factor:.3f})" for end, factor in zip(ends, factors, strict=True)],
            f"{x} (revenue factor)",
        )
    line = _line("value", labels, table["cum_value"][ends - 1], _BLUE)
    return _bars_and_lines(x, _rock_bars(labels, table, ends - 1, "cum_"), [line], mass, "value")


def npv_cases(ends: Array, cases: Figures) -> Chart:
    styles = {
        "ceiling": ("LP ceiling", _RED, "dash"),
        "best": ("best case", _BLUE, "solid"),
        "worst": ("worst case", _ORE, "solid"),
    }
    data = [
        _line(name, list(map(str, ends)), cases[key], colour, dash)
        for key, (name, colour, dash) in styles.items()
        if key in cases
    ]
    return _chart(data, "", "NPV", hovermode="x unified", **_numbered("pit, by its last shell"))


def by_group(word: str, table: Figures, mass: str) -> Chart:
    labels = [str(int(each)) for each in table[word]]
    money = {
        "value": ("value", _BLUE),
        "cash_flow": ("cash flow", _BLUE),
        "discounted_cash_flow": ("discounted", _RED),
    }
    lines = [
        _line(name, labels, table[key], colour)
        for key, (name, colour) in money.items()
        if key in table
    ]
    if word == "period" and "blocks" not in table:  # the LP's periods
        return _chart(lines, word, "cash flow", **_numbered(word))
    return _bars_and_lines(
        word,
        _rock_bars(labels, table, slice(None), ""),
        lines[word == "period" and "value" in table :],
        mass,
        "value" if word == "pushback" else "cash flow",
    )


def against_limit(limit: LimitFigures, table: Figures) -> Chart:
    labels = [str(int(each)) for each in table["period"]]
    data = [_series("bar", "used", labels, table[limit["column"]], marker={"color": _BLUE})]
    for name, amounts, colour in (
        ("at most", limit["at_most"], _RED),
        ("at least", limit["at_least"], _ORE),
    ):
        if any(amount is not None for amount in amounts):
            line = _line(name, labels, np.array(amounts, np.float64), colour, "dash")
            data.append(line | {"line": line["line"] | {"shape": "hvh"}})
    return _chart(
        data, "period", escape(limit["column"]), hovermode="x unified", **_numbered("period")
    )


def jobs(names: Sequence[str], objectives: Floats) -> Chart:
    bars = _series(
        "bar",
        "objective",
        [escape(name, quote=False) for name in names],
        objectives,
        marker={"color": _BLUE},
    )
    return _chart([bars], "job", "objective", **_numbered("job"))
