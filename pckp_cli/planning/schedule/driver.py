"""The phases of `pckp schedule`: the *free* LP, which follows no pushbacks, and then the search."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Protocol

import numpy as np

from pckp_cli.errors import PckpError
from pckp_cli.lp.periods import PeriodsLp
from pckp_cli.model.answer import Facts
from pckp_cli.model.graph.network import Network, Shells
from pckp_cli.model.numerics.amounts import Amounts
from pckp_cli.model.numerics.arrays import Array
from pckp_cli.model.schedule.horizon import Horizon
from pckp_cli.model.schedule.limits import Limit
from pckp_cli.options.solving import ScheduleOptions
from pckp_cli.options.values import MAX_PERIODS
from pckp_cli.planning.benches.bench_problem import BenchProblem
from pckp_cli.planning.benches.sequencing import Sequencer
from pckp_cli.planning.bounds.life_tree import LifeTree
from pckp_cli.planning.bounds.lp_relaxation import (
    Bound,
    bound_by_curve,
    bound_by_decomposition,
    tightened,
)
from pckp_cli.planning.budget import Budget
from pckp_cli.planning.problem.constraints import Resources
from pckp_cli.planning.schedule import by_bench
from pckp_cli.planning.schedule.by_block import Planned, bound_whole_blocks, find_schedule
from pckp_cli.planning.schedule.by_life import LifeSearch
from pckp_cli.planning.schedule.open_horizon import first_guess, with_room
from pckp_cli.planning.schedule.scoring import Sent, evaluate_plan

_NEGLIGIBLE = 1e-4  # of the discounted cash flows, for which no horizon is lengthened
_REROUTING = "the final choice of cut-offs and destinations"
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

    tree: LifeTree | None = None  # where the life is a decision
    hurried: list[str] = field(default_factory=list)  # the steps that had too little time

    def run(self, pushback: Array | None) -> tuple[Planned, PeriodsLp]:
        """Return the plan and the free LP. `pushback` is by site, where pushbacks are given.

        An open horizon is lengthened first, and `horizon` then has the periods that were planned.
        """
        if self.horizon.is_open:
            with self.phases.phase("read"):
                self.horizon = self.horizon.lasting(first_guess(self.facts, self.horizon, pushback))
        free = self.free_bound()
        while (periods := self._periods_needed(free, pushback)) > self.horizon.periods:
            self.horizon = self.horizon.lasting(periods)
            free = self.free_bound()
        planned = self.plan(free, pushback)
        return planned._replace(lp=self._net(planned.lp)), self._net(free.lp)

    def _periods_needed(self, free: Bound, pushback: Array | None) -> int:
        """Return more periods than the horizon has, if it is open and its end holds the LP back."""
        horizon, lp = self.horizon, free.lp
        if not (horizon.is_open and lp.is_exact):
            return horizon.periods
        earned = np.abs(lp.cash_flow * horizon.discount[: len(lp.cash_flow)])
        life = int(np.searchsorted(earned.cumsum(), (1 - _NEGLIGIBLE) * earned.sum())) + 1
        pit = self.facts.mine.by_row(np.isfinite(free.rank) & free.active.chosen)
        needed = with_room(self.facts, horizon, life, pit, pushback)
        if life >= horizon.periods:  # Nothing says how long the tail is.
            needed = 2 * horizon.periods
        return min(needed, MAX_PERIODS)

    def _net(self, lp: PeriodsLp) -> PeriodsLp:
        """Extend the bounds to the life of 0, and take the initial capital off them."""
        if self.tree:
            lp = lp.or_nothing(-self.tree.lives.cost[0])
        return lp.less(self._initial_capital)

    @property
    def _initial_capital(self) -> float:
        return self.horizon.initial_capital / float(self.horizon.value_step(self.facts.mine))

    def _show(self, budget: Budget | None, value: float | None, bound: float) -> None:
        capital = self._initial_capital
        self.show(budget, None if value is None else value - capital, bound - capital)

    def free_bound(self) -> Bound:
        """Solve the LP without pushbacks: by nested pits for one capacity, else by decomposition.

        If time runs out first, tighten the bound by each capacity's nested pits.
        """
        horizon, limits, show = self.horizon, self.horizon.linear, partial(self._show, None, None)
        lives = Resources(self.facts.mine, horizon).lives
        is_one = len(limits) == 1 and (len(horizon.simulated) < 2 or horizon.is_shared[0])
        is_plain = not (horizon.choice or horizon.targets or (lives and lives.is_a_choice))
        if is_plain and is_one and limits[0].is_capacity:
            free = self._bound_by_one_limit(limits[0])
            self.tree = lives and LifeTree(free, lives, show)
            return free
        with self._phase("bound") as budget:
            share = 1.0 if self._wants_lp_alone else budget.caps.lp
            capped = budget.part(budget.caps.free_lp if horizon.rules else share)
            free = bound_by_decomposition(self.facts.mine, horizon, capped, show)
            self.tree = lives and LifeTree(free, lives, show)
            if self.tree and (best := self.tree.best_branch(capped)):
                free = self.tree.proved(best)
        if not free.lp.is_exact and (horizon.rules or not self.options.bound_only):
            for limit in filter(_has_a_curve, horizon.limits):
                free = tightened(free, self._bound_by_one_limit(limit))
        return free

    def plan(self, free: Bound, pushback: Array | None) -> Planned:
        """Search, or only tighten the bound."""
        options, horizon = self.options, self.horizon
        if self._wants_lp_alone and not horizon.rules:
            return Planned(None, free.lp)
        arcs = sum(len(proof.flow.amount) for proof in free.lp.proof.parts) if free.lp.proof else 0
        with self._phase("bound" if options.bound_only else "search", arcs) as budget:
            if options.bound_only or horizon.simulated or not horizon.choice:
                planned = self._search(free, pushback, budget)
            else:
                planned = self._search(free, pushback, budget.part(budget.caps.before_rerouting))
                planned = self._rerouted(planned, budget.for_step(_REROUTING))
        self.hurried = [step for step, had_time in budget.had_time.items() if not had_time]
        return planned

    def _search(self, free: Bound, pushback: Array | None, budget: Budget) -> Planned:
        options, show = self.options, partial(self._show, budget)
        if self.horizon.rules:
            return self._by_bench(free, pushback, budget)
        if options.bound_only and self.tree:
            self.tree.tighten(free.life, budget, partial(show, None))
            return Planned(None, free.lp._replace(whole=self.tree.bound))
        if options.bound_only:
            return Planned(None, bound_whole_blocks(free, budget, partial(show, None)))
        if self.tree:
            search = LifeSearch(self.tree, free, Resources(self.facts.mine, self.horizon))
            return search.run(options.seed, budget, show)
        return find_schedule(free, options.seed, budget, show)

    def _by_bench(self, free: Bound, pushback: Array | None, budget: Budget) -> Planned:
        facts, options = self.facts, self.options
        assert facts.ground

        def show(value: float) -> None:
            self._show(budget, value, free.lp.npv)

        if pushback is None:
            terms = facts, self.horizon, free, options.count, options.seed
            return by_bench.design_and_schedule(*terms, budget, show)
        problem = BenchProblem(facts.mine, self.horizon, facts.ground, pushback > 0, free)
        panels = problem.panels(pushback)
        if options.bound_only:
            model = by_bench.lp_by_bench(problem, panels)
            lp = by_bench.bound_panels(problem, panels, model, budget, options.cuts)
            return Planned(None, lp, pushback)
        start = problem.whole, panels, problem.duals, problem.scale, problem.life
        sequencer = Sequencer(*start, options.seed, budget.parameters)
        return by_bench.schedule_panels(problem, sequencer, budget, show)._replace(
            pushback=pushback
        )

    def _rerouted(self, planned: Planned, budget: Budget) -> Planned:
        """Choose the destinations again for the plan's periods, as `evaluate` does.

        The searches spend most of their work on the periods, and leave the destinations rough.
        """
        mine, horizon, found = self.facts.mine, self.horizon, planned.scheduled
        budget.has_answer = True
        is_best = not horizon.rules and planned.value >= planned.lp.bound
        if is_best or not (found and found.period.any()):
            return planned
        if not budget.left:
            budget.record(had_time=False)
            return planned
        horizon = horizon.lasting(planned.life) if horizon.is_open else horizon
        found, of_site = found.lasting(horizon.periods), np.zeros(mine.sites, np.int64)
        assert found.destination is not None and found.share is not None
        of_site[mine.site_of_row] = found.period
        start, seed = {0: Sent(found.destination[0], found.share[0])}, self.options.seed
        try:
            better, _ = evaluate_plan(mine, horizon, of_site, start, seed, budget, lambda _: None)
        except PckpError:  # Rounding in a pile may put the start just over a limit.
            return planned
        return planned._replace(scheduled=better._replace(period=found.period))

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

        Each block has the highest value and the lowest use of any destination and period.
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
