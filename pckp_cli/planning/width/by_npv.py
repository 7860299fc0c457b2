"""Design pushbacks that have a mining width, for the NPV of their schedule.

Every run starts from a free schedule, one that follows no pushbacks, cut into equal parts. A
*steady* run keeps each part's discount and about its size. It is quick and safe, and shows how many
pushbacks there is room for.

A *timed* run alternates between carving and a rough schedule, which says what each block is worth
in each pushback. Those values hold only near the present design, so each step is pulled back
towards the sizes that it began with. Each round races the best count of pushbacks against the next.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from pckp_cli.model.numerics.arrays import Floats
from pckp_cli.planning.benches.bench_problem import BenchProblem
from pckp_cli.planning.benches.panels import Panels
from pckp_cli.planning.benches.sequencing import Sequencer
from pckp_cli.planning.budget import Budget
from pckp_cli.planning.parameters import Parameters
from pckp_cli.planning.problem.dag import BELOW, spread
from pckp_cli.planning.problem.instance import Plan
from pckp_cli.planning.search.construction import in_sequence, lp_order
from pckp_cli.planning.search.multistart import Multistart
from pckp_cli.planning.width.carver import Carver
from pckp_cli.planning.width.carving import Rewards
from pckp_cli.planning.width.designer import Designer, Scored
from pckp_cli.planning.width.rough_schedule import RoughSchedule


class NpvDesigner(Designer[Sequencer]):
    """Each design is a sequencer, which holds the pushbacks and a first schedule of them."""

    def __init__(
        self, problem: BenchProblem, rank: Floats, seed: int, parameters: Parameters
    ) -> None:
        """`rank` is how late the free LP mines each node, or infinity."""
        whole = self._whole = problem.whole.for_life(problem.life)
        super().__init__(whole.dag, problem.layout, seed, parameters)
        self._problem, self._own = problem, parameters.design_by_npv
        self._life = problem.life  # that of the best design so far
        self._free = self._free_plan(rank)
        self._order = in_sequence(self._free, lp_order(rank))
        is_mined = self._free < whole.periods
        self._total = max(float(self.layout.penalty_weight[is_mined].sum()), 1.0)
        stakes = float(np.abs(whole.best_values[is_mined]).sum() * whole.objective.discount[0])
        self._stake = max(0.7 * stakes, problem.scale) / self._total  # a block's, in one pushback

    def _free_plan(self, rank: Floats) -> Plan:
        """Construct a plan. Unlike the LP, it opens a large shell by a cone."""
        duals = self._problem.duals[: self._whole.periods]
        search = Multistart(self._whole, rank, duals, np.inf, 0, self.parameters)
        plans = (each.plan for each in (search.best, search.last_attempt) if each)
        by_lp = np.where(np.isfinite(rank), 0, self._whole.periods).astype(np.int32)
        return next((plan for plan in plans if (plan < self._whole.periods).any()), by_lp)

    def design(self, count: int | None, budget: Budget, show: Callable[[float], None]) -> Sequencer:
        """Design at most `count` pushbacks, or as many as pay."""
        own = self._own
        self.best = self._timed(count or 2, 0, 0, budget)  # It compiles outside a timed run.
        work = max(own.steady_work_per_node * self._whole.nodes, own.rounds.min_work)
        for counts in [(count, count)] if count else own.steady_counts:
            budget.has_answer = self.best.design.has_answer
            if not budget.left:
                break
            winner, _ = self.race([partial(self._steady, each, work) for each in counts], budget)
            self._follow_best(show)
            if winner.pushbacks > counts[0]:
                break
        steady = self.best
        counts = (count, count) if count else self._next_counts(steady.pushbacks, 0)
        for _, work, idle in self.rounds(own.rounds, self._problem.scale, budget):
            rival = self._steady if idle and self.best is steady else self._timed
            runs = partial(self._timed, counts[0], work), partial(rival, counts[1], work)
            winner, loser = self.race(runs, budget)
            self._follow_best(show)
            counts = counts if count else self._next_counts(winner.pushbacks, loser.pushbacks)
        return self.best.design

    def _follow_best(self, show: Callable[[float], None]) -> None:
        best = self.best.design.best
        self._life = best.life if self.best.design.has_answer else self._life
        show(best.value)

    def _next_counts(self, winner: int, loser: int) -> tuple[int, int]:
        """Return the winning count, and the next count on the side away from the loser."""
        counts = self._own.counts
        place = counts.index(winner) + (1 if winner > loser else -1)
        if not 0 <= place < len(counts):
            place = 1 if place < 0 else len(counts) - 2
        return winner, counts[place]

    def _from_equal_parts(self, count: int, seed: int) -> Carver:
        weight = self.layout.penalty_weight
        start = np.empty(len(weight), np.int32)
        start[self._order] = (weight[self._order].cumsum() * count // self._total).clip(
            0, count - 1
        )
        start[self._free == self._whole.periods] = count
        return self.carver(start, count, weight, seed)

    def _steady(self, count: int, work: int, seed: int, budget: Budget) -> Scored[Sequencer]:
        own, weight, stake = self._own, self.layout.penalty_weight, self._stake / count
        carver = self._from_equal_parts(count, seed)
        sizes = carver.weight.copy()
        discounted = np.append(self._whole.objective.discount, 0.0)[self._free] * weight
        rates = np.zeros((count + 1, self.layout.shape[0], 2))
        rates[..., 1] = (np.bincount(carver.label, discounted, count + 1) / sizes.clip(1))[:, None]
        rewards = Rewards(
            amounts=np.column_stack([weight, self._whole.best_values]),
            rates=rates,
            lower=sizes * (1 - own.steady_drift),
            upper=sizes * (1 + own.steady_drift),
            stiffness=self._stiffness(sizes, own.steady_stiffness),
        )
        for progress in budget.part(budget.caps.carving).progress(own.steady_steps):
            carver.advance(progress, rewards, stake, work // own.steady_steps, own.zeal)
        carver.advance(1.0, rewards, stake, 0, own.zeal)
        return self._scheduled(carver, carver.label, self._problem.duals, seed, budget)

    def _timed(self, count: int, work: int, seed: int, budget: Budget) -> Scored[Sequencer]:
        """Make a timed run. With no `work`, it schedules the equal parts as they are."""
        own, carver, stake = self._own, self._from_equal_parts(count, seed), self._stake / count
        rough = RoughSchedule(self._problem, self._life, self.parameters)
        timings = int(np.clip(work // own.work_per_timing, *own.timings))
        steps = timings * own.steps_per_timing if work else 1
        for step, progress in enumerate(budget.part(budget.caps.carving).progress(steps)):
            if step % own.steps_per_timing == 0:
                rough.follow(carver.label, count, seed + 2 * step)
                sizes = carver.weight.copy()
                stiffness = self._stiffness(sizes, own.timed_stiffness)
                rewards = Rewards(*rough.values(carver.label), sizes, sizes, stiffness)
            carver.advance(progress, rewards, stake, work // steps, own.zeal)
        label = carver.label
        if work and rough.shares is not None:
            carver.advance(1.0, rewards, stake, 0, own.zeal)
            # What no rough schedule has reached lately is left out, with all that needs it.
            is_idle = self.layout.is_block & (rough.shares[label, self.layout.bench, -1] > 0.99)
            spread(self._whole.dag, is_idle, BELOW)
            label = np.where(is_idle, count, label).astype(np.int32)
        return self._scheduled(carver, label, rough.duals, seed, budget if work else None)

    def _stiffness(self, sizes: Floats, pull: float) -> Floats:
        """Return the stiffness at which doubling a pushback costs `pull` times its value."""
        floored = sizes.clip(self._total / len(sizes) / 4)
        stiffness = pull * self._problem.scale / self._total / floored
        stiffness[-1] = 0.0
        return np.asarray(stiffness)

    def _scheduled(
        self, carver: Carver, label: Plan, duals: Floats, seed: int, budget: Budget | None
    ) -> Scored[Sequencer]:
        """Score a design by one round of scheduling, less its narrow ground and its ramps."""
        panels = Panels(self.layout, label, carver.count, self._problem.rules)
        start = self._problem.whole, panels, duals, self._problem.scale, self._life
        sequencer = Sequencer(*start, seed, self.parameters)
        if budget and budget.left:
            sequencer.round(budget)
        used, value = len(np.unique(panels.pushback)), sequencer.best.value
        # These costs are a share of what is earned, so that mining nothing is no way out.
        kept = 1 / (
            1 + carver.cost_of_narrow(self._own.narrow_cost) + self._own.pushback_cost * used
        )
        return Scored(min(value * kept, value / kept), carver.count, sequencer)
