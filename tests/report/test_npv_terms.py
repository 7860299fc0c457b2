"""Each pit's NPV under limits by year, discounting, finance and prices by year."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pckp_cli import InputError, export, shells, solve, write_report
from tests.browsing import data_of, lines_of
from tests.support import MODEL, SAMPLE, close, grid_model

PRICES, INDEX = [14, 7, 12, 10], [0.8, 1.5, 1.25]
FINANCE = {"fixed_cost": 9, "initial_capital": 60, "capital": {"2": 25, "9": 40}}
FINANCE |= {"closure_cost": 30, "tax_rate": 0.3, "depreciation_periods": 3, "cost_index": INDEX}
HOURS = {"default": "1 + 0.02 * (30 - z)", "mill": 2.5}
DELAYS = {"start": 0, "middle": 0.5, "end": 1}
COLUMN = {"slope": 45, "block_size": 10, "open_sides": True}


def economics(prices=PRICES, finance=FINANCE, hours=HOURS):
    stated = {
        "mining_cost": 1,
        "products": {"metal": {"grade": "g", "price": prices, "royalty": 0.1, "selling_cost": 1}},
        "processes": {
            "mill": {"cost": 4, "recovery": {"metal": 0.9}},
            "leach": {"cost": 1, "recovery": {"metal": 0.5}},
        },
        "resources": {"hours": hours},
    }
    return stated | ({"finance": finance} if finance else {})


def deposit(seed, missing=0.0):
    """A barren top bench, which is whole, over three benches that have ore."""
    random = np.random.default_rng(seed)
    model = grid_model(random, (6, 5, 4)).drop(columns="value")
    model["tonnes"] += 1
    for name in ("g", "other"):
        is_ore = (random.random(len(model)) < 0.5) & (model["z"] < 30)
        model[name] = random.uniform(0.1, 4, len(model)).round(3) * is_ore
    return model[(model["z"] != 20) | (random.random(len(model)) >= missing)]


def accounts(rows, grade):
    """What each row sells, costs and uses, at the destination that is best in the long term."""
    sold = np.outer([0, 0.9, 0.5], grade)
    cost = np.array([1, 5, 2])
    place = (sold * (PRICES[-1] * 0.9 - 1) - cost[:, None] * INDEX[-1]).argmax(axis=0)
    a_tonne = {
        "sold": sold[place, np.arange(len(rows))],
        "cost": cost[place],
        "hours": np.where(place == 1, 2.5, 1 + 0.02 * (30 - rows["z"])),
        "mill": place == 1,
        "waste_tonnes": place == 0,
        "tonnes": 1,
    }
    return pd.DataFrame({name: rows["tonnes"] * each for name, each in a_tonne.items()})


def of_year(amounts, year):
    return amounts[min(year, len(amounts) - 1)]


def earnings(rock, year, prices=PRICES, index=INDEX):
    return rock["sold"] * (of_year(prices, year) * 0.9 - 1) - rock["cost"] * of_year(index, year)


def cash_by_year(lots, limits):
    """Take each lot a share at a time while the year has room."""
    cash, room = [0.0], {name: amounts[0] for name, amounts in limits.items()}
    for lot in lots.to_dict("records"):
        left = 1.0
        while True:
            share = min([left, *(room[name] / lot[name] for name in limits if lot[name] > 0)])
            cash[-1] += share * earnings(lot, len(cash) - 1)
            room = {name: room[name] - share * lot[name] for name in limits}
            if (left := left - share) < 1e-9:
                break
            room = {name: of_year(amounts, len(cash)) for name, amounts in limits.items()}
            cash.append(0.0)
    return cash


def ledger(cash, rate, delay):
    """Return the NPV before and after tax under FINANCE, and the life."""
    before = after = -60.0
    assets, loss = [[60.0, 20.0]], 0.0  # what is left to depreciate, and a year's part of it
    for year, earned in enumerate(cash, 1):
        is_last, capital = year == len(cash), FINANCE["capital"].get(str(year), 0)
        profit = earned - 9 - 30 * is_last
        written_off = capital * is_last
        for asset in assets:
            part = asset[0] if is_last else min(asset)
            asset[0] -= part
            written_off += part
        assets.append([capital, capital / 3])
        taxable = profit - written_off - loss
        loss = max(-taxable, 0)
        before += (profit - capital) / (1 + rate) ** (year - 1 + delay)
        after += (profit - capital - 0.3 * max(taxable, 0)) / (1 + rate) ** (year - 1 + delay)
    return before, after, len(cash)


def npvs(**terms):
    export("out", "npv.csv", **{"discount_rate": 0.1, "shell": "all"} | terms)
    return pd.read_csv("npv.csv")


def check_against_ledger(rock, limits, discounting):
    limit = {name: [*amounts, ...] for name, amounts in limits.items()}
    table = npvs(limit=limit, discounting=discounting)
    assert len(table) > 3 and (table["npv_after_tax_best"] < table["npv_best"]).any()
    rock = rock.assign(depth=-rock["z"])
    for pit in table.to_dict("records"):
        rows = rock[(rock["shell"] > 0) & (rock["shell"] <= pit["shell"])]
        for case, order in (("best", ["shell", "depth"]), ("worst", ["depth"])):
            cash = cash_by_year(rows.groupby(order).sum(), limits)
            found = [pit[f"{name}_{case}"] for name in ("npv", "npv_after_tax", "life")]
            assert found == pytest.approx(ledger(cash, 0.1, DELAYS[discounting]), abs=1e-5)
            assert pit.get("npv_ceiling", np.inf) >= found[0] - 1e-6
    return table


@pytest.mark.parametrize(
    ("seed", "limits", "discounting"),
    [
        (0, {"mill": [0, 7.3, 15.1], "tonnes": [40.7]}, "start"),
        (1, {"hours": [20.3, 0, 61.7], "waste_tonnes": [31.3, 17.9]}, "middle"),
        (2, {"tonnes": [0, 0, 33.1]}, "end"),
    ],
)
def test_every_pit_has_the_npvs_and_lives_of_a_ledger(seed, limits, discounting):
    blocks = solve(deposit(seed), economics=economics(), **COLUMN, out="out").blocks
    rock = accounts(blocks, blocks["g"]).join(blocks[["shell", "z"]].astype(float))
    table = check_against_ledger(rock, limits, discounting)
    assert list(table.select_dtypes("number"))[-7:] == [
        *("npv_best", "npv_worst", "npv_ceiling", "life_best", "life_worst"),
        *("npv_after_tax_best", "npv_after_tax_worst"),
    ]


def test_filled_holes_follow_the_cost_index_and_use_resources_at_their_position():
    model = deposit(3, missing=0.3)
    result = shells(model, economics=economics(), fill_holes="-3,3", **COLUMN, out="out")
    holes = pd.read_csv("out/holes.csv").assign(g=0.0)
    assert (holes["shell"] > 0).any()
    rows = pd.concat([result.blocks, holes], ignore_index=True)[["g", "tonnes", "shell", "z"]]
    rows = rows.astype(float)
    rock = accounts(rows, rows["g"]).join(rows[["shell", "z"]])
    check_against_ledger(rock, {"hours": [45.1], "waste_tonnes": [30.7, 14.3]}, "start")


def test_simulations_give_means_with_each_block_at_its_destination_in_each():
    model = deposit(4)
    simulations = {"g": ["g", "other"]}
    result = solve(model, economics=economics(), simulations=simulations, **COLUMN, out="out")
    rock = (accounts(model, model["g"]) + accounts(model, model["other"])) / 2
    rock = rock.join(result.blocks[["shell", "z"]].astype(float))
    check_against_ledger(rock, {"hours": [30.1, 55.3], "waste_tonnes": [29.9]}, "middle")


@pytest.mark.parametrize("seed", range(8))
def test_no_schedule_of_any_life_passes_the_ceiling(seed):
    random = np.random.default_rng(seed)
    model = pd.DataFrame({"x": [0, 0, 90, 90, 180], "y": 0, "z": [10, 0, 10, 0, 10]})
    model["tonnes"] = random.integers(1, 4, 5)
    model["g"] = random.uniform(0, 4, 5).round(2) * [0, 1, seed % 2, 1, 1]
    prices = [*random.integers(2, 30, 3).tolist(), PRICES[-1]]
    index = [*random.uniform(0.3, 2, 2).round(2).tolist(), INDEX[-1]]
    fixed, closure = [(0, 80), (12, 5), (1, 60), (0, 0)][seed // 2]
    finance = {"fixed_cost": fixed, "closure_cost": closure, "initial_capital": 3}
    finance |= {"capital": {"3": 6}, "cost_index": index}
    result = solve(model, economics=economics(prices, finance), **COLUMN, out="out")
    table = npvs(discount_rate=0.25, discounting="middle", limit="tonnes=2,4,... mill=0,3,...")

    rock = accounts(model, model["g"])
    years = np.array([0, 1, 2, 3, 4, 5, 30])  # 0 is never
    plans = np.array(list(itertools.product(years, repeat=5)))
    order = np.where(plans == 0, 99, plans)
    is_valid = (order[:, 0] <= order[:, 1]) & (order[:, 2] <= order[:, 3])
    life = plans.max(axis=1)
    npv = np.full(len(plans), -3.0)
    for year in range(1, 31):
        mined = plans == year
        is_valid &= mined @ rock["tonnes"].to_numpy() <= (2 if year == 1 else 4)
        is_valid &= mined @ rock["mill"].to_numpy() <= (0 if year == 1 else 3)
        outlay = (fixed + 6 * (year == 3)) * (year <= life) + closure * (year == life)
        earned = mined @ earnings(rock, year - 1, prices, index).to_numpy()
        npv += (earned - outlay) / 1.25 ** (year - 0.5)
    uses = rock[["tonnes", "mill"]].to_numpy()
    for pit in table.itertuples():
        size = uses[(result.blocks["shell"] <= pit.shell).fillna(False)].sum(axis=0)
        is_no_larger = ((plans > 0) @ uses <= size).all(axis=1)
        assert pit.npv_ceiling >= npv[is_valid & is_no_larger].max() - 1e-9
        assert pit.npv_ceiling >= max(pit.npv_best, pit.npv_worst) - 1e-9


def one_column(grades, tonnes=1.0, prices=10, finance=None):
    """Solve one column of blocks, from the top down. A tonne of grade 5 is worth 31 at the mill."""
    depths = np.arange(len(grades))
    model = pd.DataFrame({"x": 0, "y": 0, "z": -10 * depths, "g": grades, "tonnes": tonnes})
    solve(model, economics=economics(prices, finance), **COLUMN, out="out")


def test_a_year_with_no_mill_strips_the_waste_above_the_ore():
    one_column([0, 0, 5])
    stripped = npvs(discount_rate=1, limit="mill=0,1,... tonnes=2").iloc[0]
    assert stripped[["npv_best", "npv_worst", "life_best"]].tolist() == close([13.5, 13.5, 2])
    assert "npv_after_tax_best" not in stripped
    slower = npvs(discount_rate=1, limit="mill=0,1,... tonnes=1").iloc[0]
    assert slower[["npv_best", "life_best"]].tolist() == close([-1 - 1 / 2 + 31 / 4, 3])
    one_column([5, 0, 5])
    waiting = npvs(discount_rate=1, limit="mill=0,2,...").iloc[-1]
    assert waiting[["npv_best", "life_worst"]].tolist() == close([61 / 2, 2])


def test_the_ceiling_is_reached_where_there_is_one_best_schedule():
    finance = {"fixed_cost": 2, "initial_capital": 5, "closure_cost": 1}
    one_column([5, 5], prices=[12, 10], finance=finance)
    pit = npvs(discount_rate=1, limit=1).iloc[-1]
    assert [pit["npv_best"], pit["npv_ceiling"]] == close([-5 + (39.1 - 2) + (31 - 3) / 2] * 2)


def test_rounding_adds_no_year_to_a_pit_that_just_fits():
    one_column([5] * 9, tonnes=0.1)
    for limit, life in (("0.3", 3), ("0.1", 9), ("0.2,0.7,0,...", 2)):
        assert npvs(limit=limit).iloc[-1][["life_best", "life_worst"]].tolist() == [life, life]


def test_diluted_ore_counts_against_the_waste_as_the_tables_do():
    model = pd.DataFrame({"x": 0, "y": 0, "z": [30, 20, 10, 0], "g": [0, 0.5, 0, 9], "tonnes": 4})
    stated = economics(10, None) | {"dilution": 0.25}
    result = solve(model, economics=stated, **COLUMN, out="out")
    assert result.breakpoints["cum_waste_tonnes"].tolist() == [6]
    found = npvs(limit="waste_tonnes=7")
    assert found["life_best"].tolist() == [1] and "npv_ceiling" not in found
    assert npvs(limit="waste_tonnes=6.5")["life_best"].tolist() == [2]
    with pytest.raises(InputError, match="'waste_tonnes' ends with 0"):
        npvs(limit="waste_tonnes=6.5,0,...")


def test_the_page_and_the_workbook_state_the_terms_and_follow_the_net_npv():
    shells(**MODEL, out="out")
    terms = {"discount_rate": 0.1, "limit": "mill=0,40kt,80kt,... tonnes=300kt"}
    page = write_report("out", **terms).read_text()
    assert "The NPV is before fixed costs, capital and tax." in page
    assert "a yearly limit of 0; 40,000; and then 80,000 on mill and of 300,000 on tonnes" in page
    gross = npvs(**terms)

    finance = '[finance]\ncurrency = "USD"\nfixed_cost = "1M"\ntax_rate = 0.3\n'
    Path("economics.toml").write_text((SAMPLE / "copper.toml").read_text() + finance)
    shells(**MODEL | {"economics": "economics.toml"}, out="out")
    terms["discounting"] = "start"
    page, net = write_report("out", **terms).read_text(), npvs(**terms)
    peak = net.iloc[net["npv_best"].argmax()]
    assert peak["shell"] < gross["shell"][gross["npv_best"].argmax()]
    assert f"best case peaks at shell {peak['shell']:.0f}" in lines_of("pits")
    assert f"over a life of {peak['life_best']:.0f} years" in page
    assert "<th>NPV after tax, worst case</th>" in page
    assert "life in years, best case" in str(data_of())
    export("out", "study.xlsx", **terms | {"discounting": "end"})
    sheets = pd.read_excel("study.xlsx", sheet_name=None, engine="openpyxl")
    stated = sheets["assumptions"].to_csv()
    assert "at the end of each" in stated and "The fixed cost is 1,000,000 USD in each" in stated
    assert sheets["npv"]["life_best"].iloc[-1] == net["life_best"].iloc[-1]


def test_a_study_file_gives_the_terms_to_the_files_that_use_them():
    one_column([0, 5])
    terms = 'discount-rate = "100%"\ndiscounting = "end"\nlimit = { mill = [0, 1, "..."] }\n'
    Path("study.toml").write_text(f"[export]\n{terms}[report]\n{terms}")
    export("out", "npv.csv", config="study.toml")
    write_report("out", config="study.toml")
    export("out", "pit.obj", config="study.toml")
    drawn = lines_of("pits")["NPV, best case"]["y"]
    assert pd.read_csv("npv.csv")["npv_best"].tolist() == drawn == close([-1 / 2 + 31 / 4])


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"limit": "mill=1,2"}, r"must end in ,\.\.\."),
        ({"limit": "mill=1,0,..."}, "'mill' ends with 0, and the years before that cannot finish"),
        ({"limit": "tonnes=9 mill=1,1e-9,..."}, "on 'mill', the pit takes over 10,000 years"),
        ({"limit": "mill=0,0,..."}, "must have a positive amount"),
        ({"limit": "mill=-1,2,..."}, "none that is negative"),
        ({"limit": "mill=" + "1," * 1001 + "..."}, "over 1,000 amounts"),
        ({"limit": "huors=5"}, "The economics' resources: 'hours'"),
        ({"limit": 1, "discounting": "late"}, "start"),
        ({"discount_rate": None, "discounting": "end"}, "--discounting is for each pit's NPV"),
    ],
)
def test_bad_terms_are_refused(terms, message):
    one_column([5, 5])
    with pytest.raises(InputError, match=message):
        write_report("out", **{"discount_rate": 0.1} | terms)


def test_a_folder_that_lacks_what_the_terms_need_is_refused():
    solve(deposit(0), economics=economics(), **COLUMN, only_results=True, out="out")
    with pytest.raises(InputError, match=r"prices or costs by period needs\. Solve again"):
        npvs(limit=30)
    flat = economics(10, {"initial_capital": 7})
    result = solve(deposit(0), economics=flat, **COLUMN, only_results=True, out="out")
    found = npvs(discount_rate=0, limit=30)["npv_best"]
    assert found.tolist() == close((result.breakpoints["cum_value"] - 7).tolist())
    with pytest.raises(InputError, match=r"a limit on 'hours' needs\. Solve again"):
        npvs(limit="hours=30")

    by_column = economics(hours={"default": "other"})
    solve(deposit(3, missing=0.3), economics=by_column, fill_holes="-3,3", **COLUMN, out="out")
    with pytest.raises(InputError, match=r"only a position, resources\.hours\.default has no"):
        npvs(limit="hours=30")

    solve(
        grid_model(np.random.default_rng(0), (3, 3, 2)).drop(columns="tonnes"), slope=45, out="out"
    )
    with pytest.raises(InputError, match="has no tonnes of ore and waste"):
        npvs(limit="waste_tonnes=3")
