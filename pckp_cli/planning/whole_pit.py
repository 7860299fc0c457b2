"""Find the best pit of whole blocks within a capacity, for `solve --integer`.

1. Branch and bound, which settles most pits by itself.
2. Give HiGHS the nodes on which a better pit can differ, if they are few. Its cuts close what is
   left of a plain knapsack.
3. Branch on, for as long as the gap falls.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from pckp_cli.model.graph.network import Network, Shells
from pckp_cli.model.numerics.arrays import Flags
from pckp_cli.model.schedule.limits import NO_LIMIT
from pckp_cli.model.schedule.objective import Objective
from pckp_cli.planning.bounds.branch_and_bound import Branch, BranchAndBound, Knapsack
from pckp_cli.planning.budget import Budget
from pckp_cli.planning.formulation import highs
from pckp_cli.planning.formulation.mip import solve_exactly
from pckp_cli.planning.problem.instance import Problem
from pckp_cli.planning.problem.presolve import Presolved
from pckp_cli.planning.search.construction import Constructor

_STEPS_PER_REPORT = 10
_CLOSE = 1e-6  # a gap under which branching must go on gaining


class WholePit(NamedTuple):
    mined: Flags  # by site
    bound: int  # in the value's units


def best_whole_pit(
    network: Network,
    shells: Shells,
    capacity: Fraction,
    seed: int,
    budget: Budget,
    show: Callable[[float, float], None],
) -> WholePit:
    """Search within `capacity`, in the weight's units. `show` is given the value and the bound."""
    room = math.floor(capacity)
    whole, bound = shells.read_at(room)
    if whole == len(shells) or int(shells.weight[:whole].sum()) == room:
        return WholePit((shells.of_site > 0) & (shells.of_site <= whole), math.floor(bound))

    sites = Presolved(network.graph, shells.of_site > 0, [network.value], [network.weight])
    knapsack = Knapsack(sites.dag, sites.value[:, 0].copy(), sites.use[:, 0].copy(), room)
    rank = sites.by_node(shells.of_site).astype(np.float64)
    pits = BranchAndBound(knapsack, rank <= whole, math.floor(bound), budget)
    constructor = Constructor(budget.parameters.construction, np.random.default_rng(seed))
    for plan in constructor.first_plans(_as_problem(knapsack), rank):
        pits.offer(plan == 0)
    budget.has_answer = True
    _branch(
        pits,
        budget.parameters.branching.first_steps,
        budget.part(budget.caps.before_fallback),
        show,
    )
    if budget.left and highs.is_installed() and (rest := pits.undecided()):
        _solve_if_small(pits, rest, budget.part(budget.caps.before_fallback))
    steps, gap = budget.parameters.branching.first_steps, math.inf
    while budget.left and (now := pits.bound - pits.value) > 0:
        if now < _CLOSE * pits.bound and now > gap / 2:
            break
        steps, gap = 2 * steps, now
        _branch(pits, steps, budget, show)
    return WholePit(sites.by_site((~pits.best).astype(np.int32), 1) > 0, pits.bound)


def _as_problem(knapsack: Knapsack) -> Problem:
    """State a pit as a plan of one period."""
    dag, value, weight, room, _ = knapsack
    return Problem(
        dag=dag,
        value=value[:, None].copy(),
        use=weight[:, None].copy(),
        objective=Objective.discounting(np.ones(1)),
        lower=np.array([[-NO_LIMIT]]),
        upper=np.array([[room]]),
    )


def _branch(
    pits: BranchAndBound, steps: int, budget: Budget, show: Callable[[float, float], None]
) -> None:
    for _ in range(steps // _STEPS_PER_REPORT):
        if not (budget.left and pits.value < pits.bound):
            break
        pits.advance(_STEPS_PER_REPORT, budget)
        show(pits.value, pits.bound)


def _solve_if_small(pits: BranchAndBound, rest: Branch, budget: Budget) -> None:
    if len(rest.nodes) <= budget.parameters.mip.small_pit:
        start = (~pits.best[rest.nodes]).astype(np.int32)
        plan, bound, _ = solve_exactly(_as_problem(rest.left), start, budget)
        if plan is not None:
            pits.offer_within(rest, plan == 0)
        if np.isfinite(bound):
            pits.ceiling = min(pits.ceiling, math.floor(bound) + rest.value)
