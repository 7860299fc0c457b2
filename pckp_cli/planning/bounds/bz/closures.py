"""Find the best closure of the x variables, given a solution that is near it.

Take any closure C. The best set to drop from C, if nothing were added, holds all that the best
closure drops. The best set to add, if nothing were dropped, holds all that it adds. So those two
sets are found side by side, and then only they and the solution's fractional variables are solved
together.

A pseudoflow search is quick when little pays. So the set to drop is sought on the reversed graph,
and both searches sweep through a few periods at a time, carrying along only what still pays.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pckp_cli.flow.parts import Parts
from pckp_cli.flow.searching import Report
from pckp_cli.model.graph.network import Flow
from pckp_cli.model.numerics.arrays import Array, Floats, Ints
from pckp_cli.planning.formulation.time_indexed import TimeIndexed
from pckp_cli.runtime import parallel


class Neighbourhood(NamedTuple):
    """Four periods for each node, in rising order. The variables from each one on are a closure."""

    may: Array  # before which it is not to be mined
    begun: Array  # from which the solution mines some of it
    done: Array
    must: Array


class Closure(NamedTuple):
    first: Array  # by node, the period from which it is mined
    flow: Flow  # between variables, if that is asked for


class _Task(NamedTuple):
    gain: Floats  # by variable
    scale: float  # how many units make 1
    report: Report
    with_flow: bool
    flows: list[Flow]  # those of its finished parts

    def units(self, variables: Array) -> Ints:
        return np.asarray(np.rint(self.gain[variables] * self.scale), np.int64)


def units_in_one(total: float) -> float:
    """Return the scale at which numbers whose sizes add up to `total` are integers of 61 bits."""
    return 2.0**61 / max(total, 1e-200)


class Closures:
    def __init__(self, model: TimeIndexed, min_sweep: int) -> None:
        self._min_sweep = min_sweep  # the fewest variables that a sweep takes on at a time
        self._model, self._nodes = model, model.nodes
        shell = np.zeros(self._nodes) if model.shell is None else model.shell
        self._order = np.argsort(-shell, kind="stable").astype(np.uint32)  # the likeliest come last
        self._place = np.argsort(self._order).astype(
            np.uint32
        )  # by node: where it is in that order
        self._needing = Parts(model.graph())

    @cached_property
    def _needed(self) -> Parts:
        return Parts(self._model.reversed_graph())

    def best(
        self, gain: Floats, neighbourhood: Neighbourhood, report: Report, with_flow: bool
    ) -> Closure:
        """Find the best closure within the neighbourhood. The `gain` is [period, node]."""
        scale = units_in_one(sum(float(np.abs(own).sum()) for own in gain))
        inside = _Task(gain.ravel(), scale, report, with_flow, [])
        outside = inside._replace(flows=[])
        may, begun, done, must = (each[self._order] for each in neighbourhood)
        dropped, added = parallel.together(
            lambda: self._sweep(inside, done, must, is_reversed=True),
            lambda: self._sweep(outside, may, begun, is_reversed=False),
        )
        doubtful = np.concatenate([dropped, added, *self._by_period(begun, done)])
        period, node = np.divmod(doubtful, np.uint32(self._nodes))
        doubtful = doubtful[np.argsort(period * np.uint32(self._nodes) + self._place[node])]
        solved = self._needing.solve(doubtful, outside.units(doubtful), report)
        first = neighbourhood.done + self._count(dropped) - self._count(doubtful[solved.is_mined])
        if not with_flow:
            return Closure(first, Flow.none())
        flows = *inside.flows, *outside.flows, solved.flow(np.ones(len(doubtful), np.bool_))
        block, predecessor, amount = map(np.concatenate, zip(*flows, strict=True))
        return Closure(first, Flow(block, predecessor, amount / scale))

    def _count(self, variables: Array) -> Ints:
        """Count each node's variables."""
        return np.bincount(variables % np.uint32(self._nodes), minlength=self._nodes)

    def _by_period(self, first: Array, end: Array, is_reversed: bool = False) -> Iterator[Array]:
        """Yield each node's variables from its `first` period to before its `end`, by period."""
        onward = -1 if is_reversed else 1
        for period in range(first.min(), end.max())[::onward]:
            nodes = self._order[(first <= period) & (period < end)]
            yield nodes[::onward] + np.uint32(period * self._nodes)

    def _sweep(self, task: _Task, first: Array, end: Array, is_reversed: bool) -> Array:
        """Find the variables that pay to be added or, on the reversed graph, to be dropped.

        A variable that does not pay in one part never will, since no later part needs it. With
        lagged arcs a later part might, so all periods are then one part.
        """
        paying, waiting = np.zeros(0, np.uint32), []
        for variables in self._by_period(first, end, is_reversed):
            waiting.append(variables)
            is_enough = sum(map(len, waiting)) >= max(len(paying), self._min_sweep)
            if is_enough and not self._model.lagged:
                paying, waiting = self._paying(task, [paying, *waiting], is_reversed), []
        return self._paying(task, [paying, *waiting], is_reversed) if waiting else paying

    def _paying(self, task: _Task, part: list[Array], is_reversed: bool) -> Array:
        """Solve one part, and keep the flow of the variables that do not pay."""
        variables, shift = np.concatenate(part), np.uint32(self._nodes)
        if is_reversed:
            solved = self._needed.solve(variables + shift, -task.units(variables), task.report)
        else:
            solved = self._needing.solve(variables, task.units(variables), task.report)
        if task.with_flow:
            flow = solved.flow(~solved.is_mined)
            task.flows.append(
                Flow(flow.predecessor - shift, flow.block - shift, flow.amount)
                if is_reversed
                else flow
            )
        task.report(0.0)
        return np.asarray(variables[solved.is_mined])
