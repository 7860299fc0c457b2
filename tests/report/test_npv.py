"""Each pit's best and worst NPV, and their ceiling."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pckp_cli import InputError, export, schedule, shells, solve, write_report
from tests.browsing import lines_of
from tests.support import MODEL, SAMPLE, close, grid_model

CURVES = "NPV ceiling, at fixed cut-offs", "NPV, best case", "NPV, worst case"


def curves():
    lines = lines_of("pits")
    return [lines[name]["y"] for name in CURVES]


def test_npvs_by_hand_and_under_the_ceiling():
    places = {"x": [0, 0, 90, 90], "y": 0, "z": [10, 0, 10, 0]}
    blocks = pd.DataFrame(places | {"value": [-10, 110, -10, 40], "tonnes": 1})
    solve(blocks, slope=45, block_size=10, open_sides=True, out="out")
    write_report("out", discount_rate="100%", limit=2)
    assert curves() == [[100, 115], [100, 115], [100, 55]]
    assert {"best case peaks at shell 2", "worst case peaks at shell 1"} <= lines_of("pits").keys()
    shells(**MODEL, out="out")
    write_report("out", discount_rate=0.1, limit=["tonnes=300kt", "ore_tonnes=200kt"])
    ceiling, best, worst = map(np.array, curves())
    assert (ceiling >= np.maximum(best, worst) * (1 - 1e-9)).all() and best[-1] > worst[-1]
    limits = "tonnes=300kt ore_tonnes=200kt"
    exact = schedule(**MODEL, periods=20, discount_rate=0.1, limit=limits, bound_only=True)
    assert best.max() <= exact.bound <= ceiling.max() * (1 + 1e-9)


def mined_in_turn(lots, limits, rate):
    """The NPV, with each lot taken a share at a time while the year has room."""
    npv, year, room = 0.0, 0, np.ones(len(limits))
    for _, lot in lots.iterrows():
        needs, left = lot[list(limits)].to_numpy(float) / list(limits.values()), 1.0
        while left > 1e-12:
            share = min([left, *(room[needs > 0] / needs[needs > 0])])
            npv += share * lot["value"] / (1 + rate) ** year
            room, left = room - share * needs, left - share
            if left > 1e-12:
                year, room = year + 1, np.ones(len(limits))
    return npv


@pytest.mark.parametrize("seed", range(4))
def test_every_pits_npvs_are_those_of_mining_it_lot_by_lot(seed):
    random = np.random.default_rng(seed)
    model = grid_model(random, (7, 6, 4))
    model["hours"] = random.integers(0, 5, len(model)) * (model["value"] > 0)
    model["tonnes"] += 1
    blocks = solve(model, slope=45, out="out").blocks.assign(depth=lambda rows: -rows["z"])
    limits = {"tonnes": 23.7, "hours": 6.1}
    export("out", "npv.csv", discount_rate=0.1, limit=limits, shell="all")
    for pit in pd.read_csv("npv.csv").itertuples():
        rows = blocks[blocks["shell"] <= pit.shell]
        for npv, order in ((pit.npv_best, ["shell", "depth"]), (pit.npv_worst, ["depth"])):
            assert npv == close(mined_in_turn(rows.groupby(order).sum(), limits, 0.1))


def test_the_ceiling_says_what_it_assumes_since_a_moving_cut_off_passes_it():
    model = MODEL | {"economics": SAMPLE / "stockpile.toml"}
    shells(**model, out="out")
    page = write_report("out", discount_rate=0.15, limit="mill=60kt").read_text()
    assert "holds while every block keeps its destination" in page
    free = schedule(**model, periods=15, discount_rate=0.15, limit="mill=60kt", time_limit=0)
    assert free.npv > max(curves()[1])


def test_an_npv_states_its_terms_and_needs_a_real_weight():
    solve(**MODEL, out="out")
    write_report("out", discount_rate=0.08, limit="tonnes=300kt")
    page = Path("out/report.html").read_text()
    assert "At 8% a year after the first, with a yearly limit of 300,000 on tonnes." in page
    blocks = grid_model(np.random.default_rng(0), (3, 3, 2)).drop(columns="tonnes")
    solve(blocks, slope=45, out="out")
    with pytest.raises(InputError, match="has no weight"):
        write_report("out", discount_rate=0.08, limit="2Mt")
