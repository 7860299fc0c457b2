"""This is the outer loop, which finds every shell of a network.

1. `find_pit` solves the lowest λ on the sites that presolve keeps, and copies out the pit.
2. `find_breakpoints` divides the pit into rings and those into shells, a ring to a thread.
3. `collect_shells` reads the flow out of the forest, as the proof and the duals.
"""

from typing import NamedTuple

import numpy as np

from pckp_cli.flow.arc_flows import OutsideFlow, flow_of, return_excess
from pckp_cli.flow.coarse import Guess, coarsened
from pckp_cli.flow.forest import LIFTED, Forest, allocate_nodes
from pckp_cli.flow.presolve import needed_sites, new_forest, place_free_air
from pckp_cli.flow.rings import RING, extract_pit
from pckp_cli.flow.searching import Audit, Report, RingDivider, search_whole
from pckp_cli.flow.two_sided import TwoSidedDivider
from pckp_cli.model.graph.network import Flow, Network, Shells
from pckp_cli.model.graph.precedence import Precedence
from pckp_cli.model.numerics.arrays import Array, Flags, Ints
from pckp_cli.runtime import parallel


class Pit(NamedTuple):
    """A pit is the maximum closure at the lowest λ, as one ring that is ready to be divided."""

    forest: Forest
    ring: Array
    guess: Guess | None
    outside: OutsideFlow


class Breakpoints(NamedTuple):
    """Breakpoints hold each site's shell, from 1 or 0 for none, and each shell's totals."""

    of_site: Array
    value: Ints
    weight: Ints


def best_closure(value: Ints, graph: Precedence) -> Flags:
    """Mark the sites of the smallest closure that has the maximum value."""
    return _sites_of(_solve_unweighted(value, graph), graph)


def closure_and_flow(value: Ints, graph: Precedence) -> tuple[Flags, Flow]:
    """Return the smallest maximum closure, and a flow that proves it optimal.

    The excess that the flow leaves, summed over all sites, equals the closure's value.
    """
    forest = _solve_unweighted(value, graph)
    no_shell, leftover = np.zeros(len(value), np.uint32), np.empty(len(value))
    return _sites_of(forest, graph), flow_of(forest.nodes, no_shell, np.ones(1), leftover)


def _solve_unweighted(value: Ints, graph: Precedence) -> Forest:
    return _solve_at_floor(Network(value, np.zeros(len(value), np.int64), graph))[0]


def _sites_of(solved: Forest, graph: Precedence) -> Flags:
    """Mark the sites that a finished search has lifted, and the free air that they need."""
    inside: Array = (solved.label == LIFTED).astype(np.uint32)
    if graph.on_grid:
        place_free_air(graph, inside)
    return inside > 0


def _solve_at_floor(
    network: Network, report: Report = lambda share: None, audit: Audit | None = None
) -> tuple[Forest, Guess | None]:
    """Presolve the network and solve it at its lowest λ. Also return any guess at its shells."""
    order = needed_sites(network)
    if guess := _guess_shells(network, order):
        order = guess.in_order(order)
    by_site = np.zeros((2, len(network.value)), np.uint32)
    forest = new_forest(network.graph, order, network.value[order], network.weight[order], by_site)
    search_whole(forest, network.floor, report, audit)
    return forest, guess


def find_pit(
    network: Network, report: Report = lambda share: None, audit: Audit | None = None
) -> Pit:
    """Solve the network at its lowest λ, and copy the closure into a forest of its own."""
    graph, (forest, guess) = network.graph, _solve_at_floor(network, report, audit)
    size = int(np.count_nonzero(forest.label == LIFTED))
    # Dividing a ring drops listed arcs in place, so the pit gets its own copy of them.
    heads = graph.heads if graph.on_grid else np.empty_like(graph.heads)
    pit = forest._replace(nodes=allocate_nodes(size + 1), heads=heads)
    ring = np.zeros(size + 2, RING)
    extract_pit(forest, pit, ring)
    return Pit(pit, ring, guess, OutsideFlow(network, forest.nodes))


def rough_shells(network: Network) -> Array:
    """Return each site's approximate shell.

    On a large grid that is far cheaper than the exact one.
    """
    guess = _guess_shells(network, needed_sites(network))
    return guess.shell if guess else _breakpoints(network).of_site


def _breakpoints(network: Network) -> Breakpoints:
    return find_breakpoints(network, find_pit(network), parallel.threads())


def _guess_shells(network: Network, sites: Array) -> Guess | None:
    """Solve a coarser grid, and give its shells to the sites. Return None if there is none."""
    if (coarse := coarsened(network, sites)) is None:
        return None
    found, shell = _breakpoints(coarse.network), np.zeros(len(network.value), np.uint32)
    shell[sites] = found.of_site[coarse.cell] * (network.value[sites] > 0)
    place_free_air(network.graph, shell)
    shell.clip(max=np.iinfo(np.uint16).max, out=shell)
    return Guess(shell.astype(np.uint16), found.value / found.weight.clip(1))


def find_breakpoints(
    network: Network,
    pit: Pit,
    threads: int = 1,
    report: Report = lambda share: None,
    audit: Audit | None = None,
) -> Breakpoints:
    """Divide the pit into shells, and number them in the order in which they are mined."""
    nodes = pit.forest.nodes
    spare = allocate_nodes(len(nodes))
    has_one_pattern = np.count_nonzero(np.diff(network.graph.start)) == 1
    divide = None
    if pit.guess and has_one_pattern:
        divide = TwoSidedDivider(pit.forest, pit.ring, spare, pit.guess).divide
    RingDivider(pit.forest, pit.ring, spare, report, audit, divide).run(threads)
    of_site = np.zeros(len(network.value), np.uint32)
    starts = np.flatnonzero(pit.ring["end"][: len(nodes)])
    numbers = np.arange(1, len(starts) + 1, dtype=np.uint32)
    of_site[nodes["site"][1:]] = np.repeat(numbers, pit.ring["end"][starts] - starts)
    if network.graph.on_grid:
        place_free_air(network.graph, of_site)
    return Breakpoints(of_site, pit.ring["value"][starts], pit.ring["weight"][starts])


def collect_shells(pit: Pit, found: Breakpoints) -> Shells:
    """Add to the shells the flow that proves them, inside the pit and outside it."""
    if len(found.weight) and found.weight[0] == 0:
        end = int(pit.ring["end"][1])
        return_excess(pit.forest.nodes, end, np.empty(end, np.uint32))
    scale = np.append(1, found.weight.clip(1)).astype(np.float64)
    outside, leftover = pit.outside.read(pit.forest)
    flow = Flow(*map(np.append, outside, flow_of(pit.forest.nodes, found.of_site, scale, leftover)))
    order = np.argsort(flow.block.astype(np.uint64) << 32 | flow.predecessor)
    flow = Flow(flow.block[order], flow.predecessor[order], flow.amount[order])
    return Shells(found.of_site, found.value, found.weight, flow, leftover)
