"""Whole processes, from the file to a written and proved result."""

import compileall
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

from tests.benchmarks.kernels import mineflow_on
from tests.benchmarks.measure import AT_45, PCKP, deposit, heading, interleaved, process, row
from tests.support import DATA, ROOT, SAMPLE

FIRST_RELEASE = "6d99af3"
MINEFLOW = Path(sys.executable).with_name("pymineflow")


def whole_processes(scratch):
    def compare(name, ours, theirs, rounds=3):
        def contender(*command):
            return lambda: process(*command, cwd=scratch)[:2]

        process(PCKP, *ours, cwd=scratch)  # warms the cache
        (seconds, peak), (other, other_peak) = interleaved(
            contender(PCKP, *ours), contender(*theirs), rounds=rounds
        )
        row(name, seconds, other, seconds / other, peak, other_peak)

    heading("Whole processes", "Work", "Ours s", "Other s", "Ratio", "Our GB", "Other GB")
    compare(
        "the sample, against importing numba and pyarrow.parquet",
        ["solve", SAMPLE / "blocks.parquet", SAMPLE / "arcs.parquet", "--capacity", "40%"],
        [sys.executable, "-c", "import numba, pyarrow.parquet"],
        rounds=11,
    )
    if not DATA.is_dir():
        return
    for name in ("gold", "bauxite"):
        pd.read_parquet(DATA / "grids" / f"{name}.parquet").to_csv(
            scratch / f"{name}.csv", index=False
        )
    cones = "--slope", "45", "--benches", "8"
    compare(
        "gold as CSV, against pymineflow's one pit",
        ["solve", "gold.csv", *AT_45],
        [MINEFLOW, "gold.csv", "--block-size", "25", "25", "20", *cones],
    )
    compare(
        "every factor shell of bauxite, against pymineflow's 1,000 factors",
        ["shells", "bauxite.csv", *AT_45, "--max-factor", "1"],
        [MINEFLOW, "bauxite.csv", "--block-size", "10", *cones, "--factors", "0.001:1:0.001"],
    )


def first_solve(scratch):
    """Needs the repository's history."""
    (released := scratch / "released").mkdir()
    archive = subprocess.run(
        ["git", "archive", FIRST_RELEASE, "pckp_cli"], cwd=ROOT, capture_output=True, check=True
    )
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=released, check=True)
    compileall.compile_dir(released, quiet=1)

    def cold(source):
        settings = f"PYTHONPATH={source}", f"PCKP_CACHE_DIR={tempfile.mkdtemp(dir=scratch)}"
        solve = "solve", SAMPLE / "blocks.parquet", SAMPLE / "arcs.parquet", "--capacity", "40%"
        return process("env", *settings, sys.executable, "-m", "pckp_cli", *solve, cwd=scratch)[:1]

    (ours,), (theirs,) = interleaved(lambda: cold(ROOT), lambda: cold(released), rounds=5)
    heading("The first solve", "Model", "Seconds", f"At {FIRST_RELEASE}", "Ratio")
    row("the sample", ours, theirs, ours / theirs)


def reports(scratch):
    heading("The report", "Model", "Report s", "Solve s", "Ratio", "MB")
    if DATA.is_dir():
        solve = (
            PCKP,
            "solve",
            DATA / "grids" / "gold.parquet",
            *AT_45,
            "-q",
            "-o",
            scratch / "gold",
        )
        (solving,), (seconds,) = interleaved(
            lambda: process(*solve)[:1], lambda: process(PCKP, "report", scratch / "gold")[:1]
        )
        row(
            "gold",
            seconds,
            solving,
            seconds / solving,
            (scratch / "gold" / "report.html").stat().st_size / 1e6,
        )


def at_scale(scratch):
    def ours(arguments):
        return lambda: process(PCKP, "solve", *arguments, "--capacity", "50%", "-q", cwd=scratch)[
            :2
        ]

    heading(
        "Our whole process, against MineFlow's solve alone",
        "Model",
        "Ours s",
        "MineFlow s",
        "Ratio",
        "Our GB",
        "MineFlow GB",
    )
    for name in ("0.43M", "4.3M"):
        folder = deposit(scratch, name, arcs=True)
        for label, rest in (
            ("listed arcs", [str(folder / "arcs.parquet")]),
            ("--slope", AT_45),
        ):
            arguments = [str(folder / "blocks.parquet"), *rest]
            (seconds, peak), (other, other_peak, _) = interleaved(
                ours(arguments), mineflow_on(arguments, scratch)
            )
            row(f"{name}, {label}", seconds, other, seconds / other, peak, other_peak)
    seconds, peak = ours([deposit(scratch, "16M", "348,348,143") / "blocks.parquet", *AT_45])()
    row("16M, --slope", seconds, "", "", peak, "")
