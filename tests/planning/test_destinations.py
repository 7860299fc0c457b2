"""Schedules that choose destinations, against HiGHS on a model that is written another way."""

from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest

from pckp_cli import PckpError, schedule, verify
from pckp_cli.planning.bounds import active_set
from pckp_cli.planning.bounds.bz import pricing
from tests.oracles import each_period, routed_optimum
from tests.planning.parameters import AS_IF_LARGE
from tests.support import MODEL, call_of, close, expected, frames, needs_data, random_mine

pytestmark = pytest.mark.usefixtures("short_search")
PERIODS, RATE = 3, 0.15
FACTOR = (1 + RATE) ** -np.arange(PERIODS, dtype=float)
NAMES = ("waste", "mill", "leach")


def random_values(random, count):
    value = np.column_stack([-random.integers(0, 4, count), random.integers(-8, 16, (count, 2))])
    return np.where((random.random((count, 3)) < 0.15) & [False, True, True], np.nan, value)


def random_case(random, count):
    """A table, its options, and the same as the arguments of `routed_optimum`."""
    value, (_, _, arcs) = random_values(random, count), random_mine(random, count, 2, cycles=True)
    tonnes, cu = random.integers(1, 5, count), random.integers(0, 10, count) / 10
    blocks, arc_table = frames(value[:, 0], tonnes, arcs)
    columns = {
        name: np.nan_to_num(each, nan=-1e18) for name, each in zip(NAMES, value.T, strict=True)
    }
    blocks = blocks[["id"]].assign(tonnes=tonnes, cu=cu, hours=tonnes % 3, **columns)
    mill, leach, ore = (np.outer(tonnes, at) for at in ([0, 1, 0], [0, 0, 1], [0, 1, 1]))
    options = {"limit": ["tonnes=9.5", "mill=4"], "at_least": [], "grade": []}
    limits = [(-np.inf, 9.5, np.outer(tonnes, [1, 1, 1])), (-np.inf, 4, mill)]
    further = [
        ("limit", "leach.hours=1", [(-np.inf, 1, np.outer(tonnes % 3, [0, 0, 1]))]),
        ("at_least", "leach=3", [(3, np.inf, leach)]),
        ("limit", "ore_tonnes=6", [(-np.inf, 6, ore)]),
        ("grade", "cu=0.35..", [(0, np.inf, ore * (cu[:, None] - 0.35))]),
        (
            "grade",
            "mill.cu=0.4..0.6",
            [(0, np.inf, mill * (cu[:, None] - 0.4)), (-np.inf, 0, mill * (cu[:, None] - 0.6))],
        ),
    ]
    for option, text, rows in further:
        if random.random() < 0.5:
            options[option].append(text)
            limits += rows
    options |= {"periods": PERIODS, "discount_rate": RATE, "destination": {n: n for n in NAMES}}
    sums = [row for limit in limits for row in each_period(*limit, PERIODS)]
    return (blocks, arc_table), options, (value, arcs, FACTOR, sums)


@pytest.mark.slow
def test_bounds_equal_the_lp_and_tiny_schedules_are_the_best():
    random, outcomes = np.random.default_rng(0), set()
    for trial in range(40):
        inputs, options, model = random_case(random, 7 if trial % 2 else 16)
        lp = routed_optimum(*model)
        outcomes.add(lp is None)
        if lp is None:
            with pytest.raises(PckpError, match="infeasible.*'leach' in period"):
                schedule(*inputs, **options, bound_only=True)
            continue
        found = schedule(*inputs, **options, bound_only=True, out="out")
        assert found.bound == pytest.approx(lp, abs=1e-7)
        verify("out", *inputs)
        if trial < 8 and (best := routed_optimum(*model, integer=True)) is not None:
            assert schedule(*inputs, **options, out="out").npv == pytest.approx(best, abs=1e-7)
            verify("out", *inputs)
    assert outcomes == {False, True}


@pytest.mark.slow
def test_the_ways_of_large_models_give_the_same_bounds(monkeypatch, tune):
    """Pricing near the solution, and growing the active set from the ultimate pit."""
    tune(AS_IF_LARGE)
    near = mock.Mock(wraps=pricing._narrowed)
    monkeypatch.setattr(pricing, "_narrowed", near)
    growing = mock.Mock(wraps=active_set.condense)
    monkeypatch.setattr(active_set, "condense", growing)
    random = np.random.default_rng(1)
    for _ in range(60):
        (blocks, arcs), options, (value, *model) = random_case(random, 25)
        poorer = blocks.assign(**{name: blocks[name] - 5 for name in NAMES})
        if (lp := routed_optimum(value - 5, *model)) is not None:
            found = schedule(poorer, arcs, **options, bound_only=True)
            assert found.bound == pytest.approx(lp, abs=1e-7)
    assert near.call_count > 10 and growing.call_count > 1


