"""Cones, branching and the pits of a schedule, against every closure of small graphs."""

import numpy as np
import pytest

from pckp_cli import schedule, solve
from pckp_cli.model.schedule.objective import Objective
from pckp_cli.planning.bounds.branch_and_bound import BranchAndBound, Knapsack
from pckp_cli.planning.bounds.surrogate import Surrogate
from pckp_cli.planning.formulation import highs
from pckp_cli.planning.problem.cones import cone_totals
from pckp_cli.planning.problem.dag import ABOVE, BELOW
from pckp_cli.planning.problem.instance import Problem
from pckp_cli.planning.search import fix_and_optimise
from pckp_cli.planning.search.pit_sequence import pit_sequences
from tests.planning.models import all_plans, arcs_of, random_dag
from tests.planning.parameters import budget
from tests.support import MODEL, call_of, close, expected, needs_data

NO_END = budget()


def problem_of(dag, value, use, upper, discount):
    terms = {"objective": Objective.discounting(discount), "lower": upper * 0, "upper": upper}
    return Problem(dag=dag, value=value[:, None], use=use, **terms)


@pytest.mark.parametrize("side", [ABOVE, BELOW])
def test_cones_add_up_each_member_once(side):
    random = np.random.default_rng(0)
    dag, cost = random_dag(random, 700, 2), random.integers(0, 4, 700)
    holds = np.eye(700, dtype=bool)
    for block, predecessor in reversed(list(zip(*arcs_of(dag), strict=True))):
        holds[block] |= holds[predecessor]
    right = (holds if side == ABOVE else holds.T) @ cost
    assert list(cone_totals(dag, side, cost)) == list(right)
    assert list(cone_totals(dag, side, cost, 20).clip(max=21)) == list(right.clip(max=21))


@pytest.mark.parametrize("band", [2, 4096])
def test_no_step_loses_the_best_pit_and_the_last_finds_it(band):
    banded = budget({"branching.cone_band": band})
    random, branched = np.random.default_rng(1), 0
    for trial in range(120):
        dag, value = random_dag(random, 11, trial % 3), random.integers(-6, 14, 11)
        weight = random.integers(0, 6, 11) * (1 + trial % 2)
        room, pits = int(random.integers(0, weight.sum() + 2)), all_plans(dag, 1) == 0
        best = (pits @ value)[pits @ weight <= room].max()
        search = BranchAndBound(Knapsack(dag, value, weight, room), np.zeros(11, bool), 999, banded)
        while search.value < search.bound:
            search.advance(1, NO_END)
            branched += 1
            assert search.value <= best <= search.bound
        assert (pits == search.best).all(axis=1).any() and weight @ search.best <= room
    assert branched > 140


def test_the_pits_of_a_schedule_bound_it_at_any_prices():
    random, tight = np.random.default_rng(2), 0
    for trial in range(40):
        dag, use = random_dag(random, 7, 1), random.integers(0, 5, (7, 2))
        most, factor = random.integers(2, 9, (3, 2)), (1 + 0.2 * (trial % 3)) ** -np.arange(3.0)
        problem = problem_of(dag, random.integers(-4, 12, 7), use, most, factor)
        plans = all_plans(dag, 3)
        in_period = plans[:, None, :] == np.arange(3)[:, None]
        best = (in_period @ problem.value[:, 0] @ factor)[
            (in_period @ use <= most).all(axis=(1, 2))
        ].max()
        surrogate = Surrogate(problem, random.random((3, 2)) * (random.random((3, 2)) < 0.7))
        bound = surrogate.bound(None, 1e3, NO_END, lambda bound: None)
        assert best <= bound < 1e3
        tight += bound < best + 1e-6
        for plan in pit_sequences(surrogate, np.zeros(7), NO_END):
            assert (plans == plan).all(axis=1).any()
    assert tight > 2


@pytest.mark.usefixtures("short_search")
def test_one_limit_needs_no_highs_for_a_bound_under_the_lps(monkeypatch):
    monkeypatch.setattr(highs, "is_installed", lambda: False)
    terms = MODEL | {"periods": 4, "discount_rate": 0.1, "limit": "tonnes=150kt"}
    found, lp = schedule(**terms), schedule(**terms, bound_only=True).bound
    assert found.npv <= found.bound < lp * 0.9995


@needs_data
def test_marvins_deep_pits_are_settled():
    known = expected("integer")["known"]
    paths, options = call_of(known["args"])
    for pit in known["pits"]:
        found = solve(*paths, pit["capacity"], integer=True, **options).summary["integer"]
        assert found["optimal"] and found["value"] >= pit["value"]
        assert found["bound"] == close(found["value"])


@pytest.mark.parametrize("side", [ABOVE, BELOW])
def test_what_may_cross_a_border_holds_its_cone_even_if_totals_are_cut_short(side, monkeypatch):
    monkeypatch.setattr(fix_and_optimise, "cone_totals", lambda dag, *_: np.zeros(dag.nodes))
    dag, nothing = random_dag(np.random.default_rng(3), 40, 1), np.zeros((40, 1), np.int64)
    problem = problem_of(dag, nothing[:, 0], nothing, nothing[:1], np.ones(1))
    near = fix_and_optimise._near(problem, np.zeros(40, np.int32), 0, side, 20)
    own, other = arcs_of(dag) if side == ABOVE else arcs_of(dag)[::-1]
    assert len(near) and np.isin(other[np.isin(own, near)], near).all()
