"""The order in which the runs of `by_npv` search for a schedule's design.

Plain runs come first. Then each round races a timed run from new parts against one that reheats
the best design so far. A small mine has the many short runs of a `population` in their place.
"""

from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from pckp_cli.planning.benches.sequencing import Sequencer
from pckp_cli.planning.budget import Budget
from pckp_cli.planning.width.by_npv import DESIGN, NpvDesigner
from pckp_cli.planning.width.population import evolve


def best_design(designer: NpvDesigner, budget: Budget, show: Callable[[float], None]) -> Sequencer:
    """Return the best design that is found. `show` is given its value after each round."""
    # This run carves nothing and needs no budget, so there is always a design.
    designer.best = designer.timed(designer.count or 2, 0, 0, budget.part(0.0))
    is_small = designer.parts.total <= budget.parameters.design_by_npv.small.max_blocks
    for stage in (_race_plain_runs, evolve if is_small else _race_timed_runs):
        for _ in stage(designer, budget):
            designer.take_best_life()
            show(designer.best.design.best.value)
    return designer.trimmed(designer.best, 0).design


def _race_plain_runs(designer: NpvDesigner, budget: Budget) -> Iterator[None]:
    """Race two counts of parts, and then two smaller ones if the smaller won. Yield after each."""
    own, count = budget.parameters.design_by_npv, designer.count
    work = max(own.plain_work_per_node * len(designer.layout.cell), own.rounds.min_work)
    for counts in [(count, count)] if count else own.plain_counts:
        budget.has_answer = designer.best.design.has_answer
        if not budget.left:
            break
        found = designer.race([partial(designer.plain, each, work) for each in counts], budget)
        yield
        if max(found, key=lambda each: each.score).pushbacks > counts[0]:
            break
    if not budget.left:
        budget.for_step(DESIGN).record(had_time=False)


def _race_timed_runs(designer: NpvDesigner, budget: Budget) -> Iterator[None]:
    """Race a new design against the best one, reheated. Yield after each round.

    New designs have the best one's count of parts, or by turns one next to it.
    """
    own = budget.parameters.design_by_npv
    enough = max(own.max_carving_per_node * len(designer.layout.cell), own.min_longest_run)
    rule = replace(own.rounds, max_work=min(enough, own.rounds.max_work))
    for number, work in designer.rounds(rule, designer.scale, budget):
        place = bisect_left(own.counts, designer.best.pushbacks)
        place += own.count_steps[number % len(own.count_steps)]
        count = designer.count or own.counts[min(max(place, 0), len(own.counts) - 1)]
        first, second = partial(designer.timed, count, work), partial(designer.reheated, work)
        if not number:
            second = partial(designer.timed, designer.count or designer.best.pushbacks, work)
        elif number % 3 == 1 and not designer.best.design.has_answer:
            first = partial(designer.by_periods, work)
        designer.race([first, second], budget)
        yield
