from itertools import product

import numpy as np

from pckp_cli import pushbacks
from tests.support import frames, grid_model, pckp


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
        assert table.columns[-1] == "face_pieces"
        differ |= (table["pieces"] != table["face_pieces"]).any()
    assert differ


def test_arcs_serve_for_both_counts_where_there_are_no_positions():
    table = pushbacks(*frames([5, -1, 5, -1], [1] * 4, [(0, 1), (2, 3)]), count=1).pushbacks
    assert table["pieces"].tolist() == table["face_pieces"].tolist() == [2]


def test_the_terminal_shows_both_counts():
    grid_model(np.random.default_rng(0), (4, 4, 2)).assign(tonnes=1).to_csv("b.csv", index=False)
    done = pckp("pushbacks", "b.csv", "--slope", 45, "--count", 2, "--time-limit", 0)
    assert "by faces" in done.stdout + done.stderr
