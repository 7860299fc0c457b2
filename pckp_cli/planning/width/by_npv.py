"""Pushbacks that have a mining width, chosen for the NPV of their schedule.

A run starts from a free schedule that is cut into equal parts. A *steady* run keeps each part's
discount and about its size. It is quick and safe, and shows how many pushbacks there is room for.

A *timed* run carves by the worths that a rough schedule gives, and schedules again, over and over.
Those worths hold only nearby, so each step is pulled back towards the sizes that it began with.
Each round makes one such run with the best count so far, and one with another.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from pckp_cli.model.numerics.arrays import Floats
from pckp_cli.model.schedule.limits import BenchRules
from pckp_cli.planning.benches.layout import Layout
from pckp_cli.planning.benches.panels import Panels
from pckp_cli.planning.benches.sequencing import Sequencer
from pckp_cli.planning.budget import Budget
from pckp_cli.planning.problem.dag import BELOW, spread
from pckp_cli.planning.problem.instance import Plan, Problem
from pckp_cli.planning.search.construction import in_sequence, lp_order
from pckp_cli.planning.search.multistart import Multistart
from pckp_cli.planning.width.carver import Carver, Rewards, lay_out
from pckp_cli.planning.width.rough_schedule import Timing
from pckp_cli.runtime import parallel

_COUNTS = (1, 2, 3, 4, 6, 8, 10, 12)  # that may be tried
_STEADY_COUNTS = ((3, 6), (1, 2))  # in pairs, for as long as the smaller count wins
# As shares of the NPV: what a pushback must earn, since each needs a ramp; and a narrow share.
_PUSHBACK_COST, _NARROW_COST = 0.002, 0.5
_STEADY_WORK_A_NODE, _FIRST_WORK_A_NODE, _LEAST_WORK, _GROWTH = 60, 200, 300_000, 2
_STEADY_STEPS, _STEADY_DRIFT, _STEADY_STIFFNESS = 100, 0.2, 1.0
_FEWEST_TIMINGS, _MOST_TIMINGS, _WORK_A_TIMING, _STEPS_A_TIMING = 24, 100, 500_000, 4
_PULL = 0.5  # the cost of doubling a pushback in one step, as a share of its worth
_ZEAL = 0.5
_CARVING_SHARE = 0.85  # of a run's time
_IDLE_ROUNDS, _LEAST_GAIN = 3, 5e-4


class _Designed(NamedTuple):
    score: float
    asked: int  # the count that it began with
    sequencer: Sequencer  # with the pushbacks, and a first schedule of them


_Run = Callable[[int, int, int, Budget], _Designed]  # from a count, a seed and the work


class Designer:
    def __init__(
        self,
        whole: Problem,
        layout: Layout,
        rules: BenchRules,
        rank: Floats,  # a node: how late the LP mines it, or infinity
        duals: Floats,  # to start from
        scale: float,  # about what a schedule may be worth
    ) -> None:
        self._whole, self._layout, self._rules = whole, layout, rules
        self._duals, self._scale, self._terrain = duals, scale, lay_out(whole.dag, layout)
        self._free = self._free_plan(rank)
        self._order = in_sequence(self._free, lp_order(rank))
        is_mined = self._free < whole.periods
        self._total = max(float(layout.penalty_weight[is_mined].sum()), 1.0)
        stakes = float(np.abs(whole.best_values[is_mined]).sum() * whole.objective.discount[0])
        self._stake = max(0.7 * stakes, scale) / self._total  # of a block, with one pushback

    def _free_plan(self, rank: Floats) -> Plan:
        """Unlike the LP, it ends with the horizon, and opens a large shell by a cone."""
        search = Multistart(self._whole, rank, self._duals, np.inf, 0, lambda value: None)
        plans = (each.plan for each in (search.best, search.nearest) if each)
        by_lp = np.where(np.isfinite(rank), 0, self._whole.periods).astype(np.int32)
        return next((plan for plan in plans if (plan < self._whole.periods).any()), by_lp)

    def design(
        self, count: int | None, seed: int, budget: Budget, show: Callable[[float], None]
    ) -> Sequencer:
        """Of at most `count` pushbacks, or of as many as pay."""
        random, nodes, idle = np.random.default_rng(seed), self._whole.nodes, 0
        best = self._timed(count or 2, 0, 0, budget)  # compiling would spoil a run by the clock

        def race(
            runs: Sequence[_Run], counts: Sequence[int], work: int, budget: Budget
        ) -> list[int]:
            """Returns the counts, with the winner's first."""
            nonlocal best

            def one(run: _Run, count: int, seed: int, share: float) -> _Designed:
                return run(count, seed, max(work, _LEAST_WORK), budget.part(share))

            seeds = random.integers(2**62, size=2).tolist()
            terms = zip(runs, counts, seeds, (parallel.first_share(), 1), strict=True)
            found = parallel.together(*(partial(one, *each) for each in terms))
            best = max(*found, best, key=lambda each: each.score)
            show(best.sequencer.best.value)
            return [each.asked for each in sorted(found, key=lambda each: -each.score)]

        for counts in [(count, count)] if count else _STEADY_COUNTS:
            budget.has_answer = best.sequencer.has_answer
            work = _STEADY_WORK_A_NODE * nodes
            if not budget.left or race([self._steady] * 2, counts, work, budget)[0] > counts[0]:
                break
        steady, counts = best, (count, count) if count else _next_counts(best.asked, 0)
        for work in budget.growing(max(_FIRST_WORK_A_NODE * nodes, _LEAST_WORK), _GROWTH):
            budget.has_answer, before = best.sequencer.has_answer, best.score
            second = self._steady if idle and best is steady else self._timed
            winner, loser = race([self._timed, second], counts, work, budget)
            counts = counts if count else _next_counts(winner, loser)
            has_gained = best.score > before + _LEAST_GAIN * self._scale
            idle = 0 if has_gained or not best.sequencer.has_answer else idle + 1
            if idle == _IDLE_ROUNDS:
                break
        return best.sequencer

    def _carver(self, count: int, seed: int) -> Carver:
        penalty_weight, is_mined = self._layout.penalty_weight, self._free < self._whole.periods
        start = np.empty(len(penalty_weight), np.int32)
        start[self._order] = (penalty_weight[self._order].cumsum() * count // self._total).clip(
            0, count - 1
        )
        start[~is_mined] = count
        return Carver(self._terrain, self._layout, start, count, penalty_weight, seed)

    def _steady(self, count: int, seed: int, work: int, budget: Budget) -> _Designed:
        whole, penalty_weight, carver = (
            self._whole,
            self._layout.penalty_weight,
            self._carver(count, seed),
        )
        sizes, discounted = (
            carver.weight.copy(),
            np.append(whole.objective.discount, 0.0)[self._free] * penalty_weight,
        )
        rates = np.zeros((count + 1, self._layout.shape[0], 2))
        rates[..., 1] = (np.bincount(carver.label, discounted, count + 1) / sizes.clip(1))[:, None]
        ends = sizes * (1 - _STEADY_DRIFT), sizes * (1 + _STEADY_DRIFT)
        stiffness = self._stiffness(sizes, _STEADY_STIFFNESS)
        value = Rewards(
            np.column_stack([penalty_weight, whole.best_values]), rates, *ends, stiffness
        )
        for progress in budget.part(_CARVING_SHARE).progress(_STEADY_STEPS):
            carver.advance(progress, value, self._stake / count, work // _STEADY_STEPS, _ZEAL)
        carver.advance(1.0, value, self._stake / count, 0, _ZEAL)
        return self._scheduled(carver, carver.label, self._duals, seed, budget)

    def _timed(self, count: int, seed: int, work: int, budget: Budget) -> _Designed:
        """With no `work` it schedules the start as it is."""
        carver, stake = self._carver(count, seed), self._stake / count
        timing = Timing(self._whole, self._layout, self._rules, self._duals)
        timings = min(max(work // _WORK_A_TIMING, _FEWEST_TIMINGS), _MOST_TIMINGS)
        steps = timings * _STEPS_A_TIMING if work else 1
        for step, progress in enumerate(budget.part(_CARVING_SHARE).progress(steps)):
            if step % _STEPS_A_TIMING == 0:
                timing.follow(carver.label, count, seed + 2 * step)
                sizes, values = (
                    carver.weight.copy(),
                    timing.values(carver.label, self._layout.penalty_weight),
                )
                value = Rewards(*values, sizes, sizes, self._stiffness(sizes, _PULL))
            carver.advance(progress, value, stake, work // steps, _ZEAL)
        label = carver.label
        if work and timing.shares is not None:
            carver.advance(1.0, value, stake, 0, _ZEAL)
            # What no rough schedule has reached lately is left out, with all that needs it.
            is_idle = self._layout.is_block & (timing.shares[label, self._layout.bench, -1] > 0.99)
            spread(self._whole.dag, is_idle, BELOW)
            label = np.where(is_idle, count, label).astype(np.int32)
        return self._scheduled(carver, label, timing.duals, seed, budget.part(1.0 if work else 0.0))

    def _stiffness(self, sizes: Floats, pull: float) -> Floats:
        stiffness = pull * self._scale / self._total / sizes.clip(self._total / len(sizes) / 4)
        stiffness[-1] = 0.0
        return np.asarray(stiffness)

    def _scheduled(
        self, carver: Carver, label: Plan, duals: Floats, seed: int, budget: Budget
    ) -> _Designed:
        panels = Panels(self._layout, label, carver.count, self._rules)
        sequencer = Sequencer(self._whole, panels, duals, self._scale, seed)
        if budget.left:
            sequencer.round(budget)
        used, value = len(np.unique(panels.pushback)), sequencer.best.value
        # Narrow ground costs a share of what is earned, so that mining nothing is no way out.
        kept = 1 / (1 + carver.cost_of_narrow(_NARROW_COST) + _PUSHBACK_COST * used)
        return _Designed(min(value * kept, value / kept), carver.count, sequencer)


def _next_counts(winner: int, loser: int) -> tuple[int, int]:
    """The winner again, and the count beyond it."""
    place = _COUNTS.index(winner) + (1 if winner > loser else -1)
    if not 0 <= place < len(_COUNTS):
        place = 1 if place < 0 else len(_COUNTS) - 2
    return winner, _COUNTS[place]
