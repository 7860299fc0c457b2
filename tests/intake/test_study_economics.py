"""Economics that use every key, against the same worked out in pandas."""

import numpy as np
import pandas as pd
import pytest

from pckp_cli import InputError, inspect, reserves, schedule, shells, solve, verify
from tests.oracles import each_period, plain_cone_arcs, routed_optimum
from tests.support import OPEN_45, close, grid_model, shells_of

POUNDS, OUNCES = 10_000 / 453.59237, 1 / 31.1034768  # in a tonne, at 1% and at 1 g/t
ECONOMICS = {
    "mining_cost": "2.2 + 0.04 * max(0, (35 - z) / 10)",
    "dilution": {"by": "ROCK", "OX": 0.1, "default": 0.05},
    "ore_loss": "LOSS",
    "products": {
        "copper": {"grade": "CU", "grade_unit": "%", "price": 4, "price_unit": "lb"}
        | {"selling_cost": 0.6, "royalty": 0.03},
        "gold": {"grade": "min(AU, 0.4)", "grade_unit": "g/t", "price": 2000, "price_unit": "oz"}
        | {"royalty": "0.05 if AU > 0.2 else 0.02"},
        "arsenic": {"grade": "AS", "grade_unit": "%", "price": -2, "price_unit": "lb"},
    },
    "processes": {
        "mill": {
            "accepts": "CLASS <= 2",
            "cost": {"by": "ROCK", "OX": 9, "SUL": {"by": "CLASS", "1": 11, "default": "10 + CU"}},
            "recovery": {"copper": "min(0.92, 0.7 + 0.3 * CU)", "gold": 0.6, "arsenic": 0.5},
        },
        "leach": {
            "accepts": {"by": "ROCK", "OX": True, "SUL": False},
            "cost": 3.5,
            "recovery": {"copper": 0.5},
        },
    },
}
STUDY = {"slope": 45, "economics": ECONOMICS}


def deposit(shape=(9, 8, 4), seed=0):
    random = np.random.default_rng(seed)
    blocks = grid_model(random, shape)[["x", "y", "z"]]
    count = len(blocks)
    return blocks.assign(
        tonnes=random.integers(2400, 2900, count),
        CU=(random.exponential(0.4, count) * (random.random(count) < 0.6)).round(3),
        AU=random.exponential(0.15, count).round(3),
        AS=random.exponential(0.03, count).round(3),
        ROCK=random.choice(["OX", "SUL"], count),
        CLASS=random.integers(1, 4, count),
        LOSS=random.choice([0.02, 0.04], count),
    )


def in_pandas(blocks, factor=1.0):
    """Each block's value at each destination, or NaN where it may not go, and its feed."""
    b = blocks
    mining = 2.2 + 0.04 * ((35 - b.z) / 10).clip(lower=0)
    dilution = np.where(b.ROCK == "OX", 0.1, 0.05)
    copper = b.CU * POUNDS * (4 * 0.97 - 0.6)
    gold = b.AU.clip(upper=0.4) * OUNCES * 2000 * (1 - np.where(b.AU > 0.2, 0.05, 0.02))
    milled = copper * (0.7 + 0.3 * b.CU).clip(upper=0.92) + 0.6 * gold - 0.5 * b.AS * POUNDS * 2
    cost = np.select([b.ROCK == "OX", b.CLASS == 1], [9, 11], 10 + b.CU)
    earned = {
        "waste": 0 * mining,
        "mill": (factor * milled - (1 + dilution) * cost).where(b.CLASS <= 2),
        "leach": (factor * copper * 0.5 - (1 + dilution) * 3.5).where(b.ROCK == "OX"),
    }
    values = pd.DataFrame(
        {name: b.tonnes * ((1 - b.LOSS) * each - mining) for name, each in earned.items()}
    )
    return values, b.tonnes * (1 - b.LOSS) * (1 + dilution)


