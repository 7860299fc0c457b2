"""A first plan: nodes in the LP's order, each in the first period with room for it.

Where the LP gives a large group one rank, it says nothing of where to begin, and taking the group
bench by bench reaches no ore. So each period first takes the best of some cones in that group.
"""

from typing import NamedTuple

import numpy as np

from pckp_cli.jit import kernel, signed, step
from pckp_cli.model.arrays import Array, Floats, Ints
from pckp_cli.planning.dag import Dag
from pckp_cli.planning.problem import Plan, Problem

_CONE_WORK = 3_000_000  # nodes visited while comparing cones, for a whole plan


class _Cones(NamedTuple):
    dag: Dag
    value: Ints
    use: Ints
    plan: Plan
    unmined: int
    seen: Array  # all False between calls
    members: Array
    need: Ints  # what the last cone uses


def opening_plans(problem: Problem, rank: Floats, random: np.random.Generator) -> list[Plan]:
    """Nothing mined, the LP's order as it is, and that order with its best cones."""
    nothing = np.full(problem.dag.nodes, problem.periods, np.int32)
    return [nothing, first_plan(problem, rank, random, 0), first_plan(problem, rank, random, 1000)]


def first_plan(problem: Problem, rank: Floats, random: np.random.Generator, tries: int) -> Plan:
    """`rank` never rises from a node to its predecessors, and is infinite for the unmined."""
    nodes, periods = problem.dag.nodes, problem.periods
    plan = np.full(nodes, periods, np.int32)
    work = (
        np.zeros(nodes, np.bool_),
        np.empty(nodes, np.int64),
        np.empty(problem.use.shape[1], np.int64),
    )
    cones = _Cones(problem.dag, problem.value, problem.use, plan, periods, *work)
    waiting = np.lexsort((-np.arange(nodes), rank))[: np.isfinite(rank).sum()]
    for period in range(periods):
        room = problem.most[period].copy()
        overflows = (problem.use[waiting].cumsum(axis=0) > room).any(axis=1)
        if overflows.any():
            level = rank[waiting[overflows.argmax()]]
            _fill(cones, waiting[rank[waiting] < level], period, room)
            group = waiting[(rank[waiting] == level) & (problem.value[waiting] > 0)]
            _take_best_cone(
                cones, random.permutation(group)[:tries], period, room, _CONE_WORK // periods
            )
        _fill(cones, waiting, period, room)
        waiting = waiting[plan[waiting] == periods]
    _postpone_waste(cones, problem.totals(plan, problem.use), problem.least, problem.most)
    return plan


@step
def _cone(cones: _Cones, apex: int, room: Ints, most_nodes: int) -> tuple[int, bool]:
    """List an unmined node and the unmined ones above it. Returns how many, and if they fit."""
    cones.members[0], cones.seen[apex], count, done, fits = apex, True, 1, 0, True
    cones.need[:] = 0
    while done < count and fits:
        node = cones.members[done]
        done += 1
        for resource in range(len(room)):
            cones.need[resource] += cones.use[node, resource]
            fits &= cones.need[resource] <= room[resource]
        for above in cones.dag.neighbours[
            cones.dag.start[2 * node] : cones.dag.start[2 * node + 1]
        ]:
            if cones.plan[above] == cones.unmined and not cones.seen[above]:
                cones.members[count], cones.seen[above] = above, True
                count += 1
        fits &= count <= most_nodes
    for node in cones.members[:count]:
        cones.seen[node] = False
    return count, fits


@step
def _mine(cones: _Cones, count: int, period: int, room: Ints) -> None:
    for node in cones.members[:count]:
        cones.plan[node] = period
    for resource in range(len(room)):
        room[resource] -= cones.need[resource]


@kernel
def _fill(cones: _Cones, order: Array, period: int, room: Ints) -> None:
    for node in order:
        if cones.plan[node] == cones.unmined and _cone(cones, node, room, 1)[1]:
            _mine(cones, 1, period, room)


@kernel
def _take_best_cone(cones: _Cones, apexes: Array, period: int, room: Ints, budget: int) -> None:
    best, best_value = -1, -(2**62)
    for apex in apexes:
        if budget > 0 and cones.plan[apex] == cones.unmined:
            count, fits = _cone(cones, apex, room, len(cones.plan))
            value, budget = 0, budget - count
            for node in cones.members[:count]:
                value += cones.value[node]
            if fits and value > best_value:
                best, best_value = signed(apex), value
    if best >= 0:
        _mine(cones, _cone(cones, best, room, len(cones.plan))[0], period, room)


@kernel
def _postpone_waste(cones: _Cones, used: Ints, least: Ints, most: Ints) -> None:
    """From the bottom up, move each node that costs to the last period that can take it."""
    start, neighbours = cones.dag
    for node in range(len(cones.plan)):
        old, new = signed(cones.plan[node]), cones.unmined
        if cones.value[node] > 0 or old == new:
            continue
        for below in neighbours[start[2 * node + 1] : start[2 * node + 2]]:
            new = min(new, signed(cones.plan[below]))
        while new > old and not _can_move(cones, node, new, used, least, most):
            new -= 1
        cones.plan[node] = new
        for resource in range(used.shape[1]):
            used[old, resource] -= cones.use[node, resource]
            if new < cones.unmined:
                used[new, resource] += cones.use[node, resource]


@step
def _can_move(cones: _Cones, node: int, new: int, used: Ints, least: Ints, most: Ints) -> bool:
    old, allowed = cones.plan[node], True
    for resource in range(used.shape[1]):
        amount = cones.use[node, resource]
        allowed &= least[old, resource] <= used[old, resource] - amount <= most[old, resource]
        if new < cones.unmined:
            allowed &= least[new, resource] <= used[new, resource] + amount <= most[new, resource]
    return allowed
