"""Rows that are mined out, and a result's own `blocks` as the next run's model."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pckp_cli
from pckp_cli import InputError, reserves, schedule, solve, verify, write_arcs
from tests.ground import plane, saved, sub_blocked
from tests.intake.test_sides import codes
from tests.support import MODEL, SAMPLE, close

TERMS = {"periods": 3, "discount_rate": 0.1, "time_limit": 0}
PLANS = {
    "solve": {"capacity": "50%", "integer": True, "time_limit": 0},
    "shells": {},
    "pushbacks": {"count": 2, "min_width": 20, "time_limit": 0},
    "schedule": TERMS | {"limit": "tonnes=900kt mill=500kt", "min_width": 20},
}


@pytest.mark.parametrize("form", ["slope", "arcs", "sub-blocks"])
@pytest.mark.parametrize("command", PLANS)
def test_mined_out_rows_are_in_no_pit(command, form):
    model = pd.read_csv(MODEL["blocks"]).sample(frac=1, random_state=1)
    model = model.rename(columns={"XC": "x", "YC": "y", "ZC": "z"}).drop(
        columns=["XINC", "YINC", "ZINC"]
    )
    model = sub_blocked(model) if form == "sub-blocks" else model
    model["DONE"] = (model.z - 0.5 * np.hypot(model.x - 5110, model.y - 12110) > 330) * 1
    model.to_csv("model.csv", index=False)
    terms = {"slope": 45}
    if form == "arcs":
        write_arcs("model.csv", "arcs.csv", slope=45)
        terms = {"arcs": "arcs.csv"}
    terms |= PLANS[command] | {"economics": MODEL["economics"], "mined_out": "DONE"}
    result = getattr(pckp_cli, command)("model.csv", **terms, out="out")
    scored = pckp_cli.evaluate("out", out="scored")
    assert verify("out") and verify("scored")
    for blocks in (result.blocks, scored.blocks):
        groups = blocks.columns.intersection(["shell", "pushback", "period", "destination"])
        assert blocks.loc[blocks.DONE == 1, groups].isna().all(axis=None)
        assert not blocks.loc[blocks.DONE == 1].filter(["x_frac", "mined"]).any(axis=None)
        assert blocks[groups].notna().any().all()
    group = "period" if command == "schedule" else "shell"
    table = result.periods if command == "schedule" else result.breakpoints
    assert table.blocks.sum() == result.blocks[group].count()


def test_a_schedule_goes_on_from_its_own_second_period():
    first = schedule(**MODEL, **TERMS, limit="tonnes=500kt", out="first")
    done = first.blocks.period.le(2).fillna(False).to_numpy(bool)
    terms = {"slope": 45, **TERMS, "limit": "tonnes=500kt ore_tonnes=300kt"}
    rest = schedule("first/blocks.csv", **terms, mined_out="period <= 2", out="rest")
    marked = schedule(first.blocks.assign(done=done), **terms, mined_out="done", bound_only=True)
    assert rest.summary["free_bound"] <= marked.bound * (1 + 1e-9) and verify("rest")
    assert rest.blocks.period[done].isna().all() and rest.npv > 0.9 * marked.bound
    left = solve("first/blocks.csv", slope=45, mined_out="period <= 2").objective
    assert left == close(solve(**MODEL).objective - first.periods.cash_flow[:2].sum(), 1e-6)


@pytest.mark.parametrize("outside", ["shell > 5", "not lambda_break >= LAST"])
def test_a_row_that_is_in_no_shell_lies_beyond_every_one(outside):
    table = solve(**MODEL, out="first").breakpoints
    outside = outside.replace("LAST", repr(float(table.lambda_break[4]) * (1 - 1e-12)))
    assert solve("first/blocks.csv", slope=45, exclude=outside).objective == close(
        table.cum_value[4]
    )


def test_a_limit_may_name_a_process_of_the_results_destinations():
    solve(**MODEL, out="first")
    periods = schedule("first/blocks.csv", slope=45, **TERMS, limit="mill=100kt").periods
    assert periods.mill.between(90e3, 100e3).all() and (periods.ore_tonnes > periods.mill).any()
    schedule(**MODEL, **TERMS, limit="mill=100kt", out="chosen")
    with pytest.raises(InputError, match="nothing says whether mill takes it"):
        schedule("chosen/blocks.csv", slope=45, **TERMS, limit="mill=100kt")


def test_a_results_ore_is_in_its_own_unit_of_mass():
    cases = Path(__file__).with_name("defaults")
    pit = solve(cases / "short_tons.csv", slope=45, economics=cases / "gold.toml", out="first")
    ore = pit.summary["ultimate_pit"]["ore_tonnes"]
    assert reserves("first").ore_tonnes[0] == ore == 2750
    assert solve("first/blocks.csv", slope=45).summary["ultimate_pit"]["ore_tonnes"] == ore
    terms = {"slope": 45, **TERMS, "periods": 1}
    assert schedule("first/blocks.csv", **terms, limit="ore_tonnes=2.6kt").npv == pit.objective


def test_a_topography_does_not_cut_a_results_values_again():
    model = (
        pd.read_csv(SAMPLE / "model.csv")
        .query("ZC < 350")
        .eval("XC = XC - 5000")
        .eval("YC = YC - 12000")
    )
    ground = {"slope": 45, "topography": saved("points", plane(335, 0.03, 0.02))}
    first = solve(model, **ground, economics=MODEL["economics"], out="first")
    again = solve("first/blocks.csv", **ground, out="again")
    for key in ("value", "tonnes", "ore_tonnes"):
        assert again.summary["ultimate_pit"][key] == close(first.summary["ultimate_pit"][key], 1e-6)
    assert verify("again") and reserves("again").ore_tonnes[0] == close(
        reserves("first").ore_tonnes[0], 1e-6
    )
    with pytest.raises(InputError, match="would be cut twice"):
        solve("first/blocks.csv", slope=45, topography=saved("points", plane(331, 0.03, 0.02)))


@pytest.mark.parametrize("periods", [3, 8])
def test_periods_that_end_before_the_ore_does_draw_a_warning(periods):
    result = schedule(**MODEL, **TERMS | {"periods": periods}, limit="tonnes=500kt", out="out")
    pit = solve(**MODEL).blocks.eval("ore_tonnes * x_frac")
    left = pit[result.blocks.period.isna()].sum() / pit.sum()
    assert ("short_horizon" in codes(result)) == (left > 0.05) == (periods == 3)
    assert left < 0.05 or any(
        f"{left:.0%}" in each["message"] for each in verify("out")["warnings"]
    )


def test_a_plan_that_is_carried_on_twice_mines_no_block_twice():
    blocks, taken = MODEL["blocks"], 0
    for out in ("first", "second", "third"):
        gone = None if out == "first" else "period <= 1"
        plan = schedule(
            **MODEL | {"blocks": blocks}, **TERMS, limit="tonnes=400kt", mined_out=gone, out=out
        )
        assert not (plan.blocks.period.notna() & (taken > 0)).any() and verify(out)
        assert reserves(out).tonnes[0] == close(plan.periods.tonnes.sum())
        blocks, taken = f"{out}/blocks.csv", taken + plan.blocks.period.eq(1).fillna(False)
    assert taken.max() == 1


def test_filled_waste_that_a_plan_has_mined_is_not_paid_for_again():
    ground = {"topography": SAMPLE / "topography.dxf", "waste_density": 2.6}
    terms = MODEL | ground | {"blocks": SAMPLE / "study_model.csv"}
    first = solve(**terms, out="first")
    last = len(first.breakpoints) // 2
    rest = solve(**terms | {"blocks": "first/blocks.csv"}, mined_out=f"shell <= {last}", out="rest")
    assert rest.objective == close(first.breakpoints.value[last:].sum(), 1e-6) and verify("rest")


def test_stock_that_is_not_carried_over_draws_a_warning():
    terms = MODEL | {"economics": SAMPLE / "stockpile.toml"}
    schedule(**terms, **TERMS, limit="tonnes=900kt mill=100kt leach=0", out="first")
    rest = solve(**terms | {"blocks": "first/blocks.csv"}, mined_out="period <= 1")
    assert "stock_not_carried" in [each.get("cause") for each in rest.warnings]
