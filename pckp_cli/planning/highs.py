"""Everything that is asked of HiGHS: small LPs and small integer programs."""

import importlib.util
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pckp_cli.extras import need
from pckp_cli.model.arrays import Array, Floats


def is_installed() -> bool:
    try:
        return importlib.util.find_spec("highspy") is not None
    except ImportError:
        return False


def load() -> Any:
    return need("highspy", "plan", "A bound with several limits, lower limits or negative amounts")


class Rows:
    def __init__(self) -> None:
        self.parts: list[tuple[Floats, Floats, Array, Array, Floats]] = []

    def add_dense(self, matrix: Floats, least: Floats, most: Floats) -> None:
        row, column = np.nonzero(matrix)
        starts = np.searchsorted(row, np.arange(len(matrix)))
        self.parts.append((least, most, starts, column, matrix[row, column]))

    def add_arcs(self, below: Array, above: Array) -> None:
        """x[below] ≤ x[above]."""
        count, columns = len(below), np.column_stack([below, above]).ravel()
        limits = np.full(count, -np.inf), np.zeros(count)
        self.parts.append((*limits, 2 * np.arange(count), columns, np.tile([1.0, -1.0], count)))


class Whole(NamedTuple):
    """How to search an integer program."""

    start: Floats | None
    seconds: float
    most_nodes: int
    must_stop: Callable[[], bool]


class Solved(NamedTuple):
    values: Floats | None
    duals: Floats
    objective: float
    bound: float  # minus infinity where nothing is feasible


def maximise(cost: Floats, most: Floats, rows: Rows, whole: Whole | None = None) -> Solved:
    """Over 0 ≤ x ≤ `most`."""
    highspy, count = load(), len(cost)
    solver, columns = highspy.Highs(), np.arange(count, dtype=np.int32)
    options: dict[str, object] = {"output_flag": False, "small_matrix_value": 1e-12}
    if whole:
        options |= {"mip_rel_gap": 0.0, "mip_abs_gap": 0.0, "mip_feasibility_tolerance": 1e-8}
        options |= {"time_limit": max(whole.seconds, 0.01), "mip_max_nodes": whole.most_nodes}
    else:
        options |= {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
    for name, setting in options.items():
        solver.setOptionValue(name, setting)
    solver.addVars(count, np.zeros(count), most)
    solver.changeColsCost(count, columns, -cost)
    for low, high, starts, indices, entries in rows.parts:
        solver.addRows(
            len(low),
            low,
            high,
            len(entries),
            starts.astype(np.int32),
            indices.astype(np.int32),
            entries,
        )
    if whole:
        solver.changeColsIntegrality(count, columns, np.ones(count, np.uint8))
        solver.cbMipInterrupt.subscribe(lambda event: event.interrupt(whole.must_stop()))
        if whole.start is not None:
            solver.setSolution(count, columns, whole.start)
    solver.run()
    info, solution = solver.getInfo(), solver.getSolution()
    feasible = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    infeasible = solver.getModelStatus() == highspy.HighsModelStatus.kInfeasible
    statuses = highspy.HighsModelStatus
    sound = (statuses.kOptimal, statuses.kTimeLimit, statuses.kSolutionLimit, statuses.kInterrupt)
    bound = -info.mip_dual_bound if solver.getModelStatus() in sound else np.inf
    return Solved(
        np.array(solution.col_value) if feasible else None,
        -np.array(solution.row_dual),
        -info.objective_function_value,
        -np.inf if infeasible else bound,
    )
