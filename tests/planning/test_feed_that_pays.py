"""A process takes only rock that pays there, unless it accepts a loss. Against HiGHS."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pckp_cli import InputError, PckpError, ProofError, evaluate, export, schedule, verify
from tests.oracles import optimum_of_mps, two_stage_optimum
from tests.support import close, frames, pckp, random_mine, slow_after

pytestmark = pytest.mark.usefixtures("short_search")
PERIODS, RATE = 2, 0.1
FACTOR = (1 + RATE) ** -np.arange(PERIODS, dtype=float)
COST, RECOVERY = {"mill": 4, "leach": 1}, {"mill": 1, "leach": 0.5}  # cut-offs of 4 and 2
NO_ARCS = pd.DataFrame({"block": [], "predecessor": []})


def terms(accepting=(), **more):
    processes = {
        name: {"cost": cost, "recovery": {"metal": RECOVERY[name]}} for name, cost in COST.items()
    }
    products = {"metal": {"grade": "g", "price": 1}}
    economics = {"mining_cost": 1, "products": products, "processes": processes, **more}
    changed = {f"processes.{name}.accepts_loss": True for name in accepting}
    return {"economics": economics, "set": changed, "periods": PERIODS, "discount_rate": RATE}


def random_case(random, accepting, simulations):
    """The inputs and options of a schedule, and the same problem for `two_stage_optimum`."""
    count = 7
    tonnes, grade = random.integers(1, 4, count), random.integers(0, 9, (simulations, count))
    arcs = random_mine(random, count, 1)[2]
    blocks, arc_table = frames(grade[0], tonnes, arcs)
    blocks = blocks[["id"]].assign(tonnes=tonnes, g=grade[0])
    penalty = random.choice([None, 6.0])
    options = terms(accepting) | {"limit": "tonnes=9 leach=3", "at_least": "mill=4"}
    options["penalty"] = penalty and {"mill": penalty}
    if simulations > 1:
        blocks[["g_1", "g_2"]], options["simulations"] = grade.T, "g=g_1..g_2"
    margins = [np.zeros(grade.shape)]
    for name, cost in COST.items():
        margin = grade * RECOVERY[name] - cost
        margins.append(np.where((margin > 0) | (name in accepting), margin, np.nan))
    value = (np.stack(margins, axis=-1) - 1) * tonnes[:, None]
    limits = [
        (-np.inf, 9, np.outer(tonnes, [1, 1, 1]), None),
        (4, np.inf, np.outer(tonnes, [0, 1, 0]), penalty),
        (-np.inf, 3, np.outer(tonnes, [0, 0, 1]), None),
    ]
    return (blocks, arc_table), options, (value, arcs, FACTOR, limits)


@pytest.mark.parametrize("simulations", slow_after(1, [1, 2]))
@pytest.mark.parametrize("accepting", slow_after(1, [(), ("leach",), ("mill", "leach")]))
def test_the_schedule_its_bound_its_score_and_its_mps_against_highs(accepting, simulations):
    random, solved = np.random.default_rng(simulations), 0
    for _ in range(10):
        inputs, options, model = random_case(random, accepting, simulations)
        if (best := two_stage_optimum(*model, integer=True)) is None:
            with pytest.raises(PckpError, match="infeasible"):
                schedule(*inputs, **options)
            continue
        lp = schedule(*inputs, **options, bound_only=True)
        assert lp.bound == pytest.approx(two_stage_optimum(*model), abs=1e-5)
        inputs[0].to_csv("blocks.csv", index=False)
        inputs[1].to_csv("arcs.csv", index=False)
        found = schedule("blocks.csv", "arcs.csv", **options, out="out")
        assert found.npv == pytest.approx(best, abs=1e-6) and verify("out")
        assert evaluate("out").npv == pytest.approx(best, abs=1e-6)
        export("out", "model.mps", integer=True)
        assert optimum_of_mps("model.mps") == pytest.approx(best, abs=1e-4)
        solved += 1
    assert solved >= 3


def in_a_row(*grades):
    return pd.DataFrame({"id": range(len(grades)), "tonnes": 10, "g": grades}), NO_ARCS


@pytest.mark.parametrize("limit", ["mill", "low", "mill.tonnes"])
def test_the_message_says_when_the_ore_runs_out_and_each_cure_works(limit):
    inputs, pile = in_a_row(9, 4, 0), {"low": {"feeds": "mill"}}  # 4 is the cut-off itself
    options = terms(stockpiles=pile) | {"at_least": f"{limit}=10"}
    with pytest.raises(PckpError, match="ore runs out in period 2.*takes 20.*gives 10") as raised:
        schedule(*inputs, **options)
    assert "0 in the last periods" in str(raised.value)
    assert "'mill' accepts_loss = true" in str(raised.value)
    penalty = re.search(r"--penalty (\S+)=COST", str(raised.value))[1]
    for cure in (
        {"at_least": {limit: [10, 0]}},
        {"penalty": {penalty: 1}},
        {"set": "processes.mill.accepts_loss=true"},
    ):
        assert schedule(*inputs, **options | cure).npv is not None


@pytest.mark.parametrize(
    ("options", "words", "names_loss"),
    [
        ({"at_least": "mill=4"}, "whole blocks.*period 2.*--penalty mill=COST", True),
        ({"at_least": "ore_tonnes=20"}, "ore runs out in period 2", False),
        ({"at_least": "mill=5,0", "limit": "mill=2"}, "period 1.*over its upper end, 2.$", False),
        ({"at_least": "tonnes=20"}, "period 2.*one of those.$", False),
    ],
)
def test_only_cures_that_may_help_are_named(options, words, names_loss):
    with pytest.raises(PckpError, match=words) as raised:
        schedule(*in_a_row(9, 4, 0), **terms(), **options)
    assert ("accepts_loss" in str(raised.value)) == names_loss


def test_a_plan_that_feeds_at_a_loss_is_neither_verified_nor_scored_unless_that_is_accepted():
    blocks, arcs = in_a_row(9, 0)
    blocks.to_csv("blocks.csv", index=False)
    arcs.to_csv("arcs.csv", index=False)
    options = terms() | {"at_least": "mill=10", "set": None}
    options["economics"]["processes"]["mill"]["accepts_loss"] = True
    schedule("blocks.csv", "arcs.csv", **options, out="out")
    assert verify("out")["npv"] == close(40 - 50 / 1.1)
    with pytest.raises(PckpError, match="period 2.*accepts_loss"):
        evaluate("out", set="processes.mill.accepts_loss=false")
    summary = Path("out/summary.json")
    summary.write_text(summary.read_text().replace('"accepts_loss": true', '"accepts_loss": false'))
    with pytest.raises(ProofError, match="may not go to its destination"):
        verify("out")


@pytest.mark.parametrize("stated", ["1", "yes", "g > 2"])
def test_accepts_loss_is_a_plain_boolean(stated):
    options = terms() | {"set": f"processes.mill.accepts_loss={stated}", "limit": "mill=10"}
    with pytest.raises(InputError, match="accepts_loss must be true or false"):
        schedule(*in_a_row(9), **options)


def test_a_schedule_in_which_nothing_pays_mines_nothing():
    options = terms(stockpiles={"low": {"feeds": "mill"}}) | {"limit": "mill=10"}
    assert schedule(*in_a_row(1, 0), **options).npv == 0


def test_the_bound_of_a_pcpsp_file_is_for_whole_blocks_and_its_proved_bound_for_split_ones():
    """Half of the one block fits in the mill, and would be worth 5."""
    Path("one.pcpsp").write_text(
        "NAME: one\nTYPE: PCPSP\nNBLOCKS: 1\nNPERIODS: 1\nNDESTINATIONS: 2\n"
        "NRESOURCE_SIDE_CONSTRAINTS: 1\nNGENERAL_SIDE_CONSTRAINTS: 0\nDISCOUNT_RATE: 0.1\n"
        "OBJECTIVE_FUNCTION:\n0 12 -2\nRESOURCE_CONSTRAINT_LIMITS:\n0 0 L 1\n"
        "RESOURCE_CONSTRAINT_COEFFICIENTS:\n0 0 0 2\nEOF\n"
    )
    Path("one.prec").write_text("0 0\n")
    found = schedule("one.pcpsp", "one.prec")
    assert found.bound == pytest.approx(0, abs=1e-5) and found.proved_bound >= 5
    assert "the bound is for whole blocks" in pckp("schedule", "one.pcpsp", "one.prec").stderr
