"""The command as a process: streams, pipes, exit statuses and the terminal."""

import fcntl
import json
import os
import pty
import re
import select
import signal
import struct
import subprocess
import sys
import termios
from pathlib import Path

import pytest

from pckp_cli import generate
from tests.support import PCKP, SAMPLE, pckp

INPUTS = (SAMPLE / "blocks.csv", SAMPLE / "arcs.csv")


def on_terminal(*arguments, interrupt_at=None, **environment):
    """Run on a pseudo-terminal of 80 columns. Returns the exit status and all that was shown."""
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("HHHH", 50, 80, 0, 0))
    usual = {name: os.environ[name] for name in os.environ.keys() - {"NO_COLOR", "COLUMNS"}}
    process = subprocess.Popen(
        [*PCKP, *map(str, arguments)],
        stdin=theirs,
        stdout=theirs,
        stderr=theirs,
        env=usual | {"TERM": "xterm", "PYTHONUTF8": "1"} | environment,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    shown = b""
    while (ready := select.select([ours], [], [], 0.05)[0]) or process.poll() is None:
        shown += os.read(ours, 65536) if ready else b""
        if interrupt_at and interrupt_at.encode() in shown:
            process.send_signal(signal.SIGINT)
            interrupt_at = None
    os.close(ours)
    os.close(theirs)
    return process.returncode, shown.decode()


def test_a_terminal_shows_bars_the_summary_and_timings():
    status, shown = on_terminal("solve", *INPUTS, "--capacity", "40%")
    assert status == 0
    for part in (
        "Reading",
        "Ultimate pit",
        "Writing",
        "━",
        "marginal value per tonne",
        "Split shell",
        "Breakpoints near K",
        "█",
        "Timings",
    ):
        assert part in shown
    assert max(map(len, re.sub(r"\x1b\[[\d;?]*\w", "", shown).splitlines())) <= 80


def test_no_color_is_honoured():
    assert not re.search(r"\x1b\[(\d+;)*[39]\d[m;]", on_terminal("solve", *INPUTS, NO_COLOR="1")[1])


def test_ctrl_c_exits_with_130_while_solving_and_while_compiling():
    generate("big", "150,150,60", no_arcs=True)
    assert (
        on_terminal("solve", "big/blocks.parquet", "--slope", "35", interrupt_at="Ultimate")[0]
        == 130
    )
    status, shown = on_terminal("solve", *INPUTS, interrupt_at="Compiling", PCKP_CACHE_DIR="cache")
    assert status == 130 and "Traceback" not in shown
    assert set(os.listdir()) == {"big", "cache"}


def test_stdout_carries_only_data_and_no_folder_is_written(sample):
    done = pckp("solve", *INPUTS, "--capacity", "40%", "--stdout", "summary")
    assert json.loads(done.stdout)["objective"] == sample.objective
    assert "Timings" in done.stderr and "\x1b" not in done.stderr and not os.listdir()
    done = pckp("solve", *INPUTS, "--stdout", "arc-duals", "--quiet", "-o", "out")
    assert (done.stdout, done.stderr) == (Path("out/arc_duals.csv").read_text(), "")


def test_pipes_in_and_a_closed_pipe_out():
    command = f"cat {SAMPLE}/blocks.parquet | {' '.join(PCKP)} solve - <(gzip -c {INPUTS[1]})"
    command += " -q --stdout blocks | head -1"
    done = subprocess.run(["bash", "-o", "pipefail", "-c", command], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "") and done.stdout.startswith("id,x,y,z")


@pytest.mark.parametrize(
    "arguments",
    [
        ["solve", "absent.csv", "--slope", "45"],
        ["solve", *INPUTS, "--capacity", "-1"],
        ["solve", "-", "-"],
        ["verify", "."],
        ["solve"],
    ],
)
def test_bad_usage_exits_with_2(arguments):
    done = pckp(*arguments)
    assert done.returncode == 2 and "Error" in done.stderr and "Traceback" not in done.stderr
    assert not os.listdir()


def test_a_users_text_is_shown_plainly():
    Path("[red]b.csv").write_text("x,y,z,[bold]v\x1b[2J\n0,0,0,1\n")
    for command in ("solve", "inspect"):
        done = pckp(command, "[red]b.csv", "--slope", "45", "--value", "[bold]v\x1b[2J")
        assert done.returncode == 0 and r"[bold]v\x1b[2J" in done.stdout + done.stderr
        assert "\x1b" not in done.stdout + done.stderr


@pytest.mark.parametrize(
    ("arguments", "absent"),
    [
        (["solve", "--help"], {"numpy", "numba", "pyarrow", "pandas", "rich"}),
        (["solve", *INPUTS, "--capacity", "1M"], {"pandas", "highspy"}),
        (["solve", SAMPLE / "blocks.parquet", SAMPLE / "arcs.parquet"], {"pandas"}),
        (
            [
                "shells",
                SAMPLE / "model.csv",
                "--slope",
                "45",
                "--economics",
                SAMPLE / "copper.toml",
            ],
            {"pandas"},
        ),
    ],
)
def test_nothing_heavy_is_imported_unasked(arguments, absent):
    pckp(*arguments)  # compiling imports more
    command = [sys.executable, "-X", "importtime", "-m", "pckp_cli", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0
    assert not absent & {line.rsplit("|")[-1].strip() for line in done.stderr.splitlines()}
