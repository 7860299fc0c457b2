import copy
import json
from pathlib import Path

import pandas as pd
import pytest

from pckp_cli import InputError, PckpError, ProofError, export, run_batch, verify, write_report
from tests.support import MODEL, RUNS, slow_after

SUMMARY = Path("out/summary.json")


@pytest.mark.parametrize("kind", slow_after(3, RUNS))
def test_a_summary_that_lacks_a_key_is_named_as_damaged(kind):
    right = RUNS[kind](out="out").summary
    told_apart = {"files", "format_version", "pckp_version", "penalty_cost", "keys_sha256"}
    for key in right.keys() - told_apart:
        SUMMARY.write_text(json.dumps({name: right[name] for name in right.keys() - {key}}))
        with pytest.raises(ProofError, match="summary"):
            verify("out")
        with pytest.raises(InputError, match="Solve again"):
            write_report("out")


def paths_of_keys(item, path=()):
    entries = item.items() if isinstance(item, dict) else enumerate(item)
    for key, each in entries:
        if isinstance(item, dict):
            yield (*path, key)
        if isinstance(each, dict | list):
            yield from paths_of_keys(each, (*path, key))


def a_job(out):
    jobs = pd.DataFrame({"name": [out], "blocks": str(MODEL["blocks"]), "capacity": "40%"})
    run_batch(jobs, "study", slope=45, economics=MODEL["economics"], jobs=1)
    Path("study", out).rename(out)


@pytest.mark.slow
@pytest.mark.parametrize("run", [RUNS["schedule"], a_job], ids=["schedule", "job"])
def test_deleting_any_key_at_any_depth_fails_the_proof(run):
    run(out="out")
    right = verify("out")
    for path in paths_of_keys(right):
        summary = within = copy.deepcopy(right)
        for key in path[:-1]:
            within = within[key]
        del within[path[-1]]
        SUMMARY.write_text(json.dumps(summary))
        with pytest.raises(PckpError):
            verify("out")


@pytest.mark.parametrize(
    "change",
    [
        {"format_version": 1, "pckp_version": "0.1.0"},
        {"not_stated": ["grid.origin"]},
        {"conventions": {}},
    ],
    ids=str,
)
def test_a_new_summary_cannot_pass_for_a_migrated_one(change):
    summary = RUNS["solve"](out="out").summary | change
    summary["grid"]["origin"][0] += 10
    SUMMARY.write_text(json.dumps(summary))
    with pytest.raises(ProofError, match="damaged"):
        verify("out")


@pytest.mark.parametrize("key", ["capacity_exact", "columns", "warnings"])
def test_an_entry_of_the_wrong_shape_is_named(key):
    SUMMARY.write_text(json.dumps(RUNS["solve"](out="out").summary | {key: "x"}))
    with pytest.raises(ProofError, match=f"{key} in the summary"):
        export("out", "pit.mps")
