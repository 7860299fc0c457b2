"""Score a plan whose periods are fixed: find its best destinations, and the LP bound on any.

The simulations then share nothing, so each is a small problem of its own. Where time has a
cost, reclaiming may make the life longer than the mining, and each such life is scored in turn.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from pckp_cli.errors import PckpError, in_ranges
from pckp_cli.lp.periods import PeriodsLp
from pckp_cli.model.answer import Scheduled
from pckp_cli.model.mine import Mine
from pckp_cli.model.numerics.arrays import Array, Flags, Floats
from pckp_cli.model.schedule.horizon import Horizon
from pckp_cli.planning.bounds.active_set import ActiveSet
from pckp_cli.planning.bounds.bz.algorithm import relax
from pckp_cli.planning.bounds.lp_relaxation import periods_of
from pckp_cli.planning.bounds.ore_supply import how_to_accept_loss
from pckp_cli.planning.budget import Budget
from pckp_cli.planning.formulation import highs
from pckp_cli.planning.formulation.mip import solve_exactly
from pckp_cli.planning.formulation.time_indexed import TimeIndexed
from pckp_cli.planning.problem.constraints import Resources
from pckp_cli.planning.problem.instance import Candidate
from pckp_cli.planning.problem.parcels import Routing
from pckp_cli.planning.search.annealing.run import Annealing
from pckp_cli.planning.search.construction import first_routing
from pckp_cli.planning.search.incumbent import Incumbent
from pckp_cli.planning.search.polish import polished
from pckp_cli.planning.search.reclaiming import with_adjusted_reclaiming

_GRACE_SECONDS = 2.0  # for an LP, without which there would be no duals to start from
_HIGH_PENALTY = 1e5  # for missing all of a resource, as a multiple of all the value
_MISSED = 1e-8  # of all of a resource
_PLACES_NAMED = 4


class Sent(NamedTuple):
    """Where one simulation sends its rock, and how it reclaims its piles."""

    destination: Array  # by row
    share: Floats  # [period, pile]


class _Score(NamedTuple):
    """The best destinations for some periods, with no cost of time taken off."""

    sent: list[Sent]  # by simulation
    lp: PeriodsLp
    value: float
    last_reclaiming: int  # a period from 1, or 0


class _Unmet(NamedTuple):
    """The limits that one simulation breaks, and whether it is proved that it must."""

    cells: Flags  # [period, resource]
    is_proved: bool


def evaluate_plan(
    mine: Mine,
    horizon: Horizon,
    of_site: Array,
    starts: Mapping[int, Sent],
    seed: int,
    budget: Budget,
    show: Callable[[int], None],
) -> tuple[Scheduled, PeriodsLp]:
    """Score the periods `of_site` in each simulation. `show` is given how many are done.

    No simulation does worse than its entry in `starts`, if it has one.
    """
    step, mined = float(horizon.value_step(mine)), int(of_site.max(initial=0))
    lives, outlays = horizon.lives, horizon.outlays_by_life / step
    cost = lives.cost / step if lives else outlays
    shortest = max(mined, lives.allowed.start) if lives else horizon.periods
    has_piles = horizon.destinations and horizon.destinations.piles
    periods, bound = horizon.periods if has_piles else shortest, -np.inf
    scored: list[tuple[float, _Score]] = []
    while periods >= shortest:
        own, is_eased = horizon.for_life(periods), bool(lives and lives.eases_last)
        is_last = periods == shortest or not (lives and lives.is_a_choice)
        capped = budget.part(1.0 if is_last else budget.caps.before_fallback)
        try:
            score = _score(mine, own, of_site, starts, seed, capped, show)
        except PckpError:  # A lower limit that is not met in one life may be waived in a shorter.
            if not is_eased or (is_last and not scored):
                raise
            periods -= 1
            continue
        life = max(mined, score.last_reclaiming)
        paid = cost[periods] - outlays[periods] + outlays[life : periods + 1]
        scored.append((score.value - paid[0], score))
        bound = max(bound, score.lp.npv - paid.min())
        periods = -1 if is_last else periods - 1 if is_eased else life - 1
    best = max(scored, key=lambda each: each[0])[1]
    lp, period = best.lp._replace(npv=bound - horizon.initial_capital / step), mine.by_row(of_site)
    if horizon.choice is None:
        return Scheduled(period), lp
    return Scheduled(period, *map(np.array, zip(*best.sent, strict=True))), lp


def _score(
    mine: Mine,
    horizon: Horizon,
    of_site: Array,
    starts: Mapping[int, Sent],
    seed: int,
    budget: Budget,
    show: Callable[[int], None],
) -> _Score:
    """Score each simulation in all of the horizon's periods. Raise if one cannot meet a limit."""
    scores, unmet, count = [], {}, len(horizon.scenarios(mine))
    for number, own in enumerate(_each_alone(horizon)):
        active = ActiveSet(Resources(mine, own), of_site > 0, period=of_site)
        found = _evaluated(active, starts.get(number), seed, budget.part(1 / (count - number)))
        if isinstance(found, _Unmet):
            unmet[number] = found
        else:
            scale = float(own.value_step(mine) / horizon.value_step(mine)) / count
            scores.append(found._replace(lp=found.lp.in_units(scale), value=found.value * scale))
        show(number + 1)
    if unmet:
        raise _cannot_meet(active.resources, unmet, len(horizon.simulated))
    sent, lps, values, lives = zip(*scores, strict=True)
    return _Score([*chain(*sent)], PeriodsLp.added(list(lps)), sum(values), max(lives))


