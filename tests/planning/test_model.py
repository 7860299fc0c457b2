"""Prices by period, windows, rows over two periods and opening stock, through the model alone."""

from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
import pytest

from pckp_cli import schedule
from pckp_cli.flow.breakpoints import best_closure
from pckp_cli.formats.mining.mps import write_mps
from pckp_cli.model.schedule.linear_program import RouteLabels
from pckp_cli.model.schedule.objective import Objective
from pckp_cli.planning.bounds.bz.algorithm import relax
from pckp_cli.planning.bounds.lp_relaxation import bound_by_decomposition
from pckp_cli.planning.bounds.surrogate import Surrogate
from pckp_cli.planning.formulation.mip import solve_exactly
from pckp_cli.planning.formulation.time_indexed import TimeIndexed
from pckp_cli.planning.problem.dag import Dag
from pckp_cli.planning.problem.instance import Candidate
from pckp_cli.planning.problem.parcels import Routing
from pckp_cli.planning.search.annealing.run import Annealing
from pckp_cli.planning.search.construction import Constructor
from pckp_cli.planning.search.fix_and_optimise import improve_borders
from pckp_cli.planning.search.incumbent import Incumbent
from pckp_cli.planning.search.multistart import Multistart
from pckp_cli.planning.search.polish import polished
from tests.oracles import optimum_of_mps
from tests.planning.models import (
    PERIODS,
    RISE,
    TONNES,
    all_plans,
    ledger,
    lp_optimum,
    random_problem,
)
from tests.planning.parameters import AS_IF_LARGE, SHORT, budget
from tests.planning.test_plans import schedule_optimum
from tests.proofs import checked
from tests.support import frames, random_mine

BY_SIMULATIONS = pytest.mark.parametrize("simulations", [0, 1, 2])


def about(value):
    return pytest.approx(value, abs=1e-6)


def problems(simulations, count, sizes=(4,)):
    random = np.random.default_rng(simulations)
    return (random_problem(random, sizes[n % len(sizes)], simulations) for n in range(count))


def random_candidates(problem, count):
    random, plans = np.random.default_rng(0), all_plans(problem.dag, PERIODS)
    plans = plans[(plans == plans.clip(problem.earliest, problem.latest)).all(axis=1)]
    for plan in random.choice(plans, count):
        if not (parcels := problem.parcels):
            yield Candidate(plan)
            continue
        destination = (random.random(parcels.allowed.shape) * parcels.allowed).argmax(axis=1)
        share = random.choice([0, 0.5, 1], (PERIODS, parcels.piles))
        yield Candidate(plan, Routing(destination.astype(np.int16), share))


@BY_SIMULATIONS
@pytest.mark.parametrize("changes", [{}, AS_IF_LARGE], ids=["small", "large"])
def test_the_bound_is_the_lps_optimum(simulations, changes):
    outcomes = []
    for problem in problems(simulations, 40, (1, 4, 12, 25, 0 if simulations else 2)):
        model, optimum = TimeIndexed.of(problem), lp_optimum(problem)
        if changes:
            model = replace(model, shell=np.ones(problem.nodes, np.int64))
        found = relax(model, budget(changes))
        outcomes.append(optimum is not None)
        if optimum is None:
            assert found is None
        else:
            assert found.is_exact and found.bound == about(optimum)
            assert found.totals[:, 0] @ problem.objective.discount == about(optimum)
    assert 15 < sum(outcomes) < 40


@BY_SIMULATIONS
def test_a_plan_has_the_ledgers_value_and_none_passes_the_bound(simulations):
    feasible = 0
    for problem in problems(simulations, 50):
        found = relax(TimeIndexed.of(problem), budget())
        limited = problem.without_unlimited()[0]
        for candidate in random_candidates(problem, 30):
            value = ledger(problem, *candidate)
            assert problem.value_of(*candidate) == limited.value_of(*candidate) == about(value)
            if value > -np.inf:
                assert value <= found.bound + 1e-6
                feasible += 1
    assert feasible > 100


@BY_SIMULATIONS
def test_the_mps_file_has_the_lps_optimum(simulations):
    for problem in problems(simulations, 10):
        model, routes = TimeIndexed.of(problem), None
        if lots := model.singletons.lots:
            period, parcel = (each[lots.lot] for each in lots.leaders())
            routes = RouteLabels(parcel, lots.destination, period, lots.reclaimed_in, None)
        with open("model.mps", "wb") as file:
            terms = model.program(), np.arange(problem.nodes), routes, PERIODS
            write_mps(file, *terms, "test", integer=False, minimise=False)
        if (optimum := lp_optimum(problem)) is not None:
            assert optimum_of_mps("model.mps") == about(optimum)


def best_listed(problem, share):
    """Over every plan and every choice of destinations, with the piles reclaimed by `share`."""
    routings = [None]
    if parcels := problem.parcels:
        choices = product(*map(np.flatnonzero, parcels.allowed))
        routings = [Routing(np.array(each, np.int16), share) for each in choices]
    return max(
        ledger(problem, *each) for each in product(all_plans(problem.dag, PERIODS), routings)
    )


