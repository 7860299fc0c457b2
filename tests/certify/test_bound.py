"""The proof of a schedule's bound: it is the LP's, it holds whatever is changed, and lies fail."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pckp_cli import InputError, ProofError, schedule, verify
from pckp_cli.certify.bounds.proof import prove_bound
from pckp_cli.planning.schedule import driver
from tests.oracles import two_stage_optimum
from tests.proofs import API, checked, edit
from tests.support import MODEL, RUNS, close, frames, pckp, random_mine
from tests.two_stage import FACTOR, PERIODS, RATE, random_case

EARLY = MODEL | {"periods": 4, "discount_rate": 0.1, "limit": "tonnes=15kt", "bound_only": True}


def test_it_proves_the_lp_and_no_other_prices_or_flow_prove_less():
    random = np.random.default_rng(0)
    for trial in range(12):
        case = random_case(random, 12, trial % 3)
        if (lp := case.optimum()) is None:
            continue
        found, (facts, horizon, proof, _) = checked(
            lambda case=case: schedule(*case.inputs, **case.options, bound_only=True)
        )
        assert lp - 1e-9 <= found.proved_bound <= lp + 1e-7
        for _ in range(5):
            most = [[1 if limit.is_soft else 3] for limit in horizon.linear]
            duals = proof.duals * random.uniform(0, most, proof.duals.shape)
            amount = proof.flow.amount * random.uniform(0.5, 1.5, len(proof.flow.amount))
            other = proof._replace(duals=duals, flow=proof.flow._replace(amount=amount))
            assert prove_bound(facts, horizon, other, None).bound >= lp - 1e-9


def test_early_start_and_branching_stay_over_the_best_whole_schedule():
    random, fixed, branched = np.random.default_rng(1), 0, 0
    for trial in range(40):
        value, weight, arcs = random_mine(random, 12, 4, cycles=trial % 4 == 0)
        blocks, arc_table = frames(value + 2, weight, arcs)
        uses = {"weight": (weight, 3), "ore": (random.integers(0, 3, 12), 2)}
        uses = dict(list(uses.items())[: 1 + trial % 2])
        inputs = blocks.assign(ore=uses.get("ore", [0])[0]), arc_table
        limit = {name: most for name, (_, most) in uses.items()}
        terms = {"periods": PERIODS, "discount_rate": RATE, "limit": limit, "bound_only": True}
        limits = [(-np.inf, most, use[:, None], None) for use, most in uses.values()]
        if trial % 3 == 0:  # a lower limit on the same amounts, which may ask for any block
            terms["at_least"] = {"weight": 1}
            limits.append((1, np.inf, weight[:, None], None))
        model = (value + 2.0)[None, :, None], arcs, FACTOR, limits
        if (best := two_stage_optimum(*model, integer=True)) is None:
            continue
        found, lp = schedule(*inputs, **terms, cuts=True, out="out"), two_stage_optimum(*model)
        assert best - 1e-9 <= found.bound <= found.proved_bound <= lp + 1e-7
        verify("out", *inputs)
        fixed += found.proved_bound < lp - 1e-6
        branched += found.bound < found.proved_bound - 1e-6
    assert fixed > 5 and branched > 5


def test_early_start_is_proved_at_limits_that_are_fractional_or_loose_at_first():
    random, fixed = np.random.default_rng(2), 0
    for _ in range(40):
        value, weight, arcs = random_mine(random, 10, 4, cycles=False)
        blocks, arc_table = frames(value + 2, weight, arcs)
        most, ore = random.integers(2, 6) + random.choice([0, 0.5]), random.integers(0, 4, 10)
        inputs = blocks.assign(ore=ore), arc_table
        limit = [f"weight={most}", f"ore=100,{random.integers(1, 4)}"]
        terms = {"periods": 2, "discount_rate": 0.5, "limit": limit, "bound_only": True}
        found, lp = schedule(*inputs, **terms, cuts=True), schedule(*inputs, **terms)
        assert found.proved_bound <= lp.bound + 1e-7
        fixed += found.proved_bound < lp.bound - 1e-6
    assert fixed > 5


def test_a_limit_with_a_negative_parcel_holds_back_no_cone():
    place = {"x": [0, 0, 0, 50, 50], "y": 0, "z": [20, 10, 0, 20, 20]}
    blocks = pd.DataFrame(
        place | {"value": [1, 1, 100, 5, 0], "tonnes": 1, "acid": [1, 1, 1, 2, -1]}
    )
    terms = {"slope": 45, "block_size": 10, "periods": 1, "discount_rate": 0, "limit": "acid=2"}
    found = schedule(blocks, parcels=True, open_sides=True, **terms)
    assert (found.npv, found.bound, found.proved_bound) == (6, close(6), close(68))


def test_a_master_on_which_the_primal_simplex_stalls_is_still_solved():
    value, weight = np.array([-5, 14, 14, 4, -1, -2, 1, -5]), np.array([3, 3, 1, 2, 0, 3, 3, 1])
    arcs = np.array([[1, 6], [1, 6], [3, 4]])
    terms = {"periods": 1, "discount_rate": 0, "limit": "weight=8", "at_least": "weight=1"}
    # All of blocks 2, 1 and 6, and half of 3 and 4.
    assert schedule(*frames(value, weight, arcs), **terms, bound_only=True).bound == close(30.5)


@pytest.mark.parametrize(
    ("table", "change", "message"),
    [
        ("bound_prices", lambda own: own.eval("price = price * 1.001"), "prices and flow prove"),
        ("bound_prices", lambda own: own.eval("price = -price"), "cannot be a price"),
        ("bound_prices", lambda own: own.eval("period = period + 9"), "out of range"),
        ("bound_flow", lambda own: own.eval("flow = flow * 1.001"), "prices and flow prove"),
        ("bound_flow", lambda own: own.drop(index=own["flow"].idxmax()), "prices and flow prove"),
        ("bound_flow", lambda own: own.eval("flow = -flow"), "no positive amount"),
        ("bound_flow", lambda own: own.assign(node=own["needs"], needs=own["node"]), "not need"),
        ("bound_flow", lambda own: own.assign(lagged=1, onward=0, period=2), "not need"),
        ("bound_flow", lambda own: own.assign(needs=-1), "no positive amount between two nodes"),
        ("bound_cones", lambda own: own.assign(period=4), "fits the limit on 'tonnes' by period 4"),
        ("bound_cones", lambda own: own[:0], "prices and flow prove"),
    ],
)
def test_verify_rejects_a_changed_proof(table, change, message, tune):
    tune({"branching.bound_steps": 0})
    schedule(**EARLY, cuts=True, out="out")
    edit(table, change)
    with pytest.raises(ProofError, match=message):
        verify("out")


@pytest.mark.parametrize("kind", ["schedule", "stockpile", "benches", "two_stage"])
def test_verify_rejects_a_lowered_bound(kind):
    summary = RUNS[kind](out="out").summary
    assert summary["proved_bound"] == close(summary["bound"])
    lower = summary["bound"] * (1 - 1e-8)
    summary |= {"bound": lower, "proved_bound": lower, "gap": (lower - summary["npv"]) / lower}
    if kind != "benches":
        summary["free_bound"] = lower
    Path("out/summary.json").write_text(json.dumps(summary))
    with pytest.raises(ProofError, match="prices and flow prove"):
        verify("out")


def test_verify_rejects_a_bound_by_bench_that_is_under_its_proof():
    summary = RUNS["benches"](out="out").summary
    Path("out/summary.json").write_text(json.dumps(summary | {"bound": summary["npv"], "gap": 0.0}))
    with pytest.raises(ProofError, match="under the one that is proved"):
        verify("out")


def test_verify_rejects_a_price_that_is_over_its_penalty():
    schedule(**EARLY, penalty="tonnes=0.5", out="out")
    edit("bound_prices", lambda own: own.eval("price = price * 100"))
    with pytest.raises(ProofError, match="over the penalty"):
        verify("out")


def test_a_bound_that_rests_on_branching_is_shown_beside_the_proved_one():
    found = schedule(**EARLY, cuts=True, final_factor=0.9, out="out", report=True)
    assert found.bound < found.proved_bound
    page = Path("out/report.html").read_text()
    assert f"The bound that it proves is {found.proved_bound:,.0f}." in page
    said = " ".join(pckp("verify", "out").stderr.split())
    assert "within the shell at factor 0.9" in said and "a bound under that" in said


def test_a_bench_proof_holds_only_under_its_own_rules():
    RUNS["benches"](out="design")
    terms = EARLY | {"limit": "tonnes=500kt", "pushbacks": "design", "max_sink": 2, "min_lead": 2}
    found, (facts, horizon, proof, pushback) = checked(lambda: schedule(**terms, out="out"))
    assert found.proved_bound == close(found.bound) and found.bound < 0.99 * found.free_bound
    verify("out")
    for looser in ({"max_sink": (3,)}, {"min_lead": None}):
        other = replace(horizon, rules=horizon.rules._replace(**looser))
        with pytest.raises(ProofError, match="does not need"):
            prove_bound(facts, other, proof, pushback)


def test_a_solver_whose_bound_is_too_low_writes_nothing(monkeypatch):
    honest = driver.bound_by_curve

    def lowered(*given):
        found = honest(*given)
        return replace(found, lp=found.lp._replace(npv=found.lp.npv * 0.999))

    monkeypatch.setattr(driver, "bound_by_curve", lowered)
    with pytest.raises(ProofError, match="prove only"):
        schedule(**EARLY, out="out")
    assert not Path("out").exists()


def test_a_large_proof_is_kept_only_on_request(monkeypatch):
    monkeypatch.setattr(API, "_MAX_KEPT_ARCS", 10)
    found = schedule(**EARLY, out="out")
    assert found.proved_bound is None and "--keep-proof" in str(found.summary["notes"])
    assert "Not checked: the bound" in pckp("verify", "out").stderr
    assert schedule(**EARLY, keep_proof=True, out="out").proved_bound == close(found.bound)
    assert "No such schedule is worth over" in pckp("verify", "out").stderr
    chosen = schedule(**EARLY | {"limit": "mill=15kt"}, cuts=True)
    assert "--cuts has not lowered" in str(chosen.summary["notes"])
    with pytest.raises(InputError, match="--cuts is for --bound-only"):
        schedule(**EARLY | {"bound_only": False}, cuts=True)
