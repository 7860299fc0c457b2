"""SIGHUP stops a search as SIGTERM does, so that its best plan is written."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from pckp_cli import verify
from tests.support import SAMPLE, posix_only

pytestmark = posix_only

# The real command, whose search says when it holds a plan and then waits to be stopped. It takes
# its time over stopping, and makes a note, which is a write to the terminal.
_COMMAND = """
import pathlib, time
from pckp_cli.cli.main import main
from pckp_cli.planning.schedule import by_block

def search(search, active, budget):
    budget.has_answer = True
    while budget.left:
        pathlib.Path("searching").touch()
        time.sleep(0.01)
    pathlib.Path("stopping").touch()
    time.sleep(0.5)
    budget.listener.note("The search has stopped.")

by_block._search = search
main()
"""
_ARGUMENTS = ["schedule", SAMPLE / "model.csv", "--economics", SAMPLE / "copper.toml", "-o", "out"]
_ARGUMENTS += ["--slope=45", "--periods=1", "--discount-rate=0.1", "--limit=tonnes=1000Mt"]


def wait_for(path, process):
    deadline = time.monotonic() + 240
    while not Path(path).exists():
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.01)


@pytest.fixture
def searching():
    """Give a function that starts the command. What it starts ends with the test."""
    started = []

    def start(*arguments, hangup=signal.SIG_DFL, **streams):
        def prepare():
            import fcntl
            import termios

            signal.signal(signal.SIGHUP, hangup)
            if "stdin" in streams:
                fcntl.ioctl(0, termios.TIOCSCTTY, 0)

        command = [sys.executable, "-c", _COMMAND, *_ARGUMENTS, *arguments]
        environment = os.environ | {"TERM": "xterm"}
        process = subprocess.Popen(
            command, preexec_fn=prepare, start_new_session=True, env=environment, **streams
        )
        started.append(process)
        return process

    yield start
    for process in started:
        process.kill()
        process.wait()


@pytest.mark.slow
@pytest.mark.parametrize("names", ["SIGHUP SIGHUP", "SIGHUP SIGTERM", "SIGTERM SIGHUP"])
def test_a_hangup_is_never_a_second_interrupt(searching, names):
    with open("summary.json", "w") as summary:
        process = searching("--stdout", "summary", stdout=summary)
    for name, state in zip(names.split(), ("searching", "stopping"), strict=True):
        wait_for(state, process)
        process.send_signal(getattr(signal, name))
    assert process.wait(60) == 130
    assert verify("out")["npv"] == json.loads(Path("summary.json").read_text())["npv"] > 0


def test_the_plan_is_written_when_the_terminal_has_gone(searching):
    import select

    ours, theirs = os.openpty()
    process = searching(stdin=theirs, stdout=theirs, stderr=theirs)
    while not Path("searching").exists() and process.poll() is None:
        if select.select([ours], [], [], 0.01)[0]:
            os.read(ours, 65536)
    os.close(theirs)
    os.close(ours)
    assert process.wait(60) == 130 and verify("out")["npv"] > 0


def test_a_run_under_nohup_goes_on(searching):
    process = searching(hangup=signal.SIG_IGN)
    wait_for("searching", process)
    process.send_signal(signal.SIGHUP)
    time.sleep(0.5)
    assert process.poll() is None and not Path("stopping").exists()