@BY_SIMULATIONS
def test_highs_finds_the_best_listed_plan(simulations):
    random = np.random.default_rng(0)
    for problem in problems(simulations, 12, (3,)):
        share = random.choice([0, 0.5, 1], (PERIODS, simulations))
        solved, best = (
            solve_exactly(problem, None, budget(), share=share),
            best_listed(problem, share),
        )
        assert solved.bound == about(best)
        assert solved.plan is None or ledger(problem, solved.plan, solved.routing) == about(best)


@pytest.mark.slow
@BY_SIMULATIONS
def test_the_search_nears_the_best_plan_and_never_passes_the_bound(simulations):
    shortfalls = []
    for problem in problems(simulations, 20, (6,)):
        if (lp := relax(TimeIndexed.of(problem), budget())) is None:
            continue
        rank = (1 - lp.mined_by).sum(axis=0).round(7)
        search = Multistart(problem, rank, lp.duals, lp.bound, 0, budget(SHORT).parameters)
        search.improve(budget(SHORT))
        if search.best:
            assert ledger(problem, *search.best) == about(search.value)
            best = polished(problem, search.best)
            assert search.value - 1e-6 <= ledger(problem, *best) <= lp.bound + 1e-6
        share = (search.best or search.last_attempt).routing.share if simulations else None
        if (optimum := solve_exactly(problem, None, budget(), share=share).bound) > -np.inf:
            shortfalls.append(optimum - search.value)
    assert len(shortfalls) > 8 and np.isfinite(shortfalls).mean() > 0.9
    assert np.mean(np.array(shortfalls) < 1e-6) > 0.7


@BY_SIMULATIONS
def test_annealing_keeps_a_true_ledger(simulations):
    checked = 0
    for problem in problems(simulations, 40, (6,)):
        start, no_duals = next(random_candidates(problem, 1)), np.zeros(problem.upper.shape)
        run = Annealing(problem, start, no_duals, 1.0, 1, budget().parameters.cooling)
        for progress in np.linspace(0, 1, 10):
            run.advance(progress, 2000)
            assert (run.last.plan == run.last.plan.clip(problem.earliest, problem.latest)).all()
        # The ledger rounds what a pile gives to whole units, which here are few.
        if problem.penalty is None and (value := ledger(problem, *run.best)) > -np.inf:
            assert run.best_value == about(value)
            checked += 1
    assert checked > 2


def test_exact_solves_at_the_borders_keep_to_the_model_and_gain():
    gains = 0
    for problem in problems(0, 25, (6,)):
        incumbent = Incumbent(problem)
        for candidate in random_candidates(problem, 5):
            incumbent.offer(candidate)
        if (before := incumbent.value) > -np.inf:
            improve_borders(incumbent, np.inf, budget())
            assert ledger(problem, *incumbent.best) == about(incumbent.value)
            gains += incumbent.value > before + 1e-6
    assert gains > 5


def test_the_surrogate_bound_is_only_for_a_discounted_value():
    problem = replace(next(problems(0, 1)), row_of=None, penalty=None)
    problem, falling = replace(problem, value=problem.value[:, :1]), np.array([1, 0.9, 0.8])

    def suits(objective):
        return Surrogate(replace(problem, objective=objective), problem.upper * 0).suits(budget())

    assert suits(Objective.discounting(falling))
    assert not suits(Objective.discounting(falling[::-1]))
    assert not suits(Objective(falling, np.array([[1], [2], [1]])))


def test_with_rising_weights_the_bound_looks_beyond_the_ultimate_pit():
    random, beyond = np.random.default_rng(0), 0
    for _ in range(15):
        value, weight, arcs = random_mine(random, 15)
        terms = {"periods": 4, "discount_rate": 0, "limit": "weight=6", "bound_only": True}
        _, (facts, horizon, *_) = checked(partial(schedule, *frames(value, weight, arcs), **terms))
        rising = replace(horizon, discount_rate=-0.4)
        found = bound_by_decomposition(facts.mine, rising, budget(), lambda bound: None)
        optimum = schedule_optimum(value, arcs, [(weight, -np.inf, 6)], 4, -0.4, False)
        assert found.lp.bound == about(optimum)
        pit = best_closure(facts.mine.network.value, facts.mine.graph)
        beyond += (np.isfinite(found.rank) & ~pit & (value > 0)).any()
    assert beyond > 2


def test_windows_are_narrowed_along_the_arcs():
    problem = replace(next(problems(0, 1, (2,))), dag=Dag.of(2, np.array([0]), np.array([1])))
    earliest, latest = problem.within(np.array([0, 1]), np.array([2, 3])).windows
    assert (earliest.tolist(), latest.tolist()) == ([1, 1], [2, 2])


def test_a_limit_on_the_change_in_tonnes_does_not_stop_a_first_plan():
    problem = next(each for each in problems(0, 20, (12,)) if each.row_of is not None)
    problem = replace(problem, value=np.abs(problem.value), windows=None)
    problem.upper[:, TONNES], problem.upper[1:, RISE] = 6, 0
    constructor = Constructor(budget().parameters.construction, np.random.default_rng(0))
    plan = constructor.plan(problem.without_blends(), np.zeros(12))
    assert problem.totals(plan, problem.use)[:, TONNES].min() >= 4


def test_a_search_with_no_bound_does_not_stop_at_once():
    problem = next(problems(0, 1))
    search = Multistart(problem, np.zeros(4), problem.upper * 0.0, np.inf, 0, budget().parameters)
    assert not search.is_within(1e-6)
