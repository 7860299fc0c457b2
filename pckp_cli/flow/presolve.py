"""Choose the sites that the search needs, and put them in order, deepest first.

A site that no paying site needs is in no pit. On a grid, air with only air above it is left out
too: it costs nothing, so it simply joins the first shell that needs it.
"""

import numpy as np

from pckp_cli.flow.forest import LEVEL, NONE, Forest, allocate_nodes
from pckp_cli.model.graph.network import Network
from pckp_cli.model.graph.precedence import Precedence, arcs_of, predecessor_at
from pckp_cli.model.numerics.arrays import Array, Flags, Ints
from pckp_cli.runtime.int128 import product
from pckp_cli.runtime.jit import kernel, signed, unsigned


def needed_sites(network: Network) -> Array:
    """List the sites that may be in a pit, deepest first."""
    graph, sites = network.graph, len(network.value)
    needed, floor = network.value > 0, network.floor
    if floor:
        _mark_paying(network.value, network.weight, floor.numerator, floor.denominator, needed)
    assert not graph.wraps, "such a graph is solved in parts, with no presolve"
    order = np.empty(sites, np.uint32)
    if graph.on_grid:
        _sweep_cones(graph, needed)
        return order[sites - _sweep_free_air(graph, network.value, network.weight, needed, order) :]
    depth, next_arc = np.zeros(sites, np.uint32), np.empty(sites, np.uint32)
    _measure_depths(graph, needed, depth, order, next_arc)
    order, deepest = np.flatnonzero(depth).astype(np.uint32), depth.max(initial=0)
    height = (deepest - depth[order]).astype(np.min_scalar_type(deepest))  # few bits sort faster
    return order[np.argsort(height, kind="stable")]


@kernel
def _mark_paying(
    value: Ints, weight: Ints, numerator: int, denominator: int, paying: Flags
) -> None:
    for site in range(len(value)):
        paying[site] = product(value[site], denominator) > product(weight[site], numerator)


@kernel
def _sweep_cones(graph: Precedence, needed: Flags) -> None:
    """Mark all that the marked cells need, from the bottom up and a run of like cells at a time."""
    first = 0
    while first < len(needed):
        end = first + 1
        if needed[unsigned(first)]:
            while end < len(needed) and needed[end] and graph.pattern[end] == graph.pattern[first]:
                end += 1
            for arc in arcs_of(graph, first):
                above = signed(predecessor_at(graph, first, arc))
                needed[above : above + end - first] = True
        first = end


@kernel
def _sweep_free_air(
    graph: Precedence, value: Ints, weight: Ints, needed: Flags, order: Array
) -> int:
    """Unmark free air from the top down, and list the rest at the end of `order`."""
    count = 0
    for site in range(len(needed) - 1, -1, -1):
        cell = unsigned(site)
        if not needed[cell]:
            continue
        if value[cell] == 0 and weight[cell] == 0:
            covered = False
            for arc in arcs_of(graph, cell):
                covered |= needed[predecessor_at(graph, cell, arc)]
            needed[cell] = covered
        if needed[cell]:
            count += 1
            order[len(order) - count] = cell
    return count


@kernel
def _measure_depths(
    graph: Precedence, paying: Flags, depth: Array, stack: Array, next_arc: Array
) -> None:
    """Give each needed site the length of its longest chain of predecessors, from 1.

    The walk is depth first, and an arc that closes a cycle counts for less.
    """
    for seed in range(len(paying)):
        if not paying[seed] or depth[seed]:
            continue
        top = 0
        stack[0], next_arc[0], depth[seed] = seed, graph.start[seed], 1
        while top >= 0:
            site, arc = stack[top], signed(next_arc[top])
            end, longest = signed(graph.start[site + 1]), signed(depth[site])
            while arc < end and depth[graph.heads[unsigned(arc)]]:
                longest = max(longest, signed(depth[graph.heads[unsigned(arc)]]) + 1)
                arc += 1
            depth[site] = longest = min(longest, len(depth))
            if arc < end:
                next_arc[top], above = arc, graph.heads[arc]
                top += 1
                stack[top], next_arc[top], depth[above] = above, graph.start[above], 1
            else:
                top -= 1


def new_forest(
    graph: Precedence, order: Array, value: Ints, weight: Ints, by_site: Array
) -> Forest:
    """Build a forest in which each site of `order` is a tree of its own.

    `value` and `weight` are in that order. `by_site` has two rows of working space: one for the
    labels, which must be 0, and one for each site's node.
    """
    end = len(order) + 1
    levels = np.zeros(2 * end + 1, LEVEL)
    forest = Forest(allocate_nodes(end), by_site[0], by_site[1], levels, graph.heads, graph.stride)
    _fill_nodes(forest, graph, order, value, weight)
    return forest


@kernel
def _fill_nodes(forest: Forest, graph: Precedence, order: Array, value: Ints, weight: Ints) -> None:
    for index in range(len(order)):
        site, node = order[index], forest.nodes[index + 1]
        node.site, node.value, node.weight = site, value[index], weight[index]
        node.first_arc = graph.start[graph.pattern[site]]
        node.end_arc = graph.start[graph.pattern[site] + 1]
        node.parent = NONE
        forest.node_at[site] = index + 1


@kernel
def place_free_air(graph: Precedence, shell: Array) -> None:
    """Put each cell into the first shell that needs it. That is where free air belongs."""
    first = 0
    while first < len(shell):
        end = first + 1
        if shell[unsigned(first)]:
            last = len(shell)  # no cell of a run may need another
            for arc in arcs_of(graph, first):
                last = min(last, signed(predecessor_at(graph, first, arc)))
            while end < last and shell[end] and graph.pattern[end] == graph.pattern[first]:
                end += 1
            for arc in arcs_of(graph, first):
                above = predecessor_at(graph, first, arc)
                source, target = shell[first:end], shell[above : above + end - first]
                for cell in range(end - first):
                    # Shell 0 is the last of all: less 1, it wraps round to the greatest number.
                    target[cell] = min(unsigned(target[cell] - 1), unsigned(source[cell] - 1)) + 1
        first = end
