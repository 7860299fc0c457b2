"""Columns that stand in for grades and values, against one run on each."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pckp_cli
from pckp_cli import InputError, generate, pushbacks, reserves, schedule, shells, solve, verify
from pckp_cli.intake.columns import simulations
from tests.support import SAMPLE, close, pckp

COUNT = 4
ECONOMICS = {"slope": 45, "economics": SAMPLE / "copper.toml"}
GRADES = {"simulations": f"CU=cu_1..cu_{COUNT} AU=au_1..au_{COUNT}"}
TERMS = {"periods": 3, "discount_rate": 0.1, "time_limit": 0}


@pytest.fixture(scope="module")
def blocks(tmp_path_factory):
    folder = tmp_path_factory.mktemp("deposit")
    generate(folder, (14, 14, 6), seed=1, no_arcs=True, simulations=COUNT)
    return pd.read_parquet(folder / "blocks.parquet").drop(columns="value")


@pytest.fixture(scope="module")
def each(blocks):
    """Every block's columns in each simulation alone."""
    alone = (blocks.assign(cu=blocks[f"cu_{n}"], au=blocks[f"au_{n}"]) for n in range(1, COUNT + 1))
    return [solve(own, **ECONOMICS).blocks for own in alone]


def test_a_pit_is_that_of_the_mean_values_and_has_each_simulations(blocks, each):
    found = solve(blocks, **ECONOMICS, **GRADES, capacity="50%", out="out")
    values = np.array([own["value"] for own in each])
    plain = solve(blocks.assign(value=values.mean(axis=0)), slope=45, capacity="50%")
    assert found.objective == close(plain.objective)
    assert list(found.simulations["objective"]) == close(list(values @ found.blocks["x_frac"]))
    for shell, row in found.breakpoints.set_index("shell").iloc[[0, -1]].iterrows():
        pit = (found.blocks["shell"] <= shell).fillna(False).to_numpy(float)
        spread = row[["cum_value_p10", "cum_value_p50", "cum_value_p90"]]
        assert list(spread) == close(list(np.percentile(values @ pit, (10, 50, 90))))
        metal = [(own["ore_tonnes"] * own["cu"]) @ pit * 1e4 / 453.59237 for own in each]
        assert row["cum_copper_metal"] == close(np.mean(metal))
    assert verify("out", blocks)["simulations"] == COUNT
    assert found.at("20%").summary["objective_p90"] < found.summary["objective_p90"]


def test_a_shell_at_a_factor_is_the_pit_at_those_prices(blocks):
    pits = shells(blocks, **ECONOMICS, **GRADES, factors=[0.5, 1], out="out").pits
    halved = {"products.copper": {"price": 2, "selling_cost": 0.3}, "products.gold.price": 1000}
    cheap = solve(blocks, **ECONOMICS, **GRADES, set=halved)
    whole = solve(blocks, **ECONOMICS, **GRADES)
    assert list(pits["value_at_factor"]) == close([cheap.objective, whole.objective])
    assert pits["value_p10"][1] == close(whole.summary["objective_p10"])
    verify("out", blocks)


def test_values_may_be_simulated_with_no_column_of_their_own(blocks):
    values = blocks.filter(like="value_").to_numpy()
    terms = {"slope": 45, "simulations": {"value": "value_1..value_4"}}
    found = pushbacks(blocks, **terms, count=2, min_width=20, time_limit=0, out="out")
    first = (found.blocks["pushback"] == 1).fillna(False).to_numpy(float)
    assert found.pushbacks["value_p50"][0] == close(np.median(first @ values))
    assert list(found.blocks["value"]) == close(list(values.mean(axis=1)))
    verify("out", blocks)
    plan = schedule(blocks, **terms, **TERMS, limit="tonnes=300kt", out="out")
    mean = schedule(
        blocks.assign(value=values.mean(axis=1)), slope=45, **TERMS, limit="tonnes=300kt"
    )
    assert plan.bound == close(mean.bound) and plan.destinations.empty
    verify("out", blocks)


