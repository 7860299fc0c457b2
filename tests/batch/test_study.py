import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pckp_cli import InputError, run_batch, solve, verify
from pckp_cli.batch.jobs import Job
from pckp_cli.batch.worker import run_task
from pckp_cli.options.solving import SOLVING_COMMANDS, JobDefaults
from tests.support import (
    SAMPLE,
    close,
    contents,
    grid_model,
    held_open,
    pckp,
    pckp_into_a_closed_pipe,
)

MANIFEST = """Name;Blocks;capacity;--slope;command;Max factor;note
default;m.csv;40%;;;;base case
../up;m.csv;12,5;;;;
=1+1;m.csv;;40;;;
broken;bad.csv;;;;;
total;m.csv;;;shells;1,2;
"""


@pytest.fixture
def model():
    Path("in").mkdir()
    blocks = grid_model(np.random.default_rng(0), (8, 8, 4))
    blocks["tonnes"] += 1  # so that no row is a hole
    blocks.to_csv("in/m.csv", index=False)
    Path("in/bad.csv").write_text("x,y,z,value\n0,0,0,oops\n")
    Path("in/jobs.csv").write_text(MANIFEST)
    return blocks


def test_a_study_runs_fails_one_job_alone_and_resumes(model):
    done = pckp("batch", "in/jobs.csv", "-o", "study", "--slope", 45, "--stdout", "summary")
    assert done.returncode == 1 and "Failed: broken" in done.stderr
    jobs = {job["name"]: job for job in map(json.loads, done.stdout.splitlines())}
    assert jobs["default"]["objective"] == solve(model, None, "40%", slope=45).objective
    assert jobs["../up"]["objective"] == solve(model, None, 12.5, slope=45).objective
    assert jobs["../up"]["seconds_pit"] == 0, "it shares the first job's solve"
    assert jobs["=1+1"]["objective"] == solve(model, slope=40).objective
    table = pd.read_csv("study/summary.csv")
    assert table["name"].tolist() == ["default", "../up", "'=1+1", "broken", "total"]
    assert table["status"].tolist() == ["ok", "ok", "ok", "failed", "ok"]
    assert "line 2, column 'value'" in table["error"][3] and sorted(os.listdir()) == ["in", "study"]
    for job in jobs.values():
        assert job["status"] == "failed" or verify(Path("study", job["folder"]))

    def skipped(**options):
        return [job["skipped"] for job in run_batch("in/jobs.csv", "study", jobs=1, **options).jobs]

    Path("in/bad.csv").write_text("x,y,z,value\n0,0,0,1\n")
    Path("study/total/blocks.csv").write_text("cut short")
    assert skipped(slope=45) == [1, 1, 1, 0, 0]
    assert skipped(slope=50) == [0, 0, 1, 0, 0]
    model[1:].to_csv("in/m.csv", index=False)
    forecast = run_batch("in/jobs.csv", "study", dry_run=True, slope=50).jobs
    assert [job["status"] for job in forecast] == [*["would run"] * 3, "finished", "would run"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("40%", "lots", "line 2: --capacity 'lots'"),
        ("total", "Default", "line 6: 'Default' would share a folder with the job in line 2"),
        ("capacity", "capacty", "Did you mean 'capacity'"),
        ("bad.csv", "absent.csv", "line 5: the blocks file .* is not there"),
        (";;;shells", ";5;;shells", "line 6: shells has no option 'capacity'"),
        ("40%", "40.5%", "line 3, column 'capacity': '12,5' does not fit the decimal point"),
        (";40;", ";400;", "line 4: --slope"),
    ],
)
def test_every_row_is_checked_before_any_runs(model, old, new, message):
    Path("in/jobs.csv").write_text(MANIFEST.replace(old, new))
    with pytest.raises(InputError, match=message):
        run_batch("in/jobs.csv", "study", slope=45)
    assert not Path("study").exists()