def _each_alone(horizon: Horizon) -> Iterator[Horizon]:
    if not horizon.simulated:
        yield horizon
    for scenario in horizon.simulated:
        yield replace(scenario.horizon, simulated=(scenario,))


def _evaluated(active: ActiveSet, start: Sent | None, seed: int, budget: Budget) -> _Score | _Unmet:
    """Solve one simulation's LP, and search from its duals."""
    resources, whole = active.resources, active.problem
    model = TimeIndexed.of(whole, resources.fractional_limits())
    plan = np.arange(whole.periods, dtype=np.int32)
    mined_by = np.tri(whole.periods).ravel()
    if whole.parcels is None:
        if (broken := whole.broken(plan)).any():
            return _Unmet(broken, True)
        totals = model.totals(model.singletons, mined_by)
        npv, no_duals = float(totals[:, 0] @ whole.objective.discount), np.zeros(whole.upper.shape)
        lp = PeriodsLp(npv, True, totals[:, 0], totals[:, 1:], no_duals, resources.resource)
        return _Score([Sent(resources.split.destination[0], no_duals[:, :0])], lp, npv, 0)
    if (
        found := relax(model, budget.part(budget.caps.before_fallback).at_least(_GRACE_SECONDS))
    ) is None:
        return _Unmet(_least_missed(model, budget), True)
    no_duals = np.zeros(model.upper.shape)
    unlimited = float(model.reduced_gains(no_duals).ravel()[mined_by > 0].sum())
    unlimited += model.lagrangian_constant(no_duals)
    lp = periods_of(found._replace(bound=min(found.bound, unlimited)), resources)
    problem, kept = whole.without_unlimited()
    incumbent = Incumbent(problem)
    if start:
        incumbent.offer(Candidate(plan, _routing(active, start)))
    is_impossible = _search(
        incumbent,
        (found.duals if found.start_duals is None else found.start_duals)[:, kept],
        seed,
        budget,
    )
    if incumbent.best is None:
        cells = np.zeros(whole.upper.shape, np.bool_)
        cells[:, kept] = problem.broken(*incumbent.last_attempt)
        return _Unmet(cells, is_impossible)
    routing = polished(problem, incumbent.best, keeps_periods=True).routing
    assert routing
    sent = Sent(active.destinations(routing)[0], routing.share)
    return _Score([sent], lp, incumbent.value, problem.last_reclaiming(plan, routing))


def _routing(active: ActiveSet, start: Sent) -> Routing:
    """Restate a start by parcel. One that may no longer go where it went takes its first choice."""
    parcels, row = active.problem.parcels, active.resources.split.row[active.sites.parcel_numbers]
    assert parcels
    went = start.destination[row]
    may_go = parcels.allowed[np.arange(len(row)), went]
    return Routing(
        np.where(may_go, went, parcels.allowed.argmax(axis=1)).astype(np.int16),
        start.share[: active.problem.periods],
    )


