"""Result folders that releases wrote. They are never written again, and must go on opening."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from pckp_cli import (
    PckpError,
    ProofError,
    export,
    reserves,
    run_batch,
    schedule,
    solve,
    verify,
    write_report,
)
from tests.support import SAMPLE

RELEASED = Path(__file__).with_name("released")


FOLDERS = sorted(path.parent.relative_to(RELEASED) for path in RELEASED.rglob("summary.json"))


@pytest.mark.parametrize("path", FOLDERS, ids=str)
def test_a_released_folder_opens_whole(path):
    shutil.copytree(RELEASED / path.parts[0], ".", dirs_exist_ok=True)
    folder = Path(*path.parts[1:])
    stored = json.loads((folder / "summary.json").read_text())
    blocks = Path(stored["inputs"]["blocks"]["given"]).name  # a batch's is in a folder that is gone
    summary = verify(folder, blocks)
    assert (stored["format_version"], summary["format_version"]) == (1, 2)
    assert summary["objective"] == stored["objective"]
    assert summary["warnings"] == stored["warnings"]
    assert "Assumptions" in write_report(folder).read_text()
    held = reserves(folder)
    assert held["copper_metal"][0] > 0 and held.attrs["units"]["copper_metal"] == "lb"
    for name in ("pit.obj", "pit.dxf", "blocks.vtu", "study.xlsx"):
        export(folder, name)
    if summary["command"] != "evaluate":
        export(folder, "problem.mps", blocks)
    solve("model.csv", slope=45, economics="copper.toml", out=folder)
    assert not (folder / "report.html").exists()


def test_a_released_batch_has_a_page_and_its_jobs_are_redone():
    shutil.copytree(RELEASED / "1-later", ".", dirs_exist_ok=True)
    assert "2 of 2 jobs finished" in write_report("batch").read_text()
    run_batch("jobs.csv", "batch", jobs=1)
    assert not pd.read_csv("batch/summary.csv")["skipped"].any()
    assert "not_stated" not in verify("batch/half")


@pytest.mark.parametrize("key", ["units", "labels", "cutoffs", "slopes"])
def test_a_second_release_that_loses_a_key_does_not_pass_for_the_first(key):
    shutil.copytree(RELEASED / "1-later", ".", dirs_exist_ok=True)
    path = Path("flat_blocks/summary.json")
    summary = json.loads(path.read_text())
    summary["grid"]["origin"][0] += 30
    for fault in ("grid.origin", key):
        path.write_text(json.dumps(summary))
        with pytest.raises(ProofError, match=fault):
            verify("flat_blocks")
        summary.pop(key, None)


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
    for key in ("units", "labels", "cutoffs", "slopes", "keys_sha256", "held_by_sides"):
        del summary[key]
    summary |= {"format_version": 1, "pckp_version": "0.1.0"}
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
