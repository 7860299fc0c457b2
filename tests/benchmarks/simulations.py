"""One schedule over many simulations of marvin, and how it does on those that it has not seen."""

import json

import pandas as pd

from tests.benchmarks.measure import AT_45, PCKP, heading, interleaved, process, row
from tests.support import DATA

MODEL = "models/marvin_simulations.parquet", *AT_45, "--economics", "models/marvin.toml"
TERMS = "--periods", 20, "--discount-rate", "10%", "--limit", "tonnes=60Mt", "--limit", "mill=20Mt"
TARGETS = {
    "No target": (),
    "18 Mt milled or more": (
        "--at-least",
        "mill=18Mt",
        "--penalty",
        "mill=6",
        "--set",
        "processes.mill.accepts_loss=true",
    ),
}


def _simulated(first, last):
    return (
        *("--simulations", f"au_ppm=au_{first}..au_{last}"),
        *("--simulations", f"cu_pct=cu_{first}..cu_{last}"),
    )


def _summary(*arguments):
    return json.loads(process(PCKP, *arguments, "-q", "--stdout", "summary", cwd=DATA)[2])


def _mean_grades(scratch):
    """Of the simulations that are planned on, so that both plans know the same."""
    blocks = pd.read_parquet(DATA / MODEL[0])
    for column, metal in (("au_ppm", "au"), ("cu_pct", "cu")):
        blocks[column] = blocks[[f"{metal}_{number}" for number in range(1, 21)]].mean(axis=1)
    blocks.to_parquet(scratch / "means.parquet")
    return scratch / "means.parquet"


def simulations(scratch):
    scores = "On the other 20", "The mean grades' schedule on those", "Difference", "Better in"
    heading("Marvin over 20 simulations, in 120 s", "Case", "NPV", "Bound", "Gap", *scores)
    for name, target in TARGETS.items() if DATA.is_dir() else ():
        terms, scored = (*MODEL[1:], *TERMS, *target, "--time-limit", 120), []
        _summary("schedule", MODEL[0], *terms, *_simulated(1, 2), "--time-limit", 3)  # to compile
        for model in ((_mean_grades(scratch),), (MODEL[0], *_simulated(1, 20))):
            found = _summary("schedule", *model, *terms, "-o", scratch / "plan")
            scoring = "evaluate", scratch / "plan", *_simulated(21, 40), "-q"
            table = process(PCKP, *scoring, "--stdout", "simulations", cwd=DATA)[2]
            scored.append([float(line.split(",")[1]) for line in table.splitlines()[1:]])
        of_means, own = (sum(npvs) / len(npvs) for npvs in scored)
        wins = sum(ours > theirs for theirs, ours in zip(*scored, strict=True))
        planned = round(found["npv"]), round(found["bound"]), f"{found['gap']:.2%}"
        row(
            name,
            *planned,
            round(own),
            round(of_means),
            f"{own / of_means - 1:+.2%}",
            f"{wins} of 20",
        )


def simulated_bounds(scratch):
    heading(
        "The bound, by the number of simulations", "Simulations", "Bound", "Seconds", "Times 4's"
    )
    counts = (4, 10, 20, 40) if DATA.is_dir() else ()

    def bound(count):
        found = _summary("schedule", *MODEL, *TERMS, *_simulated(1, count), "--bound-only")
        return found["timings"]["bound"], found["bound"]

    found = interleaved(*(lambda count=count: bound(count) for count in counts))
    for count, (seconds, worth) in zip(counts, found, strict=True):
        row(count, round(worth), seconds, seconds / found[0][0])
