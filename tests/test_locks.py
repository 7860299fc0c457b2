import os
import subprocess
import sys
import threading
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

from pckp_cli.formats.files import staging
from pckp_cli.runtime.locks import locked


@pytest.mark.parametrize("make", [Path.touch, Path.mkdir], ids=["file", "folder"])
def test_a_path_has_one_holder_at_a_time(make):
    path = Path("path")
    make(path)
    with locked(path) as first, locked(path) as second:
        assert (first, second) == (True, False)
    with locked(path) as later:
        assert later is True
    assert os.listdir() == ["path"]


def test_patience_runs_out():
    started = time.monotonic()
    with locked(Path()), locked(Path(), patience=0.05) as held:
        assert held is False
    assert time.monotonic() - started >= 0.05


def test_a_lock_that_is_let_go_in_time_is_taken():
    holder = ExitStack()
    holder.enter_context(locked(Path()))
    threading.Timer(0.05, holder.close).start()
    with locked(Path(), patience=30) as held:
        assert held is True


def test_a_locked_file_can_be_written_and_read():
    path = Path("path")
    path.touch()
    with locked(path):
        path.write_text("token")
        assert path.read_text() == "token"


def test_a_draft_is_cleared_away_once_its_writer_is_dead_and_not_before():
    script = """
import pathlib, sys
from pckp_cli.formats.files import staging
with staging.draft_folder(pathlib.Path(), "out") as draft:
    (draft / "blocks.csv").touch()
    print("writing", flush=True)
    sys.stdin.read()
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as writer:
        writer.stdout.readline()
        staging.remove_stale_drafts(Path())
        assert list(Path().rglob("blocks.csv"))
        writer.kill()
    with locked(next(Path().iterdir()), patience=10):
        pass  # the system may take a moment to let a dead process's lock go
    staging.remove_stale_drafts(Path())
    assert not os.listdir()


def test_a_draft_that_is_cleared_away_at_birth_is_made_again(monkeypatch):
    def cleared_first(path):
        monkeypatch.setattr(staging, "locked", locked)
        path.rmdir()
        return locked(path)

    monkeypatch.setattr(staging, "locked", cleared_first)
    with staging.whole_file("file") as file:
        file.write(b"whole")
    assert os.listdir() == ["file"]
