import sys
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pckp_cli import (
    InputError,
    PckpError,
    ProofError,
    pushbacks,
    run_batch,
    schedule,
    solve,
    verify,
)
from pckp_cli.options.spelling import spell_limits
from tests.cli.test_terminal import on_terminal
from tests.oracles import closures, highs_optimum, knapsack_optimum
from tests.support import (
    MODEL,
    SAMPLE,
    call_of,
    close,
    expected,
    frames,
    grid_model,
    needs_data,
    pckp,
    random_mine,
    slow_after,
)

TERMS = {"periods": 4, "discount_rate": "10%", "limit": {"tonnes": "500kt", "ore_tonnes": "400kt"}}


@pytest.mark.parametrize("with_highs", [True, False])
def test_whole_pits_are_feasible_and_their_bounds_hold(with_highs, monkeypatch):
    if not with_highs:
        monkeypatch.setitem(sys.modules, "highspy", None)
    random = np.random.default_rng(0)
    for trial in range(40):
        value, weight, arcs = random_mine(random, 30, 2.5, cycles=trial % 3 == 0)
        value, weight, capacity = (
            value * 7 + random.integers(0, 7, 30),
            weight * 3 + weight % 2,
            int(random.integers(0, 40)),
        )
        result = solve(*frames(value, weight, arcs), capacity, integer=True)
        pit, mined = result.summary["integer"], result.blocks["mined"].to_numpy()
        assert mined @ weight == pit["weight"] <= capacity and all(
            mined[a] <= mined[b] for a, b in arcs
        )
        best = round(knapsack_optimum(value, weight, arcs, capacity, integer=True))
        assert mined @ value == pit["value"] <= best <= pit["bound"]
        assert pit["optimal"] or not with_highs


def test_a_search_that_ends_by_itself_ignores_row_order_and_threads():
    random = np.random.default_rng(5)
    value, weight, arcs = random_mine(random, 60, 3)
    blocks, arcs = frames(value + random.random(60).round(3), weight + 1, arcs)
    terms = {"periods": 3, "discount_rate": 0.1, "limit": "weight=15"}
    one = schedule(blocks, arcs, threads=1, **terms).blocks
    other = schedule(blocks[::-1], arcs[::-1], threads=3, **terms).blocks
    assert one["period"].tolist() == other["period"][::-1].tolist()


def schedule_optimum(value, arcs, limits, periods, rate, integer):
    count = len(value)
    rows = [
        (-np.inf, 0, {t * count + a: 1, t * count + b: -1})
        for t in range(periods)
        for a, b in arcs
        if a != b
    ]
    rows += [
        (-np.inf, 0, {column: 1, column + count: -1}) for column in range((periods - 1) * count)
    ]
    for (amounts, least, most), t in product(limits, range(periods)):
        terms = {t * count + b: a for b, a in enumerate(amounts)}
        rows.append((least, most, terms | ({c - count: -a for c, a in terms.items()} if t else {})))
    drop = -np.diff((1 + rate) ** -np.arange(periods, dtype=float), append=0)
    return highs_optimum(np.outer(drop, value).ravel(), rows, integer)


@pytest.mark.parametrize("kind", slow_after(1, ["one limit", "two limits", "blending"]))
def test_bounds_equal_the_lp_and_schedules_are_near_the_best(kind):
    random, outcomes = np.random.default_rng(1), set()
    for trial in range(25):
        value, weight, arcs = random_mine(random, 20, 2, cycles=trial % 4 == 0)
        blocks, arc_table = frames(value, weight, arcs)
        blocks["other"] = random.integers(-3 if kind == "blending" else 0, 4, 20)
        limits, least = [(weight, -np.inf, 6.5)], int(random.integers(-2, 7))
        terms = {"periods": 3, "discount_rate": 0.15, "limit": ["weight=6.5"]}
        if kind != "one limit":
            limits.append((blocks["other"], least if kind == "blending" else -np.inf, 7))
            terms |= {
                "limit": "weight=6.5 other=7",
                "at_least": {"other": least} if kind == "blending" else None,
            }
        lp, best = (
            schedule_optimum(value, arcs, limits, 3, 0.15, integer) for integer in (False, True)
        )
        outcomes.add(lp is None)
        if lp is not None:
            found = schedule(blocks, arc_table, bound_only=True, **terms)
            assert (
                found.bound
                == pytest.approx(lp, abs=1e-7)
                == found.periods["discounted_cash_flow"].sum()
            )
        if best is None:
            with pytest.raises(PckpError, match="infeasible"):
                schedule(blocks, arc_table, **terms)
        elif trial < 8:
            assert schedule(blocks, arc_table, out="out", **terms).npv == pytest.approx(
                best, abs=1e-7
            )
            verify("out", blocks, arc_table)
    assert outcomes == {False, kind == "blending"}


