"""Print how a result spreads over its simulations."""

from collections.abc import Iterator

import numpy as np

from pckp_cli.cli.layout import Screen
from pckp_cli.model.answer import Columns
from pckp_cli.model.economics.ore_bodies import PERCENTILES
from pckp_cli.results.kinds import Kind
from pckp_cli.results.summary import Summary
from pckp_cli.results.text.business import risk_of_returns
from pckp_cli.results.text.columns import Catalogue
from pckp_cli.results.text.words import spread_in_words

_PITS_SHOWN, _SPREADS_SHOWN = 8, 8
_NOT_RESERVES = "ore_tonnes, as all that is mined for a process or a stockpile"


def facts(summary: Summary) -> Iterator[tuple[str, str]]:
    if "objective_p10" in summary:
        label = "NPV's risk" if "npv" in summary else "Objective's risk"
        yield label, spread_in_words(summary, "objective")
    yield from risk_of_returns(summary)


def show(screen: Screen, summary: Summary, kind: Kind, table: Columns) -> None:
    """Print the mean and the percentiles of each pit's value, or of what varies in a schedule."""
    columns = Catalogue(summary)

    def show_spread(title: str, name: str, rows: list[int] | slice) -> None:
        spread = [columns[f"{name}_p{level}"] for level in PERCENTILES]
        shown = [columns[kind.group], columns[name]._replace(short="mean"), *spread]
        screen.figures(f"{title}, over the simulations", table, shown, rows)

    if not kind.has_periods:
        if count := len(table[kind.group]):
            rows = np.unique(np.linspace(0, count - 1, min(count, _PITS_SHOWN)).round().astype(int))
            show_spread("Each pit's value", "cum_value", rows.tolist())
        return
    names = [limit["column"] for limit in summary["limits"]] + ["ore_tonnes"]
    for process in summary["destinations"]["processes"] if summary["destinations"] else ():
        names += [f"{process}_{product}_grade" for product in columns.products]
    varying = [
        name
        for name in dict.fromkeys(["cash_flow", *names])
        if name in table and (table[f"{name}_p10"] < table[f"{name}_p90"]).any()
    ]
    is_chosen = summary["destinations"] and summary["destinations"]["chosen"]
    titles = {"ore_tonnes": _NOT_RESERVES} if is_chosen else {}
    for name in varying[:_SPREADS_SHOWN]:
        show_spread(titles.get(name, name), name, slice(None))
