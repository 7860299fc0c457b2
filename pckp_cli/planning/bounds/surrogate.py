"""Bound a schedule of whole blocks by one whole-block pit for each period.

If the objective is a discounted value, it equals Σ drop[t] · (the value mined by period t). What is
mined by then must fit the capacities so far. So the best whole-block pits at those cumulative
capacities give a bound, which is far lower than the LP's where one shell spans several periods.

A pit can have only one capacity, so several are combined into a *surrogate* constraint. Each is
weighted by the fall of its dual after that period. The LP of these pits then equals the schedule's
own, unless a dual rises.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pckp_cli.model.numerics.arrays import Floats, Ints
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

    weight: Ints  # by node
    room: int
    share: Floats  # by capacity: its surrogate multiplier


class Surrogate:
    """Combines the hard capacities by their duals, and bounds each period's pit."""

    def __init__(self, problem: Problem, duals: Floats) -> None:
        """Limits that are not hard capacities are left out, which only loosens the bound."""
        self.problem, hard = problem, problem.without_soft_limits()
        is_capacity = (hard.use >= 0).all(axis=0) & (hard.upper >= 0).all(axis=0)
        self.is_capacity = is_capacity & (hard.upper < NO_LIMIT).all(axis=0) & hard.use.any(axis=0)
        self.use, self._upper = hard.use[:, self.is_capacity], hard.upper[:, self.is_capacity]
        # [period, capacity]: by how much its dual falls after that period
        self.falls = -np.diff(duals[:, self.is_capacity].clip(0), axis=0, append=0)

    def suits(self, budget: Budget) -> bool:
        """Whether the bound is valid for this problem, and there is time to begin it."""
        problem = self.problem
        is_plain = problem.parcels is None and problem.row_of is None and self.is_capacity.any()
        is_valid = is_plain and problem.objective.is_discounted_value
        return bool(is_valid and 0 < problem.nodes * _SECONDS_PER_NODE < budget.left)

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
        drop = self.problem.objective.drop[:, 0]
        periods, own = np.flatnonzero(drop > 0), budget.parameters.branching
        if (pits := self._pits(periods.tolist(), plan, budget)) is None:
            return to_beat
        for _ in range(own.bound_steps * len(pits) // (own.steps_per_turn * own.pits_per_turn) + 1):
            bound, value = (
                drop[periods] * [float(getattr(each, end)) for each in pits]
                for end in ("bound", "value")
            )
            show(min(to_beat, bound.sum()))
            may_gain = min(to_beat, bound.sum()) - value.sum()
            if may_gain <= _CLOSE * abs(to_beat) or not budget.left:
                break
            widest = np.argsort(value - bound, kind="stable")[: own.pits_per_turn]
            parallel.each(
                lambda each: each.advance(own.steps_per_turn, budget), [pits[at] for at in widest]
            )
        total = math.fsum(drop[periods] * [float(each.bound) for each in pits])
        return min(to_beat, total * (1 + _ROUNDING))

    def _pits(
        self, periods: list[int], plan: Plan | None, budget: Budget
    ) -> list[BranchAndBound] | None:
        """Set up each period's pit under its LP bound. Return None if time runs out first."""
        dag, value, pits = self.problem.dag, self.problem.value[:, 0].copy(), []
        weight, read = None, None
        for period in periods:
            own, room, _ = self.combined(0, period)
            if not budget.left:
                return None
            if weight is None or read is None or not np.array_equal(own, weight):
                weight, read = own, lp_bounds(dag, value, own)
            mined = np.zeros(dag.nodes, np.bool_)
            pits.append(
                BranchAndBound(Knapsack(dag, value, weight, room), mined, read(room), budget)
            )
            if plan is not None:
                pits[-1].offer(plan <= period)
        return pits
