"""What is printed of how a result spreads over its simulations."""

from collections.abc import Iterator

import numpy as np

from pckp_cli.cli.layout import Screen
from pckp_cli.model.answer import Columns
from pckp_cli.results.kinds import Kind
from pckp_cli.results.summary import Summary
from pckp_cli.results.text.words import brief, number, spread_in_words

_PITS_SHOWN, _SPREADS_SHOWN = 8, 8
_NOT_RESERVES = "ore_tonnes, as all that is mined for a process or a stockpile"
_ENDINGS = {"": "mean", "_p10": "P10", "_p50": "P50", "_p90": "P90"}


def facts(summary: Summary) -> Iterator[tuple[str, str]]:
    if "objective_p10" in summary:
        yield (
            "NPV's risk" if "npv" in summary else "Objective's risk",
            spread_in_words(summary, "objective"),
        )


def show(screen: Screen, summary: Summary, kind: Kind, table: Columns) -> None:
    count = len(table[kind.group])
    if not kind.has_periods:
        shown = np.unique(np.linspace(0, count - 1, min(count, _PITS_SHOWN)).round().astype(int))
        if count:
            _show_spread(screen, "Each pit's value", table, kind.group, "cum_value", shown.tolist())
        return
    names = [limit["column"] for limit in summary["limits"]] + ["ore_tonnes"]
    for process in summary["destinations"]["processes"] if summary["destinations"] else ():
        names += [f"{process}_{product}_grade" for product in summary["units"]["grades"]]
    varying = [
        name
        for name in dict.fromkeys(["cash_flow", *names])
        if name in table and (table[f"{name}_p10"] < table[f"{name}_p90"]).any()
    ]
    is_chosen = summary["destinations"] and summary["destinations"]["chosen"]
    titles = {"ore_tonnes": _NOT_RESERVES} if is_chosen else {}
    for name in varying[:_SPREADS_SHOWN]:
        _show_spread(screen, titles.get(name, name), table, "period", name, list(range(count)))


def _show_spread(
    screen: Screen, title: str, table: Columns, group: str, name: str, rows: list[int]
) -> None:
    cells = [[number(table[group][row]) for row in rows]]
    cells += [[brief(table[name + ending][row], 4) for row in rows] for ending in _ENDINGS]
    screen.table(
        f"{title}, over the simulations", [group, *_ENDINGS.values()], zip(*cells, strict=True)
    )
