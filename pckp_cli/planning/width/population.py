"""The search for a small mine's design, by many short runs from a population of designs.

Where a footprint is much of a period, annealing seldom changes the count of pushbacks or the extent
of the pit, however long it runs. So the runs start from varied designs, and several of their
results are kept, to be varied again.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from pckp_cli.planning.benches.sequencing import Sequencer
from pckp_cli.planning.budget import Budget
from pckp_cli.planning.problem.dag import put_off
from pckp_cli.planning.width.by_npv import NpvDesigner
from pckp_cli.planning.width.designer import Scored

Member = Scored[Sequencer]


class Population:
    """The best few feasible designs, of which no two have the same score."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._members: list[Member] = []  # the best first

    def choose(self, fresh_share: float, random: np.random.Generator) -> Member | None:
        """Return a member to vary, which is more often one of the better, or None to start afresh.

        The fewer members there are, the more runs start afresh.
        """
        if random.random() >= (1 - fresh_share) * len(self._members) / self._size:
            return None
        return self._members[int(len(self._members) * random.random() ** 2)]

    def admit(self, design: Member, parent: Member | None = None) -> None:
        """Put a design in the place of a parent that it beats, or else compare it with the worst.

        So the members stay unlike each other.
        """
        if design.score == -np.inf or any(each.score == design.score for each in self._members):
            return
        if parent and design.score > parent.score:
            self._members = [each for each in self._members if each is not parent]
        self._members = sorted([*self._members, design], key=lambda each: -each.score)[: self._size]


def evolve(designer: NpvDesigner, budget: Budget) -> Iterator[None]:
    """Make rounds of two runs, from new designs and from varied old ones. Yield after each."""
    parameters, blocks = budget.parameters.design_by_npv, designer.parts.total
    own, rule = parameters.small, parameters.rounds
    patience = np.clip(blocks / own.blocks_at_unit_patience, 1, own.max_patience)
    idle_rounds, max_work = round(rule.idle_rounds * patience), int(own.work_per_block * blocks)
    rule = replace(rule, idle_rounds=idle_rounds, max_work=max_work)
    population = Population(own.population)
    population.admit(designer.best)
    for number, work in designer.rounds(rule, designer.scale, budget):
        if number:
            parents = [population.choose(own.fresh_share, designer.random) for _ in range(2)]
            runs = [partial(_short_run, designer, parent, work) for parent in parents]
        else:
            parents, count = [None, None], designer.best.pushbacks
            runs = [partial(designer.timed, each, work) for each in (count, count + 1)]
        for found, parent in zip(designer.race(runs, budget), parents, strict=True):
            population.admit(found, parent)
        yield


def _short_run(
    designer: NpvDesigner, parent: Member | None, work: int, seed: int, budget: Budget
) -> Member:
    own, random = budget.parameters.design_by_npv.small, np.random.default_rng(seed)
    seed = int(random.integers(2**62))
    if parent:
        found = designer.warmed(_varied(designer, parent, random, seed, budget), work, seed, budget)
    else:
        found = _fresh_run(designer, work, random, seed, budget)
    if found.score >= designer.best.score - own.near_best * designer.scale and found is not parent:
        return designer.rescheduled(found, budget)  # A joint run does not change the life.
    return found


def _fresh_run(
    designer: NpvDesigner, work: int, random: np.random.Generator, seed: int, budget: Budget
) -> Member:
    """Make a timed run, or a joint run from whole periods or from unequal parts."""
    own = budget.parameters.design_by_npv.small
    count, kind = int(random.choice(own.counts)), random.random()
    if kind < own.timed_share:
        return designer.timed(count, work, seed, budget)
    if kind < own.timed_share + own.by_periods_share:
        return designer.by_periods(work, seed, budget)
    count = designer.for_all_pits(count)
    start = designer.begun(designer.parts.cut(count, random), count, seed, budget)
    return designer.warmed(start, work, seed, budget)


def _varied(
    designer: NpvDesigner, parent: Member, random: np.random.Generator, seed: int, budget: Budget
) -> Member:
    """Return a design with its pit grown, or with a pushback divided, or else as it is."""
    own, parts = budget.parameters.design_by_npv.small, designer.parts
    label, count = parent.design.panels.label, parent.design.panels.count
    has_room = count < designer.max_count
    kind, pushback = random.random(), int(random.integers(count))
    places = parts.place[(label == pushback) & designer.layout.is_block]
    if kind < own.grown_share:
        return designer.begun(*designer.grown(parent.design.panels), seed, budget)
    if kind < own.grown_share + own.divided_share and len(places) and has_room:
        # The blocks that the free plan mines last become the next pushback, with all under them.
        is_late = parts.place > np.quantile(places, random.uniform(0.25, 0.75))
        label = (label + ((label > pushback) | ((label == pushback) & is_late))).astype(np.int32)
        put_off(designer.terrain.dag, label)
        return designer.begun(label, count + 1, seed, budget)
    return parent
