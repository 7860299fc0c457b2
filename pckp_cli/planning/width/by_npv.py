"""The runs that design pushbacks with a mining width, for the NPV of their schedule.

A run starts from a free schedule, one that follows no pushbacks, cut into equal parts. A *plain*
run keeps each part's discount and about its size. It is quick and safe, and shows how many
pushbacks there is room for.

A *timed* run alternates between carving and a rough schedule, which says what each block is worth
in each pushback. Those values hold only near the present design, so each step is pulled back
towards the sizes that it began with. Any run but a plain one ends with a `joint` run.
`npv_search` chooses the runs.
"""

import numpy as np

from pckp_cli.model.numerics.arrays import Floats, resized
from pckp_cli.options.values import MAX_DESIGNED
from pckp_cli.planning.benches.bench_problem import BenchProblem
from pckp_cli.planning.benches.panels import Panels
from pckp_cli.planning.benches.sequencing import Sequencer
from pckp_cli.planning.budget import Budget
from pckp_cli.planning.parameters import Parameters
from pckp_cli.planning.problem.dag import BELOW, spread
from pckp_cli.planning.problem.instance import Plan
from pckp_cli.planning.search.multistart import Multistart
from pckp_cli.planning.width.carver import Carver
from pckp_cli.planning.width.carving import Rewards
from pckp_cli.planning.width.designer import Designer, Scored
from pckp_cli.planning.width.equal_parts import EqualParts
from pckp_cli.planning.width.joint import Designed, JointRun, Shaping
from pckp_cli.planning.width.one_piece import Joiner
from pckp_cli.planning.width.pieces import Pieces
from pckp_cli.planning.width.rough_schedule import RoughSchedule

DESIGN = "the design of the pushbacks"


