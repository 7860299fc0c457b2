"""Bound a schedule of whole blocks by one whole-block pit for each period.

If the objective is a discounted value, it equals Σ drop[t] · (the value mined by period t). What is
mined by then must fit the capacities so far. So the best whole-block pits at those cumulative
capacities give a bound, which is far lower than the LP's where one shell spans several periods.

A pit can have only one capacity, so several are combined into a *surrogate* constraint. Each is
weighted by the fall of its dual after that period. The LP of these pits then equals the schedule's
own, unless a dual rises. `routed_pits` extends this to destinations, prices by period and
lives.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from pckp_cli.model.numerics.arrays import Flags, Floats, Ints
from pckp_cli.model.schedule.limits import NO_LIMIT
from pckp_cli.planning.bounds.branch_and_bound import BranchAndBound, Knapsack, lp_bounds
from pckp_cli.planning.budget import Budget
from pckp_cli.planning.problem.instance import Plan, Problem
from pckp_cli.runtime import parallel

_CLOSE = 1e-6  # of the bound
_SECONDS_PER_NODE = 4e-5  # that a few steps in every period take
_ROUNDING = 1e-12


class Combined(NamedTuple):
    """The surrogate constraint of some periods."""

    weight: Ints  # by row of `Surrogate.use`
    room: int
    share: Floats  # by capacity: its surrogate multiplier


class Pit(NamedTuple):
    """One period's part of the bound."""

    knapsack: Knapsack
    unit: float  # what one of the knapsack's units of value adds to the bound
    ceiling: int  # its LP's bound
    start: Flags | None  # a closure that may fit
    slack: float = 0.0  # which is added to the bound


class Surrogate:
    """Combines the hard capacities by their duals, and bounds each period's pit."""

    constant = 0.0  # what the bound has besides its pits. It is complete once they are all made.

    def __init__(self, problem: Problem, duals: Floats, use: Ints | None = None) -> None:
        """Limits that are not hard capacities are left out, which only loosens the bound."""
        use = problem.use if use is None else use
        self.problem, upper = problem, problem.without_soft_limits().upper
        is_capacity = (use >= 0).all(axis=0) & (upper >= 0).all(axis=0)
        self.is_capacity = is_capacity & (upper < NO_LIMIT).all(axis=0) & use.any(axis=0)
        self.use, self._upper = use[:, self.is_capacity], upper[:, self.is_capacity]
        # [period, capacity]: by how much its dual falls after that period
        self.falls = -np.diff(duals[:, self.is_capacity].clip(0), axis=0, append=0)

    @property
    def is_valid(self) -> bool:
        problem = self.problem
        is_plain = problem.parcels is None and problem.row_of is None
        return is_plain and problem.objective.is_discounted_value

    def suits(self, budget: Budget) -> bool:
        """Whether the bound is valid for this problem, and there is time to begin it."""
        has_time = 0 < len(self.use) * _SECONDS_PER_NODE < budget.left
        return bool(self.is_valid and self.is_capacity.any() and has_time)

    def room(self, first: int, last: int) -> Ints:
        """Add up each capacity over these periods."""
        upper = self._upper[first : last + 1].astype(object).sum(axis=0)
        return np.asarray(np.minimum(upper, self.use.sum(axis=0)), np.int64)

    def combined(self, first: int, period: int) -> Combined:
        """Combine the capacities of the periods from `first` to `period`."""
        total, upper = self.use.sum(axis=0), self.room(first, period)
        share = self.falls[period].clip(0) * (upper < total)  # one that holds it all weighs nothing
        if not share.any():
            share = (np.arange(len(total)) == np.argmin(upper / total)).astype(np.float64)
        if np.count_nonzero(share) == 1:
            only = share.argmax()
            return Combined(self.use[:, only].copy(), int(upper[only]), np.sign(share))
        share *= 2.0**52 / (total @ share)
        weight = (self.use @ share * (1 - _ROUNDING)).astype(np.int64)
        return Combined(weight, math.ceil(upper @ share * (1 + _ROUNDING)), share)

    def bound(
        self, plan: Plan | None, to_beat: float, budget: Budget, show: Callable[[float], None]
    ) -> float:
        """Return the lower of `to_beat` and this bound. Each turn branches on the widest gaps.

        A `plan` gives each pit an incumbent to start from.
        """
        own, pits, units, slack = budget.parameters.branching, [], [], 0.0
        for pit in self.pits(plan):
            if not budget.left:
                return to_beat
            nothing = np.zeros(pit.knapsack.dag.nodes, np.bool_)
            pits.append(BranchAndBound(pit.knapsack, nothing, pit.ceiling, budget))
            if pit.start is not None:
                pits[-1].offer(pit.start)
            units.append(pit.unit)
            slack += pit.slack
        constant = self.constant + slack
        for _ in range(own.bound_steps * len(pits) // (own.steps_per_turn * own.pits_per_turn) + 1):
            bound, value = (
                np.multiply(units, [float(getattr(each, end)) for each in pits])
                for end in ("bound", "value")
            )
            show(lowest := min(to_beat, bound.sum() + constant))
            may_gain = lowest - value.sum() - constant
            if may_gain <= _CLOSE * abs(to_beat) or not budget.left:
                break
            widest = np.argsort(value - bound, kind="stable")[: own.pits_per_turn]
            parallel.each(
                lambda each: each.advance(own.steps_per_turn, budget), [pits[at] for at in widest]
            )
        total = math.fsum(np.multiply(units, [float(each.bound) for each in pits]))
        return min(to_beat, total * (1 + _ROUNDING) + constant + _ROUNDING * abs(constant))

    def pits(self, plan: Plan | None) -> Iterator[Pit]:
        """Yield the pit of all that is mined by the end of each period."""
        dag, value = self.problem.dag, self.problem.value[:, 0].copy()
        weight, read = None, None
        for period, drop in enumerate(self.problem.objective.drop[:, 0].tolist()):
            if drop > 0:
                own, room, _ = self.combined(0, period)
                if weight is None or read is None or not np.array_equal(own, weight):
                    weight, read = own, lp_bounds(dag, value, own)
                start = None if plan is None else plan <= period
                yield Pit(Knapsack(dag, value, weight, room), drop, read(room), start)
