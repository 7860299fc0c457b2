"""The LP of a schedule with several limits, by Bienstock and Zuckerberg's method (2009).

A small master LP gives one value to each class of a partition of the time-expanded variables. Its
prices on the limits leave a maximum closure, whose worth is a bound, and which splits the classes.
When none splits, the master is optimal.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pckp_cli.errors import PckpError
from pckp_cli.flow.breakpoints import best_closure
from pckp_cli.model.arrays import Array, Flags, Floats
from pckp_cli.planning.clock import Clock
from pckp_cli.planning.expanded import Expanded
from pckp_cli.planning.highs import maximise
from pckp_cli.planning.problem import Problem

_CLOSED = 1e-10  # relative gap
_FEASIBLE = 1e-9  # of a limit's scale
_GRACE_SECONDS = 0.2  # in which a step that is under way may still end
_SECONDS_A_VARIABLE = 4e-7  # for a few steps, and fewer tell nothing


class Relaxation(NamedTuple):
    bound: float
    is_exact: bool
    mined_by: Floats | None  # [period, node]; None if time ran out before the first step
    prices: Floats  # [period, resource]: positive where the upper limit binds, negative the lower


class _Master(NamedTuple):
    objective: float
    level: Floats  # each class's value
    prices: Floats


def relax(
    problem: Problem, least: Floats, most: Floats, clock: Clock, show: Callable[[float], None]
) -> Relaxation | None:
    """None if no fractions meet these limits. `show` hears each bound."""
    periods, nodes = problem.periods, problem.dag.nodes
    if _plainly_infeasible(problem.use.astype(np.float64), least, most):
        return None
    if nodes == 0:
        return Relaxation(0.0, True, np.zeros((periods, 0)), np.zeros(most.shape))
    if periods * nodes * _SECONDS_A_VARIABLE > max(clock.left, _GRACE_SECONDS):
        return Relaxation(np.inf, False, None, np.zeros(most.shape))

    def carry_on(bound: float) -> bool:
        show(bound)
        return clock.left > 0

    model = problem.expanded(least, most)
    classes = np.repeat(np.arange(periods, dtype=np.int32), nodes)
    if (least > 0).any() or (most < 0).any():  # mining nothing breaks a limit

        def may_be_feasible(bound: float) -> bool:
            return bound > -_FEASIBLE and carry_on(np.inf)

        worthless = replace(model, value=np.zeros(nodes))
        found, classes = _refine(worthless, classes, may_be_feasible, clock, elastic=True)
        if found.bound <= -_FEASIBLE:
            return None
        if not found.is_exact:
            return found._replace(bound=np.inf, prices=found.prices * 0)
    return _refine(model, classes, carry_on, clock, elastic=False)[0]


def _plainly_infeasible(use: Floats, least: Floats, most: Floats) -> bool:
    """Whether one period, or all together, ask for more than the whole mine has."""
    lowest, highest = use.clip(max=0).sum(axis=0), use.clip(0).sum(axis=0)
    in_one = (least > most) | (most < lowest) | (least > highest)
    in_all = least.clip(0).sum(axis=0) > highest * (1 + _FEASIBLE)
    return bool(in_one.any() or in_all.any())


def _refine(
    model: Expanded, classes: Array, carry_on: Callable[[float], bool], clock: Clock, elastic: bool
) -> tuple[Relaxation, Array]:
    """Also returns the last partition. If `elastic`, the aim is only to meet the limits."""
    bound, reached, best_prices = np.inf, -np.inf, np.zeros(model.most.shape)
    # Each limit is counted in a period's share of all that there is.
    row_units = np.tile(np.abs(model.use).sum(axis=0).clip(1) / len(model.drop), len(model.drop))
    mined_by = None
    while True:
        step_clock = clock.at_least(_GRACE_SECONDS)
        try:
            objective, level, prices = _solve_master(model, classes, row_units, elastic, step_clock)
            mined_by = level[classes].reshape(model.shape)
            if elastic and objective > -_FEASIBLE / 10:
                return Relaxation(0.0, True, mined_by, prices), classes
            closure, worth = _best_at(model, prices, step_clock)
        except TimeoutError:
            return Relaxation(bound, False, mined_by, best_prices), classes
        if worth < bound:
            bound, best_prices = worth, prices
        finer = _split(classes, closure)
        exact = bound - objective <= _CLOSED * abs(bound) or finer.max() == classes.max()
        if exact or not carry_on(bound):
            return Relaxation(bound, bool(exact), mined_by, best_prices), classes
        # After a gain, classes of one value may be joined again with no risk of cycling.
        if objective > reached + 1e-7 * abs(objective) and classes.max() > 40 * len(model.drop):
            merged = np.unique(level.round(11), return_inverse=True)[1].astype(np.int32)
            finer, reached = _split(merged[classes], closure), objective
        classes = finer


def _solve_master(
    model: Expanded, classes: Array, row_units: Floats, elastic: bool, clock: Clock
) -> _Master:
    program = model.program(classes)
    unit = 1.0 if elastic else max(float(np.abs(program.gain).sum()), 1.0) / 1e4
    scaled = program.scaled(unit, row_units)
    solved = maximise(scaled.elastic() if elastic else scaled, clock.left)
    if solved.values is None:
        raise PckpError("The limits are infeasible, or too nearly so to solve. Loosen one.")
    prices = (solved.duals[: len(row_units)] * unit / row_units).reshape(model.most.shape)
    prices[np.isinf(np.where(prices > 0, model.most, model.least))] = 0.0
    return _Master(solved.objective * unit, solved.values[: len(program.gain)].clip(0, 1), prices)


def _best_at(model: Expanded, prices: Floats, clock: Clock) -> tuple[Flags, float]:
    """The best closure with the limits priced and not imposed, and the bound that it gives."""

    def check_time(share: float) -> None:
        if not clock.left:
            raise TimeoutError

    check_time(0.0)
    worth = model.priced(prices).ravel()
    units = np.zeros(len(model.graph.pattern), np.int64)
    units[: len(worth)] = np.rint(worth * (2.0**61 / max(np.abs(worth).sum(), 1e-200)))
    closure = best_closure(units, model.graph, check_time)[: len(worth)]
    paid = np.where(prices > 0, model.most, np.where(prices < 0, model.least, 0)) * prices
    return closure, float(worth[closure].sum() + paid.sum())


def _split(classes: Array, closure: Flags) -> Array:
    halves = 2 * classes + closure
    return np.asarray((np.cumsum(np.bincount(halves) > 0, dtype=np.int32) - 1)[halves])
