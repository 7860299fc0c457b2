"""This module counts the connected pieces of a pushback or a period."""

from typing import NamedTuple

import numpy as np

from pckp_cli.model.answer import Facts
from pckp_cli.model.geometry.placement import Placement
from pckp_cli.model.graph.precedence import ArcList
from pckp_cli.model.numerics.arrays import Array, Flags
from pckp_cli.runtime.jit import kernel


class Contacts(NamedTuple):
    is_rock: Flags  # the rows of a pit that are not air
    pairs: ArcList  # of those rows, that share a cell, a face, an edge or a corner
    face_pairs: ArcList  # those that share a cell or a face


# Steps along z, y and x: to the cell itself, and to one of each two opposite neighbours.
_BY_FACE = [(0, 0, 0), (0, 0, 1), (0, 1, 0), (1, 0, 0)]
_BY_EDGE = [(0, 1, -1), (0, 1, 1), (1, 0, -1), (1, 0, 1), (1, -1, 0), (1, 1, 0)]
_BY_CORNER = [(1, -1, -1), (1, -1, 1), (1, 1, -1), (1, 1, 1)]


def contacts(facts: Facts, in_pit: Flags) -> Contacts:
    """Find the rows of a pit that touch: by position if there is one, and otherwise by arcs."""
    mine = facts.mine
    rock = in_pit & ((mine.value.units != 0) | (mine.weight.units != 0))
    if facts.ground:
        return touching(facts.ground.placement, rock)
    arcs = mine.layout
    assert isinstance(arcs, ArcList)
    inside = rock[arcs.block] & rock[arcs.predecessor]
    pairs = ArcList(arcs.block[inside], arcs.predecessor[inside])
    return Contacts(rock, pairs, pairs)


def touching(placement: Placement, chosen: Flags) -> Contacts:
    """Find the pairs of `chosen` rows that lie in the same cell or in neighbouring cells."""
    rows = np.flatnonzero(chosen).astype(np.int32)
    ix, iy, iz = (index[rows].astype(np.int64) + 1 for index in placement.index)
    nx, ny, nz = (count + 2 for count in placement.grid.shape)  # with an empty cell on each side
    cell = (iz * ny + iy) * nx + ix
    row_at = np.full(nx * ny * nz, -1, np.int32)
    row_at[cell] = rows
    ones, others = [], []
    for dz, dy, dx in _BY_FACE + _BY_EDGE + _BY_CORNER:
        other = row_at[cell + ((dz * ny + dy) * nx + dx)]
        found = (other >= 0) & (other != rows)
        ones.append(rows[found])
        others.append(other[found])
    pairs = ArcList(np.concatenate(ones).view(np.uint32), np.concatenate(others).view(np.uint32))
    by_face = sum(map(len, ones[: len(_BY_FACE)]))
    return Contacts(chosen, pairs, ArcList(pairs.block[:by_face], pairs.predecessor[:by_face]))


def label_pieces(group: Array, pairs: ArcList) -> Array:
    """Label each item with the first item that `pairs` connect it to, within its group."""
    label = np.arange(len(group))
    _join(group.astype(np.int64), pairs, label)
    return label


def count_pieces(group: Array, pairs: ArcList, count: int) -> Array:
    """Count the connected pieces of each of the groups 1 to `count`."""
    firsts = label_pieces(group, pairs) == np.arange(len(group))
    return np.bincount(group[firsts], minlength=count + 1)[1:]


@kernel
def _join(group: Array, pairs: ArcList, label: Array) -> None:
    """Label the connected components by union-find with path halving."""
    for pair in range(len(pairs.block)):
        one, other = label[pairs.block[pair]], label[pairs.predecessor[pair]]
        if group[one] == group[other]:
            while one != label[one] or other != label[other]:
                label[one], label[other] = label[label[one]], label[label[other]]
                one, other = label[one], label[other]
            label[max(one, other)] = min(one, other)
    for item in range(len(label)):
        label[item] = label[label[item]]
