"""Build the series of nested pits that a reader can choose among, with the figures of each."""

from dataclasses import dataclass, field

import numpy as np

from pckp_cli.model.numerics.arrays import Array, Floats
from pckp_cli.report.bands import bands
from pckp_cli.report.npv import pit_npvs
from pckp_cli.report.npv_terms import NpvTerms
from pckp_cli.report.pages.charts import Figures
from pckp_cli.report.pages.pit_charts import NPV_CASES
from pckp_cli.results.query.inventory import Inventory
from pckp_cli.results.query.view import View
from pckp_cli.results.tables.feed_columns import mean
from pckp_cli.results.tables.percentiles import percentiles
from pckp_cli.results.text.business import initial_capital_of
from pckp_cli.results.text.words import largest_pit

MAX_PITS = 20_000
_NET_OF_CAPITAL = ("cash_flow", "cash_flow_after_tax")  # as running totals, like the NPV
WHOLE_PIT = "mined"


@dataclass(frozen=True)
class Series:
    """Nested pits that grow by shell, by pushback or by period."""

    word: str  # the column of `blocks` by which its pits grow
    table: Figures  # a row for each pit, with its last group under `word` and its running totals
    own: int  # the last group of the pit that the result stands for, or 0
    remarks: dict[int, list[str]] = field(default_factory=dict)  # by last group

    @property
    def ends(self) -> Array:
        return self.table[self.word].astype(np.int64)

    def first_pit(self, inventory: Inventory) -> Array:
        """Return the place, from 1, of the first pit that mines each block, or 0."""
        group = groups_of(inventory, self.word)
        place = np.searchsorted(self.ends, np.arange(group.max(initial=0) + 1)) + 1
        place[0] = 0
        return np.asarray(place[group])


def groups_of(inventory: Inventory, word: str) -> Array:
    return inventory.mined_share().astype(np.int64) if word == WHOLE_PIT else inventory.groups(word)


def series_of(view: View, npvs: NpvTerms | None) -> list[Series]:
    """List a result's series. The page opens with the first."""
    kind, found = view.kind, []
    if kind.flag == "bound_only":
        return []
    if kind.flag == "integer":
        found.append(_whole_pit(view))
    if kind.has_periods:
        found.append(_periods(view))
    elif kind.group == "pushback":
        table = view.folder.figures("pushbacks")
        found.append(Series("pushback", table, len(table["pushback"])))
    if "shell" in kind.columns:
        found.append(_shells(view, npvs))
    return found


def _whole_pit(view: View) -> Series:
    figures = view.summary["integer"].items()
    table = {f"cum_{name}": np.array([figure], np.float64) for name, figure in figures}
    return Series(WHOLE_PIT, table | {WHOLE_PIT: np.ones(1)}, 1)


def _periods(view: View) -> Series:
    table = view.folder.figures("periods")
    capital = initial_capital_of(view.summary)
    running: dict[str, Floats] = {"npv": table["discounted_cash_flow"].cumsum() - capital}
    running |= {name: table[name].cumsum() for name in table if view.columns[name].total == "sum"}
    running |= {name: running[name] - capital for name in _NET_OF_CAPITAL if name in running}
    if "strip_ratio" in table:
        running["strip_ratio"] = mean(running["waste_tonnes"], running["ore_tonnes"])
    if "simulation_periods" in view.kind.tables:
        earned = view.folder.numbers("simulation_periods", "discounted_cash_flow")
        so_far = earned.reshape(-1, len(table["period"])).cumsum(axis=1)
        running |= percentiles("npv", so_far - capital)
    totals = {f"cum_{name}": each for name, each in running.items()}
    is_busy = (table["blocks"] > 0) | (table["cash_flow"] != 0)
    return Series("period", table | totals, int(table["period"][is_busy].max(initial=0)))


def _shells(view: View, npvs: NpvTerms | None) -> Series:
    summary, table = view.summary, view.folder.figures("breakpoints")
    own, last = summary["whole_shells"], summary["shells"]
    ends = bands(table["weight"], MAX_PITS, own, own + 1 if own < last else 0)
    table = {name: each[ends - 1] for name, each in table.items()}
    remarks: dict[int, list[str]] = {own: [], last: []}
    if view.kind.is_evaluation:
        remarks[own].append("the whole shells of the scored pit")
    elif not view.kind.has_curve:
        remarks[own].append(f"the pit at revenue factor {min(summary['max_factor'], 1):g}")
    else:
        remarks[last].append(largest_pit(summary))
        if own < last:
            remarks[own].append("the last that fits whole within the capacity")
            remarks.setdefault(own + 1, []).append("the first that is over the capacity")
            own = own or 1
    if npvs and last:
        table |= pit_npvs(view, ends, npvs)
    for column, (name, _) in NPV_CASES.items():
        if column in table:
            peak = int(ends[table[column].argmax()])
            remarks.setdefault(peak, []).append(f"the highest NPV in the {name}")
    return Series("shell", table, own, remarks)
