"""Solve a small problem, or a small part of a large one, as an integer program with HiGHS."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pckp_cli.model.numerics.arrays import Floats
from pckp_cli.planning.budget import Budget
from pckp_cli.planning.formulation.destination_columns import Lots
from pckp_cli.planning.formulation.highs import MipSettings, maximise
from pckp_cli.planning.formulation.time_indexed import TimeIndexed
from pckp_cli.planning.problem.instance import Plan, Problem
from pckp_cli.planning.problem.parcels import Parcels, Routing

_SLACK = 1e-9  # on a bound that HiGHS proves in floats


class Solved(NamedTuple):
    plan: Plan | None
    bound: float  # minus infinity where there is no plan
    routing: Routing | None = None


def solve_exactly(
    problem: Problem,
    start: Plan | None,
    budget: Budget,
    max_nodes: int = 2**31 - 1,
    share: Floats | None = None,
) -> Solved:
    """Search up to `max_nodes` nodes of HiGHS's tree, from the plan `start` if there is one.

    With a `share` of each pile for each period, the piles are mixed. With none they are relaxed
    as in the LP: the bound then holds for any mixing, but the plan may break limits once mixed.
    """
    model, periods = replace(TimeIndexed.of(problem), share=share), problem.periods
    largest = np.abs(np.hstack([model.value, model.use])).max(axis=0, initial=0)
    if parcels := problem.parcels:
        for table in (parcels.amounts, parcels.load):
            own = np.abs(table).max(axis=1, initial=0)
            np.maximum.at(largest, parcels.quantities[parcels.simulation], own)
    value, use = np.split(largest, [problem.objective.quantities])
    unit = max(1.0, float((np.abs(problem.objective.price) @ value).max()) / 1e5)
    program = model.program().scaled(unit, np.tile(use.clip(1), periods * model.rows_per_cell))
    given = None if start is None else _mined_by(start, periods)
    solved = maximise(program, budget.left, MipSettings(given, max_nodes, lambda: not budget.left))
    bound = solved.bound * unit
    if np.isfinite(bound):
        bound += _SLACK * abs(bound)
    if solved.values is None:
        return Solved(None, bound)
    mined_by, sent = np.split(solved.values, [model.size])
    plan = (mined_by.reshape(periods, -1) < 0.5).sum(axis=0, dtype=np.int32)
    if problem.parcels and (lots := model.singletons.lots):
        return Solved(plan, bound, _routing(problem.parcels, lots, sent, periods, share))
    return Solved(plan, bound)


def _mined_by(plan: Plan, periods: int) -> Floats:
    return (plan <= np.arange(periods)[:, None]).ravel().astype(np.float64)


def _routing(
    parcels: Parcels, lots: Lots, level: Floats, periods: int, share: Floats | None
) -> Routing:
    """Read each parcel's destination from the values of the y variables."""
    sent = np.where(parcels.allowed, 0.0, -1.0)
    np.add.at(sent, (lots.leaders()[1][lots.lot], lots.destination), level[: len(lots.lot)])
    if share is None:
        share = np.zeros((periods, parcels.piles))
    return Routing(sent.argmax(axis=1).astype(np.int16), share)
