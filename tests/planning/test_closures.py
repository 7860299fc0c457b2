"""The ways of large models, on small ones."""

from itertools import product

import numpy as np
import pytest

from pckp_cli import PckpError, schedule, verify
from pckp_cli.model.graph.precedence import ArcList, as_offsets
from pckp_cli.model.schedule.objective import Objective
from pckp_cli.planning.bounds.bz.closures import Closures, Neighbourhood
from pckp_cli.planning.formulation.partition import Classes, Lagged
from pckp_cli.planning.formulation.time_indexed import TimeIndexed
from tests.planning.parameters import AS_IF_LARGE
from tests.planning.test_plans import schedule_optimum
from tests.support import MODEL, frames, random_mine

PERIODS, NODES = 3, 6
PLANS = np.array(list(product(range(PERIODS + 1), repeat=NODES)))


@pytest.fixture(autouse=True)
def _every_model_is_large(tune):
    tune(AS_IF_LARGE)


def random_arcs(random, count):
    ends = np.sort(random.integers(0, NODES, (count, 2)), axis=1)
    return ArcList(*ends[ends[:, 0] < ends[:, 1]].T)


@pytest.mark.parametrize("has_lags", [False, True])
def test_any_solution_leads_to_the_best_closure_and_its_proof(has_lags):
    random, none = np.random.default_rng(0), np.zeros((PERIODS, 0))
    for _ in range(60):
        arcs, lagged = random_arcs(random, 7), random_arcs(random, 2) if has_lags else None
        model = TimeIndexed(
            value=np.zeros((NODES, 1)),
            use=np.zeros((NODES, 0)),
            objective=Objective.discounting(np.ones(PERIODS)),
            lower=none,
            upper=none,
            needs=as_offsets(NODES, arcs),
            lagged=lagged and [Lagged(lagged, np.arange(PERIODS))],
        )
        plans = PLANS[(PLANS[:, arcs.block] >= PLANS[:, arcs.predecessor]).all(axis=1)]
        if has_lags:
            own, other = plans[:, lagged.block], plans[:, lagged.predecessor]
            plans = plans[((own > other) | (own == PERIODS)).all(axis=1)]
        gain = random.integers(-4, 5, (PERIODS, NODES)) * 1.0
        from_each = np.vstack([gain[::-1].cumsum(axis=0)[::-1], np.zeros(NODES)])
        best = from_each[plans, np.arange(NODES)].sum(axis=1).max()

        begun, done = np.sort(random.choice(plans, 2), axis=0)
        windows = Neighbourhood(plans.min(axis=0), begun, done, np.full(NODES, PERIODS))
        first, flow = Closures(model, 1).best(gain, windows, lambda share: None, with_flow=True)
        assert (plans == first).all(axis=1).any()
        assert from_each[first, np.arange(NODES)].sum() == best
        left = gain.ravel().copy()
        np.subtract.at(left, flow.block, flow.amount)
        np.add.at(left, flow.predecessor, flow.amount)
        left *= (np.arange(PERIODS)[:, None] >= windows.may).ravel()
        assert left.clip(0).sum() == pytest.approx(best, abs=1e-9)


def test_classes_keep_every_need_that_others_do_not_imply():
    random = np.random.default_rng(1)

    def reach(block, predecessor):
        needs = np.eye(5, dtype=int)
        needs[block, predecessor] = 1
        return np.linalg.matrix_power(needs, 5) > 0

    for _ in range(50):
        table = np.unique(random.integers(0, 5, 2 * NODES), return_inverse=True)[1].reshape(2, -1)
        arcs = random_arcs(random, 4)
        block, predecessor = (np.append(table[:, arcs[end]], table[end]) for end in (0, 1))
        found = Classes.of(table).arcs(as_offsets(NODES, arcs))
        assert (reach(*found) == reach(block, predecessor)).all()


@pytest.mark.parametrize("has_least", [False, True])
def test_a_coarse_start_gives_the_lp(has_least):
    random, outcomes = np.random.default_rng(2), set()
    for trial in range(25):
        value, weight, arcs = random_mine(random, 30, 2, cycles=trial % 4 == 0)
        blocks, arc_table = frames(value, weight, arcs)
        blocks["other"] = random.integers(0, 4, 30)
        least = int(random.integers(2, 8)) if has_least else -np.inf
        limits = [(weight, -np.inf, 6.5), (blocks["other"], least, 7)]
        terms = {"periods": 4, "discount_rate": 0.15, "limit": "weight=6.5 other=7"}
        terms |= {"bound_only": True, "at_least": {"other": least} if has_least else None}
        lp = schedule_optimum(value, arcs, limits, 4, 0.15, False)
        outcomes.add(lp is not None)
        if lp is None:
            with pytest.raises(PckpError, match="infeasible"):
                schedule(blocks, arc_table, **terms)
        else:
            assert schedule(blocks, arc_table, **terms).bound == pytest.approx(lp, abs=1e-7)
    assert True in outcomes


def test_a_grid_gets_the_same_bound_and_a_proof(monkeypatch, tune):
    terms = {"periods": 5, "discount_rate": 0.1, "limit": "tonnes=500kt ore_tonnes=150kt"}
    monkeypatch.setattr("pckp_cli.flow.coarse._FEWEST_SITES", 1)
    large = schedule(**MODEL, **terms, bound_only=True, out="out")
    verify("out")
    tune({"decomposition.large_model": 10**9})
    small = schedule(**MODEL, **terms, bound_only=True)
    assert large.proved_bound == pytest.approx(small.bound, rel=1e-8)
