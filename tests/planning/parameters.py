"""Other search parameters than the defaults, as dictionaries of dotted names."""

import math
from dataclasses import replace

from pckp_cli.planning.budget import Budget
from pckp_cli.planning.parameters import Parameters
from pckp_cli.runtime.progress import Listener

# A design or a schedule by bench ends after its first round.
ONE_ROUND = {
    f"{search}.rounds.{name}": 1
    for search in ("sequencing", "design_by_size", "design_by_npv")
    for name in ("idle_rounds", "min_gain")
} | {"design_by_npv.small.max_patience": 1}
# Every search ends after a few short rounds, so that no answer depends on the clock.
SHORT = ONE_ROUND | {
    "restarts.rounds.growth": 1,
    "restarts.rounds.min_work": 20_000,
    "restarts.rounds.thorough_work_per_node": 0,
    "mip.border_sizes": (10, 20),
    "branching.plan_steps": 20,
    "branching.wide_gap_steps": 80,
    "branching.bound_steps": 40,
    "sequencing.max_work": 30_000,
    "design_by_npv.rounds.work_per_node": 50,
    "design_by_npv.timings": (6, 6),
}
# The decomposition treats every model as it does a large one.
AS_IF_LARGE = {
    "decomposition.large_model": 0,
    "decomposition.min_sweep": 1,
    "decomposition.min_nodes_per_coarse_node": 0,
    "decomposition.coarse_rings": 3,
    "decomposition.coarse_layers": 2,
    "decomposition.growing_model": 0,
    "decomposition.min_growth": 1,
}


def changed(record, changes):
    for name, setting in changes.items():
        first, _, rest = name.partition(".")
        own = changed(getattr(record, first), {rest: setting}) if rest else setting
        record = replace(record, **{first: own})
    return record


def budget(changes=None):
    """With no deadline."""
    return Budget(changed(Parameters(), changes or {}), math.inf, Listener())
