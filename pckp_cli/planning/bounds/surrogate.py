"""A schedule as one whole-block pit a period, where every block's destination is fixed.

The NPV is Σ drop[t] · (the value mined by period t), and what is mined by then fits the capacities
so far. So the best whole pit at each of those weights bounds the NPV, and far better than the LP
where a shell spans several periods. The best pits need not be nested. Taken in turn, each from what
the last has left, they are a schedule.

Several capacities are added up into one, each weighed by how much its LP price falls after that
period. The LP of those pits is then the schedule's own, unless a price rises.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pckp_cli.model.numerics.arrays import Flags, Floats, Ints
from pckp_cli.model.schedule.limits import NO_LIMIT
from pckp_cli.planning.bounds.branch_and_bound import BranchAndBound, Knapsack, lp_bounds
from pckp_cli.planning.budget import Budget
from pckp_cli.planning.problem.instance import Plan, Problem
from pckp_cli.runtime import parallel

_LOOK_AHEAD = 1.5  # periods of the LP's order, from which one is chosen
_LITTLE_FORESIGHT = 0.2  # with all of it, filling the room counts most, and branching is harder
_STEPS_A_PLAN, _STEPS_A_BOUND, _STEPS_A_TURN = 400, 400, 20  # a period
_TURNS_AT_ONCE = 4  # whatever the threads, so that the bound does not depend on them
_CLOSE, _NARROW, _WIDE = 1e-6, 2e-6, 3e-4  # gaps
_SECONDS_A_NODE = 4e-5  # for a few steps in every period
_ROUNDING = 1e-12


class Weighed(NamedTuple):
    """The capacities as one."""

    weight: Ints  # a node
    room: int
    share: Floats  # a capacity: what a unit of it weighs


class Surrogate:
    def __init__(self, problem: Problem, duals: Floats) -> None:
        """Limits that are no hard capacities are left out."""
        self._problem, hard = problem, problem.without_soft_limits()
        is_capacity = (hard.use >= 0).all(axis=0) & (hard.upper >= 0).all(axis=0)
        self.is_capacity = is_capacity & (hard.upper < NO_LIMIT).all(axis=0) & hard.use.any(axis=0)
        self._use, self._most = hard.use[:, self.is_capacity], hard.upper[:, self.is_capacity]
        self._falls = -np.diff(duals[:, self.is_capacity].clip(0), axis=0, append=0)

    def suit(self, budget: Budget) -> bool:
        problem = self._problem
        is_plain = problem.parcels is None and problem.row_of is None and self.is_capacity.any()
        is_valid = is_plain and problem.objective.is_discounted_value
        return bool(is_valid and 0 < problem.nodes * _SECONDS_A_NODE < budget.left)

    def room(self, first: int, last: int) -> Ints:
        """By capacity, in these periods."""
        upper = self._most[first : last + 1].astype(object).sum(axis=0)
        return np.asarray(np.minimum(upper, self._use.sum(axis=0)), np.int64)

    def weighed(self, first: int, period: int) -> Weighed:
        """For the periods from `first` to this one."""
        total, upper = self._use.sum(axis=0), self.room(first, period)
        share = self._falls[period].clip(0) * (
            upper < total
        )  # one that holds it all weighs nothing
        if not share.any():
            share = (np.arange(len(total)) == np.argmin(upper / total)).astype(np.float64)
        if np.count_nonzero(share) == 1:
            only = share.argmax()
            return Weighed(self._use[:, only].copy(), int(upper[only]), np.sign(share))
        share *= 2.0**52 / (total @ share)
        weight = (self._use @ share * (1 - _ROUNDING)).astype(np.int64)
        return Weighed(weight, math.ceil(upper @ share * (1 + _ROUNDING)), share)

    def _value(self, period: int, nodes: Flags, foresight: float) -> Ints:
        """Room that a period leaves unused is lost to every later one, at the LP's prices."""
        later = self._falls[period + 1 :].sum(axis=0)
        value = self._problem.value[nodes, 0] * self._problem.objective.drop[period, 0]
        value += foresight * (self._use[nodes] @ later)
        return np.asarray(np.rint(value * 2.0**52 / max(np.abs(value).sum(), 1e-200)), np.int64)

    def plans(self, rank: Floats, budget: Budget) -> list[Plan]:
        """They may break the other limits, and end early if time runs out."""
        share = parallel.first_share()
        return parallel.together(
            lambda: self._plan(rank, _LITTLE_FORESIGHT, budget.part(share)),
            lambda: self._plan(rank, 1.0, budget),
        )

    def _plan(self, rank: Floats, foresight: float, budget: Budget) -> Plan:
        problem, order = self._problem, np.argsort(rank, kind="stable")
        plan = np.full(problem.nodes, problem.periods, np.int32)
        for period in range(problem.periods):
            is_left, (weight, room, _) = plan == problem.periods, self.weighed(period, period)
            if not (is_left.any() and budget.left):
                break
            ahead = (weight * is_left)[order].cumsum()
            last = order[min(int(np.searchsorted(ahead, _LOOK_AHEAD * room)), len(order) - 1)]
            near = is_left & (rank <= rank[last])
            value = self._value(period, near, foresight)
            pits = _from_nothing(Knapsack(problem.dag.among(near), value, weight[near], room))
            _settle(pits, budget, min(ahead[-1] / max(room, 1), problem.periods - period))
            plan[np.flatnonzero(near)[pits.best]] = period
        return plan

    def bound(
        self, plan: Plan | None, to_beat: float, budget: Budget, show: Callable[[float], None]
    ) -> float:
        """The lower of `to_beat` and its own. Most steps go where most may be gained."""
        drop = self._problem.objective.drop[:, 0]
        periods = np.flatnonzero(drop > 0)
        if (pits := self._pits(periods.tolist(), plan, budget)) is None:
            return to_beat
        for _ in range(_STEPS_A_BOUND * len(pits) // (_STEPS_A_TURN * _TURNS_AT_ONCE) + 1):
            bound, value = (
                drop[periods] * [float(getattr(each, end)) for each in pits]
                for end in ("bound", "value")
            )
            show(min(to_beat, bound.sum()))
            may_gain = min(to_beat, bound.sum()) - value.sum()
            if may_gain <= _CLOSE * abs(to_beat) or not budget.left:
                break
            widest = np.argsort(value - bound, kind="stable")[:_TURNS_AT_ONCE]
            parallel.each(
                lambda each: each.advance(_STEPS_A_TURN, budget), [pits[at] for at in widest]
            )
        total = math.fsum(drop[periods] * [float(each.bound) for each in pits])
        return min(to_beat, total * (1 + _ROUNDING))

    def _pits(
        self, periods: list[int], plan: Plan | None, budget: Budget
    ) -> list[BranchAndBound] | None:
        """Each under its LP's bound. None if time runs out first."""
        dag, value, pits = self._problem.dag, self._problem.value[:, 0].copy(), []
        weight, read = None, None
        for period in periods:
            own, room, _ = self.weighed(0, period)
            if not budget.left:
                return None
            if weight is None or read is None or not np.array_equal(own, weight):
                weight, read = own, lp_bounds(dag, value, own)
            mined = np.zeros(dag.nodes, np.bool_)
            pits.append(BranchAndBound(Knapsack(dag, value, weight, room), mined, read(room)))
            if plan is not None:
                pits[-1].offer(plan <= period)
        return pits


def _settle(pits: BranchAndBound, budget: Budget, periods_left: float) -> None:
    """A period has about its share of the steps and the time, and more while its gap is wide."""
    usual, longer = (budget.part(min(1.0, shares / max(periods_left, 1))) for shares in (1, 3))
    pits.advance(1, budget)
    for steps, gap, own in ((_STEPS_A_PLAN, _NARROW, usual), (4 * _STEPS_A_PLAN, _WIDE, longer)):
        for _ in range(steps // _STEPS_A_TURN):
            if pits.bound - pits.value <= gap * pits.bound or not own.left:
                break
            pits.advance(_STEPS_A_TURN, own)


def _from_nothing(knapsack: Knapsack) -> BranchAndBound:
    nothing: Flags = np.zeros(len(knapsack.value), np.bool_)
    return BranchAndBound(knapsack, nothing, int(knapsack.value.clip(0).sum()))
