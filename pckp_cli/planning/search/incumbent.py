"""The best feasible plan that a search has found so far."""

from collections.abc import Callable

import numpy as np

from pckp_cli.planning.problem.instance import Candidate, Plan, Problem
from pckp_cli.planning.search.annealing.run import Annealing
from pckp_cli.planning.search.polish import without_losing_end
from pckp_cli.planning.search.reclaiming import with_adjusted_reclaiming


class Incumbent:
    last_attempt: Candidate  # the last attempt, which stands in while there is no feasible plan

    def __init__(
        self,
        problem: Problem,
        show: Callable[[float], None] = lambda value: None,  # is given each better value
        mend: Callable[[Plan], Plan] = lambda plan: plan,  # may bring a plan within its limits
    ) -> None:
        self.problem, self.show, self.mend = problem, show, mend
        self.best: Candidate | None = None
        self.value = -np.inf

    def offer(self, candidate: Candidate) -> None:
        """Keep the candidate if it is better. It is not copied, so it must not change later."""
        for each in with_adjusted_reclaiming(self.problem, candidate):
            if (value := self.problem.value_of(*each)) > self.value:
                self.best, self.value = each, value
                self.show(value)

    def take_from(self, run: Annealing) -> None:
        """Offer a finished run's best plan, that plan cut at its peak, and its last plan mended."""
        (plan, routing), self.last_attempt = run.best, run.last
        self.offer(run.best)
        self.offer(Candidate(without_losing_end(self.problem.fixed(routing), plan), routing))
        if run.is_broken:
            self.offer(run.last._replace(plan=self.mend(run.last.plan)))
