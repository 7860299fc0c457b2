"""The one place that calls HiGHS, for small LPs and small integer programs."""

import importlib.util
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pckp_cli.extras import need
from pckp_cli.model.numerics.arrays import Array, Floats
from pckp_cli.model.schedule.linear_program import Program
from pckp_cli.runtime import parallel

# Simplex methods. The former suits masters that are mostly arcs; the latter starts from no mining.
_DUAL, _PRIMAL = 1, 4


def is_installed() -> bool:
    try:
        return importlib.util.find_spec("highspy") is not None
    except ImportError:
        return False


def load() -> Any:
    return need("highspy", "plan", "A bound with destinations, several limits or lower limits")


class MipSettings(NamedTuple):
    """The settings of a search of an integer program."""

    start: Floats | None  # of the first variables
    max_nodes: int
    must_stop: Callable[[], bool]


class Optimum(NamedTuple):
    values: Floats | None
    duals: Floats  # of the program's rows, and then of its arcs
    objective: float
    bound: float  # minus infinity where nothing is feasible


def maximise(
    program: Program, seconds: float, mip: MipSettings | None = None, by_dual: bool = False
) -> Optimum:
    """Solve a program, as an integer one if `mip` is given.

    Raise `TimeoutError` if an LP is not solved in `seconds`.
    """
    method, other_method = (_DUAL, _PRIMAL) if by_dual else (_PRIMAL, _DUAL)
    stated, program = len(program.gain), program.with_slacks()
    highspy, count = load(), len(program.gain)
    solver, columns = highspy.Highs(), np.arange(count, dtype=np.int32)
    options: dict[str, object] = {"output_flag": False, "small_matrix_value": 1e-12}
    options["time_limit"] = max(seconds, 0.01)
    if mip:
        options |= {"mip_rel_gap": 0.0, "mip_abs_gap": 0.0, "mip_feasibility_tolerance": 1e-8}
        options |= {"mip_max_nodes": mip.max_nodes}
    else:
        options |= {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
        options |= {"presolve": "off", "simplex_strategy": method}  # masters are folded already
    options["threads"] = parallel.threads() if mip else 1  # the simplex method uses only one
    for name, setting in options.items():
        solver.setOptionValue(name, setting)
    solver.addVars(count, program.lower, program.upper)
    solver.changeColsCost(count, columns, -program.gain)
    _add_rows(solver, program)
    if mip:
        solver.changeColsIntegrality(count, columns, program.is_integer.astype(np.uint8))
        solver.cbMipInterrupt.subscribe(lambda event: event.interrupt(mip.must_stop()))
        if mip.start is not None:
            solver.setSolution(len(mip.start), columns[: len(mip.start)], mip.start)
    _run(solver)
    statuses = highspy.HighsModelStatus
    if not mip and solver.getModelStatus() == statuses.kUnknown:  # it stalled short of the end
        solver.clearSolver()
        solver.setOptionValue("simplex_strategy", other_method)
        _run(solver)
    if not mip and solver.getModelStatus() == statuses.kTimeLimit:
        raise TimeoutError
    info, solution = solver.getInfo(), solver.getSolution()
    feasible = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    infeasible = solver.getModelStatus() == statuses.kInfeasible
    sound = (statuses.kOptimal, statuses.kTimeLimit, statuses.kSolutionLimit, statuses.kInterrupt)
    bound = -info.mip_dual_bound if solver.getModelStatus() in sound else np.inf
    return Optimum(
        np.array(solution.col_value[:stated]) if feasible else None,
        -np.array(solution.row_dual),
        -info.objective_function_value,
        -np.inf if infeasible else bound,
    )


def _run(solver: Any) -> None:
    """Run HiGHS with a fresh pool of threads, and leave none behind.

    HiGHS keeps its pool, and refuses a later run that asks for another number of threads. The
    caller may use HiGHS too.
    """
    solver.resetGlobalScheduler(True)
    try:
        solver.run()
    finally:
        solver.resetGlobalScheduler(True)


def _add_rows(solver: Any, program: Program) -> None:
    def add(lower: Floats, upper: Floats, starts: Array, columns: Array, entries: Floats) -> None:
        starts, columns = starts.astype(np.int32), columns.astype(np.int32)
        solver.addRows(len(lower), lower, upper, len(entries), starts, columns, entries)

    starts = np.searchsorted(program.row, np.arange(len(program.row_lower)))
    add(program.row_lower, program.row_upper, starts, program.column, program.entry)
    arcs, ends = len(program.arcs.block), np.column_stack(program.arcs).ravel()
    no_least, no_more = np.full(arcs, -np.inf), np.zeros(arcs)
    add(no_least, no_more, 2 * np.arange(arcs), ends, np.tile([1.0, -1.0], arcs))
