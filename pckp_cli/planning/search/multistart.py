"""Improve a plan by rounds of annealing, each longer than the last, until they stop gaining.

Every round makes the same two runs whatever the number of threads, and their length is a count of
proposals. So only the time limit can make one seed give two answers. Further threads make *spare*
runs, which count only if the time limit is what ends the search.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from pckp_cli.model.numerics.arrays import Floats, Ints
from pckp_cli.planning.budget import Budget, uncompiled_time
from pckp_cli.planning.problem.instance import Candidate, Plan, Problem
from pckp_cli.planning.search.annealing.run import Annealing
from pckp_cli.planning.search.construction import first_plan, first_routing, opening_plans, pooled
from pckp_cli.planning.search.incumbent import Incumbent
from pckp_cli.planning.search.reclaiming import with_adjusted_reclaiming
from pckp_cli.runtime import parallel

_FIRST_PROPOSALS, _FIRST_PROPOSALS_A_NODE, _GROWTH = 100_000, 30, 3
_FRESH_HEATS, _REHEATS = (3.0, 1.5, 5.0), (1.0, 0.5)
_IDLE_ROUNDS = 3
_MOST_RUNS = 32
_THOROUGH_PROPOSALS_A_NODE = 300  # a shorter run may not even win back what its heat costs


class Multistart(Incumbent):
    def __init__(
        self,
        problem: Problem,
        rank: Floats,  # as `first_plan` takes it
        duals: Floats,  # as `Annealing` takes them
        bound: float,
        seed: int,
        show: Callable[[float], None],
        mend: Callable[[Plan], Plan] = lambda plan: plan,
        used: Ints | None = None,  # by the LP, which shows how far a soft limit is worth missing
    ) -> None:
        super().__init__(problem, show, mend)
        self.rank, self.duals, self.bound, self.seed = rank, duals, bound, seed
        self._random, started = np.random.default_rng(self.seed), uncompiled_time()
        has_piles = self.problem.parcels is not None and self.problem.parcels.piles > 0
        for piling in (False, True) if has_piles else (False,):
            self._routing = first_routing(self.problem, self.rank, self.duals, piling)
            fixed = self.problem.fixed(self._routing)
            fixed = fixed if used is None else fixed.widened_to(used)
            self._to_fill = fixed.without_blends()
            if self._routing:  # then each simulation can turn away what is too much for it
                self._to_fill = pooled(self._to_fill)
            for plan in opening_plans(fixed, self.rank, self._random):
                self.nearest = self._start_from(plan)
                self.offer(self.nearest)
            if self._to_fill is not fixed or piling:
                self._open_by_hardening(problem)
            if problem.penalty is not None:  # a first plan may else pay far more than it need
                hard = replace(problem, penalty=None) if used is None else problem.widened_to(used)
                self._open_by_hardening(hard)
        self._opening = self.nearest
        self._seconds_to_start = uncompiled_time() - started  # about what a round takes to start

    def _open_by_hardening(self, problem: Problem) -> None:
        """Fill the periods heedless of blends, full piles and single simulations, and mend it."""
        if not problem.nodes:
            return
        start = self._start_from(first_plan(self._to_fill, self.rank, self._random, 1000))
        run = Annealing(problem, start, self.duals, 1.0, self.seed % 2**62)
        run.advance(1.0, 0)
        self.harden(run, lambda: True)
        self.take_from(run)

    def _start_from(self, plan: Plan) -> Candidate:
        *_, filled = with_adjusted_reclaiming(
            self.problem, Candidate(self.mend(plan), self._routing)
        )
        return filled

    def offer_to_mend(self, plan: Plan) -> None:
        """One that may break limits, or stop short. Its order also fills the periods afresh."""
        self.offer(Candidate(plan))
        later = np.unique(self.rank, return_inverse=True)[1] + float(self.problem.periods)
        rank = np.where(
            plan < self.problem.periods, plan, np.where(np.isinf(self.rank), np.inf, later)
        )
        self.offer(self._start_from(first_plan(self._to_fill, rank, self._random, 0)))

    def is_close(self, gap: float) -> bool:
        return self.bound - self.value <= gap * abs(self.bound)

    def improve(self, budget: Budget, min_gain: float, insist: bool = False) -> None:
        """A round is idle if it gains less than `min_gain`, as a share of the bound.

        If it is to `insist`, no round is idle until there is a plan.
        """
        nodes, idle, enough = self.problem.nodes, 0, min_gain * abs(self.bound)
        first = max(_FIRST_PROPOSALS, _FIRST_PROPOSALS_A_NODE * nodes)
        budget.has_answer = self.best is not None
        spares: list[Candidate] = []
        for number, proposals in enumerate(budget.growing(first, _GROWTH)):
            is_done = not nodes or idle >= _IDLE_ROUNDS or self.is_close(min_gain)
            if is_done or budget.left <= self._seconds_to_start:
                break
            before = self.value
            spares += self._round(number, proposals, budget)
            budget.has_answer = self.best is not None
            goes_on = self.value > before + enough or (insist and self.best is None)
            idle = 0 if goes_on else idle + (proposals >= _THOROUGH_PROPOSALS_A_NODE * nodes)
        if idle < _IDLE_ROUNDS and not self.is_close(min_gain):
            for spare in spares:
                self.offer(spare)

    def _round(self, number: int, proposals: int, budget: Budget) -> list[Candidate]:
        """Returns the best of the spare runs, if there are any."""
        fresh = first_plan(self._to_fill, self.rank, self._random, 4 ** (1 + number % 4))
        starts = (
            (self._start_from(fresh), _FRESH_HEATS[number % len(_FRESH_HEATS)]),
            (self.best or self._opening, _REHEATS[number % len(_REHEATS)]),
        )
        seeds = self._random.integers(2**62, size=2).tolist()
        runs = [
            Annealing(self.problem, start, self.duals, temperature_scale, seed)
            for (start, temperature_scale), seed in zip(starts, seeds, strict=True)
        ]
        for more in range(min(parallel.threads(), _MOST_RUNS) - len(starts)):
            (start, temperature_scale), seed = starts[more % 2], seeds[more % 2] + 2 * (more + 1)
            runs.append(Annealing(self.problem, start, self.duals, temperature_scale, seed))
        parallel.together(
            partial(self.cool, runs[0], proposals, budget, parallel.first_share()),
            *(partial(self.cool, run, proposals, budget, 1.0) for run in runs[1:]),
        )
        for run in runs[:2]:
            self.take_from(run)
        return [run.best for run in sorted(runs[2:], key=lambda run: -run.best_value)[:1]]
