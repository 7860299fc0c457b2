"""Solve a small problem, or a window of a large one, as an integer program."""

import numpy as np

from pckp_cli.model.arrays import Flags
from pckp_cli.model.limits import NO_LIMIT
from pckp_cli.planning.clock import Clock
from pckp_cli.planning.highs import Rows, Whole, maximise
from pckp_cli.planning.problem import Plan, Problem

_SLACK = 1e-9  # on a bound that HiGHS proves in floats


def solve_exactly(
    problem: Problem, start: Plan | None, clock: Clock, most_nodes: int = 2**31 - 1
) -> tuple[Plan | None, float]:
    """The best plan that is found, and a bound, which is minus infinity where there is none."""
    nodes, periods = problem.dag.nodes, problem.periods
    column = np.arange(periods * nodes).reshape(periods, nodes)  # is the node mined by the period?
    rows, (block, predecessor) = Rows(), problem.dag.arcs()
    rows.add_arcs(column[:, block].ravel(), column[:, predecessor].ravel())
    rows.add_arcs(column[:-1].ravel(), column[1:].ravel())
    scale = np.abs(problem.use).max(axis=0).clip(1)
    least, most = (
        np.where(np.abs(limits) < NO_LIMIT, limits / scale, np.copysign(np.inf, limits)).ravel()
        for limits in (problem.least, problem.most)
    )
    rows.add_dense(
        np.kron(np.eye(periods) - np.eye(periods, k=-1), (problem.use / scale).T), least, most
    )
    unit = max(1.0, float(np.abs(problem.value).max()) / 1e5)
    given = None if start is None else (start <= np.arange(periods)[:, None]).ravel().astype(float)
    whole = Whole(given, clock.left, most_nodes, lambda: not clock.left)
    solved = maximise(
        np.outer(problem.drop, problem.value / unit).ravel(), np.ones(column.size), rows, whole
    )
    bound = solved.bound * unit
    if np.isfinite(bound):
        bound += _SLACK * abs(bound)
    if solved.values is None:
        return None, bound
    return (solved.values.reshape(column.shape) < 0.5).sum(axis=0, dtype=np.int32), bound


def window(problem: Problem, free: Flags, mined: Flags) -> tuple[Problem, int]:
    """Of a problem of one period, the `free` nodes, and the value of the others that
    are `mined`.
    """
    part, fixed = problem.among(free), mined & ~free
    room = problem.most - problem.use[fixed].sum(axis=0)
    return Problem(part.dag, part.value, part.use, part.least, room, part.factor), int(
        problem.value[fixed].sum()
    )
