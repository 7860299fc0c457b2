"""What is refused of widths, sizes and given pushbacks, and what is then said."""

import shutil

import numpy as np
import pandas as pd
import pytest

from pckp_cli import InputError, export, pushbacks, run_batch, schedule, verify
from tests.support import MODEL, frames

TERMS = {"periods": 3, "discount_rate": 0.1, "limit": "tonnes=20", "time_limit": 0}


def steps():
    """A pit of two benches, and then a cutback of one cell."""
    x, y, z = np.indices((7, 7, 2)).reshape(3, -1)
    ring = np.maximum(abs(x - 3), abs(y - 3)) - z
    columns = {"x": x * 10, "y": y * 10, "z": z * 10, "value": 1, "tonnes": 1}
    return pd.DataFrame(columns | {"stage": np.select([ring < 1, ring < 2], [1, 2], 0)})


def follow(blocks, **more):
    return schedule(blocks, **{"slope": 45, "pushbacks": "stage"} | TERMS | more)


@pytest.mark.parametrize("option", [{"min_width": 30}, {"pushbacks": "weight"}])
def test_without_positions_there_are_no_benches(option):
    with pytest.raises(InputError, match="needs the blocks' positions"):
        schedule(*frames([1, 2], [1, 1], [[0, 1]]), **TERMS | {"limit": "weight=1"}, **option)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"pushbacks": None, "max_sink": 2}, "--max-sink needs --pushbacks or --min-width"),
        ({"pushbacks": None, "count": 2}, "--count says how many"),
        ({"count": 2, "min_width": 20}, "--count says how many"),
        ({"pushbacks": None, "min_width": 20, "bound_only": True}, "designs no pushbacks"),
        ({"pushbacks": None, "continuous": True}, "--continuous needs --pushbacks or --min-width"),
        ({"pushbacks": None, "min_lead": 0}, "--min-lead needs --pushbacks or --min-width"),
        ({"max_sink": [1] * 99}, "has 99 amounts for"),
        ({"max_sink": 0}, "whole number from 1"),
        ({"min_width": "0"}, "must be a length"),
        ({"min_width": "30t"}, "must be a length like"),
        ({"min_width": 80}, "8 by 8 blocks of 10 by 10, and the model has only 7 by 7"),
        ({"pushbacks": "stag"}, "no result folder, and no column.*stage"),
        ({"exclude": "value"}, "is excluded"),
        ({"pushbacks": steps().stage}, "a column's name or a result folder's path"),
    ],
)
def test_options_that_cannot_hold_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        follow(steps(), **options)


@pytest.mark.parametrize("size", ["1,5M", "12,500", "1,200t", "60,100Mt", "500,000", "10%,1Mt"])
def test_a_comma_in_a_size_is_not_taken_for_a_list_where_it_may_be_none(size):
    with pytest.raises(InputError, match="Commas part pushbacks"):
        pushbacks(**MODEL, size=size)


def test_a_list_of_sizes_is_never_one_number_with_marks_for_thousands():
    blocks = steps().assign(tonnes=10)
    result = pushbacks(blocks, slope=45, open_sides=True, size=[100, 200, 300], time_limit=0)
    assert result.pushbacks.weight.tolist() == [100, 200, 300, 380]


def test_feet_on_a_model_with_no_unit_are_refused():
    with pytest.raises(InputError, match="--min-width is in ft.*no unit.*Give --length-unit"):
        follow(steps(), min_width="20ft")


def test_a_width_is_converted_to_the_models_unit():
    assert follow(steps(), min_width="6m", length_unit="ft").summary["footprint"] == [2, 2]


@pytest.mark.parametrize(
    ("number", "words"),
    [
        (
            2,
            r"in pushback 1, and needs block \d+ \(at 30, 20, 10\), .* pushback 2. In all, 1 are",
        ),
        (0, "which is in no pushback"),
        (1.5, "not a pushback's number"),
    ],
)
def test_pushbacks_that_break_the_slopes_say_where(number, words):
    blocks = steps().astype({"stage": float})
    blocks.loc[(blocks.x == 30) & (blocks.y == 20) & (blocks.z == 10), "stage"] = number
    with pytest.raises(InputError, match=words):
        follow(blocks)


@pytest.mark.parametrize("mark", [np.nan, -99])
def test_no_pushback_may_be_marked_in_any_usual_way(mark):
    assert follow(steps().replace({"stage": {0: mark}})).npv == follow(steps()).npv


def test_a_parent_has_one_pushback():
    blocks = pd.concat([steps(), steps().assign(stage=2)[48:49]], ignore_index=True)
    with pytest.raises(InputError, match="parts of one parent"):
        follow(blocks, parcels=True)


def test_an_arc_along_a_bench_is_refused():
    arcs = pd.DataFrame({"block": [0], "predecessor": [2]})
    with pytest.raises(InputError, match="block 0 needs block 2, which is no higher"):
        schedule(steps(), arcs, pushbacks="stage", **TERMS)


def test_a_designers_narrow_ring_is_measured_and_warned_of():
    result = follow(steps(), min_width=20)
    assert result.pushbacks.narrow_share.tolist() == [0.1, 1.0]
    assert "narrow_ground" in [warning["code"] for warning in result.warnings]


def test_a_folder_must_be_of_this_model_and_is_never_replaced():
    steps().to_csv("model.csv", index=False)
    pushbacks("model.csv", slope=45, count=2, time_limit=0, out="phases")
    with pytest.raises(InputError, match="are not those of"):
        follow(steps()[1:], pushbacks="phases")
    assert follow(steps()[::-1], pushbacks="phases").npv == follow(steps(), pushbacks="phases").npv
    with pytest.raises(InputError, match="would replace its input"):
        follow("model.csv", pushbacks="phases", out="phases")
    follow("model.csv", pushbacks="phases", out="out")
    shutil.rmtree("phases")
    verify("out")


def test_surfaces_have_the_designers_numbers():
    follow(steps().eval("stage = stage * 10"), out="out")
    export("out", "pits.obj", pushback="all")
    with open("pits.obj") as file:
        assert [line.split()[1] for line in file if "pushback" in line] == [
            "pushback_10",
            "pushback_20",
        ]


@pytest.mark.slow
def test_a_batch_follows_a_column_or_a_folder_and_redoes_a_job_whose_folder_changed(tmp_path):
    (home := tmp_path / "home").mkdir()
    steps().to_csv(home / "model.csv", index=False)
    rows = (
        "name,blocks,command,pushbacks",
        "own,model.csv,schedule,stage",
        "ours,model.csv,schedule,phases",
        "free,model.csv,schedule,",
        "pits,model.csv,pushbacks,",
    )
    (home / "jobs.csv").write_text("\n".join(rows))
    for count, skipped in ((2, [0, 0, 0, 0]), (3, [1, 0, 1, 1])):
        pushbacks(home / "model.csv", slope=45, count=count, time_limit=0, out=home / "phases")
        study = run_batch(home / "jobs.csv", "study", 1, slope=45, count=2, max_sink=1, **TERMS)
        assert not study.failed and [job["skipped"] for job in study.jobs] == skipped
        assert verify("study/ours")["pushbacks"] == count
