import io
from functools import partial
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from pckp_cli import InputError, export, pushbacks, reserves, schedule, shells, solve
from tests.intake.test_study_economics import OUNCES, POUNDS, STUDY, deposit, in_pandas
from tests.support import MODEL, RUNS, SAMPLE, close, pckp

CONFIG = {"config": SAMPLE / "study.toml"}
TOTALS = ["tonnes", "ore_tonnes", "waste_tonnes", "copper_metal", "gold_metal"]
RESULTS = {
    "solve": partial(solve, **CONFIG),
    "shells": partial(shells, **CONFIG),
    "pushbacks": partial(pushbacks, **CONFIG, count=3, time_limit=0),
    "wide": partial(pushbacks, **CONFIG, count=2, min_width=30, time_limit=0),
    "schedule": partial(schedule, **CONFIG, time_limit=0),
    "stockpile": RUNS["stockpile"],
    "benches": RUNS["benches"],
}


@pytest.mark.parametrize("kind", RESULTS)
def test_any_grouping_adds_up_to_the_result(kind):
    result = RESULTS[kind](out="out", format="parquet" if kind == "shells" else "csv")
    group = next(word for word in ("period", "pushback", "shell") if word in result.blocks)
    table = getattr(result, "breakpoints" if group == "shell" else f"{group}s").set_index(group)
    right = result.summary["ultimate_pit"] if group == "shell" else table[TOTALS].sum()
    for by in (None, "bench", "destination", f"DENSITY,{group}", "destination,bench,zc"):
        found = reserves("out", by=by)
        assert found[TOTALS].sum().tolist() == close([right[name] for name in TOTALS])
        assert reserves("out", by=by, cutoffs="CU=0:1:0.5").query("cutoff == 0")[
            TOTALS
        ].sum().tolist() == close(found[TOTALS].sum().tolist())
    found = reserves("out", by=group).set_index(group)
    names = [*TOTALS, "strip_ratio", "copper_grade"]
    assert np.allclose(found[names], table.loc[found.index, names], rtol=1e-8, equal_nan=True)
    assert reserves("out", **{group: 2})["tonnes"][0] == close(table["tonnes"][:2].sum())
    assert reserves("out", **{group: [1, 2]})[f"to_{group}"].tolist() == [1, 2]


def test_a_capacity_counts_the_part_that_is_mined():
    lp = solve(**CONFIG, capacity="50%", out="lp").summary
    assert lp["split_fraction"] and reserves("lp")["tonnes"][0] == close(lp["weight_used"])
    whole = solve(**CONFIG, capacity="50%", integer=True, time_limit=0, out="whole").summary
    assert reserves("whole")["tonnes"][0] == close(whole["integer"]["weight"])


def test_groups_and_cutoffs_against_pandas():
    blocks = deposit()
    pit = solve(blocks, out="out", **STUDY).blocks.query("x_frac == 1").copy()
    is_ore = pit["destination"] != "waste"
    pit["ore"] = in_pandas(blocks)[1] * is_ore
    pit["copper"], pit["arsenic"] = (
        pit.tonnes * (1 - pit.LOSS) * pit[name] * is_ore for name in ("CU", "AS")
    )
    found = reserves("out", by=["class", "rock"], cutoffs={"CU": [0, 0.25, 0.5]}, grades="AS")
    assert len(found) == 18 and found.attrs["units"]["copper_metal"] == "lb"
    for row in found.itertuples():
        own = pit[(pit.CLASS == row.CLASS) & (pit.ROCK == row.ROCK) & (row.cutoff <= pit.CU)]
        assert (row.tonnes, row.ore_tonnes) == close((own.tonnes.sum(), own.ore.sum()))
        assert row.copper_metal == close(own.copper.sum() * POUNDS)
        assert row.mean_CU == close(np.average(own.CU, weights=own.tonnes))
        if own.ore.sum():
            assert row.AS_grade == close(own.arsenic.sum() / own.ore.sum())