def test_values_ore_and_metal():
    blocks = deposit()
    (values, feed), found = in_pandas(blocks), solve(blocks, out="out", **STUDY)
    assert found.blocks["value"].tolist() == close(values.max(axis=1).tolist(), 1e-9)
    assert found.blocks["destination"].tolist() == values.idxmax(axis=1).tolist()
    assert set(found.blocks["destination"]) == {"waste", "mill", "leach"}
    is_ore = values.idxmax(axis=1) != "waste"
    assert found.blocks["ore_tonnes"].tolist() == close((feed * is_ore).tolist())
    right = solve(blocks.assign(value=values.max(axis=1)), slope=45)
    assert found.objective == close(right.objective) and shells_of(found) == shells_of(right)
    pit, ore = found.summary["ultimate_pit"], blocks[is_ore & right.blocks["shell"].notna()]
    contained = (ore.tonnes * (1 - ore.LOSS) * ore.CU).sum()
    assert pit["copper_metal"] == close(contained * POUNDS)
    assert pit["copper_grade"] == close(contained / feed[ore.index].sum())
    verify("out", blocks)


def test_the_pit_at_each_factor():
    blocks = deposit()
    found = shells(blocks, factors="0:1.8:0.15", out="out", **STUDY)
    assert found.pits["revenue_factor"].tolist() == close([step * 0.15 for step in range(13)])
    for pit in found.pits.itertuples():
        values = in_pandas(blocks, pit.revenue_factor)[0].max(axis=1)
        right = solve(blocks.assign(value=values), slope=45)
        mined = right.blocks["shell"].notna()
        assert (found.blocks["revenue_factor"] < pit.revenue_factor).tolist() == mined.tolist()
        assert pit.value_at_factor == close(right.objective, 1e-8)
        assert (pit.blocks, pit.tonnes) == (mined.sum(), blocks.tonnes[mined].sum())
        assert pit.value == close(found.blocks["value"][mined].sum())
    verify("out", blocks)


@pytest.mark.parametrize("seed", range(3))
def test_a_schedule_feeds_diluted_ore_where_it_is_accepted(seed, short_search):
    blocks = deposit((4, 3, 3), seed)
    values, feed = in_pandas(blocks)
    fed = np.outer(feed, [0, 1, 0])
    grade = blocks.CU * blocks.tonnes * (1 - blocks.LOSS) / feed
    waste = np.outer(blocks.tonnes, [1, 1, 1]) - np.outer(feed, [0, 1, 1])
    sums = each_period(-np.inf, 30_000, np.outer(blocks.tonnes, [1, 1, 1]), 2)
    sums += each_period(-np.inf, 9000, fed, 2) + each_period(-np.inf, 14_000, waste, 2)
    sums += each_period(0, np.inf, fed * (grade.to_numpy()[:, None] - 0.55), 2)
    arcs = plain_cone_arcs(blocks[["x", "y", "z"]].to_numpy(), lambda *_: 45, 8, 10)
    terms = values.to_numpy(), arcs, 1.1 ** -np.arange(2), sums
    limits = {"limit": {"tonnes": 30_000, "mill": 9000, "waste": 14_000}, "grade": "mill.CU=0.55.."}
    any_feed = {name: own | {"accepts_loss": True} for name, own in ECONOMICS["processes"].items()}
    study = OPEN_45 | {"economics": ECONOMICS | {"processes": any_feed}}
    found = schedule(blocks, periods=2, discount_rate=0.1, out="out", **limits, **study)
    assert found.proved_bound == close(routed_optimum(*terms), 1e-6)
    assert found.npv == close(routed_optimum(*terms, integer=True), 1e-6)
    milled = found.blocks[found.blocks["destination"] == "mill"]
    right = feed[milled.index].groupby(milled["period"]).sum().reindex([1, 2], fill_value=0)
    assert found.periods["mill_tonnes"].tolist() == close(right.tolist())
    table = found.periods
    assert (table["ore_tonnes"] + table["waste_tonnes"]).tolist() == close(table["tonnes"].tolist())
    cash_flow = table["revenue"] - table["mining_cost"] - table["processing_cost"]
    assert cash_flow.tolist() == close(table["cash_flow"].tolist(), 1e-8)
    verify("out", blocks)


def test_a_stockpile_holds_diluted_ore_that_its_process_accepts(short_search):
    blocks, pile = deposit(), {"feeds": "mill", "rehandle_cost": 0.5, "capacity": 40_000}
    economics = ECONOMICS | {"stockpiles": {"low": pile}}
    limit = {"tonnes": "400kt,200kt,0", "mill": "60kt"}
    found = schedule(
        blocks, slope=45, economics=economics, periods=3, discount_rate=0.1, limit=limit, out="out"
    )
    piled, table = found.blocks[found.blocks["destination"] == "low"], found.periods
    assert len(piled) and (piled["CLASS"] <= 2).all()
    assert table["low_in"].sum() == close(in_pandas(blocks)[1][piled.index].sum())
    assert table["low_stock"].max() <= 40_000 and table["mill_tonnes"][2] == close(
        table["low_out"][2]
    )
    cash_flow = table["revenue"] - table["mining_cost"] - table["processing_cost"]
    assert cash_flow.tolist() == close(table["cash_flow"].tolist(), 1e-8)
    assert reserves("out")["copper_metal"][0] == close(table["copper_metal"].sum())
    verify("out", blocks)


