"""Limits that may be missed at a price, against HiGHS on a model that is written another way."""

import contextlib

import numpy as np
import pandas as pd
import pytest

from pckp_cli import InputError, PckpError, schedule, verify
from tests.support import MODEL, PILED, SWAPPED, close, frames
from tests.two_stage import random_case

pytestmark = pytest.mark.usefixtures("short_search")
TERMS = {"periods": 3, "discount_rate": 0.1}


def test_bounds_equal_the_lp_and_tiny_schedules_are_the_best():
    random, paid = np.random.default_rng(0), []
    for trial in range(24):
        inputs, options, _ = case = random_case(random, 7 if trial < 5 else 14)
        if (lp := case.optimum()) is None:
            with pytest.raises(PckpError, match="infeasible") as error:
                schedule(*inputs, **options, bound_only=True)
            assert not any(f"'{name}'" in str(error.value) for name in options["penalty"])
            continue
        found = schedule(*inputs, **options, bound_only=True, out="out")
        assert found.bound == pytest.approx(lp, abs=1e-7)
        verify("out", *inputs)
        if trial < 5 and (best := case.optimum(integer=True)) is not None:
            assert schedule(*inputs, **options, out="out").npv == pytest.approx(best, abs=1e-7)
            paid.append(verify("out", *inputs).get("penalty_cost"))
    assert any(paid)


def test_annealing_alone_pays_where_that_is_best(tune):
    tune({"mip.small_schedule": 0})
    random = np.random.default_rng(2)
    for _ in range(4):
        case = random_case(random, 10)
        if best := case.optimum(integer=True):
            assert (
                best + 1e-7 >= schedule(*case.inputs, **case.options).npv >= best - 0.03 * abs(best)
            )


def test_the_table_has_what_is_missed_and_paid():
    inputs = frames([30, 20, -1], [4, 4, 1], [])
    terms = {"limit": "weight=3", "at_least": "weight=2", "penalty": "weight=1.5"}
    found = schedule(*inputs, **TERMS, **terms)
    periods = found.periods
    assert list(periods["weight"]) == [4, 4, 1]
    assert list(periods["weight_over"]) == [1, 1, 0] and list(periods["weight_under"]) == [0, 0, 1]
    assert list(periods["cash_flow"]) == [28.5, 18.5, -2.5]
    assert found.summary["penalty_cost"] == close(1.5 * (1 + 1 / 1.1 + 1 / 1.21))
    assert [warning["code"] for warning in found.warnings] == ["soft_limit_passed"]


def test_with_nothing_to_mine_the_whole_target_is_paid_for():
    inputs = frames([0, 0], [0, 0], [])
    found = schedule(*inputs, **TERMS, at_least="weight=2", penalty={"weight": 1})
    assert found.npv == found.bound == close(-2 * (1 + 1 / 1.1 + 1 / 1.21))


@pytest.mark.parametrize("design", [{}, {"min_width": 30, "count": 2}])
def test_what_comes_from_a_pile_counts_towards_a_target(design):
    terms = PILED | design | {"at_least": "mill=140kt", "out": "out"}
    found = schedule(**terms, penalty={"mill": 50, "mill.CU": 400})
    periods = found.periods
    short = (140_000 - periods["mill_tonnes"]).clip(lower=0)
    assert list(periods["mill_tonnes_under"]) == pytest.approx(list(short), abs=1e-3)
    verify("out")


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"penalty": "mil=6"}, "no one limit has that name.*'mill'"),
        ({"penalty": "leach=6"}, "no one limit has that name"),
        ({"penalty": "mill=-6"}, "one cost of 0 or more"),
        ({"penalty": "mill=6,5"}, "one cost of 0 or more"),
        ({"penalty": ["mill=6", "MILL=7"]}, "twice"),
        ({"penalty": "mill=6", "at_least": "mill=2Mt"}, "over its --limit in period 1"),
    ],
)
def test_a_penalty_that_means_nothing_is_refused(terms, message):
    with pytest.raises(InputError, match=message):
        schedule(**MODEL, **TERMS, limit="mill=1Mt", **terms)


@pytest.mark.parametrize(
    ("value", "terms", "best"),
    [(5, {"limit": "tonnes=2.9"}, 4), (-5, {"at_least": "tonnes=0.1"}, -1)],
)
def test_a_miss_is_priced_from_the_limit_as_it_is_stated(value, terms, best):
    blocks, arcs = frames([value], [3], [])
    terms = terms | {"periods": 1, "discount_rate": 0, "penalty": "tonnes=10"}
    assert schedule(blocks.rename(columns={"weight": "tonnes"}), arcs, **terms).npv == close(best)


def test_with_no_time_a_dear_target_is_still_met():
    terms = MODEL | SWAPPED | {"periods": 3, "discount_rate": 0.1, "time_limit": 0}
    terms |= {"limit": "tonnes=400kt mill=120kt", "at_least": "mill=100kt"}
    assert schedule(**terms, penalty="mill=1000").npv >= 0.95 * schedule(**terms).npv


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"penalty": "tonnes=1e9", "limit": "tonnes=1kt"}, None),
        ({"penalty": "tonnes=2e9", "limit": "tonnes=1kt"}, "past the limit"),
        ({"penalty": "SLOPE=1", "limit": "SLOPE=9", "grade": "SLOPE=40.."}, "both a total"),
    ],
)
def test_a_penalty_has_a_limit_and_one_meaning(terms, message):
    with pytest.raises(InputError, match=message) if message else contextlib.nullcontext():
        assert schedule(**MODEL, periods=2, discount_rate=0, bound_only=True, **terms).bound > 0


def test_no_barren_sliver_is_fed_once_the_target_is_met(tune):
    tune({"mip.small_schedule": 0})
    blocks = pd.DataFrame({"id": range(31), "tonnes": [0.01] * 30 + [1e4], "waste": -0.01})
    blocks["mill"] = [-0.02] * 30 + [1e6]
    terms = {"destination": "waste=waste;mill=mill", "periods": 1, "discount_rate": 0}
    arcs = pd.DataFrame({"block": 30, "predecessor": range(30)})
    found = schedule(blocks, arcs, **terms, at_least="mill=9000", penalty="mill=6")
    assert list(found.blocks["destination"]) == ["waste"] * 30 + ["mill"]


def test_a_miss_of_more_digits_than_are_written_passes_its_check():
    blocks, arcs = frames(np.array([99_000]), np.array([14_190]), np.zeros((0, 2), int))
    terms = {"periods": 1, "discount_rate": 0, "limit": "weight=3269.49380296"}
    found = schedule(blocks, arcs, **terms, penalty="weight=3")
    assert found.periods["weight_over"][0] == pytest.approx(10920.50619704, rel=1e-11)
