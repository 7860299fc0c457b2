"""What the machine allows: one pass over the arcs, and moving the same bytes with no work."""

import json

import numba
import numpy as np
import pandas as pd

from tests.benchmarks.kernels import large_grids, load
from tests.benchmarks.measure import AT_45, PCKP, heading, interleaved, process, row, timed


@numba.njit
def _pass_over_arcs(graph, label):
    total = 0
    for site, pattern in enumerate(graph.pattern):
        for offset in graph.heads[graph.start[pattern] : graph.start[pattern + 1]]:
            total += label[np.uint32(site + offset)]
    return total


def machine(scratch):
    columns = "Ours s", "The floor s", "Times the floor"
    heading("Against the machine, from CSV to CSV", "Model", "Phase", "Its floor", *columns)
    for name, parquet in large_grids(scratch).items():
        pd.read_parquet(parquet).to_csv(scratch / "model.csv", index=False)
        ours, floors = interleaved(*_contenders(scratch / "model.csv", scratch / "out"))
        phases = {
            "Read": "Reading the file's bytes",
            "Pit + curve": "One pass over the arcs",
            "Write": "Writing the result's bytes",
        }
        for (phase, floor), seconds, least in zip(phases.items(), ours, floors, strict=True):
            row(name, phase, floor, seconds, least, seconds / least)


def _contenders(model, out):
    graph = load([str(model), *AT_45]).graph
    label = np.ones(len(graph.pattern), np.uint32)
    _pass_over_arcs(graph, label)

    def ours():
        process(PCKP, "solve", model, *AT_45, "-q", "-o", out)
        timings = json.loads((out / "summary.json").read_text())["timings"]
        return timings["read"], timings["pit"] + timings["curve"], timings["write"]

    def floors():
        result, copy = b"".join(path.read_bytes() for path in out.iterdir()), out.with_name("copy")
        works = (
            model.read_bytes,
            lambda: _pass_over_arcs(graph, label),
            lambda: copy.write_bytes(result),
        )
        seconds = tuple(timed(work)[0] for work in works)
        copy.unlink()
        return seconds

    return ours, floors
