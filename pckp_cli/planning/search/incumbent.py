"""Run annealing on one problem, and keep the best plan that any run finds."""

from collections.abc import Callable

import numpy as np

from pckp_cli.planning.budget import Budget
from pckp_cli.planning.problem.instance import Candidate, Plan, Problem
from pckp_cli.planning.search.annealing.run import Annealing
from pckp_cli.planning.search.polish import without_losing_end, without_tail
from pckp_cli.planning.search.reclaiming import with_adjusted_reclaiming

_STEPS, _FEWEST_PROPOSALS_A_STEP, _MOST_PROPOSALS_A_STEP = 200, 500, 400_000
_HARDENING_STEPS, _COOLING_SHARE = 60, 0.98
_LEAST_HARDENING = 100_000 // _HARDENING_STEPS  # proposals a step


class Incumbent:
    nearest: Candidate  # to a plan, while there is none

    def __init__(
        self,
        problem: Problem,
        show: Callable[[float], None] = lambda value: None,
        mend: Callable[[Plan], Plan] = lambda plan: plan,
    ) -> None:
        """`show` hears the best worth so far, and `mend` is for a plan that may break limits."""
        self.problem, self.show, self.mend = problem, show, mend
        self.best: Candidate | None = None
        self.value = -np.inf

    def offer(self, candidate: Candidate) -> None:
        """It is kept as it is, so it must not be changed afterwards."""
        for each in with_adjusted_reclaiming(self.problem, candidate):
            if (value := self.problem.value_of(*each)) > self.value:
                self.best, self.value = each, value
                self.show(value)

    def take_from(self, run: Annealing) -> None:
        (plan, routing), self.nearest = run.best, run.last
        self.offer(run.best)
        fixed = self.problem.fixed(routing)
        for shorter in (without_tail(fixed, plan), without_losing_end(fixed, plan)):
            self.offer(Candidate(shorter, routing))
        if run.is_broken:
            self.offer(run.last._replace(plan=self.mend(run.last.plan)))

    def harden(self, run: Annealing, has_time: Callable[[], object]) -> None:
        """With many limits, a run seldom ends within all of them at once."""
        for _ in range(_HARDENING_STEPS):
            if not (run.is_broken and has_time()):
                break
            run.harden(max(self.problem.nodes, _LEAST_HARDENING))

    def cool(self, run: Annealing, proposals: int, budget: Budget, share: float = 1.0) -> None:
        steps = min(_STEPS, proposals // _FEWEST_PROPOSALS_A_STEP)
        steps = max(steps, proposals // _MOST_PROPOSALS_A_STEP)
        whole_budget = budget.part(share)
        for progress in whole_budget.part(_COOLING_SHARE).progress(steps):
            run.advance(progress, proposals // steps)
            self.show(max(self.value, run.best_value))
        self.harden(run, lambda: whole_budget.left)
