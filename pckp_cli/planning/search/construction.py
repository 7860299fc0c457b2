"""Construct a first plan: take nodes in the LP's order, each in the first period with room for it.

Where the LP gives a large group of nodes one rank, it does not say where to begin, and mining the
group bench by bench reaches no ore. So each period first takes the best of some cones in that
group.

Filling every period leaves the last ones short of their lower limits, so rock is then held back for
them. That delays ore, and may not be enough. In a second try each period first takes cones that
meet its lower limits, from outside the LP's pit if it must. The better plan is kept.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pckp_cli.model.numerics.arrays import Array, Flags, Floats, Ints
from pckp_cli.model.schedule.limits import NO_LIMIT
from pckp_cli.planning.parameters import Construction
from pckp_cli.planning.problem.dag import ABOVE, BELOW, Dag, arcs_from, neighbour
from pckp_cli.planning.problem.instance import Plan, Problem
from pckp_cli.planning.problem.parcels import Routing
from pckp_cli.planning.problem.routes import best_routes
from pckp_cli.runtime.jit import kernel, signed, step


class _Cones(NamedTuple):
    """The plan under construction, and the kernels' working space."""

    dag: Dag
    value: Floats  # by node, at mean prices
    use: Ints
    earliest: Array
    latest: Array
    plan: Plan
    unmined: int
    seen: Array  # all False between calls
    members: Array
    need: Ints  # what the last cone uses
    spare: Ints  # how far the period is over its lower limits, or NO_LIMIT if they are not minded


@dataclass(frozen=True)
class Constructor:
    """Builds plans for problems that have no parcels, in the order of a *rank*.

    No node's rank is lower than that of a node which it needs. A node of infinite rank is mined
    only to meet a lower limit or a window.
    """

    parameters: Construction
    random: np.random.Generator

    def first_plans(self, problem: Problem, rank: Floats) -> list[Plan]:
        """Return the plan that mines the least, one in plain rank order, and one with cones."""
        return [problem.latest, self.plan(problem, rank, by_cones=False), self.plan(problem, rank)]

    def plan(self, problem: Problem, rank: Floats, by_cones: bool = True) -> Plan:
        """Fill the periods, which open a group of one rank `by_cones` or else bench by bench."""
        tries = self.parameters.cone_tries if by_cones else 0
        order, plans = lp_order(rank), []
        is_waste = problem.objective.gains_by_waiting(problem.value)
        for needs_first in (False, True):
            cones = _no_cones(problem, np.full(problem.nodes, problem.periods, np.int32))
            self._fill_periods(problem, cones, order.copy(), rank, tries, needs_first)
            used = problem.totals(cones.plan, problem.use)
            if is_short := (used < problem.lower).any():
                latest_first = in_sequence(cones.plan, order)[::-1].copy()
                _hold_back(
                    cones, latest_first, used, problem.lower, problem.upper, self._reach(problem)
                )
            _postpone_waste(cones, is_waste, used, problem.lower, problem.upper)
            if not (is_short or needs_first):
                return cones.plan
            plans.append(cones.plan)
        return max(plans, key=problem.value_of)

    def _reach(self, problem: Problem) -> int:
        """Return how many nodes a period may try in vain."""
        return max(self.parameters.fill_work, problem.nodes) // problem.periods

    def _fill_periods(
        self,
        problem: Problem,
        cones: _Cones,
        waiting: Array,  # the nodes in rank order, which this uses up
        rank: Floats,
        tries: int,
        needs_first: bool,
    ) -> None:
        unwanted = int(np.isinf(rank).sum())  # They come last.
        cone_work = self.parameters.cone_work // problem.periods
        for period in range(problem.periods):
            taken = np.zeros(problem.use.shape[1], np.int64)
            if problem.windows:
                is_due = (problem.latest == period) & (cones.plan == cones.unmined)
                cones.plan[is_due], taken = period, problem.use[is_due].sum(axis=0)
            room = problem.upper[period] - taken
            if needs_first:
                cones.spare[:] = taken - problem.lower[period]
                _meet_needs(cones, waiting, period, room, cone_work)
            wanted = waiting[: len(waiting) - unwanted]
            fitting = _count_fitting(cones, wanted, room)
            near = wanted[: fitting + self._reach(problem)]
            if fitting < len(wanted):
                ranks = rank[near]
                _fill(cones, near[ranks < ranks[fitting]], period, room)
                group = near[ranks == ranks[fitting]]
                apexes = self.random.permutation(group[cones.value[group] > 0])[:tries]
                _take_best_cone(cones, apexes, period, room, cone_work)
            _fill(cones, near, period, room)
            passed_over = near[cones.plan[near] == cones.unmined]
            waiting = waiting[len(near) - len(passed_over) :]
            waiting[: len(passed_over)] = passed_over


