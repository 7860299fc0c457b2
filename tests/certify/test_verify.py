import contextlib
import copy
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pckp_cli import InputError, PckpError, ProofError, shells, solve, verify
from pckp_cli.api import tracing
from tests.certify.test_builders import leaves
from tests.support import RUNS, SAMPLE, frames, pckp, slow_after

BLOCKS = "id,value,weight\nair,0,0\nspare,0,0\na,9,1\nb,2,1\nw,-1,1\nout,-5,1\npoor,1,1\n"
ARCS = "block,predecessor\na,air\nb,air\nair,w\npoor,out\n"


@pytest.fixture(autouse=True)
def _solved():
    Path("b.csv").write_text(BLOCKS)
    Path("a.csv").write_text(ARCS)
    solve("b.csv", "a.csv", 1, out="out")
    verify("out")


def edit(table, row, **cells):
    frame = pd.read_csv(f"out/{table}.csv", dtype=str, keep_default_na=False)
    frame.loc[row, list(cells)] = list(map(str, cells.values()))
    frame.to_csv(f"out/{table}.csv", index=False)


@pytest.mark.parametrize(
    ("table", "row", "cells", "message"),
    [
        ("blocks", 2, {"x_frac": 0.5000001}, "x_frac of block 'a'"),
        ("blocks", 3, {"dual": 0.001}, "dual of block 'b'"),
        ("blocks", 5, {"reduced_cost": -1}, "reduced_cost of block 'out'"),
        ("blocks", 3, {"shell": 1}, "not proved|balance"),
        ("blocks", 3, {"shell": ""}, "too small"),
        ("blocks", 0, {"shell": 2}, "needs block 'air'"),
        ("blocks", 1, {"shell": 2, "lambda_break": 2}, "needs block 'spare'"),
        ("blocks", 2, {"value": 10}, "'value' in blocks row 3"),
        ("blocks", 2, {"shell": "one"}, "not all numbers"),
        ("arc_duals", 0, {"dual": 4}, "arc dual"),
        ("arc_duals", 0, {"predecessor": "b"}, "not on an arc"),
        ("breakpoints", 1, {"lambda_exact": "4/2"}, "lambda_exact"),
        ("breakpoints", 0, {"max_flow": 1}, "max_flow"),
        ("breakpoints", 1, {"cum_value": 11}, "cum_value"),
    ],
)
def test_a_changed_cell_is_rejected(table, row, cells, message):
    edit(table, row, **cells)
    with pytest.raises(ProofError, match=message):
        verify("out")


