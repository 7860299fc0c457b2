"""Mixed stockpiles, against a ledger that follows every block, and against listed schedules."""

from itertools import product

import highspy
import numpy as np
import pandas as pd
import pytest

from pckp_cli import InputError, ProofError, export, schedule, solve, verify
from pckp_cli.planning.parameters import Restarts
from pckp_cli.planning.search.annealing.run import Annealing
from tests.oracles import routed_optimum
from tests.support import MODEL, PILED, close, frames, random_mine

pytestmark = pytest.mark.usefixtures("short_search")
POUNDS, OUNCES = 1e4 / 453.59237, 1 / 31.1034768  # in a tonne of grade 1
RECOVERY = {"mill": {"copper": 0.88, "gold": 0.6}, "leach": {"copper": 0.5, "gold": 0}}


def test_every_tonne_and_unit_of_metal_is_followed_from_the_pit_to_its_end():
    result = schedule(**PILED, out="out")
    blocks, periods = result.blocks, result.periods.set_index("period")
    tonnes = blocks["DENSITY"] * 1000
    rock = pd.DataFrame({"tonnes": tonnes, "copper": tonnes * blocks["CU"].clip(0) * POUNDS})
    rock["gold"] = tonnes * blocks["AU"].clip(0) * OUNCES
    lying, ends, npv = pd.Series(0.0, blocks.index), 0, 0.0  # the part of each block in the pile
    for period, row in periods.iterrows():
        mined = (blocks["period"] == period).fillna(False)
        sent = {
            name: mined & (blocks["destination"] == name) for name in (*RECOVERY, "low", "waste")
        }
        assert row["low_out"] <= lying @ tonnes * (1 + 1e-9)
        leaving = lying * (row["low_out"] / (lying @ tonnes) if row["low_out"] else 0)
        lying += sent["low"] - leaving
        assert [row["low_in"], row["low_stock"]] == pytest.approx(
            [sent["low"] @ tonnes, lying @ tonnes], abs=1e-4
        )
        fed = {"mill": (sent["mill"] + leaving) @ rock, "leach": (1.0 * sent["leach"]) @ rock}
        revenue = 0
        for (name, feed), (metal, price) in product(
            fed.items(), {"copper": 3.4, "gold": 2000}.items()
        ):
            assert row[f"{name}_tonnes"] == close(feed["tonnes"])
            assert row[f"{name}_{metal}_recovered"] == close(feed[metal] * RECOVERY[name][metal])
            revenue += feed[metal] * RECOVERY[name][metal] * price
        mill = fed["mill"]
        assert row["mill_copper_grade"] == close(mill["copper"] / mill["tonnes"] / POUNDS)
        assert row["mill_copper_grade"] >= 0.5 - 1e-9 and mill["tonnes"] <= 150_000 + 1e-4
        processing = 9 * mill["tonnes"] + 3.5 * fed["leach"]["tonnes"] + 0.5 * row["low_out"]
        money = [revenue, 2.5 * (mined @ tonnes), processing]
        assert list(row[["revenue", "mining_cost", "processing_cost"]]) == close(money)
        npv += (revenue - money[1] - processing) / 1.1 ** (period - 1)
        ends += mill + fed["leach"] + (1.0 * sent["waste"]) @ rock
    assert list(ends + lying @ rock) == close(list(rock[blocks["period"].notna()].sum()))
    assert periods["low_out"][3] > 100_000 and periods["low_stock"].max() <= 400_000
    assert npv == close(result.npv) and verify("out")["npv"] <= result.bound


def tiny_case(random, count):
    tonnes, grade = random.integers(1, 4, count), random.integers(0, 12, count)
    arcs = random_mine(random, count)[2]
    blocks, arc_table = frames(grade, tonnes, arcs)
    pile = {"feeds": "mill", "rehandle_cost": 0.5, "capacity": int(random.integers(2, 8))}
    economics = {
        "mining_cost": 1,
        "products": {"metal": {"grade": "g", "price": 1}},
        "processes": {"mill": {"cost": 2, "recovery": {"metal": 1}}},
        "stockpiles": {"low": pile},
    }
    options = {"periods": 3, "discount_rate": 0.1, "economics": economics}
    options["set"] = "processes.mill.accepts_loss=true"  # the listed schedules feed any block
    options["limit"] = "tonnes=8,3,0 mill=2.5"
    options["grade"] = "mill.g=5..9" if random.random() < 0.5 else None
    return (blocks[["id"]].assign(tonnes=tonnes, g=grade), arc_table), options, arcs