def test_a_manifest_from_standard_input_and_a_dry_run():
    manifest = f"name,blocks,arcs\na,{SAMPLE}/blocks.csv,{SAMPLE}/arcs.csv\n".encode()
    done = pckp("batch", "-", "-o", "study", "--slope", 45, "--dry-run", input=manifest)
    assert done.returncode == 0 and done.stdout.startswith(b"a: would run") and not os.listdir()


def test_a_folder_with_someone_elses_summary_is_refused(model):
    Path("in/summary.csv").write_text("mine")
    with pytest.raises(InputError, match="is no study"):
        run_batch("in/jobs.csv", "in", slope=45)


def test_a_study_whose_summary_is_open_is_refused_before_any_job_runs(model):
    run_batch("in/jobs.csv", "study", slope=45, jobs=1)
    before = contents("study")
    with held_open("study/summary.csv"), pytest.raises(InputError, match="summary.csv: .* close"):
        run_batch("in/jobs.csv", "study", slope=50)
    assert contents("study") == before


def test_an_input_may_be_a_folder(model):
    Path("parts").mkdir()
    manifest = pd.DataFrame({"name": ["a"], "blocks": ["parts"]})
    assert run_batch(manifest, "study", slope=45, dry_run=True).jobs[0]["status"] == "would run"


def test_frequency_over_simulations():
    models = [grid_model(np.random.default_rng(seed), (6, 6, 3)) for seed in range(5)]
    for seed, blocks in enumerate(models):
        blocks.sample(frac=1, random_state=seed).to_parquet(f"{seed}.parquet", index=False)
    models[0][1:].to_parquet("5.parquet")
    manifest = pd.DataFrame({"name": range(6), "blocks": [f"{n}.parquet" for n in range(6)]})
    study = run_batch(manifest, "study", slope=45, frequency=True)
    results = [solve(blocks, slope=45) for blocks in models]
    found = pd.read_csv("study/frequency.csv").query("model == 0").sort_values(["z", "y", "x"])
    assert found["frequency"].tolist() == close(
        np.mean([r.blocks["x_frac"] for r in results], axis=0).tolist()
    )
    run_batch(manifest, "study", slope=45)  # changes nothing, so it outdates nothing
    spread = pd.read_csv("study/percentiles.csv")
    assert spread["jobs"].tolist() == [row["jobs"] for row in study.percentiles] == [5, 1]
    assert spread.loc[0, ["p10", "p50", "p90"]].tolist() == close(
        np.percentile([r.objective for r in results], (10, 50, 90)).tolist()
    )


def test_a_closed_pipe_does_not_end_the_study(model):
    arguments = ["in/jobs.csv", "-o", "study", "--slope", 45, "-q", "--stdout", "summary"]
    pckp_into_a_closed_pipe("batch", *arguments)
    assert pd.read_csv("study/summary.csv")["status"].tolist().count("ok") == 4


def test_a_worker_writes_nothing_once_its_batch_is_over(model):
    job = Job("a", "a", "solve", {"blocks": "in/m.csv", "slope": "45"})
    (outcome,) = run_task(Path(), [job], iter([True, False]).__next__)
    assert outcome["status"] == "failed" and not Path("a").exists()


def test_a_row_with_its_own_values_inherits_no_others(model):
    model.assign(twice=2 * model["value"], dump=-3).to_csv("in/m.csv", index=False)
    rows = pd.DataFrame(
        {"name": ["own", "inherited"], "blocks": "in/m.csv", "value": ["value", None]}
    )
    study = run_batch(rows, "study", jobs=1, slope=45, destination=["mill=twice", "waste=dump"])
    best = model.assign(value=np.maximum(2 * model["value"], -3))
    right = [solve(each, slope=45).objective for each in (model, best)]
    assert [job["objective"] for job in study.jobs] == right


def test_a_job_takes_every_option_that_its_command_has():
    for record in SOLVING_COMMANDS.values():
        others = set(record.rows) - set(JobDefaults.rows)
        assert others == {"blocks", "out", "report", "quiet", "listener"}
