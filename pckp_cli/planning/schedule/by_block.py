"""A schedule of whole blocks, and what whole blocks take off the LP's bound."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pckp_cli.lp.periods import PeriodsLp
from pckp_cli.model.answer import Scheduled
from pckp_cli.model.numerics.arrays import Floats
from pckp_cli.planning.bounds import infeasibility
from pckp_cli.planning.bounds.active_set import ActiveSet
from pckp_cli.planning.bounds.early_start import with_early_start
from pckp_cli.planning.bounds.lp_relaxation import Bound
from pckp_cli.planning.bounds.surrogate import Surrogate
from pckp_cli.planning.budget import Budget
from pckp_cli.planning.formulation import highs
from pckp_cli.planning.formulation.mip import solve_exactly
from pckp_cli.planning.problem.instance import Candidate, Plan, Problem
from pckp_cli.planning.search.fix_and_optimise import improve_borders
from pckp_cli.planning.search.multistart import Multistart
from pckp_cli.planning.search.polish import polished

# HiGHS takes a whole schedule of this many nodes times periods; more if nothing else found one.
_EXACT_VARIABLES, _LAST_RESORT_VARIABLES = 400, 20_000
_CLOSE = 1e-6  # of a bound
_PLANS_SHARE, _BOUNDS_SHARE, _ANNEALING_SHARE = 0.4, 0.25, 0.5  # each of the time that is left


class Found(NamedTuple):
    scheduled: Scheduled | None
    lp: PeriodsLp  # with what the search has added to its bound


def for_whole_blocks(bound: Bound, budget: Budget, show: Callable[[float], None]) -> PeriodsLp:
    """With no schedule to start from."""
    problem, kept = bound.active.problem.without_unlimited()
    surrogate = Surrogate(problem, _duals(bound)[:, kept])
    return (
        _strengthened(bound, surrogate, None, budget, show) if surrogate.suit(budget) else bound.lp
    )


def _strengthened(
    bound: Bound,
    surrogate: Surrogate,
    plan: Plan | None,
    budget: Budget,
    show: Callable[[float], None],
) -> PeriodsLp:
    if bound.active.is_partial:  # whole blocks may do better with other sites
        return bound.lp
    capacities = np.flatnonzero(bound.active.problem.without_unlimited()[1])[surrogate.is_capacity]
    lp = with_early_start(bound.lp, bound.active, surrogate, capacities, budget.part(0.3))
    return lp._replace(whole=surrogate.bound(plan, lp.bound, budget, show))


def _duals(bound: Bound) -> Floats:
    return np.zeros(bound.active.problem.upper.shape) if bound.guide is None else bound.guide


def find_schedule(
    bound: Bound, seed: int, budget: Budget, show: Callable[[float, float], None]
) -> Found:
    """`show` hears the best worth and the bound."""
    active, (problem, kept) = bound.active, bound.active.problem.without_unlimited()
    if infeasibility.has_too_few_nodes(problem) and not active.is_partial:
        raise infeasibility.not_in_whole_blocks(active, None)
    rank, ceiling = active.sites.by_node(bound.rank).astype(np.float64), bound.lp.npv
    used = bound.lp.use[:, kept].astype(np.int64) if bound.guide is not None else None
    duals = _duals(bound)[:, kept]
    search = Multistart(
        problem, rank, duals, ceiling, seed, lambda value: show(value, ceiling), used=used
    )
    search.show = lambda value: show(value, search.bound)
    if search.best is None and active.is_partial:
        search.improve(budget.part(0.5), _CLOSE, insist=True)
        if search.best is None:
            whole = ActiveSet(active.resources, active.resources.mine.may_be_mined)
            return find_schedule(replace(bound, active=whole), seed, budget, show)
    lp = _by_knapsacks(search, bound, budget)
    _search(search, active, budget)
    if search.best is None:
        raise infeasibility.none_in_time(active, problem.broken(*search.nearest), kept)
    return Found(scheduled(active, polished(problem, search.best)), lp._replace(whole=search.bound))


def _by_knapsacks(search: Multistart, bound: Bound, budget: Budget) -> PeriodsLp:
    budget.has_answer = search.best is not None
    surrogate = Surrogate(search.problem, search.duals)
    if bound.guide is None or search.is_close(_CLOSE):
        return bound.lp
    if not surrogate.suit(budget.part(_PLANS_SHARE)):
        return bound.lp
    for in_turn in surrogate.plans(search.rank, budget.part(_PLANS_SHARE)):
        search.offer_to_mend(in_turn)
    budget.has_answer = search.best is not None

    def show(lowest: float) -> None:
        search.bound = lowest
        search.show(search.value)

    plan = search.best and search.best.plan
    lp = _strengthened(bound, surrogate, plan, budget.part(_BOUNDS_SHARE), show)
    search.bound = lp.bound
    return lp


def scheduled(active: ActiveSet, candidate: Candidate) -> Scheduled:
    (plan, routing), resources = candidate, active.resources
    period = resources.mine.by_row(active.sites.by_site(plan, resources.horizon.periods))
    if routing is None:
        return Scheduled(period)
    share = np.array(np.split(routing.share, resources.simulations, axis=1))
    return Scheduled(period, active.destinations(routing), share)


def _search(search: Multistart, active: ActiveSet, budget: Budget) -> None:
    """By annealing and then by HiGHS: near the borders, or whole if it is tiny or has no plan."""
    problem = search.problem
    variables = _variables(problem) if highs.is_installed() else 0  # 0 keeps HiGHS out
    doubtful = search.best is None and 0 < variables <= _LAST_RESORT_VARIABLES
    has_borders = variables > _EXACT_VARIABLES and problem.parcels is None
    share = 0.6 if doubtful else _ANNEALING_SHARE if has_borders else 1.0
    search.improve(budget.part(share), _CLOSE, insist=not doubtful)
    budget.has_answer = search.best is not None
    most = _EXACT_VARIABLES if budget.has_answer else _LAST_RESORT_VARIABLES
    if 0 < variables <= most and budget.left and search.value < search.bound:
        solved = solve_exactly(problem, search.best and search.best.plan, budget, 2000)
        if solved.plan is not None:
            search.offer(Candidate(solved.plan, solved.routing))
        if search.best is None and solved.bound == -np.inf:
            raise infeasibility.not_in_whole_blocks(active, budget)
        if np.isfinite(solved.bound) and not active.is_partial:
            search.bound = min(search.bound, max(solved.bound, search.value))
        _solve_with_mixing(search, budget.part(1.0 if search.best else 0.5))
    if search.best is None:
        search.improve(budget, _CLOSE, insist=True)
    budget.has_answer = search.best is not None
    if has_borders:
        improve_borders(search, search.bound - _CLOSE * abs(search.bound), budget)


def _solve_with_mixing(search: Multistart, budget: Budget) -> None:
    """Once its shares are fixed a pile is linear. Random ones are tried until there is a plan."""
    routing, random = (search.best or search.nearest).routing, np.random.default_rng(search.seed)
    if routing is None or routing.share.size == 0:
        return
    share = routing.share
    while budget.left:
        solved = solve_exactly(search.problem, None, budget, 2000, share)
        if solved.plan is not None:
            search.offer(Candidate(solved.plan, solved.routing))
        if search.best:
            break
        share = random.uniform(-0.5, 1.5, share.shape).clip(0, 1)


def _variables(problem: Problem) -> int:
    """Nodes times periods. Simulations count too, and that a pile gives back in any period."""
    piled = problem.parcels.load[..., 0].size if problem.parcels else 0
    nodes = problem.nodes * (problem.simulations + 1) // 2
    return (nodes + piled * problem.periods // 8) * problem.periods
