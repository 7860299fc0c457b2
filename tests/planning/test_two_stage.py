"""One schedule over simulations, and its scores, against HiGHS on the written-out model."""

import numpy as np
import pandas as pd
import pytest

from pckp_cli import PckpError, evaluate, export, schedule, verify
from pckp_cli.planning.bounds.bz import closures
from tests.oracles import optimum_of_mps
from tests.planning.parameters import AS_IF_LARGE
from tests.support import MODEL, PILED, SAMPLE, SWAPPED, TWO_STAGE, close, frames
from tests.two_stage import random_case

pytestmark = pytest.mark.usefixtures("short_search")
TERMS = {"periods": 3, "discount_rate": 0.1}


@pytest.mark.slow
def test_bounds_equal_the_lp_and_tiny_schedules_are_the_best():
    random, outcomes = np.random.default_rng(0), []
    for trial in range(24):
        is_tiny = trial % 3 == 0
        inputs, options, _ = case = random_case(random, 4 if is_tiny else 14, 1 + trial % 4)
        outcomes.append((lp := case.optimum()) is not None)
        if lp is None:
            with pytest.raises(PckpError, match="infeasible.* in period"):
                schedule(*inputs, **options, bound_only=True)
            continue
        found = schedule(*inputs, **options, bound_only=True, out="out")
        assert found.bound == pytest.approx(lp, abs=1e-7)
        verify("out", *inputs)
        export("out", "problem.mps", *inputs)
        assert optimum_of_mps("problem.mps") == pytest.approx(lp, abs=1e-7)
        if is_tiny and (best := case.optimum(integer=True)) is not None:
            assert schedule(*inputs, **options, out="out").npv == pytest.approx(best, abs=1e-7)
            verify("out", *inputs)
    assert 12 < sum(outcomes) < 24


def test_the_ways_of_large_models_give_the_same_bounds(tune):
    tune(AS_IF_LARGE)
    random = np.random.default_rng(1)
    for _ in range(15):
        case = random_case(random, 25, 3)
        blocks = case.inputs[0]
        blocks[blocks.filter(regex="waste|mill|leach").columns] -= 5  # so that few blocks pay
        case.model[0][...] -= 5
        if (lp := case.optimum()) is not None:
            found = schedule(*case.inputs, **case.options, bound_only=True)
            assert found.bound == pytest.approx(lp, abs=1e-7)


def test_with_a_target_the_search_comes_near_the_bound():
    terms = MODEL | TERMS | SWAPPED | {"limit": "tonnes=500kt,500kt,250kt mill=150kt"}
    found = schedule(**terms, at_least="ore_tonnes=300kt", penalty="ore_tonnes=5")
    assert found.periods["ore_tonnes_under"].iloc[-1] >= 50_000
    assert found.summary["penalty_cost"] > 0 and 0 <= found.gap < 0.02


@pytest.mark.parametrize(
    "terms",
    [
        PILED,
        MODEL | TERMS | {"limit": "tonnes=500kt"},
        MODEL | TERMS | {"limit": "tonnes=500kt ore_tonnes=300kt", "penalty": "ore_tonnes=3"},
        MODEL | TERMS | {"limit": "tonnes=500kt mill.copper_metal=2M", "at_least": "mill=100kt"},
    ],
)
def test_identical_simulations_give_the_deterministic_bound(terms):
    one = schedule(**terms, bound_only=True)
    three = schedule(**terms, bound_only=True, simulations="CU=CU,CU,CU")
    assert three.bound == close(one.bound, 1e-9)
    assert list(three.periods) == list(one.periods)


def test_the_closure_does_not_grow_with_the_simulations(monkeypatch):
    sizes, best = set(), closures.Parts

    def measured(graph):
        sizes.add((len(graph.pattern), len(graph.heads)))
        return best(graph)

    monkeypatch.setattr(closures, "Parts", measured)
    for columns in ("CU", "CU,CU,CU,CU,CU"):
        schedule(
            **MODEL,
            **TERMS,
            limit="tonnes=500kt mill=150kt",
            simulations=f"CU={columns}",
            bound_only=True,
        )
    assert len(sizes) == 1


def test_the_mill_takes_whichever_block_turns_out_rich():
    blocks = pd.DataFrame({"id": [0, 1], "tonnes": 1, "waste": -1, "a": [9, 1], "b": [1, 9]})
    terms = {"destination": {"waste": "waste", "mill": "mill"}, "simulations": "mill=a,b"}
    found = schedule(
        blocks, frames([], [], [])[1], **terms, periods=1, discount_rate=0, limit="mill=1"
    )
    assert found.npv == 8  # by their means, one block is worth 5
    assert found.destinations.to_numpy().tolist() == [[0, "mill", "waste"], [1, "waste", "mill"]]
    assert list(found.blocks["value"]) == [4, 4]


