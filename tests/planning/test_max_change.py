"""Limits on the change from period to period, against HiGHS on a program of the tests' own."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pckp_cli import InputError, PckpError, ProofError, evaluate, export, schedule, solve, verify
from pckp_cli.model.synthetic_deposit import make_deposit
from pckp_cli.planning.parameters import Parameters
from tests.business import in_period, random_case, solved
from tests.oracles import optimum_of_mps
from tests.planning.parameters import AS_IF_LARGE
from tests.support import MODEL, PILED, close, frames, slow_after

pytestmark = pytest.mark.usefixtures("short_search")
STATED_AND_OPEN = pytest.mark.parametrize("is_open", [False, True])
COLUMNS = {"tonnes": "tonnes", "mill": "mill_tonnes", "hours": "hours"}


def steady_case(seed, **kind):
    case, random = random_case(seed, **kind), np.random.default_rng([seed, 1])
    case.max_change = {str(random.choice(list(COLUMNS))): random.integers(1, 4, 3).tolist()}
    return case


def solved_steadily(case, **keywords):
    result = solved(case, **keywords)
    if result.npv is not None and "simulations" not in keywords:
        ((name, most),) = case.max_change.items()
        changes = np.abs(np.diff(result.periods[COLUMNS[name]]))
        assert all(each <= in_period(most, at) + 1e-9 for at, each in enumerate(changes, 1))
    return result


@STATED_AND_OPEN
@pytest.mark.parametrize("seed", slow_after(5, range(20)))
def test_the_npv_is_the_best_that_keeps_the_rate_and_no_bound_is_under_it(seed, is_open):
    case = steady_case(seed, is_open=is_open)
    if (best := case.best_npv()) is None:
        with pytest.raises(PckpError, match="infeasible"):
            schedule(**case.keywords)
        return
    result = solved_steadily(case)
    assert result.npv == pytest.approx(best, abs=1e-6)
    assert evaluate("out", case.blocks).npv == pytest.approx(best, abs=1e-6)
    export("out", "problem.mps", case.blocks, integer=True)
    assert optimum_of_mps("problem.mps") == pytest.approx(best, abs=1e-5)
    assert solved_steadily(case, bound_only=True).bound >= best - 1e-6


@STATED_AND_OPEN
@pytest.mark.parametrize("seed", slow_after(2, range(100, 108)))
def test_the_rate_holds_with_a_pile_by_bench_and_in_each_simulation(seed, is_open, tune):
    tune(AS_IF_LARGE)
    case = steady_case(seed, is_open=is_open, has_pile=True)
    case.at_least, case.blocks["stage"] = {}, 1 + (case.blocks.x + 10 - case.blocks.z > 20)
    free, by_bench = (
        solved_steadily(case),
        solved_steadily(case, pushbacks="stage", continuous=True),
    )
    assert free.bound >= max(case.best_npv(), by_bench.npv) - 1e-6
    assert by_bench.free_bound >= free.npv - 1e-6
    case.blocks["rich"] = case.blocks.au + 2
    simulated = solved_steadily(case, simulations="au=au,rich")
    ((name, most),) = case.max_change.items()
    changes = simulated.simulation_periods.groupby("simulation")[COLUMNS[name]].diff()
    assert not (changes.abs() > max(most) + 1e-9).any()


def test_the_bound_is_that_of_the_lp_with_the_rate():
    mine = frames([1] * 12, [1] * 12, [])
    terms = {"periods": 3, "discount_rate": 1, "limit": "weight=9", "max_change": "weight=2"}
    result = schedule(*mine, **terms)
    assert result.periods.weight.tolist() == [6, 4, 2]
    assert result.npv == close(6 + 4 / 2 + 2 / 4) == close(result.proved_bound)
    assert result.summary["limits"][0]["max_change"] == [None, 2, 2]


def test_a_mine_with_no_stated_end_closes_without_tapering():
    mine = frames([1] * 12, [1] * 12, [])
    result = schedule(*mine, discount_rate=1, limit="weight=6", max_change="weight=1")
    assert result.periods.weight.tolist() == [6, 6]


@pytest.mark.parametrize("terms", [PILED, MODEL | {"periods": 8, "discount_rate": 0.1}])
def test_a_steady_plan_of_the_sample_is_near_its_bound(terms):
    terms = terms | {"limit": "tonnes=700kt mill=150kt", "grade": None}
    result = schedule(**terms, max_change="tonnes=100kt mill=40kt")
    assert result.periods.tonnes.diff().abs().max() <= 100_000
    assert result.periods.mill_tonnes.diff().abs().max() <= 40_000 + 1e-4
    assert result.gap < 0.1


@pytest.mark.slow
def test_a_tight_rate_over_many_periods_does_not_end_in_mining_nothing(tune):
    tune({"sequencing.max_work": Parameters().sequencing.max_work})
    blocks = pd.DataFrame(make_deposit((26, 26, 12), 1, 0, 0)).drop(columns="id")
    reach = np.hypot(blocks.x - blocks.x.mean(), blocks.y - blocks.y.mean())
    blocks["stage"] = 1 + np.searchsorted([80, 110], reach + blocks.z.max() - blocks.z)
    model = {"slope": 45, "open_sides": True, "block_size": 10, "fill_holes": "0,0"}
    pit = solve(blocks, **model).summary["ultimate_pit"]
    limit = {"tonnes": pit["tonnes"] // 9, "ore_tonnes": pit["ore_tonnes"] // 10}
    rules = {"max_change": {"tonnes": limit["tonnes"] // 25}, "continuous": True}
    result = schedule(
        blocks, **model, **rules, periods=20, discount_rate=0.1, limit=limit, pushbacks="stage"
    )
    assert result.gap < 0.15


def test_verify_and_evaluate_find_a_change_that_is_too_large():
    mine = frames([1] * 12, [1] * 12, [])
    schedule(*mine, periods=3, discount_rate=1, limit="weight=9", max_change="weight=2", out="out")
    with pytest.raises(PckpError, match="change in 'weight', in periods 2.*3. No penalty"):
        evaluate("out", *mine, max_change="weight=1")
    summary = json.loads(Path("out/summary.json").read_text())
    summary["options"]["max_change"] = ["weight=2,2,1"]
    Path("out/summary.json").write_text(json.dumps(summary))
    with pytest.raises(ProofError, match="Period 3 breaks --max-change"):
        verify("out", *mine)


@pytest.mark.parametrize(
    ("terms", "error", "words"),
    [
        (
            {"limit": "weight=1,9,9", "at_least": "weight=0,0,6"},
            PckpError,
            "period 3.*rise to only 5",
        ),
        (
            {"limit": "weight=9,1,9", "at_least": "weight=4,0,0"},
            PckpError,
            "period 2.*fall to only 2",
        ),
        ({"at_least": "weight=0,0,7"}, PckpError, "in period 3, with --max-change"),
        (
            {"max_change": None, "limit": "weight=2", "at_least": "weight=3"},
            PckpError,
            "3, is over its upper end, 2",
        ),
        ({"max_change": "weight=-1"}, InputError, "must not be negative"),
        ({"max_change": "weight=1,2"}, InputError, "2 amounts for 3 periods"),
        ({"max_change": "weight=1 weight=2"}, InputError, "twice"),
        ({"penalty": "weight=1"}, InputError, "cannot be made soft"),
    ],
)
def test_a_rate_that_cannot_hold_is_refused(terms, error, words):
    usual = {"periods": 3, "discount_rate": 0.1, "max_change": "weight=2"}
    with pytest.raises(error, match=words):
        schedule(*frames([1] * 12, [1] * 12, []), **usual | terms)
