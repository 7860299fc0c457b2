"""A schedule of whole blocks, and the LP bound on any."""

from collections.abc import Callable
from fractions import Fraction
from functools import cached_property

import numpy as np

from pckp_cli.errors import PckpError
from pckp_cli.flow.breakpoints import best_closure
from pckp_cli.lp.periods import relax_one_limit
from pckp_cli.model.arrays import Array, Flags
from pckp_cli.model.limits import Horizon
from pckp_cli.model.mine import Mine
from pckp_cli.model.network import Shells
from pckp_cli.model.reach import needing
from pckp_cli.planning import highs
from pckp_cli.planning.bound import relax
from pckp_cli.planning.clock import Clock
from pckp_cli.planning.exact import solve_exactly
from pckp_cli.planning.problem import Problem, Reduction
from pckp_cli.planning.search import Search

# HiGHS takes a whole schedule of this many nodes times periods; more if nothing else found one.
_EXACT_VARIABLES, _LAST_RESORT_VARIABLES = 400, 20_000


class Scheduler:
    """One of the two `bound_by` methods comes first. All figures are in the amounts' units."""

    def __init__(self, mine: Mine, horizon: Horizon) -> None:
        self._mine, self._horizon = mine, horizon
        self._value = mine.by_site(mine.value.units)
        self._uses = [mine.by_site(limit.amounts.units) for limit in horizon.limits]
        self._chosen: Flags = np.ones(mine.sites, np.bool_)
        self.bound_is_exact = True

    @cached_property
    def _sites(self) -> Reduction:
        return Reduction(self._mine.graph, self._chosen, self._value, self._uses)

    @cached_property
    def _problem(self) -> Problem:
        sides = zip(*(limit.units() for limit in self._horizon.limits), strict=True)
        least, most = map(np.column_stack, sides)
        return Problem(
            self._sites.dag, self._sites.value, self._sites.use, least, most, self._horizon.factor
        )

    def bound_by_curve(self, shells: Shells) -> None:
        (limit,), factor = self._horizon.limits, self._horizon.factor
        everything = Fraction(int(shells.weight.sum()))
        capacities = [
            everything if most is None else most / limit.amounts.step for most in limit.most
        ]
        lp = relax_one_limit(shells, capacities, factor)
        self.bound, self.prices = float(lp.value @ factor), lp.prices[:, None]
        self.lp_value, self.lp_use = lp.value, lp.weight[:, None]
        self._chosen = shells.of_site > 0
        self._rank: Callable[[], Array] = lambda: self._sites.by_node(shells.of_site).astype(
            np.float64
        )

    def bound_by_partitions(self, clock: Clock, show: Callable[[float], None]) -> None:
        highs.load()
        limits = self._horizon.limits
        if all(limit.is_capacity for limit in limits):
            self._chosen = best_closure(self._value, self._mine.graph)
        elif self._mine.excluded is not None:
            self._chosen = self._mine.by_site(self._mine.excluded.astype(np.int64)) == 0
            if grid := self._mine.grid:
                self._chosen = ~needing(grid, ~self._chosen)

        def carry_on(bound: float) -> bool:
            show(bound)
            return clock.left > 0

        least, most = map(
            np.column_stack, zip(*(limit.fractional_units() for limit in limits), strict=True)
        )
        if (least > most).any() or (lp := relax(self._problem, least, most, carry_on)) is None:
            raise PckpError(
                "The limits are infeasible: not even fractions of blocks can meet them. Loosen one."
            )
        self.bound, self.bound_is_exact, self.prices = lp.bound, lp.is_exact, lp.prices
        if not lp.is_exact:  # an unfinished LP may not even have come down to the ultimate pit
            pit_value = float(self._value[best_closure(self._value, self._mine.graph)].sum())
            if pit_value < lp.bound:
                self.bound, self.prices = pit_value, lp.prices * 0
        mined = np.diff(lp.mined_by, axis=0, prepend=0)
        self.lp_value, self.lp_use = mined @ self._problem.value, mined @ self._problem.use
        expected = (1 - lp.mined_by).sum(axis=0).round(7)
        self._rank = lambda: np.where(expected < self._horizon.periods, expected, np.inf)

    def search(self, seed: int, clock: Clock, show: Callable[[float], None]) -> Array:
        """Each site's period from 1, or 0."""
        problem = self._problem
        search = Search(problem, self._rank(), self.prices, self.bound, seed, show)
        variables = problem.dag.nodes * problem.periods if highs.is_installed() else 0
        doubtful = search.plan is None and 0 < variables <= _LAST_RESORT_VARIABLES
        search.improve(clock.part(0.6 if doubtful else 1.0), 1e-6)
        clock.has_answer = search.plan is not None
        most = _EXACT_VARIABLES if clock.has_answer else _LAST_RESORT_VARIABLES
        if 0 < variables <= most and clock.left and search.worth < self.bound:
            plan, bound = solve_exactly(problem, search.plan, clock, 2000)
            search.offer(plan)
            if search.plan is None and bound == -np.inf:
                raise PckpError(
                    "No schedule found: the limits are infeasible for whole blocks. Loosen one."
                )
        if search.plan is None:
            raise PckpError(
                "No schedule found that meets the limits. Give a longer --time-limit, or"
                " loosen one."
            )
        return self._sites.by_site(search.plan, problem.periods)
