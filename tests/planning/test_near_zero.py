"""Runs in which nothing pays, or whose gap is 0, so that a relative tolerance leaves no room."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pckp_cli
from pckp_cli import ProofError, evaluate, export, reserves, schedule, verify, write_report
from tests.support import close

GOLD = {"grade": "au", "grade_unit": "g/t", "price": 61.377, "price_unit": "g"}
PLAIN = {
    "mining_cost": 2.137,
    "products": {"gold": GOLD},
    "processes": {"mill": {"cost": 10, "recovery": {"gold": 0.8765}}},
}
PILED = PLAIN | {"stockpiles": {"low": {"feeds": "mill"}}}
SIMULATED = {"simulations": "au=au_1..au_2"}
TERMS = {"periods": 2, "discount_rate": 0.1, "limit": "mill=5kt", "time_limit": 0.5}


def write_model(seed, lowest, highest):
    """Write a model whose only grades are in nine blocks of the top bench, far from its sides."""
    random = np.random.default_rng(seed)
    z, y, x = np.indices((2, 7, 7)).reshape(3, -1)
    is_ore = (abs(x - 3) < 2) & (abs(y - 3) < 2) & (z == 1)
    blocks = pd.DataFrame({"x": 10 * x, "y": 10 * y, "z": 10 * z})
    blocks["density"] = random.uniform(2, 3, len(x)).round(3)
    for name in ("au", "au_1", "au_2"):
        blocks[name] = is_ore * random.uniform(lowest, highest, len(x)).round(4)
    blocks.to_csv("m.csv", index=False)
    return blocks[is_ore].copy()


def value_of(ore, grade):
    return (1000 * ore["density"] * (ore[grade] * 61.377 * 0.8765 - 12.137)).sum()


@pytest.mark.parametrize(
    ("command", "options"),
    [
        ("solve", {"capacity": "9kt", "integer": True}),
        ("shells", {}),
        ("pushbacks", {"count": 2, "min_width": 20}),
        ("schedule", TERMS),
        ("schedule", TERMS | {"economics": PILED, "grade": "mill.au=0.1.."}),
        ("schedule", TERMS | {"economics": PILED, "min_width": 20}),
    ],
)
def test_simulations_in_which_nothing_pays(command, options):
    write_model(0, 0, 0.1)
    options = {"slope": 45, "economics": PLAIN} | SIMULATED | options
    getattr(pckp_cli, command)("m.csv", out="out", **options)
    evaluate("out", out="score", set="products.gold.price=1")
    for folder in ("out", "score"):
        summary = verify(folder)
        assert summary["objective"] == 0 and not summary.get("gap")
        write_report(folder)
        reserves(folder)
        export(folder, f"{folder}.xlsx")


@pytest.mark.parametrize("width", [None, 20])
def test_with_no_values_a_schedule_only_pays_its_penalties(width):
    write_model(0, 0, 0)
    free = PLAIN | {"mining_cost": 0}
    soft = {"at_least": "mill=3kt", "penalty": "mill=2", "min_width": width}
    found = schedule("m.csv", slope=45, economics=free, out="out", **TERMS, **SIMULATED, **soft)
    assert verify("out")["npv"] == close(-6000 * (1 + 1 / 1.1)) == found.bound


def test_a_schedule_that_may_mine_nothing_has_no_gap():
    for seed in range(12):
        write_model(seed, 1, 3)
        terms = TERMS | {"limit": "tonnes=0", "periods": 3}
        found = schedule("m.csv", slope=45, economics=PILED, **terms)
        assert (found.npv, found.bound, found.gap) == (0, 0, 0)


def mine_it_all(**options):
    terms = TERMS | {"periods": 1, "limit": "tonnes=500kt"}
    return schedule("m.csv", slope=45, economics=PILED, out="out", **terms, **options)


def test_an_npv_that_is_rounded_up_past_its_proved_bound_verifies():
    rounded_up = 0
    for seed in range(12):
        ore, found = write_model(seed, 1, 1.3), mine_it_all()
        assert verify("out")["npv"] == close(value_of(ore, "au")) and found.gap < 1e-11
        rounded_up += found.npv > found.proved_bound
    assert rounded_up


def test_a_bound_over_the_proved_one_still_fails_unless_it_is_the_npv():
    write_model(0, 1, 1.3)
    found, path = mine_it_all(), Path("out/summary.json")
    bound = found.proved_bound * (1 + 1e-11)
    forged = {"bound": bound, "free_bound": bound, "gap": (bound - found.npv) / bound}
    path.write_text(json.dumps(json.loads(path.read_text("utf-8")) | forged), "utf-8")
    with pytest.raises(ProofError, match="over the one that is proved"):
        verify("out")


def test_a_first_simulation_with_no_cash_flow_leaves_room_for_rounding():
    for seed in range(8):
        ore = write_model(seed, 2, 3)
        pd.read_csv("m.csv").assign(au_1=0).to_csv("m.csv", index=False)
        found = mine_it_all(**SIMULATED, set="mining_cost=0")
        right = (value_of(ore, "au_2") + 2137 * ore["density"].sum()) / 2
        assert verify("out")["npv"] == close(right) and found.gap < 1e-11
