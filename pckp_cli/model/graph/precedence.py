"""This module stores precedence in one form, both for listed arcs and for offsets on a grid.

The graph's vertices are *sites*. With listed arcs, a site is an input row. On a grid it is a cell,
and many sites share one list of offsets, so that the arcs are never stored.
"""

from typing import NamedTuple

import numpy as np

from pckp_cli.model.numerics.arrays import Array
from pckp_cli.runtime.jit import kernel, signed, step, unsigned

MAX_SITES = 1_000_000_000
MAX_ARCS = 4_000_000_000


class Precedence(NamedTuple):
    """The predecessors of `site` are `stride * site + heads[arc]` over the arcs of its pattern."""

    pattern: Array  # uint32 a site: which run of `heads` it uses
    start: Array  # uint32: pattern p is heads[start[p]:start[p + 1]]
    heads: Array  # uint32: sites where `stride` is 0, positive offsets where it is 1
    stride: int
    wraps: bool = False  # whether some offsets are negative, and kept modulo 2^32
    shape: tuple[int, int, int] = (0, 0, 0)  # [z, y, x], where the last sites are a grid's cells

    @property
    def on_grid(self) -> bool:
        """Return whether the arcs are a grid's offsets, which all lead to a higher index."""
        return self.stride == 1 and not self.wraps


class ArcList(NamedTuple):
    """An arc list holds pairs of sites, in any order."""

    block: Array  # uint32
    predecessor: Array  # uint32


@step
def arcs_of(graph: Precedence, site: int) -> range:
    pattern = graph.pattern[site]
    return range(signed(graph.start[pattern]), signed(graph.start[pattern + 1]))


@step
def predecessor_at(graph: Precedence, site: int, arc: int) -> int:
    return unsigned(graph.stride * site + graph.heads[unsigned(arc)])


def from_arcs(sites: int, arcs: ArcList) -> Precedence:
    """Group arcs by block. Arcs that are grouped already are not copied."""
    if (arcs.block[1:] >= arcs.block[:-1]).all():
        start = np.searchsorted(arcs.block, np.arange(sites + 1, dtype=np.uint32)).astype(np.uint32)
        heads = arcs.predecessor
    else:
        start, heads = np.zeros(sites + 1, np.uint32), np.empty_like(arcs.predecessor)
        _group(arcs, start, heads)
    return Precedence(np.arange(sites, dtype=np.uint32), start, heads, 0)


@kernel
def _group(arcs: ArcList, start: Array, heads: Array) -> None:
    """Sort the arcs by block into `start` and `heads`, with a counting sort."""
    for block in arcs.block:
        start[block] += 1
    for site in range(1, len(start)):
        start[site] += start[site - 1]
    for arc in range(len(heads) - 1, -1, -1):
        start[arcs.block[arc]] -= 1
        heads[start[arcs.block[arc]]] = arcs.predecessor[arc]


def as_offsets(sites: int, arcs: ArcList) -> Precedence:
    """Build a graph that stores each predecessor as an offset, perhaps negative, from its block."""
    block = arcs.block.astype(np.uint32)
    offsets = ArcList(block, arcs.predecessor.astype(np.uint32) - block)
    return from_arcs(sites, offsets)._replace(stride=1, wraps=True)


def count_arcs(graph: Precedence, sites: Array) -> int:
    """Count the arcs that leave `sites`."""
    return int(np.diff(graph.start)[graph.pattern[sites]].sum())


def list_arcs(graph: Precedence, sites: Array) -> ArcList:
    """List every arc that leaves one of `sites`."""
    degrees = np.diff(graph.start)[graph.pattern[sites]]
    arcs = ArcList(np.repeat(sites.astype(np.uint32), degrees), np.empty(degrees.sum(), np.uint32))
    _list_predecessors(graph, sites, arcs.predecessor)
    return arcs


@kernel
def _list_predecessors(graph: Precedence, sites: Array, listed: Array) -> None:
    count = 0
    for site in sites:
        for arc in arcs_of(graph, site):
            listed[count] = predecessor_at(graph, site, arc)
            count += 1
