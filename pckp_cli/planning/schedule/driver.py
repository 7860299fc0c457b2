"""The phases of `pckp schedule`: the *free* LP, which follows no pushbacks, and then the search."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol

import numpy as np

from pckp_cli.model.answer import Facts
from pckp_cli.model.graph.network import Network, Shells
from pckp_cli.model.numerics.amounts import Amounts
from pckp_cli.model.numerics.arrays import Array
from pckp_cli.model.schedule.horizon import Horizon
from pckp_cli.model.schedule.limits import Limit
from pckp_cli.options.solving import ScheduleOptions
from pckp_cli.planning.benches.bench_problem import BenchProblem
from pckp_cli.planning.benches.sequencing import Sequencer
from pckp_cli.planning.bounds.lp_relaxation import (
    Bound,
    bound_by_curve,
    bound_by_decomposition,
    tightened,
)
from pckp_cli.planning.budget import Budget
from pckp_cli.planning.schedule import by_bench
from pckp_cli.planning.schedule.by_block import Planned, bound_whole_blocks, find_schedule

# The time that the checker needs afterwards, and that every phase keeps back.
_PROOF_SECONDS_PER_VALUE = 6e-9  # for one row in one period, scenario and destination
_PROOF_SECONDS_PER_ARC = 6e-7  # of the bound's flow


class Phases(Protocol):
    """What the command that runs a schedule provides. It times each phase and shows progress."""

    def phase(self, name: str) -> AbstractContextManager[None]: ...

    def search_phase(
        self, name: str, seconds: float, kept_back: float = 0.0
    ) -> AbstractContextManager[Budget]: ...

    def find_shells(self, build: Callable[[], Network]) -> Shells: ...


@dataclass
class Driver:
    facts: Facts
    horizon: Horizon
    options: ScheduleOptions
    phases: Phases
    # It is given the search's budget and its best value, each if there is one, and the bound.
    show: Callable[[Budget | None, float | None, float], None]

    def free_bound(self) -> Bound:
        """Solve the LP without pushbacks: by nested pits for one capacity, else by decomposition.

        If time runs out first, tighten the bound by each capacity's nested pits.
        """
        horizon, limits = self.horizon, self.horizon.linear
        has_curves = horizon.objective.is_discounted_value
        is_one = len(limits) == 1 and (len(horizon.simulated) < 2 or horizon.is_shared[0])
        if (
            has_curves
            and is_one
            and limits[0].is_capacity
            and not (horizon.choice or horizon.targets)
        ):
            return self._bound_by_one_limit(limits[0])
        with self._phase("bound") as budget:
            share = 1.0 if self._wants_lp_alone else budget.caps.lp
            capped = budget.part(budget.caps.free_lp if horizon.rules else share)
            show = partial(self.show, None, None)
            free = bound_by_decomposition(self.facts.mine, horizon, capped, show)
        if has_curves and not free.lp.is_exact and (horizon.rules or not self.options.bound_only):
            for limit in filter(_has_a_curve, horizon.limits):
                free = tightened(free, self._bound_by_one_limit(limit))
        return free

    def plan(self, free: Bound, pushback: Array | None) -> Planned:
        """Search, or only tighten the bound. `pushback` is by site, where pushbacks are given."""
        options = self.options
        if self._wants_lp_alone and not self.horizon.rules:
            return Planned(None, free.lp)
        arcs = len(free.lp.proof.flow.amount) if free.lp.proof else 0
        with self._phase("bound" if options.bound_only else "search", arcs) as budget:
            if self.horizon.rules:
                return self._by_bench(free, pushback, budget)
            if options.bound_only:
                return Planned(
                    None, bound_whole_blocks(free, budget, partial(self.show, budget, None))
                )
            return find_schedule(free, options.seed, budget, partial(self.show, budget))

    def _by_bench(self, free: Bound, pushback: Array | None, budget: Budget) -> Planned:
        facts, options = self.facts, self.options
        assert facts.ground

        def show(value: float) -> None:
            self.show(budget, value, free.lp.npv)

        if pushback is None:
            terms = facts, self.horizon, free, options.count, options.seed
            return by_bench.design_and_schedule(*terms, budget, show)
        problem = BenchProblem(facts.mine, self.horizon, facts.ground, pushback > 0, free)
        panels = problem.panels(pushback)
        if options.bound_only:
            model = by_bench.lp_by_bench(problem, panels)
            lp = by_bench.bound_panels(problem, panels, model, budget, options.cuts)
            return Planned(None, lp, pushback)
        start = problem.whole, panels, problem.duals, problem.scale
        sequencer = Sequencer(*start, options.seed, budget.parameters)
        return by_bench.schedule_panels(problem, sequencer, budget, show)._replace(
            pushback=pushback
        )

    @property
    def _wants_lp_alone(self) -> bool:
        return self.options.bound_only and not self.options.cuts

    def _phase(self, name: str, proof_arcs: int = 0) -> AbstractContextManager[Budget]:
        """Begin a phase that leaves time for the proof. A bound alone has no default time limit."""
        mine, horizon, seconds = self.facts.mine, self.horizon, self.options.time_limit
        if self.options.bound_only and "time_limit" not in self.options.given():
            seconds = math.inf
        routes = sum(len(scenario.value.sent) for scenario in horizon.scenarios(mine))
        kept_back = _PROOF_SECONDS_PER_VALUE * mine.rows * horizon.periods * routes
        return self.phases.search_phase(
            name, seconds, kept_back + _PROOF_SECONDS_PER_ARC * proof_arcs
        )

    def _bound_by_one_limit(self, limit: Limit) -> Bound:
        """Bound the schedule by the nested pits of one capacity.

        Each block has the highest value and the lowest use of any of its destinations.
        """
        mine = self.facts.mine
        weight = Amounts(np.min(limit.amounts.sent, axis=0), limit.amounts.decimals)
        weighed = replace(mine, value=self.horizon.best_value(mine), weight=weight)
        shells = self.phases.find_shells(lambda: weighed.network)
        with self.phases.phase("certify"):
            return bound_by_curve(mine, self.horizon, limit, shells)


def _has_a_curve(limit: Limit) -> bool:
    """Whether the limit is a hard capacity, apart from its lower limits."""
    upper_only = replace(limit, lower=[None] * len(limit.lower))
    has_upper = any(upper is not None for upper in limit.upper)
    return upper_only.is_capacity and has_upper and not limit.is_soft