def test_means_percentiles_and_misses_are_those_of_each_simulation_alone():
    blocks = pd.read_csv(SAMPLE / "model.csv")
    for number, scale in enumerate((0.3, 0.8, 1, 1.1, 1.9), 1):
        blocks[f"cu_{number}"] = (blocks["CU"].clip(0) * scale).round(3)
    terms = MODEL | TERMS | {"blocks": blocks, "limit": "tonnes=500kt mill=200kt"}
    terms |= {"at_least": "ore_tonnes=400kt", "penalty": "ore_tonnes=1"}
    found = schedule(**terms, simulations="CU=cu_1..cu_5")
    period, tonnes, rows = found.blocks["period"], blocks["DENSITY"] * 1000, []
    for number in range(1, 6):
        sent, copper = (
            found.destinations[f"simulation_{number}"],
            blocks[f"cu_{number}"] * 3.4e4 / 453.59237,
        )
        mill = copper * 0.88 + blocks["AU"].clip(0) * 2000 * 0.6 / 31.1034768 - 9
        margin = mill * (sent == "mill") + (copper * 0.5 - 3.5) * (sent == "leach") - 2.5
        ore = (tonnes * (sent != "waste")).groupby(period).sum()
        short = (400_000 - ore).clip(0)
        rows.append(
            pd.DataFrame(
                {"cash_flow": (margin * tonnes).groupby(period).sum() - short, "missed": short > 0}
            )
        )
    each, periods = pd.concat(rows).groupby(level=0), found.periods
    assert list(periods["cash_flow"]) == close(list(each["cash_flow"].mean()))
    assert list(periods["cash_flow_p10"]) == close(list(each["cash_flow"].quantile(0.1)))
    assert list(periods["ore_tonnes_missed"]) == list(each["missed"].mean()) != [0, 0, 0]
    npvs = [table["cash_flow"] @ 1.1 ** -np.arange(3.0) for table in rows]
    assert list(found.simulations["npv"]) == close(npvs) and found.npv == close(np.mean(npvs))
    assert found.summary["npv_p90"] == close(np.percentile(npvs, 90))
    assert any("optimistic" in note for note in found.summary["notes"])


def test_each_simulation_has_its_own_piles_and_a_score_keeps_the_npv():
    found = schedule(**TWO_STAGE, out="out")
    stock = found.simulation_periods.pivot(index="period", columns="simulation", values="low_stock")
    assert not np.allclose(stock[1], stock[2]) and found.periods["low_out"].sum() > 0
    assert verify("out")["npv"] <= found.bound
    scored = evaluate("out", time_limit=0, out="scored")
    assert found.npv * (1 - 1e-12) <= scored.npv <= verify("scored")["bound"]
    assert scored.blocks["period"].equals(found.blocks["period"])


def test_simulations_follow_pushbacks_bench_by_bench():
    found = schedule(**TWO_STAGE, min_width=30, count=2, max_sink=4, out="out")
    assert verify("out")["npv"] <= found.bound <= found.free_bound
    assert evaluate("out", time_limit=0).npv >= found.npv * (1 - 1e-12)
    terms = TWO_STAGE | {"pushbacks": "out", "max_sink": 4, "bound_only": True}
    one, two = (schedule(**terms | {"simulations": each}) for each in (None, "CU=CU,CU"))
    assert two.bound == close(one.bound, 1e-9) and one.bound < one.free_bound


@pytest.mark.parametrize("by_highs", [True, False])
def test_a_score_has_the_best_destinations_or_says_what_cannot_be_met(by_highs, tune):
    tune({"scoring.small_mip": 2000 * by_highs, "scoring.min_work": 20_000})
    random, outcomes = np.random.default_rng(3), set()
    for trial in range(6):
        inputs, options, _ = case = random_case(random, 10, 3)
        easy = {"destination": options["destination"], **TERMS, "limit": f"tonnes={7 + trial}"}
        plan = schedule(*inputs, **easy, time_limit=0, out="plan").blocks["period"].fillna(0)
        changes = {name: item for name, item in options.items() if name != "periods"}
        outcomes.add((best := case.optimum(integer=True, period=plan)) is None)
        if best is None:
            with pytest.raises(
                PckpError, match="cannot meet the limit on .* in period.* of simulation"
            ):
                evaluate("plan", *inputs, **changes)
            continue
        scored = evaluate("plan", *inputs, **changes, out="out")
        assert best - (1e-7 if by_highs else 0.1 * abs(best)) <= scored.npv <= best + 1e-7
        assert verify("out", *inputs)["bound"] == pytest.approx(case.optimum(period=plan), abs=1e-7)
    assert outcomes == {False, True}
