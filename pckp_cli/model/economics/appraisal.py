"""Appraise a plan's cash flows: its tax, its internal rate of return (IRR) and its payback.

Tax is reported and not optimised. The checker has its own copy of these rules.
"""

import numpy as np

from pckp_cli.model.economics.finance import Finance
from pckp_cli.model.numerics.arrays import Floats

# IRRs are sought from -99% to 100,000% a period, between these values of log(1 + rate).
IRR_GRID = np.concatenate([np.linspace(-4.6, 0, 920, endpoint=False), np.linspace(0, 6.9, 3451)])
CASH_NOISE = 1e-11  # of all the cash that flows, under which a total counts as 0
_BISECTIONS = 50


def taxes(finance: Finance, cash_flow: Floats, life: int) -> Floats:
    """Return each period's tax. `cash_flow` is before tax, and net of all the period's outlays.

    Capital is not a cost for tax, and its depreciation is. Losses are carried forward, so the
    profit that has been taxed by any period is the highest that the running total has been.
    """
    capital = finance.outlays(life, len(cash_flow)).capital
    profit = cash_flow + capital - _depreciation(finance, capital, life)
    taxed_so_far = np.maximum.accumulate(np.append(0.0, profit.cumsum()))
    return finance.tax_rate * np.diff(taxed_so_far)


def _depreciation(finance: Finance, capital: Floats, life: int) -> Floats:
    """Spread each outlay in equal parts from the next period, and write off the rest at the end."""
    period, written_off = np.arange(len(capital) + 1), np.zeros(len(capital) + 1)
    for spent_in, amount in enumerate([finance.initial_capital, *capital.tolist()]):
        if amount and life:
            parts = finance.depreciation_periods or max(life - spent_in, 1)
            written_off += amount * np.where(
                period >= life, 1.0, ((period - spent_in) / parts).clip(0, 1)
            )
    return np.diff(written_off)


def rates_of_return(initial_capital: float, cash_flow: Floats, elapsed: Floats) -> list[float]:
    """List the rates at which the NPV is 0. `elapsed` is when each cash flow falls, in periods.

    A closure cost often adds a rate far below 0, which is no return on anything. So negative rates
    are listed only if there is no other, and the cash flows add up to a loss.
    """
    times, place = np.unique(np.append(0.0, elapsed), return_inverse=True)
    flows = np.bincount(place, np.append(-initial_capital, cash_flow))
    counts = np.abs(flows) > CASH_NOISE * (np.abs(cash_flow).sum() + initial_capital)
    times, flows = times[counts], flows[counts]
    if not (flows > 0).any() or not (flows < 0).any():
        return []

    def is_gain(growth: Floats) -> Floats:
        exponent = -np.outer(growth, times)
        return np.asarray(np.exp(exponent - exponent.max(axis=1, keepdims=True)) @ flows >= 0)

    gains = is_gain(IRR_GRID)
    crossings = np.flatnonzero(np.diff(gains))
    low, high = IRR_GRID[crossings], IRR_GRID[crossings + 1]
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        is_before = is_gain(middle) == gains[crossings]
        low, high = np.where(is_before, middle, low), np.where(is_before, high, middle)
    rates = np.expm1(low)
    return list((rates if flows.sum() < 0 and (rates < 0).all() else rates[rates >= 0]).tolist())


def payback_period(initial_capital: float, cash_flow: Floats, life: int) -> int | None:
    """Return the period from whose end on the undiscounted cash has repaid all that was spent."""
    noise = CASH_NOISE * (np.abs(cash_flow).sum() + initial_capital)
    is_owed = cash_flow.cumsum() - initial_capital < -noise
    if not life or is_owed[-1]:
        return None
    return int(np.flatnonzero(is_owed).max(initial=-1)) + 2
