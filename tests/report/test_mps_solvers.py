"""Other solvers, run as their users run them, get our optimum from an exported problem."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pckp_cli import InputError, export, schedule, solve
from tests.support import OPEN_45, close, grid_model, pckp

TERMS = {"periods": 3, "discount_rate": 0.1, "limit": "tonnes=13", "at_least": "tonnes=3"}


def by_cbc(path):
    subprocess.run(["cbc", path, "solve", "solution", "found"], check=True, capture_output=True)
    return float(re.match(r"Optimal - objective value (\S+)", Path("found").read_text())[1])


def by_glpsol(path):
    subprocess.run(["glpsol", "--freemps", path, "-o", "found"], check=True, capture_output=True)
    return float(re.search(r"OPTIMAL\nObjective: +value = (\S+)", Path("found").read_text())[1])


@pytest.fixture
def blocks():
    model = grid_model(np.random.default_rng(3), (5, 4, 3))
    model.assign(tonnes=2, out=model.index == len(model) - 1).to_csv("blocks.csv", index=False)
    return OPEN_45 | {"blocks": "blocks.csv", "exclude": "out", "out": "out"}


@pytest.mark.parametrize(("program", "optimum"), [("cbc", by_cbc), ("glpsol", by_glpsol)])
def test_a_minimised_problem_has_our_optimum_negated(blocks, program, optimum):
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")

    def found(integer):
        export("out", "problem.mps", integer=integer, minimise=True)
        return -optimum("problem.mps")

    for capacity in (None, 15):
        pit = solve(**blocks, capacity=capacity, integer=True)
        assert found(integer=False) == close(pit.objective, 1e-7)
        assert found(integer=True) == close(pit.summary["integer"]["value"], 1e-7)
    plan = schedule(**blocks, **TERMS)
    lp = schedule(**blocks | {"out": None}, **TERMS, bound_only=True).bound
    assert found(integer=False) == close(lp, 1e-7)
    assert found(integer=True) == close(plan.npv, 1e-7)
    assert 0 < plan.npv <= plan.bound < lp


@pytest.mark.parametrize(("program", "optimum"), [("cbc", by_cbc), ("glpsol", by_glpsol)])
def test_a_problem_with_destinations_has_our_optimum(blocks, program, optimum, short_search):
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    rows = pd.read_csv("blocks.csv")
    rows = rows.assign(waste=-1, mill=rows["value"], leach=rows["value"] / 2, cu=rows.index % 5)
    rows[rows.index % 5 < 3].to_csv("blocks.csv", index=False)
    terms = TERMS | {"limit": "tonnes=13 mill=3", "grade": "cu=0.9..", "periods": 2}
    plan = schedule(**blocks, **terms, destination="waste=waste;mill=mill;leach=leach")
    for integer, right in ((False, plan.proved_bound), (True, plan.npv)):
        export("out", "problem.mps", integer=integer, minimise=True)
        assert -optimum("problem.mps") == close(right, 1e-7)
    assert 0 < plan.npv < plan.proved_bound


def test_the_command_says_which_way_the_objective_goes(blocks):
    solve(**blocks)
    assert re.search("CBC.*GLPK.*--minimise", pckp("export", "out", "-o", "a.mps").stderr)
    assert "negated" in pckp("export", "out", "--minimise", "-o", "a.mps").stderr
    with pytest.raises(InputError, match="--minimise.* only for an .mps"):
        export("out", "pit.obj", minimise=True)
