"""Timing, peak memory and tables."""

import statistics
import subprocess
import sys
import time
from pathlib import Path

import pckp_cli
from tests.support import PUBLISHED_FLAGS

PCKP = str(Path(sys.executable).with_name("pckp"))
AT_45 = ("--slope", "45", *PUBLISHED_FLAGS)
DEPOSITS = {"0.2M": "80,80,34", "0.43M": "104,104,43", "1M": "138,138,57", "4.3M": "224,224,93"}
# A child inherits its parent's peak memory, so commands are started by a small process.
_LAUNCHER = """
import resource, subprocess, sys, time
started = time.perf_counter()
status = subprocess.call(sys.argv[1:])
print(time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(status)
"""


def deposit(scratch, name, grid=None, arcs=False):
    folder = scratch / name
    if not (folder / ("arcs.parquet" if arcs else "blocks.parquet")).exists():
        pckp_cli.generate(folder, grid or DEPOSITS[name], seed=1, no_arcs=not arcs)
    return folder


def process(*command, cwd=None):
    """Seconds, peak gigabytes, and standard output."""
    launch = [sys.executable, "-c", _LAUNCHER, *map(str, command)]
    done = subprocess.run(launch, capture_output=True, text=True, cwd=cwd)
    assert done.returncode == 0, done.stderr
    *output, last = done.stdout.splitlines()
    seconds, kilobytes = map(float, last.split())
    return seconds, kilobytes * 1024 / 1e9, "\n".join(output)


def timed(work):
    started = time.perf_counter()
    outcome = work()
    return time.perf_counter() - started, outcome


def interleaved(*contenders, rounds=3):
    """Each contender returns a tuple of figures. Returns their medians, one tuple a contender."""
    runs = [[contender() for contender in contenders] for _ in range(rounds)]
    return [
        tuple(map(statistics.median, zip(*own, strict=True))) for own in zip(*runs, strict=True)
    ]


def heading(title, *columns):
    print(f"\n### {title}\n\n| {' | '.join(columns)} |\n|{'---|' * len(columns)}", flush=True)


def row(*cells):
    shown = (
        f"{cell:,}" if isinstance(cell, int) else f"{cell:.3g}" if isinstance(cell, float) else cell
        for cell in cells
    )
    print(f"| {' | '.join(shown)} |", flush=True)


def over_seeds(search):
    """Each figure's median. `search` takes the arguments that give a seed, and returns a tuple."""
    runs = [search("--seed", seed) for seed in range(3)]
    return tuple(map(statistics.median, zip(*runs, strict=True)))
