"""Exact solves near the borders of a schedule's periods, where destinations are fixed.

A node is *near* a border if it can cross with a small cone of its own period. HiGHS then chooses
the best moves of all such cones at once, for a few periods in a row and within every limit.
"""

from dataclasses import replace

import numpy as np

from pckp_cli.model.numerics.arrays import Array, Flags
from pckp_cli.planning.budget import Budget
from pckp_cli.planning.formulation.mip import solve_exactly
from pckp_cli.planning.problem.cones import cone_totals
from pckp_cli.planning.problem.dag import ABOVE, BELOW, spread
from pckp_cli.planning.problem.instance import Candidate, Plan, Problem
from pckp_cli.planning.problem.model import Windows
from pckp_cli.planning.search.incumbent import Incumbent

_BORDERS = 2  # that are solved at once
_SIZES = (100, 200, 400)  # nodes on each side of a border
_TREE_NODES = 200


def improve_borders(incumbent: Incumbent, enough: float, budget: Budget) -> None:
    """Sweep from the first period to the last, with wider borders once a sweep gains nothing."""
    at_first = incumbent.value
    for size in _SIZES:
        if size == _SIZES[-1] and incumbent.value == at_first:
            break
        before = -np.inf
        while incumbent.best and incumbent.value > before + 1e-7 * abs(incumbent.value):
            before, plan = incumbent.value, incumbent.best.plan
            last = int(plan[plan < incumbent.problem.periods].max(initial=0))
            for first in range(max(last - _BORDERS + 2, 1)):
                if not budget.left or incumbent.value >= enough:
                    return
                solved = _solved(incumbent.problem, incumbent.best.plan, first, size, budget)
                incumbent.offer(Candidate(solved))


def _solved(problem: Problem, plan: Plan, first: int, size: int, budget: Budget) -> Plan:
    """Of the borders that follow period `first`. After the last period come the unmined."""
    last, soonest, latest = min(first + _BORDERS, problem.periods), plan.copy(), plan.copy()
    for period in range(first, last):
        latest[_near(problem, plan, period, BELOW, size)] += 1
        soonest[_near(problem, plan, period + 1, ABOVE, size)] -= 1
    soonest, latest = np.maximum(soonest, problem.earliest), np.minimum(latest, problem.latest)
    if not (free := soonest < latest).any():
        return plan
    part = problem.with_less_room(problem.used(np.where(free, problem.periods, plan))).among(free)
    if problem.row_of is not None:  # Such a row may span any periods, so all are kept.
        first, last = 0, problem.periods
    own = slice(first, last + 1)
    part = replace(
        part,
        objective=part.objective.during(own),
        lower=part.lower[own],
        upper=part.upper[own],
        windows=Windows(soonest[free] - first, latest[free] - first),
    )
    solved = solve_exactly(part, plan[free] - first, budget, _TREE_NODES).plan
    if solved is None:
        return plan
    plan = plan.copy()
    plan[free] = solved + first
    return plan


def _near(problem: Problem, plan: Plan, period: int, side: int, size: int) -> Array:
    """About `size` of a period's nodes, whose cones on one side of it are the smallest."""
    own: Flags = plan == period
    nodes, upper = np.flatnonzero(own), 8.0
    if len(nodes) <= size:
        return nodes
    dag = problem.dag.among(own)
    while ((cone := cone_totals(dag, side, np.ones(len(nodes)), upper)) <= upper).sum() < size:
        upper *= 4
    is_far = np.ones(len(nodes), np.bool_)
    is_far[np.argsort(cone, kind="stable")[:size]] = False
    spread(dag, is_far, 1 - side)  # in a very large period, totals that are too low may tie
    return np.asarray(nodes[~is_far])
