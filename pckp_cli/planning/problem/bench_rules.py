"""The rules of a schedule by bench that no arc can state, and the penalty for its narrow slices.

The nodes are chunks of blocks, in one chain for each pushback. They are numbered against the order
of mining, so each needs the next higher in its chain. Slopes and the lead add arcs between chains.
A *panel* is one bench of one pushback, and what a period mines of it is a *slice*.
"""

from typing import NamedTuple

import numpy as np

from pckp_cli.model.numerics.arrays import Array, Floats, Ints
from pckp_cli.planning.problem.dag import ABOVE, Dag, arcs_from, neighbour
from pckp_cli.runtime.jit import kernel, signed, step


class ChainRules(NamedTuple):
    """The limits on benches and pushbacks, and the penalties, which are in the objective's units.

    A panel is mined in one direction, its *sweep*. Its *rows* are lines of blocks across that.
    """

    panel: Array  # int32 by node
    pushback: Array  # int32 by panel
    max_benches: Ints  # of one pushback, by period
    max_active: int  # pushbacks in a period
    is_continuous: bool  # whether no pushback may rest between two periods that work it
    # Of each pushback in each period, so that none is worked for a block or two.
    working_penalty: float
    rock_penalty: Floats  # by node, if it is mined, so that of two equal plans the smaller wins
    head: Floats  # by node: the penalty for what is narrow because a slice starts with it
    tail: Floats  # and because one ends with it
    running: Floats  # [n]: the penalty of nodes 0 to n - 1, if all their blocks were narrow
    first_row: Array  # int32 by node
    last_row: Array
    min_rows: Array  # int32 by panel: the mining width, in rows


class Worked(NamedTuple):
    """What a plan works in each period. One more period stands for not mined."""

    nodes: Array  # int32 [period, panel]
    benches: Array  # int32 [period, pushback]
    active: Array  # int32 by period


def nothing_worked(periods: int, panels: int, pushbacks: int) -> Worked:
    shapes = (periods + 1, panels), (periods + 1, pushbacks), (periods + 1,)
    return Worked(*(np.zeros(shape, np.int32) for shape in shapes))


def _nothing_worked(rules: ChainRules, periods: int) -> Worked:
    return nothing_worked(periods, len(rules.pushback), int(rules.pushback.max(initial=0)) + 1)


def follow_plan(rules: ChainRules, plan: Array, periods: int) -> tuple[Worked, float]:
    """Count what a plan works. Also return its penalty, which is infinite if it breaks a rule."""
    worked = _nothing_worked(rules, periods)
    return worked, _follow(rules, worked, plan)


def delayed_to_fit(dag: Dag, rules: ChainRules, earliest: Array, use: Ints, room: Ints) -> Array:
    """Put each node in turn in the first period from its `earliest` that rules and `room` allow."""
    plan = earliest.astype(np.int32)
    _put_off(dag, rules, _nothing_worked(rules, len(room)), plan.copy(), plan, use, room.copy())
    return plan


@kernel
def _follow(rules: ChainRules, worked: Worked, plan: Array) -> float:
    cost, lowest = 0.0, 0  # a slice's lowest node is the last that it mines
    for node, period in enumerate(plan):
        if not _may_work(rules, worked, node, period):
            return np.inf
        if rules.is_continuous and _follows(rules, node):
            if plan[node + 1] + 1 < period < len(worked.active) - 1:
                return np.inf
        add_node(rules, worked, node, period, 1)
        cost += rules.rock_penalty[node] * (period < len(worked.active) - 1)
        is_end = node + 1 == len(plan)
        if is_end or plan[node + 1] != period or rules.panel[node + 1] != rules.panel[node]:
            cost += _cost_of_slice(rules, lowest, node) * (period < len(worked.active) - 1)
            lowest = node + 1
    for active in worked.active[:-1]:
        cost += rules.working_penalty * active
    return cost


@kernel
def _put_off(
    dag: Dag, rules: ChainRules, worked: Worked, earliest: Array, plan: Array, use: Ints, room: Ints
) -> None:
    """Place each chain in turn. One that cannot be continuous is begun again, later."""
    first = len(plan) - 1
    while first >= 0:
        last = first
        while last > 0 and _follows(rules, last - 1):
            last -= 1
        start = 0
        while start >= 0:
            for node in range(first, last - 1, -1):
                period = max(start, signed(earliest[node]))
                for arc in arcs_from(dag, node, ABOVE):
                    period = max(period, signed(plan[neighbour(dag, node, arc)]))
                while not _fits(rules, worked, node, period, use, room):
                    period += 1
                plan[node] = period
                _book(rules, worked, node, period, 1, use, room)
            start = _close_gaps(rules, worked, plan, first, last, use, room)
            for node in range(last, first + 1 if start >= 0 else last):
                _book(rules, worked, node, plan[node], -1, use, room)
        first = last - 1