def first_routing(problem: Problem, rank: Array, duals: Floats, piling: bool) -> Routing | None:
    """Send each parcel to its best destination at the duals, in the period that its rank gives.

    Stockpiles are used only if `piling`, and are emptied in the last period.
    """
    if (parcels := problem.parcels) is None:
        return None
    if not piling:
        allowed = parcels.allowed & (np.arange(parcels.allowed.shape[1]) < parcels.first_pile)
        parcels = parcels._replace(allowed=allowed)
    period = rank[parcels.node].clip(0, problem.periods - 1).astype(np.int64)
    best = best_routes(parcels, problem.unit_values(duals), period, np.arange(len(period)))
    share = np.zeros((problem.periods, parcels.piles))
    share[-1] = 1.0
    return Routing(best.destination, share)


def pooled(problem: Problem) -> Problem:
    """Replace the limits of the simulations by one limit on their mean. It has no parcels."""
    shared, simulations = problem.shared, problem.simulations
    if simulations == 1:
        return problem

    def own(of_resource: Array) -> Array:
        # The count is stated, since numpy cannot infer it when no node is worth mining.
        count = (of_resource.shape[1] - shared) // simulations
        return of_resource[:, shared:].reshape(len(of_resource), simulations, count)

    limits = np.abs(np.vstack([problem.lower, problem.upper]))
    size = own(limits * (limits < NO_LIMIT)).max(axis=0).clip(1)  # each has a unit of its own
    scale = 10.0 ** np.rint(np.log10(size[0] / size))

    def pool(of_resource: Array) -> Ints:
        mean = (own(of_resource) * scale).mean(axis=1).clip(-NO_LIMIT, NO_LIMIT)
        return np.hstack([of_resource[:, :shared], mean.astype(np.int64)])

    use, lower, upper = map(pool, (problem.use, problem.lower, problem.upper))
    return replace(problem, use=use, lower=lower, upper=upper, row_of=None, penalty=None)


def with_waste_postponed(problem: Problem, plan: Plan, is_waste: Flags) -> Plan:
    """Move each marked node to the last period that has room for it, or out of the plan."""
    cones = _no_cones(problem, plan.copy())
    _postpone_waste(
        cones, is_waste, problem.totals(plan, problem.use), problem.lower, problem.upper
    )
    return cones.plan


def _no_cones(problem: Problem, plan: Plan) -> _Cones:
    seen, members = np.zeros(len(plan), np.bool_), np.empty(len(plan), np.int64)
    need, spare = np.full((2, problem.use.shape[1]), NO_LIMIT, np.int64)
    amounts = problem.best_values, problem.use, problem.earliest, problem.latest
    return _Cones(problem.dag, *amounts, plan, problem.periods, seen, members, need, spare)


def lp_order(rank: Floats) -> Array:
    """Sort the nodes by rank, and from the top down within one, so each follows those it needs."""
    return np.asarray(len(rank) - 1 - np.argsort(rank[::-1], kind="stable"))


def in_sequence(plan: Plan, order: Array) -> Array:
    """Sort the nodes by period, and by `order` within each period."""
    return np.asarray(order[np.argsort(plan[order], kind="stable")])


@kernel
def _count_fitting(cones: _Cones, order: Array, room: Ints) -> int:
    """Count the nodes of `order` that come before the first one to overflow the room."""
    cones.need[:] = 0
    for place, node in enumerate(order):
        if cones.plan[node] == cones.unmined:
            for resource in range(len(room)):
                cones.need[resource] += cones.use[node, resource]
                if cones.need[resource] > room[resource]:
                    return place
    return len(order)


@step
def _cone(cones: _Cones, apex: int, period: int, room: Ints, max_nodes: int) -> tuple[int, bool]:
    """List an unmined node and the unmined nodes above it. Return their count, and if they fit."""
    cones.members[0], cones.seen[apex], count, done, fits = apex, True, 1, 0, True
    fits &= cones.earliest[apex] <= period  # No node above it has a later window.
    cones.need[:] = 0
    while done < count and fits:
        node = cones.members[done]
        done += 1
        for resource in range(len(room)):
            cones.need[resource] += cones.use[node, resource]
            fits &= cones.need[resource] <= room[resource]
        for arc in arcs_from(cones.dag, node, ABOVE):
            above = neighbour(cones.dag, node, arc)
            if cones.plan[above] == cones.unmined and not cones.seen[above]:
                cones.members[count], cones.seen[above] = above, True
                count += 1
        fits &= count <= max_nodes
    for node in cones.members[:count]:
        cones.seen[node] = False
    for resource in range(len(room)):
        fits &= cones.need[resource] >= min(0, -cones.spare[resource])
    return count, fits


@step
def _mine(cones: _Cones, count: int, period: int, room: Ints) -> None:
    """Put the cone that was last listed in a period."""
    for node in cones.members[:count]:
        cones.plan[node] = period
    for resource in range(len(room)):
        room[resource] -= cones.need[resource]
        cones.spare[resource] += cones.need[resource]