def test_annealing_alone_finds_the_best_destinations(tune):
    tune({"mip.small_schedule": 0})
    random = np.random.default_rng(2)
    for _ in range(4):
        inputs, options, model = random_case(random, 10)
        if best := routed_optimum(*model, integer=True):
            assert best + 1e-7 >= schedule(*inputs, **options).npv >= 0.97 * best


def write_pcpsp(value, use, general, ranges):
    count = len(value)
    lines = [f"NAME: x\nTYPE: PCPSP\nNBLOCKS: {count}\nNPERIODS: {PERIODS}\nNDESTINATIONS: 3"]
    lines += [f"NRESOURCE_SIDE_CONSTRAINTS: 1\nNGENERAL_SIDE_CONSTRAINTS: {len(ranges)}"]
    lines += [f"DISCOUNT_RATE: {RATE}\nOBJECTIVE_FUNCTION:"]
    for block in reversed(range(count)):
        lines.append(f"{block} " + " ".join(map(str, np.nan_to_num(value[block], nan=-1e19))))
    lines += ["RESOURCE_CONSTRAINT_LIMITS:", *(f"0 {t} L 7" for t in range(PERIODS))]
    lines += ["RESOURCE_CONSTRAINT_COEFFICIENTS:"]
    lines += [f"{b} {d} 0 {use[b, d]}" for b, d in np.argwhere(use)]
    lines += ["GENERAL_CONSTRAINT_COEFFICIENTS:"]
    lines += [f"{b} {d} {t} {k} {general[k, b, d, t]}" for k, b, d, t in np.argwhere(general)]
    lines += ["GENERAL_CONSTRAINT_LIMITS:"]
    lines += [f"{k} I {least} {most}" for k, (least, most) in enumerate(ranges)]
    Path("mine.pcpsp").write_text("\n".join([*lines, "EOF\n"]))


def test_a_pcpsp_file_with_general_side_constraints():
    random, outcomes = np.random.default_rng(3), set()
    for trial in range(24):
        value, use = random_values(random, 9), random.integers(0, 4, (9, 3))
        arcs = random_mine(random, 9)[2]
        general = random.integers(-2, 5, (4, 9, 3, PERIODS)) * (
            random.random((4, 9, 3, PERIODS)) < 0.3
        )
        general[0] = general[0, ..., :1]  # a limit on the whole life
        general[1] = general[0] * [0, 1, 0]  # and the same terms again in one period
        ranges = [(-np.inf, 5), (-1, 2), (int(random.integers(-3, 16)), np.inf), (0, 6.5)]
        write_pcpsp(value, use, general, ranges)
        inputs = "mine.pcpsp", frames(value[:, 0], 1, arcs)[1]
        sums = [(*ends, terms) for ends, terms in zip(ranges, general, strict=True)]
        model = value, arcs, FACTOR, sums + each_period(-np.inf, 7, use, PERIODS)
        lp, best = routed_optimum(*model), routed_optimum(*model, integer=True)
        outcomes.add(best is None)
        if lp is not None:
            assert schedule(*inputs, bound_only=True).bound == pytest.approx(lp, abs=1e-7)
        if best is None:
            with pytest.raises(PckpError, match="infeasible.*general side constraint 2"):
                schedule(*inputs)
        elif trial < 6:
            found = schedule(*inputs, out="out")
            mined = found.blocks.dropna(subset="period").astype({"destination": int, "period": int})
            assert list(mined["value"]) == list(value[mined["id"], mined["destination"]])
            assert list(mined["resource0"]) == list(use[mined["id"], mined["destination"]])
            assert mined["value"] @ FACTOR[mined["period"] - 1] == pytest.approx(best) == found.npv
            verify("out", *inputs)
    assert outcomes == {False, True}


def test_a_full_mill_raises_its_cutoff_and_the_rest_is_leached():
    terms = MODEL | {"periods": 4, "discount_rate": 0.1}
    fixed = schedule(**terms, limit="tonnes=700kt ore_tonnes=250kt")
    chosen = schedule(**terms, limit="tonnes=700kt mill=150kt leach=100kt")
    assert "--limit mill=" in "".join(fixed.summary["notes"])
    assert not fixed.summary["destinations"]["chosen"] and chosen.summary["destinations"]["chosen"]
    assert chosen.periods["mill_cutoff"][0] > 2 * fixed.periods["mill_cutoff"][0]
    assert (chosen.periods["leach_tonnes"] > 90_000).all()
    blocks = chosen.blocks
    assert (blocks["destination"].isna() == blocks["period"].isna()).all()
    by_period = blocks.groupby("period")[["value", "ore_tonnes"]].sum()
    assert list(by_period["value"]) == close(list(chosen.periods["cash_flow"]))
    assert list(by_period["ore_tonnes"]) == close(list(chosen.periods["ore_tonnes"]))
    leached = blocks[blocks["destination"] == "leach"]
    assert list(leached.groupby("period")["CU"].min()) == list(chosen.periods["leach_cutoff"])


