"""What each mechanism of the searches is worth, measured by turning it off."""

import contextlib
import statistics
from functools import partial

import numpy as np

import pckp_cli
from pckp_cli.planning.parameters import Parameters, using
from tests.benchmarks.designs import MINES
from tests.benchmarks.measure import heading, row
from tests.planning.parameters import changed
from tests.planning.test_stockpiles import tiny_case
from tests.support import DATA, OPEN_45, call_of, expected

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
}
OF_PUSHBACKS = {
    "Adaptive penalties": {"carving.adapts_from": 1.0},
    "Tries at blocks that a design has left": {
        "carving.lost_tries": 0,
        "carving.min_lost_tries": 0,
    },
}
OF_GIVEN_PUSHBACKS = {"Turning sweeps": {"sequencing.sweeps_turned": 0}}
OF_DESIGNED_SCHEDULES = {
    "Timed runs": {"design_by_npv.rounds.idle_rounds": 0},
    "Joint runs": {"joint.work_per_move": 10**12},
}


def _table(title, searches, mechanisms):
    """Each search takes a seed, and returns a result's value and its narrow share or None."""

    def run(changes):
        with using(changed(Parameters(), changes)):
            return [list(zip(*map(search, range(3)), strict=True)) for search in searches.values()]

    def with_narrow(text, shares):
        return text if None in shares else f"{text}, {statistics.median(shares):.2%} narrow"

    heading(title, "Turned off", *searches)
    whole = run({})
    medians = [statistics.median(values) for values, _ in whole]
    shown = (with_narrow(f"{statistics.median(each):,.0f}", narrow) for each, narrow in whole)
    row("Nothing: the median", *shown)
    row("Nothing: the seeds' range", *(f"{max(each) / min(each) - 1:.3%}" for each, _ in whole))
    for name, changes in mechanisms.items():
        shown = (
            with_narrow(f"{statistics.median(values) / median - 1:+.3%}", narrow)
            for (values, narrow), median in zip(run(changes), medians, strict=True)
        )
        row(name, *shown)


def _schedule(paths, options, seed):
    result = pckp_cli.schedule(*paths, **options, time_limit=SECONDS, seed=seed)
    return result.npv, result.summary["narrow_share"]


def _pushbacks(paths, options, seed):
    """The value is the sum of the cumulative pits' values."""
    result = pckp_cli.pushbacks(*paths, **options, time_limit=SECONDS, seed=seed)
    return result.pushbacks["cum_value"].sum(), result.summary["narrow_share"]


def by_block(scratch):
    for title, key, mechanisms in (
        ("Fixed destinations", "schedule", WITH_FIXED_DESTINATIONS),
        ("Chosen destinations", "destinations", WITH_CHOSEN_DESTINATIONS),
    ):
        calls = {name: call_of(right["args"]) for name, right in expected(key).items()}
        _table(title, {name: partial(_schedule, *call) for name, call in calls.items()}, mechanisms)


def mixing(scratch):
    """Only tiny problems reach HiGHS whole, so no public mine can show what this is worth."""
    random, gains = np.random.default_rng(5), []
    for number in range(30):
        inputs, options, _ = tiny_case(random, int(random.choice([6, 10, 20])))
        options |= {"time_limit": 2, "at_least": "mill=0,2,2" if number % 2 else None}
        npvs = []
        for tries in (True, False):
            parameters = changed(Parameters(), {"mip.tries_mixing": tries})
            with using(parameters), contextlib.suppress(pckp_cli.PckpError):
                npvs.append(pckp_cli.schedule(*inputs, **options).npv)
        if len(npvs) == 2 and npvs[1] > 0:
            gains.append(npvs[0] / npvs[1] - 1)
    heading("HiGHS with each pile's shares fixed", "Problems", "Better", "Worse", "Greatest gain")
    better, worse = (sum(sign * gain > 1e-9 for gain in gains) for sign in (1, -1))
    row(len(gains), better, worse, f"{max(gains):.0%}")


def with_a_width(scratch):
    sized, given, designed = {}, {}, {}
    for name in ("marvin", "kd") if DATA.is_dir() else ():
        size, tonnes, width, count, sink = MINES[name]
        paths = [DATA / f"minelib/{name}.pcpsp"]
        model = OPEN_45 | {"block_size": size, "tonnes": tonnes, "min_width": width}
        pckp_cli.pushbacks(*paths, **model, count=count, time_limit=SECONDS, out=scratch / name)
        sized[name] = partial(_pushbacks, paths, model | {"count": count})
        model = model | {"max_sink": sink}
        given[name] = partial(_schedule, paths, model | {"pushbacks": scratch / name})
        designed[name] = partial(_schedule, paths, model)
    _table("Pushbacks with a width", sized, OF_PUSHBACKS)
    _table("Schedules of given pushbacks", given, OF_GIVEN_PUSHBACKS)
    _table("Designed schedules", designed, OF_DESIGNED_SCHEDULES)
