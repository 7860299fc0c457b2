"""Feed that loses money and stock that is never reclaimed, against a ledger of every block."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pckp_cli import InputError, evaluate, export, reserves, schedule, write_report
from tests.browsing import cards, figure, opened, rows_of
from tests.support import ROOT, RUNS, close, pckp

pytestmark = pytest.mark.usefixtures("short_search")
RELEASED = ROOT / "tests/api/released/1-later"
PARTS = ["ore_tonnes", "unprofitable_tonnes", "unreclaimed_tonnes"]
DILUTION, LOSS, COST, RECOVERY = 0.1, 0.05, 4, 0.9
ECONOMICS = {
    "mining_cost": 1,
    "dilution": DILUTION,
    "ore_loss": LOSS,
    "products": {"metal": {"grade": "g", "price": 1}},
    "processes": {"mill": {"cost": COST, "recovery": {"metal": RECOVERY}, "accepts_loss": True}},
    "stockpiles": {"low": {"feeds": "mill", "rehandle_cost": 0.1}},
}
# Period 3 can be fed only from the pile, and period 4 needs more than the ore that is left.
TERMS = {"periods": 4, "discount_rate": 0.1, "economics": ECONOMICS}
TERMS |= {"limit": {"tonnes": [200, 200, 0, 200], "mill": 70}}
TERMS |= {"at_least": {"mill": 60, "low": [60, 60, 0, 20]}}
ONLY_ORE = {"set": "processes.mill.accepts_loss=false", "at_least": {"low": [30, 30, 0, 10]}}
SIMULATED = {"simulations": "g=g_1..g_2"}


def run(**options):
    random, count = np.random.default_rng(0), 60
    grades = random.choice([0, 0, 1, 2, 2, 3, 3, 4, 6, 14], (3, count))
    blocks = pd.DataFrame({"id": range(count), "tonnes": random.integers(8, 13, count)})
    blocks[["g", "g_1", "g_2"]], blocks["ROCK"] = grades.T, random.choice(["A", "B"], count)
    blocks.to_csv("blocks.csv", index=False)
    Path("arcs.csv").write_text("block,predecessor\n1,0\n")
    return schedule("blocks.csv", "arcs.csv", **TERMS | options, out="out")


def ledger(result, best_price=1):
    """Each mined block's ore, feed at a loss, stock left and metal, followed period by period."""
    blocks = pd.read_csv("blocks.csv").assign(period=result.blocks["period"].fillna(0).astype(int))
    feed = blocks["tonnes"] * (1 - LOSS) * (1 + DILUTION)
    runs = [("g", result.blocks["destination"], result.periods)]
    if "simulated" in result.summary:
        runs = [
            (f"g_{number}", result.destinations[f"simulation_{number}"], periods)
            for number, periods in result.simulation_periods.groupby("simulation")
        ]
    total = 0
    for column, destination, periods in runs:
        fed, lying, destination = 0 * feed, 0 * feed, destination.astype(object).fillna("")
        for row in periods.itertuples():
            leaving = lying * (row.low_out / lying.sum() if row.low_out else 0)
            mined = feed * (blocks["period"] == row.period)
            fed += leaving + mined * (destination == "mill")
            lying += mined * (destination == "low") - leaving
        grade = blocks[column] / (1 + DILUTION)
        pays = grade * RECOVERY * best_price > COST
        parts = fed * pays, fed * ~pays, lying, fed * pays * grade
        total += pd.DataFrame(dict(zip([*PARTS, "metal_metal"], parts, strict=True))) / len(runs)
    total["metal_recovered"] = total["metal_metal"] * RECOVERY
    return blocks.join(total).query("period > 0")


def assert_same(found, right, columns=(*PARTS, "metal_metal", "metal_recovered")):
    assert np.allclose(found[list(columns)], right[list(columns)], rtol=1e-8, atol=1e-6)


@pytest.mark.parametrize("options", [{}, SIMULATED], ids=["one", "simulated"])
def test_every_grouping_against_the_ledger(options):
    result = run(**options)
    right = ledger(result)
    assert (right[PARTS].sum() > 10).all() and result.periods["low_out"].sum() > 50
    for by in ("period", "ROCK", "id"):
        found = reserves("out", by=by, grades="g").set_index(by).sort_index()
        assert_same(found, right.groupby(by).sum(numeric_only=True))
        assert found[["waste_tonnes", *PARTS]].sum(axis=1).tolist() == close(list(found["tonnes"]))
        for grade in ("metal_grade", "g_grade"):
            metal = (found[grade] * found["ore_tonnes"]).fillna(0)
            assert metal.tolist() == close(found["metal_metal"].tolist(), 1e-8)
    whole = reserves("out").iloc[0]
    assert list(whole.index[-3:]) == [*PARTS[1:], "metal_recovered"]
    assert whole["waste_tonnes"] == close(result.periods["waste_tonnes"].sum())
    assert whole["strip_ratio"] == close(whole["tonnes"] / whole["ore_tonnes"] - 1)
    assert_same(
        reserves("out", period=2).iloc[0], right.query("period <= 2").sum(numeric_only=True)
    )
    grade = right[["g_1", "g_2"]].mean(axis=1) if options else right["g"]
    above = reserves("out", cutoffs={"g": [0, 2.5, 7]})
    assert list(above.columns[-4:]) == ["mean_g", *PARTS[1:], "metal_recovered"]
    for _, row in above.iterrows():
        assert_same(row, right[grade >= row["cutoff"]].sum(numeric_only=True))


def test_a_score_against_the_ledger():
    run()
    right = ledger(evaluate("out", **SIMULATED, out="score"))
    assert_same(reserves("score").iloc[0], right.sum(numeric_only=True))


