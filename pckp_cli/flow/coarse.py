"""This module guesses a large grid's shells cheaply, by solving it with larger cells.

A search that takes its roots in the order of those shells finishes one thin ring after another. Its
labels stay low and its nodes stay in the processor's cache. A bad guess costs only time.
"""

import math
from typing import NamedTuple

import numpy as np

from pckp_cli.flow.forest import Dual
from pckp_cli.model.graph.network import Network
from pckp_cli.model.graph.precedence import Precedence
from pckp_cli.model.numerics.arrays import Array, Flags, Floats, Ints
from pckp_cli.runtime.jit import kernel, unsigned

_FEWEST_SITES = 200_000  # under which a guess saves less than it costs
_MANY_SITES = 1_000_000  # from which a large cell is 4 blocks along, and not 3


class Guess(NamedTuple):
    """A guess holds nested closures: no site is in an earlier shell than its predecessors."""

    shell: Array  # uint16 a site: from 1, or 0
    ratio: Floats  # by shell: its value over its weight

    def is_mined(self, sites: Array, dual: Dual) -> Flags:
        """Mark the sites whose guessed shell pays at this λ."""
        shells = np.count_nonzero(self.ratio > dual.numerator / dual.denominator)
        shell = self.shell[sites]
        return np.asarray((shell > 0) & (shell <= shells))

    def sizes(self, sites: Array) -> Ints:
        """Count these sites by guessed shell."""
        return np.bincount(self.shell[sites], minlength=len(self.ratio) + 1)[1:]

    def in_order(self, sites: Array) -> Array:
        """Sort the sites with the first shell last, because a search takes roots from the end."""
        # Negated, 0 stays first. numpy sorts 16 bits in linear time.
        return sites[np.argsort(np.negative(self.shell[sites]), kind="stable")]


class Coarse(NamedTuple):
    network: Network
    cell: Array  # for each of the fine sites that were given


def coarsened(network: Network, sites: Array) -> Coarse | None:
    """Sum `sites`, which ascend, into larger cells. Return None unless they are many, on a grid."""
    graph, shape = network.graph, network.graph.shape
    if len(sites) < _FEWEST_SITES or not any(shape):
        return None
    side = 3 if len(sites) < _MANY_SITES else 4
    first_cell = len(graph.pattern) - math.prod(shape)
    place, ahead = sites.copy(), int(np.searchsorted(sites, np.uint32(first_cell)))
    place[:ahead] += graph.heads[graph.start[graph.pattern[sites[:ahead]]]]  # the cell each needs

    # A cone has the same offsets in cells of any size. One zone's will do for all.
    pattern = graph.pattern[place[len(place) // 2]]
    steps = _as_steps(graph.heads[graph.start[pattern] : graph.start[pattern + 1]], shape)
    padded = np.array(shape) // side + 1 + np.abs(steps).max(axis=1, initial=0)
    strides = np.array([padded[1] * padded[2], padded[2], 1])
    z, y, x = (
        np.arange(length) // side * stride for length, stride in zip(shape, strides, strict=True)
    )
    place -= np.uint32(first_cell)
    totals = np.zeros((3, padded.prod()), np.int64)
    _add_up(network.value, network.weight, sites, z, (y[:, None] + x).ravel(), place, totals)
    value, weight, count = totals
    if not weight.any():  # a plain closure, whose pit has no shells until it is given a weight
        weight = count
    start = np.array([0, 0, steps.shape[1]], np.uint32)
    coarse = Precedence(
        (count > 0).astype(np.uint32), start, (strides @ steps).astype(np.uint32), 1
    )
    return Coarse(Network(value, weight, coarse, network.floor), place)


@kernel
def _add_up(
    value: Ints,
    weight: Ints,
    sites: Array,
    of_bench: Ints,
    in_bench: Ints,
    place: Array,
    totals: Ints,
) -> None:
    """Turn each site's `place` into its coarse cell, and total their values, weights and number."""
    area = unsigned(len(in_bench))
    for index, site in enumerate(sites):
        bench = unsigned(place[index] // area)
        cell = place[index] = unsigned(
            of_bench[bench] + in_bench[unsigned(place[index] - bench * area)]
        )
        totals[0, cell] += value[site]
        totals[1, cell] += weight[site]
        totals[2, cell] += 1


def _as_steps(offsets: Array, shape: tuple[int, int, int]) -> Array:
    """Convert offsets to rows of dz, dy and dx. No offset goes half way across a padded grid."""
    middle = np.array([0, (shape[1] - 1) // 2, (shape[2] - 1) // 2])
    ends = np.unravel_index(np.ravel_multi_index(tuple(middle), shape) + offsets, shape)
    return np.asarray(np.array(ends) - middle[:, None])
