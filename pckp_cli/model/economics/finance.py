"""The table `[finance]` of an economics file: the costs of time and of capital, and tax.

The mine's *life* runs from period 1 to the last period that mines or feeds anything. A plan that
mines nothing has a life of 0, and pays only the initial capital.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np

from pckp_cli.errors import InputError, quoted
from pckp_cli.model.economics.deck import ByPeriod, parse_by_period
from pckp_cli.model.economics.tables import checked_table
from pckp_cli.model.numerics.arrays import Floats
from pckp_cli.options.values import MAX_PERIODS, parse_capacity, whole_number

_MAX_MONEY = 1e21
_MAX_CURRENCY = 20  # characters


class Outlays(NamedTuple):
    """What each period pays for the mine's being open. The fields are columns of `periods`."""

    fixed_cost: Floats
    capital: Floats
    closure_cost: Floats

    @property
    def total(self) -> Floats:
        return self.fixed_cost + self.capital + self.closure_cost


# These columns are in a schedule's table of periods.
FINANCE_COLUMNS = (*Outlays._fields, "tax", "cash_flow_after_tax", "year")


@dataclass(frozen=True)
class Finance:
    currency: str | None = None
    first_year: int | None = None
    cost_index: ByPeriod = (1.0,)
    fixed_cost: float = 0.0  # in every period of the life
    initial_capital: float = 0.0  # before period 1, and not discounted
    capital: dict[int, float] = field(default_factory=dict)  # by period, from 1
    closure_cost: float = 0.0  # in the last period of the life
    tax_rate: float = 0.0
    depreciation_periods: int | None = None  # None for all that is left of the life

    def outlays(self, life: int, periods: int) -> Outlays:
        period = np.arange(1, periods + 1)
        capital = np.array([self.capital.get(each, 0.0) for each in period.tolist()])
        return Outlays(
            np.where(period <= life, self.fixed_cost, 0.0),
            np.where(period <= life, capital, 0.0),
            np.where(period == life, self.closure_cost, 0.0),
        )

    def cost_by_life(self, discount: Floats) -> Floats:
        """Return the initial capital and the discounted outlays of each life, from 0."""
        fixed_cost, capital, _ = self.outlays(len(discount), len(discount))
        running = ((fixed_cost + capital) * discount).cumsum()
        by_life = np.append(0.0, running + self.closure_cost * discount)
        return np.asarray(self.initial_capital + by_life)

    def refuse_capital_after(self, periods: int) -> None:
        if late := [period for period in self.capital if period > periods]:
            raise InputError(
                f"finance.capital is spent in period {min(late)}, and the schedule ends with period"
                f" {periods}. Move that capital, or give more --periods, or none."
            )


def parse_finance(entry: object) -> Finance:
    stated = checked_table(entry, "finance", (), tuple(each.name for each in fields(Finance)))
    parsed: dict[str, Any] = {}
    for name, found in stated.items():
        parsed[name] = _PARSERS.get(name, _money)(found, f"finance.{name}")
    return Finance(**parsed)


def _money(found: object, key: str) -> float:
    try:
        amount = None if isinstance(found, bool) else parse_capacity(str(found), key)
    except InputError:
        amount = None
    if amount is None or amount.relative or amount.mass or amount.amount >= _MAX_MONEY:
        raise InputError(
            f'{key} must be one amount of money, of 0 or more, such as 250000 or "100M", not'
            f" {quoted(found)}."
        )
    return float(amount.amount)


def _currency(found: object, key: str) -> str:
    if not (isinstance(found, str) and 0 < len(found.strip()) <= _MAX_CURRENCY):
        raise InputError(f'{key} must be a short name such as "USD", not {quoted(found)}.')
    if not found.isprintable():
        raise InputError(f"{key} has a character that cannot be printed. Remove it.")
    return found.strip()


def _cost_index(found: object, key: str) -> ByPeriod:
    index = parse_by_period(found if isinstance(found, list) else [found], key, "[1, 1.03, 1.06]")
    if not 0.05 <= min(index) <= max(index) <= 20:
        raise InputError(
            f"{key} multiplies the costs, and must lie from 0.05 to 20. Write 3% more as 1.03, and"
            " not as 103 or 0.03."
        )
    return index


def _capital(found: object, key: str) -> dict[int, float]:
    if not isinstance(found, Mapping):
        raise InputError(
            f'{key} must be a table by period, as in {{ 4 = "300M" }}. What is spent before period'
            " 1 is initial_capital."
        )
    by_period: dict[int, float] = {}
    for text, amount in found.items():
        try:
            period = whole_number(str(text), key, 1, MAX_PERIODS)
        except InputError:
            raise InputError(
                f"{key} names the period {quoted(text)}, which cannot exist. Periods count from 1"
                f" to {MAX_PERIODS:,}, and are not calendar years. What is spent before period 1 is"
                " initial_capital."
            ) from None
        if period in by_period:
            raise InputError(f"{key} names period {period} twice. Add the amounts up.")
        by_period[period] = _money(amount, f"{key}.{text}")
    return by_period


def _tax_rate(found: object, key: str) -> float:
    if isinstance(found, bool) or not (isinstance(found, int | float) and 0 <= found <= 1):
        raise InputError(
            f"{key} is {quoted(found)}. A tax rate is a fraction from 0 to 1: write 30% as 0.3."
        )
    return float(found)


_PARSERS: dict[str, Any] = {
    "currency": _currency,
    "first_year": lambda found, key: whole_number(str(found), key, 0, 9999),
    "cost_index": _cost_index,
    "capital": _capital,
    "tax_rate": _tax_rate,
    "depreciation_periods": lambda found, key: whole_number(str(found), key, 1, MAX_PERIODS),
}
