"""Economics, and the revenue-factor shells that follow from them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pckp_cli import InputError, shells, solve, verify, write_arcs
from tests.support import OPEN_45, close, frames, grid_model

ECONOMICS = """
mining_cost = "haul"
[products.gold]
grade = "au"
price = 40.0
selling_cost = 1.5
[products.copper]
grade = "cu"
price = 20.0
[processes.mill]
cost = 14.0
recovery = { gold = 0.9, copper = 0.8 }
[processes.leach]
cost = 3.0
recovery = { gold = 0.45 }
"""
NO_ARCS = frames([], [], [])[1]


@pytest.fixture(autouse=True)
def _economics():
    Path("e.toml").write_text(ECONOMICS)


def graded(seed):
    random = np.random.default_rng(seed)
    model = grid_model(random, (9, 8, 5), missing=0.1).drop(columns="value")
    grades = random.exponential(0.8, (2, len(model))) * (random.random((2, len(model))) < 0.25)
    return model.assign(
        au=grades[0].round(2), cu=grades[1].round(2), haul=random.choice([2, 3.5], len(model))
    )


def value_at(model, factor):
    gold, copper = model["au"] * 38.5, model["cu"] * 20
    best = np.maximum(factor * (gold * 0.9 + copper * 0.8) - 14, factor * gold * 0.45 - 3)
    return (model["tonnes"] * (best.clip(lower=0) - model["haul"])).round(9)


def test_values_destinations_and_planners_columns():
    model = graded(0)
    result = solve(
        model, None, "50%", **OPEN_45, economics="e.toml", weight="ore_tonnes", out="out"
    )
    blocks, last = result.blocks, result.breakpoints.iloc[-1]
    assert blocks["value"].tolist() == close(value_at(model, 1).tolist())
    assert set(blocks["destination"]) == {"waste", "mill", "leach"}
    pit = blocks[blocks["shell"].notna()]
    ore = pit[pit["destination"] != "waste"]
    assert last["cum_weight"] == last["cum_ore_tonnes"] == ore["tonnes"].sum()
    assert last["cum_strip_ratio"] == close(pit["tonnes"].sum() / ore["tonnes"].sum() - 1)
    assert last["cum_gold_metal"] == close(ore["au"] @ ore["tonnes"])
    assert last["cum_gold_grade"] == close(np.average(ore["au"], weights=ore["tonnes"]))
    verify("out", model)


@pytest.mark.parametrize("seed", range(8))
def test_factor_shells_equal_separate_solves(seed):
    model, priced = graded(seed), seed < 6
    model["value"] = value_at(model, 1)
    write_arcs(model, "arcs.csv", **OPEN_45)
    options = {"arcs": "arcs.csv"} if seed % 2 else OPEN_45
    result = shells(
        model, max_factor=2, out="out", economics="e.toml" if priced else None, **options
    )
    table = result.breakpoints

    def values(factor):
        scaled = model["value"].where(model["value"] < 0, model["value"] * factor)
        return value_at(model, factor) if priced else scaled

    for factor in np.random.default_rng(seed).uniform(0.1, 2, 5).round(4):
        alone = solve(model.assign(value=values(factor)), **OPEN_45)
        assert (result.blocks["revenue_factor"] < factor).equals(alone.blocks["shell"].notna())
    for row in table[::5].itertuples():
        pit = (result.blocks["shell"] <= row.shell).fillna(False).to_numpy(bool)
        assert row.value_at_factor == pytest.approx(values(row.revenue_factor)[pit].sum(), abs=1e-5)
        assert (row.cum_value, row.cum_weight) == close(
            (model["value"][pit].sum(), model["tonnes"][pit].sum())
        )
    verify("out", model)


def test_blocks_of_one_grade_are_one_shell():
    tonnes = np.random.default_rng(0).uniform(900, 3000, 1000)
    model = pd.DataFrame({"tonnes": tonnes, "au": 1.2345678912, "cu": 0.3, "haul": 2})
    assert len(solve(model, NO_ARCS, economics="e.toml").breakpoints) == 1
    assert len(shells(model, NO_ARCS, economics="e.toml").breakpoints) == 1


def test_units_and_missing_grades():
    Path("e.toml").write_text("""
        mining_cost = 0
        products.au = { grade = "au", grade_unit = "g/t", price = 2000, price_unit = "oz" }
        products.cu = { grade = "cu", grade_unit = "%", price = 4, price_unit = "lb" }
        processes.mill = { cost = 0, recovery = { au = 1, cu = 1 } }
    """)
    Path("b.csv").write_text("tonnes,au,cu\n10,1,-99\n10,-,1\n10,,NA\n10,1e30,-999\n")
    result = solve("b.csv", NO_ARCS, economics="e.toml")
    assert result.blocks["value"].tolist() == close([20000 / 31.1034768, 0.4 * 2204.62262185, 0, 0])
    assert "3 missing grades" in result.summary["notes"][0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("selling_cost", "seling_cost", "Did you mean 'selling_cost'"),
        ("gold = 0.45", "glod = 0.45", "Did you mean 'gold'"),
        ("0.45", "45", "fraction from 0 to 1"),
        ('"au"', '"ag"', "no column 'ag'"),
        ("price = 20.0", 'price = 20.0\ngrade_unit = "%"', "price_unit"),
        ("cost = 3.0", "cost = -3.0", "negative cost"),
        ("cost = 3.0", "cost = ", "line 14"),
    ],
)
def test_a_bad_economics_file_is_refused(old, new, message):
    Path("e.toml").write_text(ECONOMICS.replace(old, new))
    with pytest.raises(InputError, match=message):
        shells(graded(0), slope=45, economics="e.toml")