def recovered_in_pandas(blocks):
    """The metal that each block's best destination recovers, under the economics of `STUDY`."""
    place, kept = in_pandas(blocks)[0].idxmax(axis=1), blocks.tonnes * (1 - blocks.LOSS)
    at_mill, at_leach = kept * (place == "mill"), kept * (place == "leach")
    copper = at_mill * (0.7 + 0.3 * blocks.CU).clip(upper=0.92) + at_leach * 0.5
    return pd.DataFrame(
        {
            "copper_recovered": copper * blocks.CU * POUNDS,
            "gold_recovered": at_mill * 0.6 * blocks.AU.clip(upper=0.4) * OUNCES,
            "arsenic_recovered": at_mill * 0.5 * blocks.AS * POUNDS,
        }
    )


@pytest.mark.parametrize("grades", [["CU"], ["CU_1", "CU_2"]], ids=["one", "simulated"])
def test_a_pit_recovers_metal_at_each_blocks_best_destination(grades):
    blocks = deposit().assign(CU_1=deposit(seed=1).CU, CU_2=deposit(seed=2).CU)
    simulations = {"CU": grades} if len(grades) > 1 else None
    is_mined = solve(blocks, out="out", simulations=simulations, **STUDY).blocks["x_frac"] == 1
    mean = sum(recovered_in_pandas(blocks.assign(CU=blocks[name])) for name in grades) / len(grades)
    right = mean[is_mined].groupby(blocks.ROCK).sum()
    found = reserves("out", by="ROCK").set_index("ROCK")
    assert list(found.columns[-3:]) == list(right.columns) and (right > 0).all(axis=None)
    assert np.allclose(found[right.columns], right, rtol=1e-9)
    assert found.attrs["units"]["gold_recovered"] == "oz"


@pytest.mark.parametrize("kind", ["schedule", "stockpile", "benches", "two_stage"])
def test_a_schedule_recovers_what_its_periods_do(kind):
    periods = (RESULTS | {"two_stage": RUNS["two_stage"]})[kind](out="out").periods
    found = reserves("out").iloc[0]
    for product in ("copper", "gold"):
        right = periods[[f"mill_{product}_recovered", f"leach_{product}_recovered"]].sum(axis=None)
        assert found[f"{product}_recovered"] == close(right, 1e-8) and right > 0


def test_a_model_of_values_has_ore_and_waste():
    pit = solve(SAMPLE / "blocks.csv", slope=45, out="out").summary["ultimate_pit"]
    found = reserves("out", by="destination").set_index("destination")["tonnes"]
    assert found.tolist() == close([pit["ore_tonnes"], pit["waste_tonnes"]])


def test_the_command_shows_units_and_totals_and_a_file_has_no_totals():
    RUNS["study"](out="out")
    shown = pckp("reserves", "out", "--by", "CLASS").stdout
    total = reserves("out")["copper_metal"][0]
    assert "(lb)" in shown and "Total" in shown and f"{total:,.0f}" in shown
    table = pd.read_csv(io.StringIO(pckp("reserves", "out", "--by", "CLASS", "-o", "-").stdout))
    assert table["copper_metal"].sum() == close(total) and set(table["copper_metal_unit"]) == {"lb"}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"by": "ROK"}, "--by names 'ROK'"),
        ({"cutoffs": "0:1:0.1"}, "must name a grade"),
        ({"period": 1}, "no periods"),
        ({"shell": 1, "period": 1}, "one of"),
        ({"out": "table.txt"}, "must end in"),
        ({"out": "out/blocks.csv"}, "is an input"),
    ],
)
def test_bad_options(options, words):
    solve(**MODEL, out="out")
    with pytest.raises(InputError, match=words):
        reserves("out", **options)


def test_a_folder_that_lacks_what_is_needed():
    RUNS["bound_only"](out="bound")
    with pytest.raises(InputError, match="only a bound"):
        reserves("bound")
    pit = solve(**MODEL, only_results=True, out="out").summary["ultimate_pit"]
    assert reserves("out")["ore_tonnes"][0] == close(pit["ore_tonnes"])
    with pytest.raises(InputError, match="--only-results"):
        reserves("out", cutoffs="CU=0:1:0.5")