def listed_npvs(blocks, arcs, options):
    """Of every schedule, with each period reclaiming some twentieths of the stock."""
    tonnes, metal = blocks["tonnes"].to_numpy(), (blocks["tonnes"] * blocks["g"]).to_numpy()
    ways = [(3, 0), *product(range(2), range(3))]  # a period, and waste, mill or pile
    plans = np.array(list(product(ways, repeat=len(blocks))))
    for below, above in arcs:
        plans = plans[plans[:, above, 0] <= plans[:, below, 0]]
    shares = np.array(list(product([0], *[np.linspace(0, 1, 21)] * 2))).T
    npv = stock = 0
    for t, most in enumerate((8, 3, 0)):
        sent = [((plans == (t, d)).all(axis=2) @ np.array([tonnes, metal]).T).T for d in range(3)]
        waste, direct, piled = (each[..., None] for each in sent)
        out = stock * shares[t] + 0 * direct
        (feed, contained), stock = direct + out, stock - out + piled
        mined = waste[0] + direct[0] + piled[0]
        fits = (mined <= most) & (feed <= 2.5 + 1e-12)
        fits &= stock[0] <= options["economics"]["stockpiles"]["low"]["capacity"] + 1e-12
        if options["grade"]:
            fits &= (5 * feed <= contained + 1e-12) & (contained <= 9 * feed + 1e-12)
        npv = npv + np.where(fits, contained - 2 * feed - 0.5 * out[0] - mined, -np.inf) / 1.1**t
    return npv


def test_no_listed_schedule_beats_the_bound_and_ours_is_as_good_as_they_are():
    random, reclaimed = np.random.default_rng(0), 0
    for trial in range(14):
        inputs, options, arcs = tiny_case(random, 4)
        best = listed_npvs(inputs[0], arcs, options).max()
        found = schedule(*inputs, **options, bound_only=trial > 5, out="out")
        assert found.bound >= best - 1e-9
        verify("out", *inputs)
        if found.npv is not None:
            assert found.npv >= 0.98 * best - 1e-9
            reclaimed += found.periods["low_out"].sum()
    assert reclaimed > 5


def test_highs_alone_mostly_finds_the_best_mixed_schedule(monkeypatch):
    monkeypatch.setattr(Annealing, "advance", lambda *given: None)
    random, found = np.random.default_rng(7), []
    for _ in range(6):
        inputs, options, arcs = tiny_case(random, 4)
        best = listed_npvs(inputs[0], arcs, options).max()
        found.append(schedule(*inputs, **options).npv - best)
    assert np.median(found) > -1e-9


def test_the_exported_problem_has_the_bound_for_its_optimum():
    random = np.random.default_rng(1)
    for _ in range(10):
        inputs, options, _ = tiny_case(random, 12)
        found = schedule(*inputs, **options, at_least="mill=0,1,1", bound_only=True, out="out")
        export("out", "problem.mps", blocks=inputs[0], arcs=inputs[1])
        solver = highspy.Highs()
        solver.setOptionValue("output_flag", False)
        solver.readModel("problem.mps")
        solver.run()
        assert solver.getObjectiveValue() == pytest.approx(found.bound, abs=1e-7)


