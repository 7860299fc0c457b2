"""The graph that plans are searched on: listed both ways, with no cycles, deepest node first."""

from typing import NamedTuple

import numpy as np

from pckp_cli.jit import kernel, signed
from pckp_cli.model.arrays import Array, Flags, Ints
from pckp_cli.model.precedence import (
    ArcList,
    Precedence,
    from_arcs,
    list_arcs,
)

ABOVE, BELOW = 0, 1
OUTSIDE = -1


class Dag(NamedTuple):
    """Every predecessor has a higher index than the node that needs it."""

    start: Array  # uint32: a node's neighbours on one side are run 2 * node + side of `neighbours`
    neighbours: Array  # uint32, ascending in each run

    @classmethod
    def of(cls, nodes: int, block: Array, predecessor: Array) -> "Dag":
        pairs = np.sort(block.astype(np.int64) << 32 | predecessor)
        pairs = pairs[np.diff(pairs, prepend=-1) != 0]
        below, above = (pairs >> 32).astype(np.uint32), pairs.astype(np.uint32)
        runs = np.concatenate([2 * below + ABOVE, 2 * above + BELOW])
        both = from_arcs(2 * nodes, ArcList(runs, np.concatenate([above, below])))
        return cls(both.start, both.heads)

    @property
    def nodes(self) -> int:
        return len(self.start) // 2

    def arcs(self) -> ArcList:
        run = np.repeat(np.arange(2 * self.nodes, dtype=np.uint32), np.diff(self.start))
        upward = run % 2 == ABOVE
        return ArcList(run[upward] // 2, self.neighbours[upward])

    def among(self, kept: Flags) -> "Dag":
        (block, predecessor), place = self.arcs(), np.cumsum(kept) - 1
        inside = kept[block] & kept[predecessor]
        return Dag.of(int(kept.sum()), place[block[inside]], place[predecessor[inside]])


def condense(graph: Precedence, chosen: Flags, traits: list[Ints]) -> tuple[Dag, Array]:
    """The graph of a closed set of sites with each cycle as one node, and each site's node.

    The nodes' order follows from the graph and the sites' `traits`, and not from the order of the
    rows, so that a search on it does not depend on that either.
    """
    sites = np.flatnonzero(chosen)
    node = np.full(len(chosen), OUTSIDE, np.int32)
    arcs = list_arcs(graph, sites)
    if graph.on_grid:
        node[sites] = np.arange(len(sites))
        return Dag.of(len(sites), node[arcs.block], node[arcs.predecessor]), node

    count = _number_cycles(graph, sites, node, np.zeros((5, len(chosen)), np.int64))
    node[sites] = count - 1 - node[sites]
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
def _number_cycles(graph: Precedence, sites: Array, component: Array, work: Array) -> int:
    """Tarjan's strongly connected components, numbered with predecessors first."""
    found_at, lowest, cursor, path, unplaced = work[0], work[1], work[2], work[3], work[4]
    clock = count = waiting = 0
    for seed in sites:
        top = -1 if found_at[seed] else 0
        path[0] = seed
        while top >= 0:
            site = path[top]
            if not found_at[site]:
                clock, waiting = clock + 1, waiting + 1
                found_at[site] = lowest[site] = clock
                cursor[site], unplaced[waiting - 1] = graph.start[site], site
            if cursor[site] < graph.start[site + 1]:
                above = signed(graph.heads[cursor[site]])
                if not found_at[above]:
                    top += 1
                    path[top] = above
                    continue
                if component[above] == OUTSIDE:
                    lowest[site] = min(lowest[site], lowest[above])
                cursor[site] += 1
                continue
            top -= 1
            if lowest[site] == found_at[site]:
                while component[site] == OUTSIDE:
                    waiting -= 1
                    component[unplaced[waiting]] = count
                count += 1
    return count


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
