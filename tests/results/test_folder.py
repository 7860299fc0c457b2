import os
from pathlib import Path

import pandas as pd
import pytest

from pckp_cli import InputError, solve, verify
from pckp_cli.formats.files import staging
from tests.support import SAMPLE

CSV_FILES = {"arc_duals.csv", "blocks.csv", "breakpoints.csv", "summary.json"}


@pytest.mark.parametrize("in_one_step", [True, False])
def test_a_result_replaces_exactly_its_own_files(sample, monkeypatch, in_one_step):
    if not in_one_step:
        monkeypatch.setattr(staging, "_swap", lambda *arguments: False)
    sample.write("out", "parquet")
    Path("out/notes").mkdir()
    Path("out/notes/mine.txt").write_text("kept")
    Path("out/page.html").write_text("mine")
    inode = Path("out/notes").stat().st_ino
    sample.write("out", "csv")
    assert Path("out/notes").stat().st_ino == inode
    assert set(os.listdir("out")) == CSV_FILES | {"notes", "page.html"}
    assert Path("out/notes/mine.txt").read_text() == "kept" and os.listdir() == ["out"]
    verify("out")


def test_the_working_folder_can_be_the_result(sample):
    sample.write(".")
    sample.write(".")
    assert set(os.listdir()) == CSV_FILES


@pytest.mark.parametrize("name", ["thesis.txt", "summary.json"])
def test_another_programs_folder_is_refused(sample, name):
    Path("out").mkdir()
    Path("out", name).write_text("{}")
    with pytest.raises(InputError, match="not a result"):
        sample.write("out")
    assert os.listdir("out") == [name]


def test_neither_an_input_nor_a_users_file_is_overwritten(sample):
    sample.write("out")
    with pytest.raises(InputError, match="replace its input"):
        solve("out/blocks.csv", SAMPLE / "arcs.csv", out="out")
    Path("out/blocks.parquet").write_text("mine")
    with pytest.raises(InputError, match="of yours"):
        sample.write("out", "parquet")
    verify("out")


def test_text_stays_text_in_a_spreadsheet():
    ids = ["=1+1", "'=1+1", "@x", '-a,"b"', "two\nlines", "-5"]
    blocks = pd.DataFrame({"id": ids, "value": [9, -1, -1, -1, -1, -1], "=note": "+1 t"})
    arcs = pd.DataFrame({"block": ids[:-1], "predecessor": ids[1:]})
    assert solve(blocks, arcs, out="out").blocks["id"].tolist() == ids
    written = pd.read_csv("out/blocks.csv", dtype=str)
    assert written["id"].tolist() == ["'=1+1", "''=1+1", "'@x", '\'-a,"b"', "two\nlines", "-5"]
    assert written["'=note"][0] == "'+1 t"
    verify("out", blocks, arcs)
