import threading
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

from pckp_cli.locks import locked


@pytest.mark.parametrize("make", [Path.touch, Path.mkdir], ids=["file", "folder"])
def test_a_path_has_one_holder_at_a_time(make):
    path = Path("path")
    make(path)
    with locked(path) as first, locked(path) as second:
        assert (first, second) == (True, False)
    with locked(path) as later:
        assert later is True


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
