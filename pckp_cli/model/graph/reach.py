"""This module answers questions of reachability and cycles in the precedence graph."""

from collections.abc import Iterator

import numpy as np

from pckp_cli.model.graph.precedence import ArcList, Precedence, arcs_of, from_arcs, predecessor_at
from pckp_cli.model.graph.sloped_grid import SlopedGrid
from pckp_cli.model.numerics.arrays import Array, Flags
from pckp_cli.runtime.jit import kernel, signed

_ARCS_A_BATCH = 1 << 21
_UNNUMBERED = -1


def needing(layout: ArcList | SlopedGrid, marked: Flags) -> Flags:
    """Return the marked sites, and all their direct and indirect successors."""
    if isinstance(layout, ArcList):
        reverse = from_arcs(len(marked), ArcList(layout.predecessor, layout.block))
        return needed_by(reverse, marked)
    found = marked.copy()
    _sweep_down(layout.precedence(), found)
    return found


def needed_by(graph: Precedence, marked: Flags) -> Flags:
    """Return the marked sites, and all their direct and indirect predecessors."""
    found = marked.copy()
    _spread(graph, found, *_stack_of(marked))
    return found


def on_cycles(sites: int, arcs: ArcList) -> Flags:
    """Mark the sites on a cycle, or on a path between two cycles. Self-loops do not count."""
    proper = arcs.block != arcs.predecessor
    block, predecessor = arcs.block[proper], arcs.predecessor[proper]
    left = np.ones(sites, np.bool_)
    for oriented in (ArcList(block, predecessor), ArcList(predecessor, block)):
        waiting = np.bincount(oriented.predecessor, minlength=sites)
        _peel_sources(from_arcs(sites, oriented), waiting, *_stack_of(waiting == 0))
        left &= waiting > 0
    return left


def number_cycles(graph: Precedence, sites: Array) -> Array:
    """Return each site's strongly connected component.

    The graph must have listed arcs, and `sites` must be a closure.
    """
    component = np.full(len(graph.pattern), _UNNUMBERED, np.int32)
    _number_cycles(graph, sites, component, np.zeros((5, len(component)), np.int64))
    return component


def arcs_between_rows(grid: SlopedGrid) -> Iterator[ArcList]:
    """Yield batches of arcs that give the rows the same closures as the grid does.

    The arcs bridge cells that have no row. One row stands for each parent block, and a cycle ties
    the parent's other rows to it.
    """
    order = np.argsort(grid.site_of_row, kind="stable").astype(np.uint32)
    sites = grid.site_of_row[order]
    first = np.flatnonzero(np.diff(sites.astype(np.int64), prepend=-1))
    if len(first) < len(order):
        following = np.arange(1, len(order) + 1)
        following[np.append(first[1:], len(order)) - 1] = first
        tied = order != order[following]
        yield ArcList(order[tied], order[following][tied])
    leaders = np.sort(order[first])
    row_at = np.full(grid.sites, -1, np.int32)
    row_at[grid.site_of_row[leaders]] = leaders
    graph, leads_to_rock = grid.precedence(), needing(grid, row_at >= 0)
    seen, stack = np.zeros((2, grid.sites), np.uint32)
    waiting = grid.site_of_row[leaders]
    while len(waiting):
        batch = ArcList(*np.empty((2, _ARCS_A_BATCH + len(leaders)), np.uint32))
        done, count = _bridge(graph, waiting, row_at, leads_to_rock, seen, stack, batch)
        yield ArcList(batch.block[:count], batch.predecessor[:count])
        waiting = waiting[done:]


@kernel
def _sweep_down(graph: Precedence, found: Flags) -> None:
    """Mark every successor of a marked site. On a grid, one pass from the top is enough."""
    for site in range(len(found) - 1, -1, -1):
        for arc in arcs_of(graph, site):
            found[site] |= found[predecessor_at(graph, site, arc)]


def _stack_of(seeds: Flags) -> tuple[Array, int]:
    """Return a stack that holds the marked sites and has room for all others, and its height."""
    stack, height = np.empty(len(seeds), np.uint32), int(np.count_nonzero(seeds))
    stack[:height] = np.flatnonzero(seeds)
    return stack, height


@kernel
def _spread(graph: Precedence, found: Flags, stack: Array, height: int) -> None:
    """Mark every predecessor of the sites on the stack, depth first."""
    while height:
        height -= 1
        site = stack[height]
        for arc in arcs_of(graph, site):
            other = predecessor_at(graph, site, arc)
            if not found[other]:
                found[other], stack[height] = True, other
                height += 1


@kernel
def _peel_sources(graph: Precedence, waiting: Array, stack: Array, height: int) -> None:
    """Run Kahn's algorithm. `waiting` counts arcs in, and stays positive on or after a cycle."""
    while height:
        height -= 1
        site = stack[height]
        for arc in arcs_of(graph, site):
            other = predecessor_at(graph, site, arc)
            waiting[other] -= 1
            if waiting[other] == 0:
                stack[height] = other
                height += 1


@kernel
def _bridge(
    graph: Precedence,
    sites: Array,
    row_at: Array,
    leads_to_rock: Flags,
    seen: Array,
    stack: Array,
    batch: ArcList,
) -> tuple[int, int]:
    """List the rows that each site reaches through air alone. Returns how many sites and arcs."""
    count = 0
    for done in range(len(sites)):
        if count >= _ARCS_A_BATCH:
            return done, count
        origin = sites[done]
        stack[0], height = origin, 1
        while height:
            height -= 1
            site = stack[height]
            for arc in arcs_of(graph, site):
                above = predecessor_at(graph, site, arc)
                if leads_to_rock[above] and seen[above] != origin + 1:
                    seen[above] = origin + 1
                    if row_at[above] < 0:
                        stack[height] = above
                        height += 1
                    else:
                        batch.block[count], batch.predecessor[count] = row_at[origin], row_at[above]
                        count += 1
    return len(sites), count


@kernel
def _number_cycles(graph: Precedence, sites: Array, component: Array, work: Array) -> None:
    """Find strongly connected components by Tarjan's method, numbering predecessors first."""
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
                if component[above] == _UNNUMBERED:
                    lowest[site] = min(lowest[site], lowest[above])
                cursor[site] += 1
                continue
            top -= 1
            if lowest[site] == found_at[site]:
                while component[site] == _UNNUMBERED:
                    waiting -= 1
                    component[unplaced[waiting]] = count
                count += 1