def test_the_workbook_has_the_assumptions_and_each_table():
    result = RUNS["study"](out="out")
    export("out", "study.xlsx", discount_rate="10%", limit="tonnes=500kt")
    sheets = pd.read_excel("study.xlsx", sheet_name=None, engine="openpyxl")
    assert list(sheets) == [
        "assumptions",
        "figures",
        "breakpoints",
        "pits",
        "holes",
        "npv",
        "units",
    ]
    assert "min(0.92, 0.7 + 0.3 * CU)" in sheets["assumptions"].to_csv()
    assert "At 10% a year" in sheets["assumptions"].to_csv()
    assert sheets["figures"]["objective"][0] == close(result.summary["objective"])
    assert np.allclose(sheets["pits"], result.pits, equal_nan=True)
    assert sheets["breakpoints"]["revenue_factor_exact"].equals(
        result.breakpoints["revenue_factor_exact"]
    )
    assert sheets["units"].set_index("column")["unit"]["cum_gold_metal"] == "oz"
    assert np.allclose(
        sheets["npv"][["shell", "revenue_factor"]], result.pits[["shell", "revenue_factor"]]
    )


def test_each_pits_npv_as_a_table_counts_the_waste_that_has_no_rows():
    margin_only = ["finance={}", "products.copper.price=4"]
    table = RUNS["study"](set=margin_only, out="out").breakpoints
    export("out", "npv.csv", shell="all", discount_rate=0, limit="tonnes=300kt")
    assert pd.read_csv("npv.csv")["npv_worst"].tolist() == close(table["cum_value"].tolist(), 1e-8)
    first = table.iloc[0]
    export(
        "out", "npv.csv", shell=1, discount_rate="25%", limit=f"tonnes={first['tonnes'] / 2 + 1e-3}"
    )
    found = pd.read_csv("npv.csv").iloc[0]
    assert 0.5 * first["value"] < found["npv_best"] < first["value"]


def test_text_stays_text_in_a_workbook():
    labels = ["=1+1", "#N/A", "+cmd|' /C calc'!A0", "007", "a\x07b"]
    blocks = pd.DataFrame({"value": 1, "tonnes": 1, "=A1": labels})
    solve(blocks, pd.DataFrame({"block": [], "predecessor": []}), out="out")
    reserves("out", by="=A1", out="table.xlsx")
    cells = next(openpyxl.load_workbook("table.xlsx")["reserves"].iter_cols())
    assert {cell.data_type for cell in cells} == {"s"}
    assert {cell.value for cell in cells} == {"=A1", *labels[:4], "a�b"}
    reserves("out", by="=A1", out="table.csv")
    assert "\n'=1+1" in Path("table.csv").read_text()


def test_only_a_grade_is_diluted_and_a_mean_is_of_what_is_known():
    blocks = deposit().assign(BWI=15.0, S=[2.0, -99] * 144)
    solve(blocks, set="dilution=0.25", out="out", **STUDY)
    found = reserves("out", grades="BWI,S")
    assert (found["BWI_grade"][0], found["S_grade"][0]) == close((15, 1.6))
    terms = {"periods": 1, "discount_rate": 0, "bound_only": True, "grade": "mill.BWI=..14.9"}
    found = schedule(blocks, set="processes.leach.accepts=false", **terms, **STUDY)
    assert found.bound == 0


def test_elevations_are_the_models_own_where_z_counts_down():
    blocks = deposit()
    solve(blocks.assign(z=100 - blocks.z), z_down=True, out="out", **STUDY)
    assert reserves("out", by="bench")["elevation"].tolist() == [70, 80, 90, 100]


def test_each_pits_npv_may_be_limited_by_a_process():
    solve(**MODEL, set="processes.leach.accepts=false", out="out")
    for name in ("mill", "ore_tonnes"):
        export("out", f"{name}.csv", discount_rate="10%", limit=f"{name}=200kt")
    assert Path("mill.csv").read_text() == Path("ore_tonnes.csv").read_text()