@pytest.mark.parametrize(
    ("option", "text", "column", "amounts"),
    [
        ("limit", "mill={}", "mill_tonnes", (200_000, 200_010)),
        ("limit", "mill.copper_metal={}", "mill_copper_metal", (2_000_000, 2_000_100)),
        ("limit", "mill.gold_recovered={}", "mill_gold_recovered", (900, 900.05)),
        ("grade", "mill.CU={}..", "mill_CU_grade", (0.85, 0.85001)),
        ("grade", "mill.gold=..{}", "mill_gold_grade", (0.25, 0.25001)),
    ],
)
def test_a_price_on_a_process_is_the_worth_of_one_more_unit(option, text, column, amounts):
    def solved(amount):
        terms = {"periods": 3, "discount_rate": 0.1, "limit": ["tonnes=500kt"], "grade": []}
        terms[option].append(text.format(amount))
        return schedule(**MODEL, **terms, bound_only=True)

    plain, eased = map(solved, amounts)
    prices = plain.periods[f"{column}_shadow_price"]
    assert (eased.bound - plain.bound) / np.diff(amounts)[0] == close(prices.sum(), 2e-3)
    assert list(plain.periods[column][prices != 0]) == close([amounts[0]] * sum(prices != 0), 1e-6)


def test_cash_flows_may_fall_later_in_their_periods():
    terms = MODEL | {"periods": 3, "discount_rate": 0.21, "limit": "mill=200kt"}
    start, middle, end = (
        schedule(**terms, discounting=when, out="out") for when in ("start", "middle", "end")
    )
    assert start.bound == close(middle.bound * 1.1) == end.bound * 1.21
    assert end.npv == close(end.periods["cash_flow"] @ 1.21 ** -np.arange(1.0, 4))
    assert verify("out")["discounting"] == "end"


def test_no_block_that_costs_is_mined_before_it_must_be():
    random = np.random.default_rng(4)
    value, _, arcs = random_mine(random, 600, 4)
    blocks, arc_table = frames(np.where(value > 0, 900 * value, -1), 1 * (value > 0), arcs)
    found = schedule(blocks, arc_table, 6, 0.1, "weight=40").blocks
    period = found["period"].fillna(7).to_numpy(int)
    needed = np.full(600, 7)
    for below, above in arcs:
        needed[above] = min(needed[above], period[below] if below != above else 7)
    assert (period == needed)[value <= 0].all() and (period[value <= 0] < 7).sum() > 20


def test_sub_blocks_of_one_parent_go_their_own_ways_in_any_order_of_rows():
    cells = [(x + half, 5, 5, 5, 10, 10) for x in (2.5, 12.5) for half in (0, 5)]
    blocks = pd.DataFrame(cells, columns=["XC", "YC", "ZC", "XINC", "YINC", "ZINC"])
    blocks = blocks.assign(tonnes=1, waste=-1, mill=[9, 2, 7, 3])
    terms = {"slope": 45, "block_size": "10,10,10", "destination": "waste=waste;mill=mill"}
    for rows in (blocks, blocks[::-1]):
        found = schedule(rows, None, 2, 0.1, "mill=1", **terms).blocks.sort_values("XC")
        assert list(found["period"]) == [1, 1, 2, 2]
        assert list(found["destination"]) == ["mill", "waste", "mill", "waste"]


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"at_least": "mill=100kt,100kt,900kt,0"}, "fractions.*'mill' in period 3"),
        ({"at_least": "leach=0,400kt,... mill=0,0,300kt,0"}, "fractions.*'mill' in period 3"),
        ({"at_least": "mill=0,400kt,0,0", "grade": "mill.CU=1.5.."}, "'mill' in period 2"),
    ],
)
def test_infeasible_limits_are_named_with_their_period(terms, message):
    with pytest.raises(PckpError, match=message):
        schedule(**MODEL, periods=4, discount_rate=0.1, limit="tonnes=600kt", **terms)


def test_a_limit_that_only_whole_blocks_cannot_meet_is_named():
    blocks, arcs = frames([1, 1, 1], [2, 2, 2], [])
    with pytest.raises(PckpError, match="whole blocks.*'weight' in period 2"):
        schedule(blocks, arcs, 3, 0.1, "weight=2,1.5,2", "weight=1")


@needs_data
@pytest.mark.parametrize("name", ["newman1", "zuck_small", "kd", "marvin"])
def test_known_bounds_with_destinations(name):
    right = expected("destinations")[name]
    found = schedule(*call_of(right["args"])[0], bound_only=True, out="out")
    assert found.bound == close(right["lp_bound"], right["lp_bound_tolerance"])
    verify("out")


def test_a_sliver_that_tops_up_the_mill_does_not_set_its_cutoff():
    blocks = pd.DataFrame({"id": range(3), "tonnes": [1000, 1000, 1], "waste": 0})
    blocks["mill"] = blocks["tonnes"] * [7, 5, 1]
    terms = {"destination": "waste=waste;mill=mill", "periods": 1, "discount_rate": 0}
    found = schedule(blocks, frames([], [], [])[1], **terms, limit="mill=2001")
    assert found.npv == 12_001 and list(found.periods["mill_cutoff"]) == [5]