@pytest.mark.parametrize("limit", [{"tonnes": 400_000}, {"tonnes": 400_000, "ore_tonnes": 330_000}])
def test_a_shadow_price_is_the_worth_of_one_more_unit(limit):
    def bound(extra):
        raised = limit | {"tonnes": [400_000, 400_000 + extra, 400_000]}
        return schedule(**MODEL, periods=3, discount_rate=0.1, limit=raised, bound_only=True)

    plain = bound(0)
    assert (bound(50).bound - plain.bound) / 50 == close(
        plain.periods["tonnes_shadow_price"][1], 1e-3
    )


def test_pushbacks_are_nested_even_and_counted_in_pieces():
    result = pushbacks(**MODEL, count=3, time_limit=5, out="out")
    table, blocks = result.pushbacks, result.blocks
    assert (table["weight"] / table["weight"].mean()).between(0.95, 1.05).all()
    assert table["gap"].max() < 0.05 and table["cum_value"].iloc[-1] == close(result.objective)
    assert blocks.groupby("pushback")["ore_tonnes"].sum().tolist() == close(
        table["ore_tonnes"].tolist()
    )
    verify("out")
    apart = grid_model(np.random.default_rng(0), (9, 1, 1)).assign(
        value=[5, 5, -1, -1, 4, -1, 4, -1, -1], tonnes=1
    )
    assert pushbacks(apart, slope=45, size=2).pushbacks["pieces"].tolist() == [1, 2]
    assert len(pushbacks(apart.assign(value=-1), slope=45, count=2, out="out").pushbacks) == 0


@pytest.mark.parametrize(
    ("make", "column", "message"),
    [
        (
            lambda: solve(**MODEL, capacity="30%", integer=True, time_limit=0, out="out"),
            "mined",
            "which it needs|over the capacity",
        ),
        (
            lambda: pushbacks(**MODEL, count=3, time_limit=0, out="out"),
            "pushback",
            "which it needs",
        ),
        (lambda: schedule(**MODEL, **TERMS, time_limit=3, out="out"), "period", "which it needs"),
    ],
)
def test_verify_rejects_a_changed_plan(make, column, message):
    make()
    verify("out")
    blocks = pd.read_csv("out/blocks.csv", dtype=str, keep_default_na=False)
    late = blocks.index[(blocks[column] != "1") & (blocks[column] != "")]
    blocks.assign(**{column: blocks[column].mask(blocks.index == late[0], "1")}).to_csv(
        "out/blocks.csv", index=False
    )
    with pytest.raises(ProofError, match=message):
        verify("out")
    blocks.assign(**{column: blocks[column].mask(blocks.index.isin(late), "1")}).to_csv(
        "out/blocks.csv", index=False
    )
    with pytest.raises(ProofError, match="capacity|rows|breaks the limit"):
        verify("out")


