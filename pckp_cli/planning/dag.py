"""The graph that plans are searched on: listed both ways, with no cycles, deepest node first."""

from typing import NamedTuple

import numpy as np

from pckp_cli.jit import kernel, step
from pckp_cli.model.arrays import Array, Flags, Ints
from pckp_cli.model.precedence import ArcList, Precedence, list_arcs
from pckp_cli.model.reach import number_cycles

ABOVE, BELOW = 0, 1
OUTSIDE = -1


class Dag(NamedTuple):
    """Every predecessor has a higher index than the node that needs it."""

    start: Array  # uint32: a node's neighbours on one side are run 2 * node + side of `neighbours`
    neighbours: Array  # uint32, ascending in each run

    @classmethod
    def of(cls, nodes: int, block: Array, predecessor: Array) -> "Dag":
        pairs = block.astype(np.int64)
        pairs <<= 32
        pairs |= predecessor
        if (pairs[1:] <= pairs[:-1]).any():
            pairs.sort()
            pairs = pairs[np.append(True, pairs[1:] != pairs[:-1])]
        dag = cls(np.zeros(2 * nodes + 1, np.uint32), np.empty(2 * len(pairs), np.uint32))
        _list_both_ways(pairs, dag)
        return dag

    @property
    def nodes(self) -> int:
        return len(self.start) // 2

    def arcs(self) -> ArcList:
        run = np.repeat(np.arange(2 * self.nodes, dtype=np.uint32), np.diff(self.start))
        upward = run % 2 == ABOVE
        return ArcList(run[upward] // 2, self.neighbours[upward])

    def among(self, kept: Flags) -> "Dag":
        place = np.where(kept, np.cumsum(kept) - 1, OUTSIDE).astype(np.int32)
        part = Dag(np.zeros(2 * int(kept.sum()) + 1, np.uint32), np.empty_like(self.neighbours))
        _copy_runs(self, place, part)
        return Dag(part.start, part.neighbours[: part.start[-1]])


@kernel
def _list_both_ways(pairs: Ints, dag: Dag) -> None:
    """A counting sort. Each pair is `block << 32 | predecessor`, and they ascend."""
    start, neighbours = dag
    for pair in pairs:
        start[2 * (pair >> 32) + ABOVE] += 1
        start[2 * (pair & 0xFFFFFFFF) + BELOW] += 1
    for run in range(1, len(start)):
        start[run] += start[run - 1]
    for pair in pairs[::-1]:
        below, above = pair >> 32, pair & 0xFFFFFFFF
        start[2 * below + ABOVE] -= 1
        neighbours[start[2 * below + ABOVE]] = above
        start[2 * above + BELOW] -= 1
        neighbours[start[2 * above + BELOW]] = below


@kernel
def _copy_runs(whole: Dag, place: Array, part: Dag) -> None:
    """`place` is each node's index in `part`, or OUTSIDE."""
    count = 0
    for run in range(2 * len(place)):
        if place[run >> 1] != OUTSIDE:
            for other in whole.neighbours[whole.start[run] : whole.start[run + 1]]:
                if place[other] != OUTSIDE:
                    part.neighbours[count] = place[other]
                    count += 1
            part.start[2 * place[run >> 1] + (run & 1) + 1] = count


def condense(graph: Precedence, chosen: Flags, traits: list[Ints]) -> tuple[Dag, Array]:
    """The graph of a closed set of sites with each cycle as one node, and each site's node.

    The nodes' order follows from the graph and the sites' `traits`, and not from the order of the
    rows, so that a search on it does not depend on that either.
    """
    sites = np.flatnonzero(chosen)
    node = np.full(len(chosen), OUTSIDE, np.int32)
    arcs = list_arcs(graph, sites)
    assert chosen[arcs.predecessor].all(), "the sites are not closed"
    if graph.on_grid:
        node[sites] = np.arange(len(sites))
        return Dag.of(len(sites), node[arcs.block], node[arcs.predecessor]), node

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
            for other in dag.neighbours[
                dag.start[2 * node + side] : dag.start[2 * node + side + 1]
            ]:
                mixed += mark[other]
                if side == ABOVE:
                    depth[node] = max(depth[node], depth[other] + 1)
            mark[node] = (mixed ^ (mixed >> np.uint64(31))) * np.uint64(0xBF58476D1CE4E5B9)


@kernel
def spread(dag: Dag, marked: Flags, side: int) -> None:
    """Also mark every node that lies on `side` of a marked one."""
    for place in range(len(marked)):
        node = place if side == ABOVE else len(marked) - 1 - place
        if marked[node]:
            for other in dag.neighbours[
                dag.start[2 * node + side] : dag.start[2 * node + side + 1]
            ]:
                marked[other] = True


@kernel
def pull_forward(dag: Dag, period: Array) -> None:
    """Make no node later than one that needs it."""
    for node in range(len(period)):
        for above in dag.neighbours[dag.start[2 * node] : dag.start[2 * node + 1]]:
            period[above] = min(period[above], period[node])


@kernel
def put_off(dag: Dag, rank: Array) -> None:
    """Make no node sooner than one that it needs."""
    for node in range(len(rank) - 1, -1, -1):
        for above in dag.neighbours[dag.start[2 * node] : dag.start[2 * node + 1]]:
            rank[node] = max(rank[node], rank[above])


@step
def is_in_order(dag: Dag, period: Array, node: int, side: int) -> bool:
    """Whether no neighbour above is mined later, or with `side` BELOW none below sooner."""
    for other in dag.neighbours[dag.start[2 * node + side] : dag.start[2 * node + side + 1]]:
        if period[other] < period[node] if side == BELOW else period[other] > period[node]:
            return False
    return True
