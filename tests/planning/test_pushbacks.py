from itertools import product

import numpy as np
import pytest

from pckp_cli import pushbacks
from pckp_cli.runtime.progress import Listener
from tests.support import SAMPLE, frames, grid_model, pckp, random_mine


def flooded(cells, most_axes):
    """How many pieces a set of cells is in, where a step may move along so many axes at once."""
    steps = [step for step in product((-1, 0, 1), repeat=3) if np.abs(step).sum() <= most_axes]
    left, pieces = set(map(tuple, cells)), 0
    while left:
        front, pieces = {left.pop()}, pieces + 1
        while front:
            front = left & {tuple(np.add(cell, step)) for cell in front for step in steps}
            left -= front
    return pieces


def test_pieces_are_counted_by_any_contact_and_by_faces():
    random, differ = np.random.default_rng(0), False
    for _ in range(8):
        model = grid_model(random, (9, 8, 4), (10, 10, 10)).assign(tonnes=1)
        model["value"] = random.integers(-9, 6, len(model))
        result = pushbacks(model, slope=60, count=5, time_limit=0)
        table, pushback = result.pushbacks, result.blocks["pushback"].fillna(0).to_numpy(int)
        index = (model[["x", "y", "z"]].rank(method="dense") - 1).to_numpy(int)
        for each in table.itertuples():
            cells = index[pushback == each.pushback]
            assert (each.pieces, each.face_pieces) == (flooded(cells, 3), flooded(cells, 1))
        assert list(table.columns[-2:]) == ["face_pieces", "benches"]
        differ |= (table["pieces"] != table["face_pieces"]).any()
    assert differ


def test_arcs_serve_for_both_counts_where_there_are_no_positions():
    table = pushbacks(*frames([5, -1, 5, -1], [1] * 4, [(0, 1), (2, 3)]), count=1).pushbacks
    assert table["pieces"].tolist() == table["face_pieces"].tolist() == [2]


def test_the_terminal_shows_both_counts():
    grid_model(np.random.default_rng(0), (4, 4, 2)).assign(tonnes=1).to_csv("b.csv", index=False)
    done = pckp("pushbacks", "b.csv", "--slope", 45, "--count", 2, "--time-limit", 0)
    assert "by faces" in done.stdout + done.stderr


class Notes(Listener):
    def __init__(self):
        self.text = ""

    def note(self, text):
        self.text += text


@pytest.mark.parametrize(
    ("count", "seconds"), [(7, 0), (20, 0), (20, 2), (33, 0), (50, 0), (50, 2)]
)
def test_every_pushback_of_the_sample_is_within_4_percent(count, seconds):
    notes = Notes()
    terms = {"slope": 45, "count": count, "time_limit": seconds, "listener": notes}
    weight = pushbacks(SAMPLE / "blocks.csv", **terms).pushbacks["weight"]
    assert len(weight) == count and (weight / weight.mean()).between(0.96, 1.04).all()
    assert "pushback" not in notes.text


def test_pushbacks_keep_their_size_or_a_note_says_that_they_do_not():
    random, outcomes = np.random.default_rng(1), set()
    for trial in range(40):
        value, weight, arcs = random_mine(random, 400, 2, cycles=trial % 4 == 0)
        weight = random.integers(0, 30, 400)
        size, notes = int(random.integers(20, 900)), Notes()
        found = pushbacks(*frames(value + 3, weight, arcs), size=size, time_limit=0, listener=notes)
        weights = found.pushbacks["weight"].to_numpy()
        wanted = np.diff([*range(0, int(weights.sum()), size), weights.sum()])
        kept = len(weights) == len(wanted) and (25 * abs(weights - wanted) <= wanted).all()
        assert kept == ("heavy" not in notes.text)
        assert kept or trial % 4 == 0 or wanted.min() < 25 * weight.max()
        outcomes.add(kept)
    assert outcomes == {True, False}


def test_blocks_that_cannot_be_shared_evenly_are_noted():
    notes = Notes()
    table = pushbacks(*frames([9] * 5, [10] * 5, []), count=2, listener=notes).pushbacks
    assert sorted(table["weight"]) == [20, 30] and "20.0% off its size" in notes.text
