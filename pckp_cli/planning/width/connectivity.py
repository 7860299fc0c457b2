"""Check that a carving move leaves every pushback in one piece, by searches near the move."""

from typing import NamedTuple

from pckp_cli.model.numerics.arrays import Array, Ints
from pckp_cli.planning.width.carving import Design, Terrain
from pckp_cli.runtime.jit import signed, step


class Marks(NamedTuple):
    """A search marks the nodes that it must reach with a new odd number, and then with the next."""

    of_node: Ints
    latest: Ints  # one number
    queue: Array


@step
def stays_whole(
    terrain: Terrain, design: Design, marks: Marks, target: int, was_empty: bool
) -> bool:
    """Whether the pushbacks, which were each one piece before the move, are so after it."""
    unmined, checked = len(design.weight) - 1, target
    for old in design.was[: design.counts[0].moved]:
        if old != checked and old < unmined:
            checked = signed(old)
            if not _is_joined_around(terrain, design, marks, checked):
                return False
    return target == unmined or _is_joined_to(terrain, design, marks, target, was_empty)


@step
def _beside(terrain: Terrain, design: Design, node: int, face: int, label: int) -> int:
    """Return the block beyond one of a block's six faces if it is that label's rock, or -1."""
    offset = (2 * (face & 1) - 1) * terrain.strides[face >> 1]
    other = signed(terrain.node_at[signed(terrain.cell_of[node]) + offset])
    return other if other >= 0 and design.label[other] == label and terrain.is_rock[other] else -1


@step
def _is_joined_around(terrain: Terrain, design: Design, marks: Marks, label: int) -> bool:
    """Whether the blocks of a label that touch those which it lost can still reach each other."""
    marks.latest[0] += 2
    wanted, missing = marks.latest[0] - 1, 0
    for place in range(design.counts[0].moved):
        node = design.moved[place]
        for face in range(6 * (design.was[place] == label and terrain.is_rock[node])):
            other = _beside(terrain, design, node, face, label)
            if other >= 0 and marks.of_node[other] != wanted:
                marks.of_node[other], marks.queue[0] = wanted, other
                missing += 1
    return _reaches(terrain, design, marks, label, min(missing, 1), missing, True)


@step
def _is_joined_to(
    terrain: Terrain, design: Design, marks: Marks, label: int, was_empty: bool
) -> bool:
    """Whether every block that a label gained can reach those that it had."""
    marks.latest[0] += 2
    wanted, missing, starts = marks.latest[0] - 1, 0, 0
    moved = design.moved[: design.counts[0].moved]
    for node in moved:
        if terrain.is_rock[node]:
            marks.of_node[node] = wanted
            missing += 1
    for node in moved:
        is_start = was_empty and starts == 0 and terrain.is_rock[node]
        for face in range(6 * terrain.is_rock[node]):
            other = _beside(terrain, design, node, face, label)
            is_start |= other >= 0 and marks.of_node[other] != wanted
        if is_start:
            marks.queue[starts] = node
            starts += 1
    return _reaches(terrain, design, marks, label, starts, missing, False)


@step
def _reaches(
    terrain: Terrain,
    design: Design,
    marks: Marks,
    label: int,
    starts: int,
    missing: int,
    may_stray: bool,
) -> bool:
    """Search breadth first from the queue's `starts`, until the `missing` nodes are all found.

    Unless the search `may_stray`, it goes only through those nodes.
    """
    reached, size, done = marks.latest[0], starts, 0
    for node in marks.queue[:starts]:
        marks.of_node[node] = reached
    missing -= starts
    while missing > 0 and done < size:
        for face in range(6):
            other = _beside(terrain, design, marks.queue[done], face, label)
            if other >= 0 and marks.of_node[other] != reached:
                is_wanted = marks.of_node[other] == reached - 1
                if is_wanted or may_stray:
                    marks.of_node[other], marks.queue[size] = reached, other
                    size, missing = size + 1, missing - is_wanted
        done += 1
    return missing == 0
