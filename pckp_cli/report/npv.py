"""Work out each pit's NPV and life when it is mined in the best and in the worst order."""

from collections.abc import Iterable, Iterator

import numpy as np

from pckp_cli.model.economics.appraisal import taxes
from pckp_cli.model.economics.finance import Finance
from pckp_cli.model.numerics.arrays import Array, Flags, Floats
from pckp_cli.report.npv_ceiling import ceiling
from pckp_cli.report.npv_terms import NpvTerms
from pckp_cli.report.yearly import Yearly, read_at, running, year_ends
from pckp_cli.results.query.inventory import Inventory
from pckp_cli.results.query.view import View

LIVES = ("life_best", "life_worst")
AFTER_TAX = ("npv_after_tax_best", "npv_after_tax_worst")
NPV_COLUMNS = ("npv_best", "npv_worst", "npv_ceiling", *LIVES, *AFTER_TAX)

# At the end of a year: the money mined so far as [figure, pit], and which pits are finished.
_Progress = tuple[Floats, Flags]


def pit_npvs(view: View, pits: Array, terms: NpvTerms) -> dict[str, Array]:
    """Return the NPV columns of the `pits`, each of which is given by its last shell.

    The best case mines shell by shell, and the worst mines the whole pit bench by bench. A *slice*
    is one bench of one shell in the best case, and one bench of the pit in the worst.
    """
    inventory = Inventory(view)
    shell, placement = inventory.groups("shell"), inventory.placement
    rows = np.flatnonzero((shell > 0) & (shell <= pits.max()))
    benches = placement.grid.shape[2] if placement else 1
    depth = benches - 1 - placement.index[2][rows] if placement else 0
    slices, of_row = np.unique(shell[rows] * benches + depth, return_inverse=True)
    money = np.array([np.bincount(of_row, each[rows]) for each in terms.money])
    uses = np.array([np.bincount(of_row, each.amounts[rows]) for each in terms.limits])
    ends = np.searchsorted(slices, (pits + 1) * benches)
    cases = {"best": _shell_by_shell(money, uses, ends, terms.limits)}
    if placement:
        by_bench = _by_bench(np.vstack([money, uses]), slices % benches, ends)
        cases["worst"] = _bench_by_bench(
            by_bench[: len(money)], by_bench[len(money) :], terms.limits
        )
    found = {
        f"{figure}_{case}": column
        for case, years in cases.items()
        for figure, column in _appraise(years, len(pits), terms).items()
    }
    if (bound := ceiling(terms, running(uses)[:, ends], found["life_best"].max())) is not None:
        found["npv_ceiling"] = bound
    return {name: found[name] for name in NPV_COLUMNS if name in found}


def _shell_by_shell(
    money: Array, uses: Array, ends: Array, limits: list[Yearly]
) -> Iterator[_Progress]:
    """Yield the years of the best case. Every pit is mined as the largest is, until it ends."""
    places, totals = np.arange(money.shape[1] + 1.0), running(money)
    for reached in year_ends(uses[:, np.newaxis], limits):
        own = np.minimum(reached, ends)
        yield np.array([np.interp(own, places, each) for each in totals]), own == ends


def _bench_by_bench(money: Floats, uses: Floats, limits: list[Yearly]) -> Iterator[_Progress]:
    """Yield the years of the worst case, from each pit's money and use of the limits by bench."""
    totals = running(money)
    for reached in year_ends(uses, limits):
        yield read_at(totals, reached), reached == money.shape[-1]


def _by_bench(amounts: Array, bench: Array, ends: Array) -> Floats:
    """Add up [figure, slice] into [figure, pit, bench].

    A pit is the slices before one of the `ends`.
    """
    distinct, place = np.unique(ends, return_inverse=True)
    first_pit = np.searchsorted(distinct, np.arange(len(bench)), "right")
    added = np.zeros((len(amounts), len(distinct) + 1, bench.max() + 1))
    for totals, own in zip(added, amounts, strict=True):
        np.add.at(totals, (first_pit, bench), own)
    return added.cumsum(axis=1)[:, place]


def _appraise(years: Iterable[_Progress], pits: int, terms: NpvTerms) -> dict[str, Array]:
    """Return each pit's `life` and its `npv` net of finance, and with finance `npv_after_tax`."""
    finance = terms.finance or Finance()
    npv, life, before = np.zeros(pits), np.ones(pits, np.int64), np.zeros(1)
    taxable = []  # the cash flows are kept only for tax, since years times pits may be many
    for year, (so_far, is_finished) in enumerate(years):
        cash_flow = terms.cash_flow(year, so_far - before)
        npv += cash_flow * terms.discount[year]
        life += ~is_finished
        before = so_far
        if finance.tax_rate:
            taxable.append(cash_flow)
    npv -= finance.cost_by_life(terms.discount[: life.max()])[life]
    if terms.finance is None:
        return {"npv": npv, "life": life}
    tax = _discounted_tax(finance, np.array(taxable).T, life, terms.discount) if taxable else 0
    return {"npv": npv, "life": life, "npv_after_tax": npv - tax}


def _discounted_tax(finance: Finance, cash_flows: Floats, lives: Array, discount: Floats) -> Floats:
    """Return each pit's discounted tax, from its cash flows before outlays, [pit, year]."""
    outlays = {life: finance.outlays(life, life).total for life in set(lives.tolist())}
    return np.array(
        [
            taxes(finance, cash_flow[:life] - outlays[life], life) @ discount[:life]
            for cash_flow, life in zip(cash_flows, lives.tolist(), strict=True)
        ]
    )
