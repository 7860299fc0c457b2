"""Divide rings until each is one shell.

A ring with totals (P, Q) is solved at λ = P/Q. If no tree ends strong it is one shell. Otherwise
the strong trees become an inner ring and the rest an outer one, and each keeps its part of the
forest as a warm start. The two stay side by side in `nodes`, so the shells end up in order.
"""

import numpy as np

from pckp_cli.flow.forest import AHEAD, LIFTED, NONE, Forest, reprice
from pckp_cli.flow.pseudoflow import run, seed_labels
from pckp_cli.model.numerics.arrays import Array
from pckp_cli.runtime.jit import kernel, prefetch, signed, step, unsigned

# `ring[start]` describes the ring `nodes[start:end]`. The records in between are not in use.
RING = np.dtype(
    [
        ("value", np.int64),  # with `weight`, the total over the ring's nodes
        ("weight", np.int64),
        ("patience", np.int64),  # work left before the search starts over, deep roots first
        ("end", np.uint32),
        ("highest", np.uint32),  # the label that a paused search resumes from; 0 before it starts
    ],
    align=True,
)

# Shallow roots first is twice as fast on mines, which take about 20 visits a node. On a long chain
# it pushes every block's excess the whole way on its own. Deep roots first gathers it in one pass.
_VISITS_BEFORE_DEEP_FIRST = 64
_FOREVER = 2**62


@step
def _search(
    forest: Forest, ring: Array, start: int, numerator: int, denominator: int, budget: int
) -> int:
    """Work on the ring at `start` at the given λ. Returns the budget left: positive when done.

    A negative denominator is for a graph that is turned round, where the deep roots are shallow.
    """
    state, base = ring[start], 2 * start
    end = signed(state.end)
    if state.highest == 0:
        reprice(forest.nodes, start, end, numerator, denominator)
        state.patience = _VISITS_BEFORE_DEEP_FIRST * (end - start)
    while True:
        if state.highest == 0:
            seed_labels(forest, start, end, (state.patience == _FOREVER) != (denominator < 0))
            state.highest = base
        if budget <= 0:
            return 0
        state.highest, work = run(forest, base, signed(state.highest), min(budget, state.patience))
        budget -= work
        state.patience -= work
        if state.highest < base:
            return max(budget, 1)
        if state.patience <= 0:
            for level in forest.levels[base : 2 * end]:
                level.count = level.first_root = 0
            state.highest, state.patience = 0, _FOREVER


@kernel
def refine(
    forest: Forest, ring: Array, spare: Array, start: int, stop: int, share: int, budget: int
) -> tuple[int, int]:
    """Turn the rings in `start:stop` into shells, innermost first, until the budget is spent.

    Returns the run of nodes that is left for this caller. It ends before `stop` when a division
    left `share` nodes or more behind it, which another thread can take. With no
    `spare` nodes, a ring is solved and not divided.
    """
    while start < stop and budget > 0:
        state = ring[start]
        end = signed(state.end)
        weightless = state.weight == 0
        numerator, denominator = (0, 1) if weightless else (state.value, state.weight)
        budget = _search(forest, ring, start, numerator, denominator, budget)
        if budget == 0:
            break
        inner = _count_lifted(forest, start, end)
        if inner == 0 or weightless or len(spare) == 0:
            start = end
        else:
            _divide(forest, ring, spare, start, start + inner)
            if stop - start - inner >= share:
                return start, start + inner
        budget -= end - start
    return start, stop


@step
def _count_lifted(forest: Forest, start: int, end: int) -> int:
    """Count the strong nodes of a solved ring, and leave its levels empty for the next search."""
    weak, label = 0, 2 * start
    while label < 2 * end and forest.levels[label].count:
        weak += forest.levels[label].count
        forest.levels[label].count = 0
        label += 1
    return end - start - weak


@kernel
def divide(forest: Forest, ring: Array, spare: Array, start: int, middle: int) -> None:
    """Expose `_divide` to Python, which cannot call a step."""
    _divide(forest, ring, spare, start, middle)


@step
def _divide(forest: Forest, ring: Array, spare: Array, start: int, middle: int) -> None:
    """Move the lifted nodes to `start:middle` and the others behind them, keeping their order."""
    nodes, inner, outer = forest.nodes, ring[start], ring[middle]
    outer.end, outer.value, outer.weight = inner.end, inner.value, inner.weight
    inner.end, inner.value, inner.weight = middle, 0, 0
    inner.highest = outer.highest = 0
    next_inner, next_outer = start, middle
    for index in range(start, signed(outer.end)):
        node, later = nodes[unsigned(index)], nodes[unsigned(min(index + AHEAD, outer.end - 1))]
        prefetch(forest.label, later.site)
        prefetch(forest.heads, later.first_arc)
        if forest.label[node.site] == LIFTED:
            node.destination = next_inner
            next_inner += 1
            inner.value += node.value
            inner.weight += node.weight
        else:
            node.destination = next_outer
            next_outer += 1
            if forest.stride == 0:
                _drop_arcs_to_lifted(forest, index)
    outer.value -= inner.value
    outer.weight -= inner.weight
    for index in range(start, signed(outer.end)):
        prefetch(nodes, nodes[unsigned(min(index + AHEAD, outer.end - 1))].parent)
        _move(forest, index, spare)
    for index in range(start, signed(outer.end)):
        nodes[unsigned(index)] = spare[unsigned(index)]


@step
def _move(forest: Forest, index: int, target: Array) -> None:
    """Copy a node to its destination in `target`, and point it at its parent's destination."""
    node = forest.nodes[unsigned(index)]
    target[node.destination] = node
    forest.node_at[node.site] = node.destination
    if node.parent != NONE:
        target[node.destination].parent = forest.nodes[node.parent].destination


@step
def _drop_arcs_to_lifted(forest: Forest, index: int) -> None:
    node = forest.nodes[unsigned(index)]
    kept = signed(node.first_arc)
    for arc in range(signed(node.first_arc), signed(node.end_arc)):
        site = forest.heads[unsigned(arc)]
        forest.heads[unsigned(kept)] = site
        kept += forest.label[site] != LIFTED
    node.end_arc = kept


@kernel
def extract_pit(solved: Forest, pit: Forest, ring: Array) -> None:
    """Copy the lifted nodes of `solved` into `pit` as its one ring, and their listed arcs too."""
    whole = ring[1]
    whole.end = 1
    for node in solved.nodes[1:]:
        if solved.label[node.site] == LIFTED:
            node.destination = whole.end
            whole.end += 1
            whole.value += node.value
            whole.weight += node.weight
    copied = 0
    for index in range(1, len(solved.nodes)):
        node = solved.nodes[index]
        if solved.label[node.site] == LIFTED:
            _move(solved, index, pit.nodes)
            if solved.stride == 0:
                pit.nodes[node.destination].first_arc = copied
                for arc in range(signed(node.first_arc), signed(node.end_arc)):
                    pit.heads[unsigned(copied)] = solved.heads[unsigned(arc)]
                    copied += 1
                pit.nodes[node.destination].end_arc = copied