@step
def _is_short(cones: _Cones) -> bool:
    short = False
    for spare in cones.spare:
        short |= spare < 0
    return short


@step
def _helps(cones: _Cones, amounts: Ints) -> bool:
    """Whether the amounts add to a resource that the period is short of."""
    helps = False
    for resource in range(len(amounts)):
        helps |= cones.spare[resource] < 0 < amounts[resource]
    return helps


@kernel
def _meet_needs(cones: _Cones, order: Array, period: int, room: Ints, work_left: int) -> None:
    """Mine the first cones that help, until no lower limit is short or the work is wasted."""
    for apex in order:
        if work_left <= 0 or not _is_short(cones):
            break
        if cones.plan[apex] == cones.unmined and _helps(cones, cones.use[apex]):
            count, fits = _cone(cones, apex, period, room, len(cones.plan))
            if fits and _helps(cones, cones.need):
                _mine(cones, count, period, room)
            else:
                work_left -= count


@kernel
def _fill(cones: _Cones, order: Array, period: int, room: Ints) -> None:
    """Mine each node in turn that fits and has nothing unmined above it."""
    for node in order:
        fits = cones.plan[node] == cones.unmined
        for resource in range(len(room)):  # most fail here, which is far cheaper than a cone
            fits &= cones.use[node, resource] <= room[resource]
        if fits and _cone(cones, node, period, room, 1)[1]:
            _mine(cones, 1, period, room)


@kernel
def _take_best_cone(cones: _Cones, apexes: Array, period: int, room: Ints, work_left: int) -> None:
    """Mine the most valuable of the apexes' cones that fits."""
    best, best_value = -1, -np.inf
    for apex in apexes:
        if work_left > 0 and cones.plan[apex] == cones.unmined:
            count, fits = _cone(cones, apex, period, room, len(cones.plan))
            value, work_left = 0.0, work_left - count
            for node in cones.members[:count]:
                value += cones.value[node]
            if fits and value > best_value:
                best, best_value = signed(apex), value
    if best >= 0:
        _mine(cones, _cone(cones, best, period, room, len(cones.plan))[0], period, room)


@kernel
def _hold_back(
    cones: _Cones, latest_first: Array, used: Ints, lower: Ints, upper: Ints, reach: int
) -> None:
    """From the last period to the second, make up any shortfall with the rock mined just before.

    The period that gives the rock may then be short itself, and has its turn later.
    """
    first = 0
    for period in range(len(used) - 1, 0, -1):
        while first < len(latest_first) and cones.plan[latest_first[first]] >= period:
            first += 1
        misses = 0
        for node in latest_first[first:]:
            for resource in range(used.shape[1]):
                cones.spare[resource] = used[period, resource] - lower[period, resource]
            if misses > reach or not _is_short(cones):
                break
            if cones.plan[node] >= period:
                continue
            can_wait = _last_period(cones, node) >= period
            for resource in range(used.shape[1]):
                amount = cones.use[node, resource]
                can_wait &= amount >= min(0, -cones.spare[resource])
                can_wait &= used[period, resource] + amount <= upper[period, resource]
            if can_wait:
                _move(cones, node, period, used)
            else:
                misses += 1


@kernel
def _postpone_waste(cones: _Cones, is_waste: Flags, used: Ints, lower: Ints, upper: Ints) -> None:
    """From the bottom up, move each node of waste to the last period that can take it."""
    for node in range(len(cones.plan)):
        old = signed(cones.plan[node])
        if not is_waste[node] or old == cones.unmined:
            continue
        if not _can_add(cones, node, -1, old, used, lower, upper):
            continue
        new = _last_period(cones, node)
        while old < new < cones.unmined and not _can_add(cones, node, 1, new, used, lower, upper):
            new -= 1
        _move(cones, node, new, used)


@step
def _last_period(cones: _Cones, node: int) -> int:
    """Return the last period that the node's window and the nodes under it allow."""
    last = signed(cones.latest[node])
    for arc in arcs_from(cones.dag, node, BELOW):
        below = neighbour(cones.dag, node, arc)
        last = min(last, signed(cones.plan[below]))
    return last


@step
def _can_add(
    cones: _Cones, node: int, sign: int, period: int, used: Ints, lower: Ints, upper: Ints
) -> bool:
    """Whether a period is within its limits with a node added, or with `sign` -1 taken away."""
    allowed = True
    for resource in range(used.shape[1]):
        total = used[period, resource] + sign * cones.use[node, resource]
        allowed &= lower[period, resource] <= total <= upper[period, resource]
    return allowed


@step
def _move(cones: _Cones, node: int, new: int, used: Ints) -> None:
    for resource in range(used.shape[1]):
        used[cones.plan[node], resource] -= cones.use[node, resource]
        if new < cones.unmined:
            used[new, resource] += cones.use[node, resource]
    cones.plan[node] = new