def _search(incumbent: Incumbent, duals: Floats, seed: int, budget: Budget) -> bool:
    """Anneal, and ask HiGHS if that is small. Return whether HiGHS proves it infeasible."""
    problem, random = incumbent.problem, np.random.default_rng(seed)
    assert problem.parcels
    own = budget.parameters.scoring
    plan, count = np.arange(problem.periods, dtype=np.int32), len(problem.parcels.node)
    *_, opening = with_adjusted_reclaiming(
        problem, Candidate(plan, first_routing(problem, plan, duals, piling=True))
    )
    incumbent.offer(opening)
    for number, temperature in enumerate(own.temperatures + own.last_resort_temperatures):
        if number >= len(own.temperatures) and (incumbent.best or not budget.left):
            break
        start = incumbent.best if number and incumbent.best else opening
        run_seed, cooling = int(random.integers(2**62)), budget.parameters.cooling
        run = Annealing(problem, start, duals, temperature, run_seed, cooling)
        work = max(own.work_per_parcel * count, own.min_work)
        run.cool(work, budget.part(budget.caps.before_fallback))
        run.repair()
        incumbent.take_from(run)
    routes = count * problem.periods * (problem.periods if problem.parcels.piles else 1)
    if routes > (own.small_mip if incumbent.best else own.last_resort_mip) or not (
        budget.left and highs.is_installed()
    ):
        return False
    solved = solve_exactly(problem, None, budget, own.mip_tree)
    if solved.plan is not None:
        incumbent.offer(Candidate(solved.plan, solved.routing))
    return solved.bound == -np.inf


def _least_missed(model: TimeIndexed, budget: Budget) -> Flags:
    """Mark the hard limits that the LP misses when missing any has a very high penalty."""
    (lowest, highest), hard = model.reach, model.without_soft_limits()
    size = (highest - lowest).clip(1)
    stakes = np.abs(model.value).sum() + (
        np.abs(model.parcels.amounts[..., 0]).sum() if model.parcels else 0
    )
    if (crossed := hard.lower > hard.upper).any():
        return np.asarray(crossed)
    elastic = replace(
        hard,
        penalty=_HIGH_PENALTY * max(stakes, 1) / size,
        objective=model.objective._replace(discount=np.ones(model.periods)),
    )
    found = relax(elastic, budget.at_least(5 * _GRACE_SECONDS))
    if found is None or found.totals is None:
        return np.zeros(model.upper.shape, np.bool_)
    used = model.by_row(found.totals[:, 1:])
    missed = np.maximum(hard.lower - used, used - hard.upper) / size
    return np.asarray(missed >= min(_MISSED, missed.max()))


def _cannot_meet(resources: Resources, unmet: dict[int, _Unmet], simulations: int) -> PckpError:
    when: dict[str, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    cure, may_be_soft, is_too_steep = "", False, False
    for number, (cells, _) in unmet.items():
        for period, resource in np.argwhere(cells).tolist():
            is_fall = resources.limits[resource].is_fall  # which the next period breaks
            when[resources.name_of(period, resource)][number + 1].append(period + 1 + is_fall)
            may_be_soft, is_too_steep = may_be_soft or not is_fall, is_too_steep or is_fall
            cure = cure or how_to_accept_loss(resources, resource)
    parts = []
    for name, by_simulation in when.items():
        places = [
            in_ranges("period", periods) + f" of simulation {number}" * bool(simulations)
            for number, periods in list(by_simulation.items())[:_PLACES_NAMED]
        ]
        if others := list(by_simulation)[_PLACES_NAMED:]:
            places.append(f"and in {in_ranges('simulation', others)}")
        parts.append(f"{name}, in {'; '.join(places)}")
    verdict = "The plan cannot meet"
    if not all(each.is_proved for each in unmet.values()):
        verdict = "No destinations were found, in the time, with which the plan meets"
    if may_be_soft or not is_too_steep:
        cure = (
            " To score it all the same, put a price on missing a limit with --penalty NAME=COST. A"
            f" cost of 0 only counts the misses.{cure}"
        )
    if is_too_steep:
        cure += " No penalty softens --max-change, so give that a larger amount."
    return PckpError(f"{verdict} {'. Nor '.join(parts) or 'its limits'}.{cure}")
