"""Divide a ring that holds a giant shell, by searching from both sides of a guessed closure.

Ordinary division would search such a shell again at each λ near its own, and on one thread.

Let G be a closure that is guessed to be the inner ring. One search finds the best nodes to remove
from G if none may be added. They include all that the true inner ring lacks of G. Another finds the
best nodes to add if none may be removed. They include all that the true inner ring has beyond G.
The two run in parallel, and a third search settles the band of nodes that either has moved. A
search is quick when few nodes pay, so the first runs on the reversed graph.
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
    """This divider serves only a grid whose nodes all have the same offsets."""

    def __init__(self, forest: Forest, ring: Array, spare: Array, guess: Guess) -> None:
        self._forest, self._ring, self._spare, self._guess = forest, ring, spare, guess
        self._parts = np.zeros(len(ring), RING)  # as `ring`, for the sides and the bands
        # Reversed, arcs lead outwards, where other divisions would have left stale labels.
        self._own_rings = {1}
        forest.label[:] = 0

    def divide(self, start: int) -> int | None:
        """Divide the ring at `start`.

        Return the outer ring's start, or None for ordinary division.
        """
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
        # Reversed, the offsets of the lowest cells would lead out of the grid.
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
        """Move to the front the nodes that are sure to be in the inner ring, and return their end.

        During the search each node's value is one unit lower, so that a node which only breaks even
        is not kept.
        """
        forest = self._forest
        _turn_round(forest.nodes[start:end], -1)
        turned = forest._replace(heads=np.negative(forest.heads))
        is_dropped = self._paying(turned, start, end, Dual(-dual.numerator, -dual.denominator))
        _turn_round(forest.nodes[start:end], 1)
        return self._put_first(~is_dropped, start, end)

    def _added(self, start: int, end: int, dual: Dual) -> int:
        """Put first the nodes that pay once `nodes[:start]` are mined, and return their end."""
        if start == end:
            return start
        return self._put_first(self._paying(self._forest, start, end, dual), start, end)

    def _paying(self, forest: Forest, start: int, end: int, dual: Dual) -> Flags:
        """Solve `nodes[start:end]` as a ring, and mark its maximum closure."""
        self._parts["end"][start], self._parts["highest"][start] = end, 0
        search_ring(forest, self._parts, start, dual, lambda: None)
        return np.asarray(forest.label[forest.nodes["site"][start:end]] == LIFTED)

    def _put_first(self, is_first: Flags, start: int, end: int) -> int:
        """Move the marked nodes to the front of `nodes[start:end]`, and return their end."""
        forest, middle = self._forest, start + int(np.count_nonzero(is_first))
        forest.label[forest.nodes["site"][start:end]] = is_first * np.uint32(LIFTED)
        if start < middle < end:
            self._parts["end"][start] = end
            divide(forest, self._parts, self._spare, start, middle)
        return middle


def _dual_to_divide(mean: Dual, ratio: Floats, share: Floats) -> Dual:
    """Choose a λ near the ring's `mean` that splits its guessed shells about evenly.

    `ratio` is each guessed shell's λ, and `share` its share of the nodes. A λ at which many nodes
    break even is avoided, because the search there is slow.
    """
    times = np.geomspace(0.6, 1.7, 50)
    above = ratio / (times[:, None] * mean.numerator / mean.denominator)
    unevenness = np.abs((above > 1) @ share - 0.4)  # the inner side is slower to search
    breaks_even = (np.abs(above - 1) < 0.04) @ share
    best = np.argmin(unevenness + 2 * breaks_even + np.abs(np.log(times)) / 20)
    return Dual(int(mean.numerator * times[best]), mean.denominator)


@kernel
def _turn_round(nodes: Array, more_value: int) -> None:
    """Flip the sign of each mass to suit the reversed graph, and add `more_value` to each node."""
    for node in nodes:
        set_mass(node, wide(0) if is_positive(mass_of(node)) else wide(1))
        node.value += more_value
