"""Construct first plans, and improve them by ever longer rounds of annealing until they stall.

Each round makes one run from a plan in the LP's order and one from the incumbent, whatever the
number of threads. A run's length is a count of proposals, so only the time limit can make one seed
give two answers.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from pckp_cli.model.numerics.arrays import Floats, Ints
from pckp_cli.planning.budget import Budget, uncompiled_time
from pckp_cli.planning.parameters import Parameters
from pckp_cli.planning.problem.instance import Candidate, Plan, Problem
from pckp_cli.planning.search.annealing.run import Annealing
from pckp_cli.planning.search.construction import Constructor, first_routing, pooled
from pckp_cli.planning.search.incumbent import Incumbent
from pckp_cli.planning.search.reclaiming import with_adjusted_reclaiming


class Multistart(Incumbent):
    """The search by block, which constructs plans, anneals them and keeps the best."""

    def __init__(
        self,
        problem: Problem,
        rank: Floats,  # by node: how late the LP mines it, or infinity
        duals: Floats,  # the LP's
        bound: float,
        seed: int,
        parameters: Parameters,
        show: Callable[[float], None] = lambda value: None,
        mend: Callable[[Plan], Plan] = lambda plan: plan,
        used: Ints | None = None,  # by the LP, which shows how far a soft limit is worth missing
    ) -> None:
        """Construct the first plans, without stockpiling and then with it."""
        super().__init__(problem, show, mend)
        self.rank, self.duals, self.bound, self.seed = rank, duals, bound, seed
        self._parameters, self._random = parameters, np.random.default_rng(seed)
        self._constructor = Constructor(parameters.construction, self._random)
        started = uncompiled_time()
        for piling in (False, True) if problem.parcels and problem.parcels.piles else (False,):
            self._routing = first_routing(problem, rank, duals, piling)
            fixed = problem.fixed(self._routing)
            fixed = fixed if used is None else fixed.widened_to(used)
            # A fill minds only the mean of the simulations. Each can then turn its excess away.
            self._to_fill = fixed.without_blends()
            if self._routing:
                self._to_fill = pooled(self._to_fill)
            for plan in self._constructor.first_plans(fixed, rank):
                self.last_attempt = self._start_from(plan)
                self.offer(self.last_attempt)
            if self._to_fill is not fixed or piling:
                self._fill_and_repair(problem)
            if problem.penalty is not None:  # A first plan may else pay far more than it need.
                hard = replace(problem, penalty=None) if used is None else problem.widened_to(used)
                self._fill_and_repair(hard)
        self._first = self.last_attempt
        self._seconds_to_start = uncompiled_time() - started  # about what a round takes to start

    def _fill_and_repair(self, problem: Problem) -> None:
        """Fill the periods regardless of blends, piles and single simulations, and repair that."""
        if not problem.nodes:
            return
        start = self._start_from(self._constructor.plan(self._to_fill, self.rank))
        run = Annealing(
            problem, start, self.duals, 1.0, self.seed % 2**62, self._parameters.cooling
        )
        run.advance(1.0, 0)
        run.repair()
        self.take_from(run)

    def _start_from(self, plan: Plan) -> Candidate:
        """Give a constructed plan its first destinations, and fill its room from the piles."""
        *_, filled = with_adjusted_reclaiming(
            self.problem, Candidate(self.mend(plan), self._routing)
        )
        return filled

    def offer_with_refill(self, plan: Plan) -> None:
        """Offer a plan that may break limits or stop short, and a new plan filled in its order."""
        self.offer(Candidate(plan))
        later = np.unique(self.rank, return_inverse=True)[1] + float(self.problem.periods)
        later[np.isinf(self.rank)] = np.inf
        rank = np.where(plan < self.problem.periods, plan, later)
        self.offer(self._start_from(self._constructor.plan(self._to_fill, rank, by_cones=False)))

    @property
    def _scale(self) -> float:
        """The size of the bound, or 0 if time ran out before there was one."""
        return abs(self.bound) if np.isfinite(self.bound) else 0.0

    def is_within(self, gap: float) -> bool:
        """Whether the incumbent is within this share of the bound."""
        return self.bound - self.value <= gap * self._scale

    def improve(self, budget: Budget, min_gain: float | None = None, insist: bool = False) -> None:
        """Anneal in rounds, until several in a row gain under `min_gain`, a share of the bound.

        If the search is to `insist`, it goes on for as long as it has no plan.
        """
        rule, nodes = self._parameters.restarts.rounds, self.problem.nodes
        budget = budget.for_step("the search that improves on the first plans")
        if nodes and not self.is_within(rule.min_gain) and budget.left <= self._seconds_to_start:
            budget.record(had_time=False)
        rule = rule if min_gain is None else replace(rule, min_gain=min_gain)
        for number, work in budget.rounds(rule, nodes, self._scale, lambda: self.value, insist):
            if not nodes or self.is_within(rule.min_gain) or budget.left <= self._seconds_to_start:
                return
            self._round(number, work, budget)

    def _round(self, number: int, proposals: int, budget: Budget) -> None:
        own, cooling = self._parameters.restarts, self._parameters.cooling
        fresh = self._constructor.plan(self._to_fill, self.rank, by_cones=False)
        starts = (
            (self._start_from(fresh), own.fresh_temperatures),
            (self.best or self._first, own.reheats),
        )
        seeds = self._random.integers(2**62, size=2).tolist()
        runs = [
            Annealing(self.problem, start, self.duals, heats[number % len(heats)], seed, cooling)
            for (start, heats), seed in zip(starts, seeds, strict=True)
            if heats
        ]

        def show(value: float) -> None:
            self.show(max(self.value, value))

        budget.together(*(partial(run.cool, proposals, show=show) for run in runs))
        for run in runs:
            self.take_from(run)
