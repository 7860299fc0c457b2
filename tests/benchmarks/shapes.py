"""Graphs that make simple flow codes quadratic."""

from functools import partial

import numpy as np

import pckp_cli
from tests.benchmarks.measure import heading, interleaved, row
from tests.support import frames


def _shapes(count):
    random, every, ones = np.random.default_rng(0), np.arange(count), np.ones(count, np.int64)
    chain = np.column_stack([every[1:], every[:-1]])
    below = random.integers(1, count, 3 * count)
    return {
        "chain, one rich block at the bottom": (np.append(-ones[1:], 2 * count), ones, chain),
        "chain, values rising with depth": (every - count // 4, ones, chain),
        "star": (np.append(-count, random.integers(1, 10**6, count - 1)), ones, chain * [1, 0]),
        "no arcs, all ratios different": (random.permutation(count) + 1, ones, []),
        "random sparse DAG": (
            random.integers(-1000, 1000, count),
            random.integers(1, 10, count),
            np.column_stack([below, random.integers(0, below)]),
        ),
    }


def _seconds(tables):
    timings = pckp_cli.solve(*tables).summary["timings"]
    return timings["pit"] + timings["curve"], timings["total"] - timings["compile"]


def growth(scratch):
    heading(
        "Ten times the blocks",
        "Shape",
        "100,000: pit + curve s",
        "1,000,000 s",
        "Growth",
        "Growth of the whole solve",
    )
    small, large = _shapes(100_000), _shapes(1_000_000)
    for name in small:
        before, after = interleaved(
            *(partial(_seconds, frames(*each[name])) for each in (small, large))
        )
        row(name, before[0], after[0], after[0] / before[0], after[1] / before[1])
