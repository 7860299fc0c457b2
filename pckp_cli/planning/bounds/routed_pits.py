"""The surrogate pits of a schedule that chooses its destinations or its life, at any prices.

By the end of each period a parcel is unmined, or has gone to one destination for good. Give each
such state a value W[t], no lower than what the parcel earns there if it is mined in period t, and 0
after the last period. A schedule then earns at most Σ (W[t] − W[t + 1]) over the states that it is
in at the end of each period, which is one pit for each period.

The limits are priced by the LP's duals, but for the falling part of the capacities' duals. In place
of that part, each pit keeps the surrogate of the capacities so far. W is the value at the best
destination, less a *regret* for any other. A regret never grows with time, so no pit's LP gains by
it. The first pits have most to gain by sending ore to waste, so they are given most of the regret.

A pit is a plain knapsack. A parcel goes with its node to its lightest destination, and each move to
a heavier one is a *step*: a node of its own, which needs the parcel's node.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pckp_cli.model.graph.precedence import list_arcs
from pckp_cli.model.numerics.arrays import Array, Flags, Floats, Ints
from pckp_cli.model.schedule.limits import NO_LIMIT
from pckp_cli.planning.bounds.branch_and_bound import Knapsack, lp_bounds
from pckp_cli.planning.bounds.surrogate import Pit, Surrogate
from pckp_cli.planning.formulation.time_indexed import TimeIndexed
from pckp_cli.planning.parameters import Branching
from pckp_cli.planning.problem.dag import ABOVE, Dag
from pckp_cli.planning.problem.instance import Plan, Problem
from pckp_cli.planning.problem.model import sums


class _Steps(NamedTuple):
    """The moves along the upper concave envelope of each parcel's gain against its weight."""

    base: Array  # by parcel: its lightest destination
    parcel: Array  # by step, as are the next two
    gain: Floats
    weight: Ints
    slack: float  # by which the best of whole steps may fall short of the best destinations


