"""Schedule given pushbacks: in coarse chunks first, and then in ever finer ones.

Moving a front block by block is a slow random walk. A few hundred chunks settle which pushback is
worked when, and the finer levels only move the fronts a little and meet the limits exactly. Each
round sweeps some panels in another way than the best schedule does.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pckp_cli.model.numerics.arrays import Array, Floats
from pckp_cli.model.schedule.limits import NO_LIMIT
from pckp_cli.planning.benches.chains import SWEEPS, Chains, Level, richest_first
from pckp_cli.planning.benches.panels import Panels
from pckp_cli.planning.budget import Budget
from pckp_cli.planning.problem.bench_rules import delayed_to_fit
from pckp_cli.planning.problem.instance import Candidate, Plan, Problem
from pckp_cli.planning.search.annealing.run import Annealing
from pckp_cli.planning.search.construction import first_routing
from pckp_cli.planning.search.incumbent import Incumbent
from pckp_cli.planning.search.polish import polished, without_losing_end

_CHUNKS_A_PERIOD, _MOST_CHUNKS, _FINER = 20, 4000, 6
_PROPOSALS_A_CHUNK, _FEWEST_PROPOSALS, _MOST_PROPOSALS = 1000, 10_000, 600_000
_FRESH_HEATS, _REHEATS, _FINE_HEAT = (0.3, 1.0, 3.0, 12.0), (1.0, 0.3), 1.0
_ROUGH_STEPS = 50
_IDLE_ROUNDS, _LEAST_GAIN = 16, 1e-5
_NARROW_PRICE = 0.2  # 1% of narrow blocks costs as much as 0.2% of the NPV
_NARROW_CUTS, _RAISE, _MOST_RAISES = 0.025, 3.0, 2  # a share of the blocks, over which it is raised


class Found(NamedTuple):
    candidate: Candidate  # of the whole problem
    value: float  # less the price of narrow cuts; minus infinity if it breaks a limit
    duals: Floats  # of the limits
    sweeps: Array


def coarsest(chains: Chains) -> Level:
    chunks = min(_CHUNKS_A_PERIOD * chains.whole.periods, _MOST_CHUNKS)
    return chains.level(max(1, len(chains.nodes) // chunks))


def in_order(problem: Problem, plan: Plan) -> Plan:
    """With each chunk put off for as long as its chain and the rules ask."""
    assert problem.rules
    return delayed_to_fit(
        problem.dag, problem.rules, plan, problem.use, np.full_like(problem.upper, NO_LIMIT)
    )


def opening(problem: Problem, duals: Floats, earliest: Plan | None = None) -> Candidate:
    """Each pushback in turn takes all the room that those before it have left."""
    assert problem.rules
    plan = earliest = np.zeros(problem.nodes, np.int32) if earliest is None else earliest
    for _ in range(2):  # the first try shows which period's cut-off a chunk will meet
        routing = first_routing(problem, plan, duals, piling=False)
        fixed = problem.fixed(routing).without_blends()
        plan = delayed_to_fit(problem.dag, problem.rules, earliest, fixed.use, fixed.upper)
    return Candidate(plan, routing)


def proposals_for(problem: Problem) -> int:
    return min(max(_PROPOSALS_A_CHUNK * problem.nodes, _FEWEST_PROPOSALS), _MOST_PROPOSALS)


class Sequencer:
    def __init__(
        self, whole: Problem, panels: Panels, duals: Floats, scale: float, seed: int
    ) -> None:
        """`duals` are those to start from, and `scale` about what a schedule may be worth."""
        self._whole, self.panels, self._duals, self._scale = whole, panels, duals, scale
        self._random, self._rounds, self._raises = np.random.default_rng(seed), 0, 0
        has_width = panels.layout.has_width and len(panels.members) > 0
        self.narrow_price = _NARROW_PRICE * scale / len(panels.members) if has_width else 0.0
        sweeps = richest_first(panels, whole.best_values)
        self._first_chains = Chains(whole, panels, sweeps, self.narrow_price)
        level = self._first_chains.level(1)
        incumbent = Incumbent(level.problem)
        incumbent.nearest = first = opening(level.problem, duals)
        stopped = without_losing_end(level.problem.fixed(first.routing), first.plan)
        for plan in (np.full_like(stopped, whole.periods), first.plan, stopped):
            incumbent.offer(first._replace(plan=plan))
        self.best = Found(level.given(incumbent.best or first), incumbent.value, duals, sweeps)

    @property
    def has_answer(self) -> bool:
        return self.best.value > -np.inf

    def improve(self, budget: Budget, show: Callable[[float], None]) -> None:
        """Until it stops gaining, but not while it has no schedule."""
        idle = 0
        while len(self.panels) and idle < _IDLE_ROUNDS:
            budget.has_answer = self.has_answer
            if not budget.left:
                break
            enough, raises = self.best.value + _LEAST_GAIN * self._scale, self._raises
            self.round(budget)
            goes_on = self.best.value > enough or self._raises > raises or not self.has_answer
            idle = 0 if goes_on else idle + 1
            show(self.best.value)

    def round(self, budget: Budget) -> None:
        """Several starts are tried on the two coarsest levels, and the best goes on."""
        if not len(self.panels):
            return
        chains = self._next_chains()
        levels = [coarsest(chains)]
        while levels[-1].size > 1:
            levels.append(chains.level(max(1, levels[-1].size // _FINER), levels[-1]))
        coarse = levels[0]
        trials: list[tuple[Candidate, float, Floats]] = []
        starts = [
            (self._fresh(coarse, temperature_scale), self._duals, temperature_scale)
            for temperature_scale in _FRESH_HEATS
        ]
        if self._rounds:
            own = coarse.taken(self.best.candidate)
            starts[:2] = [
                (own, self.best.duals, temperature_scale) for temperature_scale in _REHEATS
            ]
        for start, duals, temperature_scale in starts:
            if trials and not budget.left:
                break
            if len(levels) == 1:
                trials.append(self._settle(coarse, start, duals, temperature_scale, budget))
                continue
            run = self._run(coarse.problem, start, duals, temperature_scale)
            for progress in budget.part(0.5).progress(_ROUGH_STEPS):
                run.advance(progress, proposals_for(coarse.problem) // _ROUGH_STEPS, settle=False)
            start = levels[1].taken(coarse.given(run.last))
            trials.append(self._settle(levels[1], start, run.duals, _FINE_HEAT, budget.part(0.5)))
        candidate, value, duals = max(trials, key=lambda trial: trial[1])
        for level in levels[2:]:
            start = level.taken(candidate)
            candidate, value, duals = self._settle(level, start, duals, _FINE_HEAT, budget)
        if value >= self.best.value:
            self.best = Found(candidate, value, duals, chains.sweeps)
        self._rounds += 1
        self._mind_narrow_cuts()

    def _mind_narrow_cuts(self) -> None:
        """Where a period is only a few footprints, they come cheap. Their price is then raised."""
        if not (self.narrow_price and self.has_answer) or self._raises == _MOST_RAISES:
            return
        cost = self._whole.value_of(*self.best.candidate) - self.best.value
        mined = self.panels.layout.penalty_weight[
            self.best.candidate.plan < self._whole.periods
        ].sum()
        if cost > _NARROW_CUTS * mined * self.narrow_price:
            self.narrow_price, self._raises = self.narrow_price * _RAISE, self._raises + 1
            self.best = self.best._replace(value=self.best.value - cost * (_RAISE - 1))

    def _next_chains(self) -> Chains:
        """Only a panel that a front cuts has a sweep that tells, so those are turned the most."""
        if not self._rounds:
            return self._first_chains
        panels, random = self.panels, self._random
        period = self.best.candidate.plan[panels.members]
        panel = panels.of_node[panels.members]
        first = np.full(len(panels), self._whole.periods)
        np.minimum.at(first, panel, period)
        is_cut = np.bincount(panel, period != first[panel]) > 0
        chance = np.where(is_cut, min(0.5, 3 / max(is_cut.sum(), 1)), 3 / len(panels))
        is_turned = random.random(len(panels)) < chance
        sweeps = np.where(is_turned, random.integers(SWEEPS, size=len(panels)), self.best.sweeps)
        return Chains(self._whole, panels, sweeps, self.narrow_price)

    def _fresh(self, level: Level, temperature_scale: float) -> Candidate:
        """A hot start may leave out the last pushbacks, since a whole one is slow to go."""
        problem, earliest = level.problem, None
        assert problem.rules
        if temperature_scale > 1 and self._random.random() < 0.3:
            is_late = problem.rules.pushback[problem.rules.panel] > self._random.integers(
                self.panels.count
            )
            earliest = (is_late * problem.periods).astype(np.int32)
        return opening(problem, self._duals, earliest)

    def _run(
        self, problem: Problem, start: Candidate, duals: Floats, temperature_scale: float
    ) -> Annealing:
        start = start._replace(plan=in_order(problem, start.plan))
        return Annealing(
            problem, start, duals, temperature_scale, int(self._random.integers(2**62))
        )

    def _settle(
        self,
        level: Level,
        start: Candidate,
        duals: Floats,
        temperature_scale: float,
        budget: Budget,
    ) -> tuple[Candidate, float, Floats]:
        problem = level.problem
        incumbent, run = Incumbent(problem), self._run(problem, start, duals, temperature_scale)
        incumbent.cool(run, proposals_for(problem), budget)
        incumbent.take_from(run)
        if incumbent.best and level.size == 1:
            incumbent.best = polished(problem, incumbent.best)
        return level.given(incumbent.best or incumbent.nearest), incumbent.value, run.duals
