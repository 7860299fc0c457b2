"""Construct a schedule as a sequence of best pits, each from what the pits before it have left.

Each period's pit is found by branch and bound, under the surrogate of that period's capacities.
Where destinations are fixed and the limits are capacities, this usually beats annealing.
"""

from functools import partial

import numpy as np

from pckp_cli.model.numerics.arrays import Flags, Floats, Ints
from pckp_cli.planning.bounds.branch_and_bound import BranchAndBound, Knapsack
from pckp_cli.planning.bounds.surrogate import Surrogate
from pckp_cli.planning.budget import Budget
from pckp_cli.planning.problem.instance import Plan


def pit_sequences(surrogate: Surrogate, rank: Floats, budget: Budget) -> list[Plan]:
    """Return a plan for each foresight. It may break other limits, or stop when time runs out."""
    foresights = budget.parameters.branching.foresights
    return budget.together(*(partial(_sequence, surrogate, rank, each) for each in foresights))


def _sequence(surrogate: Surrogate, rank: Floats, foresight: float, budget: Budget) -> Plan:
    problem, order = surrogate.problem, np.argsort(rank, kind="stable")
    plan = np.full(problem.nodes, problem.periods, np.int32)
    for period in range(problem.periods):
        is_left, (weight, room, _) = plan == problem.periods, surrogate.combined(period, period)
        if not (is_left.any() and budget.left):
            break
        ahead = (weight * is_left)[order].cumsum()
        reach = int(np.searchsorted(ahead, budget.parameters.branching.look_ahead * room))
        near = is_left & (rank <= rank[order[min(reach, len(order) - 1)]])
        value = _values(surrogate, period, near, foresight)
        knapsack = Knapsack(problem.dag.among(near), value, weight[near], room)
        pit = BranchAndBound(
            knapsack, np.zeros(len(value), np.bool_), int(value.clip(0).sum()), budget
        )
        _branch(pit, budget, min(ahead[-1] / max(room, 1), problem.periods - period))
        plan[np.flatnonzero(near)[pit.best]] = period
    return plan


def _values(surrogate: Surrogate, period: int, nodes: Flags, foresight: float) -> Ints:
    """Return what each node gains by being mined in this period and not the next, as integers.

    Room that a period leaves unused is lost to every later one, at the LP's duals. The `foresight`
    is how much of that loss counts. With all of it, branching is harder.
    """
    problem, later = surrogate.problem, surrogate.falls[period + 1 :].sum(axis=0)
    value = problem.value[nodes, 0] * problem.objective.drop[period, 0]
    value += foresight * (surrogate.use[nodes] @ later)
    return np.asarray(np.rint(value * 2.0**52 / max(np.abs(value).sum(), 1e-200)), np.int64)


def _branch(pit: BranchAndBound, budget: Budget, periods_left: float) -> None:
    """Give a period its steps and its share of the time, and more of both while its gap is wide."""
    own = budget.parameters.branching
    usual, longer = (budget.part(min(1.0, shares / max(periods_left, 1))) for shares in (1, 3))
    pit.advance(1, budget)
    stages = (own.plan_steps, own.narrow_gap, usual), (own.wide_gap_steps, own.wide_gap, longer)
    for steps, gap, capped in stages:
        for _ in range(steps // own.steps_per_turn):
            if pit.bound - pit.value <= gap * pit.bound or not capped.left:
                break
            pit.advance(own.steps_per_turn, capped)
