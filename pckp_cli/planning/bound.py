"""The LP bound of a schedule with several limits, by Bienstock and Zuckerberg's method (2009).

The variable x[t, node] says that the node is mined by period t. A small master LP gives one value
to each class of a partition of these variables. Its prices on the limits leave a maximum closure,
whose worth is a bound, and which splits the classes. When none splits, the master is optimal.

The time-expanded arcs are never stored: every period uses one list of offsets a node.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pckp_cli.errors import PckpError
from pckp_cli.flow.breakpoints import best_closure
from pckp_cli.jit import kernel
from pckp_cli.model.arrays import Array, Flags, Floats
from pckp_cli.model.precedence import MAX_SITES, Precedence, arcs_of, predecessor_at
from pckp_cli.planning.highs import Rows, maximise
from pckp_cli.planning.problem import Problem

_CLOSED = 1e-10  # relative gap
_FEASIBLE = 1e-9  # of a limit's scale


class Relaxation(NamedTuple):
    bound: float
    is_exact: bool
    mined_by: Floats  # [period, node]
    prices: Floats  # [period, resource]: positive where the upper limit binds, negative the lower


def relax(
    problem: Problem, least: Floats, most: Floats, carry_on: Callable[[float], bool]
) -> Relaxation | None:
    """With the limits unrounded. None if no fractions meet them. `carry_on` hears each bound."""
    reach = problem.use.clip(max=0).sum(axis=0), problem.use.clip(0).sum(axis=0)
    if (most < reach[0]).any() or (least > reach[1]).any():
        return None
    if problem.dag.nodes == 0:
        return Relaxation(0.0, True, np.zeros((problem.periods, 0)), np.zeros(most.shape))
    lp = _Lp(problem, least, most)
    classes = np.repeat(np.arange(problem.periods, dtype=np.int32), problem.dag.nodes)
    if (least > 0).any() or (most < 0).any():
        found, classes = lp.solve(
            classes, None, lambda bound: bound > -_FEASIBLE and carry_on(np.inf)
        )
        if found.bound <= -_FEASIBLE:
            return None
        if not found.is_exact:
            return found._replace(bound=float(problem.value.clip(0).sum()), prices=found.prices * 0)
    return lp.solve(classes, problem.value.astype(np.float64), carry_on)[0]


class _Lp:
    def __init__(self, problem: Problem, least: Floats, most: Floats) -> None:
        self._least, self._most = least, most
        self._problem, self._use = problem, problem.use.astype(np.float64)
        self._graph = _through_time(problem)
        self._scale = np.abs(self._use).sum(axis=0).clip(1) / problem.periods

    def solve(
        self, classes: Array, value: Floats | None, carry_on: Callable[[float], bool]
    ) -> tuple[Relaxation, Array]:
        """With no `value`, maximise minus the limits' violation. Also returns the last
        partition.
        """
        problem = self._problem
        gain = np.outer(problem.drop, np.zeros(problem.dag.nodes) if value is None else value)
        bound, reached, best_prices = np.inf, -np.inf, np.zeros(problem.most.shape)
        while True:
            objective, level, prices = self._master(classes, gain, elastic=value is None)
            mined_by = level[classes].reshape(gain.shape)
            if value is None and objective > -_FEASIBLE / 10:
                return Relaxation(0.0, True, mined_by, prices), classes
            closure, worth = self._price(gain, prices)
            if worth < bound:
                bound, best_prices = worth, prices
            finer = _split(classes, closure)
            exact = bound - objective <= _CLOSED * abs(bound) or finer.max() == classes.max()
            if exact or not carry_on(bound):
                return Relaxation(bound, bool(exact), mined_by, best_prices), classes
            if objective > reached + 1e-7 * abs(objective) and classes.max() > 40 * problem.periods:
                merged = np.unique(level.round(11), return_inverse=True)[1].astype(np.int32)
                finer, reached = _split(merged[classes], closure), objective
            classes = finer

    def _price(self, gain: Floats, prices: Floats) -> tuple[Flags, float]:
        worth = (gain + np.diff(prices, axis=0, append=0) @ self._use.T).ravel()
        units = np.zeros(len(self._graph.pattern), np.int64)
        units[: len(worth)] = np.rint(worth * (2.0**61 / max(np.abs(worth).sum(), 1e-200)))
        closure = best_closure(units, self._graph)[: len(worth)]
        paid = np.where(prices > 0, self._most, np.where(prices < 0, self._least, 0)) * prices
        return closure, float(worth[closure].sum() + paid.sum())

    def _master(self, classes: Array, gain: Floats, elastic: bool) -> tuple[float, Floats, Floats]:
        """The master's objective, each class's value, and the limits' prices."""
        problem, count = self._problem, int(classes.max()) + 1
        layers = classes.reshape(gain.shape)
        used_by = np.array(
            [[np.bincount(layer, use, count) for use in self._use.T] for layer in layers]
        )
        matrix = (np.diff(used_by, axis=0, prepend=0) / self._scale[:, None]).reshape(-1, count)
        cost = np.bincount(classes, gain.ravel(), count)
        unit = 1.0 if elastic else max(float(np.abs(cost).sum()), 1.0) / 1e4
        most = np.ones(count)
        if elastic:
            slack = np.eye(len(matrix))
            matrix = np.hstack([matrix, slack, -slack])
            cost, most = (
                np.append(cost, -np.ones(2 * len(slack))),
                np.append(most, np.full(2 * len(slack), np.inf)),
            )
        rows = Rows()
        rows.add_dense(
            matrix, (self._least / self._scale).ravel(), (self._most / self._scale).ravel()
        )
        needs = np.zeros((count, count), np.bool_)
        _class_arcs(self._graph, classes, needs)
        rows.add_arcs(*np.nonzero(needs))
        solved = maximise(cost / unit, most, rows)
        if solved.values is None:
            raise PckpError("The limits are infeasible, or too nearly so to solve. Loosen one.")
        prices = solved.duals[: len(matrix)].reshape(problem.most.shape) * unit / self._scale
        prices[np.isinf(np.where(prices > 0, self._most, self._least))] = 0.0
        return solved.objective * unit, solved.values[:count].clip(0, 1), prices


def _through_time(problem: Problem) -> Precedence:
    """Site `t * nodes + node` needs the node's predecessors, and itself in period t + 1.

    One more period, of air, takes the last period's arcs through time.
    """
    nodes, (block, predecessor) = problem.dag.nodes, problem.dag.arcs()
    if nodes * (problem.periods + 1) > MAX_SITES:
        raise MemoryError
    ends = np.cumsum(np.bincount(block, minlength=nodes))
    heads = np.insert(predecessor - block, ends, nodes)
    start = np.concatenate([[0], ends + np.arange(1, nodes + 1), [len(heads)]])
    pattern = np.append(np.tile(np.arange(nodes), problem.periods), np.full(nodes, nodes))
    return Precedence(pattern.astype(np.uint32), start.astype(np.uint32), heads, 1)


def _split(classes: Array, closure: Flags) -> Array:
    halves = 2 * classes + closure
    return np.asarray((np.cumsum(np.bincount(halves) > 0, dtype=np.int32) - 1)[halves])


@kernel
def _class_arcs(graph: Precedence, classes: Array, needs: Flags) -> None:
    for site in range(len(classes)):
        for arc in arcs_of(graph, site):
            above = predecessor_at(graph, site, arc)
            if above < len(classes) and classes[above] != classes[site]:
                needs[classes[site], classes[above]] = True
