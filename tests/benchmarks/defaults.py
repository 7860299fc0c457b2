"""What the default rules for sides, holes and benches cost, against MineLib's and MineFlow's."""

import json
from functools import partial

import pckp_cli
from tests.benchmarks.measure import AT_45, PCKP, heading, interleaved, process, row
from tests.support import DATA


def _solve(blocks, *slope):
    """The seconds after loading kernels, with nothing written, and whether the sides hold."""
    output = process(PCKP, "solve", blocks, *slope, "-q", "--stdout", "summary")[2]
    summary = json.loads(output)
    return summary["timings"]["total"] - summary["timings"]["compile"], summary["held_by_sides"]


def cost(scratch):
    models = {"copper": DATA / "grids/copper.parquet"} if DATA.is_dir() else {}
    for name, margin in (("generated 2M, with a margin of 25", 25), ("the same, with none", 0)):
        pckp_cli.generate(scratch / name, "170,170,74", seed=1, no_arcs=True, margin=margin)
        models[name] = scratch / name / "blocks.parquet"
    heading("The defaults", "Model", "Held by its sides", "Default s", "Published rule s", "Ratio")
    for name, blocks in models.items():
        (seconds, is_held), (other, _) = interleaved(
            partial(_solve, blocks, "--slope", 45), partial(_solve, blocks, *AT_45), rounds=25
        )
        row(name, "yes" if is_held else "no", seconds, other, seconds / other)
