"""Designs that a mine can run: pushbacks in one piece, separate pits, and lower limits."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import ndimage

from pckp_cli import schedule, solve, verify
from pckp_cli.planning.width.joint import JointRun
from pckp_cli.planning.width.joint_books import BY_PERIOD, BY_PUSHBACK
from pckp_cli.planning.width.population import Population
from tests.lower_limits import floored_case
from tests.planning.parameters import ONE_ROUND
from tests.planning.test_width import INDEX, deposit
from tests.support import PILED, SHARED, call_of, close, frames, needs_data, slow_after

TERMS = {"periods": 6, "discount_rate": 0.15, "limit": "tonnes=400", "min_width": 30}
TERMS |= {"slope": 45, "block_size": 10}


@pytest.fixture(autouse=True)
def _one_round(tune):
    tune(ONE_ROUND)


def pieces_by_faces(blocks):
    """Each pushback's count of pieces, by scipy."""
    grid = np.zeros(blocks[INDEX].max() + 1, int)
    grid[tuple(blocks[INDEX].to_numpy().T)] = blocks.pushback.fillna(0).to_numpy(int)
    return [ndimage.label(grid == number)[1] for number in np.unique(grid)[1:]]


def two_pits(rise=0):
    west, east = (deposit(seed, shape=(25, 25, 6)) for seed in (0, 1))
    return pd.concat([west, east.assign(ix=east.ix + 40, iz=east.iz + rise)], ignore_index=True)


@pytest.mark.parametrize(
    "more", [{}, {"count": 3}, {"time_limit": 0}, {"count": 4, "time_limit": 0}]
)
def test_each_designed_pushback_is_one_piece(more):
    blocks = deposit(centres=((10, 12), (19, 12)), shape=(31, 25, 7))
    result = schedule(blocks, **TERMS, **more, out="out")
    count = result.summary["pushbacks"]
    assert pieces_by_faces(result.blocks) == [1] * count == result.pushbacks.face_pieces.tolist()
    assert 0 < count <= more.get("count", 100)
    verify("out", blocks)


def test_separate_pits_have_their_own_pushbacks_at_any_height():
    terms = TERMS | {"max_sink": 2, "open_sides": True, "fill_holes": "0,0"}
    for result in (schedule(two_pits(rise), **terms) for rise in (0, 20)):
        is_east = (result.blocks.ix >= 40).groupby(result.blocks.pushback)
        assert (is_east.nunique() == 1).all() and is_east.first().nunique() == 2
        assert result.npv > 0.7 * result.free_bound


@pytest.mark.parametrize(("periods", "time_limit"), [(2, 60), (3, 0)])
def test_no_pushback_is_designed_for_rock_that_the_periods_never_reach(periods, time_limit):
    terms = TERMS | {"periods": periods, "max_sink": 2, "open_sides": True, "fill_holes": "0,0"}
    result = schedule(two_pits(), **terms, time_limit=time_limit, out="out")
    assert result.npv > 0 and (result.blocks.groupby("pushback").period.count() > 0).all()
    verify("out", two_pits())


def test_no_pushback_is_stacked_under_another_to_pass_the_sinking_rate():
    blocks = schedule(deposit(), **TERMS | {"min_width": 10}, max_sink=1).blocks
    is_top = blocks.iz == blocks.groupby(["ix", "iy"]).iz.transform("max")
    assert is_top.groupby(blocks.pushback).any().all()


def test_too_few_pushbacks_for_the_pits_span_them():
    result = schedule(two_pits(), **TERMS, count=1, open_sides=True, fill_holes="0,0")
    assert pieces_by_faces(result.blocks) == [2]


@pytest.mark.parametrize(
    "rules",
    [
        {"max_sink": "2,3,...", "continuous": True, "max_change": "tonnes=150kt"},
        {"max_sink": 3, "min_lead": 1, "max_active": 2, "count": 3},
    ],
)
def test_a_joint_run_keeps_true_books_and_every_rule(rules, monkeypatch):
    honest, runs = JointRun.designed, []

    def audited(run):
        joint, (plan, routing), problem = run._joint, run.last, run.problem
        layout = run._start.panels.layout
        for by, design in ((BY_PUSHBACK, joint.pushbacks), (BY_PERIOD, joint.periods)):
            share = joint.narrowness["narrow"][by] / joint.narrowness["total"][by]
            right = layout.narrow_share(design.label, len(design.weight) - 1)
            assert share == pytest.approx(right, abs=1e-4)
        unlimited = problem.without_limits(np.ones(problem.upper.shape, bool))
        assert run._state.ledger.tally["value"][0] == close(unlimited.value_of(plan, routing), 1e-7)
        runs.append(run)
        return honest(run)

    monkeypatch.setattr(JointRun, "designed", audited)
    result = schedule(**PILED | {"grade": None}, min_width=30, **rules, out="out")
    assert runs and (result.pushbacks.face_pieces == 1).all()
    verify("out")


