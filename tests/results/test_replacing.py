"""A result is replaced whole or not at all, even a file at a time, and no mixture is read."""

import itertools
import os
import shutil
from pathlib import Path

import pytest

from pckp_cli import InputError, PckpError, export, solve, verify, write_report
from pckp_cli.formats.files import staging
from pckp_cli.results.store.reader import ResultFolder
from tests.support import SAMPLE, contents, held_open, pckp, slow_after

READERS = {
    "verify": lambda: verify("out"),
    "report": lambda: write_report("out", out="page.html"),
    "surface": lambda: export("out", "pit.obj"),
    "problem": lambda: export("out", "problem.mps"),
}


@pytest.fixture(scope="module")
def other():
    return solve(SAMPLE / "blocks.csv", capacity="70%", slope=35)


@pytest.mark.parametrize("format", slow_after(1, ["csv", "parquet"]))
@pytest.mark.parametrize(
    "name", slow_after(1, ["arc_duals.csv", "breakpoints.csv", "summary.json"])
)
def test_a_file_that_is_open_is_named_and_the_old_result_stays(sample, other, name, format):
    sample.write("out")
    before = contents(".")
    message = f"{name}: .* open in another program, close it. Nothing was changed"
    with held_open(f"out/{name}"), pytest.raises(InputError, match=message):
        other.write("out", format)
    assert contents(".") == before and os.listdir() == ["out"]
    other.write("out", format)
    assert verify("out")["objective"] == other.objective


def test_an_export_that_is_open_is_named_and_stays(sample):
    sample.write("out")
    Path("pit.obj").write_text("earlier")
    with held_open("pit.obj"), pytest.raises(InputError, match="pit.obj: .* close it"):
        export("out", "pit.obj")
    assert Path("pit.obj").read_text() == "earlier"


def test_a_report_that_cannot_be_written_leaves_the_new_result(sample, other):
    sample.write("out")
    Path("out/report.html").mkdir()
    Path("out/report.html/notes.txt").write_text("mine")
    run = "solve", SAMPLE / "blocks.csv", "--capacity", "70%", "--slope", 35
    done = pckp(*run, "-o", "out", "--report")
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert "The result is written in out, but its report is not" in done.stderr
    assert "report.html" in done.stderr and "Nothing was changed" not in done.stderr
    assert verify("out")["objective"] == other.objective != sample.objective
    assert Path("out/report.html/notes.txt").read_text() == "mine"
    shutil.rmtree("out/report.html")
    assert write_report("out").is_file()


class Killed(BaseException):
    """Nothing catches it, so the folder stays as a kill would leave it."""


@pytest.mark.parametrize("fault", [Killed, OSError], ids=["killed", "drive lost"])
def test_a_run_cut_off_at_any_move_leaves_nothing_mixed_to_read(sample, other, monkeypatch, fault):
    monkeypatch.setattr(staging, "_swap", lambda *arguments: False)
    move = staging._move
    sample.write("out")
    Path("out/notes.txt").write_text("mine")
    for allowed in range(1, 9):  # the mark comes, three tables go, four files come, the mark goes
        moves = itertools.count()

        def failing(source, target, moves=moves, allowed=allowed):
            if next(moves) >= allowed:
                raise fault
            move(source, target)

        with monkeypatch.context() as patch:
            patch.setattr(staging, "_move", failing)
            with pytest.raises((Killed, InputError)) as raised:
                other.write("out", "parquet")
        assert "Nothing was changed" not in str(raised.value)
        for read in READERS.values():
            with pytest.raises(PckpError, match="unfinished"):
                read()
        sample.write("out")
        assert set(os.listdir("out")) == {*verify("out")["files"], "summary.json", "notes.txt"}


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize("name", ["blocks.csv", "breakpoints.csv", "arc_duals.csv"])
def test_no_reader_accepts_a_table_of_another_run(sample, other, name, reader):
    sample.write("out")
    other.write("other")
    shutil.copy(f"other/{name}", "out")
    with pytest.raises(PckpError, match=None if reader == "verify" else f"{name} is not the file"):
        READERS[reader]()


def test_a_result_that_is_replaced_while_it_is_read_is_refused(sample, other):
    sample.write("out")
    folder = ResultFolder("out")
    other.write("out")
    with pytest.raises(InputError, match="replaced while"):
        folder.table("blocks")


def test_a_table_saved_again_still_verifies_and_an_unread_one_may_be_deleted(sample):
    sample.write("out")
    table = Path("out/breakpoints.csv")
    table.write_bytes(table.read_bytes().replace(b"\n", b"\r\n"))
    verify("out")
    sample.write("out")
    Path("out/arc_duals.csv").unlink()
    export("out", "pit.obj")


def test_a_table_that_was_given_windows_line_endings_is_still_the_one_written(sample):
    sample.write("out", format="csv")
    path = Path("out/blocks.csv")
    path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    export("out", "pit.obj")
    assert Path("pit.obj").stat().st_size
