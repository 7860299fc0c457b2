"""Excluded and mined-out blocks, filled holes, and the warnings."""

import numpy as np
import pandas as pd
import pytest

from pckp_cli import inspect, pushbacks, shells, solve, verify, write_arcs
from tests.support import frames, grid_model, shells_of


@pytest.fixture
def model():
    return grid_model(np.random.default_rng(4), (10, 10, 5))


def codes(result):
    return [warning["code"] for warning in result.warnings]


@pytest.mark.parametrize("precedence", [{"slope": 45}, {"arcs": "arcs.csv"}])
def test_excluding_is_as_a_prohibitive_cost(model, precedence):
    write_arcs(model, "arcs.csv", slope=45)
    model["river"] = np.where((model["x"] == 30) & (model["z"] == 30), "yes", "")
    result = solve(model, capacity="50%", exclude="river", out="out", **precedence)
    costly = model.assign(value=model["value"].where(model["river"] == "", -1e9))
    assert (
        shells_of(result) == shells_of(solve(costly, slope=45)) != shells_of(solve(model, slope=45))
    )
    below = result.blocks[(model["x"] == 30) & (model["z"] <= 30)]
    assert below["dual"].isna().all() and (below["x_frac"] == 0).all()
    verify("out", model)


def test_mined_out_blocks_are_air(model):
    gone = model["z"] == 40
    result = solve(
        model.assign(gone=gone, value=model["value"].where(~gone)), slope=45, mined_out="gone"
    )
    assert shells_of(result)[:400] == shells_of(solve(model[~gone], slope=45))


@pytest.mark.parametrize("command", [solve, shells])
def test_holes_are_warned_of_and_can_be_filled(model, command):
    hole = (model["value"] == -2) & (model["z"] < 40)
    model.loc[hole, "tonnes"], model.loc[model["z"] == 40, "tonnes"] = 3, 1
    assert "holes_under_rock" in codes(command(model[~hole], slope=45))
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


@pytest.mark.parametrize(("filling", "each"), [("-2,0,3.5", 3.5), ("-2,0", 0)])
def test_filled_holes_have_tonnes_beside_another_weight(model, filling, each):
    hole = (model["value"] == -2) & (model["z"] < 40)
    model.loc[model["z"] == 40, "value"] = -1
    model = model.assign(mill=(model["value"] > 0) * 1)
    needed = (hole & (solve(model, slope=45).blocks["x_frac"] == 1)).sum()
    given = {"slope": 45, "weight": "mill", "fill_holes": filling}
    found = pushbacks(model[~hole], count=2, time_limit=0, out="out", **given)
    rows = model[~hole]["tonnes"].to_numpy()[found.blocks["pushback"].notna()]
    assert needed and found.pushbacks["tonnes"].sum() == rows.sum() + needed * each
    assert ("holes_without_tonnes" in codes(found)) == (each == 0)
    verify("out", model[~hole])


def test_the_edge_and_a_large_shell_are_warned_of(model):
    model = model.assign(value=-1, tonnes=1)
    model.loc[(model["x"] == 40) & (model["y"] == 40) & (model["z"] == 30), "value"] = 50
    assert codes(solve(model, slope=45)) == []
    assert codes(solve(model, None, 3, slope=45)) == ["large_shell"]
    assert codes(solve(model[model["x"] >= 30], slope=45)) == ["pit_at_model_edge"]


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
    model.loc[(model["x"] == 40) & (model["y"] == 40) & (model["z"] == 20), "value"] = 50
    far, near = ((model["x"] == at) & (model["y"] == at) & (model["z"] == 30) for at in (0, 40))
    assert codes(solve(model[~far], slope=45)) == []
    (warning,) = solve(model[~far & ~near], slope=45).warnings
    assert warning["message"].startswith("1 cell")


@pytest.mark.parametrize("z_down", [False, True])
def test_ore_on_the_models_floor_is_warned_of(model, z_down):
    model = model.assign(value=-1, tonnes=1, z=model["z"] * (-1 if z_down else 1))
    model.loc[(model["x"] == 40) & (model["y"] == 40) & (model["z"] == 0), "value"] = 500
    write_arcs(model, "arcs.csv", slope=60, z_down=z_down)
    for precedence in ({"slope": 60}, {"arcs": "arcs.csv"}):
        assert codes(solve(model, z_down=z_down, **precedence)) == ["pit_at_model_floor"]


def test_a_capacity_under_one_block_is_warned_of(sample):
    assert "40%" in sample.at(0.4).warnings[-1]["message"]