@step
def _close_gaps(
    rules: ChainRules, worked: Worked, plan: Array, first: int, last: int, use: Ints, room: Ints
) -> int:
    """Put a chain's nodes off into the periods in which it rests, if it must be continuous.

    Return -1, or else the period after one that has no room for the chain.
    """
    for node in range(last + 1, first + 1 if rules.is_continuous else 0):
        period = signed(plan[node - 1]) - 1
        if plan[node] < period < len(room) - 1:
            if not _fits(rules, worked, node, period, use, room):
                return period + 1
            _book(rules, worked, node, plan[node], -1, use, room)
            _book(rules, worked, node, period, 1, use, room)
            plan[node] = period
    return -1


@step
def _fits(rules: ChainRules, worked: Worked, node: int, period: int, use: Ints, room: Ints) -> bool:
    fits = _may_work(rules, worked, node, period)
    for resource in range(room.shape[1] if period < len(room) else 0):
        fits &= use[node, resource] <= room[period, resource]
    return fits


@step
def _book(
    rules: ChainRules, worked: Worked, node: int, period: int, sign: int, use: Ints, room: Ints
) -> None:
    add_node(rules, worked, node, signed(period), sign)
    for resource in range(room.shape[1] if period < len(room) else 0):
        room[period, resource] -= sign * use[node, resource]


@step
def _follows(rules: ChainRules, node: int) -> bool:
    """Whether the node comes after another in its chain, which is then the next higher."""
    if node + 1 == len(rules.panel):
        return False
    return bool(rules.pushback[rules.panel[node + 1]] == rules.pushback[rules.panel[node]])


@step
def _leaves_a_gap(rules: ChainRules, worked: Worked, node: int, old: int, new: int) -> bool:
    """Whether a shift makes a continuous pushback rest between two periods that work it."""
    panel, unmined = rules.panel[node], len(worked.active) - 1
    benches = worked.benches[:, rules.pushback[panel]]
    if old == unmined:
        return _follows(rules, node) and not (benches[new] or benches[max(new - 1, 0)])
    if new == unmined or worked.nodes[old, panel] > 1 or benches[old] > 1:
        return False
    other_side = 2 * old - new
    return bool(0 <= other_side < unmined and benches[other_side] > 0)


@step
def _may_work(rules: ChainRules, worked: Worked, node: int, period: int) -> bool:
    """Whether a period may work the node's panel, within the limits on benches and pushbacks."""
    panel = rules.panel[node]
    if period == len(worked.active) - 1 or worked.nodes[period, panel]:
        return True
    benches = worked.benches[period, rules.pushback[panel]]
    if benches:
        return bool(benches < rules.max_benches[period])
    return bool(worked.active[period] < rules.max_active)


@step
def add_node(rules: ChainRules, worked: Worked, node: int, period: int, sign: int) -> None:
    """Count a node as worked in a period, or with `sign` -1 as no longer worked."""
    count_as_worked(worked, rules.panel[node], rules.pushback[rules.panel[node]], period, sign)


@step
def count_as_worked(worked: Worked, panel: int, pushback: int, period: int, sign: int) -> None:
    worked.nodes[period, panel] += sign
    if worked.nodes[period, panel] == (sign > 0):
        worked.benches[period, pushback] += sign
        if worked.benches[period, pushback] == (sign > 0):
            worked.active[period] += sign


@step
def penalty_of_shift(rules: ChainRules, worked: Worked, node: int, old: int, new: int) -> float:
    """Return what a shift adds to the penalty, which is infinite if it breaks a rule."""
    if not _may_work(rules, worked, node, new):
        return np.inf
    cost, node = 0.0, signed(node)
    if rules.is_continuous and _leaves_a_gap(rules, worked, node, signed(old), signed(new)):
        return np.inf
    for period, sign in ((signed(old), -1), (signed(new), 1)):
        if period < len(worked.active) - 1:
            others = worked.nodes[period, rules.panel[node]] - (sign < 0)
            if period == min(old, new):
                with_it = _cost_of_slice(rules, node, node + others)
                without = _cost_of_slice(rules, node + 1, node + others)
            else:
                with_it = _cost_of_slice(rules, node - others, node)
                without = _cost_of_slice(rules, node - others, node - 1)
            benches = worked.benches[period, rules.pushback[rules.panel[node]]] - (sign < 0)
            cost += sign * rules.rock_penalty[node]
            cost += sign * (with_it - without + rules.working_penalty * (others + benches == 0))
    return cost


@step
def _cost_of_slice(rules: ChainRules, last: int, first: int) -> float:
    """Return the penalty for the narrow blocks of the slice from node `first` down to `last`."""
    if last > first:
        return 0.0
    whole: float = rules.running[first + 1] - rules.running[last]
    is_thin = rules.last_row[last] - rules.first_row[first] + 1 < rules.min_rows[rules.panel[last]]
    if is_thin and rules.head[first] and rules.tail[last]:
        return whole
    at_ends: float = rules.head[first] + rules.tail[last]
    return min(whole, at_ends)
