"""Schedule given pushbacks by annealing: in coarse chunks first, and then in ever finer ones.

Moving a front block by block is a slow random walk. A few hundred chunks settle which pushback is
worked when, and the finer levels only move the fronts a little and meet the limits exactly. Each
round sweeps some panels in another direction than the incumbent does.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pckp_cli.model.numerics.arrays import Array, Floats
from pckp_cli.model.schedule.limits import NO_LIMIT
from pckp_cli.planning.benches.chains import SWEEPS, Chains, Level, richest_first
from pckp_cli.planning.benches.panels import Panels
from pckp_cli.planning.budget import Budget
from pckp_cli.planning.parameters import Parameters, Sequencing
from pckp_cli.planning.problem.bench_rules import delayed_to_fit
from pckp_cli.planning.problem.instance import Candidate, Plan, Problem
from pckp_cli.planning.search.annealing.run import Annealing
from pckp_cli.planning.search.construction import first_routing
from pckp_cli.planning.search.incumbent import Incumbent
from pckp_cli.planning.search.polish import polished, without_losing_end


class Sequenced(NamedTuple):
    candidate: Candidate  # of the whole problem
    value: float  # net of all penalties; minus infinity if a hard limit is broken
    duals: Floats


def coarsest(chains: Chains, own: Sequencing) -> Level:
    chunks = min(own.chunks_per_period * chains.whole.periods, own.max_chunks)
    return chains.level(max(1, len(chains.nodes) // chunks))


def within_rules(problem: Problem, plan: Plan) -> Plan:
    """Put each chunk off for as long as its chain and the rules require."""
    assert problem.rules
    no_limits = np.full_like(problem.upper, NO_LIMIT)
    return delayed_to_fit(problem.dag, problem.rules, plan, problem.use, no_limits)


def greedy(problem: Problem, duals: Floats) -> Candidate:
    """Let each pushback in turn take all the room that those before it have left."""
    assert problem.rules
    plan = problem.earliest
    for _ in range(2):  # The first pass shows which period's cut-off each chunk will meet.
        routing = first_routing(problem, plan, duals, piling=False)
        fixed = problem.fixed(routing).without_blends()
        plan = delayed_to_fit(problem.dag, problem.rules, problem.earliest, fixed.use, fixed.upper)
    return Candidate(plan, routing)


def work_for(problem: Problem, own: Sequencing) -> int:
    """Return the proposals of one annealing run on a level."""
    return min(max(own.work_per_chunk * problem.nodes, own.min_work), own.max_work)


class Sequencer:
    """The search for a schedule of some panels. It holds a greedy one from the start."""

    def __init__(
        self,
        whole: Problem,
        panels: Panels,
        duals: Floats,  # to start from
        scale: float,  # about what a schedule may be worth
        seed: int,
        parameters: Parameters,
    ) -> None:
        self._whole, self.panels, self._duals, self._scale = whole, panels, duals, scale
        self._own, self._cooling = parameters.sequencing, parameters.cooling
        self._random, self._rounds, self._raises = np.random.default_rng(seed), 0, 0
        self._narrow_penalty = 0.0  # for one typical block
        if panels.layout.has_width and len(panels.members):
            self._narrow_penalty = self._own.narrow_penalty * scale / len(panels.members)
        self._sweeps = richest_first(panels, whole.best_values)  # the incumbent's
        self._first_chains = self._chains(self._sweeps)
        level = self._first_chains.level(1)
        incumbent, first = Incumbent(level.problem), greedy(level.problem, duals)
        stopped = without_losing_end(level.problem.fixed(first.routing), first.plan)
        for plan in (level.problem.latest, first.plan, stopped):
            incumbent.offer(first._replace(plan=plan))
        self.best = Sequenced(level.refined(incumbent.best or first), incumbent.value, duals)

    @property
    def has_answer(self) -> bool:
        return self.best.value > -np.inf

    def improve(self, budget: Budget, show: Callable[[float], None]) -> None:
        """Run rounds until they stall. They go on for as long as there is no schedule."""
        if len(self.panels):
            for _ in budget.rounds(self._own.rounds, 0, self._scale, lambda: self.best.value):
                self.round(budget)
                show(self.best.value)

    def round(self, budget: Budget) -> None:
        """Try each temperature on the two coarsest levels, and refine the best down to blocks."""
        if not len(self.panels):
            return
        own, chains = self._own, self._next_chains()
        levels = [coarsest(chains, own)]
        while levels[-1].size > 1:
            levels.append(chains.level(max(1, levels[-1].size // own.refinement), levels[-1]))
        start = greedy(levels[0].problem, self._duals)
        trials: list[Sequenced] = []
        for temperature in own.temperatures:
            if not trials or budget.left:
                trials.append(self._trial(levels, start, temperature, budget))
        found = max(trials, key=lambda trial: trial.value)
        for level in levels[2:]:
            begun = level.coarsened(found.candidate)
            found = self._settle(level, begun, found.duals, own.fine_temperature, budget)
        if found.value >= self.best.value:
            self.best, self._sweeps = found, chains.sweeps
        self._rounds += 1
        self._raise_narrow_penalty()

    def _trial(
        self, levels: list[Level], start: Candidate, temperature: float, budget: Budget
    ) -> Sequenced:
        """Anneal the coarsest level, whose chunks cannot meet the limits, and settle the next."""
        own, coarse, cap = self._own, levels[0], budget.caps.before_fallback
        if len(levels) == 1:
            return self._settle(coarse, start, self._duals, temperature, budget)
        run = self._run(coarse.problem, start, self._duals, temperature)
        for progress in budget.part(cap).progress(own.rough_steps):
            run.advance(progress, work_for(coarse.problem, own) // own.rough_steps, settle=False)
        start = levels[1].coarsened(coarse.refined(run.last))
        return self._settle(levels[1], start, run.duals, own.fine_temperature, budget.part(cap))

    def _settle(
        self, level: Level, start: Candidate, duals: Floats, temperature: float, budget: Budget
    ) -> Sequenced:
        """Anneal and repair one level. The value is minus infinity if no plan met the limits."""
        problem = level.problem
        incumbent, run = Incumbent(problem), self._run(problem, start, duals, temperature)
        run.cool(work_for(problem, self._own), budget)
        incumbent.take_from(run)
        if incumbent.best and level.size == 1:
            incumbent.best = polished(problem, incumbent.best)
        found = level.refined(incumbent.best or incumbent.last_attempt)
        return Sequenced(found, incumbent.value, run.duals)

    def _run(
        self, problem: Problem, start: Candidate, duals: Floats, temperature: float
    ) -> Annealing:
        start, seed = (
            start._replace(plan=within_rules(problem, start.plan)),
            self._random.integers(2**62),
        )
        return Annealing(problem, start, duals, temperature, int(seed), self._cooling)

    def _raise_narrow_penalty(self) -> None:
        """Raise the penalty if too much is narrow, as when a period is only a few footprints."""
        own = self._own
        if not (self._narrow_penalty and self.has_answer) or self._raises == own.max_raises:
            return
        paid = self._whole.value_of(*self.best.candidate) - self.best.value
        is_mined = self.best.candidate.plan < self._whole.periods
        if_all_narrow = self.panels.layout.penalty_weight[is_mined].sum() * self._narrow_penalty
        if paid > own.max_narrow_share * if_all_narrow:
            self._narrow_penalty *= own.penalty_raise
            self._raises += 1
            self.best = self.best._replace(value=self.best.value - paid * (own.penalty_raise - 1))

    def _chains(self, sweeps: Array) -> Chains:
        return Chains(
            self._whole, self.panels, sweeps, self._narrow_penalty, self._own.working_penalty
        )

    def _next_chains(self) -> Chains:
        """Turn some sweeps at random, mostly those that matter because a front cuts them."""
        if not self._rounds:
            return self._first_chains
        panels, random, turned = self.panels, self._random, self._own.sweeps_turned
        period, panel = self.best.candidate.plan[panels.members], panels.of_node[panels.members]
        first = np.full(len(panels), self._whole.periods)
        np.minimum.at(first, panel, period)
        is_cut = np.bincount(panel, period != first[panel]) > 0
        chance = np.where(is_cut, min(0.5, turned / max(is_cut.sum(), 1)), turned / len(panels))
        is_turned = random.random(len(panels)) < chance
        return self._chains(
            np.where(is_turned, random.integers(SWEEPS, size=len(panels)), self._sweeps)
        )
