"""Pushbacks and schedules with a mining width. Narrow shares are measured by scipy."""

import json
import statistics
from typing import NamedTuple

import pandas as pd

import pckp_cli
from tests.benchmarks.measure import AT_45, PCKP, heading, process, row
from tests.lower_limits import floored_case
from tests.narrowness import narrow_share
from tests.support import DATA, PUBLISHED_RULE, SAMPLE

# Block size, tonnes, width, pushbacks, and benches a period.
MINES = {
    "marvin": ("30", "c5", 90, 3, 6),
    "kd": ("20,20,15", "tonn", 60, 4, 8),
    "mclaughlin_limit": ("25,25,20", "c6", 100, 4, 12),
}
# About a fifth of the mean tonnes in a period.
MAX_CHANGES = {"marvin": "8M", "kd": "4.2M", "mclaughlin_limit": "1.9M"}


def _run(command, blocks, out, tonnes, *options):
    """The seconds, the peak memory, the summary, and a function that measures a narrow share."""
    seconds, memory, _ = process(
        PCKP, command, blocks, *AT_45, *options, "--format", "csv", "-q", "-o", out
    )
    summary, mined = json.loads((out / "summary.json").read_text()), pd.read_csv(out / "blocks.csv")
    index = summary["columns"]["position"]
    mined[index] = mined[index].rank(method="dense")

    def narrow(word):
        return narrow_share(mined, word, index, tonnes, summary["footprint"])[0]

    return seconds, memory, summary, narrow


def _on_mine(command, name, out, *options):
    size, tonnes, width, *_ = MINES[name]
    model = "--block-size", size, "--tonnes", tonnes, "--min-width", width
    return _run(command, DATA / f"minelib/{name}.pcpsp", out, tonnes, *model, *options)


def pushbacks(scratch):
    columns = "Pushbacks", "Seconds", "Worst pit", "Last pit", "Worst size", "Narrow", "Pieces"
    heading("Pushbacks with a width", "Mine", *columns)
    cases = [("marvin", 1), *((name, mine[3]) for name, mine in MINES.items())]
    for name, count in cases if DATA.is_dir() else ():
        seconds, _, summary, narrow = _on_mine("pushbacks", name, scratch / name, "--count", count)
        table, whole = pd.read_csv(scratch / name / "pushbacks.csv"), summary["ultimate_pit"]
        shares = 1 - summary["gap"], table.value.sum() / whole["value"]
        off = (table.weight * count / whole["weight"] - 1).abs().max()
        pieces = ", ".join(map(str, table.pieces))
        row(
            name,
            count,
            seconds,
            *(f"{each:.2%}" for each in shares),
            f"{off:.0%}",
            f"{narrow('pushback'):.2%}",
            pieces,
        )


class _Figures(NamedTuple):
    seconds: float
    pushbacks: int
    npv: float
    free_bound: float
    tonnes: float
    gap: float
    narrow_by_period: float
    narrow_by_pushback: float
    outside: float  # the share of the tonnes that lie outside the ultimate pit


_OF_SCHEDULES = ("Seconds", "Pushbacks", "NPV", "Of free bound", "Gap")
_OF_SCHEDULES += ("Narrow by period", "By pushback", "Outside pit")
_RANGES = "Range of NPV", "Of tonnes"


def _figures(out, seconds, memory, summary, narrow):
    tonnes = pd.read_csv(out / "periods.csv").tonnes.sum()
    totals = summary["pushbacks"], summary["npv"], summary["free_bound"], tonnes, summary["gap"]
    shares = narrow("period"), narrow("pushback"), summary["tonnes_outside_pit"] / (tonnes or 1)
    return _Figures(seconds, *totals, *shares)


def _shown(runs, free_bound=None):
    """Medians, but for narrow and outside shares, of which the greatest is shown."""
    median = _Figures(*map(statistics.median, zip(*runs, strict=True)))
    *_, by_period, by_pushback, outside = map(max, zip(*runs, strict=True))
    of_free_bound = f"{median.npv / (free_bound or median.free_bound):.3f}"
    shares = (f"{each:.2%}" for each in (median.gap, by_period, by_pushback, outside))
    return median.seconds, median.pushbacks, round(median.npv), of_free_bound, *shares


def _ranges(runs):
    columns = [each.npv for each in runs], [each.tonnes for each in runs]
    return [f"{1 - min(column) / (max(column) or 1):.2%}" for column in columns]


def _by_bench(name, folder, seeds, *options):
    options = "--max-sink", MINES[name][-1], "--time-limit", 120, *options
    outs = [folder / str(seed) for seed in range(seeds)]
    return [
        _figures(out, *_on_mine("schedule", name, out, *options, "--seed", out.name))
        for out in outs
    ]


