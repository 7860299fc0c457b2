"""The search that both objectives of a design share: rounds of carving runs that race."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from pckp_cli.model.numerics.arrays import Array, Floats
from pckp_cli.planning.benches.layout import Layout, cost_of_narrow
from pckp_cli.planning.budget import Budget, Round
from pckp_cli.planning.parameters import Carving, Rounds
from pckp_cli.planning.problem.dag import Dag
from pckp_cli.planning.problem.instance import Plan
from pckp_cli.planning.width.carver import Carver, lay_out

Outcome = TypeVar("Outcome")


class Scored(NamedTuple, Generic[Outcome]):
    score: float
    pushbacks: int  # the number of parts that its run was asked for
    design: Outcome


class Designer(Generic[Outcome]):
    best: Scored[Outcome]

    def __init__(
        self, dag: Dag, layout: Layout, value: Array, seed: int, parameters: Carving
    ) -> None:
        self.layout, self._carving = layout, parameters
        is_rock = layout.is_block & ((layout.tonnes != 0) | (value != 0))
        self.terrain = lay_out(dag, layout, is_rock)
        self.random = np.random.default_rng(seed)

    def carver(self, start: Plan, count: int, weight: Floats, seed: int) -> Carver:
        return Carver(self.terrain, self.layout, start, count, weight, seed, self._carving)

    def narrow_cost(self, share: float, rate: float) -> float:
        """Return the share of a design's value that narrow ground costs, at first at `rate`."""
        return cost_of_narrow(share, rate, self._carving.max_narrow, self._carving.excess_cost)

    def rounds(self, rule: Rounds, scale: float, budget: Budget) -> Iterator[Round]:
        return budget.rounds(rule, len(self.layout.cell), scale, lambda: self.best.score)

    def race(
        self, runs: Sequence[Callable[[int, Budget], Scored[Outcome]]], budget: Budget
    ) -> list[Scored[Outcome]]:
        """Give each run a seed, keep the best design so far, and return theirs."""
        seeds = self.random.integers(2**62, size=len(runs)).tolist()
        found = budget.together(*map(partial, runs, seeds))
        self.best = max(*found, self.best, key=lambda each: each.score)
        return found
