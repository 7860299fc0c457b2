"""The package as a Python programmer and their editor meet it."""

import inspect
import pickle
import pydoc
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pckp_cli
from pckp_cli import InputError, export, run_batch, schedule, solve, verify, write_report
from pckp_cli.runtime import parallel
from pckp_cli.runtime.progress import Listener
from tests.support import MODEL, OPEN_45, ROOT, RUNS, SAMPLE, grid_model, shells_of

SCRIPT = """
import numpy as np
import pckp_cli

result = pckp_cli.solve("b.csv", None, "40%", slope={0: 40}, block_size=(10, 10, 5), z_down=True)
pckp_cli.schedule("b.csv", periods=np.int64(3), limit={"tonnes": 5}, economics={"mining_cost": 1})
whole: pckp_cli.Solved = result.at(np.float32(3))
count: int = result.summary["shells"]
pckp_cli.solve("b.csv", slop=45)  # wrong
pckp_cli.solve("b.csv", benches=[8])  # wrong
pckp_cli.shells("b.csv", capacity=5)  # wrong
pckp_cli.solve(slope=45)  # wrong
result.summary["shels"]  # wrong
result.npv  # wrong
pckp_cli.slove  # wrong
"""


@pytest.mark.slow
def test_a_type_checker_sees_the_keywords_and_the_results():
    script = Path("script.py").resolve()
    script.write_text(SCRIPT)
    command = [sys.executable, "-m", "mypy", "--strict", "--follow-imports=silent", script]
    found = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    blamed = {int(line.split(":")[1]) for line in found.splitlines() if ": error:" in line}
    assert blamed == {n for n, line in enumerate(SCRIPT.split("\n"), 1) if "wrong" in line}, found


def test_help_and_dir_show_what_there_is():
    assert set(pckp_cli.__all__) <= set(dir(pckp_cli))
    assert all(getattr(pckp_cli, name).__doc__ for name in pckp_cli.__all__)
    assert inspect.signature(solve).parameters["benches"].default is None
    assert inspect.signature(pckp_cli.generate).parameters["seed"].default == 0
    assert "How many levels a slope's cone reaches" in pydoc.render_doc(solve)


@pytest.mark.parametrize("kind", RUNS)
def test_a_result_pickles_whole(kind):
    class Unpicklable(Listener):
        pass

    result = RUNS[kind](listener=Unpicklable())
    copy = pickle.loads(pickle.dumps(result))
    assert type(copy) is getattr(pckp_cli, type(result).__name__) and copy.summary == result.summary
    pd.testing.assert_frame_equal(copy.blocks, result.blocks)
    copy.write("out")
    verify("out")
    if isinstance(copy, pckp_cli.Solved):
        assert copy.at("1Mt").objective == result.at("1Mt").objective


def test_numpy_numbers_serve_wherever_numbers_do():
    plain = solve(**MODEL, capacity=500_000, block_size=(10, 10, 10), benches=4)
    given = MODEL | {"slope": np.float32(45), "block_size": np.full(3, 10), "benches": np.int64(4)}
    result = solve(**given, capacity=np.array(5e5), threads=np.int8(1), z_down=np.False_, out="out")
    assert result.objective == plain.objective == result.at(np.int64(500_000)).objective
    export("out", "pit.obj", shell=np.array([1, 2]))
    assert Path("pit.obj").read_text().count("\no shell_") == 2
    assert write_report("out", None, np.float64(0.1), np.int64(400_000)).exists()
    terms = {"periods": np.int32(2), "discount_rate": np.float32(0.1), "bound_only": np.True_}
    found = schedule(**MODEL, **terms, limit={"tonnes": np.array([4e5, 5e5])}).summary
    assert (found["discount_rate"], found["limits"][0]["at_most"]) == (0.1, [4e5, 5e5])


def test_economics_may_be_a_dict():
    economics = tomllib.loads(MODEL["economics"].read_text())
    economics["processes"]["mill"]["recovery"]["copper"] = np.float32(0.88)
    result, right = solve(**MODEL | {"economics": economics}, out="out"), solve(**MODEL).objective
    economics["mining_cost"] = np.int64(3)
    assert result.objective == right and verify("out")["economics"]["mining_cost"] == 2.5
    jobs = pd.DataFrame({"name": ["a"], "blocks": [str(MODEL["blocks"])]})
    first, again = (run_batch(jobs, "study", slope=45, economics=economics) for _ in range(2))
    assert 0 < first.jobs[0]["objective"] < right and again.jobs[0]["skipped"]
    with pytest.raises(InputError, match="The economics: Unknown key 'mining'"):
        solve(**MODEL | {"economics": economics | {"mining": 1}})


def test_a_flag_given_as_text_means_what_it_says():
    model = grid_model(np.random.default_rng(0), (6, 6, 4))
    up, down = (shells_of(solve(model, **OPEN_45, z_down=mark)) for mark in (False, True))
    for mark, right in (("false", up), ("No", up), (0, up), ("TRUE", down), (1.0, down)):
        assert shells_of(solve(model, **OPEN_45, z_down=mark)) == right and up != down
    with pytest.raises(InputError, match="--z-down must be true or false"):
        solve(model, slope=45, z_down="upward")


def test_a_thread_limit_holds_for_its_run_alone():
    class Counting(Listener):
        def begin(self, phase):
            limits.add(parallel.threads())

    limits, usual = set(), parallel.threads()
    solve(**MODEL, threads=usual + 3, listener=Counting(), out="out").at("1Mt")
    with pytest.raises(InputError):
        solve(SAMPLE / "absent.csv", slope=45, threads=usual + 3)
    assert limits == {usual + 3} and parallel.threads() == usual


def test_a_result_keeps_the_rows_that_it_was_given():
    model = pd.read_csv(MODEL["blocks"])
    result, grades = solve(**MODEL | {"blocks": model}), model["CU"].tolist()
    model.loc[:, "CU"] = 9.0
    assert result.blocks["CU"].tolist() == grades


def test_slips_are_explained(sample):
    with pytest.raises(InputError, match=r"write\(path\)"):
        write_report(sample)
    with pytest.raises(InputError, match="--exclude takes a column's name"):
        solve(sample.blocks, slope=45, exclude=sample.blocks["x"] > 5100)
