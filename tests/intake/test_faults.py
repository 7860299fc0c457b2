"""Small made-up files, each of a kind that invites a believable wrong answer."""

import json
from pathlib import Path

import pytest
from click.testing import CliRunner

from pckp_cli import export, verify, write_report
from pckp_cli.cli.main import cli
from tests.support import close

FAULTS = Path(__file__).with_name("faults")
CASES = json.loads((FAULTS / "expected.json").read_text("utf-8"))


@pytest.mark.parametrize("name", CASES)
def test_a_file_is_read_rightly_or_refused(name):
    case = CASES[name]
    arguments = [str(FAULTS / word) if (FAULTS / word).is_file() else word for word in case["args"]]
    done = CliRunner().invoke(cli, [*arguments, "-q", "-o", "out"], catch_exceptions=False)
    if "stops" in case:
        assert done.exit_code == 2 and case["stops"] in done.stderr and not Path("out").exists()
        return
    assert done.exit_code == 0, done.stderr
    summary = verify("out")
    found = {
        **summary["ultimate_pit"],
        **(summary["grid"] or {}),
        "objective": summary["objective"],
    }
    for key in case.keys() & {"objective", "weight", "tonnes", "rotation", "block_size"}:
        assert found[key] == close(case[key])
    if "warns" in case:
        assert case["warns"] in [warning["code"] for warning in summary["warnings"]]
    assert "Assumptions" in write_report("out").read_text("utf-8")
    if summary["grid"]:
        for ending in ("obj", "vtu"):
            export("out", f"pit.{ending}")
