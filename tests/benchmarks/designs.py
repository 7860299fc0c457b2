"""Pushbacks and schedules with a mining width. Narrow shares are measured by scipy."""

import json
from functools import partial

import pandas as pd

import pckp_cli
from tests.benchmarks.measure import AT_45, PCKP, heading, over_seeds, process, row
from tests.narrowness import narrow_share
from tests.support import DATA, PUBLISHED_RULE, SAMPLE

# Block size, tonnes, width, pushbacks, and benches a period.
MINES = {
    "marvin": ("30", "c5", 90, 3, 6),
    "kd": ("20,20,15", "tonn", 60, 4, 8),
    "mclaughlin_limit": ("25,25,20", "c6", 100, 4, 12),
}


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


_OF_SCHEDULES = (
    "Seconds",
    "Pushbacks",
    "NPV",
    "Of free bound",
    "Gap",
    "Narrow by period",
    "By pushback",
)


def _figures(seconds, memory, summary, narrow):
    npv, shares = summary["npv"], (summary["gap"], narrow("period"), narrow("pushback"))
    return seconds, summary["pushbacks"], npv, npv / summary["free_bound"], *shares


def _shown(seconds, count, npv, of_free_bound, *shares):
    return seconds, count, round(npv), f"{of_free_bound:.3f}", *(f"{each:.2%}" for each in shares)


def _by_bench(name, out, *options):
    return _figures(*_on_mine("schedule", name, out, *options))


def schedules(scratch):
    heading("Schedules by bench", "Mine", "Pushbacks are", *_OF_SCHEDULES)
    for name, (*_, count, sink) in MINES.items() if DATA.is_dir() else ():
        if not (scratch / name).exists():
            _on_mine("pushbacks", name, scratch / name, "--count", count)
        for word, more in (("designed", ()), ("those above", ("--pushbacks", scratch / name))):
            options = "--max-sink", sink, "--time-limit", 120, *more
            search = partial(_by_bench, name, scratch / f"{name} {word}", *options)
            row(name, word, *_shown(*over_seeds(search)))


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
    row(run[1], *_shown(*_figures(*run)))