def test_a_text_file_with_decimal_commas_and_marks_gives_the_same(blocks):
    right = solve(blocks, **ECONOMICS, **GRADES)
    saved = blocks.drop(columns=["cu", "au"]).rename(
        columns=lambda name: name.replace("cu_", "Cu_0")
    )
    saved = saved.rename(columns={f"Cu_0{n}": f"Cu_0{n} (%)" for n in range(1, COUNT + 1)})
    saved["au_2"] = saved["au_2"].replace(0, -99)
    saved.to_csv("model.csv", sep=";", decimal=",", index=False)
    found = solve("model.csv", **ECONOMICS, simulations="CU=cu_01..cu_04;AU=au_1..au_4", out="out")
    assert found.summary["objective_p10"] == close(right.summary["objective_p10"])
    assert any("simulation 2" in note and "missing" in note for note in found.summary["notes"])
    verify("out")
    assert reserves("out")["copper_metal"][0] == close(
        right.summary["ultimate_pit"]["copper_metal"]
    )


def test_simulations_in_another_unit_are_converted(blocks):
    in_ppm = {f"cu_{n} (ppm)": blocks[f"cu_{n}"] * 1e4 for n in range(1, COUNT + 1)}
    other = blocks.drop(columns=blocks.filter(regex="^cu").columns).assign(**in_ppm)
    assert solve(other, **ECONOMICS, **GRADES).objective == close(
        solve(blocks, **ECONOMICS, **GRADES).objective
    )
    with pytest.raises(InputError, match="is in %, and .* in ppm"):
        solve(other.assign(**{"cu (%)": 1}), **ECONOMICS, **GRADES)


def test_filled_holes_and_reserves_add_up_in_a_schedule(blocks):
    only_ore = blocks[(blocks["cu"] > 0.2) | (blocks["z"] == blocks["z"].max())]
    terms = {"limit": "tonnes=300kt mill=80kt", "fill_holes": (-6750, 2700)}
    found = schedule(only_ore, **ECONOMICS, **GRADES, **TERMS, **terms, out="out")
    assert found.holes["period"].any() and verify("out", only_ore)
    totals = reserves("out").iloc[0]
    for name in ("ore_tonnes", "copper_metal"):
        assert totals[name] == close(found.simulations[name].mean())
    assert pckp_cli.evaluate("out", only_ore, time_limit=0).npv >= found.npv * (1 - 1e-12)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("CU=cu_1..cu_5", "no column 'cu_5'"),
        ("CU=cu_1..cu_4 AU=au_1..au_3", "unequal length: 4 for 'CU', 3 for 'AU'"),
        ("CU=cu_1..cu_201", "limit of 200"),
        ("CU=cu_1..cu_999999999", "limit of 200"),
        ("CU=cu_4..cu_1", "the lower first"),
        ("CU=cu_1..4", "both ends whole"),
        ("CU=cu_1..au_4", "both ends whole"),
        ("cu_1..cu_4", "must be like"),
        ("CU=cu_1 cu=cu_2", "twice"),
        ("copper=cu_1..cu_4", "no value and no limit uses.*'cu'"),
        ("value=value_1..value_4", "no value and no limit uses"),
        ("tonnes=cu_1..cu_4", "gives the tonnes"),
        ("z=cu_1..cu_4", "gives the position"),
    ],
)
def test_what_cannot_be_meant_is_refused(blocks, given, message):
    with pytest.raises(InputError, match=message):
        solve(blocks, **ECONOMICS, simulations=given)


def test_a_bad_cell_is_named_by_its_own_column_and_line(blocks):
    blocks.assign(cu_3=blocks["cu_3"].mask(blocks.index == 7, -1)).to_csv("model.csv", index=False)
    arguments = (
        "--slope",
        45,
        "--economics",
        SAMPLE / "copper.toml",
        "--simulations",
        "CU=cu_1..cu_4",
    )
    done = pckp("solve", "model.csv", *arguments)
    assert done.returncode == 2 and "line 9, column 'cu_3'" in done.stderr
    assert not Path("pckp_out").exists()


