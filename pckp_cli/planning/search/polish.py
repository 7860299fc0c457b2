"""Remove from a plan what earns nothing, which annealing leaves at its last temperature."""

import numpy as np

from pckp_cli.planning.problem.instance import Candidate, Plan, Problem
from pckp_cli.planning.search.construction import with_waste_postponed


def polished(problem: Problem, best: Candidate, keeps_periods: bool = False) -> Candidate:
    """Apply each clean-up that keeps the plan feasible and loses no value."""
    steps = [_without_dead_stock, _without_losing_feed]
    if not keeps_periods:
        steps.append(_with_waste_last)
    for tidy in steps:
        candidate = tidy(problem, best)
        value = problem.value_of(*best)
        if problem.value_of(*candidate) >= value - 1e-12 * abs(value):
            best = candidate
    return best


def _without_dead_stock(problem: Problem, best: Candidate) -> Candidate:
    """Send to waste what reaches a pile after its last reclaiming, which costs the same."""
    (plan, routing), parcels = best, problem.parcels
    if parcels is None or routing is None:
        return best
    destination, period = routing.destination.copy(), plan[parcels.node]
    last = np.array([np.flatnonzero(share).max(initial=0) for share in routing.share.T])
    piled = np.flatnonzero((destination >= parcels.first_pile) & parcels.allowed[:, 0])
    destination[piled[period[piled] >= last[parcels.pile_of(piled, destination[piled])]]] = 0
    return Candidate(plan, routing._replace(destination=destination))


def _without_losing_feed(problem: Problem, best: Candidate) -> Candidate:
    """Send to waste the feed that would cost less there, unless a limit needs it."""
    (plan, routing), parcels = best, problem.parcels
    if parcels is None or routing is None:
        return best
    destination, period = routing.destination.copy(), plan[parcels.node]
    is_fed = (destination < parcels.first_pile) & (period < problem.periods) & parcels.allowed[:, 0]
    change = parcels.amounts[:, 0] - parcels.amounts[np.arange(len(period)), destination]
    used = problem.fixed(routing).used(plan) + problem.from_piles(plan, routing)[1]
    rows, used = problem.rows[:, parcels.resources], used.ravel()
    gain, change = np.hsplit(change, [parcels.priced])
    gain = (gain * problem.objective.price[period.clip(max=problem.periods - 1)]).sum(axis=1)
    for parcel in np.flatnonzero(is_fed & (gain > 0)):
        own = rows[period[parcel], parcels.simulation[parcel]]
        before, after = used[own], used[own] + change[parcel]
        lower = np.fmin(problem.lower.flat[own], before)
        upper = np.fmax(problem.upper.flat[own], before)
        if ((lower <= after) & (after <= upper)).all():
            used[own], destination[parcel] = after, 0
    return Candidate(plan, routing._replace(destination=destination))


def _with_waste_last(problem: Problem, best: Candidate) -> Candidate:
    """Mine waste as late as it can be. Nodes that feed a pile stay, so that it mixes the same."""
    plan, routing = best
    fixed = problem.fixed(routing)
    is_waste = problem.objective.gains_by_waiting(fixed.value)
    if (parcels := problem.parcels) and routing:
        is_waste[parcels.node[routing.destination >= parcels.first_pile]] = False
    reclaimed = np.rint(problem.from_piles(plan, routing)[1]).astype(np.int64)
    from_pit = fixed.with_less_room(reclaimed).widened_to(fixed.used(plan))
    return Candidate(with_waste_postponed(from_pit, plan, is_waste), routing)


def without_losing_end(problem: Problem, plan: Plan) -> Plan:
    """Stop the plan where it has earned the most. Under a blend, no single shift may do that."""
    earned = (problem.totals(plan, problem.value) * problem.objective.weight).sum(axis=1)
    end = np.append(0.0, earned.cumsum()).argmax()
    return np.where(plan < end, plan, problem.periods).astype(np.int32)
