"""A fixed plan under other terms."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pckp_cli import (
    InputError,
    PckpError,
    ProofError,
    evaluate,
    export,
    reserves,
    run_batch,
    schedule,
    solve,
    verify,
    write_report,
)
from tests.support import MODEL, ROOT, RUNS, SAMPLE, SWAPPED, close, pckp, slow_after

CHEAPER = {"set": {"products.copper.price": 3}}


def own_worth(summary):
    if "integer" in summary:
        return summary["integer"]["value"]
    return summary["objective"] - (summary.get("width_cost") or 0)


@pytest.mark.parametrize("kind", slow_after(3, sorted(RUNS.keys() - {"bound_only"})))
def test_on_its_own_inputs_every_kind_keeps_its_worth(kind):
    own = own_worth(RUNS[kind](out="own").summary)
    scored = evaluate("own", time_limit=0, out="out")
    if chooses_destinations := kind in ("stockpile", "business", "two_stage"):
        assert scored.objective >= own * (1 - 1e-12)
    else:
        assert scored.objective == close(own)
    verify("out")
    for name in ("tonnes", "ore_tonnes")[: 1 if chooses_destinations else 2]:
        assert reserves("out")[name][0] == close(reserves("own")[name][0])
    export("out", "pit.obj")
    export("out", "tables.xlsx")
    assert "Evaluated" in write_report("out").read_text()


def test_results_of_the_first_release_can_be_scored():
    shutil.copytree(ROOT / "tests/api/released/1", "released")
    scored = 0
    for path in Path("released").rglob("summary.json"):
        summary = json.loads(path.read_text())
        if summary["objective"] is not None:
            given = [
                Path("released", summary["inputs"][role]["given"])
                for role in ("blocks", "arcs")
                if role in summary["inputs"]
            ]
            assert evaluate(path.parent, *given, time_limit=0).objective == close(
                own_worth(summary)
            )
            scored += 1
    assert scored > 3


def test_another_price_values_the_same_blocks_anew():
    values = solve(**MODEL, **CHEAPER).blocks["value"]
    share = RUNS["solve"](out="pit").blocks["x_frac"]
    assert evaluate("pit", **CHEAPER).objective == close(values @ share)
    period = RUNS["schedule"](out="plan").blocks["period"].astype(float)
    assert evaluate("plan", **CHEAPER).npv == close((values / 1.1 ** (period - 1)).sum())
    assert evaluate("plan").summary["free_bound"] is None
    assert evaluate("plan", **CHEAPER, discount_rate=0).npv == close(values[period > 0].sum())


def test_other_grades_may_come_in_any_order_but_must_be_of_the_same_blocks():
    RUNS["schedule"](out="plan")
    blocks = pd.read_csv(SAMPLE / "model.csv")
    richer = blocks.assign(CU=np.where(blocks["CU"] > 0, blocks["CU"] * 1.2, 0))
    right = evaluate("plan", richer).npv
    assert evaluate("plan", richer.sample(frac=1, random_state=0)).npv == close(right)
    assert right > evaluate("plan").npv
    for other in (richer[1:], richer.eval("XC = XC + 20"), richer.eval("ZC = ZC - 10")):
        with pytest.raises(InputError, match="are not those of"):
            evaluate("plan", other)
    with pytest.raises(InputError, match="wall would pass through rock that this model lacks"):
        evaluate("plan", slope=30)
    with pytest.raises(InputError, match="cannot be mined in this model.*is mined before"):
        evaluate("plan", slope=30, open_sides=True)


def test_a_hard_limit_that_cannot_be_met_is_named_with_its_periods():
    terms = {"periods": 3, "discount_rate": 0.1, "limit": "tonnes=500kt ore_tonnes=250kt"}
    schedule(**MODEL, **terms, time_limit=0, out="plan")
    done = pckp("evaluate", "plan", "--set", "products.copper.price=40", "-o", "out")
    assert done.returncode == 1 and not Path("out").exists()
    assert "cannot meet the limit on 'ore_tonnes', in periods 1 to 3" in done.stderr
    priced = evaluate("plan", set="products.copper.price=40", penalty="ore_tonnes=0")
    assert list(priced.periods["ore_tonnes_missed"]) == [1, 1, 1]
    with pytest.raises(PckpError, match="'mill', in periods 1 to 3 of simulation 1; .* 2"):
        evaluate("plan", **SWAPPED, at_least="mill=499kt")


def test_a_pit_that_outgrows_its_capacity_is_warned_of():
    solve(**MODEL, weight="ore_tonnes", capacity="500kt", out="pit")
    codes = [each["code"] for each in evaluate("pit", set="products.copper.price=40").warnings]
    assert "over_capacity" in codes


def test_only_simulations_that_were_planned_on_are_called_optimistic():
    def is_optimistic(result):
        return any("optimistic" in note for note in result.summary["notes"])

    solve(**MODEL, simulations="CU=CU,CU", out="pit")
    assert is_optimistic(evaluate("pit")) and not is_optimistic(
        evaluate("pit", simulations="CU=AU")
    )
    assert "simulations" not in evaluate("pit", simulations="").summary


def test_verify_notices_another_plan_and_does_without_one_that_is_gone():
    RUNS["solve"](out="plan")
    RUNS["solve"](capacity="60%", out="other")
    record = evaluate("plan", out="out").summary["inputs"]["plan"]
    summary = evaluate("other", out="out").summary
    summary["inputs"]["plan"] = record
    Path("out/summary.json").write_text(json.dumps(summary))
    with pytest.raises(ProofError, match="whole_shells"):
        verify("out")
    shutil.rmtree("plan")
    verify("out")


def test_what_cannot_be_scored_is_refused():
    RUNS["bound_only"](out="bound")
    RUNS["solve"](out="pit")
    for folder, keywords, message in (
        ("bound", {}, "only a bound"),
        ("pit", {"limit": "tonnes=1Mt"}, "--limit is for a schedule"),
        ("pit", {"out": "pit"}, "would replace the plan"),
    ):
        with pytest.raises(InputError, match=message):
            evaluate(folder, **keywords)


def test_a_batch_plans_on_simulations_and_scores_a_plan_at_each_price():
    RUNS["schedule"](out="plan")
    jobs = pd.DataFrame({"name": ["low", "high", "own"], "products.copper.price": [3, 5, None]})
    jobs["command"], jobs["folder"] = ["evaluate", "evaluate", "solve"], ["plan", "plan", None]
    jobs["simulations"] = [None, "CU=CU,AU", "CU=CU,AU AU=AU,CU"]
    low, high, own = run_batch(
        jobs.assign(blocks=str(MODEL["blocks"])),
        "study",
        slope=45,
        economics=MODEL["economics"],
        jobs=1,
    ).jobs
    assert low["objective"] == close(evaluate("plan", **CHEAPER).npv)
    assert high["simulations"] == 2 and high["objective_p10"] < high["objective_p90"]
    assert own["objective"] == close(solve(**MODEL, **SWAPPED).objective)
    verify("study/high")


def test_another_value_takes_the_place_of_simulated_ones():
    blocks = pd.read_csv(SAMPLE / "blocks.csv").eval("low = value - 500").eval("lower = low - 500")
    share = solve(blocks, slope=45, simulations="value=value,low", out="pit").blocks["x_frac"]
    scored = evaluate("pit", blocks, value="lower")
    assert scored.objective == close(blocks["lower"] @ share)
    assert "The plan's simulations of value are not used." in scored.summary["notes"]
    assert any("still read from" in note for note in evaluate("pit", blocks).summary["notes"])


def test_a_batch_scores_again_a_plan_whose_terms_have_changed():
    jobs = pd.DataFrame({"name": ["own"], "command": "evaluate", "folder": "plan"})
    for discounting in ("start", "end"):
        npv = RUNS["schedule"](discounting=discounting, out="plan").npv
        assert run_batch(jobs, "study", jobs=1).jobs[0]["objective"] == close(npv)


def test_a_limit_is_not_carried_into_another_unit():
    blocks = pd.read_csv(SAMPLE / "model.csv")
    RUNS["schedule"](grade="mill.CU=0.5..", out="plan")
    in_ppm = blocks.assign(CU=blocks["CU"].clip(0) * 1e4).rename(columns={"CU": "CU (ppm)"})
    with pytest.raises(InputError, match="now in ppm. Give --grade again"):
        evaluate("plan", in_ppm)
    again = evaluate("plan", in_ppm, grade="mill.CU=5000..")
    assert again.npv == close(evaluate("plan").npv, 1e-4)
    with pytest.raises(InputError, match="over its --limit"):
        evaluate("plan", at_least="tonnes=1Mt")


def test_a_model_without_the_plans_simulations_is_told_what_to_give():
    solve(
        **MODEL | {"blocks": pd.read_csv(SAMPLE / "model.csv").eval("cu_1 = CU")},
        simulations="CU=cu_1",
        out="pit",
    )
    with pytest.raises(InputError, match='Give others, or --simulations ""'):
        evaluate("pit", MODEL["blocks"])