def test_too_many_blocks_for_so_many_simulations_are_refused(blocks, monkeypatch):
    monkeypatch.setattr(simulations, "MAX_SCHEDULED_CELLS", len(blocks) * COUNT - 1)
    with pytest.raises(InputError, match="times 4 simulations are past the limit"):
        schedule(blocks, **ECONOMICS, **GRADES, **TERMS, limit="tonnes=1Mt")


def test_generated_simulations_leave_the_deposit_as_it_is(blocks):
    generate("plain", (14, 14, 6), seed=1, no_arcs=True)
    plain = pd.read_parquet("plain/blocks.parquet").drop(columns="value")
    assert plain.equals(blocks[plain.columns])
    assert 0.5 < np.corrcoef(blocks["cu"], blocks["cu_1"])[0, 1] < 0.99


@pytest.mark.parametrize("with_ore", [False, True])
def test_reserves_of_simulated_values_have_the_mean_ore(blocks, with_ore):
    given = "value=value_1..value_2"
    if with_ore:
        shares = {"ore_tonnes": 0.9, "ore_1": 0.1, "ore_2": 0.3}
        blocks = blocks.assign(**{name: blocks["tonnes"] * each for name, each in shares.items()})
        given += " ore_tonnes=ore_1..ore_2"
    found = solve(blocks, slope=45, simulations=given, out="out")
    pit = blocks[found.blocks["x_frac"] > 0]
    share = 0.2 if with_ore else (pit[["value_1", "value_2"]] > 0).mean(axis=1)
    assert reserves("out")["ore_tonnes"][0] == close((pit["tonnes"] * share).sum())
    verify("out", blocks)


@pytest.mark.parametrize(
    ("name", "own"), [("value", "value_per_tonne_1"), ("value_per_tonne", "v")]
)
def test_a_rate_in_either_name_is_multiplied_by_the_tonnes(blocks, name, own):
    rate = (blocks["value_1"] / blocks["tonnes"]).round(2)
    plain = blocks[["x", "y", "z", "tonnes"]]
    right = solve(plain.assign(value=rate * blocks["tonnes"]), slope=45).objective
    terms = {"slope": 45, "value": name, "simulations": f"value={own},{own}"}
    assert solve(plain.assign(**{own: rate}), **terms).objective == close(right)


@pytest.mark.parametrize("mark", [np.nan, -99])
def test_a_simulation_with_no_grades_at_all_is_refused(blocks, mark):
    with pytest.raises(InputError, match="'au_3' is missing in every row"):
        solve(blocks.assign(au_3=mark), **ECONOMICS, **GRADES)


def test_an_uncertain_value_pays_from_the_factor_at_which_its_mean_does():
    blocks = pd.DataFrame({"x": [0, 10], "y": 0, "z": 0, "a": [10, 3], "b": [-6, -1]})
    found = shells(blocks, slope=45, block_size=10, simulations="value=a,b", out="out")
    assert list(found.blocks["revenue_factor"]) == close([0.6, 1 / 3])
    assert found.summary["objective"] == 3
    verify("out", blocks)


def test_simulations_may_be_numbered_in_brackets(blocks):
    renamed = blocks.rename(columns={f"cu_{n}": f"CU_SIM[0000{n}]" for n in range(1, COUNT + 1)})
    found = solve(renamed, **ECONOMICS, simulations="CU=CU_SIM[00001]..CU_SIM[00004]")
    assert found.objective == solve(blocks, **ECONOMICS, simulations="CU=cu_1..cu_4").objective


def test_likely_slips_are_warned_of_and_codes_are_refused(blocks):
    def warned(blocks, given):
        return str(solve(blocks, **ECONOMICS, simulations=given).warnings)

    assert "implausible" not in warned(blocks, GRADES["simulations"])
    assert "two names at once" in warned(blocks, "CU=cu_1..cu_2 AU=cu_1..cu_2")
    assert "one unit" in warned(blocks.eval("cu_1 = cu_1 / 100"), "CU=cu_1")
    by_code = {"processes.mill.cost": {"by": "CODE", "1": 9, "2": 14}}
    with pytest.raises(InputError, match="'CODE' is read as codes"):
        solve(blocks.assign(a=1, b=2), **ECONOMICS, set=by_code, simulations="CODE=a,b")
