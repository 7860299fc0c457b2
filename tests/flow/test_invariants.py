from fractions import Fraction

import numpy as np
import pytest

from pckp_cli.flow import searching
from pckp_cli.flow.breakpoints import collect_shells, find_breakpoints, find_pit
from pckp_cli.flow.forest import LIFTED, NODE, NONE, Dual, Forest, allocate_nodes
from pckp_cli.model.graph.network import Network
from pckp_cli.model.graph.precedence import ArcList, Precedence, from_arcs
from tests.flow.invariants import BrokenInvariant, check_search

AFTER_A_RESTART = 2**61  # a search that has started over has more patience than this


@pytest.fixture(autouse=True)
def _pause_after_every_root(monkeypatch):
    monkeypatch.setattr(searching, "_SLICE", 1)


def listed(sites, block, predecessor):
    return from_arcs(sites, ArcList(block.astype(np.uint32), predecessor.astype(np.uint32)))


def arcs_with_cycles(random, sites=60):
    block = random.integers(0, sites, 2 * sites)
    predecessor = block + random.integers(-2, 9, len(block))  # most lead one way
    return listed(sites, block, predecessor.clip(0, sites - 1))


def grid(random, width=9, benches=5):
    """A section in which each cell needs the three above it, or two at a side."""
    offsets = [[width, width + 1], [width - 1, width, width + 1], [width - 1, width], []]
    bench = [0] + [1] * (width - 2) + [2]
    pattern = np.array(bench * (benches - 1) + [3] * width, np.uint32)
    start = np.cumsum([0, *map(len, offsets)]).astype(np.uint32)
    return Precedence(pattern, start, np.concatenate(offsets).astype(np.uint32), 1)


def random_network(make_graph, seed):
    """Small numbers, so that ties and arcs with no flow are common, or masses past 64 bits."""
    random = np.random.default_rng(seed)
    graph = make_graph(random)
    sites, scale = len(graph.pattern), 10**15 if seed % 4 == 3 else 1
    value, weight = random.integers(-5, 7, sites), random.integers(0, 4, sites)
    return Network(value * scale, weight * scale, graph, Fraction(seed % 3, 5))


def shells_of(network, audit=None):
    pit = find_pit(network, audit=audit)
    return collect_shells(pit, find_breakpoints(network, pit, audit=audit))


def test_a_node_is_one_cache_line():
    assert NODE.itemsize == 64
    assert allocate_nodes(3).ctypes.data % 64 == 0


@pytest.mark.parametrize("make_graph", [arcs_with_cycles, grid])
@pytest.mark.parametrize("seed", range(12))
def test_every_pause_keeps_the_invariants_and_changes_nothing(make_graph, seed, monkeypatch):
    network, prices = random_network(make_graph, seed), set()

    def audit(forest, ring, start, dual):
        check_search(forest, ring, start, dual)
        prices.add(dual)

    paused = shells_of(network, audit)
    assert len(prices) > 1  # the pit's search, and some ring's
    monkeypatch.setattr(searching, "_SLICE", 10**9)
    unpaused = shells_of(network)
    np.testing.assert_array_equal(paused.of_site, unpaused.of_site)
    np.testing.assert_array_equal(paused.flow, unpaused.flow)


@pytest.mark.parametrize("make_graph", [arcs_with_cycles, grid])
@pytest.mark.parametrize("seed", range(6))
def test_starting_over_at_any_point_keeps_the_invariants_and_the_shells(make_graph, seed):
    network, random = random_network(make_graph, seed), np.random.default_rng(seed)
    restarted = []

    def audit(forest, ring, start, dual):
        check_search(forest, ring, start, dual)
        restarted.append(ring["patience"][start] > AFTER_A_RESTART)
        if not restarted[-1] and random.random() < 0.1:
            ring["patience"][start] = 1

    np.testing.assert_array_equal(shells_of(network, audit).of_site, shells_of(network).of_site)
    assert any(restarted)


