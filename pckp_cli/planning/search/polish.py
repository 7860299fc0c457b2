"""Clear away what annealing leaves that earns nothing."""

from dataclasses import replace

import numpy as np

from pckp_cli.planning.problem.instance import Candidate, Problem
from pckp_cli.planning.search.construction import with_waste_postponed


def polished(problem: Problem, best: Candidate, keeps_periods: bool = False) -> Candidate:
    steps = [_without_dead_stock, _without_losing_feed]
    if not keeps_periods:
        steps.append(_without_specks)
    for tidy in steps:
        candidate = tidy(problem, best)
        value = problem.value_of(*best)
        if problem.value_of(*candidate) >= value - 1e-12 * abs(value):
            best = candidate
    return best


def _without_dead_stock(problem: Problem, best: Candidate) -> Candidate:
    """What reaches a pile after the last reclaiming goes to waste, which costs the same."""
    (plan, routing), parcels = best, problem.parcels
    if parcels is None or routing is None:
        return best
    destination, period = routing.destination.copy(), plan[parcels.node]
    last = np.array([np.flatnonzero(share).max(initial=0) for share in routing.share.T])
    piled = np.flatnonzero((destination >= parcels.first_pile) & parcels.allowed[:, 0])
    destination[piled[period[piled] >= last[parcels.pile_of(piled, destination[piled])]]] = 0
    return Candidate(plan, routing._replace(destination=destination))


def _without_losing_feed(problem: Problem, best: Candidate) -> Candidate:
    """What would cost less on the dump goes there, unless a limit needs it.

    Annealing leaves slivers whose loss is under its last temperature.
    """
    (plan, routing), parcels = best, problem.parcels
    if parcels is None or routing is None or problem.row_of is not None:
        return best
    destination, period = routing.destination.copy(), plan[parcels.node]
    is_fed = (destination < parcels.first_pile) & (period < problem.periods) & parcels.allowed[:, 0]
    change = parcels.amounts[:, 0] - parcels.amounts[np.arange(len(period)), destination]
    used = problem.fixed(routing).used(plan) + problem.from_piles(plan, routing)[:, 1:]
    own = parcels.quantities[:, 1:] - 1
    for parcel in np.flatnonzero(is_fed & (change[:, 0] > 0)):
        cells = period[parcel], own[parcels.simulation[parcel]]
        before, after = used[cells], used[cells] + change[parcel, 1:]
        lower, upper = np.fmin(problem.lower[cells], before), np.fmax(problem.upper[cells], before)
        if ((lower <= after) & (after <= upper)).all():
            used[cells], destination[parcel] = after, 0
    return Candidate(plan, routing._replace(destination=destination))


def _without_specks(problem: Problem, best: Candidate) -> Candidate:
    """Rock that costs is mined as late as it can be. What goes to a pile stays, and mixes alike."""
    plan, routing = best
    fixed = problem.fixed(routing)
    value = fixed.value.copy()
    if (parcels := problem.parcels) and routing:
        value[parcels.node[routing.destination >= parcels.first_pile]] = 1
    reclaimed = np.rint(problem.from_piles(plan, routing)[:, 1:]).astype(np.int64)
    from_pit = replace(fixed, value=value).with_less_room(reclaimed).widened_to(fixed.used(plan))
    return Candidate(with_waste_postponed(from_pit, plan), routing)