class NpvDesigner(Designer[Sequencer]):
    """Each design is a sequencer, which holds the pushbacks and a first schedule of them."""

    def __init__(
        self,
        problem: BenchProblem,
        rank: Floats,  # by node: how late the free LP mines it, or infinity
        count: int | None,  # the most pushbacks, or None for as many as pay
        seed: int,
        parameters: Parameters,
    ) -> None:
        whole = self._whole = problem.whole.for_life(problem.life)
        own = self._own = parameters.design_by_npv
        super().__init__(whole.dag, problem.layout, whole.best_values, seed, parameters.npv_carving)
        self._problem, self.count, self._parameters = problem, count, parameters
        self.scale = problem.scale
        self._life = problem.life  # that of the best design so far
        pieces = Pieces(whole.dag, self.layout, self.terrain.is_rock, bool(problem.rules.max_sink))
        self._free, cost = self._free_plan(rank), own.pushback_cost * problem.scale
        parts = self.parts = EqualParts(whole, self.layout, pieces, self._free, rank, cost)
        lowest = own.min_pushback_cost * len(self.terrain.footprint) / parts.total
        max_count = count or MAX_DESIGNED
        shaping = self._shaping = Shaping(
            scale=problem.scale,
            pushback_cost=max(own.pushback_cost / parts.equal_pits, lowest),
            max_count=max_count,
            is_one_piece=parts.pits <= max_count,
            may_begin=pieces.may_begin,
        )
        self._joiner = None
        if shaping.is_one_piece:
            cost = shaping.pushback_cost * problem.scale
            self._joiner = Joiner(pieces, max_count, parts.total, cost, parameters.one_piece)
        stakes = np.abs(whole.best_values[parts.is_mined]).sum() * whole.objective.discount[0]
        self._stake = max(0.7 * stakes, problem.scale) / parts.total  # a block's, in one pushback

    def _free_plan(self, rank: Floats) -> Plan:
        """Construct a plan. Unlike the LP, it opens a large shell by a cone."""
        duals = self._problem.duals[: self._whole.periods]
        whole = self._whole.without_limits(self._whole.is_joined)
        search = Multistart(whole, rank, duals, np.inf, 0, self._parameters)
        plans = (each.plan for each in (search.best, search.last_attempt) if each)
        by_lp = np.where(np.isfinite(rank), 0, self._whole.periods).astype(np.int32)
        return next((plan for plan in plans if (plan < self._whole.periods).any()), by_lp)

    @property
    def max_count(self) -> int:
        return self._shaping.max_count

    def take_best_life(self) -> None:
        """Let later runs start from the life of the best design, if that has a schedule."""
        if self.best.design.has_answer:
            self._life = self.best.design.best.life

    def for_all_pits(self, count: int) -> int:
        """Return the user's count of parts, or else enough for each large pit to have `count`."""
        count = max(round(count * self.parts.equal_pits), count + self.parts.pits - 1)
        return self.count or min(count, MAX_DESIGNED)

    def _from_equal_parts(self, count: int, seed: int) -> Carver:
        count = self.for_all_pits(count)
        return self.carver(self.parts.cut(count), count, self.layout.penalty_weight, seed)

    def plain(self, count: int, work: int, seed: int, budget: Budget) -> Scored[Sequencer]:
        own, weight = self._own, self.layout.penalty_weight
        carver = self._from_equal_parts(count, seed)
        sizes, stake = carver.weight.copy(), self._stake / carver.count
        discounted = np.append(self._whole.objective.discount, 0.0)[self._free] * weight
        rates = np.zeros((len(sizes), self.layout.shape[0], 2))
        rates[..., 1] = (np.bincount(carver.label, discounted, len(sizes)) / sizes.clip(1))[:, None]
        rewards = Rewards(
            amounts=np.column_stack([weight, self._whole.best_values]),
            rates=rates,
            lower=sizes * (1 - own.plain_drift),
            upper=sizes * (1 + own.plain_drift),
            stiffness=self._stiffness(sizes, own.plain_stiffness),
        )
        for progress in budget.part(budget.caps.carving).progress(own.plain_steps):
            carver.advance(progress, rewards, stake, work // own.plain_steps)
        self._finish(carver, rewards, stake)
        return self._scheduled(carver, count, self._problem.duals, seed, budget)

    def timed(self, count: int, work: int, seed: int, budget: Budget) -> Scored[Sequencer]:
        """Make a timed run from equal parts. With no `work`, it only makes each part one piece."""
        carved = self._carved(self._from_equal_parts(count, seed), count, 0.0, work, seed, budget)
        return self._jointly(carved, 1.0, work, seed, budget)

    def by_periods(self, work: int, seed: int, budget: Budget) -> Scored[Sequencer]:
        """Anneal jointly from parts that are whole periods of the free plan."""
        parts = min(self.count or self._whole.periods, MAX_DESIGNED)
        start = self.parts.cut_between_periods(parts, np.random.default_rng(seed))
        return self.warmed(self.begun(start, parts, seed, budget), work, seed, budget)

    def reheated(self, work: int, seed: int, budget: Budget) -> Scored[Sequencer]:
        """Carve the best design again, from part way, and then anneal it jointly.

        Carving seldom finds a whole last pushback, so a design that leaves much is first grown.
        """
        (_, count, best), random = self.best, np.random.default_rng(seed)
        label, parts, weight = best.panels.label, best.panels.count, self.layout.penalty_weight
        left = weight[self.parts.is_mined & (label == parts)].sum() / self.parts.total
        if random.random() < left / self._own.surely_grown:
            label, parts = self.grown(best.panels)
        carver = self.carver(label, parts, weight, seed)
        carved = self._carved(
            carver, count, random.uniform(*self._own.reheats_from), work, seed, budget
        )
        return self._jointly(carved, 1.0, work, seed, budget)

    def grown(self, panels: Panels) -> tuple[Plan, int]:
        """Add what only the free plan mines, as a new last pushback if there may be one more."""
        count = min(panels.count + 1, self.max_count)
        added = np.where(self.parts.is_mined, count - 1, count)
        return np.where(panels.label == panels.count, added, panels.label).astype(np.int32), count

    def begun(self, label: Plan, count: int, seed: int, budget: Budget) -> Scored[Sequencer]:
        """Make each part one piece, and give the design a greedy schedule."""
        carver = self.carver(label, count, self.layout.penalty_weight, seed)
        return self._carved(carver, count, 0.0, 0, seed, budget.part(0.0))

    def rescheduled(self, scored: Scored[Sequencer], budget: Budget) -> Scored[Sequencer]:
        """Give a design one more round of scheduling."""
        if budget.left:
            scored.design.round(budget)
        return self._scored(scored.design, scored.pushbacks)

    def warmed(
        self, start: Scored[Sequencer], work: int, seed: int, budget: Budget
    ) -> Scored[Sequencer]:
        """Anneal a design jointly, from a temperature that is drawn at random."""
        factor = np.random.default_rng([seed, 1]).uniform(*self._parameters.joint.heat_factors)
        return self._jointly(start, factor, work, seed, budget)

    def _carved(
        self, carver: Carver, count: int, start: float, work: int, seed: int, budget: Budget
    ) -> Scored[Sequencer]:
        """Carve by rough schedules, from the progress `start` to the end."""
        own, stake = self._own, self._stake / carver.count
        work = min(work, own.max_carving_per_node * self._whole.nodes)
        rough = RoughSchedule(self._problem, self._life, self._parameters)
        timings = int(np.clip(work // own.work_per_timing, *own.timings))
        steps = timings * own.steps_per_timing if work else 0
        rewards = self._timed_rewards(carver, rough, seed)
        capped = budget.part(budget.caps.carving).for_step(DESIGN)
        for step, done in enumerate(capped.progress(steps), 1):
            progress = start + (1 - start) * done
            carver.advance(progress, rewards, stake, work // steps)
            if step % own.steps_per_timing == 0:
                if self._joiner and progress >= own.joins_from:
                    rough.relabel(self._joiner.join(carver, rewards, stake))
                rewards = self._timed_rewards(carver, rough, seed + 2 * step)
        if work:
            assert rough.shares is not None
            # What no rough schedule has reached lately is left out, with all that needs it.
            unreached = rough.shares[carver.label, self.layout.bench, -1] > 0.99
            is_idle = self.layout.is_block & unreached
            spread(self._whole.dag, is_idle, BELOW)
            carver.take(np.where(is_idle, carver.count, carver.label), carver.count)
        self._finish(carver, rewards, stake)
        return self._scheduled(carver, count, rough.duals, seed, budget)

    def _joint_temperature(self, work: int) -> float:
        """Return a start that is as hot as a run of this work has the time to cool from."""
        own = self._parameters.joint
        moves = work / own.work_per_move / self.parts.total
        return float(np.clip(np.sqrt(moves / own.moves_at_unit_temperature), *own.temperatures))

    def _jointly(
        self, start: Scored[Sequencer], heat_factor: float, work: int, seed: int, budget: Budget
    ) -> Scored[Sequencer]:
        """Anneal a design together with its schedule, and return the better of the two."""
        if not (budget.left and len(start.design.panels)):
            return start
        temperature = heat_factor * self._joint_temperature(work)
        sequencer, life = start.design, start.design.best.life
        problem, candidate = sequencer.for_its_life()
        begun = Designed(sequencer.panels, sequencer.sweeps, candidate)
        duals = resized(sequencer.best.duals, life)
        run = JointRun(
            problem,
            self.terrain,
            begun,
            duals,
            self._shaping,
            sequencer.rock_cost,
            temperature,
            seed,
            self._parameters,
        )
        run.cool(work // self._parameters.joint.work_per_move, budget)
        found = self._scored(self._holding(run.designed(), run.duals, life, seed), start.pushbacks)
        return max(self.trimmed(found, seed), start, key=lambda each: each.score)

    def trimmed(self, scored: Scored[Sequencer], seed: int) -> Scored[Sequencer]:
        """Return a design without the pushbacks that its schedule has no use for."""
        sequencer, best = scored.design, scored.design.best
        if not sequencer.has_answer:
            return scored
        problem, candidate = sequencer.for_its_life()
        designed = Designed(sequencer.panels, sequencer.sweeps, candidate).trimmed(problem)
        if designed.panels is sequencer.panels:
            return scored
        return self._scored(self._holding(designed, best.duals, best.life, seed), scored.pushbacks)

    def _holding(self, designed: Designed, duals: Floats, life: int, seed: int) -> Sequencer:
        """Return a sequencer that starts from a design's schedule."""
        sequencer = self._sequencer(designed.panels, duals, life, seed)
        sequencer.offer(designed.candidate, life, designed.sweeps, duals)
        return sequencer

    def _timed_rewards(self, carver: Carver, rough: RoughSchedule, seed: int) -> Rewards:
        rough.follow(carver.label, carver.count, seed)
        sizes, (amounts, rates) = carver.weight.copy(), rough.values(carver.label)
        rock_cost = self._parameters.sequencing.rock_cost * self.scale / self.parts.total
        rates[:-1, :, 0] -= rock_cost
        stiffness = self._stiffness(sizes, self._own.timed_stiffness)
        return Rewards(amounts, rates, sizes, sizes, stiffness)

    def _finish(self, carver: Carver, rewards: Rewards, stake: float) -> None:
        carver.advance(1.0, rewards, stake, 0)
        if self._joiner:
            self._joiner.finish(carver, rewards, stake)

    def _stiffness(self, sizes: Floats, pull: float) -> Floats:
        """Return the stiffness at which doubling a pushback costs `pull` times its value."""
        total = self.parts.total
        stiffness = pull * self.scale / total / sizes.clip(total / len(sizes) / 4)
        stiffness[-1] = 0.0
        return np.asarray(stiffness)

    def _scheduled(
        self, carver: Carver, count: int, duals: Floats, seed: int, budget: Budget
    ) -> Scored[Sequencer]:
        """Score a design by one round of scheduling."""
        panels = Panels(self.layout, carver.label, carver.count, self._problem.rules)
        sequencer = self._sequencer(panels, duals, self._life, seed)
        if budget.left:
            sequencer.round(budget)
        return self._scored(sequencer, count)

    def _sequencer(self, panels: Panels, duals: Floats, life: int, seed: int) -> Sequencer:
        whole, blocks = self._problem.whole, self.parts.total
        return Sequencer(whole, panels, duals, self.scale, life, seed, self._parameters, blocks)

    def _scored(self, sequencer: Sequencer, count: int) -> Scored[Sequencer]:
        """Take the narrow ground and the ramps of a design off the value of its schedule."""
        panels, value = sequencer.panels, sequencer.best.value
        designed = self.layout.tonnes[panels.members].sum()
        mined = self.layout.tonnes[sequencer.best.candidate.plan < self._whole.periods].sum()
        # The share is of the mined tonnes, as in a joint run.
        narrow = self.layout.narrow_share(panels.label, panels.count) * designed / (mined or np.inf)
        costs = self.narrow_cost(narrow, self._own.narrow_cost)
        costs += self._shaping.pushback_cost * len(np.unique(panels.pushback))
        # These costs are a share of what is earned, so that mining nothing is no way out.
        return Scored(min(value / (1 + costs), value * (1 + costs)), count, sequencer)
