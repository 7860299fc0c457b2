"""Turn a mine's sites into a problem's nodes, and a plan of the nodes back into one of the sites.

Sites that need each other become one node. Air with only air above it is left out, since it needs
no search: it goes with the first rock that needs it.
"""

import numpy as np

from pckp_cli.model.graph.precedence import Precedence
from pckp_cli.model.numerics.arrays import Array, Flags, Floats, Ints
from pckp_cli.planning.problem.dag import (
    BELOW,
    OUTSIDE,
    Dag,
    condense,
    pull_forward,
    put_off,
    spread,
)
from pckp_cli.planning.problem.instance import Plan
from pckp_cli.planning.problem.model import sums
from pckp_cli.planning.problem.parcels import Parcels


class Presolved:
    """The `dag`, `value`, `use` and `parcels` of a problem on the `chosen` sites of a graph."""

    def __init__(
        self,
        graph: Precedence,
        chosen: Flags,  # a closure of the graph
        value: list[Ints],  # by priced quantity
        uses: list[Ints],
        parcels: Parcels | None = None,  # whose nodes are sites
        is_block: Flags | None = None,  # by site; without it, a site with no amounts is air
        nodes: tuple[Dag, Array] | None = None,  # ready-made nodes, with the node of each site
    ) -> None:
        traits = [*value, *uses]
        if parcels:
            traits.append(sums(parcels.node, parcels.amounts[..., 0].sum(axis=1), len(chosen)))
        self._whole, self._node = nodes or condense(graph, chosen, traits)
        self._sites = np.flatnonzero(chosen)
        amounts = np.column_stack([each[self._sites] for each in (*value, *uses)])
        totals = sums(self._node[self._sites], amounts, self._whole.nodes)
        self._is_rock = np.asarray(totals.any(axis=1) | (nodes is not None))
        if is_block is not None:
            self._is_rock[:] = False
            self._is_rock[self._node[chosen & is_block]] = True
            chosen = chosen & is_block
        numbers = np.zeros(0, np.int64)
        if parcels:
            numbers = np.flatnonzero(chosen[parcels.node])
            self._is_rock[self._node[parcels.node[numbers]]] = True
        self._kept = self._is_rock.copy()
        spread(self._whole, self._kept, BELOW)
        self.dag = self._whole if self._kept.all() else self._whole.among(self._kept)
        self.value, self.use = (each.copy() for each in np.hsplit(totals[self._kept], [len(value)]))
        if (
            parcels
        ):  # A node's parcels are sorted by value, so that the order of rows does not tell.
            node = self.node_of_site()[parcels.node[numbers]]
            values = parcels.amounts[numbers, :, 0].T
            order = np.lexsort((*values, parcels.simulation[numbers], node))
            numbers = numbers[order]
            parcels = parcels.among(numbers, node[order])
        self.parcels = parcels
        self.parcel_numbers = numbers  # each parcel's place among those that were given

    def by_node(self, of_site: Array) -> Array:
        """Return each node's entry, which all of its sites must share."""
        of_node = np.zeros(self._whole.nodes, of_site.dtype)
        of_node[self._node[self._sites]] = of_site[self._sites]
        return of_node[self._kept]

    def latest_by_node(self, rank: Floats) -> Floats:
        """Return the highest rank among each node's sites and all the sites that it needs."""
        of_node = np.zeros(self._whole.nodes)
        np.maximum.at(of_node, self._node[self._sites], rank[self._sites])
        of_node[~self._is_rock] = 0.0
        put_off(self._whole, of_node)
        return of_node[self._kept]

    def node_of_site(self) -> Array:
        """Return each site's node, or OUTSIDE."""
        place = np.append(np.where(self._kept, np.cumsum(self._kept) - 1, OUTSIDE), OUTSIDE)
        return np.asarray(place[self._node])

    def site_of_node(self) -> Ints:
        """Return one site of each node."""
        return np.asarray(self.by_node(np.arange(len(self._node))), np.int64)

    def by_site(self, plan: Plan, periods: int) -> Array:
        """Return each site's period from 1, or 0 if the plan leaves it."""
        whole = np.full(self._whole.nodes, periods, np.int32)
        whole[self._kept] = plan
        whole[~self._is_rock] = periods
        pull_forward(self._whole, whole)
        return np.asarray((np.append(whole, periods)[self._node] + 1) % (periods + 1), np.uint32)


def renumbered(group: Array) -> Array:
    """Number the groups from 1 with no gaps. Group 0, which is not mined, stays 0."""
    used = np.bincount(np.append(group, 0)) > 0
    return np.asarray((np.cumsum(used) - 1).astype(np.uint32)[group])
