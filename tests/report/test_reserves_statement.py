"""A statement of reserves by class, and what it rests on, against sums in pandas."""

from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from pckp_cli import InputError, export, reserves, schedule, shells, solve
from tests.intake.test_study_economics import POUNDS, STUDY, deposit, in_pandas
from tests.report.test_reserves import recovered_in_pandas
from tests.report.test_reserves_of_schedules import PARTS, SIMULATED, ledger, run
from tests.support import MODEL, SAMPLE, close, pckp

pytestmark = pytest.mark.usefixtures("short_search")
TWO = "CLASS=1:Proven,2:Probable"
LAST_ROWS = ["Stock", "Total", "Other classes"]
BUSINESS = {
    "mining_cost": "2 + 0.01 * (35 - z)",
    "products": {
        "copper": {"grade": "CU", "grade_unit": "%", "price": [4.5, 4.2, 4, 4], "price_unit": "lb"}
    },
    "processes": {
        "mill": {"cost": 9, "recovery": {"copper": 0.9}},
        "leach": {"cost": "4 + LOSS", "recovery": {"copper": 0.5}},
    },
    "resources": {"truck_hours": {"reclaim": 0.001, "default": 0.003, "mill": "0.004 + 0 * z"}},
    "finance": {"currency": "USD", "first_year": 2028, "cost_index": [1, 1.1], "tax_rate": 0.3}
    | {"fixed_cost": "1M", "initial_capital": "12M", "capital": {"4": "3M"}, "closure_cost": 800},
}


def stated(statement=TWO, **options):
    found = reserves("out", statement=statement, **options)
    return found.set_index(found.columns[0])


@pytest.mark.parametrize("shell", [None, 5])
def test_each_row_against_pandas(shell):
    blocks = deposit()
    pits = shells(blocks, out="out", **STUDY).blocks[["shell", "revenue_factor"]].astype(float)
    is_mined = pits["shell"] <= shell if shell else pits["revenue_factor"] < 1
    values, feed = in_pandas(blocks)
    is_ore = (values.idxmax(axis=1) != "waste") & is_mined
    kept = blocks.tonnes * (1 - blocks.LOSS)
    ore = recovered_in_pandas(blocks).assign(ore_tonnes=feed, AS=kept * blocks.AS)
    ore = ore.assign(copper_metal=kept * blocks.CU * POUNDS)[is_ore]
    one, two, three = (ore[blocks.CLASS[is_ore] == code].sum() for code in (1, 2, 3))
    right = pd.DataFrame([two, one, 0 * one, one + two, three])
    right["copper_grade"] = right.copper_metal / POUNDS / right.ore_tonnes
    right["AS_grade"] = right.pop("AS") / right.ore_tonnes
    found = stated("class=2.0:Probable, 1:Proven", shell=shell, grades="AS")
    assert found.index.name == "CLASS" and list(found.index) == ["Probable", "Proven", *LAST_ROWS]
    assert np.allclose(found[right.columns], right, rtol=1e-8, equal_nan=True)
    assert not {"tonnes", "waste_tonnes", "strip_ratio"} & set(found)
    assert found.attrs["totals"] == close(found.loc["Total"].to_dict())
    assert shell or three.ore_tonnes > 0


def test_codes_may_share_a_name_be_text_or_match_nothing():
    solve(deposit(), out="out", **STUDY)
    by_class, by_rock = (reserves("out", by=by)["ore_tonnes"] for by in ("CLASS", "ROCK"))
    both = by_class[0] + by_class[2]
    found = stated({"CLASS": {1: "A, B", 9: "None", 3: "A, B"}})["ore_tonnes"]
    assert list(found.index) == ["A, B", "None", *LAST_ROWS]
    assert found.tolist() == close([both, 0, 0, both, by_class[1]])
    assert stated("ROCK=ox:Oxide")["ore_tonnes"].iloc[[0, -1]].tolist() == close(list(by_rock))
    told = pckp("reserves", "out", "--statement", "CLASS=1:Proven,9:None").stderr
    assert "names '9', and no block has" in told and "other classes is not in the total" in told


