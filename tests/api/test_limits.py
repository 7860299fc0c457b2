"""Excluded and mined-out blocks, filled holes, and the warnings."""

import numpy as np
import pandas as pd
import pytest

from pckp_cli import InputError, inspect, pushbacks, shells, solve, verify, write_arcs
from tests.support import OPEN_45, causes_of, frames, grid_model, shells_of


@pytest.fixture
def model():
    return grid_model(np.random.default_rng(4), (10, 10, 5))


def codes(result):
    return [warning["code"] for warning in result.warnings]


@pytest.mark.parametrize("precedence", [OPEN_45, {"arcs": "arcs.csv"}])
def test_excluding_is_as_a_prohibitive_cost(model, precedence):
    write_arcs(model, "arcs.csv", **OPEN_45)
    model["river"] = np.where((model["x"] == 30) & (model["z"] == 30), "yes", "")
    result = solve(model, capacity="50%", exclude="river", out="out", **precedence)
    costly = model.assign(value=model["value"].where(model["river"] == "", -1e9))
    assert (
        shells_of(result)
        == shells_of(solve(costly, **OPEN_45))
        != shells_of(solve(model, **OPEN_45))
    )
    below = result.blocks[(model["x"] == 30) & (model["z"] <= 30)]
    assert below["dual"].isna().all() and (below["x_frac"] == 0).all()
    verify("out", model)


def test_mined_out_blocks_are_air(model):
    gone = model["z"] == 40
    result = solve(
        model.assign(gone=gone, value=model["value"].where(~gone)), **OPEN_45, mined_out="gone"
    )
    assert shells_of(result)[:400] == shells_of(solve(model[~gone], **OPEN_45))


@pytest.mark.parametrize("command", [solve, shells])
def test_holes_stop_the_run_and_can_be_filled(model, command):
    hole = (model["value"] == -2) & (model["z"] < 40)
    model.loc[hole, "tonnes"], model.loc[model["z"] == 40, "tonnes"] = 3, 1
    model.loc[(model["value"] == 0) & (model["tonnes"] == 0), "tonnes"] = 1  # or they are holes too
    with pytest.raises(InputError, match="under rock with no row for free.*--fill-holes"):
        command(model[~hole], slope=45)
    filled, whole = (
        command(model[~hole], slope=45, fill_holes="-2,3", out="out"),
        command(model, slope=45),
    )
    assert "holes_under_rock" not in codes(filled) + codes(whole)
    same = ["weight", "value", "tonnes", "waste_tonnes", "cum_tonnes", "cum_strip_ratio"]
    pd.testing.assert_frame_equal(
        filled.breakpoints[same], whole.breakpoints[same], check_dtype=False
    )
    assert filled.summary["ultimate_pit"]["tonnes"] == whole.summary["ultimate_pit"]["tonnes"]
    assert filled.breakpoints["blocks"].sum() == filled.blocks["shell"].count()
    verify("out", model[~hole])


@pytest.mark.parametrize(("filling", "each"), [("-2,0,3.5", 3.5), ("-2,0,0", 0)])
def test_filled_holes_have_tonnes_beside_another_weight(model, filling, each):
    hole = (model["value"] == -2) & (model["z"] < 40)
    model.loc[model["z"] == 40, "value"] = -1
    model.loc[(model["value"] == 0) & (model["tonnes"] == 0), "tonnes"] = 1  # or they are holes too
    model = model.assign(mill=(model["value"] > 0) * 1)
    needed = (hole & (solve(model, slope=45).blocks["x_frac"] == 1)).sum()
    given = {"slope": 45, "weight": "mill", "fill_holes": filling}
    found = pushbacks(model[~hole], count=2, time_limit=0, out="out", **given)
    rows = model[~hole]["tonnes"].to_numpy()[found.blocks["pushback"].notna()]
    assert needed and found.pushbacks["tonnes"].sum() == rows.sum() + needed * each
    verify("out", model[~hole])


def test_filled_holes_without_tonnes_beside_another_weight_are_refused(model):
    rows = model[model["value"] != -2].assign(mill=lambda own: (own["value"] > 0) * 1)
    with pytest.raises(InputError, match="--fill-holes.*tonnes"):
        pushbacks(rows, count=2, time_limit=0, slope=45, weight="mill", fill_holes="-2,0")


