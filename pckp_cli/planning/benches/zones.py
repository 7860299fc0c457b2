"""Prepare the hourglass cuts of a schedule by bench: its zones, and the order of its panels."""

import numpy as np

from pckp_cli.model.numerics.arrays import Flags
from pckp_cli.model.numerics.grouping import groups
from pckp_cli.planning.benches.panels import NO_PANEL, Panels
from pckp_cli.planning.benches.relaxation import kept_nodes
from pckp_cli.planning.bounds.active_set import ActiveSet
from pckp_cli.planning.bounds.bz.hourglass_cuts import Zones
from pckp_cli.planning.formulation.time_indexed import TimeIndexed
from pckp_cli.planning.problem.dag import Dag
from pckp_cli.planning.problem.parcels import kinds_of


def zones_of(active: ActiveSet, panels: Panels, model: TimeIndexed) -> Zones | None:
    """Group the nodes of the LP by bench into zones. Return None if there is nothing to cut."""
    resources, kept = active.resources, kept_nodes(panels)
    capacities = [
        resource
        for resource, limit in enumerate(resources.limits[: len(resources.horizon.linear)])
        if limit.supports_cuts and np.isfinite(model.upper[:, resource]).any()
    ]
    if resources.simulations > 1 or not (capacities and len(panels)):
        return None
    node = resources.mine.by_row(active.sites.node_of_site())
    max_use = np.zeros(model.use.shape)
    for resource in capacities:
        of_row = resources.limits[resource].amounts.at_most()
        of_node = np.bincount(node[node >= 0], of_row[node >= 0], len(kept))
        max_use[: -len(panels), resource] = of_node[kept]
    panel = np.append(panels.of_node[kept], np.full(len(panels), NO_PANEL))
    kind = np.full(len(panel), -1)
    if model.parcels:
        kind[model.parcels.node] = kinds_of(model.parcels, model.objective)
    of_node, leader = groups(panel, kind, *(model.use[:, capacities] > 0).T)
    sides = _above_and_below(panels, active.problem.dag)
    return Zones(of_node, panel[leader], max_use, capacities, *sides)


def _above_and_below(panels: Panels, dag: Dag) -> tuple[Flags, Flags]:
    """Mark [panel, other] if the other is finished when the panel is, and if it waits for that."""
    count, before = len(panels), np.append(panels.above(1), NO_PANEL)
    to_begin, to_end = np.zeros((2, count + 1, count + 1), np.bool_)  # what must be finished
    to_begin[np.arange(count), before[:-1]] = to_begin[np.arange(count), panels.ahead()] = True
    for block, predecessor in dag.arcs_in_batches():
        to_end[panels.of_node[block], before[panels.of_node[predecessor]]] = True
    to_end |= to_begin | np.eye(count + 1, dtype=np.bool_)
    to_begin[:, NO_PANEL] = to_end[:, NO_PANEL] = False
    for panel in range(count):
        to_begin[panel] = to_end[to_begin[panel]].any(axis=0)
        to_end[panel] = to_end[to_end[panel]].any(axis=0)
    return to_end[:count], to_begin.T[:count]
