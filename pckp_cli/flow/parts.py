"""This module solves closure problems on parts of one graph, in time that follows a part's size."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from pckp_cli.flow.forest import LIFTED, NONE
from pckp_cli.flow.presolve import new_forest
from pckp_cli.flow.searching import Report, search_whole
from pckp_cli.model.graph.network import Flow
from pckp_cli.model.graph.precedence import Precedence
from pckp_cli.model.numerics.arrays import Array, Flags, Ints


class Solved(NamedTuple):
    """This is the maximum closure of one part, with the forest that holds its flow."""

    is_mined: Flags  # for each of the part's sites
    nodes: Array  # of its forest

    def flow(self, kept: Flags) -> Flow:
        """Return the flow among the `kept` sites, which are the mined, the unmined or all."""
        nodes = self.nodes
        mass, parent = nodes["mass_low"][1:], nodes["parent"][1:]  # at λ = 0 it fits 64 bits
        own = np.flatnonzero(kept & (parent != NONE) & (mass != 0))
        mass, child, parent = mass[own], nodes["site"][own + 1], nodes["site"][parent[own]]
        ends = np.where(mass > 0, child, parent), np.where(mass > 0, parent, child)
        return Flow(*ends, np.abs(mass).astype(np.float64))


class Parts:
    """This solver reuses its arrays from part to part, so only one thread at a time may call it."""

    def __init__(self, graph: Precedence) -> None:
        self._graph = graph
        self._by_site = np.zeros((2, len(graph.pattern)), np.uint32)

    def solve(self, sites: Array, value: Ints, report: Report) -> Solved:
        """Find the smallest maximum closure of `sites`, taking all other sites as mined already.

        The absolute values must sum to under 2^62. The search is quickest if the sites that are
        likeliest to be mined come last.
        """
        forest = new_forest(self._graph, sites, value, np.zeros_like(value), self._by_site)
        try:
            search_whole(forest, Fraction(0), report)
            return Solved(forest.label[sites] == LIFTED, forest.nodes)
        finally:
            forest.label[sites] = 0
