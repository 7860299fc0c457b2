"""Improve a plan by rounds of annealing, each longer than the last, until they stop gaining.

Every round makes the same two runs whatever the number of threads, and their length is a count of
proposals. So only the time limit can make one seed give two answers.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from pckp_cli import parallel
from pckp_cli.model.arrays import Floats
from pckp_cli.planning.annealing import Annealing
from pckp_cli.planning.clock import Clock
from pckp_cli.planning.problem import Candidate, Plan, Problem
from pckp_cli.planning.start import first_plan, first_routing, opening_plans
from pckp_cli.progress import compile_clock

_FIRST_PROPOSALS, _FIRST_PROPOSALS_A_NODE, _GROWTH = 100_000, 30, 3
_STEPS, _MOST_PROPOSALS_A_STEP = 200, 400_000
_FRESH_HEATS, _REHEATS = (3.0, 1.5, 5.0), (1.0, 0.5)
_IDLE_ROUNDS = 3
_HARDENING_STEPS, _COOLING_SHARE = 60, 0.98
_THOROUGH_PROPOSALS_A_NODE = 300  # a shorter run may not even win back what its heat costs


@dataclass
class Search:
    problem: Problem
    rank: Floats  # as `first_plan` takes it
    prices: Floats  # as `Annealing` takes them
    bound: float
    seed: int
    show: Callable[[float], None]  # hears the best worth so far
    mend: Callable[[Plan], Plan] = lambda plan: plan  # for one that may break limits

    def __post_init__(self) -> None:
        self._random = np.random.default_rng(self.seed)
        self.best: Candidate | None = None
        self.worth, started = -np.inf, _uncompiled_time()
        has_piles = self.problem.choices is not None and self.problem.choices.load.size > 0
        for piling in (False, True)[: 1 + has_piles]:
            self._routing = first_routing(self.problem, self.rank, self.prices, piling)
            fixed = self.problem.fixed(self._routing)
            self._to_fill = fixed.without_blends()
            for plan in opening_plans(fixed, self.rank, self._random):
                self.nearest = self._start_from(plan)  # to a plan, while there is none
                self.offer(self.nearest)
            if self._to_fill is not fixed or piling:
                self._open_by_hardening()
        self._opening = self.nearest
        self._seconds_to_start = _uncompiled_time() - started  # about what a round takes to start

    def _open_by_hardening(self) -> None:
        """Fill the periods with no regard to blends or full piles, and then mend those."""
        start = self._start_from(first_plan(self._to_fill, self.rank, self._random, 1000))
        run = Annealing(self.problem, start, self.prices, 1.0, self.seed % 2**62)
        run.advance(1.0, 0)
        self._harden(run, lambda: True)
        self._take_from(run)

    def _start_from(self, plan: Plan) -> Candidate:
        *_, filled = self.problem.settled(Candidate(self.mend(plan), self._routing))
        return filled

    def offer(self, candidate: Candidate) -> None:
        """It is kept as it is, so it must not be changed afterwards."""
        for each in self.problem.settled(candidate):
            if (worth := self.problem.worth(*each)) > self.worth:
                self.best, self.worth = each, worth
                self.show(worth)

    def improve(self, clock: Clock, least_gain: float, insist: bool = False) -> None:
        """A round is idle if it gains less than `least_gain`, as a share of the bound.

        If it is to `insist`, no round is idle until there is a plan.
        """
        proposals = max(_FIRST_PROPOSALS, _FIRST_PROPOSALS_A_NODE * self.problem.dag.nodes)
        idle, number, enough = 0, 0, least_gain * abs(self.bound)
        while self.problem.dag.nodes and idle < _IDLE_ROUNDS and self.bound - self.worth > enough:
            clock.has_answer = self.best is not None
            if clock.left <= self._seconds_to_start:
                break
            before, started = self.worth, time.perf_counter()
            self._round(number, proposals, clock)
            thorough = proposals >= _THOROUGH_PROPOSALS_A_NODE * self.problem.dag.nodes
            goes_on = self.worth > before + enough or (insist and self.best is None)
            idle = 0 if goes_on else idle + thorough
            number, proposals = number + 1, proposals * _GROWTH
            # One long run beats a run that fits and a stump after it.
            seconds = (time.perf_counter() - started) * _GROWTH
            if seconds < clock.left < seconds * _GROWTH:
                proposals = int(proposals * clock.left / seconds)

    def _round(self, number: int, proposals: int, clock: Clock) -> None:
        fresh = first_plan(self._to_fill, self.rank, self._random, 4 ** (1 + number % 4))
        starts = (
            (self._start_from(fresh), _FRESH_HEATS[number % len(_FRESH_HEATS)]),
            (self.best or self._opening, _REHEATS[number % len(_REHEATS)]),
        )
        seeds = self._random.integers(2**62, size=2).tolist()
        runs = [
            Annealing(self.problem, start, self.prices, heat, seed)
            for (start, heat), seed in zip(starts, seeds, strict=True)
        ]
        in_turn = parallel.threads() == 1
        parallel.together(
            partial(self._cool, runs[0], proposals, clock, 0.5 if in_turn else 1.0),
            partial(self._cool, runs[1], proposals, clock, 1.0),
        )
        for run in runs:
            self._take_from(run)

    def _take_from(self, run: Annealing) -> None:
        (plan, routing), self.nearest = run.best, run.last
        self.offer(run.best)
        fixed = self.problem.fixed(routing)
        for shorter in (fixed.without_tail(plan), fixed.without_losing_end(plan)):
            self.offer(Candidate(shorter, routing))
        if run.is_broken:
            self.offer(run.last._replace(plan=self.mend(run.last.plan)))

    def _harden(self, run: Annealing, has_time: Callable[[], object]) -> None:
        """With many limits, a run seldom ends within all of them at once."""
        for _ in range(_HARDENING_STEPS):
            if not (run.is_broken and has_time()):
                break
            run.harden(max(self.problem.dag.nodes, _FIRST_PROPOSALS // _HARDENING_STEPS))

    def _cool(self, run: Annealing, proposals: int, clock: Clock, share: float) -> None:
        steps = max(_STEPS, proposals // _MOST_PROPOSALS_A_STEP)
        whole_clock = clock.part(share)
        clock = whole_clock.part(_COOLING_SHARE)
        progress, seconds, done = 0.0, clock.left, 0
        while progress < 1 and (left := clock.left):
            run.advance(progress, proposals // steps)
            done += 1
            # Short of time, it cools by the clock, so that it ends cold.
            late = 1 - left / seconds
            progress = max(done / steps, late if late > 0.02 else 0.0)
            self.show(max(self.worth, run.best_worth))
        self._harden(run, lambda: whole_clock.left)


def _uncompiled_time() -> float:
    return time.perf_counter() - compile_clock.seconds
