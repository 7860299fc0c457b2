"""A schedule of whole blocks, and the LP bound on any."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np

from pckp_cli.flow.breakpoints import closure_and_flow
from pckp_cli.lp.periods import PeriodsLp, relax_one_limit
from pckp_cli.model.answer import Scheduled
from pckp_cli.model.arrays import Array, Flags, Floats
from pckp_cli.model.bound_proof import BoundProof
from pckp_cli.model.horizon import Horizon
from pckp_cli.model.limits import Limit
from pckp_cli.model.mine import Mine
from pckp_cli.model.network import Flow, Shells
from pckp_cli.planning import highs, infeasible
from pckp_cli.planning.borders import improve_borders
from pckp_cli.planning.bound import Relaxation, relax
from pckp_cli.planning.clock import Clock
from pckp_cli.planning.early_start import with_early_start
from pckp_cli.planning.exact import solve_exactly
from pckp_cli.planning.knapsacks import Knapsacks
from pckp_cli.planning.problem import Candidate, Plan, Problem
from pckp_cli.planning.proving import proof_by_one_limit, proof_of_lp
from pckp_cli.planning.resources import Resources
from pckp_cli.planning.scope import Scope
from pckp_cli.planning.search import Search
from pckp_cli.planning.tidying import tidied

# HiGHS takes a whole schedule of this many nodes times periods; more if nothing else found one.
_EXACT_VARIABLES, _LAST_RESORT_VARIABLES = 400, 20_000
_GROWING_VARIABLES = 20_000  # rows times periods, under which all of a model is taken at once
_NOTHING, _CLOSE = 1e-10, 1e-6  # of a bound
_PLANS_SHARE, _BOUNDS_SHARE, _ANNEALING_SHARE = 0.4, 0.25, 0.5  # each of the time that is left


@dataclass(frozen=True)
class Bound:
    """The LP, and what a search takes from it."""

    lp: PeriodsLp
    rank: Array  # a site: how late the LP mines it, as `first_plan` takes that
    scope: Scope
    guide: Floats | None  # the prices to start from; None if the rank is only a makeshift


def bound_by_curve(mine: Mine, horizon: Horizon, limit: Limit, shells: Shells) -> Bound:
    """By one upper limit alone, given the shells by what it limits."""
    everything = Fraction(int(shells.weight.sum()))
    capacities = [everything if most is None else most / limit.amounts.step for most in limit.most]
    lp = relax_one_limit(shells, capacities, horizon.factor)
    proof = proof_by_one_limit(mine, horizon, (limit, lp.prices[:, 0]), shells.flow)
    scope = Scope(Resources(mine, replace(horizon, limits=[limit])), shells.of_site > 0)
    return Bound(lp._replace(proof=proof), shells.of_site, scope, lp.prices)


class _Solved(NamedTuple):
    scope: Scope
    lp: Relaxation
    proof: BoundProof

    @classmethod
    def of(cls, scope: Scope, lp: Relaxation, outside: Flow) -> "_Solved":
        proof = proof_of_lp(scope.resources, lp, scope.sites.site_of_node(), outside)
        return cls(scope, lp._replace(flow=Flow.none()), proof)


def bound_by_partitions(
    mine: Mine, horizon: Horizon, clock: Clock, show: Callable[[float], None]
) -> Bound:
    highs.load()
    resources = Resources(mine, horizon)
    value = mine.by_site(horizon.best_value(mine).units)

    @cache
    def ultimate_pit() -> tuple[Flags, Flow]:
        return closure_and_flow(value, mine.graph)

    scope, lp, proof = _solve(resources, ultimate_pit, clock, show)
    periods = periods_of(lp, resources)._replace(proof=proof)
    if not lp.is_exact:  # an unfinished LP may not even have come down to the ultimate pit
        pit, flow = ultimate_pit()
        pit_value = float(value[pit].sum() * horizon.factor[0])
        if pit_value < lp.bound:
            proof = proof_by_one_limit(mine, horizon, None, flow)
            periods = periods._replace(npv=pit_value, proof=proof)
            if lp.guide is None:
                return Bound(periods, np.where(pit, 0.0, np.inf), scope, None)
    assert lp.mined_by is not None
    mean_period = (1 - lp.mined_by).sum(axis=0).round(7)
    rank = np.append(np.where(mean_period < horizon.periods, mean_period, np.inf), np.inf)
    of_site = rank[scope.sites.node_of_site()]  # with no node, the last rank
    return Bound(periods, of_site, scope, lp.guide)


def _solve(
    resources: Resources,
    pit: Callable[[], tuple[Flags, Flow]],
    clock: Clock,
    show: Callable[[float], None],
) -> _Solved:
    """Capacities need only the ultimate pit. A blend may want more, but seldom much more."""
    mine, horizon, limits = resources.mine, resources.horizon, resources.fractional_limits()
    only_capacities = all(limit.is_capacity for limit in resources.limits)
    is_large = mine.rows * horizon.periods > _GROWING_VARIABLES
    if is_large and not only_capacities and (horizon.choice or horizon.grades):
        if grown := _grown_from(Scope(resources, pit()[0], is_partial=True), clock, show):
            return grown
    chosen, flow = pit() if only_capacities else (mine.may_be_mined, Flow.none())
    scope = Scope(resources, chosen)
    model = scope.problem.expanded(*limits)
    if (lp := relax(model, clock, show)) is None:
        raise infeasible.not_even_in_fractions(scope, model, clock)
    return _Solved.of(scope, lp, flow.among(~chosen))


def _grown_from(scope: Scope, clock: Clock, show: Callable[[float], None]) -> _Solved | None:
    """Add sites for as long as any pay at the LP's prices. None if it cannot meet the limits."""
    limits, lowest = scope.resources.fractional_limits(), None
    near: Relaxation | None = None
    while lp := relax(scope.problem.expanded(*limits), clock, show, near):
        more, gain, outside = scope.worth_adding(lp.prices)
        if gain <= _NOTHING * abs(lp.bound) and (lp.is_exact or near is None):
            return _Solved.of(scope, lp, outside)
        if lowest is None or lp.bound + gain < lowest.lp.bound:
            lowest = _Solved.of(scope, lp._replace(bound=lp.bound + gain), outside)
        if not (lp.is_exact and clock.left):
            guiding = near if near and not lp.is_exact else lp
            unfinished = guiding._replace(bound=lowest.lp.bound, is_exact=False)
            return _Solved(scope, unfinished, lowest.proof)
        assert lp.mined_by is not None
        smaller, scope = scope, scope.grown(more)
        mined_by = np.pad(lp.mined_by, [(0, 0), (0, 1)])  # the last is for the new nodes
        old = scope.sites.by_node(smaller.sites.node_of_site())
        near = lp._replace(mined_by=mined_by[:, old])
    return None