def test_an_annealing_run_keeps_a_true_ledger(monkeypatch):
    advance, checked = Annealing.advance, []

    def advancing(run, progress, proposals):
        advance(run, progress, proposals)
        if progress > 0.9 and (worth := run.problem.value_of(*run.best)) > -np.inf:
            checked.append(run.best_value / worth)

    monkeypatch.setattr(Annealing, "advance", advancing)
    inputs, options, _ = tiny_case(np.random.default_rng(2), 30)
    piles = options["economics"]["stockpiles"]
    piles["high"] = piles["low"] | {"rehandle_cost": 0.7}
    schedule(*inputs, **options)
    assert len(checked) > 10 and checked == close([1] * len(checked))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("table", "change", "message"),
    [
        ("periods", lambda rows: rows.assign(low_out=rows["low_out"].shift(-2).fillna(0)), "holds"),
        ("periods", lambda rows: rows.assign(low_out=rows["low_out"] * 0.999), "should be|breaks"),
        ("blocks", lambda rows: rows.replace({"destination": {"low": "mill"}}), "holds"),
        ("blocks", lambda rows: rows.replace({"destination": {"leach": "mill"}}), "breaks"),
        ("blocks", lambda rows: rows.replace({"destination": {"leach": "heap"}}), "none of the"),
        ("blocks", lambda rows: rows.fillna({"destination": "waste"}), "but not both"),
        ("blocks", lambda rows: rows.assign(value=rows["value"].abs()), "value of"),
    ],
)
def test_verify_rejects_changed_destinations_and_stocks(table, change, message):
    schedule(**PILED, out="out")
    path = f"out/{table}.csv"
    change(pd.read_csv(path)).to_csv(path, index=False)
    with pytest.raises(ProofError, match=message):
        verify("out")


def test_a_pit_is_the_same_with_a_stockpile_and_says_so():
    piled = solve(**MODEL | {"economics": PILED["economics"]})
    assert piled.objective == solve(**MODEL).objective
    assert any("Stockpiles" in note for note in piled.summary["notes"])


def unmixed_optimum(blocks, arcs, options, accepts_loss):
    """The LP in which a block is wasted, milled or piled, and comes back on its own."""
    tonnes, grade, count = blocks["tonnes"].to_numpy(), blocks["g"].to_numpy(), len(blocks)
    # The ways: waste, mill, the pile for good, and the pile until period 2 or 3.
    mined = np.ones((5, 1)) * np.eye(3)[:, None]  # [period that counts it, way, period mined]
    fed, held = np.zeros((2, 3, 5, 3))
    for t in range(3):
        fed[t, 1, t] = held[t, 2, : t + 1] = 1
        for way, back in ((3, 1), (4, 2)):
            fed[t, way, :back], held[t, way, : t + 1] = t == back, t < back
    factor, piled = 1.1 ** -np.arange(3.0), (np.arange(5) > 2)[:, None]
    margin = (grade[:, None, None] - 2 - 0.5 * piled) * np.tensordot(factor, fed, 1)
    worth = tonnes[:, None, None] * (margin - factor)
    capacity, sums = options["economics"]["stockpiles"]["low"]["capacity"], []
    for t, most in enumerate((8, 3, 0)):
        rows = [(most, tonnes, mined[t]), (2.5, tonnes, fed[t]), (capacity, tonnes, held[t])]
        if options["grade"]:
            rows += [(0, tonnes * (5 - grade), fed[t]), (0, tonnes * (grade - 9), fed[t])]
        sums += [(-np.inf, most, each[:, None, None] * when) for most, each, when in rows]
    too_late = np.arange(3) >= np.array([3, 3, 3, 1, 2])[:, None]
    sums.append((0, 0, np.ones((count, 1, 1)) * too_late))
    if not accepts_loss:
        worth[grade <= 2, 1:] = np.nan
    return routed_optimum(worth, arcs, factor, sums)


@pytest.mark.parametrize("accepts_loss", [False, True])
def test_the_bound_is_the_lp_in_which_each_block_comes_back_on_its_own(accepts_loss):
    random = np.random.default_rng(5)
    for _ in range(20):
        (blocks, arc_table), options, arcs = tiny_case(random, 12)
        out = blocks.index == 0  # which nothing needs, since arcs lead to later blocks
        found = schedule(
            blocks.assign(out=out, gone=blocks.index == 11),
            arc_table,
            **options | {"set": {"processes.mill.accepts_loss": accepts_loss}},
            exclude="out",
            mined_out="gone",
            bound_only=True,
        )
        left = blocks.assign(tonnes=blocks["tonnes"].mask(out | (blocks.index == 11), 0))
        right = unmixed_optimum(left, arcs, options, accepts_loss)
        assert found.bound == pytest.approx(right, abs=1e-7)


