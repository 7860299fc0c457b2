"""Whole-block pits, pushbacks and schedules on the public mines, with the default time limit."""

import json
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np

import pckp_cli
from tests.benchmarks.measure import (
    AT_45,
    PCKP,
    heading,
    interleaved,
    over_seeds,
    process,
    row,
    timed,
)
from tests.proofs import API
from tests.support import DATA, SAMPLE, SHARED, call_of, expected


def _summary(*arguments):
    seconds, _, output = process(PCKP, *arguments, "-q", "--stdout", "summary", cwd=DATA)
    return seconds, json.loads(output)


def _schedule(arguments, *seed):
    seconds, found = _summary("schedule", *arguments, *seed)
    npv = found["npv"]
    return npv, found["bound"], found["gap"], 1 - npv / found["proved_bound"], seconds


def schedules(scratch):
    columns = "NPV", "Bound", "Gap", "Gap to the proved bound", "Seconds", "MineLib's NPV"
    heading("Schedules", "Mine", *columns, "Best known", "Against it")
    for name, right in expected("schedule").items():
        npv, bound, *gaps, seconds = over_seeds(partial(_schedule, right["args"]))
        best = right["best_known"]
        others = right["minelib_best"], round(best), f"{npv / best - 1:+.3%}"
        row(name, round(npv), round(bound), *(f"{gap:.3%}" for gap in gaps), seconds, *others)


def _bounding(paths, options):
    """The seconds for a bound, and for its proof."""
    with mock.patch.object(API, "prove_bound", wraps=API.prove_bound) as check:
        timings = pckp_cli.schedule(*paths, **options, bound_only=True).summary["timings"]
    seconds = sum(timings.get(phase, 0) for phase in ("pit", "curve", "bound"))
    return seconds, timed(lambda: API.prove_bound(*check.call_args.args))[0]


def proofs(scratch):
    heading("Proofs of bounds", "File", "Bound s", "Proof s", "Share")
    for right in (*expected("schedule").values(), *expected("destinations").values()):
        ((seconds, proving),) = interleaved(partial(_bounding, *call_of(right["args"])))
        row(Path(right["args"][0]).name, seconds, proving, f"{proving / seconds:.0%}")


def bounds(scratch):
    heading("Bounds on schedules", "Mine", "Bound", "Known", "Seconds", "Against a solve")
    for name, right in expected("schedule").items():
        commands = (["schedule", "--bound-only"], ["solve"])
        runs = [
            lambda c=command, r=right: process(
                PCKP, *c, *r["args"], "-q", "-o", scratch / c[0], cwd=DATA
            )[:1]
            for command in commands
        ]
        (seconds,), (solving,) = interleaved(*runs)
        bound = json.loads((scratch / "schedule" / "summary.json").read_text())["bound"]
        row(name, round(bound), round(right["lp_bound"]), seconds, seconds / solving)


def destinations(scratch):
    columns = "Bound", "Known", "Seconds for it", "NPV", "Gap", "Best known", "Ours against it"
    heading("Schedules that choose destinations", "Mine", *columns)
    for name, right in expected("destinations").items():
        bounding = "schedule", *right["args"], "--bound-only"
        _summary(*bounding)  # for the kernels' cache
        seconds, lp = _summary(*bounding)
        _, found = _summary("schedule", *right["args"])
        bounds = round(lp["bound"]), right["lp_bound"], seconds
        ahead = f"{found['npv'] / right['best_known'] - 1:+.3%}"
        npvs = round(found["npv"]), f"{found['gap']:.3%}", round(right["best_known"]), ahead
        row(name, *bounds, *npvs)


def stockpiles(scratch):
    heading("Marvin with stockpiles and a blend", "Case", "NPV", "Bound", "Gap", "Seconds")
    free = '[stockpiles.low]\nfeeds = "mill"\n'
    cases = {
        "No pile": ("", ()),
        "One free pile": (free, ()),
        "Two free piles": (free + free.replace("low", "medium"), ()),
        "One of 30 Mt, at 0.5 a tonne": (f'{free}rehandle_cost = 0.5\ncapacity = "30Mt"\n', ()),
        "No pile, and 0.55 to 0.7% copper": ("", ("--grade", "mill.cu_pct=0.55..0.7")),
    }
    for name, (piles, more) in cases.items() if DATA.is_dir() else ():
        economics = scratch / "marvin.toml"
        economics.write_text((DATA / "models/marvin.toml").read_text() + piles)
        arguments = "schedule", "models/marvin_zones.csv", *AT_45, "--economics", economics
        arguments += "--periods", 20, "--discount-rate", "10%", *more
        seconds, found = _summary(*arguments, "--limit", "tonnes=60Mt", "--limit", "mill=20Mt")
        row(name, round(found["npv"]), round(found["bound"]), f"{found['gap']:.2%}", seconds)


