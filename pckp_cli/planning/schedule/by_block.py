"""A schedule of whole blocks, and what whole blocks take off the LP's bound."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pckp_cli.lp.periods import PeriodsLp
from pckp_cli.model.answer import Scheduled
from pckp_cli.model.numerics.arrays import Floats
from pckp_cli.planning.bounds import infeasibility
from pckp_cli.planning.bounds.active_set import Scope
from pckp_cli.planning.bounds.early_start import with_early_start
from pckp_cli.planning.bounds.lp_relaxation import Bound
from pckp_cli.planning.bounds.surrogate import Knapsacks
from pckp_cli.planning.budget import Clock
from pckp_cli.planning.formulation import highs
from pckp_cli.planning.formulation.mip import solve_exactly
from pckp_cli.planning.problem.instance import Candidate, Plan, Problem
from pckp_cli.planning.search.fix_and_optimise import improve_borders
from pckp_cli.planning.search.multistart import Search
from pckp_cli.planning.search.polish import tidied

# HiGHS takes a whole schedule of this many nodes times periods; more if nothing else found one.
_EXACT_VARIABLES, _LAST_RESORT_VARIABLES = 400, 20_000
_CLOSE = 1e-6  # of a bound
_PLANS_SHARE, _BOUNDS_SHARE, _ANNEALING_SHARE = 0.4, 0.25, 0.5  # each of the time that is left


class Found(NamedTuple):
    scheduled: Scheduled | None
    lp: PeriodsLp  # with what the search has added to its bound


def for_whole_blocks(bound: Bound, clock: Clock, show: Callable[[float], None]) -> PeriodsLp:
    """With no schedule to start from."""
    problem, kept = bound.scope.problem.limited()
    knapsacks = Knapsacks(problem, _duals(bound)[:, kept])
    return _strengthened(bound, knapsacks, None, clock, show) if knapsacks.suit(clock) else bound.lp


def _strengthened(
    bound: Bound,
    knapsacks: Knapsacks,
    plan: Plan | None,
    clock: Clock,
    show: Callable[[float], None],
) -> PeriodsLp:
    if bound.scope.is_partial:  # whole blocks may do better with other sites
        return bound.lp
    capacities = np.flatnonzero(bound.scope.problem.limited()[1])[knapsacks.is_capacity]
    lp = with_early_start(bound.lp, bound.scope, knapsacks, capacities, clock.part(0.3))
    return lp._replace(whole=knapsacks.bound(plan, lp.bound, clock, show))


def _duals(bound: Bound) -> Floats:
    return np.zeros(bound.scope.problem.upper.shape) if bound.guide is None else bound.guide


def find_schedule(
    bound: Bound, seed: int, clock: Clock, show: Callable[[float, float], None]
) -> Found:
    """`show` hears the best worth and the bound."""
    scope, (problem, kept) = bound.scope, bound.scope.problem.limited()
    if infeasibility.has_too_few_nodes(problem) and not scope.is_partial:
        raise infeasibility.not_in_whole_blocks(scope, None)
    rank, ceiling = scope.sites.by_node(bound.rank).astype(np.float64), bound.lp.npv
    used = bound.lp.use[:, kept].astype(np.int64) if bound.guide is not None else None
    duals = _duals(bound)[:, kept]
    search = Search(
        problem, rank, duals, ceiling, seed, lambda worth: show(worth, ceiling), used=used
    )
    search.show = lambda worth: show(worth, search.bound)
    if search.best is None and scope.is_partial:
        search.improve(clock.part(0.5), _CLOSE, insist=True)
        if search.best is None:
            whole = Scope(scope.resources, scope.resources.mine.may_be_mined)
            return find_schedule(replace(bound, scope=whole), seed, clock, show)
    lp = _by_knapsacks(search, bound, clock)
    _search(search, scope, clock)
    if search.best is None:
        raise infeasibility.none_in_time(scope, problem.broken(*search.nearest), kept)
    return Found(scheduled(scope, tidied(problem, search.best)), lp._replace(whole=search.bound))


def _by_knapsacks(search: Search, bound: Bound, clock: Clock) -> PeriodsLp:
    clock.has_answer = search.best is not None
    knapsacks = Knapsacks(search.problem, search.duals)
    if bound.guide is None or search.is_close(_CLOSE):
        return bound.lp
    if not knapsacks.suit(clock.part(_PLANS_SHARE)):
        return bound.lp
    for in_turn in knapsacks.plans(search.rank, clock.part(_PLANS_SHARE)):
        search.offer_to_mend(in_turn)
    clock.has_answer = search.best is not None

    def show(lowest: float) -> None:
        search.bound = lowest
        search.show(search.worth)

    plan = search.best and search.best.plan
    lp = _strengthened(bound, knapsacks, plan, clock.part(_BOUNDS_SHARE), show)
    search.bound = lp.bound
    return lp


def scheduled(scope: Scope, candidate: Candidate) -> Scheduled:
    (plan, routing), resources = candidate, scope.resources
    period = resources.mine.by_row(scope.sites.by_site(plan, resources.horizon.periods))
    if routing is None:
        return Scheduled(period)
    share = np.array(np.split(routing.share, resources.simulations, axis=1))
    return Scheduled(period, scope.destinations(routing), share)


def _search(search: Search, scope: Scope, clock: Clock) -> None:
    """By annealing and then by HiGHS: near the borders, or whole if it is tiny or has no plan."""
    problem = search.problem
    variables = _variables(problem) if highs.is_installed() else 0  # 0 keeps HiGHS out
    doubtful = search.best is None and 0 < variables <= _LAST_RESORT_VARIABLES
    has_borders = variables > _EXACT_VARIABLES and problem.choices is None
    share = 0.6 if doubtful else _ANNEALING_SHARE if has_borders else 1.0
    search.improve(clock.part(share), _CLOSE, insist=not doubtful)
    clock.has_answer = search.best is not None
    most = _EXACT_VARIABLES if clock.has_answer else _LAST_RESORT_VARIABLES
    if 0 < variables <= most and clock.left and search.worth < search.bound:
        solved = solve_exactly(problem, search.best and search.best.plan, clock, 2000)
        if solved.plan is not None:
            search.offer(Candidate(solved.plan, solved.routing))
        if search.best is None and solved.bound == -np.inf:
            raise infeasibility.not_in_whole_blocks(scope, clock)
        if np.isfinite(solved.bound) and not scope.is_partial:
            search.bound = min(search.bound, max(solved.bound, search.worth))
        _solve_with_mixing(search, clock.part(1.0 if search.best else 0.5))
    if search.best is None:
        search.improve(clock, _CLOSE, insist=True)
    clock.has_answer = search.best is not None
    if has_borders:
        improve_borders(search, search.bound - _CLOSE * abs(search.bound), clock)


def _solve_with_mixing(search: Search, clock: Clock) -> None:
    """Once its shares are fixed a pile is linear. Random ones are tried until there is a plan."""
    routing, random = (search.best or search.nearest).routing, np.random.default_rng(search.seed)
    if routing is None or routing.share.size == 0:
        return
    share = routing.share
    while clock.left:
        solved = solve_exactly(search.problem, None, clock, 2000, share)
        if solved.plan is not None:
            search.offer(Candidate(solved.plan, solved.routing))
        if search.best:
            break
        share = random.uniform(-0.5, 1.5, share.shape).clip(0, 1)


def _variables(problem: Problem) -> int:
    """Nodes times periods. Simulations count too, and that a pile gives back in any period."""
    piled = problem.choices.load[..., 0].size if problem.choices else 0
    nodes = problem.dag.nodes * (problem.simulations + 1) // 2
    return (nodes + piled * problem.periods // 8) * problem.periods
