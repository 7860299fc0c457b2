"""Turn a schedule's periods in each simulation into means, percentiles and totals."""

import math
from collections.abc import Sequence

import numpy as np

from pckp_cli.model.answer import Answer, Columns
from pckp_cli.model.economics.ore_bodies import has_percentiles, is_a_total
from pckp_cli.model.numerics.arrays import Array
from pckp_cli.model.schedule.horizon import Horizon
from pckp_cli.model.schedule.limits import PENALTY
from pckp_cli.results.tables.percentiles import percentile_figures, with_percentiles


def schedule_risk(tables: Sequence[Columns], horizon: Horizon) -> Answer:
    """Build `periods`, `simulations` and `simulation_periods` from each simulation's periods."""
    stacked, numbers = _stacked(tables), np.arange(len(tables)) + 1
    npv = np.array(list(map(math.fsum, stacked["discounted_cash_flow"]))) - horizon.initial_capital
    own: Columns = {"simulation": numbers, "npv": npv}
    if horizon.targets:
        own[PENALTY] = stacked[PENALTY] @ horizon.discount
    own |= {name: each.sum(axis=1) for name, each in stacked.items() if is_a_total(name)}
    spread = {name: each for name, each in stacked.items() if has_percentiles(name)}
    in_full = {name: each.ravel() for name, each in stacked.items()}
    figures = percentile_figures("npv", npv) | percentile_figures("objective", npv)
    found = {
        "periods": with_percentiles(means(tables), spread),
        "simulations": own,
        "simulation_periods": {"simulation": numbers.repeat(horizon.periods), **in_full},
    }
    return Answer({"simulations": len(tables), **figures}, {}, found)


def means(tables: Sequence[Columns]) -> Columns:
    """Average each figure over the simulations that have it. Equal figures stay exact."""
    found = {}
    for name, figures in _stacked(tables).items():
        is_known = ~np.isnan(figures)
        total, count = np.where(is_known, figures, 0).sum(axis=0), is_known.sum(axis=0)
        lowest, highest = np.fmin.reduce(figures), np.fmax.reduce(figures)
        mean = (total / np.where(count > 0, count, np.nan)).clip(lowest, highest)
        found[name] = lowest if np.array_equal(lowest, highest) else mean
    return found


def _stacked(tables: Sequence[Columns]) -> dict[str, Array]:
    """Stack each column as [simulation, period]."""
    return {name: np.array([table[name] for table in tables]) for name in tables[0]}
