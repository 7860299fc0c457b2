"""Pushbacks that have a mining width, chosen for the NPV of their schedule.

A run carves by the worths that a rough schedule gives, and schedules again, over and over. Those
worths hold only nearby, so each step is pulled back towards the sizes that it began with. Each
round makes one run with the best count of pushbacks so far, and one with another.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from pckp_cli import parallel
from pckp_cli.model.arrays import Floats
from pckp_cli.model.limits import BenchRules
from pckp_cli.planning.benches.panels import Panels
from pckp_cli.planning.benches.sequencing import Sequencer
from pckp_cli.planning.clock import Clock
from pckp_cli.planning.dag import BELOW, spread
from pckp_cli.planning.layout import Layout
from pckp_cli.planning.problem import Plan, Problem
from pckp_cli.planning.start import lp_order
from pckp_cli.planning.width.carver import NARROW_AIM, Carver, Worth, lay_out
from pckp_cli.planning.width.carving import Site
from pckp_cli.planning.width.timing import Timing

_COUNTS = (1, 2, 3, 4, 5, 6, 8, 10, 12)  # that are tried
_FIRST_COUNTS = (4, 6)
# As shares of the NPV: what a pushback must earn, since each needs a ramp; and a narrow share.
_PUSHBACK_COST, _NARROW_COST = 0.002, 0.5
_FIRST_WORK, _FIRST_WORK_A_NODE, _GROWTH = 200_000, 150, 3
_FEWEST_TIMINGS, _MOST_TIMINGS, _WORK_A_TIMING, _STEPS_A_TIMING = 12, 80, 1_000_000, 4
_PULL = 0.3  # the cost of doubling a pushback in one step, as a share of its worth
_ZEAL = 0.5
_CARVING_SHARE = 0.85  # of a run's time
_IDLE_ROUNDS, _LEAST_GAIN = 2, 5e-4


class Designed(NamedTuple):
    score: float
    sequencer: Sequencer  # with the pushbacks, and a first schedule of them


@dataclass(frozen=True)
class Designer:
    whole: Problem
    layout: Layout
    rules: BenchRules
    rank: Floats  # a node: how late the LP mines it, or infinity
    prices: Floats  # to start from
    scale: float  # about what a schedule may be worth

    @cached_property
    def _site(self) -> Site:
        return lay_out(self.whole.dag, self.layout)

    def design(
        self, count: int | None, seed: int, clock: Clock, show: Callable[[float], None]
    ) -> Sequencer:
        """Of at most `count` pushbacks, or of as many as pay."""
        random, idle = np.random.default_rng(seed), 0
        best = self._run(count or _FIRST_COUNTS[0], seed % 2**62, 0, clock, 1.0)
        first = max(_FIRST_WORK, _FIRST_WORK_A_NODE * self.whole.dag.nodes)
        counts = (count, count) if count else _FIRST_COUNTS
        for work in clock.growing(first, _GROWTH):
            clock.has_answer, before = best.sequencer.has_answer, best.score
            seeds = random.integers(2**62, size=2).tolist()
            terms = zip(counts, seeds, (0.5 if parallel.threads() == 1 else 1.0, 1.0), strict=True)
            runs = parallel.together(
                *(partial(self._run, own, seed, work, clock, share) for own, seed, share in terms)
            )
            if not count:
                counts = _next_counts(*(counts if runs[0].score >= runs[1].score else counts[::-1]))
            best = max(*runs, best, key=lambda each: each.score)
            show(best.sequencer.best.worth)
            idle = 0 if best.score > before + _LEAST_GAIN * self.scale else idle + 1
            if idle == _IDLE_ROUNDS:
                break
        return best.sequencer

    def _start(self, count: int) -> Plan:
        """The LP's order, cut into equal parts."""
        order, is_mined = lp_order(self.rank), np.isfinite(self.rank)
        reached = (self.layout.heft * is_mined)[order].cumsum()
        start = np.empty(len(order), np.int32)
        start[order] = (reached * count // reached.max(initial=1)).clip(max=count - 1)
        return np.where(is_mined, start, count).astype(np.int32)

    def _run(self, count: int, seed: int, work: int, clock: Clock, share: float) -> Designed:
        """With no `work` it only schedules the start, which also compiles the kernels."""
        clock, layout, heft = clock.part(share), self.layout, self.layout.heft
        carver = Carver(self._site, layout, self._start(count), count, heft, seed)
        timing = Timing(self.whole, layout, self.rules, self.prices)
        total, is_mined = max(carver.weight[:-1].sum(), 1.0), carver.label < count
        typical = np.abs(self.whole.best_values[is_mined]).sum() / total
        stake = max(0.7 * typical * self.whole.factor[0], self.scale / total) / count
        timings = min(max(work // _WORK_A_TIMING, _FEWEST_TIMINGS), _MOST_TIMINGS)
        steps = timings * _STEPS_A_TIMING if work else 1
        for step, progress in enumerate(clock.part(_CARVING_SHARE).progress(steps)):
            if step % _STEPS_A_TIMING == 0:
                timing.follow(carver.label, count, seed + 2 * step)
                sizes = carver.weight.copy()
                pull = _PULL * self.scale / total / sizes.clip(total / count / 4)
                pull[-1] = 0.0
                worth = Worth(*timing.worths(carver.label, heft), sizes, sizes, pull)
            carver.advance(progress, worth, stake, work // steps, _ZEAL)
        if timing.shares is not None:
            carver.advance(1.0, worth, stake, 0, _ZEAL)

        panels = Panels(
            layout, self._without_unmined(carver.label, count, timing), count, self.rules
        )
        sequencer = Sequencer(self.whole, panels, timing.prices, self.scale, seed)
        if work and clock.left:
            sequencer.round(clock)
        narrow = _NARROW_COST * carver.narrow_share + 20 * max(
            carver.narrow_share - 1.8 * NARROW_AIM, 0
        )
        costs = narrow + _PUSHBACK_COST * len(np.unique(panels.pushback))
        return Designed(sequencer.best.worth - costs * self.scale, sequencer)

    def _without_unmined(self, label: Plan, count: int, timing: Timing) -> Plan:
        """Without the panels that no rough schedule has reached lately, and all that needs them."""
        if timing.shares is None:
            return label
        is_idle = self.layout.is_block & (timing.shares[label, self.layout.bench, -1] > 0.99)
        spread(self.whole.dag, is_idle, BELOW)
        return np.where(is_idle, count, label).astype(np.int32)


def _next_counts(winner: int, loser: int) -> tuple[int, int]:
    """The winner again, and the count beyond it."""
    place = _COUNTS.index(winner) + (1 if winner > loser else -1)
    return winner, _COUNTS[place] if 0 <= place < len(_COUNTS) else loser
