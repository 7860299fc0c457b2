"""Schedules with prices by period, fixed costs and a life of their own, against HiGHS."""

import json

import highspy
import numpy as np
import pytest

from pckp_cli import PckpError, evaluate, export, schedule, verify
from pckp_cli.planning.parameters import Restarts
from tests.business import random_case, solved
from tests.planning.parameters import AS_IF_LARGE
from tests.support import SHARED, call_of, needs_data, slow_after

pytestmark = pytest.mark.usefixtures("short_search")
STATED_AND_OPEN = pytest.mark.parametrize("is_open", [False, True])


@STATED_AND_OPEN
@pytest.mark.parametrize("seed", slow_after(10, range(60)))
def test_the_npv_is_the_best_of_any_life_and_no_bound_is_under_it(seed, is_open):
    case = random_case(seed, is_open=is_open)
    if (best := case.best_npv()) is None:
        with pytest.raises(PckpError, match="infeasible"):
            schedule(**case.keywords)
        return
    result = solved(case)
    assert result.npv == pytest.approx(best, abs=1e-6)
    assert len(result.periods) == (case.periods or max(result.life, 1))
    lp, tightened = (solved(case, bound_only=True, cuts=cuts).bound for cuts in (False, True))
    assert best - 1e-6 <= tightened <= lp + 1e-6


@STATED_AND_OPEN
@pytest.mark.parametrize("seed", slow_after(3, range(100, 125)))
def test_the_bound_holds_with_a_stockpile_and_by_the_methods_for_large_mines(seed, is_open, tune):
    tune(AS_IF_LARGE)
    case = random_case(seed, is_open=is_open, has_pile=True)
    if (without_pile := case.best_npv()) is not None:
        result = solved(case)
        assert result.bound >= max(without_pile, result.npv) - 1e-6
        assert solved(case, bound_only=True).bound >= result.npv - 1e-6


@STATED_AND_OPEN
@pytest.mark.parametrize("seed", slow_after(3, range(200, 225)))
def test_a_schedule_by_bench_lies_under_the_bounds_of_every_life(seed, is_open):
    case = random_case(seed, is_open=is_open, has_pile=seed % 2)
    case.at_least, case.blocks["stage"] = {}, 1 + (case.blocks.x + 10 - case.blocks.z > 20)
    rules = {"pushbacks": "stage", "max_sink": 1}
    result, free = solved(case, **rules), solved(case)
    assert result.npv <= result.bound <= result.free_bound
    assert result.free_bound >= free.npv - 1e-6
    # Stated periods, however many, must not find what the bound has ruled out.
    assert solved(case, **rules, periods=case.periods or 12).npv <= result.bound + 1e-6


@STATED_AND_OPEN
@pytest.mark.parametrize("seed", slow_after(3, range(300, 320)))
def test_the_integer_program_of_an_export_has_the_best_npv(seed, is_open):
    case = random_case(seed, is_open=is_open)
    if (best := case.best_npv()) is None:
        return
    solved(case)
    export("out", "problem.mps", case.blocks, integer=True)
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("mip_rel_gap", 0.0)
    solver.readModel("problem.mps")
    solver.run()
    assert solver.getObjectiveValue() == pytest.approx(best, abs=1e-5)


@STATED_AND_OPEN
@pytest.mark.parametrize("seed", slow_after(3, range(400, 420)))
def test_a_plan_scores_its_own_npv_and_keeps_its_books_at_other_prices(seed, is_open):
    case = random_case(seed, is_open=is_open, has_pile=seed % 2)
    case.at_least = {}
    plan = solved(case)
    assert evaluate("out", case.blocks).npv >= plan.npv - 1e-6
    case.economics["products"]["gold"]["price"] = [2.5, 1.0, 2.0]
    soft = {"penalty": dict.fromkeys(case.limit, 0)}
    other = evaluate(
        "out", case.blocks, set={"products.gold.price": [2.5, 1, 2]}, **soft, out="new"
    )
    verify("new", case.blocks)
    life, books = case.ledger(other)
    assert other.summary["life"] == life
    assert np.allclose(other.periods.cash_flow, books.cash_flow)


@STATED_AND_OPEN
@pytest.mark.parametrize("seed", slow_after(2, range(500, 512)))
def test_simulations_share_one_life_under_a_proved_bound(seed, is_open):
    case = random_case(seed, is_open=is_open, has_pile=seed % 2)
    case.at_least, case.blocks["rich"], case.blocks["poor"] = {}, case.blocks.au + 2, case.blocks.au
    result = solved(case, simulations="au=poor,rich")
    assert result.npv == pytest.approx(result.simulations.npv.mean())
    alike = solved(case, simulations={"au": ["poor", "au"]})
    assert alike.bound >= solved(case).npv - 1e-6


@pytest.mark.parametrize("seed", slow_after(10, range(600, 680)))
def test_whole_block_pits_bound_a_schedule_that_chooses_its_destinations(seed):
    case = random_case(seed)
    case.at_least, case.economics["finance"] = {}, {}
    assert solved(case, bound_only=True, cuts=True).bound >= case.best_npv() - 1e-6


@needs_data
def test_a_fixed_cost_gives_lanes_falling_cutoff(tune):
    # Each slice has 41 parcels, which need more work than the short search gives.
    tune({"restarts.rounds": Restarts().rounds})
    folder = SHARED / "cases/plans"
    right = json.loads((folder / "expected.json").read_text())["cutoff"]
    paths, options = call_of(right["args"][1:], folder)
    result = schedule(*paths, **options, time_limit=30)
    assert result.life == right["life"] and result.npv <= right["best_npv"] <= result.bound
    assert result.npv >= 0.99 * right["best_npv"]
    cutoffs = result.periods.mill_cutoff
    assert cutoffs.corr(result.periods.period) < -0.9 and cutoffs.iloc[0] > 2 * cutoffs.iloc[-1]
