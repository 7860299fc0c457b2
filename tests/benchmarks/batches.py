"""Batches, against a shell loop and against one worker."""

import shutil

import pckp_cli
from tests.benchmarks.measure import AT_45, PCKP, deposit, heading, interleaved, process, row
from tests.support import PUBLISHED_FLAGS


def _batch(scratch, rows, *options):
    (scratch / "jobs.csv").write_text("name,blocks,slope\n" + "".join(rows))
    shutil.rmtree(scratch / "study", ignore_errors=True)
    terms = *PUBLISHED_FLAGS, "--capacity", "50%", "-q", *options
    return process(PCKP, "batch", "jobs.csv", "-o", "study", *terms, cwd=scratch)[:2]


def batches(scratch):
    heading("Batches", "Work", "Batch s", "Other s", "Other over batch", "Largest process GB")
    for seed in range(200):
        pckp_cli.generate(scratch / f"small{seed}", "22,22,7", seed, no_arcs=True)
    small = [f"j{n},small{n % 200}/blocks.parquet,{45 + n // 200}\n" for n in range(1000)]
    _batch(scratch, small[:2])  # warms the cache
    seconds, peak = _batch(scratch, small[:200])
    solve = f"{PCKP} solve $m {' '.join(AT_45)} --capacity 50% -q"
    loop = f"for m in small?*/blocks.parquet; do {solve}; done"
    looped = process("sh", "-ec", loop, cwd=scratch)[0]
    row("200 small models, against a shell loop", seconds, looped, looped / seconds, peak)
    seconds, peak = _batch(scratch, small)
    row("1,000 small jobs", seconds, "", "", peak)

    blocks = deposit(scratch, "1M") / "blocks.parquet"
    large = [f"j{n},{blocks},{45 + n / 100}\n" for n in range(16)]
    (two, peak), (one, _) = interleaved(
        lambda: _batch(scratch, large, "--jobs", "2"),
        lambda: _batch(scratch, large, "--jobs", "1", "--threads", "1"),
    )
    row("16 jobs of 1M blocks, against one worker with one thread", two, one, one / two, peak)
