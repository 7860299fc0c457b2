"""The best destinations for a plan whose periods are fixed, and the LP bound on any.

The simulations then share nothing, so each is a small problem of its own.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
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

_PROPOSALS_A_PARCEL, _FEWEST_PROPOSALS = 1000, 100_000
_HEATS, _HEATS_WITH_NO_ANSWER = (0.3, 0.1), (1.0, 3.0, 10.0)
_EXACT_WAYS, _LAST_RESORT_WAYS = 2000, 100_000  # parcels times periods, up to which HiGHS is asked
_LEAST_SECONDS = 2.0  # for an LP, without which there would be no prices to start from
_DEAR, _MISSED = 1e5, 1e-8  # times all the value, for all of a resource; and a share of that
_PLACES_NAMED = 4


class Sent(NamedTuple):
    """What one simulation does with the rock."""

    destination: Array  # by row
    share: Floats  # [period, pile]


class _Unmet(NamedTuple):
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
    """No simulation does worse than its start, if it has one. `show` hears how many are done."""
    lps, sent, unmet, scenarios = [], [], {}, horizon.scenarios(mine)
    for number, own in enumerate(_each_alone(horizon)):
        active = ActiveSet(Resources(mine, own), of_site > 0, period=of_site)
        found = _evaluated(
            active, starts.get(number), seed, budget.part(1 / (len(scenarios) - number))
        )
        if isinstance(found, _Unmet):
            unmet[number] = found
        else:
            scale = float(own.value_step(mine) / horizon.value_step(mine)) / len(scenarios)
            lps.append(found[0].in_units(scale))
            sent.append(found[1])
        show(number + 1)
    if unmet:
        raise _cannot_meet(active.resources, unmet, len(horizon.simulated))
    period = mine.by_row(of_site)
    if horizon.choice is None:
        return Scheduled(period), PeriodsLp.added(lps)
    return Scheduled(period, *map(np.array, zip(*sent, strict=True))), PeriodsLp.added(lps)


def _each_alone(horizon: Horizon) -> Iterator[Horizon]:
    if not horizon.simulated:
        yield horizon
    for scenario in horizon.simulated:
        yield replace(scenario.horizon, simulated=(scenario,))


def _evaluated(
    active: ActiveSet, start: Sent | None, seed: int, budget: Budget
) -> tuple[PeriodsLp, Sent] | _Unmet:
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
        return lp, Sent(resources.split.destination[0], no_duals[:, :0])
    if (
        found := relax(model, budget.part(0.5).at_least(_LEAST_SECONDS), lambda bound: None)
    ) is None:
        return _Unmet(_least_missed(model, budget), True)
    unlimited = float(model.reduced_gains(np.zeros(model.upper.shape)).ravel()[mined_by > 0].sum())
    lp = periods_of(found._replace(bound=min(found.bound, unlimited)), resources)
    problem, kept = whole.without_unlimited()
    incumbent = Incumbent(problem)
    if start:
        incumbent.offer(Candidate(plan, _routing(active, start)))
    is_impossible = _search(
        incumbent, (found.duals if found.guide is None else found.guide)[:, kept], seed, budget
    )
    if incumbent.best is None:
        cells = np.zeros(whole.upper.shape, np.bool_)
        cells[:, kept] = problem.broken(*incumbent.nearest)
        return _Unmet(cells, is_impossible)
    routing = polished(problem, incumbent.best, keeps_periods=True).routing
    assert routing
    return lp, Sent(active.destinations(routing)[0], routing.share)


def _routing(active: ActiveSet, start: Sent) -> Routing:
    """A parcel that may no longer go where it went takes its first destination."""
    parcels, row = active.problem.parcels, active.resources.split.row[active.sites.parcel_numbers]
    assert parcels
    went = start.destination[row]
    may_go = parcels.allowed[np.arange(len(row)), went]
    return Routing(
        np.where(may_go, went, parcels.allowed.argmax(axis=1)).astype(np.int16), start.share
    )


def _search(incumbent: Incumbent, duals: Floats, seed: int, budget: Budget) -> bool:
    """Returns whether whole blocks are shown not to meet the limits."""
    problem, random = incumbent.problem, np.random.default_rng(seed)
    assert problem.parcels
    plan, numbers = np.arange(problem.periods, dtype=np.int32), len(problem.parcels.node)
    *_, opening = with_adjusted_reclaiming(
        problem, Candidate(plan, first_routing(problem, plan, duals, piling=True))
    )
    incumbent.offer(opening)
    for number, temperature_scale in enumerate(_HEATS + _HEATS_WITH_NO_ANSWER):
        if number >= len(_HEATS) and (incumbent.best or not budget.left):
            break
        start = incumbent.best if number and incumbent.best else opening
        run = Annealing(problem, start, duals, temperature_scale, int(random.integers(2**62)))
        incumbent.cool(run, max(_PROPOSALS_A_PARCEL * numbers, _FEWEST_PROPOSALS), budget, 0.5)
        incumbent.harden(run, lambda: True)
        incumbent.take_from(run)
    routes = numbers * problem.periods * (problem.periods if problem.parcels.piles else 1)
    if routes > (_EXACT_WAYS if incumbent.best else _LAST_RESORT_WAYS) or not (
        budget.left and highs.is_installed()
    ):
        return False
    solved = solve_exactly(problem, None, budget, 200)
    if solved.plan is not None:
        incumbent.offer(Candidate(solved.plan, solved.routing))
    return solved.bound == -np.inf


def _least_missed(model: TimeIndexed, budget: Budget) -> Flags:
    """The hard limits that are missed when missing any is very dear."""
    (lowest, highest), hard = model.reach, model.without_soft_limits()
    size = (highest - lowest).clip(1)
    stakes = np.abs(model.value).sum() + (
        np.abs(model.parcels.amounts[..., 0]).sum() if model.parcels else 0
    )
    if (crossed := hard.lower > hard.upper).any():
        return np.asarray(crossed)
    dear = replace(
        hard,
        penalty=_DEAR * max(stakes, 1) / size,
        objective=model.objective._replace(discount=np.ones(model.periods)),
    )
    found = relax(dear, budget.at_least(5 * _LEAST_SECONDS), lambda bound: None)
    if found is None or found.totals is None:
        return np.zeros(model.upper.shape, np.bool_)
    used = found.totals[:, 1:]
    missed = np.maximum(hard.lower - used, used - hard.upper) / size
    return np.asarray(missed >= min(_MISSED, missed.max()))


def _cannot_meet(resources: Resources, unmet: dict[int, _Unmet], simulations: int) -> PckpError:
    when: dict[str, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    cure = ""
    for number, (cells, _) in unmet.items():
        for period, resource in np.argwhere(cells).tolist():
            when[resources.name_of(period, resource)][number + 1].append(period + 1)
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
    return PckpError(
        f"{verdict} {'. Nor '.join(parts) or 'its limits'}. To score it all the same, put a price"
        f" on missing a limit with --penalty NAME=COST. A cost of 0 only counts the misses.{cure}"
    )
