"""Small made-up files, each of a kind that invites a believable wrong answer."""

import json
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

from pckp_cli import export, verify, write_report
from pckp_cli.cli.main import cli
from tests.support import close

FOLDERS = [Path(__file__).with_name(name) for name in ("faults", "defaults")]
CASES = {
    f"{folder.name}-{name}": (folder, case)
    for folder in FOLDERS
    for name, case in json.loads((folder / "expected.json").read_text("utf-8")).items()
}


def run(folder, words, *more):
    arguments = [str(folder / word) if (folder / word).is_file() else word for word in words]
    return CliRunner().invoke(cli, [*arguments, "-q", *more], catch_exceptions=False)


@pytest.mark.parametrize("name", CASES)
def test_a_file_is_read_rightly_or_refused(name):
    folder, case = CASES[name]
    done = run(folder, case["args"], "-o", "out")
    if stop := case.get("stops") or (done.exit_code and case.get("or_stops")):
        assert done.exit_code == case.get("status", 2) and not Path("out").exists()
        assert stop in done.stderr
        return
    assert done.exit_code == 0, done.stderr
    summary = verify("out")
    grid = summary["grid"] or {}
    found = {**summary, **summary.get("ultimate_pit", {}), **grid}
    for key in case.keys() & {"objective", "weight", "tonnes", "rotation", "block_size", "npv"}:
        assert found[key] == close(case[key])
    if "same_as" in case:
        assert run(folder, case["same_as"], "-o", "right").exit_code == 0
        assert summary["objective"] == close(verify("right")["objective"])
    if "steepest" in case:
        assert grid["achieved_angles"][1] <= case["steepest"]
    if "rows_with_period" in case:
        assert pd.read_csv("out/blocks.csv")["period"].count() == case["rows_with_period"]
    if "warns" in case:
        assert case["warns"] in [warning["code"] for warning in summary["warnings"]]
    for words in case.get("then", ()):
        assert run(folder, words).exit_code == 0
    assert "Assumptions" in write_report("out").read_text("utf-8")
    if grid and summary["objective"]:
        for ending in ("obj", "vtu"):
            export("out", f"pit.{ending}")