@pytest.mark.parametrize("seed", slow_after(2, range(8)))
def test_lower_limits_that_a_known_plan_meets_get_a_plan(seed, short_search):
    terms = floored_case(seed)
    result = schedule(**terms)
    assert (result.periods.tonnes >= terms["at_least"]["tonnes"]).all()
    assert (result.periods.mill_tonnes >= np.array(terms["at_least"]["mill"]) - 1e-6).all()


@needs_data
def test_the_case_of_lower_limits_gets_a_plan():
    folder = SHARED / "cases/plans"
    case = json.loads((folder / "expected.json").read_text())["lower_limits"]
    paths, options = call_of(case["args"][1:], folder)
    options["topography"] = folder / options["topography"]
    assert schedule(*paths, **options, out="out").npv == verify("out")["npv"]


def test_the_tonnes_outside_the_ultimate_pit_are_stated():
    blocks, arcs = frames([9, -1, -2, -3], [1, 2, 4, 8], [(0, 1)])
    blocks = blocks.rename(columns={"weight": "tonnes"})
    assert solve(blocks, arcs).summary["ultimate_pit"]["weight"] == 3
    for floor, outside in ((0, 0), (7, 4), (15, 12)):
        result = schedule(blocks, arcs, periods=1, discount_rate=0, at_least={"tonnes": floor})
        assert result.summary["tonnes_outside_pit"] == outside


def test_a_note_names_the_steps_that_had_no_time():
    def hurried(**keywords):
        notes = schedule(**PILED | {"grade": None}, min_width=30, count=2, **keywords).summary[
            "notes"
        ]
        return " ".join(note for note in notes if note.startswith("Time ran out"))

    assert "the design of the pushbacks" in hurried(time_limit=0)
    assert "cut-offs" in hurried(time_limit=0)
    assert not hurried()


@pytest.mark.parametrize(
    ("shape", "ore", "value"),
    [
        ((9, 9, 3), "ix == 4 and iy == 4 and iz == 2", 5),
        ((30, 30, 3), "ix == 15 and iz == 2", 15),
        ((12, 12, 4), "abs(ix - 6) < 3 and abs(iy - 6) < 3 and iz == 0", 500),
    ],
)
def test_a_design_may_become_empty_on_the_way(shape, ore, value, tune):
    tune({"design_by_npv.rounds.idle_rounds": 3})
    blocks = pd.DataFrame(np.indices(shape).reshape(3, -1).T, columns=INDEX).assign(tonnes=1)
    blocks["value"] = np.where(blocks.eval(ore), value, -10)
    result = schedule(blocks, **TERMS, max_change="tonnes=1" if shape[2] == 4 else None, out="out")
    assert result.npv >= 0
    verify("out", blocks)


def test_notes_name_token_work_and_much_rock_outside_the_pit():
    # The first pushback's last ore is wanted only once the second's richer ore has gone.
    rich_first = pd.DataFrame({"ix": range(300), "iy": 0, "iz": 0, "tonnes": 1})
    rich_first["stage"] = [1] * 200 + [2] * 100
    rich_first["value"] = np.repeat([100, 1, 50], 100)
    terms = {"slope": 45, "block_size": 10, "open_sides": True, "discount_rate": 0.5}
    terms |= {"periods": 3, "limit": "tonnes=100"}
    result = schedule(rich_first, **terms, pushbacks="stage", continuous=True)
    assert "Pushback 1 mines very little in period 2" in " ".join(result.summary["notes"])
    forced = schedule(rich_first.assign(value=rich_first.value - 2), **terms, at_least="tonnes=100")
    assert "33% lie outside the ultimate pit" in " ".join(forced.summary["notes"])


@pytest.mark.parametrize("count", [None, 2])
def test_every_start_of_a_small_mine_gives_a_design_that_keeps_the_rules(count, tune, monkeypatch):
    small = {"population": 2, "work_per_block": 0, "grown_share": 0.4, "divided_share": 0.4}
    tune({f"design_by_npv.small.{name}": setting for name, setting in small.items()})
    tune({"design_by_npv.rounds.idle_rounds": 8})
    tune({"design_by_npv.timings": (2, 2), "sequencing.max_work": 10_000})
    honest, designs = Population.admit, []

    def audited(population, design, parent=None):
        designs.append((design.design.panels, parent))
        honest(population, design, parent)

    monkeypatch.setattr(Population, "admit", audited)
    blocks = deposit(0, shape=(20, 20, 6))
    schedule(blocks, **TERMS, count=count, out="out")
    assert sum(parent is not None for _, parent in designs) >= 5
    for panels, _ in designs:
        grid = panels.layout.by_cell(panels.label, -1, -1).reshape(panels.layout.shape)
        assert all(ndimage.label(grid == number)[1] <= 1 for number in range(panels.count))
        assert panels.count <= (count or 100)
    verify("out", blocks)