def schedules(scratch):
    heading("Schedules by bench", "Mine", "Pushbacks are", *_OF_SCHEDULES, *_RANGES)
    for name, (*_, count, _) in MINES.items() if DATA.is_dir() else ():
        if not (scratch / name).exists():
            _on_mine("pushbacks", name, scratch / name, "--count", count)
        steady = "--continuous", "--max-change", f"tonnes={MAX_CHANGES[name]}"
        free_bound = None
        for word, seeds, more in (
            ("designed", 5, ()),
            ("designed, steady", 3, steady),
            ("those above", 3, ("--pushbacks", scratch / name)),
        ):
            runs = _by_bench(name, scratch / f"{name} {word}", seeds, *more)
            free_bound = free_bound or runs[0].free_bound  # with no rule on changes
            row(name, word, *_shown(runs, free_bound), *_ranges(runs))


def small_schedules(scratch):
    heading("Designs of small deposits", "Grid", "Width", *_OF_SCHEDULES, *_RANGES)
    for seed, (grid, width) in enumerate([((11, 11, 6), 30), ((14, 12, 8), 20), ((18, 18, 9), 30)]):
        blocks = scratch / f"small {seed}" / "blocks.parquet"
        pckp_cli.generate(blocks.parent, grid=grid, seed=11 + seed, no_arcs=True)
        pit = pckp_cli.solve(blocks, slope=45, **PUBLISHED_RULE).summary["ultimate_pit"]
        options = "--periods", 6, "--discount-rate", "10%", "--min-width", width, "--max-sink", 3
        options += "--limit", f"tonnes={pit['tonnes'] / 4.5:.0f}", "--time-limit", 120
        options += "--limit", f"ore_tonnes={pit['ore_tonnes'] / 5.2:.0f}"
        runs = [
            _figures(out, *_run("schedule", blocks, out, "tonnes", *options, "--seed", out.name))
            for out in (blocks.parent / str(each) for each in range(5))
        ]
        row(" x ".join(map(str, grid)), width, *_shown(runs), *_ranges(runs))


def two_marvins(scratch, rise, seed):
    """Schedule marvin with a copy 3 km to the east. Return the figures and the shared pushbacks."""
    columns = ["X", "Y", "Z", "tonne", "au_ppm", "cu_pct"]
    west = pd.read_csv(DATA / "models/marvin_zones.csv", usecols=columns)
    blocks, out = scratch / f"marvins {rise}.csv", scratch / f"marvins {rise} {seed}"
    pd.concat([west, west.assign(X=west.X + 3000, Z=west.Z + rise)]).to_csv(blocks, index=False)
    options = "--economics", DATA / "models/marvin.toml", "--periods", 20, "--discount-rate", "10%"
    options += "--limit", "tonnes=60Mt", "--limit", "mill=20Mt", "--min-width", 90, "--max-sink", 6
    options += "--time-limit", 120, "--seed", seed
    figures = _figures(out, *_run("schedule", blocks, out, "tonne", *options))
    mined = pd.read_csv(out / "blocks.csv")
    sides = (west.X.max() < mined.X).groupby(mined.pushback).nunique()
    return figures, int((sides > 1).sum())


def two_pits(scratch):
    heading("Two marvins", "One is higher by", "Shared pushbacks", *_OF_SCHEDULES, *_RANGES)
    for rise in (0, 600) if DATA.is_dir() else ():
        runs, shared = zip(*(two_marvins(scratch, rise, seed) for seed in range(3)), strict=True)
        row(f"{rise} m", max(shared), *_shown(runs), *_ranges(runs))


def _gets_a_plan(terms, seconds):
    try:
        pckp_cli.schedule(**terms, time_limit=seconds)
    except (pckp_cli.InputError, pckp_cli.ProofError):
        raise
    except pckp_cli.PckpError:
        return False
    return True


def lower_limits(scratch, seeds=range(200)):
    heading("Lower limits at 90% of a known plan's", "Problems", "A plan in 3 s", "In 60 s")
    hard = [terms for terms in map(floored_case, seeds) if not _gets_a_plan(terms, 3)]
    failed = [terms for terms in hard if not _gets_a_plan(terms, 60)]
    row(len(seeds), len(seeds) - len(hard), len(seeds) - len(failed))


def at_scale(scratch):
    heading("A million blocks, at a width of 5 cells", "GB", *_OF_SCHEDULES)
    pckp_cli.generate(scratch / "large", grid=(138, 138, 57), seed=1, no_arcs=True)
    blocks, economics = scratch / "large" / "blocks.parquet", SAMPLE / "copper.toml"
    pit = pckp_cli.solve(blocks, slope=45, **PUBLISHED_RULE, economics=economics).summary[
        "ultimate_pit"
    ]
    limits = f"tonnes={pit['tonnes'] / 14:.0f};mill={pit['ore_tonnes'] / 24:.0f}"
    options = "--economics", economics, "--periods", 20, "--discount-rate", "10%"
    options += (*(word for limit in limits.split(";") for word in ("--limit", limit)),)
    options += "--min-width", 50, "--max-sink", 10, "--time-limit", 280
    run = _run("schedule", blocks, scratch / "plan", "tonnes", *options)
    row(run[1], *_shown([_figures(scratch / "plan", *run)]))
