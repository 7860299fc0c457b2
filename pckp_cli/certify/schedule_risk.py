"""Check a schedule's means, percentiles and totals against its periods in each simulation."""

import math

import numpy as np

from pckp_cli.certify.compare import claimed_column, same_figures, same_table
from pckp_cli.certify.percentiles import check_percentile_figures, check_percentiles
from pckp_cli.certify.shells import TOLERANCE
from pckp_cli.model.answer import Answer, Columns
from pckp_cli.model.economics.ore_bodies import has_percentiles, is_a_total
from pckp_cli.model.schedule.horizon import Horizon
from pckp_cli.model.schedule.limits import PENALTY

_TABLE = "simulation_periods"


def periods_by_scenario(horizon: Horizon, answer: Answer) -> list[Columns]:
    """Return the claimed table of periods of each simulation, or the only one if there are none."""
    if not (count := len(horizon.simulated)):
        return [answer.tables["periods"]]
    table, rows = answer.tables[_TABLE], count * horizon.periods
    same_table(_TABLE, table, {"simulation": np.arange(rows) // horizon.periods + 1})
    columns = {
        name: claimed_column(_TABLE, table, name, rows).reshape(count, -1)
        for name in table
        if name != "simulation"
    }
    return [{name: each[number] for name, each in columns.items()} for number in range(count)]


def check_schedule_risk(horizon: Horizon, answer: Answer, tables: list[Columns]) -> None:
    """Check the means, percentiles and totals against each simulation's proved periods."""
    periods, own = answer.tables["periods"], answer.tables["simulations"]
    for name in tables[0]:
        figures = np.array([table[name] for table in tables], np.float64)
        slack = TOLERANCE * float(np.nan_to_num(np.abs(figures)).max())
        known = [each[~np.isnan(each)] for each in figures.T]
        mean = np.array([each.mean() if len(each) else np.nan for each in known])
        same_table("periods", periods, {name: mean}, slack)
        if has_percentiles(name):
            check_percentiles("periods", periods, name, figures, slack)
        if is_a_total(name):
            same_table("simulations", own, {name: figures.sum(axis=1)}, slack)
    npv = np.array([math.fsum(table["discounted_cash_flow"]) for table in tables])
    npv -= horizon.initial_capital
    right = {"simulation": np.arange(1, len(tables) + 1), "npv": npv}
    if horizon.targets:
        right[PENALTY] = np.array([table[PENALTY] @ horizon.discount for table in tables])
    same_table("simulations", own, right)
    same_figures(answer.figures, {"simulations": len(tables)})
    for name in ("npv", "objective"):
        check_percentile_figures(answer.figures, name, npv, TOLERANCE * float(np.abs(npv).max()))