@pytest.mark.parametrize("options", [{}, SIMULATED], ids=["one", "simulated"])
def test_a_schedules_stock_counts_in_its_class_and_what_is_no_ore_stays_apart(options):
    result = run(**options)
    names = [*PARTS, "metal_metal", "metal_recovered"]
    for last in (2, 4):
        right = ledger(result)[lambda each, last=last: each.period <= last].groupby("ROCK")[names]
        a, b = right.sum().to_numpy()
        found = stated("ROCK=B:Proven", period=last)
        assert np.allclose(found[names], [b, 0 * b, b, a], rtol=1e-8)
        cutoffs = result.periods["mill_cutoff"][:last]
        assert found.attrs["period_cutoffs"] == {"mill": close((cutoffs.min(), cutoffs.max()))}
        assert f"{cutoffs.min():.3g}" in dict(found.attrs["assumptions"])["Cut-off applied"]


def test_filled_waste_and_a_part_of_a_shell_count_as_in_other_tables():
    solve(config=SAMPLE / "study.toml", capacity="50%", out="out")
    right, found = reserves("out", by="CLASS"), stated()
    assert np.allclose(found[:2], right[found.columns][:2], rtol=1e-9, equal_nan=True)


def test_every_output_has_the_prices_costs_and_cutoffs():
    solve(deposit(), slope=45, economics=BUSINESS, out="out")
    cutoff = 9 * 1.1 / (POUNDS * 4 * 0.9)
    lines = [
        "price (by period: 4.5, 4.2, and 4 from period 3 on) USD per lb",
        "2 + 0.01 * (35 - z) USD per t",
        "mill: cost 9, recovery (copper 0.9)",
        f"copper to mill: {cutoff:.3f} % marginal",
        "multiplied by (by period: 1, and 1.1 from period 2 on)",
        "0.004 + 0 * z to mill; 0.003 to any other destination; 0.001 when reclaimed",
        "12,000,000 USD before period 1; 3,000,000 USD in period 4",
        "1,000,000 USD in every period",
        "800 USD in the last period",
        "30%, with capital depreciated over the rest",
        "period 1 is 2028",
        "the last of each list by period holds",
    ]
    found = stated()
    for name in ("table.xlsx", "table.csv", "table.parquet"):
        reserves("out", statement=TWO, out=name)
    export("out", "study.xlsx")
    book, study = (
        pd.read_excel(name, None, engine="openpyxl") for name in ("table.xlsx", "study.xlsx")
    )
    plain = pd.read_csv("table.csv"), pd.read_parquet("table.parquet")
    shown = " ".join(pckp("reserves", "out", "--statement", TWO).stdout.split())
    texts = [shown, str(found.attrs["assumptions"]), *(each["assumptions"][3] for each in plain)]
    texts += [each["assumptions"].to_csv() for each in (book, study)]
    assert not [line for text in texts for line in lines if line not in text]
    assert "Dilution 0 Ore loss 0" in shown and shown.count("Total") == 1
    assert f"Total {found['ore_tonnes']['Total']:,.0f}" in shown
    assert found.attrs["economics"] == BUSINESS and found.attrs["period_cutoffs"] == {}
    assert found.attrs["cutoffs"][0]["marginal"] == close(cutoff, 1e-5)
    for table in (book["reserves"], *plain):
        assert table["CLASS"].tolist() == ["Proven", "Probable", *LAST_ROWS]
        assert np.allclose(table[found.columns], found, equal_nan=True)
    for table in plain:
        assert set(table["copper_price"]) == {4} and table["copper_price_unit"][0] == "USD per lb"
        assert table["mill_copper_marginal_cutoff"][0] == close(cutoff, 1e-5)
        assert "leach_copper_marginal_cutoff" not in table  # its cost differs from block to block