def test_a_long_chain_starts_over_by_itself(monkeypatch):
    monkeypatch.setattr(searching, "_SLICE", 200)
    sites, restarted = 600, []
    chain = listed(sites, np.arange(1, sites), np.arange(sites - 1))

    def audit(forest, ring, start, dual):
        check_search(forest, ring, start, dual)
        restarted.append(ring["patience"][start] > AFTER_A_RESTART)

    shells = shells_of(Network(np.arange(sites) - 2, np.ones(sites, np.int64), chain), audit)
    assert len(shells) == 1
    assert (restarted[0], restarted[-1]) == (False, True)


@pytest.fixture
def pauses():
    """A copy of the forest and the rings at each pause of one search for the pit."""
    copies = []

    def audit(forest, ring, start, dual):
        nodes = allocate_nodes(len(forest.nodes))
        nodes[:] = forest.nodes
        copies.append((Forest(nodes, *map(np.copy, forest[1:-1]), forest.stride), ring.copy()))

    find_pit(random_network(arcs_with_cycles, 0), audit=audit)
    return copies


def test_a_change_to_any_field_that_is_in_use_is_noticed(pauses):
    forest, ring = pauses[len(pauses) * 3 // 4]
    nodes = forest.nodes[1:]
    children = np.flatnonzero(nodes["parent"] != NONE)
    assert len(children) > 5
    places = [(forest.levels[name], range(2, 8)) for name in ("count", "first_root")]
    places += [(column, nodes["site"]) for column in (forest.label, forest.node_at)]
    places += [(nodes[name], children) for name in ("next_sibling", "previous_sibling")]
    for name in ("mass_low", "mass_high", "value", "parent", "first_child"):
        places.append((nodes[name], range(len(nodes))))
    for column, indices in places:
        for index in indices:
            check_search(forest, ring, 1, Dual(0, 1))
            column[index] ^= 1
            with pytest.raises(BrokenInvariant):
                check_search(forest, ring, 1, Dual(0, 1))
            column[index] ^= 1


def forget_arcs(forest, ring):
    forest.nodes["end_arc"] = forest.nodes["first_arc"]


def skip_arcs(forest, ring):
    forest.nodes["current_arc"] = forest.nodes["end_arc"]


def raise_every_label(forest, ring):
    forest.label[forest.label != LIFTED] += 1


def lift_strong_lone_roots(forest, ring):
    nodes = forest.nodes[1:]
    alone = (nodes["parent"] == NONE) & (nodes["first_child"] == NONE)
    forest.label[nodes["site"][alone & (nodes["value"] > 0)]] = LIFTED


def raise_strong_lone_roots(forest, ring):
    nodes = forest.nodes[1:]
    alone = (nodes["parent"] == NONE) & (nodes["first_child"] == NONE)
    forest.label[nodes["site"][alone & (nodes["value"] > 0)]] = 9


def resume_too_low(forest, ring):
    ring["highest"] = 2


@pytest.mark.parametrize(
    ("corrupt", "fault"),
    [
        (forget_arcs, "an arc that does not exist"),
        (skip_arcs, "passed over a merger arc"),
        (raise_every_label, "a weak root above the lowest label"),
        (lift_strong_lone_roots, "needs a weak node"),
        (raise_strong_lone_roots, "more than one label down"),
        (resume_too_low, "above where the search resumes"),
    ],
)
def test_a_broken_rule_is_named(pauses, corrupt, fault):
    faults = []
    for forest, ring in pauses:
        corrupt(forest, ring)
        try:
            check_search(forest, ring, 1, Dual(0, 1))
        except BrokenInvariant as error:
            faults.append(str(error))
    assert any(fault in each for each in faults)


def test_masses_are_checked_at_the_given_price(pauses):
    with pytest.raises(BrokenInvariant, match="not its subtree's worth"):
        check_search(*pauses[0], 1, Dual(1, 1))
