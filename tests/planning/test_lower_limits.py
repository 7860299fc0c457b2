"""Schedules with lower limits: first plans, a search that insists, and an LP cut short."""

import time

import numpy as np
import pytest

from pckp_cli import PckpError, schedule, verify
from tests.support import MODEL, OPEN_45, SAMPLE, close, frames, grid_model

ON_SAMPLE = {"blocks": SAMPLE / "blocks.csv", "slope": 45, "discount_rate": "1%"}


@pytest.mark.parametrize(("periods", "least"), [(100, 100), (100, 30_000), (1000, 100)])
def test_a_first_plan_leaves_rock_for_the_last_periods(periods, least):
    terms = {"limit": "tonnes=40000", "at_least": {"tonnes": least}, "time_limit": 0}
    blocks = schedule(**ON_SAMPLE, periods=periods, out="out", **terms).blocks
    tonnes = blocks.groupby("period")["tonnes"].sum()
    assert len(tonnes) == periods and tonnes.between(least, 40_000).all()
    verify("out")


def test_a_first_plan_leaves_ore_for_the_last_periods():
    terms = {"limit": "tonnes=500kt", "at_least": "ore_tonnes=50kt", "time_limit": 0}
    found = schedule(**MODEL, periods=12, discount_rate=0.1, **terms)
    assert (found.blocks.groupby("period")["ore_tonnes"].sum() >= 50_000).sum() == 12


def test_first_plans_meet_any_lower_limit_that_equal_blocks_can():
    random = np.random.default_rng(2)
    for _ in range(30):
        model = grid_model(random, (6, 5, 4)).assign(tonnes=1)
        periods = int(random.integers(2, 60))
        least = random.integers(0, len(model) // periods + 1, periods)
        most = least + random.integers(0, 9, periods)
        terms = {"limit": {"tonnes": most.tolist()}, "at_least": {"tonnes": least.tolist()}}
        found = schedule(
            model, **OPEN_45, periods=periods, discount_rate=0.1, time_limit=0, **terms
        )
        mined = np.bincount(found.blocks["period"].dropna().astype(int), minlength=periods + 1)[1:]
        assert ((least <= mined) & (mined <= most)).all()


def test_more_time_is_asked_for_only_once_it_has_run_out(tune):
    mine = frames([1] * 6, [2] * 6, [])
    terms = {"periods": 2, "discount_rate": 0.1, "limit": "weight=3", "at_least": "weight=3"}
    with pytest.raises(PckpError, match="infeasible for whole blocks"):
        schedule(*mine, **terms)
    tune({"mip.last_resort_schedule": 0})
    started = time.perf_counter()
    with pytest.raises(PckpError, match="time ran out"):
        schedule(*mine, time_limit=3, **terms)
    assert time.perf_counter() - started > 1.5


def test_an_lp_that_there_is_no_time_for_leaves_a_bound_that_holds():
    terms = {"periods": 400, "limit": "tonnes=40000", "time_limit": 0, "out": "out"}
    without = schedule(**ON_SAMPLE, bound_only=True, **terms).bound
    found = schedule(**ON_SAMPLE, at_least="tonnes=100", **terms)
    assert found.bound == close(without) and found.gap < 0.05
    alone = schedule(**ON_SAMPLE, at_least="tonnes=100", bound_only=True, report=True, **terms)
    assert alone.bound >= without and alone.periods["cash_flow"].isna().all()
    assert not verify("out")["bound_is_exact"]


def test_lower_limits_that_add_up_to_more_than_the_mine_are_infeasible_at_once():
    with pytest.raises(PckpError, match="infeasible"):
        schedule(**ON_SAMPLE, periods=1000, at_least="tonnes=100kt", time_limit=0)
    with pytest.raises(PckpError, match="infeasible for whole blocks"):
        schedule(**MODEL, periods=1000, discount_rate=0.1, at_least="ore_tonnes=1", time_limit=0)