def periods_of(lp: Relaxation, resources: Resources) -> PeriodsLp:
    unknown = np.full((len(lp.prices), 1 + lp.prices.shape[1]), np.nan)
    totals = unknown if lp.totals is None else lp.totals
    return PeriodsLp(
        lp.bound, lp.is_exact, totals[:, 0], totals[:, 1:], lp.prices, resources.resource
    )


def tightened(unfinished: Bound, by_curve: Bound) -> Bound:
    """One upper limit alone gives a bound too, and an order. Take them, where they are better."""
    if by_curve.lp.npv > unfinished.lp.npv:
        return unfinished
    tighter = replace(unfinished, lp=unfinished.lp.or_lower(by_curve.lp))
    if unfinished.guide is not None:
        return tighter
    return replace(tighter, rank=np.where(by_curve.scope.chosen, by_curve.rank, np.inf))


class Found(NamedTuple):
    scheduled: Scheduled | None
    lp: PeriodsLp  # with what the search has added to its bound


def for_whole_blocks(bound: Bound, clock: Clock, show: Callable[[float], None]) -> PeriodsLp:
    """With no schedule to start from."""
    problem, kept = bound.scope.problem.limited()
    knapsacks = Knapsacks(problem, _prices(bound)[:, kept])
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


def _prices(bound: Bound) -> Floats:
    return np.zeros(bound.scope.problem.most.shape) if bound.guide is None else bound.guide


def find_schedule(
    bound: Bound, seed: int, clock: Clock, show: Callable[[float, float], None]
) -> Found:
    """`show` hears the best worth and the bound."""
    scope, (problem, kept) = bound.scope, bound.scope.problem.limited()
    if infeasible.has_too_few_nodes(problem) and not scope.is_partial:
        raise infeasible.not_in_whole_blocks(scope, None)
    rank, ceiling = scope.sites.by_node(bound.rank).astype(np.float64), bound.lp.npv
    used = bound.lp.use[:, kept].astype(np.int64) if bound.guide is not None else None
    prices = _prices(bound)[:, kept]
    search = Search(
        problem, rank, prices, ceiling, seed, lambda worth: show(worth, ceiling), used=used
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
        raise infeasible.none_in_time(scope, problem.broken(*search.nearest), kept)
    return Found(scheduled(scope, tidied(problem, search.best)), lp._replace(whole=search.bound))


def _by_knapsacks(search: Search, bound: Bound, clock: Clock) -> PeriodsLp:
    clock.has_answer = search.best is not None
    knapsacks = Knapsacks(search.problem, search.prices)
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
    problem, variables = search.problem, _variables(search.problem) * highs.is_installed()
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
            raise infeasible.not_in_whole_blocks(scope, clock)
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
