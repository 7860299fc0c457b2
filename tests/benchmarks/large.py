"""Schedules of generated deposits, in 15 periods at 10% with limits on the pit and the mill."""

import json

from tests.benchmarks.measure import AT_45, PCKP, deposit, heading, interleaved, process, row
from tests.support import PUBLISHED_FLAGS


def _schedule(blocks, slope, tonnes, ore):
    limits = "--limit", f"tonnes={tonnes}Mt", "--limit", f"ore_tonnes={ore}Mt"
    terms = "--slope", slope, *PUBLISHED_FLAGS, "--periods", 15, "--discount-rate", "10%"
    return PCKP, "schedule", blocks, *terms, *limits, "-q", "-o", blocks.with_name("out")


def _summary(blocks):
    return json.loads((blocks.with_name("out") / "summary.json").read_text())


def bounds(scratch):
    heading("Large bounds", "Model", "Limits, Mt", "Bound s", "Solve s", "Ratio", "GB")
    for name, tonnes, ore in (("1M", 50, 25), ("4.3M", 210, 110)):
        blocks = deposit(scratch, name) / "blocks.parquet"
        bounding = *_schedule(blocks, 45, tonnes, ore), "--bound-only"
        solving = PCKP, "solve", blocks, *AT_45, "-q", "-o", scratch / "solved"
        (seconds, peak), (other, _) = interleaved(
            lambda own=bounding: process(*own)[:2], lambda own=solving: process(*own)[:2]
        )
        row(name, f"{tonnes}, {ore}", seconds, other, seconds / other, peak)


def schedules(scratch):
    heading("Large schedules", "Grid", "Blocks", "Slope", "Limits, Mt", "Gap", "Seconds", "GB")
    for grid, slope, tonnes, ore in (("270,270,66", 45, 190, 115), ("138,138,57", 25, 70, 25)):
        blocks = deposit(scratch, grid, grid) / "blocks.parquet"
        command = _schedule(blocks, slope, tonnes, ore)
        process(*command, "--time-limit", 20)  # for the kernels' cache
        seconds, peak, _ = process(*command)
        found = _summary(blocks)
        row(grid, found["blocks"], slope, f"{tonnes}, {ore}", f"{found['gap']:.3%}", seconds, peak)
