import compileall
import os
import platform
import sys
import tempfile
from pathlib import Path

from tests.benchmarks import (
    batches,
    defaults,
    designs,
    floors,
    kernels,
    large,
    mechanisms,
    plans,
    processes,
    shapes,
    simulations,
    studies,
)
from tests.support import ROOT

PARTS = {
    "kernel": kernels.against_mineflow,
    "threads": kernels.threads,
    "defaults": defaults.cost,
    "floors": floors.machine,
    "highs": kernels.against_highs,
    "process": processes.whole_processes,
    "cold": processes.first_solve,
    "report": processes.reports,
    "scale": processes.at_scale,
    "shapes": shapes.growth,
    "study": studies.reading,
    "batch": batches.batches,
    "bounds": plans.bounds,
    "large-bounds": large.bounds,
    "large-schedules": large.schedules,
    "proofs": plans.proofs,
    "integer": plans.whole_pits,
    "pushbacks": plans.pushbacks,
    "schedule": plans.schedules,
    "mechanisms": mechanisms.by_block,
    "mixing": mechanisms.mixing,
    "width-mechanisms": mechanisms.with_a_width,
    "destinations": plans.destinations,
    "stockpiles": plans.stockpiles,
    "business": plans.business,
    "simulations": simulations.simulations,
    "simulated-bounds": simulations.simulated_bounds,
    "width": designs.pushbacks,
    "benches": designs.schedules,
    "small-designs": designs.small_schedules,
    "two-pits": designs.two_pits,
    "lower-limits": designs.lower_limits,
    "large-design": designs.at_scale,
    "limits": plans.time_limits,
}

if unknown := set(sys.argv[1:]) - set(PARTS):
    sys.exit(f"Unknown part {unknown}. The parts: {', '.join(PARTS)}.")
print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
compileall.compile_dir(ROOT / "pckp_cli", quiet=1)  # as installing it does, and has for the rivals
with tempfile.TemporaryDirectory() as scratch:
    for part in sys.argv[1:] or PARTS:
        PARTS[part](Path(scratch))
