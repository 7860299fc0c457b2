"""Build the pieces of a chart, as plotly's plain dictionaries.

Users' text is escaped in names and titles, since plotly reads markup. A caption is the page's.
"""

from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

import numpy as np

from pckp_cli.model.numerics.arrays import Array, Floats
from pckp_cli.results.text.columns import UNPROFITABLE, UNRECLAIMED, Catalogue

Chart = dict[str, Any]
Trace = dict[str, Any]
Figures = Mapping[str, Floats]
Places = Array | Sequence[Any]
BLUE, GREEN, ORE, WASTE, RED = "#1f5fa8", "#2e8b57", "#e39b2d", "#b9bec6", "#c0392b"
MAX_MARKED = 60  # points, which then have a marker or a bar each
_OF_SET_APART = {UNPROFITABLE: RED, UNRECLAIMED: "#8c6d46"}
_BAND = "rgba(31, 95, 168, 0.18)"


def _trace(kind: str, name: str, x: Places, y: Array, **more: Any) -> Trace:
    points = [each if np.isfinite(each) else None for each in y.tolist()]
    named = {"type": kind, "name": escape(name, quote=False)}
    return named | {"x": np.asarray(x).tolist(), "y": points, **more}


def line(name: str, x: Places, y: Array, colour: str | None, **more: Any) -> Trace:
    mode = "lines+markers" if len(y) <= MAX_MARKED else "lines"
    return _trace("scatter", name, x, y, mode=mode, line={"color": colour}) | more


def dashed(name: str, x: Places, y: Array, colour: str, shape: str = "linear") -> Trace:
    style = {"color": colour, "dash": "dash", "shape": shape}
    return _trace("scatter", name, x, y, mode="lines", line=style)


def point(name: str, x: float, y: float, colour: str, symbol: str = "circle") -> Trace:
    marker = {"color": colour, "size": 14, "symbol": symbol, "line": {"color": "white", "width": 1}}
    return _trace("scatter", name, [x], np.array([y]), mode="markers", marker=marker)


def bars(name: str, x: Places, y: Array, colour: str) -> Trace:
    """Build bars that stack on the chart's others. Very many bars are drawn as one area."""
    if len(y) <= MAX_MARKED:
        return _trace("bar", name, x, y, marker={"color": colour})
    edge = {"width": 0, "color": colour, "shape": "hvh"}
    return _trace("scatter", name, x, y, stackgroup="bars", fillcolor=colour, line=edge)


def spread(x: Places, table: Figures, column: str) -> list[Trace]:
    """Build the band from P10 to P90, if the column has percentiles."""
    if f"{column}_p10" not in table:
        return []
    edge = {"mode": "lines", "line": {"width": 0, "color": BLUE}, "legendgroup": "spread"}
    low = _trace("scatter", "P10", x, table[f"{column}_p10"], showlegend=False, **edge)
    high = _trace("scatter", "P10 to P90", x, table[f"{column}_p90"], **edge)
    hover = "P90 : %{y}<extra></extra>"
    return [low, high | {"fill": "tonexty", "fillcolor": _BAND, "hovertemplate": hover}]


def axis(title: str, **more: Any) -> dict[str, Any]:
    return {"title": {"text": escape(title, quote=False)}, **more}


def chart(caption: str, data: list[Trace], x: str, y: str, **layout: Any) -> Chart:
    axes = {"xaxis": axis(x), "yaxis": axis(y, rangemode="tozero")}
    return {"caption": caption, "data": data, "layout": axes | layout}


def by_number(caption: str, data: list[Trace], word: str, y: str) -> Chart:
    """Build a chart by shell, pushback or period. It marks the chosen pit, and a click chooses."""
    last = max(max(each["x"], default=0) for each in data)
    across = axis(word, range=[0.5, last + 0.5], **({"dtick": 1} if last <= 12 else {}))
    found = chart(caption, data, word, y, xaxis=across, barmode="stack", hovermode="x unified")
    return found | {"series": word}


def with_right_axis(stacked: Chart, lines: list[Trace], title: str) -> Chart:
    """Add lines on a second axis, whose 0 is at the same height as the first's."""
    amounts = [each or 0 for trace in lines for each in trace["y"]]
    low, high = min(0, *amounts), max(0, *amounts)
    top = np.sum([trace["y"] for trace in stacked["data"]], axis=0).max()
    left = stacked["layout"]["yaxis"]
    right = axis(title, overlaying="y", side="right", rangemode="tozero", showgrid=False)
    if low < 0 < high and top > 0:
        left = left | {"range": [1.05 * top * low / high, 1.05 * top]}
        right["range"] = [1.05 * low, 1.05 * high]
    return stacked | {
        "data": stacked["data"] + [each | {"yaxis": "y2"} for each in lines],
        "layout": stacked["layout"] | {"yaxis": left, "yaxis2": right | {"tickmode": "auto"}},
    }


def rock_bars(columns: Catalogue, x: Places, table: Figures, prefix: str = "") -> list[Trace]:
    """Build bars of ore, feed set apart and waste, or else of weight, or else of blocks."""
    if f"{prefix}strip_ratio" in table:
        ore, waste = table[f"{prefix}ore_tonnes"], table[f"{prefix}waste_tonnes"]
        apart = [
            bars(columns[name].title, x, table[name], colour)
            for name, colour in _OF_SET_APART.items()
            if name in table
        ]
        return [bars("ore", x, ore, ORE), *apart, bars("waste", x, waste, WASTE)]
    name = "weight" if f"{prefix}weight" in table else "blocks"
    return [bars(name, x, table[prefix + name], WASTE)]
