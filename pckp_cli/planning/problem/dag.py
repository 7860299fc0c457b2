"""The precedence graph that plans are searched on: acyclic, held both ways, deepest node first."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pckp_cli.model.graph.precedence import (
    ArcList,
    Precedence,
    arcs_of,
    count_arcs,
    from_arcs,
    list_arcs,
    predecessor_at,
)
from pckp_cli.model.graph.reach import number_cycles
from pckp_cli.model.numerics.arrays import Array, Flags, Ints
from pckp_cli.runtime.jit import kernel, load_singly, signed, step, unsigned

ABOVE, BELOW = 0, 1
OUTSIDE = -1
_ARCS_A_BATCH = 1 << 22


class Dag(NamedTuple):
    """Every predecessor has a higher index than the node that needs it.

    A neighbour is an offset from its node. On a grid, a row of nodes shares one list of them.
    """

    pattern: Array  # uint32 at `2 * node + side`: which run of `offsets` leads to that side
    start: Array  # uint32: pattern p is offsets[start[p]:start[p + 1]]
    offsets: Array  # uint32, modulo 2^32. The neighbours of each run ascend.

    @classmethod
    def of(cls, nodes: int, block: Array, predecessor: Array) -> "Dag":
        """Build the graph from arcs, each of which must lead to a higher number."""
        pairs = block.astype(np.int64)
        pairs <<= 32
        pairs |= predecessor
        if (pairs[1:] <= pairs[:-1]).any():
            pairs.sort()
            pairs = pairs[np.append(True, pairs[1:] != pairs[:-1])]
        arcs = ArcList((pairs >> 32).astype(np.uint32), pairs.astype(np.uint32))
        return cls.within(from_arcs(nodes, arcs), np.ones(nodes, np.bool_))

    @classmethod
    def within(cls, above: Precedence, kept: Flags, below: Precedence | None = None) -> "Dag":
        """Build the graph of some sites. A site's predecessors must have higher numbers."""
        sites = np.flatnonzero(kept)
        nodes, arcs = len(sites), count_arcs(above, sites)
        place = np.full(len(kept), OUTSIDE, np.int32)
        place[sites] = np.arange(nodes)
        # Room for no list to be shared, and for one offset on trial. Unused pages cost nothing.
        offsets = np.empty(2 * arcs + 1, np.uint32)
        dag = cls(np.zeros(2 * nodes, np.uint32), np.zeros(2 * nodes + 1, np.uint32), offsets)
        patterns = _add_side(above, sites, place, ABOVE, dag, 0)
        if below is None:
            sites, place = np.arange(nodes), np.arange(nodes, dtype=np.int32)
            start, heads = np.zeros(nodes + 1, np.uint32), np.empty(arcs, np.uint32)
            _turn_round(dag, start, heads)
            below = Precedence(sites.astype(np.uint32), start, heads, 0)
        patterns = _add_side(below, sites, place, BELOW, dag, patterns)
        return cls(dag.pattern, dag.start[: patterns + 1], dag.offsets[: dag.start[patterns]])

    @property
    def nodes(self) -> int:
        return len(self.pattern) // 2

    def towards(self, side: int) -> Precedence:
        """Return the graph in which each node needs its neighbours on that side."""
        pattern = self.pattern[side::2].copy()
        start = self.start[: int(pattern.max(initial=0)) + 2]
        return Precedence(pattern, start, self.offsets[: start[-1]], 1, wraps=side == BELOW)

    def arcs_in_batches(self) -> Iterator[ArcList]:
        above, nodes = self.towards(ABOVE), np.arange(self.nodes)
        for some in np.array_split(nodes, 1 + count_arcs(above, nodes) // _ARCS_A_BATCH):
            yield list_arcs(above, some)

    def among(self, kept: Flags) -> "Dag":
        """Return the graph of some of the nodes, without the arcs to the others."""
        return self.within(self.towards(ABOVE), kept, self.towards(BELOW))


@step
def arcs_from(dag: Dag, node: int, side: int) -> range:
    pattern = dag.pattern[unsigned(2 * node + side)]
    return range(signed(dag.start[pattern]), signed(dag.start[unsigned(pattern + 1)]))


@step
def neighbour(dag: Dag, node: int, arc: int) -> int:
    # Vectorised, a loop over a node's few neighbours gathers them, and takes three times as long.
    return unsigned(node + load_singly(dag.offsets, arc))


@kernel
def _add_side(
    graph: Precedence, sites: Ints, place: Array, side: int, dag: Dag, patterns: int
) -> int:
    """Add each node's neighbours on one side to the `patterns` so far, and return their new count.

    `place` has each site's node, or OUTSIDE.
    """
    for node, site in enumerate(sites):
        first = end = signed(dag.start[patterns])
        for arc in arcs_of(graph, site):
            other = place[predecessor_at(graph, site, arc)]
            dag.offsets[unsigned(end)] = other - node
            end += other != OUTSIDE
        length = end - first
        is_repeat = node > 0 and first - dag.start[patterns - 1] == length
        while is_repeat and end > first:
            end -= 1
            is_repeat = dag.offsets[unsigned(end)] == dag.offsets[unsigned(end - length)]
        if not is_repeat:
            patterns += 1
            dag.start[patterns] = first + length
        dag.pattern[2 * node + side] = patterns - 1
    return patterns


@kernel
def _turn_round(dag: Dag, start: Array, heads: Array) -> None:
    """List the nodes below each from the arcs that lead above, by a counting sort."""
    for node in range(len(start) - 1):
        for arc in arcs_from(dag, node, ABOVE):
            start[neighbour(dag, node, arc)] += 1
    for node in range(1, len(start)):
        start[node] += start[node - 1]
    for node in range(len(start) - 2, -1, -1):
        for arc in arcs_from(dag, node, ABOVE):
            above = neighbour(dag, node, arc)
            start[above] -= 1
            heads[start[above]] = node


def condense(graph: Precedence, chosen: Flags, traits: list[Ints]) -> tuple[Dag, Array]:
    """Return the graph of a closure with each cycle as one node, and each site's node.

    The order of the nodes follows from the graph and the sites' `traits`. It does not depend on the
    order of the input's rows, and so no search does either.
    """
    sites = np.flatnonzero(chosen)
    node = np.full(len(chosen), OUTSIDE, np.int32)
    if graph.on_grid:
        node[sites] = np.arange(len(sites))
        dag = Dag.within(graph, chosen)
        kept = count_arcs(dag.towards(ABOVE), node[sites])
        assert kept == count_arcs(graph, sites), "the sites are not closed"
        return dag, node

    arcs = list_arcs(graph, sites)
    assert chosen[arcs.predecessor].all(), "the sites are not closed"
    cycle = number_cycles(graph, sites)[sites]
    count = int(cycle.max(initial=-1)) + 1
    node[sites] = count - 1 - cycle
    below, above = node[arcs.block], node[arcs.predecessor]
    below, above = below[below != above], above[below != above]
    mark, depth = np.zeros(count, np.uint64), np.zeros(count, np.int64)
    for number, trait in enumerate(traits):
        np.add.at(
            mark, node[sites], trait[sites].astype(np.uint64) * np.uint64(2654435761 + 2 * number)
        )
        mark *= np.uint64(0x9E3779B97F4A7C15)
    _fingerprint(Dag.of(count, below, above), mark, depth)
    place = np.argsort(np.lexsort((mark, -depth))).astype(np.int32)
    node[sites] = place[node[sites]]
    return Dag.of(count, place[below], place[above]), node


@kernel
def _fingerprint(dag: Dag, mark: Array, depth: Array) -> None:
    """Mix into each node's mark those of all above it, then of all below, and measure its depth."""
    for side in (ABOVE, BELOW):
        for place in range(len(mark)):
            node = len(mark) - 1 - place if side == ABOVE else place
            mixed = mark[node]
            for arc in arcs_from(dag, node, side):
                other = neighbour(dag, node, arc)
                mixed += mark[other]
                if side == ABOVE:
                    depth[node] = max(depth[node], depth[other] + 1)
            mark[node] = (mixed ^ (mixed >> np.uint64(31))) * np.uint64(0xBF58476D1CE4E5B9)


@kernel
def spread(dag: Dag, marked: Flags, side: int) -> None:
    """Mark every node that lies on `side` of a marked one, directly or not."""
    for place in range(len(marked)):
        node = place if side == ABOVE else len(marked) - 1 - place
        if marked[node]:
            for arc in arcs_from(dag, node, side):
                marked[neighbour(dag, node, arc)] = True


@kernel
def pull_forward(dag: Dag, period: Array) -> None:
    """Bring each node forward to the earliest period of any node that needs it."""
    for node in range(len(period)):
        for arc in arcs_from(dag, node, ABOVE):
            above = neighbour(dag, node, arc)
            period[above] = min(period[above], period[node])


@kernel
def put_off(dag: Dag, rank: Array) -> None:
    """Put each node off to the latest rank of any node that it needs."""
    for node in range(len(rank) - 1, -1, -1):
        for arc in arcs_from(dag, node, ABOVE):
            rank[node] = max(rank[node], rank[neighbour(dag, node, arc)])


@step
def is_in_order(dag: Dag, period: Array, node: int, side: int) -> bool:
    """Whether no neighbour above is mined later, or with `side` BELOW none below sooner."""
    for arc in arcs_from(dag, node, side):
        other = neighbour(dag, node, arc)
        if period[other] < period[node] if side == BELOW else period[other] > period[node]:
            return False
    return True