def test_excluded_blocks_are_not_mined_to_meet_a_lower_limit():
    blocks = grid_model(np.random.default_rng(0), (4, 1, 2)).assign(
        value=-1, tonnes=1, keep=[0] * 7 + [1]
    )
    terms = {"slope": 45, "open_sides": True, "exclude": "keep", "periods": 1, "discount_rate": 0}
    assert schedule(blocks, at_least="tonnes=5", **terms).npv == -5
    with pytest.raises(PckpError, match="infeasible"):
        schedule(blocks, at_least="tonnes=6", **terms)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"limit": "tonnes=1,2"}, "2 amounts for 4 periods"),
        ({"limit": "tonnes=60,000,000,000"}, "not thousands"),
        ({"limit": "tones=5"}, "no column 'tones'"),
        ({"limit": "CU=5"}, "mark for missing"),
        ({"limit": None}, "needs a limit"),
        ({"discount_rate": 10}, "like 0.1 or 10%"),
        ({"discount_rate": None}, "needs --discount-rate"),
    ],
)
def test_bad_terms(terms, message):
    with pytest.raises(InputError, match=message):
        schedule(**MODEL, **(TERMS | terms))


def test_several_limits_in_one_text():
    assert spell_limits("ore t=5 kt mill feed=1,2; b=-3") == ["ore t=5 kt", "mill feed=1,2", "b=-3"]


def test_infeasible_limits_exit_with_1_and_ctrl_c_writes_the_best_so_far():
    arguments = [
        "schedule",
        SAMPLE / "blocks.csv",
        "--slope",
        45,
        "--periods",
        9,
        "--discount-rate",
        0.1,
    ]
    done = pckp(*arguments, "--at-least", "tonnes=9Mt")
    assert done.returncode == 1 and "infeasible" in done.stderr and not Path("pckp_out").exists()
    status, shown = on_terminal(
        *arguments, "--limit", "tonnes=200kt", "--time-limit", 200, interrupt_at=", gap 0"
    )
    assert status == 130 and "Periods" in shown and verify("pckp_out")["npv"] > 0


def test_a_batch_runs_all_three():
    Path("jobs.csv").write_text(
        "name,blocks,command,integer,capacity,count,periods,discount_rate,limit\n"
        f"a,{SAMPLE}/blocks.csv,,1,30%,,,,\nb,{SAMPLE}/blocks.csv,pushbacks,,,2,,,\n"
        f'c,{SAMPLE}/blocks.csv,schedule,,,,2,8%,"tonnes=1Mt,2Mt ore_tonnes=900kt"\n'
    )
    study = run_batch("jobs.csv", "study", slope=45, time_limit=2)
    assert [job["status"] for job in study.jobs] == ["ok"] * 3 and all(
        job["gap"] < 0.1 for job in study.jobs
    )
    assert [verify(Path("study", name))["command"] for name in "abc"] == [
        "solve",
        "pushbacks",
        "schedule",
    ]


@needs_data
@pytest.mark.parametrize("name", ["newman1", "kd", "marvin"])
def test_known_bounds(name):
    right = expected("schedule")[name]
    found = schedule(*call_of(right["args"])[0], bound_only=True, out="out")
    assert found.bound == close(right["lp_bound"], right["lp_bound_tolerance"])
    verify("out")


def test_a_model_with_nothing_to_mine_has_an_empty_schedule():
    blocks, arcs = frames([-1, -2], [1, 1], [])
    terms = {"periods": 2, "discount_rate": 0.1, "limit": ["1=2", "count=10"], "out": "out"}
    found = schedule(blocks.assign(count=5), arcs, **terms)
    assert (found.npv, found.bound) == (0, 0) and {"count", "count_input"} <= set(found.periods)
    verify("out", blocks.assign(count=5), arcs)


def test_a_bound_stays_above_an_optimum_that_floats_cannot_tell_apart():
    random = np.random.default_rng(0)
    for _ in range(10):
        weight = random.integers(2, 9, 9)
        value = weight * 10**12 + random.integers(0, 9, 9)
        fitting = (list(pit) for pit in closures(9, []) if weight[list(pit)].sum() <= 17)
        pit = solve(*frames(value, weight, []), 17, integer=True).summary["integer"]
        assert pit["value"] <= max(value[rows].sum() for rows in fitting) <= pit["bound"]