def test_the_edge_and_a_large_shell_are_warned_of(model):
    model = model.assign(value=-1, tonnes=1)
    model.loc[(model["x"] == 40) & (model["y"] == 40) & (model["z"] == 30), "value"] = 50
    assert codes(solve(model, slope=45)) == []
    assert codes(solve(model, None, 3, slope=45)) == ["large_shell"]
    touching, cut = model[model["x"] >= 30], model[model["x"] >= 40]
    assert codes(solve(touching, slope=45)) == []
    assert codes(solve(touching, slope=45, open_sides=True)) == ["pit_at_model_edge"]
    assert codes(solve(cut, slope=45)) == ["pit_at_model_edge"]


def test_a_large_shell_does_not_advise_integer_where_that_was_given(model):
    model = model.assign(value=-1, tonnes=1)
    model.loc[(model["x"] == 40) & (model["y"] == 40) & (model["z"] == 30), "value"] = 50
    (plain,) = solve(model, None, 3, slope=45).warnings
    (whole,) = solve(model, None, 3, slope=45, integer=True, time_limit=0, out="out").warnings
    assert plain["code"] == whole["code"] == "large_shell"
    assert "--integer" in plain["message"] and "--integer" not in whole["message"]
    assert "Quote the value of the whole blocks" in whole["message"]
    verify("out", model)


def test_inspect_finds_cycles_and_needs_no_value():
    blocks, arcs = frames([0] * 5, [1] * 5, [(0, 1), (1, 2), (2, 1), (2, 3), (4, 4)])
    found = inspect(blocks.drop(columns="value"), arcs)
    assert (found["blocks_on_cycles"], found["loops"], found["value"]) == (2, 1, None)


def test_inspect_weighs_grades_by_bench():
    rows = pd.DataFrame(
        {
            "x": [0, 5, 0, 5],
            "y": 0,
            "z": [0, 0, 5, 5],
            "tonnes": [1, 3, 2, 2],
            "au": [0.5, 1.5, -99, 2.5],
        }
    )
    benches = inspect(rows)["benches"]
    assert [(b["z"], b["tonnes"], b["grades"]["au"]) for b in benches] == [
        (5, 4, 2.5),
        (0, 4, 1.25),
    ]


def test_only_the_holes_that_the_pit_needs_are_warned_of(model):
    model = model.assign(value=-1, tonnes=1)
    model.loc[(model["x"] == 40) & (model["y"] == 40) & (model["z"] == 20), "value"] = 5000
    far, near = ((model["x"] == at) & (model["y"] == at) & (model["z"] == 30) for at in (0, 40))
    assert codes(solve(model[~far], slope=45)) == []
    (warning,) = solve(model[~far & ~near], slope=45).warnings
    assert warning["message"].startswith("1 cell") and warning["code"] == "holes_under_rock"
    poorer = model.assign(value=model["value"].clip(upper=50))
    assert codes(solve(poorer[~far], slope=45)) == []
    with pytest.raises(InputError, match="would mine 1 block under rock with no row"):
        solve(poorer[~far & ~near], slope=45)


@pytest.mark.parametrize("z_down", [False, True])
def test_ore_on_the_models_floor_is_warned_of(model, z_down):
    model = model.assign(value=-1, tonnes=1, z=model["z"] * (-1 if z_down else 1))
    model.loc[(model["x"] == 40) & (model["y"] == 40) & (model["z"] == 0), "value"] = 500
    write_arcs(model, "arcs.csv", slope=60, z_down=z_down)
    for precedence in ({"slope": 60}, {"arcs": "arcs.csv"}):
        assert codes(solve(model, z_down=z_down, **precedence)) == ["pit_at_model_floor"]


@pytest.mark.parametrize(("deep", "pays"), [(8, False), (500, True)])
def test_the_floor_of_shells_is_the_ultimate_pits_and_not_the_largest_shells(model, deep, pays):
    model = model[model["z"] >= 20].assign(value=-1, tonnes=1)
    column = (model["x"] == 40) & (model["y"] == 40)
    model.loc[column & (model["z"] == 30), "value"] = 50
    model.loc[column & (model["z"] == 20), "value"] = deep  # which needs 12 more blocks of waste
    found = shells(model, slope=45, max_factor=2, out="out")
    (factor,) = found.blocks["revenue_factor"][(column & (model["z"] == 20)).to_numpy()]
    assert factor < 2 and (factor < 1) == pays
    assert codes(found) == ["pit_at_model_floor"] * pays
    verify("out", model)


def test_a_capacity_under_one_block_is_warned_of(sample):
    small = sample.at(0.4)
    assert "40%" in small.warnings[-1]["message"] and causes_of(small) == ["small_capacity"]
