"""Build a schedule's business case: its outlays and tax by period, and its returns."""

import math
from collections.abc import Sequence

import numpy as np

from pckp_cli.lp.periods import PeriodsLp
from pckp_cli.model.answer import RETURNS, Answer, Columns
from pckp_cli.model.economics.appraisal import payback_period, rates_of_return, taxes
from pckp_cli.model.economics.finance import Finance
from pckp_cli.model.economics.ore_bodies import PERCENTILES
from pckp_cli.model.numerics.arrays import Floats
from pckp_cli.model.schedule.horizon import Horizon


def outlays(horizon: Horizon, life: int) -> Floats:
    """Return each period's fixed cost, capital and closure cost, added up."""
    return (horizon.finance or Finance()).outlays(life, horizon.periods).total


def outlays_of_lp(horizon: Horizon, lp: PeriodsLp) -> Floats:
    """Return the outlays of the LP's life, which may be a mixture of lives."""
    if lp.life is None:
        return outlays(horizon, horizon.periods)
    return np.asarray(lp.life @ [outlays(horizon, life) for life in range(len(lp.life))])


def finance_columns(horizon: Horizon, life: int, cash_flow: Floats) -> Columns:
    """Build the columns of finance. `cash_flow` is net of the outlays, and before tax."""
    finance = horizon.finance or Finance()
    tax = taxes(finance, cash_flow, life)
    columns: Columns = finance.outlays(life, horizon.periods)._asdict()
    columns |= {"tax": tax, "cash_flow_after_tax": cash_flow - tax}
    if finance.first_year is not None:
        columns["year"] = finance.first_year + np.arange(horizon.periods)
    return columns


def after_tax(horizon: Horizon, table: Columns) -> Floats:
    """Return the cash flows after tax. Without finance, a limit may have taken their column."""
    return table["cash_flow_after_tax" if horizon.finance else "cash_flow"]


def with_returns(answer: Answer, horizon: Horizon, life: int, tables: Sequence[Columns]) -> Answer:
    """Add the life and the returns of the mean cash flows, and those of each scenario."""
    flows = [after_tax(horizon, table) for table in tables]
    of_mean = _returns(horizon, np.mean(flows, axis=0), life)
    figures: dict[str, float | None] = {"life": life, **dict(zip(RETURNS, of_mean, strict=True))}
    if not horizon.simulated:
        return answer | Answer(figures, {})
    each = np.array([_returns(horizon, own, life) for own in flows], np.float64).T
    columns = dict(zip(RETURNS, each, strict=True))
    # To leave out a simulation that has no IRR, or never pays back, would flatter the percentiles.
    extremes = {"irr": np.where(columns["npv_after_tax"] < 0, -np.inf, np.inf)}
    for name, column in columns.items():
        ranked = np.where(np.isnan(column), extremes.get(name, np.inf), column)
        figures |= {f"{name}_p{level}": _percentile(ranked, level) for level in PERCENTILES}
    return answer | Answer(figures, {}, {"simulations": answer.tables["simulations"] | columns})


def _percentile(ranked: Floats, level: int) -> float | None:
    """Return None if the percentile touches a figure that is infinite."""
    place = (len(ranked) - 1) * level / 100
    low, high = np.sort(ranked)[[math.floor(place), math.ceil(place)]].tolist()
    return low + (high - low) * (place % 1) if math.isfinite(low + high) else None


def _returns(horizon: Horizon, flows: Floats, life: int) -> tuple[float, float | None, int | None]:
    capital = horizon.initial_capital
    rates = rates_of_return(capital, flows, horizon.elapsed)
    npv = math.fsum(flows * horizon.discount) - capital
    return npv, rates[0] if len(rates) == 1 else None, payback_period(capital, flows, life)