def test_a_price_or_a_cutoff_that_differs_by_rock_has_no_column():
    price = {"products.copper.price": {"by": "ROCK", "OX": 4, "SUL": 3}}
    solve(deposit(), set=price, out="out", **STUDY)
    reserves("out", statement=TWO, out="table.csv")
    names = pd.read_csv("table.csv").filter(regex="(price|cutoff)$").columns
    assert list(names) == ["gold_price", "arsenic_price"]


def test_without_economics_there_are_only_tonnes_and_names_stay_text():
    blocks = pd.DataFrame({"value": [5, 3, -1], "tonnes": [1, 2, 4], "=A1": ["a", "b", "a"]})
    arcs = pd.DataFrame({"block": [0], "predecessor": [2]})
    schedule(blocks, arcs, periods=1, discount_rate=0, limit="tonnes=7", out="out")
    text = "=A1=a:=1+1,b:[red]\x1b[2J"
    found = stated(text, out="table.xlsx")
    assert found.to_dict("list") == {"ore_tonnes": [1, 2, 0, 3, 0]}
    assert "not known" in dict(found.attrs["assumptions"])["Prices"]
    cells = next(openpyxl.load_workbook("table.xlsx")["reserves"].iter_cols())[:2]
    assert [(cell.value, cell.data_type) for cell in cells] == [("=A1", "s"), ("=1+1", "s")]
    stated(text, out="table.csv")
    assert "\n'=1+1" in Path("table.csv").read_text()
    shown = pckp("reserves", "out", "--statement", text).stdout
    assert shown.count("[red]\\x1b[2J") == 2 and "\x1b" not in shown


@pytest.mark.parametrize("line", [f'"{TWO}"', '{ CLASS = { 1 = "Proven", 2 = "Probable" } }'])
def test_a_study_file_may_ask_for_it_and_the_command_line_wins(line):
    solve(deposit(), out="out", **STUDY)
    Path("study.toml").write_text(f'by = "ROCK"\n[reserves]\nstatement = {line}\n')
    assert reserves("out", config="study.toml").equals(reserves("out", statement=TWO))
    assert reserves("out", config="study.toml", by="z").equals(reserves("out", by="z"))
    assert stated(config=SAMPLE / "study.toml").equals(stated())


def test_bad_statements():
    shells(deposit(), out="out", **STUDY)
    malformed = ["CLASS", "CLASS=", "1:Proven", "CLASS=1,2:Proven", "CLASS=1:A;2:B", "CLASS=1:A,"]
    tables = [{}, {"CLASS": {}}, {1: "Proven"}, {"CLASS": {"Proven": [1]}}]
    faults = [({"statement": each}, "must be a column and then") for each in malformed]
    faults += [({"statement": each}, "must have one column") for each in tables]
    faults += [
        ({"statement": "CLASS=1:"}, "empty code or name"),
        ({"statement": "CLASS=1:A,1:B"}, "'1' twice"),
        ({"statement": "CLASS=1:A,1.0:B"}, "twice, as '1.0' and '1'"),
        ({"statement": "ROCK=ox:A,OX:B"}, "twice, as 'ox' and 'OX'"),
        ({"statement": "CLASS=1:total"}, "every statement has a row"),
        ({"statement": "CLAS=1:A"}, "--statement names 'CLAS', and the blocks have"),
        ({"statement": "CLASS=7:A,8:B"}, "no block has that 'CLASS'. The blocks have '1', '2'"),
        ({"by": "ROCK"}, "Drop --by"),
        ({"cutoffs": "CU=0,1"}, "Drop --cutoffs"),
        ({"shell": [1, 2]}, "one pit"),
        ({"shell": "all"}, "one pit"),
        ({"shell": 0.8}, "not a revenue factor"),
    ]
    for options, words in faults:
        with pytest.raises(InputError, match=words):
            reserves("out", **{"statement": TWO} | options)
    solve(**MODEL, only_results=True, out="out")
    with pytest.raises(InputError, match="--only-results"):
        stated()