def test_a_block_starts_to_pay_at_its_cutoffs():
    blocks = deposit()
    cutoffs = [
        each
        for each in inspect(blocks, economics=ECONOMICS)["cutoffs"]
        if each["product"] == "copper"
    ]
    kinds = [(each["process"], *each["rock"].values()) for each in cutoffs]
    assert kinds == [*(("mill", c, r) for c in "12" for r in ("OX", "SUL")), ("leach", "OX")]
    for cutoff in cutoffs:
        block = {"tonnes": 1, "AU": 0, "AS": 0, "ROCK": cutoff["rock"]["ROCK"], **cutoff["at"]}
        block["CLASS"] = int(cutoff["rock"].get("CLASS", 1))
        for key in ("marginal", "break_even"):
            values = in_pandas(
                pd.DataFrame([block] * 2).assign(CU=np.array([0.9999, 1.0001]) * cutoff[key])
            )[0]
            gain = values[cutoff["process"]] - values["waste"] * (key == "marginal")
            assert gain[0] < 0 < gain[1]


def test_set_changes_one_key_and_is_recorded():
    blocks, copper = deposit(), ECONOMICS["products"]["copper"] | {"price": 4.2}
    changed = ECONOMICS | {
        "products": ECONOMICS["products"] | {"copper": copper},
        "ore_loss": "2 * LOSS",
    }
    right = solve(blocks, slope=45, economics=changed)
    for given in (
        ["products.copper.price=4.2", "ore_loss = 2 * LOSS"],
        'products.copper.price=4.2; ore_loss="2 * LOSS"',
        {"products.copper.price": np.float32(4.2), "ore_loss": "2 * LOSS"},
    ):
        found = solve(blocks, set=given, out="out", **STUDY)
        assert found.objective == right.objective and verify("out", blocks)["economics"] == changed
    assert ECONOMICS["products"]["copper"]["price"] == 4


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ("products.coper.price=4", "no table 'products.coper' .* 'copper'"),
        ("products.copper.prize=4", "Unknown key 'prize'.* 'price'"),
        ("products.copper.price", "must be like"),
        ("products.copper.price=4,2", "decimals with a point"),
        (["dilution=0", "dilution=0.1"], "twice"),
        ("processes.mill.dilution=0.1", "at the top of the file"),
    ],
)
def test_a_bad_setting(given, words):
    with pytest.raises(InputError, match=words):
        solve(deposit(), set=given, **STUDY)


@pytest.mark.parametrize("factors", ["1:0.5:0.1", "0.3:1.5", "0:1:0", "0:1:0.0001", "1,0.5", "0"])
def test_bad_factors(factors):
    with pytest.raises(InputError, match="--factors"):
        shells("absent.csv", slope=45, factors=factors)


def test_a_setting_for_a_rock_type_takes_effect_or_says_that_it_does_not():
    right = solve(deposit(), set="processes.mill.cost.OX=20", **STUDY).objective
    assert solve(deposit(), set="processes.mill.cost.ox=20", **STUDY).objective == right
    warnings = inspect(deposit(), set="processes.mill.cost.OXX=20", **STUDY)["warnings"]
    assert "OXX changes nothing" in warnings[0]["message"]


def test_a_setting_may_replace_the_table_that_another_has_changed():
    settings = ["processes.mill.cost.OX=10", "processes.mill.cost=12"]
    found = solve(deposit(), set=settings, out="out", **STUDY)
    assert verify("out", deposit())["objective"] == found.objective
    assert found.objective == solve(deposit(), set=settings[1], **STUDY).objective


def test_a_product_that_is_worth_next_to_nothing_draws_a_warning():
    assert not inspect(deposit(), **STUDY)["warnings"]
    found = inspect(deposit(), set="products.copper.price_unit=t", **STUDY)
    assert "'copper' would pay" in found["warnings"][0]["message"]