@pytest.mark.parametrize("options", [{}, SIMULATED], ids=["one", "simulated"])
def test_only_results_still_shows_the_stock_that_is_left(options):
    right = ledger(run(**ONLY_ORE, **options, only_results=True))
    found = reserves("out", by="period").set_index("period")
    assert "unprofitable_tonnes" not in found and right["unreclaimed_tonnes"].sum() > 5
    assert_same(found, right.groupby("period").sum(numeric_only=True), PARTS[::2])


def test_only_results_tells_feed_at_a_loss_by_its_value_or_stops():
    direct = {"limit": "tonnes=200 low=0", "at_least": "mill=100"}
    right = ledger(run(**direct, only_results=True)).sum(numeric_only=True)
    assert right["unprofitable_tonnes"] > 10
    assert_same(reserves("out").iloc[0], right, PARTS)
    right = ledger(run(at_least=None, only_results=True)).sum(numeric_only=True)
    assert_same(reserves("out").iloc[0], right, PARTS)
    run(only_results=True)  # a stockpiled block's value is only its mining cost
    with pytest.raises(InputError, match="feed that loses money.*--only-results"):
        reserves("out")
    assert "ore (t)" not in write_report("out").read_text()


def state_prices(prices):
    """Give the result prices by period. The last is the one that its blocks were valued at."""
    summary = json.loads(Path("out/summary.json").read_text())
    summary["economics"]["products"]["metal"]["price"] = prices
    Path("out/summary.json").write_text(json.dumps(summary))


def test_feed_that_pays_at_some_periods_price_is_ore():
    result = run()
    state_prices([0.5, 2, 1])
    right = ledger(result, best_price=2).sum(numeric_only=True)
    assert right["ore_tonnes"] > ledger(result)["ore_tonnes"].sum() + 10
    assert_same(reserves("out").iloc[0], right)


def test_only_results_stops_if_feed_may_pay_at_another_periods_price():
    run(limit="tonnes=200 low=0", at_least="mill=100", only_results=True)
    state_prices([2, 1])
    with pytest.raises(InputError, match="feed that loses money.*--only-results"):
        reserves("out")
    result = run(limit="tonnes=200 low=0", at_least=None, only_results=True)
    state_prices([2, 1])  # all of this feed pays at the long-term price
    assert_same(reserves("out").iloc[0], ledger(result).sum(numeric_only=True), PARTS)


def test_the_part_of_a_pushback_that_a_schedule_leaves_is_no_reserve():
    RUNS["benches"](out="design")
    following = {"pushbacks": "design", "count": None, "limit": "tonnes=200kt"}
    result = RUNS["benches"](**following, out="out")
    last = int(result.pushbacks["pushback"].max())
    assert result.pushbacks["tonnes"].sum() > result.periods["tonnes"].sum()
    assert reserves("out", pushback=last).equals(reserves("out"))


def test_with_destination_columns_feed_that_is_worth_more_as_waste_is_apart():
    blocks = pd.DataFrame({"tonnes": [1, 2, 4, 8], "dump": -2, "mill": [9, -1, -2, -5]})
    arcs = pd.DataFrame({"block": [], "predecessor": []})
    terms = {"periods": 1, "discount_rate": 0, "at_least": "mill=15", "out": "out"}
    schedule(blocks, arcs, destination={"waste": "dump", "mill": "mill"}, **terms)
    assert reserves("out").iloc[0][PARTS[:2]].tolist() == [3, 12]


@pytest.mark.parametrize("name", ["barren_feed", "stock_left", "design"])
def test_folders_of_an_earlier_release(name):
    found = reserves(RELEASED / name).iloc[0].reindex(PARTS, fill_value=0)
    blocks, periods = (pd.read_csv(RELEASED / name / f"{t}.csv") for t in ("blocks", "periods"))
    poor = blocks["ore_tonnes"] * (blocks["CU"] * 22.0462 * 3 * 0.88 < 9)
    at_a_loss, left, poor_stock = poor[blocks["destination"] == "mill"].sum(), 0, 0
    for row in periods.itertuples() if "low_out" in periods else ():
        reclaimed = poor_stock * row.low_out / (left or 1)
        poor_stock += poor[
            (blocks["destination"] == "low") & (blocks["period"] == row.period)
        ].sum()
        at_a_loss, left, poor_stock = at_a_loss + reclaimed, row.low_stock, poor_stock - reclaimed
    assert found.tolist() == close(
        [periods["ore_tonnes"].sum() - at_a_loss - left, at_a_loss, left]
    )


def test_the_page_the_workbook_and_the_terminal_agree_with_the_reserves(browser):
    run()
    whole, by_period = reserves("out").iloc[0], reserves("out", by="period")
    titles = ["ore (t)", "feed at a loss (t)", "stock never reclaimed (t)", "metal metal"]
    titles = dict(zip(titles, [*PARTS, "metal_metal"], strict=True))
    write_report("out")
    with opened(browser) as page:
        shown, total = cards(page), rows_of(page, "#reserves")[-1]
        periods = rows_of(page, "table:has(th:text-is('feed at a loss (t)')):not(#reserves)")
    for title, name in titles.items():
        in_periods = sum(figure(row[title]) for row in periods)
        assert [shown[title], figure(total[title]), in_periods] == close([whole[name]] * 3, 2e-3)
    assert figure(total["metal recovered"]) == close(whole["metal_recovered"], 2e-3)
    export("out", "book.xlsx")
    assert_same(pd.read_excel("book.xlsx", "reserves", engine="openpyxl"), by_period)
    done = pckp("reserves", "out")
    assert "unreclaimed" in done.stdout and "never reclaimed is no ore" in done.stderr
