"""Schedules of given pushbacks, against a listing of every schedule of a tiny model."""

import numpy as np
import pandas as pd
import pytest

from pckp_cli import PckpError, schedule, verify
from tests.listing import FIRST_OPERATED, NEVER, listed_case
from tests.support import MODEL, PILED, SAMPLE, close, slow_after


@pytest.mark.parametrize(
    "seed", [*slow_after(6, range(24)), *slow_after(6, range(FIRST_OPERATED, FIRST_OPERATED + 30))]
)
def test_a_schedule_of_given_pushbacks_is_the_best_that_is_listed(seed):
    inputs, terms, rules, plans, has_fronts, npvs = listed_case(seed)
    if npvs[has_fronts].max() == -np.inf:
        with pytest.raises(PckpError, match="infeasible|No schedule"):
            schedule(*inputs, pushbacks="stage", time_limit=1, **terms, **rules)
        return
    result = schedule(*inputs, pushbacks="stage", out="out", **terms, **rules)
    assert result.npv == close(npvs[has_fronts].max())
    assert (plans[has_fronts] == result.blocks.period.fillna(NEVER).to_numpy(int)).all(axis=1).any()
    assert npvs.max() - 1e-6 <= result.bound <= result.free_bound
    assert result.free_bound == close(schedule(*inputs, bound_only=True, **terms).bound, 1e-6)
    verify("out", *inputs)


def test_the_bound_knows_the_rate_of_sinking():
    column = pd.DataFrame({"x": 0, "y": 0, "z": [0, 10, 20, 30], "tonnes": 1, "stage": 1})
    column["value"] = [100, -1, -1, -1]
    terms = {"periods": 4, "discount_rate": 1, "limit": "tonnes=9", "block_size": 10, "slope": 45}
    lp = schedule(column, pushbacks="stage", max_sink=2, bound_only=True, out="out", **terms)
    assert (lp.bound, lp.free_bound) == (close(-2 + 99 / 2), close(97))
    verify("out", column)


def test_the_bound_knows_each_periods_rate_of_sinking():
    column = pd.DataFrame({"x": 0, "y": 0, "z": range(0, 70, 10), "tonnes": 1, "stage": 1})
    column["value"] = [100, 0, 0, 0, 0, 0, 0]
    terms = {"periods": 5, "discount_rate": 1, "limit": "tonnes=9", "block_size": 10, "slope": 45}
    for rates, period in (("1,4,1,...", 4), ("1,2,4,...", 3), ("7,1,...", 1)):
        result = schedule(column, pushbacks="stage", max_sink=rates, out="out", **terms)
        assert result.npv == close(100 / 2 ** (period - 1)) == close(result.proved_bound)
        verify("out", column)


def test_benches_add_up_to_their_periods_with_a_pile_and_a_blend(short_search):
    result = schedule(**PILED, min_width=30, count=2, max_sink=3, out="out")
    by_period = result.benches.groupby("period")[["tonnes", "blocks", "ore_tonnes"]].sum()
    periods = result.periods.set_index("period").loc[by_period.index]
    assert np.allclose(by_period, periods[by_period.columns])
    assert result.benches.groupby(["period", "pushback"]).size().max() <= 3
    mined = result.blocks.dropna(subset="period").groupby(["period", "pushback", "ZC"]).value.sum()
    assert np.allclose(
        result.benches.set_index(["period", "pushback", "elevation"]).value.sort_index(), mined
    )
    verify("out")


def test_a_designers_numbers_are_kept_and_an_unpaying_pushback_is_left(short_search):
    blocks = pd.read_csv(SAMPLE / "model.csv")
    cone = blocks.ZC - np.hypot(blocks.XC - blocks.XC.mean(), blocks.YC - blocks.YC.mean()) * 1.01
    blocks["Stage"] = np.select(
        [cone > blocks.ZC.max() - 50, cone > blocks.ZC.max() - 100], [10, 20], 40
    )
    blocks.loc[blocks.Stage == 40, ["CU", "AU"]] = 0
    terms = {"periods": 5, "discount_rate": 0.1, "limit": "tonnes=900kt"}
    result = schedule(**MODEL | {"blocks": blocks}, pushbacks="stage", open_sides=True, **terms)
    assert result.blocks.pushback.tolist() == blocks.Stage.tolist()
    assert result.pushbacks.pushback.tolist() == [10, 20, 40]
    assert set(result.benches.pushback) == {10, 20}