def test_short_tons_give_the_bound_of_the_same_rock_in_tonnes():
    (blocks, arcs), options, _ = tiny_case(np.random.default_rng(6), 20)
    options |= {"limit": "tonnes=30t,3t,0t mill=2.5t", "bound_only": True}
    short = blocks.assign(tonnes=blocks["tonnes"] / 0.90718474)
    found = schedule(short, arcs, **options, mass_unit="st")
    assert found.bound == close(schedule(blocks, arcs, **options).bound, 1e-6)
    assert found.periods["low_stock"].max() * 0.90718474 > 1


@pytest.mark.parametrize("count", [30, 40, 70])
def test_a_pile_of_equal_blocks_is_emptied_with_no_crumb_left(count, tune):
    tune({"restarts.rounds.min_work": Restarts().rounds.min_work})
    (blocks, _), options, _ = tiny_case(np.random.default_rng(0), count)
    del options["economics"]["stockpiles"]["low"]["capacity"]
    options |= {"periods": 9, "limit": f"mill=100 tonnes={10 * count},0,...", "grade": None}
    found = schedule(blocks.assign(tonnes=10, g=8), frames([], [], [])[1], **options).periods
    assert list(found["mill_tonnes"]) == [100] * (count // 10) + [0] * (9 - count // 10)
    assert list(found["mill_metal_grade"].notna()) == list(found["mill_tonnes"] > 0)


def test_a_pile_keeps_a_mill_exactly_full_at_little_cost():
    terms = PILED | {"limit": "mill=150kt tonnes=600kt", "grade": None}
    found = schedule(**terms, at_least="mill=0,150kt,...")
    assert list(found.periods["mill_tonnes"][1:]) == [150_000] * 3 and found.gap < 0.02


def test_a_limit_on_all_ore_counts_what_is_reclaimed():
    found = schedule(**PILED | {"limit": "ore_tonnes=200kt tonnes=900kt,0,...", "grade": None})
    fed = found.periods["mill_tonnes"] + found.periods["leach_tonnes"]
    assert list(found.periods["feed_tonnes"]) == close(list(fed)) and fed[1] == close(200_000)
    assert found.periods["ore_tonnes"][0] > 400_000


def test_a_pile_that_is_only_a_dump_is_warned_of():
    terms = PILED | {"limit": "mill=200kt waste=0", "grade": None}
    found = schedule(**terms, set="processes.mill.accepts_loss=true")
    assert "stock_left" in [warning["code"] for warning in found.warnings]
    slow = ["processes.mill.accepts_loss=true", "stockpiles.low.max_reclaim=4"]
    assert "max_reclaim is 4 in a period" in str(schedule(**terms, set=slow).warnings)


def test_a_pile_keeps_its_reclaim_rate_and_takes_only_what_it_accepts():
    grades = [9, 8, 7, 6, 5]
    blocks, arcs = frames(grades, [1] * 5, [])
    blocks = blocks[["id"]].assign(tonnes=1, g=grades)
    economics = {
        "mining_cost": 0,
        "products": {"metal": {"grade": "g", "price": 1}},
        "processes": {"mill": {"cost": 0, "recovery": {"metal": 1}}},
        "stockpiles": {"low": {"feeds": "mill", "max_reclaim": 0.5, "accepts": "g < 7"}},
    }
    terms = {"periods": 3, "discount_rate": 1, "limit": "tonnes=5,0,0 mill=1"}
    result = schedule(blocks, arcs, economics=economics, out="out", **terms)
    # The 9 is fed at once. The 6 is piled, and comes back in two halves.
    assert result.npv == close(9 + 3 / 2 + 3 / 4) == result.bound
    assert result.periods.low_out.tolist() == close([0, 0.5, 0.5])
    verify("out", blocks, arcs)


@pytest.mark.parametrize(
    ("setting", "fault"),
    [
        ("max_reclaim='10%'", "must be a mass"),
        ("max_reclaim=[1, 2]", "not a list"),
        ("accepts='CU'", "true or false"),
        ("accepts='LEAD < 1'", "LEAD"),
    ],
)
def test_a_piles_bad_terms_are_refused(setting, fault):
    with pytest.raises(InputError, match=fault):
        schedule(**PILED, set=f"stockpiles.low.{setting}")
