"""One HTML file that needs no network. Every text is escaped as it is put on the page."""

import json
from collections.abc import Iterable, Sequence
from html import escape
from importlib import resources
from typing import Any

from pckp_cli.extras import need
from pckp_cli.report.pages.charts import Chart

_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline';"
    " img-src data: blob:"
)


def plotly_script() -> str:
    return str(need("plotly.offline", "report", "A report").get_plotlyjs())


class Page:
    def __init__(self, title: str) -> None:
        self._title = title
        self._body = [f"<h1>{escape(title)}</h1>"]
        self._data: dict[str, Any] = {"charts": {}, "scene": None}

    def heading(self, text: str) -> None:
        self._body.append(f"<h2>{escape(text)}</h2>")

    def text(self, text: str, kind: str = "") -> None:
        self._body.append(f'<p class="{kind}">{escape(text)}</p>')

    def cards(self, figures: Iterable[tuple[str, str]]) -> None:
        cards = (
            f"<div><dt>{escape(name)}</dt><dd>{escape(text)}</dd></div>" for name, text in figures
        )
        self._body.append(f'<dl class="cards">{"".join(cards)}</dl>')

    def facts(self, facts: Iterable[tuple[str, str]]) -> None:
        rows = (f"<dt>{escape(name)}</dt><dd>{escape(text)}</dd>" for name, text in facts)
        self._body.append(f'<dl class="facts">{"".join(rows)}</dl>')

    def table(self, headers: Iterable[str], rows: Iterable[Sequence[str]]) -> None:
        def row(tag: str, cells: Iterable[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

        body = "".join(row("td", cells) for cells in rows)
        self._body.append(f'<div class="table"><table>{row("th", headers)}{body}</table></div>')

    def chart(self, name: str, chart: Chart) -> None:
        self._data["charts"][name] = chart
        self._body.append(f'<div class="chart" id="{name}"></div>')

    def scene(self, scene: dict[str, Any]) -> None:
        self._data["scene"] = scene
        views = (
            f'<figure><label><output id="{name}-label"></output>'
            f'<input type="range" id="{name}-slider">'
            f'</label><div class="chart" id="{name}"></div></figure>'
            for name in ("surface", "plan", "section-x", "section-y")
        )
        self._body.append(f'<div class="views">{"".join(views)}</div>')

    def render(self, mark: str) -> bytes:
        own = resources.files("pckp_cli.report.pages")
        data = json.dumps(self._data, allow_nan=False, separators=(",", ":")).replace(
            "<", "\\u003c"
        )
        parts = (
            f'<!doctype html>\n<!-- {mark} -->\n<html lang="en"><head><meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            '<meta name="viewport" content="width=device-width"><link rel="icon" href="data:,">',
            f"<title>{escape(self._title)}</title><style>{(own / 'page.css').read_text()}</style>",
            "</head><body><main>",
            *self._body,
            f'</main><script type="application/json" id="data">{data}</script>',
            f"<script>{plotly_script()}</script><script>{(own / 'page.js').read_text()}</script>",
            "</body></html>\n",
        )
        return "\n".join(parts).encode(errors="replace")
