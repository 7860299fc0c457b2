"""Add tables of figures to the page."""

import itertools
import math
from collections.abc import Iterable
from functools import partial

import numpy as np

from pckp_cli.report.pages.charts import Figures
from pckp_cli.report.pages.page import Page
from pckp_cli.results.text.columns import Catalogue, Column
from pckp_cli.results.text.words import number

MAX_COLUMNS = 9  # beside the first. More would not fit across a printed page.


def cell_of(column: Column, amount: float) -> str:
    """Format an amount as the page's tables show it."""
    return column.cell(amount, partial(number, digits=4))


def figure_table(
    page: Page, columns: Catalogue, table: Figures, word: str, *topics: Iterable[str]
) -> None:
    """Add a table of those columns of the `topics` that `table` has, by the group `word`.

    If the columns are too many for one table, each topic gets its own.
    """
    weight = table.get("weight", np.nan)
    is_repeated = "tonnes" in table and np.allclose(table["tonnes"], weight, 1e-6)
    had = table.keys() - {"weight"} if is_repeated else table.keys()
    parts = [[name for name in dict.fromkeys(topic) if name in had] for topic in topics]
    if sum(map(len, parts)) <= MAX_COLUMNS:
        parts = [[name for part in parts for name in part]]
    for part in (each for names in parts for each in in_parts(names)):
        shown = [columns[name] for name in (word, *part)]
        cells = [
            [cell_of(column, each) for each in table[column.name].tolist()] for column in shown
        ]
        page.table([column.heading() for column in shown], zip(*cells, strict=True), of=word)


def in_parts(names: list[str], max_length: int = MAX_COLUMNS) -> list[list[str]]:
    """Divide names into as few parts as will do, of even lengths."""
    parts = math.ceil(len(names) / max_length)
    ends = [len(names) * part // parts for part in range(1, parts + 1)]
    return [names[first:end] for first, end in itertools.pairwise([0, *ends])]


def without_ore(columns: Catalogue, table: Figures) -> Figures:
    """Drop the columns that depend on what counts as ore, and their running totals."""
    of_ore = ["ore_tonnes", "strip_ratio", *columns.by_product("grade", "metal")]
    of_ore += [f"cum_{name}" for name in of_ore]
    return {name: each for name, each in table.items() if name not in of_ore}