def business(scratch):
    columns = "Life", "NPV", "Bound", "Gap", "Gap to the proved bound", "Seconds"
    heading("Business cases", "Case", *columns, "--bound-only against one price")
    if not DATA.is_dir():
        return
    plain, deck = DATA / "models/marvin.toml", scratch / "deck.toml"
    prices = np.linspace(20, 20 * 2 / 3, 6).round(3).tolist()
    falling = plain.read_text().replace("price = 20.0", f"price = {prices}")
    deck.write_text(f'{falling}\n[finance]\nfixed_cost = "20M"\n')
    marvin = "schedule", "models/marvin_zones.csv", *AT_45, "--discount-rate", "10%"
    marvin += "--limit", "tonnes=60Mt", "--limit", "mill=20Mt", "--economics"

    def report(name, arguments, *more):
        seconds, found = _summary(*arguments)
        gaps = found["gap"], 1 - found["npv"] / found["proved_bound"]
        npvs = round(found["npv"]), round(found["bound"]), *(f"{gap:.2%}" for gap in gaps)
        row(name, found["life"], *npvs, seconds, *more)

    for name, periods in (("Marvin, 20 periods", ("--periods", 20)), ("Marvin, open", ())):
        (with_deck,), (without,) = interleaved(
            lambda p=periods: _summary(*marvin, deck, *p, "--bound-only")[:1],
            lambda: _summary(*marvin, plain, "--periods", 20, "--bound-only")[:1],
        )
        report(name, (*marvin, deck, *periods), with_deck / without)
    folder = SHARED / "cases/plans"
    words = json.loads((folder / "expected.json").read_text())["cutoff"]["args"]
    report("Cut-off", [folder / word if (folder / word).is_file() else word for word in words], "")


def _whole_pit(arguments, capacity, *seed):
    seconds, found = _summary("solve", *arguments, "--integer", "--capacity", capacity, *seed)
    return found["integer"]["value"], found["integer"]["gap"], seconds


def whole_pits(scratch):
    heading("Whole-block pits", "Mine", "Capacity", "Value", "Known", "Gap", "Seconds")
    if not (right := expected("integer")):
        return
    cases = [("newman1", right["args"], pit) for pit in right["optima"]]
    cases += [("marvin", right["known"]["args"], pit) for pit in right["known"]["pits"]]
    cases += [
        (name, expected("solve")[name]["args"], {"capacity": "50%"})
        for name in ("kd", "mclaughlin_limit")
    ]
    for name, arguments, pit in cases:
        value, gap, seconds = over_seeds(partial(_whole_pit, arguments, pit["capacity"]))
        known = round(pit["value"]) if "value" in pit else ""
        row(name, pit["capacity"], round(value), known, f"{gap:.4%}", seconds)


def pushbacks(scratch):
    heading(
        "Four pushbacks",
        "Mine",
        "Seconds",
        "Pushback",
        "Weight against a quarter",
        "Gap",
        "Pieces",
        "Against --integer",
    )
    for name in ("marvin", "kd") if DATA.is_dir() else ():
        paths, options = call_of(expected("solve")[name]["args"])
        seconds, result = timed(lambda p=paths, o=options: pckp_cli.pushbacks(*p, count=4, **o))
        for each in result.pushbacks.itertuples():
            best = pckp_cli.solve(*paths, each.cum_weight, integer=True, time_limit=10, **options)
            share = each.cum_value / best.summary["integer"]["value"]
            off = f"{4 * each.weight / result.summary['ultimate_pit']['weight'] - 1:+.2%}"
            row(name, seconds, each.pushback, off, f"{each.gap:.2%}", each.pieces, f"{share:.2%}")


def time_limits(scratch):
    heading("With --time-limit 3", "Case", "Seconds", "Reading and shells", "Gap")
    pckp_cli.generate(scratch / "large", grid=(138, 138, 57), seed=1, no_arcs=True)
    sample, large = SAMPLE / "blocks.csv", scratch / "large" / "blocks.parquet"

    def schedule(blocks, periods, most):
        limits = "--limit", f"tonnes={most}", "--at-least", "tonnes=100"
        return "schedule", blocks, "--periods", periods, "--discount-rate", "1%", *limits

    cases = {
        "The sample, 100 periods with a lower limit": schedule(sample, 100, "40kt"),
        "The sample, 1,000 periods with a lower limit": schedule(sample, 1000, "40kt"),
        "1M blocks, 1,000 periods with a lower limit": schedule(large, 1000, "2Mt"),
        "1M blocks, 100 pushbacks": ("pushbacks", large, "--count", 100),
        "1M blocks, 1,000 pushbacks": ("pushbacks", large, "--count", 1000),
    }
    for name, arguments in cases.items():
        arguments = *arguments, *AT_45, "--time-limit", 3, "-q", "--stdout", "summary"
        process(PCKP, *arguments)  # for the kernels' cache
        seconds, _, output = process(PCKP, *arguments)
        found = json.loads(output)
        fixed = sum(found["timings"][phase] for phase in ("read", "pit", "curve"))
        row(name, seconds, fixed, f"{found['gap']:.2%}")
