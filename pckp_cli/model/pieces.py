"""How many separate pieces a pushback is in."""

from typing import NamedTuple

import numpy as np

from pckp_cli.jit import kernel
from pckp_cli.model.arrays import Array, Flags
from pckp_cli.model.placement import Placement
from pckp_cli.model.precedence import ArcList


class Contacts(NamedTuple):
    is_rock: Flags  # the rows of a pit that are not air
    pairs: ArcList  # of those rows, that touch


def touching(placement: Placement, chosen: Flags) -> ArcList:
    """Pairs of the `chosen` rows that share a cell, a face, an edge or a corner."""
    rows = np.flatnonzero(chosen).astype(np.int32)
    ix, iy, iz = (index[rows] + 1 for index in placement.index)
    nx, ny, nz = placement.grid.shape
    row_at = np.full((nz + 2, ny + 2, nx + 2), -1, np.int32)
    row_at[iz, iy, ix] = rows
    pairs = []
    for dz, dy, dx in list(np.ndindex(3, 3, 3))[13:]:  # the cell itself, and half its neighbours
        other = row_at[iz + dz - 1, iy + dy - 1, ix + dx - 1]
        found = (other >= 0) & (other != rows)
        pairs.append((rows[found], other[found]))
    return ArcList(*(np.concatenate(ends).astype(np.uint32) for ends in zip(*pairs, strict=True)))


def label_pieces(group: Array, pairs: ArcList) -> Array:
    """For each item, the first of those that are joined to it within its group."""
    label = np.arange(len(group))
    _join(group.astype(np.int64), pairs, label)
    return label


def count_pieces(group: Array, pairs: ArcList, count: int) -> Array:
    """For groups 1 to `count`."""
    firsts = label_pieces(group, pairs) == np.arange(len(group))
    return np.bincount(group[firsts], minlength=count + 1)[1:]


@kernel
def _join(group: Array, pairs: ArcList, label: Array) -> None:
    """Union-find with path halving."""
    for pair in range(len(pairs.block)):
        one, other = label[pairs.block[pair]], label[pairs.predecessor[pair]]
        if group[one] == group[other]:
            while one != label[one] or other != label[other]:
                label[one], label[other] = label[label[one]], label[label[other]]
                one, other = label[one], label[other]
            label[max(one, other)] = min(one, other)
    for item in range(len(label)):
        label[item] = label[label[item]]
