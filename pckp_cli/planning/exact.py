"""Solve a small problem, or a window of a large one, as an integer program."""

from dataclasses import replace

import numpy as np

from pckp_cli.model.arrays import Flags
from pckp_cli.model.limits import NO_LIMIT
from pckp_cli.planning.clock import Clock
from pckp_cli.planning.highs import Whole, maximise
from pckp_cli.planning.problem import Plan, Problem

_SLACK = 1e-9  # on a bound that HiGHS proves in floats


def solve_exactly(
    problem: Problem, start: Plan | None, clock: Clock, most_nodes: int = 2**31 - 1
) -> tuple[Plan | None, float]:
    """The best plan that is found, and a bound, which is minus infinity where there is none."""
    least, most = (
        np.where(np.abs(limits) < NO_LIMIT, limits, np.copysign(np.inf, limits))
        for limits in (problem.least, problem.most)
    )
    model, periods = problem.expanded(least, most), problem.periods
    unit = max(1.0, float(np.abs(problem.value).max()) / 1e5)
    row_units = np.tile(np.abs(model.use).max(axis=0).clip(1), periods)
    given = None if start is None else (start <= np.arange(periods)[:, None]).ravel().astype(float)
    whole = Whole(given, most_nodes, lambda: not clock.left)
    solved = maximise(model.program().scaled(unit, row_units), clock.left, whole)
    bound = solved.bound * unit
    if np.isfinite(bound):
        bound += _SLACK * abs(bound)
    if solved.values is None:
        return None, bound
    return (solved.values.reshape(model.shape) < 0.5).sum(axis=0, dtype=np.int32), bound


def window(problem: Problem, free: Flags, mined: Flags) -> tuple[Problem, int]:
    """Of a problem of one period: the `free` nodes, and the value of the other `mined` ones."""
    fixed = mined & ~free
    room = problem.most - problem.use[fixed].sum(axis=0)
    return replace(problem.among(free), most=room), int(problem.value[fixed].sum())
