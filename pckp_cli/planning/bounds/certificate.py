"""State the LP's duals and flow in the mine's own sites and units, for the checker of bounds."""

import numpy as np

from pckp_cli.model.graph.network import Flow
from pckp_cli.model.mine import Mine
from pckp_cli.model.numerics.arrays import Floats, Ints
from pckp_cli.model.schedule.bound_proof import BoundFlow, BoundProof, Hourglasses
from pckp_cli.model.schedule.horizon import Horizon
from pckp_cli.model.schedule.limits import Limit
from pckp_cli.planning.bounds.bz.algorithm import Relaxation
from pckp_cli.planning.bounds.bz.hourglass_cuts import Cuts
from pckp_cli.planning.problem.constraints import Resources


def proof_of_lp(resources: Resources, lp: Relaxation, named: Ints, outside: Flow) -> BoundProof:
    """State the proof of a decomposition's bound.

    `named` has the number by which a proof calls each node. `outside` is the flow on the sites that
    are not in the active set.
    """
    step, nodes = float(resources.value_step), max(len(named), 1)
    (period, node), (needed_in, needs) = (
        np.divmod(ends.astype(np.int32), np.int32(nodes)) for ends in lp.flow[:2]
    )
    own = np.flatnonzero(node != needs)  # the checker finds each node's best period itself
    is_lagged, is_onward = needed_in[own] < period[own], np.zeros(len(own), np.bool_)
    ends = named[node[own]], named[needs[own]], period[own].astype(np.int16)
    inside = BoundFlow(*ends, is_lagged, is_onward, lp.flow.amount[own] * step)
    flow = BoundFlow.joined([inside, of_sites(outside, step)])
    cuts = _stated_cuts(resources, lp.cuts, named) if lp.cuts else None
    return BoundProof(*resources.stated_duals(lp.duals), flow, cuts=cuts)


def _stated_cuts(resources: Resources, cuts: Cuts, named: Ints) -> Hourglasses | None:
    """State the cuts that have a dual, and the zones that they count."""
    if not (priced := [cut for cut in cuts.each if cut.dual]):
        return None
    waist, first, last, resource, counts, dual, _ = map(np.array, zip(*priced, strict=True))
    step, is_counted = resources.value_step, counts.sum(axis=0) > 0
    dual *= [float(step / resources.limits[each].amounts.step) for each in resource]
    (cut, zone), number = np.nonzero(counts), is_counted.cumsum() - 1
    is_above = cuts.zones.above[waist[cut], cuts.zones.panel[zone]]
    nodes = np.flatnonzero(is_counted[cuts.zones.of_node])
    terms, sites = (cut, number[zone], is_above), (named[nodes], number[cuts.zones.of_node[nodes]])
    return Hourglasses(waist, first, last, resource, dual, *terms, *sites)


def proof_by_one_limit(
    mine: Mine, horizon: Horizon, priced: tuple[Limit, Floats] | None, flow: Flow
) -> BoundProof:
    """State the proof from one limit's duals and shells, or with none from the ultimate pit."""
    step, scenarios, side = (
        horizon.value_step(mine),
        len(horizon.scenarios(mine)),
        horizon.side_limits,
    )
    duals = np.zeros((scenarios, len(horizon.linear), horizon.periods))
    if priced:
        limit, own = priced
        duals[0, horizon.linear.index(limit)] = own * float(scenarios * step / limit.amounts.step)
    return BoundProof(duals, np.zeros(len(side.lower) if side else 0), of_sites(flow, float(step)))


def of_sites(flow: Flow, scale: float, period: int = 0, is_onward: bool = True) -> BoundFlow:
    """State a flow between sites, for one period or from that period onward."""
    count = len(flow.amount)
    return BoundFlow(
        node=flow.block.astype(np.int64),
        needs=flow.predecessor.astype(np.int64),
        period=np.full(count, period, np.int16),
        is_lagged=np.zeros(count, np.bool_),
        is_onward=np.full(count, is_onward),
        amount=flow.amount * scale,
    )
