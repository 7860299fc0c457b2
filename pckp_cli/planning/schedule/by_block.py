"""Find a schedule of single blocks, and lower the LP's bound by what whole blocks cannot do.

1. Construct first plans from the LP's order and duals.
2. If some limit is a hard capacity and no row joins cells, lower the bound by the surrogate pits.
   If destinations are fixed too, first build sequences of best pits, and use early start.
3. Anneal.
4. Give HiGHS the whole problem if it is tiny, or if it is small and has no plan yet. If it is not
   tiny and destinations are fixed, let HiGHS improve the borders between periods.
5. Polish the best plan.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pckp_cli.lp.periods import PeriodsLp, last_used
from pckp_cli.model.answer import Scheduled
from pckp_cli.model.numerics.arrays import Array, Floats
from pckp_cli.model.schedule.life import Lives
from pckp_cli.planning.bounds import infeasibility
from pckp_cli.planning.bounds.active_set import ActiveSet
from pckp_cli.planning.bounds.early_start import with_early_start
from pckp_cli.planning.bounds.lp_relaxation import Bound
from pckp_cli.planning.bounds.routed_pits import RoutedSurrogate
from pckp_cli.planning.bounds.surrogate import Surrogate
from pckp_cli.planning.budget import Budget
from pckp_cli.planning.formulation import highs
from pckp_cli.planning.formulation.mip import solve_exactly
from pckp_cli.planning.problem.instance import Candidate, Plan, Problem
from pckp_cli.planning.search.fix_and_optimise import improve_borders
from pckp_cli.planning.search.multistart import Multistart
from pckp_cli.planning.search.pit_sequence import pit_sequences
from pckp_cli.planning.search.polish import polished

CLOSE = 1e-6  # of the bound: a gap that ends the search


class Planned(NamedTuple):
    scheduled: Scheduled | None  # None if only a bound was sought
    lp: PeriodsLp  # with what the search has taken off its bound
    pushback: Array | None = None  # by site, where pushbacks are followed
    value: float = 0.0  # the plan's objective
    life: int = 0
    periods: int = 0  # of the problem in which it has that value


def find_schedule(
    bound: Bound,
    seed: int,
    budget: Budget,
    show: Callable[[float, float], None],
    lives: Lives | None = None,
) -> Planned:
    """Search from a solved LP. `show` is given the best value and the bound.

    If the LP is for one of several `lives`, the plan may stop sooner, and the caller tightens the
    bound by single pits.
    """
    active, (problem, kept) = bound.active, bound.active.problem.without_unlimited()
    if infeasibility.has_too_few_nodes(problem) and not active.is_partial:
        raise infeasibility.not_in_whole_blocks(active, None)
    search = Multistart(
        problem,
        rank=active.sites.by_node(bound.rank).astype(np.float64),
        duals=_duals(bound)[:, kept],
        bound=bound.lp.npv,
        seed=seed,
        parameters=budget.parameters,
        show=lambda value: show(value, bound.lp.npv),
        used=None if bound.start_duals is None else bound.lp.use[:, kept].astype(np.int64),
    )
    search.show = lambda value: show(value, search.bound)
    if search.best is None and active.is_partial:
        search.improve(budget.part(budget.caps.before_fallback), insist=True)
        if search.best is None:  # Whole blocks may need sites that the LP did not.
            everything = ActiveSet(active.resources, active.resources.mine.may_be_mined)
            return find_schedule(replace(bound, active=everything), seed, budget, show, lives)
    lp = _by_single_pits(search, bound, budget, tightens=lives is None)
    _search(search, active, budget)
    if search.best is None:
        raise infeasibility.none_in_time(active, problem.broken(*search.last_attempt), kept)
    best = search.best
    if lives and (life := problem.best_life(*best, lives)) < problem.periods:
        shorter = active.lasting(active.resources.horizon.for_life(life))
        stopped = best.lasting(problem.periods, life)
        if not shorter.problem.broken(*stopped).any():  # It may have to taper.
            active, best, problem = shorter, stopped, shorter.problem
    return planned(active, polished(problem, best), lp._replace(whole=search.bound))


def bound_whole_blocks(bound: Bound, budget: Budget, show: Callable[[float], None]) -> PeriodsLp:
    """Tighten the LP bound by early start and the surrogate pits, without an incumbent."""
    problem, kept = bound.active.problem.without_unlimited()
    surrogate = _surrogate(problem, _duals(bound)[:, kept], budget)
    return _tightened(bound, surrogate, None, budget, show) if surrogate.suits(budget) else bound.lp


def planned(active: ActiveSet, candidate: Candidate, lp: PeriodsLp) -> Planned:
    """Restate a plan of the nodes as one of the mine's rows, with its value and its life."""
    (plan, routing), resources, problem = candidate, active.resources, active.problem
    period = resources.mine.by_row(active.sites.by_site(plan, resources.horizon.periods))
    scheduled = Scheduled(period)
    if routing is not None:
        share = np.array(np.split(routing.share, resources.simulations, axis=1))
        scheduled = Scheduled(period, active.destinations(routing), share)
    life = max(int(period.max(initial=0)), problem.last_reclaiming(plan, routing))
    return Planned(scheduled, lp, None, problem.value_of(plan, routing), life, problem.periods)


