"""Assemble one HTML file that needs no network. Every text is escaped as it is added."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from importlib import resources
from typing import Any

from pckp_cli.extras import need
from pckp_cli.report.pages.charts import Chart

_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline';"
    " img-src data: blob:"
)
_OWN = resources.files("pckp_cli.report.pages")
# The files of `script/`, in order. Each uses only those before it.
_PARTS = (
    *("elements", "packed", "plots", "choice", "holdings", "colours", "blocks", "slices"),
    *("surface", "views", "study", "page"),
)


def plotly_script() -> str:
    return str(need("plotly.offline", "report", "A report").get_plotlyjs())


class Page:
    def __init__(self, title: str) -> None:
        self._title = title
        self._body = [_tagged("h1", title)]
        self._data: dict[str, Any] = {"charts": {}}

    def heading(self, text: str) -> None:
        self._body.append(_tagged("h2", text))

    def text(self, text: str, kind: str = "") -> None:
        whole = re.sub(r"--[a-z-]{1,30}", r'<span class="option">\g<0></span>', escape(text))
        self._body.append(f'<p class="{kind}">{whole}</p>')

    def aside(self, text: str) -> None:
        """Add a remark in smaller type."""
        self.text(text, "aside")

    def facts(self, facts: Iterable[tuple[str, str]]) -> None:
        rows = "".join(_tagged("dt", name) + _tagged("dd", text) for name, text in facts)
        self._body.append(f'<dl class="facts">{rows}</dl>')

    def table(self, headers: Iterable[str], rows: Iterable[Sequence[str]], of: str = "") -> None:
        """Add a table. With `of`, its rows are that series' pits, and a click on one chooses it.

        Each row must then start with its pit's number.
        """
        head = "".join(_tagged("th", each) for each in headers)
        body = "".join(f"<tr>{''.join(_tagged('td', each) for each in row)}</tr>" for row in rows)
        marks = f' data-series="{of}"' * bool(of)
        self._body.append(
            f'<div class="table"><table{marks}><thead><tr>{head}</tr></thead>'
            f"<tbody>{body}</tbody></table></div>"
        )

    def chart(self, name: str, chart: Chart) -> None:
        self._data["charts"][name] = chart
        caption = _tagged("figcaption", chart["caption"])
        self._body.append(f'<figure>{caption}<div class="chart" id="{name}"></div></figure>')

    def charts(self, charts: Mapping[str, Chart]) -> None:
        """Add small charts, side by side as far as there is room."""
        self._body.append('<div class="several">')
        for name, chart in charts.items():
            self.chart(name, chart)
        self._body.append("</div>")

    def part(self, name: str, data: object) -> None:
        """Add the markup of `parts/NAME.html`, and the data with which the script fills it in."""
        self._data[name] = data
        self._body.append(_read("parts", f"{name}.html"))

    def render(self, mark: str) -> bytes:
        data = json.dumps(self._data, allow_nan=False, separators=(",", ":"))
        data = data.replace("<", "\\u003c")
        script = "\n".join(_read("script", f"{name}.js") for name in _PARTS)
        parts = (
            f'<!doctype html>\n<!-- {mark} -->\n<html lang="en"><head><meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            '<meta name="viewport" content="width=device-width"><link rel="icon" href="data:,">',
            f"{_tagged('title', self._title)}<style>{_read('page.css')}</style>",
            "</head><body><main>",
            '<noscript><p class="warning">The pictures need a browser that runs scripts.</p>',
            "</noscript>",
            *self._body,
            f'</main><script type="application/json" id="data">{data}</script>',
            f'<script>{plotly_script()}</script><script>"use strict";\n{script}</script>',
            "</body></html>\n",
        )
        return "\n".join(parts).encode(errors="replace")


def _tagged(tag: str, text: str) -> str:
    return f"<{tag}>{escape(text)}</{tag}>"


def _read(*path: str) -> str:
    return _OWN.joinpath(*path).read_text(encoding="utf-8")
