"""The phases of a schedule that follows pushbacks, which are given or are designed for it."""

from collections.abc import Callable

import numpy as np

from pckp_cli.api.run import Run
from pckp_cli.flow.breakpoints import best_closure
from pckp_cli.lp.periods import PeriodsLp
from pckp_cli.model.answer import Facts, Scheduled
from pckp_cli.model.numerics.arrays import Array
from pckp_cli.model.schedule.horizon import Horizon
from pckp_cli.options.solving import ScheduleOptions
from pckp_cli.planning.benches.sequencing import Sequencer
from pckp_cli.planning.bounds.lp_relaxation import Bound
from pckp_cli.planning.budget import Budget
from pckp_cli.planning.problem.presolve import renumbered
from pckp_cli.planning.schedule.by_bench import BenchProblem
from pckp_cli.planning.width.by_npv import Designer
from pckp_cli.planning.width.region import around
from pckp_cli.results.text.words import progress_in_words

_DESIGN_SHARE = 0.75  # of the time that the free bound has left


class Following:
    def __init__(
        self, run: Run, options: ScheduleOptions, facts: Facts, horizon: Horizon, free: Bound
    ) -> None:
        assert facts.ground
        self._run, self._options, self._free = run, options, free
        self._mine, self._ground, self._horizon = facts.mine, facts.ground, horizon

    def _problem(self, region: Array) -> BenchProblem:
        return BenchProblem(self._mine, self._horizon, self._ground, region, self._free)

    def _show(self, budget: Budget) -> Callable[[float], None]:
        step = float(self._horizon.value_step(self._mine))
        bound = self._free.lp.npv * step
        return lambda worth: self._run.show_search(
            budget, progress_in_words("NPV", worth * step, bound)
        )

    def bound(self, of_site: Array, seconds: float) -> PeriodsLp:
        with self._run.search_phase("bound", seconds) as budget:
            problem = self._problem(of_site > 0)
            panels = problem.panels(of_site)
            return problem.bound(panels, problem.model(panels), budget, self._options.cuts)

    def given(self, of_site: Array) -> tuple[Scheduled, PeriodsLp]:
        with self._run.search_phase("search", self._options.time_limit) as budget:
            problem = self._problem(of_site > 0)
            terms = problem.whole, problem.panels(of_site), problem.duals, problem.scale
            return problem.solve(Sequencer(*terms, self._options.seed), budget, self._show(budget))

    def designed(self) -> tuple[Scheduled, PeriodsLp, Array]:
        """Also returns each site's pushback."""
        mine, options = self._mine, self._options
        with self._run.search_phase("search", options.time_limit) as budget:
            # An unfinished LP may have mined anything, and a finished one what does not pay.
            pit = best_closure(mine.by_site(self._horizon.best_value(mine).units), mine.graph)
            is_mined = np.isfinite(self._free.rank) & self._free.active.chosen
            is_mined &= self._free.lp.is_exact | pit
            problem = self._problem(around(pit | is_mined, mine, self._ground))
            sites, show = problem.active.sites, self._show(budget)
            rank = sites.latest_by_node(np.where(is_mined, self._free.rank, np.inf))
            terms = (
                problem.whole,
                problem.layout,
                problem.rules,
                rank,
                problem.duals,
                problem.scale,
            )
            sequencer = Designer(*terms).design(
                options.count, options.seed, budget.part(_DESIGN_SHARE), show
            )
            if not sequencer.has_answer:
                sequencer.improve(budget.part(0.9), show)
            if not sequencer.has_answer:
                raise problem.none_in_time(sequencer)
            of_site = renumbered(sites.by_site(sequencer.panels.label, sequencer.panels.count))
            return *problem.solve(sequencer, budget, show), of_site
