"""Divide a ring that holds a giant shell, from both sides of a guess.

Such a shell would be searched again at each λ near its own, and by one thread.

Take a guess at the inner ring, which is a closure. What is best left out of it, were nothing added,
holds all that the true one leaves out. What is best added, were nothing left out, holds all that
the true one adds. Those two searches go side by side, and a third settles the band between them.

A search is quick when little pays, so the first is made on the graph turned round.
"""

from functools import partial

import numpy as np

from pckp_cli.flow.coarse import Guess
from pckp_cli.flow.forest import LIFTED, NONE, Dual, Forest, is_positive, mass_of, set_mass
from pckp_cli.flow.rings import RING, divide
from pckp_cli.flow.searching import search_ring
from pckp_cli.model.numerics.arrays import Array, Flags, Floats
from pckp_cli.runtime import parallel
from pckp_cli.runtime.int128 import wide
from pckp_cli.runtime.jit import kernel

_GIANT = 1 / 10  # of the pit
_MIN_SIDE = 1 / 20  # of a ring: a guess that leaves less on one side is of no use


class TwoSidedDivider:
    """For a grid whose nodes all have the same offsets."""

    def __init__(self, forest: Forest, ring: Array, spare: Array, guess: Guess) -> None:
        self._forest, self._ring, self._spare, self._guess = forest, ring, spare, guess
        self._parts = np.zeros(len(ring), RING)  # as `ring`, for the sides and the bands
        # Turned round, arcs lead outwards, where other divisions would have left stale labels.
        self._own_rings = {1}
        forest.label[:] = 0

    def divide(self, start: int) -> int | None:
        """Returns the start of the outer ring, or None if it is to be divided as others are."""
        if start in self._own_rings and (middle := self._divide(start)):
            self._own_rings.add(middle)
            return middle
        self._own_rings.discard(start)
        return None

    def _divide(self, start: int) -> int | None:
        ring, nodes = self._ring, self._forest.nodes
        value, weight, end = (int(ring[name][start]) for name in ("value", "weight", "end"))
        sites = nodes["site"][start:end].copy()
        sizes = self._guess.sizes(sites)
        if weight == 0 or sizes.max(initial=0) < _GIANT * len(nodes):
            return None
        dual = _dual_to_divide(Dual(value, weight), self._guess.ratio, sizes / len(sites))
        # Turned round, the offsets of the lowest cells would lead out of the grid.
        is_inner = self._guess.is_mined(sites, dual) & (sites >= self._forest.heads.max(initial=0))
        if not _MIN_SIDE < is_inner.mean() < 1 - _MIN_SIDE:
            return None
        parent = nodes["parent"][start:end]
        children = np.flatnonzero(parent != NONE)
        parent[children[is_inner[children] != is_inner[parent[children] - start]]] = NONE
        guessed = self._put_first(is_inner, start, end)

        sides = (
            partial(self._kept, start, guessed, dual),
            partial(self._added, guessed, end, dual),
        )
        with parallel.limited(None if end - start == len(nodes) - 1 else 1):  # the others are busy
            band = parallel.together(*sides)
        middle = self._added(band[0], band[1], dual)
        if middle in (start, end):
            return None
        inner = [int(nodes[name][start:middle].sum()) for name in ("value", "weight")]
        totals = ring[["value", "weight", "end"]]
        totals[start], totals[middle] = (*inner, middle), (value - inner[0], weight - inner[1], end)
        return middle

    def _kept(self, start: int, end: int, dual: Dual) -> int:
        """Put first what is sure to be in the inner ring. Returns where that ends.

        Each node is worth a unit less meanwhile, so that none is kept that only breaks even.
        """
        forest = self._forest
        _turn_round(forest.nodes[start:end], -1)
        turned = forest._replace(heads=np.negative(forest.heads))
        is_dropped = self._paying(turned, start, end, Dual(-dual.numerator, -dual.denominator))
        _turn_round(forest.nodes[start:end], 1)
        return self._put_first(~is_dropped, start, end)

    def _added(self, start: int, end: int, dual: Dual) -> int:
        """Put first what pays once all before it is mined. Returns where that ends."""
        if start == end:
            return start
        return self._put_first(self._paying(self._forest, start, end, dual), start, end)

    def _paying(self, forest: Forest, start: int, end: int, dual: Dual) -> Flags:
        self._parts["end"][start], self._parts["highest"][start] = end, 0
        search_ring(forest, self._parts, start, dual, lambda: None)
        return np.asarray(forest.label[forest.nodes["site"][start:end]] == LIFTED)

    def _put_first(self, is_first: Flags, start: int, end: int) -> int:
        forest, middle = self._forest, start + int(np.count_nonzero(is_first))
        forest.label[forest.nodes["site"][start:end]] = is_first * np.uint32(LIFTED)
        if start < middle < end:
            self._parts["end"][start] = end
            divide(forest, self._parts, self._spare, start, middle)
        return middle


def _dual_to_divide(mean: Dual, ratio: Floats, share: Floats) -> Dual:
    """Near a ring's mean, given its guessed shells. Where much breaks even, a search is dear."""
    times = np.geomspace(0.6, 1.7, 50)
    above = ratio / (times[:, None] * mean.numerator / mean.denominator)
    unevenness = np.abs((above > 1) @ share - 0.4)  # the inner side is the dearer
    breaks_even = (np.abs(above - 1) < 0.04) @ share
    best = np.argmin(unevenness + 2 * breaks_even + np.abs(np.log(times)) / 20)
    return Dual(int(mean.numerator * times[best]), mean.denominator)


@kernel
def _turn_round(nodes: Array, more_value: int) -> None:
    """Give each mass the sign that its arc has in the other graph."""
    for node in nodes:
        set_mass(node, wide(0) if is_positive(mass_of(node)) else wide(1))
        node.value += more_value
