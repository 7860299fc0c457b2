"""Check a schedule's life, outlays, tax, rate of return and payback, period by period."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from pckp_cli.certify.compare import (
    TWELVE_DIGITS,
    claimed_column,
    near_figure,
    same_figures,
    same_table,
)
from pckp_cli.errors import ProofError
from pckp_cli.model.answer import Answer, Columns, only_stated
from pckp_cli.model.economics.appraisal import CASH_NOISE, IRR_GRID
from pckp_cli.model.economics.finance import Finance
from pckp_cli.model.economics.ore_bodies import PERCENTILES
from pckp_cli.model.numerics.arrays import Floats
from pckp_cli.model.schedule.horizon import Horizon

_RATE_NOISE = 1e-9


def proved_life(horizon: Horizon, answer: Answer, tables: Sequence[Columns]) -> int:
    """Work out the last period that mines or reclaims anything, in any scenario's `tables`."""
    life, places = int(answer.blocks["period"].max(initial=0)), horizon.destinations
    for table in tables:
        for pile in places.piles if places else ():
            assert places
            name = f"{places.names[pile.destination]}_out"
            out = claimed_column("periods", table, name, horizon.periods)
            life = max(life, int(np.flatnonzero(out).max(initial=-1)) + 1)
    if horizon.ends_with_life and horizon.periods != max(life, 1):
        raise ProofError(f"The mine's life is {life}, and the periods end with {horizon.periods}.")
    return life


def outlays(horizon: Horizon, life: int) -> Columns:
    """Work out the columns `fixed_cost`, `capital` and `closure_cost`."""
    finance, (fixed_cost, capital, closure_cost) = _finance(horizon), np.zeros((3, horizon.periods))
    for period in range(life):
        fixed_cost[period], capital[period] = finance.fixed_cost, finance.capital.get(period + 1, 0)
        closure_cost[period] = finance.closure_cost * (period + 1 == life)
    return {"fixed_cost": fixed_cost, "capital": capital, "closure_cost": closure_cost}


def _finance(horizon: Horizon) -> Finance:
    return horizon.finance or Finance()


def check_finance_columns(
    horizon: Horizon, answer: Answer, life: int, taken: Collection[str]
) -> Floats:
    """Check one scenario's columns of finance, and return its cash flows after tax.

    Its `cash_flow` must be proved already. The `taken` columns belong to limits of the same name.
    """
    table, finance, right = answer.tables["periods"], _finance(horizon), outlays(horizon, life)
    if finance.first_year is not None:
        same_table("periods", table, {"year": finance.first_year + np.arange(horizon.periods)})

    def check(columns: Columns, slack: float) -> None:
        columns = {name: column for name, column in columns.items() if name not in taken}
        same_table("periods", table, only_stated(answer.figures, "periods", columns), slack)

    check(right, 0.0)
    cash_flow = table["cash_flow"]
    tax = _taxes(finance, cash_flow, right["capital"], life)
    slack = TWELVE_DIGITS * (np.abs(cash_flow).sum() + finance.initial_capital)
    check({"tax": tax}, slack * finance.tax_rate)
    check({"cash_flow_after_tax": cash_flow - tax}, slack)
    return table["cash_flow_after_tax"] if horizon.finance else cash_flow


def _taxes(finance: Finance, cash_flow: Floats, capital: Floats, life: int) -> Floats:
    """Keep the books: each asset's value and yearly charge, and the loss carried forward."""
    assets, loss, taxes = [], 0.0, np.zeros(len(cash_flow))

    def buy(amount: float, period: int) -> None:
        parts = finance.depreciation_periods or max(life - period, 1)
        assets.append([amount, amount / parts])

    buy(finance.initial_capital, 0)
    for period in range(1, life + 1):
        charged = 0.0
        for asset in assets:
            charge = min(asset)
            asset[0], charged = asset[0] - charge, charged + charge
        buy(capital[period - 1], period)
        if period == life:
            charged += sum(value for value, _ in assets)
        profit = cash_flow[period - 1] + capital[period - 1] - charged - loss
        taxes[period - 1], loss = finance.tax_rate * max(profit, 0.0), max(-profit, 0.0)
    return taxes


