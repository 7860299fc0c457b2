"""Result folders that releases wrote. They are never written again, and must go on opening."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from pckp_cli import PckpError, export, reserves, schedule, solve, verify, write_report
from tests.support import SAMPLE

RELEASED = Path(__file__).with_name("released")


@pytest.mark.parametrize(
    "summary",
    sorted(RELEASED.glob("*/*/summary.json")),
    ids=lambda path: str(path.parent.relative_to(RELEASED)),
)
def test_a_released_folder_opens_whole(summary):
    shutil.copytree(summary.parent.parent, ".", dirs_exist_ok=True)
    folder = Path(summary.parent.name)
    assert verify(folder)["format_version"] == int(summary.parent.parent.name)
    assert "Assumptions" in write_report(folder).read_text()
    held = reserves(folder)
    assert held["copper_metal"][0] > 0 and held.attrs["units"]["copper_metal"] == "lb"
    for name in ("pit.obj", "blocks.vtu", "problem.mps"):
        export(folder, name)
    solve("model.csv", slope=45, economics="copper.toml", out=folder)
    assert not (folder / "report.html").exists()


def test_a_first_release_with_filled_holes_and_exclusions_is_held_to_its_own_terms():
    """It left the holes out of its tonnes, and wrote excluded rows as air."""
    shutil.copytree(RELEASED.with_name("released_with_holes"), ".", dirs_exist_ok=True)
    assert verify("filled")["ultimate_pit"]["tonnes"] == 18 * 27
    assert "Assumptions" in write_report("filled").read_text()
    again = solve("holed.csv", slope=45, fill_holes="-2,27", exclude="lease", out="filled")
    assert again.summary["ultimate_pit"]["tonnes"] == 19 * 27


def test_a_first_release_that_did_not_see_a_range_index_is_verified_without_it():
    blocks = pd.read_csv(SAMPLE / "blocks.csv").drop(columns="id")
    blocks.rename_axis("block_id").to_parquet("indexed.parquet")
    solve(blocks, SAMPLE / "arcs.csv", out="out")
    summary = json.loads(Path("out/summary.json").read_text())
    del summary["units"], summary["labels"]
    Path("out/summary.json").write_text(json.dumps(summary))
    verify("out", "indexed.parquet")
    blocks.set_axis(pd.RangeIndex(1, len(blocks) + 1, name="id")).to_parquet("shifted.parquet")
    with pytest.raises(PckpError):
        verify("out", "shifted.parquet")


def test_a_first_release_that_fixed_a_pcpsp_files_destinations_is_held_to_them():
    shutil.copytree(RELEASED.with_name("released_with_destinations"), ".", dirs_exist_ok=True)
    assert verify("fixed")["npv"] == 1 + 20 * 0.8
    assert "Assumptions" in write_report("fixed").read_text()
    export("fixed", "problem.mps")
    assert " y" not in Path("problem.mps").read_text()
    assert schedule("t.pcpsp", "t.prec", out="fixed").npv == -1 + 20 + 10 * 0.8