@pytest.mark.parametrize(
    "key",
    [
        "objective",
        "dual_objective",
        "lambda_star",
        "lambda_star_exact",
        "capacity",
        "capacity_exact",
        "shells",
        "arcs",
        "ultimate_pit",
        "options",
        "inputs",
        "command",
    ],
)
@pytest.mark.parametrize("wrong", [7.5, "7/2", None])
def test_a_changed_summary_is_rejected(key, wrong):
    path = Path("out/summary.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | {key: wrong}))
    with pytest.raises(ProofError):
        verify("out")


def test_shells_whose_ratios_are_equal_as_floats_may_not_be_merged():
    Path("b.csv").write_text(
        "id,value,weight\na,1000000000001,1000000000000\nb,1000000000002,1000000000001"
    )
    Path("a.csv").write_text("block,predecessor")
    solve("b.csv", "a.csv", out="out")
    edit("blocks", 1, shell=1)
    edit("breakpoints", 0, blocks=2, cum_blocks=2, lambda_exact="2000000000003/2000000000001")
    Path("out/breakpoints.csv").write_text(
        "\n".join(Path("out/breakpoints.csv").read_text().split("\n")[:2])
    )
    with pytest.raises(ProofError, match="not proved to be one shell"):
        verify("out")


@pytest.mark.parametrize("name", ["b.csv", "a.csv"])
def test_a_changed_input_is_rejected(name):
    Path(name).write_text(Path(name).read_text().replace("poor,", "poor,x"))
    done = pckp("verify", "out")
    assert done.returncode == 1 and f"{name} is not the input" in done.stderr


def test_moved_inputs_can_be_named_and_missing_files_are_noticed():
    Path("b.csv").rename("moved.csv")
    with pytest.raises(InputError, match="which is gone"):
        verify("out")
    verify("out", "moved.csv")
    Path("out/arc_duals.csv").unlink()
    with pytest.raises(ProofError, match="missing or damaged"):
        verify("out", "moved.csv")


@pytest.mark.parametrize(
    ("table", "cells"),
    [
        ("blocks", {"revenue_factor": 0.7}),
        ("blocks", {"shell": 1}),
        ("breakpoints", {"value_at_factor": 1}),
        ("factor_flow", {"flow": 1e9}),
        ("factor_nodes", {"ring": 1}),
    ],
)
def test_changed_factor_shells_are_rejected(table, cells):
    shells(SAMPLE / "model.csv", slope=45, economics=SAMPLE / "copper.toml", out="out")
    frame = pd.read_csv(f"out/{table}.csv")
    edit(table, frame.filter(["shell", "ring", "flow"]).iloc[:, 0].idxmax(), **cells)
    with pytest.raises(ProofError):
        verify("out")


def test_a_solve_whose_proof_fails_writes_nothing(monkeypatch):
    honest = tracing.collect_shells

    def faulty(*arguments):
        found = honest(*arguments)
        found.flow.amount[:] *= 2
        return found

    monkeypatch.setattr(tracing, "collect_shells", faulty)
    with pytest.raises(ProofError):
        solve(*frames([5, -1], np.ones(2), [(0, 1)]), out="never")
    assert not Path("never").exists()


def test_verify_loads_no_solver_code():
    script = """import sys, pckp_cli
pckp_cli.verify('out')
print([name for name in sys.modules if name.startswith(('pckp_cli.flow', 'pckp_cli.lp'))])"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"


def test_a_node_may_not_be_listed_twice():
    shells(SAMPLE / "blocks.csv", slope=45, out="out")
    header, first, *rest = Path("out/factor_nodes.csv").read_text().splitlines()
    Path("out/factor_nodes.csv").write_text("\n".join([header, first, first, *rest]))
    with pytest.raises(ProofError, match="twice"):
        verify("out")


# One check serves all kinds of result, so only one kind has every entry of these tried.
OF_EVERY_KIND = ("columns", "cutoffs", "economics", "grid", "timings", "units")


@pytest.mark.parametrize("kind", slow_after(1, RUNS))
def test_every_entry_of_a_summary_is_checked_or_listed_as_not(kind):
    right, path = RUNS[kind](out="out").summary, Path("out/summary.json")
    accepted, tried = set(), set()
    for place in leaves(right):
        if kind != "solve" and place[0] in OF_EVERY_KIND and place[0] in tried:
            continue
        if kind != "schedule" and place[0] == "limits" and isinstance(place[-1], int) and place[-1]:
            continue  # a later period's amount
        tried.add(place[0])
        summary = within = copy.deepcopy(right)
        for key in place[:-1]:
            within = within[key]
        old = within[place[-1]]
        within[place[-1]] = old * 1.01 + 1 if isinstance(old, int | float) else f"1{old}"
        path.write_text(json.dumps(summary))
        with contextlib.suppress(PckpError):
            verify("out")
            accepted.add(".".join(map(str, place[: 1 + (place[0] == "options")])))
    # An input is found by either of its paths, and the economics is the summary's own copy.
    no_figures = {"pckp_version", "inputs", "files", "options.economics"}
    if kind in ("study", "business"):  # whose other files are found by the inputs' paths too
        no_figures |= {f"options.{name}" for name in ("config", "slope", "topography", "boundary")}
    search = {"options.time_limit", "options.count"}
    # A plan obeys a looser rule too, and a higher bound holds.
    looser = {"options.max_sink", "free_bound"} if kind == "benches" else set()
    looser.add("tonnes_outside_pit")  # A schedule's folder does not prove the ultimate pit.
    assert accepted - no_figures - search - looser == {"notes", "timings"}


def test_verify_says_what_it_has_not_checked():
    RUNS["schedule"](out="out")
    _, unchecked = pckp("verify", "out").stderr.split("Not checked: ")
    assert unchecked.startswith("the shadow prices")
    assert "the warnings that rest on the ultimate pit" in unchecked


@pytest.mark.parametrize(("part", "key"), [("options", "factors"), ("inputs", "config")])
def test_no_check_is_switched_off_by_deleting_its_entry(part, key):
    summary = RUNS["study"](out="out").summary
    del summary[part][key]
    Path("out/summary.json").write_text(json.dumps(summary))
    with pytest.raises(ProofError, match="The summary"):
        verify("out")
