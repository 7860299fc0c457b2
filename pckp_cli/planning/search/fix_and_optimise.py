"""Fix and optimise: solve the borders between periods exactly, with all else fixed.

A node is *near* a border if it can cross it with a small cone of its own period. HiGHS chooses the
best moves of all such cones at once, for a few periods in a row and within every limit. It is for
problems that have no parcels.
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


def improve_borders(incumbent: Incumbent, enough: float, budget: Budget) -> None:
    """Sweep from the first period to the last, and widen the borders when a sweep gains nothing.

    Stop early if the incumbent's value reaches `enough`.
    """
    at_first, sizes = incumbent.value, budget.parameters.mip.border_sizes
    for size in sizes:
        if size == sizes[-1] and incumbent.value == at_first:
            break
        before = -np.inf
        while incumbent.best and incumbent.value > before + 1e-7 * abs(incumbent.value):
            before, plan = incumbent.value, incumbent.best.plan
            last = int(plan[plan < incumbent.problem.periods].max(initial=0))
            for first in range(max(last - budget.parameters.mip.borders + 2, 1)):
                if not budget.left or incumbent.value >= enough:
                    return
                solved = _solve_borders(incumbent.problem, incumbent.best.plan, first, size, budget)
                incumbent.offer(Candidate(solved))


def _solve_borders(problem: Problem, plan: Plan, first: int, size: int, budget: Budget) -> Plan:
    """Solve the borders that follow period `first`. The last period borders on the unmined."""
    last, soonest, latest = (
        min(first + budget.parameters.mip.borders, problem.periods),
        plan.copy(),
        plan.copy(),
    )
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
    solved = solve_exactly(part, plan[free] - first, budget, budget.parameters.mip.border_tree).plan
    if solved is None:
        return plan
    plan = plan.copy()
    plan[free] = solved + first
    return plan


def _near(problem: Problem, plan: Plan, period: int, side: int, size: int) -> Array:
    """Return about `size` of a period's nodes: those with the smallest cones on one side."""
    own: Flags = plan == period
    nodes, limit = np.flatnonzero(own), 8.0
    if len(nodes) <= size:
        return nodes
    dag = problem.dag.among(own)
    while ((cone := cone_totals(dag, side, np.ones(len(nodes)), limit)) <= limit).sum() < size:
        limit *= 4
    is_far = np.ones(len(nodes), np.bool_)
    is_far[np.argsort(cone, kind="stable")[:size]] = False
    spread(dag, is_far, 1 - side)  # in a very large period, totals that are too low may tie
    return np.asarray(nodes[~is_far])
