"""Files that invite a believable misreading."""

from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pckp_cli import InputError, ProofError, inspect, solve, verify
from tests.support import OPEN_45, SAMPLE, grid_model, shells_of

NO_ARCS = "block,predecessor\n"


def solved(blocks, arcs=NO_ARCS, **options):
    Path("b").write_text(blocks)
    Path("a").write_text(arcs)
    result = solve("b", "a", out="out", **options)
    verify("out")
    return result


@pytest.mark.parametrize(
    ("blocks", "options", "value", "weight"),
    [
        ("id|value|tonnes\n1|1.234,5|2.700\n2|10,5|2.650\n", {}, 1245, 5350),
        ("domain,value,tonnes\nDefault,1,1\nUnit,2,1\nox,4,1\n", {}, 7, 3),
        (
            "A1,ox,n,hg,50,2,\nA2,ox,n,hg,3,2,k\nA3,ox,n,hg,3,2,k\n",
            {"columns": "id,a,b,c,value,tonnes,d"},
            56,
            6,
        ),
        ("au;value;tonnes\n1;1;1\n#NV;2;1\n3;4;1\n", {}, 7, 3),
        ("x,y,z,value,tonnes\n5,5,5,1,1\n5,5,15,2,1\n,,,3,2\n", {}, 3, 2),
        ("id,value,tonnes\n1,1,1\n2,2,1\nTotal,3,2\nAverage,1.5,1\n", {}, 3, 2),
        ("Origin,100,200\nid,value,tonnes\n1,1,1\n2,2,1\n", {}, 3, 2),
        ("value,Tonnes (kt)\n1,2.7\n", {}, 1, 2700),
        ("value,tonnes\n$,kt\n1,2.7\n1,1\n", {}, 2, 3700),
        ("Value ($/t),Profit ($),Mass (%),Density (kg/m3),volume\n1,9,30,2700,10\n", {}, 9, 27),
        ("value,tonnes\n5,1\n", {"capacity": Fraction(1, 3)}, 5, 1),
    ],
)
def test_the_right_totals_are_read(blocks, options, value, weight):
    pit = solved(blocks, **options).summary["ultimate_pit"]
    assert (pit["value"], pit["weight"]) == (value, weight)


def test_a_list_in_another_column_settles_no_decimal_mark_and_stays_text():
    blocks = 'value,tonnes,zones,hole\n1.500,2,"1,2",12 345\n3.250,2,"3,4",7\n'
    with pytest.raises(InputError, match="--decimal"):
        solved(blocks)
    result = solved(blocks.replace("1.500", "1.5"))
    assert result.objective == 4.75
    assert result.blocks.loc[0, ["zones", "hole"]].tolist() == ["1,2", "12 345"]


def test_ids_under_other_names_and_with_hashes():
    assert solved("block,value\n1,10\n2,-3\n3,-50\n", NO_ARCS + "1,2").objective == 7
    assert solved("id,value\n#1,5\n#2,-9\nC,1\n", "#1,#2\nC,#2\n").objective == 0
    assert "row numbers" in solved("n,value\n1,10\n2,-3\n", NO_ARCS + "0,1").summary["notes"][0]


@pytest.mark.parametrize(("size", "decimals"), [(7.62, 1), (15.24, 1), (10 / 3, 2)])
def test_rounded_coordinates_keep_cubes_cubes(size, decimals):
    exact = grid_model(np.random.default_rng(0), (40, 25, 4), (size,) * 3)
    rounded = exact.round(dict.fromkeys("xyz", decimals))
    assert shells_of(solve(rounded, **OPEN_45)) == shells_of(solve(exact, **OPEN_45))


@pytest.mark.parametrize(
    ("shape", "axis", "shift"), [((20, 1, 4), "y", 0.4), ((6, 6, 2), "z", 5), ((6, 6, 2), "z", 7)]
)
def test_one_stray_row_makes_no_finer_grid_on_a_short_axis(shape, axis, shift):
    model = grid_model(np.random.default_rng(0), shape).astype(float)
    model.loc[3, axis] += shift
    with pytest.raises(InputError, match="row 4: off the grid"):
        inspect(model)


def test_a_quarter_turn_and_a_stated_corner():
    model = grid_model(np.random.default_rng(0), (6, 5, 3), (10, 20, 5))
    turned = model.assign(x=model["y"], y=-model["x"], dx=10, dy=20, dz=5)
    assert shells_of(solve(turned, slope=45)) == shells_of(solve(model, slope=45))
    halves = pd.concat(
        [model.assign(x=model["x"] + shift, dx=5, dy=20, dz=5) for shift in (-2.5, 2.5)]
    )
    clipped = halves[halves["x"] > 0]
    assert "--corner" in inspect(clipped, block_size="10,20,5")["notes"][0]
    assert inspect(clipped, block_size="10,20,5", corner="-5,-10,-2.5")["grid"]["origin"] == [
        0,
        0,
        0,
    ]


def test_buried_air_stops_the_run_unless_it_is_worth_little():
    model = grid_model(np.random.default_rng(0), (5, 5, 12), (25, 25, 3))
    with pytest.raises(InputError, match="rows have no tonnes and no value for free"):
        solve(model, slope=45)
    rich = model.assign(value=model["value"].where(model["value"] < 0, model["value"] * 1000))
    assert "air_under_rock" in {warning["code"] for warning in solve(rich, slope=45).warnings}


def test_flat_blocks_are_warned_of_only_if_too_few_benches_are_given():
    model = grid_model(np.random.default_rng(0), (5, 5, 12), (25, 25, 3)).assign(tonnes=1)
    for benches in (8, None):
        codes = {warning["code"] for warning in solve(model, slope=45, benches=benches).warnings}
        assert ("slopes_too_steep" in codes) == (benches == 8)


def test_a_grade_is_at_most_the_whole_rock():
    model = pd.read_csv(SAMPLE / "model.csv").assign(CU=999)
    with pytest.raises(InputError, match="over 100%"):
        solve(model, slope=45, economics=SAMPLE / "copper.toml")


def test_the_summarys_economics_must_be_the_files():
    solve(SAMPLE / "model.csv", slope=45, economics=SAMPLE / "copper.toml", out="out")
    path = Path("out/summary.json")
    path.write_text(path.read_text().replace('"mining_cost": 2.5', '"mining_cost": 2.4'))
    with pytest.raises(ProofError, match="economics"):
        verify("out")
