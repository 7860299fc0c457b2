"""Bring pushbacks within their sizes where blocks are too heavy for a plain cut to do so.

With 13.3 blocks to a pushback, one of 14 blocks is 5% over. It then trades its heavy blocks for the
light ones of the pushbacks around it. Trades mind only weights and slopes, and not value, so no
more are made than are needed.
"""

from typing import NamedTuple

import numpy as np

from pckp_cli.model.graph.precedence import ArcList, from_arcs
from pckp_cli.model.numerics.arrays import Array, Flags, Floats, Ints
from pckp_cli.planning.parameters import Rebalancing
from pckp_cli.planning.problem.dag import ABOVE, BELOW, Dag, is_in_order
from pckp_cli.planning.problem.instance import Plan
from pckp_cli.runtime.jit import kernel, signed, step

_FARTHEST = 4  # pushbacks between the two that trade
_OUTSIDE_LIMITS = 1000.0  # how much more that counts than being off the middle
_NOTHING = -1  # in return for a node


class _Trading(NamedTuple):
    dag: Dag
    weight: Ints  # by node
    plan: Plan
    total: Ints  # by pushback
    lower: Ints
    upper: Ints
    middle: Floats


def even_out(
    dag: Dag, weight: Ints, plan: Plan, lower: Ints, upper: Ints, parameters: Rebalancing
) -> Plan:
    """Trade nodes between pushbacks until each is within its limits, or no trade helps."""
    total = np.zeros(len(lower), np.int64)
    np.add.at(total, plan, weight)
    trading = _Trading(
        dag, weight, plan.copy(), total, lower, upper, (lower / 2 + upper / 2).clip(1)
    )
    nodes = np.arange(len(plan), dtype=np.uint32)
    for _ in range(parameters.trade_sweeps):
        outside = (total < lower) | (total > upper)
        if not outside.any():
            break
        members = from_arcs(len(total), ArcList(trading.plan.astype(np.uint32), nodes.copy()))
        # Where those outside are stuck, trades among their neighbours may make room for them.
        near = np.convolve(outside, np.ones(2 * _FARTHEST + 1))[_FARTHEST:-_FARTHEST] > 0
        for chosen in (outside, near & ~outside):
            if _sweep(
                trading,
                members.start,
                members.heads,
                chosen,
                parameters.trades_per_sweep // len(total),
            ):
                break
        else:
            break
    return trading.plan


@kernel
def _sweep(trading: _Trading, start: Array, members: Array, chosen: Flags, work_left: int) -> bool:
    """Make each `chosen` pushback's best trade, and return whether there was any."""
    plan, traded = trading.plan, False
    for own in range(len(chosen)):
        best_gain, best, work = 1e-12, (_NOTHING, _NOTHING, own), 0
        for node in members[start[own] : start[own + 1]]:
            if not chosen[own] or plan[node] != own or work > work_left:
                continue
            for other in range(max(0, own - _FARTHEST), min(len(chosen), own + _FARTHEST + 1)):
                work += 1
                if other == own or not _can_trade(trading, signed(node), _NOTHING, other):
                    continue
                work += signed(start[other + 1]) - signed(start[other])
                for place in range(signed(start[other]) - 1, signed(start[other + 1])):
                    back = signed(members[place]) if place >= start[other] else _NOTHING
                    if back != _NOTHING and plan[back] != other:
                        continue
                    gain = _gain(trading, own, other, _net(trading, signed(node), back))
                    if gain > best_gain and _can_trade(trading, signed(node), back, other):
                        best_gain, best = gain, (signed(node), back, other)
        given, back, other = best
        if given != _NOTHING:
            trading.total[own] -= _net(trading, given, back)
            trading.total[other] += _net(trading, given, back)
            plan[given], traded = other, True
            if back != _NOTHING:
                plan[back] = own
    return traded


@step
def _net(trading: _Trading, given: int, back: int) -> int:
    """Return the weight of the node that is given, less that of any node taken back."""
    return signed(trading.weight[given] - (0 if back == _NOTHING else trading.weight[back]))


@step
def _gain(trading: _Trading, source: int, target: int, amount: int) -> float:
    """Return by how much moving an amount from one pushback to another lowers their unevenness."""
    before = _unevenness(trading, source, 0) + _unevenness(trading, target, 0)
    return before - _unevenness(trading, source, -amount) - _unevenness(trading, target, amount)


@step
def _unevenness(trading: _Trading, pushback: int, change: int) -> float:
    total, middle = trading.total[pushback] + change, trading.middle[pushback]
    outside = max(0, trading.lower[pushback] - total, total - trading.upper[pushback]) / middle
    unevenness: float = _OUTSIDE_LIMITS * outside**2 + (total / middle - 1) ** 2
    return unevenness


@step
def _can_trade(trading: _Trading, given: int, back: int, other: int) -> bool:
    """Whether the slopes allow `given` to go to pushback `other`, and `back` to come from it."""
    plan, own = trading.plan, signed(trading.plan[given])
    plan[given] = other
    allowed = is_in_order(trading.dag, plan, given, BELOW if other > own else ABOVE)
    if back != _NOTHING:
        plan[back] = own
        allowed = allowed and is_in_order(trading.dag, plan, back, ABOVE if other > own else BELOW)
        plan[back] = other
    plan[given] = own
    return allowed
