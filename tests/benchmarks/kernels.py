"""Our pit and curve beside MineFlow's ultimate pit, and beside HiGHS on the LP."""

import json
import math
import sys
from functools import partial
from pathlib import Path

import highspy
import numpy as np

import pckp_cli
from pckp_cli.intake.block_model import BlockModel
from pckp_cli.options.solving import InputOptions
from tests.benchmarks.measure import (
    AT_45,
    DEPOSITS,
    PCKP,
    deposit,
    heading,
    interleaved,
    process,
    row,
    timed,
)
from tests.support import DATA, PUBLISHED_FLAGS, call_of, expected

_HIGHS_SECONDS = 20.0


def load(arguments):
    paths, options = call_of(arguments)
    model = BlockModel(paths[0], (paths[1:] or [None])[0], InputOptions(**options))
    return model.mine(model.quantities.weight)


def mineflow_on(arguments, scratch):
    """A contender that returns MineFlow's seconds, peak memory and pit value."""
    mine = load(arguments)
    value = mine.by_site(mine.value.units)
    if mine.grid:
        grid = mine.grid.placement.grid
        arrays = {"shape": grid.shape, "size": grid.block_size}
        value = mine.grid.cells(value).ravel()
    else:
        arrays = {
            "start": mine.graph.start.astype(np.int64),
            "heads": mine.graph.heads.astype(np.int64),
        }
    np.savez(scratch / "arrays.npz", value=value, step=float(mine.value.step), **arrays)

    def contend():
        _, peak, output = process(
            sys.executable, Path(__file__).with_name("mineflow.py"), scratch / "arrays.npz"
        )
        seconds, worth = map(float, output.split())
        return seconds, peak, worth

    return contend


def against_mineflow(scratch):
    models = {
        name: [*right["args"], *PUBLISHED_FLAGS * ("--slope" in right["args"])]
        for name, right in (expected("solve") | expected("grids")).items()
        if "-" not in name
    }
    for name in DEPOSITS:
        models[f"generated {name}"] = [
            str(deposit(scratch, name) / "blocks.parquet"),
            *AT_45,
        ]
    heading(
        "Every shell, against MineFlow's one pit",
        *("Model", "Blocks", "In pit", "Shells", "MineFlow s", "Pit s", "Curve s"),
        *("Pit ratio", "Pit + curve ratio", "Our GB", "MineFlow GB"),
    )
    for name, arguments in models.items():
        row(name, *_compare(arguments, scratch))


def _compare(arguments, scratch):
    summary = {}

    def ours():
        command = (PCKP, "solve", *arguments, "-q", "-o", scratch / "out", "--stdout", "summary")
        _, peak, output = process(*command, cwd=DATA if DATA.is_dir() else None)
        summary.update(json.loads(output))
        return summary["timings"]["pit"], summary["timings"]["curve"], peak

    (pit, curve, peak), (theirs, their_peak, worth) = interleaved(
        ours, mineflow_on(arguments, scratch), rounds=5
    )
    assert math.isclose(worth, summary["objective"], rel_tol=1e-9), (worth, summary["objective"])
    share = f"{summary['ultimate_pit']['blocks'] / summary['blocks']:.0%}"
    sizes = summary["blocks"], share, summary["shells"]
    return *sizes, theirs, pit, curve, pit / theirs, (pit + curve) / theirs, peak, their_peak


def large_grids(scratch):
    """By name, their Parquet files."""
    real = {"gold": DATA / "grids" / "gold.parquet"} if DATA.is_dir() else {}
    return real | {"generated 4.3M": deposit(scratch, "4.3M") / "blocks.parquet"}


def threads(scratch):
    heading("Pit + curve", "Model", "One thread s", "Two threads s", "Ratio", "The curve alone")
    for name, path in large_grids(scratch).items():

        def seconds(count, path=path):
            command = PCKP, "solve", path, *AT_45, "--threads", count
            timings = json.loads(process(*command, "-q", "--stdout", "summary")[2])["timings"]
            return timings["pit"] + timings["curve"], timings["curve"]

        one, two = interleaved(partial(seconds, 1), partial(seconds, 2), rounds=5)
        row(name, one[0], two[0], two[0] / one[0], two[1] / one[1])


def against_highs(scratch):
    heading(
        "The LP at half the pit's weight",
        "Model",
        "Every capacity, ours s",
        "One capacity, HiGHS s",
    )
    models = {
        name: right["args"]
        for name, right in expected("solve").items()
        if name in ("newman1", "zuck_small", "kd")
    }
    small = deposit(scratch, "small", "24,24,10", arcs=True)
    models["generated 5,000"] = [str(small / "blocks.parquet"), str(small / "arcs.parquet")]
    for name, arguments in models.items():
        paths, options = call_of(arguments)
        result = pckp_cli.solve(*paths, capacity="50%", **options)
        seconds, objective = _highs(load(arguments), result.capacity)
        assert objective is None or math.isclose(objective, result.objective, rel_tol=1e-7)
        timings = result.summary["timings"]
        row(
            name, timings["pit"] + timings["curve"], seconds if objective else f"over {seconds:.0f}"
        )


def _highs(mine, capacity):
    solver, rows, arcs = highspy.Highs(), mine.rows, mine.arcs
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("time_limit", _HIGHS_SECONDS)
    columns = np.arange(rows, dtype=np.int32)
    solver.addVars(rows, np.zeros(rows), np.ones(rows))
    solver.changeColsCost(rows, columns, -mine.value.floats())
    solver.addRow(-np.inf, capacity, rows, columns, mine.weight.floats())
    ends, starts = (
        np.column_stack(mine.layout).ravel().astype(np.int32),
        np.arange(arcs, dtype=np.int32) * 2,
    )
    solver.addRows(
        arcs,
        np.full(arcs, -np.inf),
        np.zeros(arcs),
        2 * arcs,
        starts,
        ends,
        np.tile([1.0, -1.0], arcs),
    )
    seconds, _ = timed(solver.run)
    solved = solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return seconds, -solver.getObjectiveValue() if solved else None
