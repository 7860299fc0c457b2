"""Tighten the LP bound by early start: no block is mined until the capacities can hold its cone.

That is the first step of branch and bound, and unlike the other steps it has a short proof. Each
early period's LP is solved again without those blocks, which gives that period a dual and a flow of
its own.
"""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from pckp_cli.flow.breakpoints import collect_shells, find_breakpoints, find_pit
from pckp_cli.lp.periods import PeriodsLp
from pckp_cli.model.graph.network import Flow, Shells
from pckp_cli.model.graph.precedence import count_arcs
from pckp_cli.model.numerics.arrays import Flags, Ints
from pckp_cli.model.schedule.bound_proof import BoundFlow, BoundProof, TooDeep
from pckp_cli.model.schedule.limits import NO_LIMIT
from pckp_cli.planning.bounds.active_set import ActiveSet
from pckp_cli.planning.bounds.branch_and_bound import Branch, Knapsack
from pckp_cli.planning.bounds.certificate import of_sites
from pckp_cli.planning.bounds.surrogate import Surrogate
from pckp_cli.planning.budget import Budget
from pckp_cli.planning.problem.cones import cone_totals
from pckp_cli.planning.problem.dag import ABOVE, BELOW, spread
from pckp_cli.planning.problem.instance import Problem

_MARGIN = 1 + 1e-9  # on what is compared in floats
_MIN_GAIN = 1e-6  # of the bound
_MAX_CHECKED_ARCS = 5e8  # that the checker may have to follow, cone by cone


class _Period(NamedTuple):
    """The LP of all that is mined by the end of one period."""

    shells: Shells
    nodes: Ints  # that they are of
    dual: float  # of the weight
    value: float


def with_early_start(
    lp: PeriodsLp, active: ActiveSet, surrogate: Surrogate, resources: Ints, budget: Budget
) -> PeriodsLp:
    """Return the LP with the tighter bound and its proof, or unchanged if that gains nothing.

    `resources` are the numbers of the surrogate's capacities in the active set's problem.
    """
    problem, sites = active.problem, active.sites.site_of_node()
    if problem.simulations > 1 or lp.proof is None:
        return lp
    duals, periods, cones = np.zeros(problem.upper.shape), [], [TooDeep.none()]
    everything, plain, is_early = np.arange(problem.nodes), None, True
    # A proof prices each limit as it is stated, not what whole blocks can use of it.
    stated = active.resources.fractional_limits()[1][:, resources].cumsum(axis=0)
    has_cones = np.array([active.resources.limits[each].supports_cuts for each in resources])
    for period, drop in enumerate(problem.objective.drop[:, 0]):
        if not budget.left:
            return lp
        weight, whole_room, share = surrogate.combined(0, period)
        whole = Knapsack(problem.dag, problem.value[:, 0].copy(), weight, whole_room)
        room = Fraction(stated[period] @ share)
        if room >= int(weight.sum()):  # then any shells will do
            room = Fraction(NO_LIMIT)
        if plain is None or (room < NO_LIMIT and not np.array_equal(weight, plain[0])):
            plain = weight, _shells_with_flow(whole)
        own = _read(plain[1], everything, room)
        if is_early:
            so_far = surrogate.room(0, period)[has_cones]
            is_deep, edges = _too_deep(problem, resources[has_cones], so_far, period)
            in_pit = (own.shells.of_site > 0) & (
                own.shells.of_site <= own.shells.read_at(room)[0] + 1
            )
            if is_early := bool((is_deep & in_pit).any()):
                cones.append(edges._replace(site=sites[edges.site]))
                rest = Branch.of(whole).fixing(is_deep, BELOW)
                own = _read(_shells_with_flow(rest.left), rest.nodes, room)
        if len(cones) == 1:
            return lp
        duals[: period + 1, resources] += drop * own.dual * share
        periods.append(own)
    bound = float(problem.objective.drop[:, 0] @ [own.value for own in periods])
    if bound >= lp.npv - _MIN_GAIN * abs(lp.npv):
        return lp
    outside = lp.proof.flow.among(~active.chosen[lp.proof.flow.node])
    flow = BoundFlow.joined([outside, *_flows(active, periods, sites)])
    too_deep = TooDeep(*map(np.concatenate, zip(*cones, strict=True)))
    return lp._replace(
        cut=bound, proof=BoundProof(*active.resources.stated_duals(duals), flow, too_deep)
    )


def _shells_with_flow(knapsack: Knapsack) -> Shells:
    network = knapsack.network
    pit = find_pit(network)
    return collect_shells(pit, find_breakpoints(network, pit))


def _read(shells: Shells, nodes: Ints, room: Fraction) -> _Period:
    """Read the curve of the shells at a capacity."""
    whole, value = shells.read_at(room)
    dual = shells.value[whole] / shells.weight[whole] if whole < len(shells) else 0.0
    return _Period(shells, nodes, float(dual), float(value))


def _too_deep(problem: Problem, resources: Ints, room: Ints, period: int) -> tuple[Flags, TooDeep]:
    """Mark the nodes whose cones are over the room. Also list the highest ones, for the proof."""
    dag = problem.dag
    arcs = count_arcs(dag.towards(ABOVE), np.arange(dag.nodes))
    limit, work = np.full(dag.nodes, -1), np.zeros(dag.nodes)
    for resource, upper in zip(resources, room * _MARGIN, strict=True):
        use = problem.use[:, resource]
        is_over = cone_totals(dag, ABOVE, use, upper) > upper
        limit[is_over], work[is_over] = resource, arcs * upper / use.sum()
    is_deep = limit >= 0
    spread(dag, is_deep, BELOW)
    is_edge = is_deep.copy()
    for block, predecessor in dag.arcs_in_batches():
        is_edge[block[is_deep[predecessor]]] = False
    if work[is_edge].sum() > _MAX_CHECKED_ARCS:
        return np.zeros_like(is_deep), TooDeep.none()
    nodes = np.flatnonzero(is_edge)
    return is_deep, TooDeep(nodes, np.full(len(nodes), period), limit[nodes])


def _flows(active: ActiveSet, periods: list[_Period], sites: Ints) -> list[BoundFlow]:
    """State each period's flow for the proof. Last periods with the same shells share one."""
    step = float(active.resources.value_step)
    flows: list[BoundFlow] = []
    for period, (drop, own) in enumerate(
        zip(active.problem.objective.drop[:, 0], periods, strict=True)
    ):
        block, predecessor, amount = own.shells.flow
        flow = Flow(sites[own.nodes[block]], sites[own.nodes[predecessor]], amount)
        if all(later.shells is own.shells for later in periods[period:]):
            return [*flows, of_sites(flow, step, period)]
        if drop > 0:
            flows.append(of_sites(flow, step * drop, period, is_onward=False))
    return flows
