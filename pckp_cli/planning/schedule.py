"""A schedule of whole blocks, and the LP bound on any."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property

import numpy as np

from pckp_cli.errors import PckpError
from pckp_cli.flow.breakpoints import best_closure
from pckp_cli.lp.periods import PeriodsLp, relax_one_limit
from pckp_cli.model.arrays import Array, Flags
from pckp_cli.model.limits import Horizon
from pckp_cli.model.mine import Mine
from pckp_cli.model.network import Shells
from pckp_cli.model.reach import needing
from pckp_cli.planning import highs
from pckp_cli.planning.bound import Relaxation, relax
from pckp_cli.planning.clock import Clock
from pckp_cli.planning.exact import solve_exactly
from pckp_cli.planning.problem import Problem, Reduction
from pckp_cli.planning.search import Search

# HiGHS takes a whole schedule of this many nodes times periods; more if nothing else found one.
_EXACT_VARIABLES, _LAST_RESORT_VARIABLES = 400, 20_000
_NOT_WHOLE = "No schedule found: the limits are infeasible for whole blocks. Loosen one."


@dataclass(frozen=True)
class Scope:
    """The sites that a schedule may mine, and its problem on them."""

    mine: Mine
    horizon: Horizon
    chosen: Flags

    @cached_property
    def sites(self) -> Reduction:
        mine = self.mine
        uses = [mine.by_site(limit.amounts.units) for limit in self.horizon.limits]
        return Reduction(mine.graph, self.chosen, mine.network.value, uses)

    @cached_property
    def problem(self) -> Problem:
        sites, (least, most) = self.sites, self.horizon.whole_limits()
        return Problem(sites.dag, sites.value, sites.use, least, most, self.horizon.factor)


@dataclass(frozen=True)
class Bound:
    """The LP, and what a search takes from it."""

    lp: PeriodsLp
    rank: Array  # a site: how late the LP mines it, as `first_plan` takes that
    scope: Scope


def bound_by_curve(mine: Mine, horizon: Horizon, shells: Shells) -> Bound:
    """For one capacity, given the shells by what it limits."""
    (limit,), everything = horizon.limits, Fraction(int(shells.weight.sum()))
    capacities = [everything if most is None else most / limit.amounts.step for most in limit.most]
    lp = relax_one_limit(shells, capacities, horizon.factor)
    return Bound(lp, shells.of_site, Scope(mine, horizon, shells.of_site > 0))


def bound_by_partitions(
    mine: Mine, horizon: Horizon, clock: Clock, show: Callable[[float], None]
) -> Bound:
    highs.load()

    @cache
    def ultimate_pit() -> Flags:
        return best_closure(mine.network.value, mine.graph)

    only_capacities = all(limit.is_capacity for limit in horizon.limits)
    scope = Scope(mine, horizon, ultimate_pit() if only_capacities else _not_excluded(mine))
    problem = scope.problem
    if (lp := relax(problem, *horizon.fractional_limits(), clock, show)) is None:
        raise PckpError(
            "The limits are infeasible: not even fractions of blocks can meet them. Loosen one."
        )
    periods = _periods_of(lp, problem)
    if not lp.is_exact:  # an unfinished LP may not even have come down to the ultimate pit
        pit_value = float(mine.network.value[ultimate_pit()].sum())
        if pit_value < lp.bound:
            periods = periods._replace(npv=pit_value, prices=lp.prices * 0)
            return Bound(periods, np.where(ultimate_pit(), 0.0, np.inf), scope)
    assert lp.mined_by is not None
    mean_period = (1 - lp.mined_by).sum(axis=0).round(7)
    rank = np.append(np.where(mean_period < horizon.periods, mean_period, np.inf), np.inf)
    return Bound(periods, rank[scope.sites.node_of_site()], scope)  # with no node, the last rank


def _periods_of(lp: Relaxation, problem: Problem) -> PeriodsLp:
    if lp.mined_by is None:
        cash_flow, use = np.full(problem.periods, np.nan), np.full(lp.prices.shape, np.nan)
    else:
        mined = np.diff(lp.mined_by, axis=0, prepend=0)
        cash_flow, use = mined @ problem.value, mined @ problem.use
    return PeriodsLp(lp.bound, lp.is_exact, cash_flow, use, lp.prices)


def tightened(unfinished: Bound, by_curve: Bound) -> Bound:
    """One upper limit alone gives a bound too, and an order. Take both, if that bound is lower."""
    if by_curve.lp.npv > unfinished.lp.npv:
        return unfinished
    lp = unfinished.lp._replace(npv=by_curve.lp.npv, prices=unfinished.lp.prices * 0)
    return Bound(lp, np.where(by_curve.scope.chosen, by_curve.rank, np.inf), unfinished.scope)


def _not_excluded(mine: Mine) -> Flags:
    if mine.excluded is None:
        return np.ones(mine.sites, np.bool_)
    excluded = mine.by_site(mine.excluded.astype(np.int64)) > 0
    return ~(needing(mine.grid, excluded) if mine.grid else excluded)


def find_schedule(bound: Bound, seed: int, clock: Clock, show: Callable[[float], None]) -> Array:
    """Each site's period from 1, or 0."""
    sites, problem = bound.scope.sites, bound.scope.problem
    if _has_too_few_nodes(problem):
        raise PckpError(_NOT_WHOLE)
    rank = sites.by_node(bound.rank).astype(np.float64)
    search = Search(problem, rank, bound.lp.prices, bound.lp.npv, seed, show)
    variables = problem.dag.nodes * problem.periods if highs.is_installed() else 0
    doubtful = search.plan is None and 0 < variables <= _LAST_RESORT_VARIABLES
    search.improve(clock.part(0.6 if doubtful else 1.0), 1e-6, insist=not doubtful)
    clock.has_answer = search.plan is not None
    most = _EXACT_VARIABLES if clock.has_answer else _LAST_RESORT_VARIABLES
    if 0 < variables <= most and clock.left and search.worth < bound.lp.npv:
        plan, best_possible = solve_exactly(problem, search.plan, clock, 2000)
        search.offer(plan)
        if search.plan is None and best_possible == -np.inf:
            raise PckpError(_NOT_WHOLE)
    if search.plan is None:
        search.improve(clock, 1e-6, insist=True)
    if search.plan is None:
        raise PckpError(
            "No schedule found that meets the limits before time ran out."
            " Give a longer --time-limit, or loosen one."
        )
    return sites.by_site(search.plan, problem.periods)


def _has_too_few_nodes(problem: Problem) -> bool:
    """As where 1,000 periods each need some ore, and 500 blocks hold any."""
    largest = problem.use.max(axis=0, initial=1)
    fewest = -(-problem.least.clip(0) // largest)  # by period and resource, rounded up
    return bool((fewest.sum(axis=0, dtype=np.float64) > (problem.use > 0).sum(axis=0)).any())