class _Returns(NamedTuple):
    npv_after_tax: float
    irr: float | None
    payback_period: int | None


def check_returns(horizon: Horizon, answer: Answer, life: int, after_tax: Sequence[Floats]) -> None:
    """Check the summary's life and returns, from each scenario's cash flows after tax."""
    figures, mean = answer.figures, np.mean(after_tax, axis=0)
    if "life" in figures.get("not_stated", ()):
        return
    slack = TWELVE_DIGITS * (np.abs(after_tax).sum(axis=1).max() + horizon.initial_capital)
    slacks = dict(zip(_Returns._fields, (slack, _RATE_NOISE, 0.0), strict=True))

    def check(key: str, right: float | None, name: str) -> None:
        if right is None or not math.isfinite(right):
            same_figures(figures, {key: None})
        else:
            near_figure(figures, key, right, slacks[name] + 1e-12 * abs(right))

    same_figures(figures, {"life": life})
    for name, right in _returns(horizon, mean, life)._asdict().items():
        check(name, right, name)
    if not horizon.simulated:
        return
    each = np.array([_returns(horizon, own, life) for own in after_tax], np.float64).T
    for name, column in zip(_Returns._fields, each, strict=True):
        same_table("simulations", answer.tables["simulations"], {name: column}, slacks[name])
        # A simulation that has no such figure ranks beyond all those that have one.
        is_low = each[0] < 0 if name == "irr" else False
        ranked = np.sort(np.where(np.isnan(column), np.where(is_low, -np.inf, np.inf), column))
        for level in PERCENTILES:
            under, part = divmod((len(ranked) - 1) * level, 100)
            low, high = float(ranked[under]), float(ranked[under + bool(part)])
            check(f"{name}_p{level}", low + (high - low) * part / 100, name)


def _returns(horizon: Horizon, cash_flow: Floats, life: int) -> _Returns:
    capital = horizon.initial_capital
    npv = math.fsum(cash_flow * horizon.discount) - capital
    noise, balance, payback = CASH_NOISE * (np.abs(cash_flow).sum() + capital), -capital, None
    for period, amount in enumerate(cash_flow.tolist(), 1):
        balance += amount
        payback = None if balance < -noise else payback or period
    flows = {0.0: -capital}
    for time, amount in zip(horizon.elapsed.tolist(), cash_flow.tolist(), strict=True):
        flows[time] = flows.get(time, 0.0) + amount
    flows = {time: amount for time, amount in flows.items() if abs(amount) > noise}
    return _Returns(npv, _only_rate(flows), payback if life else None)


def _only_rate(flows: dict[float, float]) -> float | None:
    """Return the one rate at which the `flows`, by their times, are worth 0, or else None.

    Negative rates count only where there is no other, and the flows add up to a loss.
    """
    if not flows:
        return None
    times, amounts = np.array(list(flows)), np.array(list(flows.values()))

    def changes_of_sign(growth: Floats) -> list[Floats]:
        moment = np.where(growth < 0, times.max(), times.min())  # so that nothing overflows
        gains = np.exp(growth[:, None] * (moment[:, None] - times)) @ amounts >= 0
        return [growth[place : place + 2] for place in np.flatnonzero(gains[1:] != gains[:-1])]

    found = changes_of_sign(IRR_GRID)
    found = [ends for ends in found if ends[0] >= 0] or (found if amounts.sum() < 0 else [])
    if len(found) != 1:
        return None
    ends = found[0]
    for _ in range(6):
        ends = (changes_of_sign(np.linspace(ends[0], ends[1], 101)) or [ends])[0]
    return math.expm1(ends[0])
