"""Hourglass cuts, and their proof, against a listing of every schedule of tiny models."""

from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd
import pytest

from pckp_cli import PckpError, ProofError, schedule, verify
from pckp_cli.certify.bounds.proof import prove_bound
from tests.listing import PERIODS, listed_case
from tests.proofs import checked, edit
from tests.support import PILED, RUNS, close

# One period holds the top two blocks. The LP takes two thirds of all three instead.
COLUMN = pd.DataFrame({"x": 0, "y": 0, "z": [20, 10, 0], "tonnes": 1, "value": [1, 1, 100]})
IN_ONE_PERIOD = {"periods": 1, "discount_rate": 0, "limit": "tonnes=2", "pushbacks": "tonnes"}
IN_ONE_PERIOD |= {"block_size": 10, "slope": 45, "bound_only": True}


def with_cuts(seed, **more):
    """A function that runs the case, and its best NPV."""
    inputs, terms, rules, _, _, npvs = listed_case(seed)
    terms |= rules | {"pushbacks": "stage", "bound_only": True, "cuts": True}
    return partial(schedule, *inputs, **terms, **more), npvs.max()


def test_a_cut_takes_the_deep_ore_from_the_lp():
    assert schedule(COLUMN, **IN_ONE_PERIOD).bound == close(68)
    found = schedule(COLUMN, **IN_ONE_PERIOD, cuts=True, out="out")
    assert (found.bound, found.proved_bound) == (close(2, 1e-6), close(2, 1e-6))
    verify("out", COLUMN)


@pytest.mark.slow
def test_no_bound_falls_under_the_best_schedule_whatever_its_cuts_are():
    random, lowered, accepted = np.random.default_rng(0), 0, 0
    for seed in range(30):
        run, best = with_cuts(seed)
        found, (facts, horizon, proof, pushback) = checked(run)
        assert best - 1e-9 <= found.bound == close(found.proved_bound, 1e-6)
        lowered += found.bound < 0.99 * run(cuts=False).bound
        for _ in range(20 if (cuts := proof.cuts) else 0):
            count, flipped = len(cuts.dual), random.random(len(cuts.zone)) < 0.1
            others = {
                "waist": (cuts.waist + random.integers(-1, 2, count)).clip(0),
                "first": random.integers(0, cuts.last + 1),
                "last": random.integers(cuts.first, PERIODS),
                "is_above": cuts.is_above ^ flipped,
                "zone": np.where(flipped, random.choice(cuts.zone), cuts.zone),
            }
            name, dual = random.choice(list(others)), cuts.dual * random.uniform(0.5, 2, count)
            other = proof._replace(cuts=cuts._replace(dual=dual, **{name: others[name]}))
            with suppress(ProofError):
                assert prove_bound(facts, horizon, other, pushback).bound >= best - 1e-9
                accepted += 1
    assert lowered > 12 and accepted > 100


def test_cuts_that_leave_no_schedule_say_so():
    run, best = with_cuts(63)
    assert best == -np.inf and run(cuts=False).bound > 0
    with pytest.raises(PckpError, match="infeasible for these pushbacks and rules, since a bench"):
        run()


def test_cuts_hold_with_a_pile_and_a_blend():
    RUNS["benches"](out="design")
    terms = PILED | {"pushbacks": "design", "periods": 3, "limit": "tonnes=500kt mill=150kt"}
    plan, lp = schedule(**terms, time_limit=1), schedule(**terms, bound_only=True)
    found = schedule(**terms, bound_only=True, cuts=True, out="out")
    assert plan.npv <= found.proved_bound < 0.999 * lp.bound
    verify("out")


@pytest.mark.parametrize(
    ("table", "change", "message"),
    [
        ("bound_cuts", lambda own: own.eval("price = price * 1.001"), "prices and flow prove"),
        ("bound_cuts", lambda own: own.eval("price = -price"), "no price on it"),
        ("bound_cuts", lambda own: own.assign(waist=-99), "that there is not"),
        ("bound_cuts", lambda own: own.assign(first_period=3, last_period=2), "no capacity"),
        ("bound_cuts", lambda own: own[:0], "out of range"),
        ("bound_cut_zones", lambda own: own.eval("above = 1 - above"), "not on that side"),
        ("bound_cut_zones", lambda own: pd.concat([own, own]), "twice in one cut"),
        ("bound_zones", lambda own: own.assign(zone=1), "two benches"),
        ("bound_zones", lambda own: own.assign(node=own.node[0]), "two zones"),
    ],
)
def test_verify_rejects_a_changed_cut(table, change, message):
    run, _ = with_cuts(18, out="out")
    run()
    edit(table, change)
    with pytest.raises(ProofError, match=message):
        verify("out", *run.args)
