"""One row of the option table reaches the command line, Python, a manifest and the summary."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from pckp_cli import InputError, ProofError, run_batch, solve, verify
from pckp_cli.options.solving import InputOptions, SolveOptions
from tests.support import ROOT, SAMPLE, pckp

ROW = """    datum: Number[Amount, float | None] = Number(values.parse_number, "Z", "New.")\n"""
SCRIPT = """
import sys, pckp_cli
from pckp_cli.batch.manifest import read_manifest
from pckp_cli.cli.main import cli
from pckp_cli.options.solving import InputOptions, JobDefaults
assert InputOptions(datum="2e1").datum == 20.0
assert read_manifest("jobs.csv", JobDefaults())[0].options["datum"] == "1.5"
cli(["solve", sys.argv[1], "--slope", "45", "--datum", "-7", "-q", "--stdout", "summary"])
"""


@pytest.mark.slow
def test_a_new_option_takes_one_row():
    shutil.copytree(ROOT / "pckp_cli", "pckp_cli", ignore=shutil.ignore_patterns("__pycache__"))
    table, last = Path("pckp_cli/options/solving.py"), "    z_down: Flag"
    table.write_text(table.read_text("utf-8").replace(last, ROW + last), "utf-8")
    Path("jobs.csv").write_text(f"name;blocks;slope;datum\na;{SAMPLE}/blocks.csv;45;1,5\n")
    command = [sys.executable, "-c", SCRIPT, SAMPLE / "blocks.csv"]
    done = subprocess.run(
        command, capture_output=True, env=os.environ | {"PCKP_CACHE_DIR": "cache"}
    )
    assert json.loads(done.stdout or "{}").get("options") == {"slope": "45", "datum": "-7"}, (
        done.stderr
    )


def test_a_record_is_parsed_and_frozen():
    options = SolveOptions("b.csv", slope={0: 40, 90: 50}, block_size=5, capacity="2kt")
    assert options.slope == ((0, 40), (90, 50)) and options.block_size == (5, 5, 5)
    assert options.recorded() == {"slope": "0:40,90:50", "block_size": "5", "capacity": "2kt"}
    assert (options.capacity.amount, options.benches) == (2000, None)
    assert options.part(InputOptions).given().keys() == {"slope", "block_size"}
    with pytest.raises(AttributeError, match="frozen"):
        options.slope = 45


def test_a_bad_option_is_refused_before_any_file_is_read():
    with pytest.raises(InputError, match="--missing-value must be a number"):
        solve("absent.csv", slope=45, missing_value="none")


def test_a_folder_of_format_1_opens_although_it_records_a_bad_option_that_was_not_used():
    right = solve(SAMPLE / "blocks.csv", SAMPLE / "arcs.csv", out="out").objective
    path = Path("out/summary.json")
    summary = json.loads(path.read_text())
    summary["options"]["missing_value"] = "none"
    path.write_text(json.dumps(summary))
    with pytest.raises(ProofError, match="--missing-value must be a number"):
        verify("out")
    for key in ("units", "labels", "cutoffs", "slopes", "keys_sha256", "held_by_sides"):
        del summary[key]
    path.write_text(json.dumps(summary | {"format_version": 1, "pckp_version": "0.1.0"}))
    assert verify("out")["objective"] == right


def test_help_groups_the_options():
    shown = pckp("schedule", "--help").stdout
    parts = ["The schedule:", "--periods T", "Output:", "--out", "Positions:", "--z-down"]
    assert sorted(parts, key=shown.index) == parts


def test_a_time_limit_goes_only_to_the_jobs_that_search():
    rows = "".join(f"{name},{SAMPLE}/blocks.csv,{mark}\n" for name, mark in ("a0", "b1"))
    Path("jobs.csv").write_text("name,blocks,integer\n" + rows)
    jobs = run_batch("jobs.csv", "study", dry_run=True, slope=45, time_limit=2).jobs
    assert [job.get("time_limit") for job in jobs] == [None, "2"]
