"""The command on a pseudo-terminal, which Windows does not have."""

import fcntl
import os
import pty
import re
import select
import signal
import struct
import subprocess
import termios

from pckp_cli import generate
from tests.support import PCKP, SAMPLE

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


def test_a_terminal_that_lacks_a_letter_shows_its_code():
    status, shown = on_terminal("solve", *INPUTS, "--capacity", "40%", PYTHONIOENCODING="ascii")
    assert status == 0 and r"\u03bb*" in shown
