"""What each mechanism of the search is worth, measured by turning it off."""

import statistics

import pckp_cli
from pckp_cli.planning.parameters import Parameters, using
from tests.benchmarks.measure import heading, row
from tests.planning.parameters import changed
from tests.support import call_of, expected

SECONDS = 20
WITH_FIXED_DESTINATIONS = {
    "Fix-and-optimise": {"mip.border_sizes": ()},
    "Annealing": {"restarts.rounds.idle_rounds": 0},
    "Both sequences of pits": {"branching.foresights": ()},
    "The sequence with little foresight": {"branching.foresights": (1.0,)},
    "The sequence with full foresight": {"branching.foresights": (0.2,)},
}
WITH_CHOSEN_DESTINATIONS = {
    "Fresh starts": {"restarts.fresh_temperatures": ()},
    "Reheating the incumbent": {"restarts.reheats": ()},
    "Cones in first plans": {"construction.cone_tries": 0},
    "Trimming the last periods": {"restarts.trims_ends": False},
}


def npvs(right, changes, **options):
    paths, stated = call_of(right["args"])
    options = stated | {"time_limit": SECONDS} | options
    with using(changed(Parameters(), changes)):
        return [pckp_cli.schedule(*paths, **options, seed=seed).npv for seed in range(3)]


def _table(title, mines, mechanisms):
    heading(title, "Turned off", *mines)
    whole = [npvs(right, {}) for right in mines.values()]
    medians = list(map(statistics.median, whole))
    row("Nothing: the median NPV", *map(round, medians))
    row("Nothing: the seeds' range", *(f"{max(each) / min(each) - 1:.3%}" for each in whole))
    for name, changes in mechanisms.items():
        without = (statistics.median(npvs(right, changes)) for right in mines.values())
        row(
            name,
            *(f"{own / of_all - 1:+.3%}" for own, of_all in zip(without, medians, strict=True)),
        )


def by_block(scratch):
    _table("Fixed destinations", expected("schedule"), WITH_FIXED_DESTINATIONS)
    _table("Chosen destinations", expected("destinations"), WITH_CHOSEN_DESTINATIONS)
