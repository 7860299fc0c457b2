"""The LP of a schedule that follows pushbacks. It holds however a bench is cut between periods.

Each panel gets one more node, which stands for its being finished. That node needs all the panel's
blocks, and the blocks of the next panel need it. In a period whose sinking rate is N benches, a
block needs the panel N benches above it to be finished a period sooner. The limit on active
pushbacks and the rule that they are continuous are not arcs, and are left out.
"""

from dataclasses import replace

import numpy as np

from pckp_cli.model.graph.precedence import ArcList, Precedence, as_offsets, list_arcs
from pckp_cli.model.graph.reach import needing
from pckp_cli.model.numerics.arrays import Array, Flags, Floats, Ints
from pckp_cli.planning.benches.panels import NO_PANEL, Panels
from pckp_cli.planning.formulation.partition import Lagged
from pckp_cli.planning.formulation.time_indexed import TimeIndexed
from pckp_cli.planning.problem.instance import Problem
from pckp_cli.planning.problem.model import Windows


def kept_nodes(panels: Panels) -> Flags:
    """Mark the nodes that the LP has: the blocks of the panels, and the air between them."""
    return np.asarray((panels.of_node != NO_PANEL) | ~panels.layout.is_block)


def names_of_nodes(panels: Panels, site_of_node: Ints) -> Ints:
    """Return the number by which a proof calls each node of `by_benches`."""
    return np.append(site_of_node[kept_nodes(panels)], -1 - np.arange(len(panels)))


def by_benches(whole: Problem, panels: Panels, lower: Floats, upper: Floats) -> TimeIndexed:
    """State the LP, under limits that are not rounded to integers."""
    assert whole.windows is None, "a schedule by bench takes no windows"
    kept = kept_nodes(panels)
    place, nodes = np.cumsum(kept, dtype=np.int32) - 1, int(kept.sum())
    members, panel = place[panels.members], panels.of_node[panels.members]

    def waiting_for(awaited: Array) -> ArcList:
        """Return the arcs from each panel's blocks to the panel that it waits for, if any."""
        waits = awaited[panel] != NO_PANEL
        return ArcList(members[waits], nodes + awaited[panel[waits]])

    pushback = np.append(panels.pushback, -1).astype(np.int32)[panels.of_node]
    slopes = []
    for block, predecessor in whole.dag.arcs_in_batches():
        is_implied = (pushback[block] == pushback[predecessor]) & (pushback[block] >= 0)
        counts = kept[block] & kept[predecessor] & ~is_implied
        slopes.append(ArcList(place[block[counts]], place[predecessor[counts]]))
    waits = waiting_for(panels.above(1)), waiting_for(panels.ahead())
    parts = *slopes, ArcList(nodes + panel, members), *waits
    arcs = ArcList(*map(np.concatenate, zip(*parts, strict=True)))

    parcels = whole.parcels
    if parcels:
        numbers = np.flatnonzero(kept[parcels.node])
        parcels = parcels.among(numbers, place[parcels.node[numbers]])
    needs = as_offsets(nodes + len(panels), arcs)
    value, use = (
        np.pad(each[kept], [(0, len(panels)), (0, 0)]) for each in (whole.value, whole.use)
    )
    model = TimeIndexed.of(whole, (lower, upper))
    sinking = panels.rules.sinking(model.lagged_periods)
    lagged = [
        Lagged(waiting_for(panels.above(rate)), np.flatnonzero(sinking == rate))
        for rate in np.unique(sinking).tolist()
    ]
    lagged = [each for each in lagged if len(each.arcs.block)]
    earliest = _earliest_by_lags(needs, lagged, len(value), model.lagged_periods)
    return replace(
        model,
        value=value.astype(np.float64),
        use=use.astype(np.float64),
        parcels=parcels,
        windows=Windows(earliest, np.full(len(value), whole.periods, np.int32)),
        needs=needs,
        needed=None,
        lagged=lagged,
    )


def _earliest_by_lags(needs: Precedence, lagged: list[Lagged], nodes: int, periods: int) -> Array:
    """Give each node the earliest period that the chains of lagged arcs above it allow."""
    arcs, earliest = list_arcs(needs, np.arange(nodes)), np.zeros(nodes, np.int32)
    for period in range(periods):
        must_wait = np.zeros(nodes, np.bool_)
        for (block, predecessor), own in lagged:
            must_wait[block[earliest[predecessor] >= period]] |= period in own
        if not must_wait.any():
            break
        earliest += needing(arcs, must_wait)
    return earliest