def _duals(bound: Bound) -> Floats:
    return (
        np.zeros(bound.active.problem.upper.shape)
        if bound.start_duals is None
        else bound.start_duals
    )


def _surrogate(problem: Problem, duals: Floats, budget: Budget) -> Surrogate:
    if problem.parcels is None:
        return Surrogate(problem, duals)
    return RoutedSurrogate(problem, duals, last_used(duals), budget.parameters.branching)


def _by_single_pits(search: Multistart, bound: Bound, budget: Budget, tightens: bool) -> PeriodsLp:
    """Offer the sequences of best pits to the search, and return the LP with a tighter bound."""
    budget.has_answer = search.best is not None
    surrogate = _surrogate(search.problem, search.duals, budget)
    capped = budget.part(budget.caps.pit_sequence)
    if bound.start_duals is None or search.is_within(CLOSE) or not surrogate.suits(capped):
        return bound.lp
    if search.problem.parcels is None:
        for plan in pit_sequences(surrogate, search.rank, capped):
            search.offer_with_refill(plan)
        budget.has_answer = search.best is not None
    if not tightens:
        return bound.lp

    def show(lowest: float) -> None:
        search.bound = lowest
        search.show(search.value)

    best = search.best and search.best.plan
    lp = _tightened(bound, surrogate, best, budget.part(budget.caps.whole_block_bound), show)
    search.bound = lp.bound
    return lp


def _tightened(
    bound: Bound,
    surrogate: Surrogate,
    plan: Plan | None,
    budget: Budget,
    show: Callable[[float], None],
) -> PeriodsLp:
    lp, active = bound.lp, bound.active
    if active.is_partial:  # Whole blocks may do better with sites outside the active set.
        return lp
    if active.problem.parcels is None:
        capacities = np.flatnonzero(active.problem.without_unlimited()[1])[surrogate.is_capacity]
        capped = budget.part(budget.caps.early_start)
        lp = with_early_start(lp, active, surrogate, capacities, capped)
    return lp._replace(whole=surrogate.bound(plan, lp.bound, budget, show))


def _search(search: Multistart, active: ActiveSet, budget: Budget) -> None:
    """Anneal, and then let HiGHS solve the whole problem or its borders."""
    problem, mip = search.problem, budget.parameters.mip
    size = _mip_size(problem) if highs.is_installed() else 0  # A size of 0 keeps HiGHS out.
    may_need_highs = search.best is None and 0 < size <= mip.last_resort_schedule
    has_borders = size > mip.small_schedule and problem.parcels is None and bool(mip.border_sizes)
    share = budget.caps.before_fallback if may_need_highs or has_borders else 1.0
    search.improve(budget.part(share), insist=not may_need_highs)
    budget.has_answer = search.best is not None
    largest = mip.small_schedule if search.best else mip.last_resort_schedule
    if 0 < size <= largest and budget.left and search.value < search.bound:
        _solve_whole(search, active, budget)
    if search.best is None:
        search.improve(budget, insist=True)
    budget.has_answer = search.best is not None
    if has_borders:
        improve_borders(search, search.bound - CLOSE * abs(search.bound), budget)


def _solve_whole(search: Multistart, active: ActiveSet, budget: Budget) -> None:
    """Take a plan and a bound from HiGHS. Raise `PckpError` if it proves that there is no plan."""
    mip = budget.parameters.mip
    solved = solve_exactly(
        search.problem, search.best and search.best.plan, budget, mip.schedule_tree
    )
    if solved.plan is not None:
        search.offer(Candidate(solved.plan, solved.routing))
    if search.best is None and solved.bound == -np.inf:
        raise infeasibility.not_in_whole_blocks(active, budget)
    if np.isfinite(solved.bound) and not active.is_partial:
        search.bound = min(search.bound, max(solved.bound, search.value))
    if mip.tries_mixing:
        _solve_with_mixing(search, budget.part(1.0 if search.best else budget.caps.before_fallback))


def _solve_with_mixing(search: Multistart, budget: Budget) -> None:
    """Solve with the piles' shares fixed, which makes mixed piles linear.

    The incumbent's shares come first. Random shares follow for as long as there is no plan.
    """
    routing, random = (
        (search.best or search.last_attempt).routing,
        np.random.default_rng(search.seed),
    )
    if routing is None or routing.share.size == 0:
        return
    share = routing.share
    while budget.left:
        solved = solve_exactly(
            search.problem, None, budget, budget.parameters.mip.schedule_tree, share
        )
        if solved.plan is not None:
            search.offer(Candidate(solved.plan, solved.routing))
        if search.best:
            break
        share = random.uniform(-0.5, 1.5, share.shape).clip(0, 1)


def _mip_size(problem: Problem) -> int:
    """Return nodes times periods, with more for simulations and for the routes through piles."""
    piled = problem.parcels.load[..., 0].size if problem.parcels else 0
    nodes = problem.nodes * (problem.simulations + 1) // 2
    return (nodes + piled * problem.periods // 8) * problem.periods
