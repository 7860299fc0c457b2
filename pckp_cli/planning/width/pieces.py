"""Find the pieces of a design's pushbacks, and give each piece a pushback of its own.

A *piece* is a set of blocks that are joined by their faces. A pushback's largest piece is its main
one, and the others are *strays*. Under a sinking rate, a piece that does not reach the ground is
*buried*, and is a stray whatever its size. As a pushback of its own, it would let the floor above
it sink at twice the rate.
"""

from typing import NamedTuple

import numpy as np

from pckp_cli.model.graph.precedence import ArcList
from pckp_cli.model.numerics.arrays import Array, Flags, Ints
from pckp_cli.model.pieces import label_pieces
from pckp_cli.planning.benches.layout import Layout
from pckp_cli.planning.problem.dag import Dag, put_off
from pckp_cli.planning.problem.instance import Plan

_UP = 2  # of the faces that are listed


class Found(NamedTuple):
    """The pieces of a design, from the largest down."""

    of_node: Ints  # -1 for air, and for rock that is not mined
    anchor: Ints  # by piece: one of its nodes
    size: Ints  # by piece, in blocks
    label: Array  # by piece: its pushback
    is_buried: Flags  # by piece
    is_main: Flags

    def holding(self, marked: Flags) -> Flags:
        """Mark the nodes of the marked pieces."""
        return np.asarray(np.append(marked, False)[self.of_node])


class Pieces:
    def __init__(self, dag: Dag, layout: Layout, is_rock: Flags, has_sinking_rate: bool) -> None:
        """Blocks that are not rock, such as voids, join nothing."""
        self._dag, self._layout, self._is_rock = dag, layout, is_rock
        (_, rows, columns), rock = layout.shape, np.flatnonzero(self._is_rock)
        other = layout.node_at[layout.cell[rock, None] + np.array([1, columns, rows * columns])]
        one, face = np.nonzero(np.append(is_rock, [False, False])[other])  # as `by_cell` does
        has_rock_above = np.bincount(rock[one[face == _UP]], minlength=len(is_rock)) > 0
        # The blocks at which a pushback may begin. A piece with none of them is buried.
        self.may_begin: Flags = is_rock & ~(has_rock_above & has_sinking_rate)
        self._faces = ArcList(rock[one].astype(np.uint32), other[one, face].astype(np.uint32))

    def of(self, label: Plan, count: int) -> Found:
        """Find the pieces of the labels under `count`."""
        is_mined, first = self._is_rock & (label < count), label_pieces(label, self._faces)
        sizes = np.bincount(first[is_mined], minlength=len(label))
        anchor = np.flatnonzero(sizes)
        anchor = anchor[np.argsort(-sizes[anchor], kind="stable")]
        number, is_main = np.full(len(label), -1), np.zeros(len(anchor), np.bool_)
        number[anchor] = np.arange(len(anchor))
        is_buried = np.bincount(first[self.may_begin], minlength=len(label))[anchor] == 0
        others = np.flatnonzero(~is_buried)
        is_main[others[np.unique(label[anchor[others]], return_index=True)[1]]] = True
        of_node = np.where(is_mined, number[first], -1)
        return Found(of_node, anchor, sizes[anchor], label[anchor], is_buried, is_main)

    def split(self, label: Plan, count: int, most: int) -> tuple[Plan, Array]:
        """Make pushbacks of the largest strays, up to `most` in all, and drop the empty ones.

        Return the new labels, and for each new label the old one. The last is for not mined.
        """
        found = self.of(label, count)
        if not found.is_main.any():  # One label stays, so that a run can fill it again.
            return (label == count).astype(np.int32), np.array([0, count])
        may_part = ~(found.is_main | found.is_buried)
        is_own = found.is_main | (may_part & (may_part.cumsum() <= most - found.is_main.sum()))
        top = np.zeros(len(is_own) + 1, np.int64)
        np.maximum.at(top, found.of_node, self._layout.bench)
        # Of two pieces of one pushback, the lower is likelier to need the other.
        own = np.flatnonzero(is_own)
        own = own[np.lexsort((-top[own], found.label[own]))]
        of_piece = np.zeros(len(is_own), np.int32)
        of_piece[own] = np.arange(len(own))
        of_label = np.searchsorted(found.label[own], np.arange(count + 1)).astype(np.int32)
        of_label[found.label[found.is_main]] = of_piece[found.is_main]
        new = np.where(
            found.holding(is_own), np.append(of_piece, 0)[found.of_node], of_label[label]
        )
        return self._in_order(new, label < count), np.append(found.label[own], count)

    def without_strays(self, label: Plan, count: int) -> Plan:
        """Put each stray off to the next pushback until it joins one, or is not mined."""
        while not (found := self.of(label, count)).is_main.all():
            label = self._in_order(label + found.holding(~found.is_main), label < count)
        return label

    def _in_order(self, label: Array, was_mined: Flags) -> Plan:
        """Put off what needs a later pushback. Air and voids go as soon as they can."""
        label = np.where(was_mined & ~self._is_rock, 0, label).astype(np.int32)
        put_off(self._dag, label)
        return label