class RoutedSurrogate(Surrogate):
    """The rows of `use` are the nodes, and then the parcels at each destination in turn."""

    def __init__(self, problem: Problem, duals: Floats, life: int, parameters: Branching) -> None:
        """Only the pits in the first half of the LP's `life` keep a capacity.

        Later pits gain little by one, and it would raise the bound of every life that ends sooner.
        """
        periods = self._periods = -(-life // 2)
        self._fading = parameters.regret_fading
        self._node, self._allowed = np.zeros(0, np.int64), np.ones((0, 1), np.bool_)
        self._amounts = np.hstack([problem.value, problem.use])
        if (parcels := problem.parcels) and problem.simulations == 1:
            self._node, self._allowed = parcels.node, parcels.allowed
            sent = parcels.amounts * parcels.allowed[..., None]
            self._amounts = np.vstack([self._amounts, *sent.swapaxes(0, 1)])
        super().__init__(problem, duals, self._amounts[:, problem.objective.quantities :])
        self._unit_values = np.pad(problem.unit_values(duals), [(0, 1), (0, 0)])
        falling = np.minimum.accumulate(np.pad(duals[:, self.is_capacity], [(0, 1), (0, 0)]))
        falling = (falling.clip(0) - falling[periods].clip(0)).clip(0)
        self.falls, priced = -np.diff(falling, axis=0), duals.copy()
        priced[:, self.is_capacity] -= falling[:-1]
        self.constant = TimeIndexed.of(problem).lagrangian_constant(priced)

    @property
    def is_valid(self) -> bool:
        """Rock on a pile is in no state for good. Simulations would make each pit too large."""
        problem = self.problem
        is_routed = problem.parcels and (problem.parcels.piles or problem.simulations > 1)
        return problem.row_of is None and not is_routed

    def pits(self, plan: Plan | None) -> Iterator[Pit]:
        dag, (now, regret) = self.problem.dag, self._values(0)
        arcs, unfaded = list_arcs(dag.towards(ABOVE), np.arange(dag.nodes)), regret
        for period in range(self.problem.periods):
            later, later_regret = self._values(period + 1)
            unfaded = np.minimum(unfaded, later_regret)
            later_regret = unfaded * self._fading ** (period + 1)
            gain = now - later + self.use @ self.falls[period] - (regret - later_regret)
            weight, room, _ = self.combined(0, period)
            pit = self._pit(arcs, gain, weight * (period < self._periods), room)
            if period < self._periods:
                yield pit
            else:  # Its LP is whole, so only its value is kept.
                self.constant += pit.ceiling * pit.unit
            now, regret = later, later_regret

    def _values(self, period: int) -> tuple[Floats, Floats]:
        """Return each row's value at the duals, at its best destination, and the row's regret."""
        of_nodes, sent = self._parted(self._amounts @ self._unit_values[period])
        best = sent.max(axis=1, where=self._allowed, initial=-np.inf, keepdims=True)
        regret = (best - sent) * self._allowed
        return np.append(of_nodes, np.tile(best.T, sent.shape[1])), np.append(
            of_nodes * 0, regret.T
        )

    def _parted(self, of_row: Array) -> tuple[Array, Array]:
        """Split entries by row into those of the nodes, and those by [parcel, destination]."""
        nodes = self.problem.nodes
        return of_row[:nodes], of_row[nodes:].reshape(self._allowed.shape[::-1]).T

    def _pit(self, arcs: tuple[Array, Array], gain: Floats, weight: Ints, room: int) -> Pit:
        """State a knapsack from each row's gain and weight. Its first nodes are the steps."""
        (value, gains), (weight, weights) = self._parted(gain), self._parted(weight)
        steps, nodes = _steps(gains, weights, self._allowed), len(value)
        at_base, count = (np.arange(len(self._node)), steps.base), len(steps.parcel)
        value = np.append(steps.gain, value + sums(self._node, gains[at_base], nodes))
        weight = weight + sums(self._node, weights[at_base], nodes)
        needed = self._node[steps.parcel]
        ends = np.append(np.arange(count), arcs[0] + count), np.append(needed, arcs[1]) + count
        unit = max(float(np.abs(value).sum()), 1e-200) / 2.0**52
        # Branching takes a step's weight to lie with its node, and the steps themselves come last.
        bulk = np.append(steps.weight // 1000, weight + sums(needed, steps.weight, nodes))
        dag, units = Dag.of(count + nodes, *ends), np.ceil(value / unit).astype(np.int64)
        knapsack = Knapsack(dag, units, np.append(steps.weight, weight), room, bulk)
        return Pit(knapsack, unit, lp_bounds(dag, units, knapsack.weight)(room), None, steps.slack)


def _steps(gain: Floats, weight: Ints, allowed: Flags) -> _Steps:
    """Find each parcel's steps. The tables are [parcel, destination]."""
    lightest = weight.min(axis=1, where=allowed, initial=NO_LIMIT, keepdims=True)
    base = np.where(allowed & (weight == lightest), gain, -np.inf).argmax(axis=1)
    found, parcel, at = [], np.arange(len(gain)), base
    for _ in range(max(gain.shape[1] - 1, 1)):
        more, heavier = (each[parcel] - each[parcel, at, None] for each in (gain, weight))
        ratio = np.where(allowed[parcel] & (more > 0) & (heavier > 0), more / heavier.clip(1), 0)
        own = np.flatnonzero(ratio.any(axis=1))
        parcel, at = parcel[own], ratio[own].argmax(axis=1)
        found.append((parcel, more[own, at], heavier[own, at]))
    parcel, gains, weights = map(np.concatenate, zip(*found, strict=True))
    has_several = ((allowed & (weight > lightest)).sum(axis=1) > 1).any()
    return _Steps(base, parcel, gains, weights, float(gains.max(initial=0)) * has_several)
