"""Schedule given pushbacks by annealing: in coarse chunks first, and then in ever finer ones.

Moving a front block by block is a slow random walk. A few hundred chunks settle which pushback is
worked when, and the finer levels only move the fronts a little and meet the limits exactly. Each
round sweeps some panels in another direction than the incumbent does.

Where the life is a decision, each run is for one life. A round first climbs from the incumbent's
life to the best one, by trials at the coarse levels.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pckp_cli.model.numerics.arrays import Array, Floats, resized
from pckp_cli.model.schedule.limits import NO_LIMIT
from pckp_cli.planning.benches.chains import SWEEPS, Chains, Level, Penalties, richest_first
from pckp_cli.planning.benches.layout import cost_of_narrow
from pckp_cli.planning.benches.panels import Panels
from pckp_cli.planning.budget import Budget
from pckp_cli.planning.parameters import Parameters, Sequencing
from pckp_cli.planning.problem.bench_rules import delayed_to_fit
from pckp_cli.planning.problem.instance import Candidate, Plan, Problem
from pckp_cli.planning.search.annealing.run import Annealing
from pckp_cli.planning.search.construction import first_routing
from pckp_cli.planning.search.incumbent import Incumbent
from pckp_cli.planning.search.polish import polished, without_losing_end

_SEQUENCING = "the schedule of the benches, down to single blocks"


class Sequenced(NamedTuple):
    candidate: Candidate  # of the whole problem
    value: float  # net of all penalties and the life's cost; minus infinity if a limit is broken
    duals: Floats
    life: int  # the periods that it may use, which are all of them unless the life is a decision


def _value(trial: Sequenced) -> float:
    return trial.value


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
        life: int,  # to start from
        seed: int,
        parameters: Parameters,
        usual_blocks: float | None = None,  # of the designs that this one will be compared with
    ) -> None:
        self._whole, self.panels, self._scale = whole, panels, scale
        self._duals = resized(duals, whole.periods)
        self._own, self._cooling = parameters.sequencing, parameters.cooling
        self._random, self._rounds, self._raises = np.random.default_rng(seed), 0, 0
        self._penalties, self._max_narrow, own = Penalties(), 1.0, self._own
        if panels.layout.has_width and len(panels.members):
            blocks = len(panels.members)
            # Rival designs pay one price for a block, so that the smaller one wins a tie.
            priced_blocks = max(usual_blocks or blocks, blocks / own.max_rock_multiple)
            rock = own.rock_cost * scale / priced_blocks
            narrow, working = own.narrow_penalty * scale / blocks, own.working_penalty * scale
            self._penalties = Penalties(narrow, working, rock)
            by_pushback = panels.layout.narrow_share(panels.label, panels.count)
            self._max_narrow = max(own.max_narrow_share, by_pushback + own.narrow_by_fronts)
        self.sweeps = richest_first(panels, whole.best_values)  # the incumbent's
        self._first_chains = self._chains(self.sweeps)
        level = self._first_chains.level(1)
        self._lives = whole.lives.worth_searching().tolist() if whole.lives else [whole.periods]
        self._life = life  # from which the next round climbs
        self.best = self._judged(self._greedy(level))

    def _greedy(self, level: Level) -> Sequenced:
        """Return the greedy schedule, stopped where it has earned the most."""
        first, periods = greedy(level.problem, self._duals), self._whole.periods
        fixed = level.problem.fixed(first.routing)
        earned = (fixed.totals(first.plan, fixed.value) * fixed.objective.weight).sum(axis=1)
        life = max(self._lives, key=lambda life: earned[:life].sum() - self._cost(life))
        problem, first = level.problem.for_life(life), first.lasting(periods, life)
        incumbent = Incumbent(problem)
        stopped = without_losing_end(fixed.for_life(life), first.plan)
        for plan in (problem.latest, first.plan, stopped):
            incumbent.offer(first._replace(plan=plan))
        found = level.refined((incumbent.best or first).lasting(life, periods))
        return Sequenced(found, incumbent.value - self._cost(life), self._duals, life)

    def offer(self, candidate: Candidate, life: int, sweeps: Array, duals: Floats) -> None:
        """Take a schedule of these panels, for this life and these sweeps, unless it is worse."""
        incumbent = Incumbent(self._whole.for_life(life))
        incumbent.offer(candidate)
        best = (incumbent.best or candidate).lasting(life, self._whole.periods)
        found = self._judged(Sequenced(best, incumbent.value - self._cost(life), duals, life))
        if found.value >= self.best.value:
            self.best, self.sweeps, self._life, self._rounds = found, sweeps, life, 1

    def _cost(self, life: int) -> float:
        return float(self._whole.lives.cost[life]) if self._whole.lives else 0.0

    def for_its_life(self) -> tuple[Problem, Candidate]:
        """Return the whole problem for the best schedule's life, and that schedule in it."""
        best, whole = self.best, self._whole
        return whole.for_life(best.life), best.candidate.lasting(whole.periods, best.life)

    @property
    def rock_cost(self) -> float:
        """What mining a typical block takes off a schedule's value."""
        return self._penalties.rock

    @property
    def has_answer(self) -> bool:
        return self.best.value > -np.inf

    def improve(self, budget: Budget, show: Callable[[float], None]) -> None:
        """Run rounds until they stall. They go on for as long as there is no schedule."""
        if len(self.panels):
            if not budget.left:
                budget.for_step(_SEQUENCING).record(had_time=False)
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
        trials = self._climb(levels, start, budget) if len(self._lives) > 1 else []
        for temperature in own.temperatures:
            if not trials or budget.left:
                trials.append(self._trial(levels, start, self._life, temperature, budget))
        found = max(trials, key=_value)
        for level in levels[2:]:
            begun = found._replace(candidate=level.coarsened(found.candidate))
            found = self._settle(level, begun, own.fine_temperature, budget)
        found = self._judged(found)
        if found.value >= self.best.value:
            self.best, self.sweeps = found, chains.sweeps
        self._life = self._next_life(found)
        self._rounds += 1
        if self._raises < own.max_raises and self._narrow_share(found) > self._max_narrow:
            # Fronts leave much narrow where a period is only a few footprints.
            raised = self._penalties.narrow * own.penalty_raise
            self._penalties = self._penalties._replace(narrow=raised)
            self._raises += 1

    def _climb(self, levels: list[Level], start: Candidate, budget: Budget) -> list[Sequenced]:
        """Try longer and then shorter lives for as long as they gain, and move to the best."""
        lives, temperature = self._lives, self._own.life_temperature
        place = lives.index(self._life)
        trials = [self._trial(levels, start, self._life, temperature, budget)]
        for onward in (lives[place + 1 :], lives[:place][::-1]):
            for life in onward:
                if not budget.left:
                    break
                to_beat = max(map(_value, trials))
                trials.append(self._trial(levels, start, life, temperature, budget))
                if trials[-1].value <= to_beat:
                    break
            if (best := max(trials, key=_value)).life != self._life:
                self._life = best.life
                break
        return trials

    def _next_life(self, found: Sequenced) -> int:
        """Return the incumbent's life, or a shorter one if lower limits have ruled this one out."""
        if found.value > -np.inf:
            return self.best.life
        lives = self._whole.lives
        return max(found.life - 1, self._lives[0]) if lives and lives.eases_last else found.life

    def _trial(
        self, levels: list[Level], start: Candidate, life: int, temperature: float, budget: Budget
    ) -> Sequenced:
        """Anneal the coarsest level, whose chunks cannot meet the limits, and settle the next."""
        own, coarse, cap = self._own, levels[0], budget.caps.before_fallback
        begun, periods = Sequenced(start, -np.inf, self._duals, life), self._whole.periods
        if len(levels) == 1:
            return self._settle(coarse, begun, temperature, budget)
        run = self._run(coarse.problem.for_life(life), begun, temperature)
        for progress in budget.part(cap).progress(own.rough_steps):
            run.advance(progress, work_for(coarse.problem, own) // own.rough_steps, settle=False)
        start = levels[1].coarsened(coarse.refined(run.last.lasting(life, periods)))
        begun = begun._replace(candidate=start, duals=run.duals)
        return self._settle(levels[1], begun, own.fine_temperature, budget.part(cap))

    def _settle(
        self, level: Level, start: Sequenced, temperature: float, budget: Budget
    ) -> Sequenced:
        """Anneal and repair one level, and stop the plan before any last periods that do not pay.

        The value is minus infinity if no plan met the limits.
        """
        life, periods = start.life, self._whole.periods
        problem = level.problem.for_life(life)
        incumbent, run = Incumbent(problem), self._run(problem, start, temperature)
        run.cool(work_for(problem, self._own), budget.for_step(_SEQUENCING * (level.size == 1)))
        incumbent.take_from(run)
        if incumbent.best and (lives := self._whole.lives):
            shorter = problem.best_life(*incumbent.best, lives)
            stopped = Incumbent(level.problem.for_life(shorter))
            stopped.offer(incumbent.best.lasting(life, shorter))
            if stopped.value - self._cost(shorter) > incumbent.value - self._cost(life):
                incumbent, problem, life = stopped, stopped.problem, shorter
        if incumbent.best and level.size == 1:
            incumbent.best = polished(problem, incumbent.best)
        found = level.refined((incumbent.best or incumbent.last_attempt).lasting(life, periods))
        return Sequenced(found, incumbent.value - self._cost(life), run.duals, life)

    def _run(self, problem: Problem, start: Sequenced, temperature: float) -> Annealing:
        """Begin a run on a level's `problem` for one life, from a start in that level's chunks."""
        plan, routing = start.candidate.lasting(self._whole.periods, start.life)
        begun, seed = Candidate(within_rules(problem, plan), routing), self._random.integers(2**62)
        duals = resized(start.duals, start.life)
        return Annealing(problem, begun, duals, temperature, int(seed), self._cooling)

    def _narrow_share(self, found: Sequenced) -> float:
        layout = self.panels.layout
        if not layout.has_width:
            return 0.0
        return layout.narrow_share(found.candidate.plan, self._whole.periods)

    def _judged(self, found: Sequenced) -> Sequenced:
        """Value a schedule by its true narrow share, and not by the penalties of its own run."""
        if found.value == -np.inf or not self._penalties.narrow:
            return found
        own, periods, plan = self._own, self._whole.periods, found.candidate.plan
        within_life = found.candidate.lasting(periods, found.life)
        npv = self._whole.for_life(found.life).value_of(*within_life) - self._cost(found.life)
        narrow, is_mined = self._narrow_share(found), (plan < periods) & self.panels.layout.is_block
        share = cost_of_narrow(narrow, own.narrow_penalty, self._max_narrow, own.excess_cost)
        worked = np.unique((self.panels.label * periods + plan)[is_mined])
        paid = self._penalties.working * len(worked)
        paid += self._penalties.rock * self.panels.layout.penalty_weight[is_mined].sum()
        return found._replace(value=npv - abs(npv) * share / (1 + share) - paid)

    def _chains(self, sweeps: Array) -> Chains:
        return Chains(self._whole, self.panels, sweeps, self._penalties)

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
            np.where(is_turned, random.integers(SWEEPS, size=len(panels)), self.sweeps)
        )
