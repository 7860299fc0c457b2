"""Best closures of parts of one graph, each at a cost that goes by its own size."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from pckp_cli.flow.forest import LIFTED, NONE
from pckp_cli.flow.presolve import singleton_forest
from pckp_cli.flow.searching import Report, search_whole
from pckp_cli.model.graph.network import Flow
from pckp_cli.model.graph.precedence import Precedence
from pckp_cli.model.numerics.arrays import Array, Flags, Ints


class Solved(NamedTuple):
    is_mined: Flags  # for each of the part's sites
    nodes: Array  # of its forest

    def flow(self, kept: Flags) -> Flow:
        """Of the kept sites, which are the mined ones, the others or all."""
        nodes = self.nodes
        mass, parent = nodes["mass_low"][1:], nodes["parent"][1:]  # at λ = 0 it fits 64 bits
        own = np.flatnonzero(kept & (parent != NONE) & (mass != 0))
        mass, child, parent = mass[own], nodes["site"][own + 1], nodes["site"][parent[own]]
        ends = np.where(mass > 0, child, parent), np.where(mass > 0, parent, child)
        return Flow(*ends, np.abs(mass).astype(np.float64))


class Parts:
    """For one thread at a time."""

    def __init__(self, graph: Precedence) -> None:
        self._graph = graph
        self._by_site = np.zeros((2, len(graph.pattern)), np.uint32)

    def solve(self, sites: Array, value: Ints, report: Report) -> Solved:
        """The smallest best closure of these sites, if all others are mined already.

        Their absolute values sum to under 2^62. It is quickest if the likeliest come last.
        """
        forest = singleton_forest(self._graph, sites, value, np.zeros_like(value), self._by_site)
        try:
            search_whole(forest, Fraction(0), report)
            return Solved(forest.label[sites] == LIFTED, forest.nodes)
        finally:
            forest.label[sites] = 0
