"""`pckp verify`: prove a result folder from its inputs, with no solver code."""

import re
from collections.abc import Collection
from fractions import Fraction

import numpy as np
import pyarrow.compute as pc

from pckp_cli.api.written import Written
from pckp_cli.certify.compare import same_column, same_figures, same_table
from pckp_cli.certify.factors import prove_factor_shells
from pckp_cli.certify.shells import Claim
from pckp_cli.certify.solution import prove_solution
from pckp_cli.errors import ProofError, quoted
from pckp_cli.formats import spelling
from pckp_cli.formats.arrow import Column, as_text, is_text, text_scalar, to_numpy
from pckp_cli.formats.describe import describe, factor_figures, solution_figures
from pckp_cli.formats.factors import factor_network, parse_max_factor
from pckp_cli.formats.folder import PathLike, Summary
from pckp_cli.formats.reading import Input
from pckp_cli.formats.tables import arc_dual_columns, own_columns
from pckp_cli.formats.warnings import Warnings, pit_warnings, solution_warnings
from pckp_cli.model.arrays import Array
from pckp_cli.model.capacity import Capacity, parse_capacity
from pckp_cli.model.mine import Mine
from pckp_cli.model.network import Flow
from pckp_cli.model.solution import Solution

_LP_COLUMNS = ("x_frac", "dual", "reduced_cost", "shell", "lambda_break")
_FIRST_WARNINGS = ("holes_under_rock", "pit_at_model_edge", "large_shell")


def verify(folder: PathLike, blocks: "Input | None" = None, arcs: "Input | None" = None) -> Summary:
    """Raise `ProofError` unless the folder is right. Returns its summary.

    The inputs are looked for where the summary says that they were, unless they are given.
    """
    written = Written(folder, blocks, arcs)
    command = written.summary.get("command")
    if not isinstance(command, str) or command not in _CHECKS:
        raise ProofError(f"The summary names no known command, but {quoted(command)}.")
    if written.table("blocks").rows != written.model.table.rows:
        raise ProofError(
            f"The blocks table has {written.table('blocks').rows:,} rows, and the input"
            f" {written.model.table.rows:,}."
        )
    mine, results = _CHECKS[command](written)
    same_figures(written.summary, describe(written.model, mine))
    own, _ = own_columns(written.model, results, bool(written.options.get("only_results")))
    for name, column in own.items():
        _same_cells(written, "blocks", name, column)
    return written.summary


def _check_solve(written: Written) -> tuple[Mine, Collection[str]]:
    model, given = written.model, written.options.get("capacity")
    capacity = None if given is None else parse_capacity(given)
    mine = model.mine(model.quantities.weight)
    _check_lp(written, mine, capacity)
    return mine, _LP_COLUMNS


def _check_lp(written: Written, mine: Mine, capacity: Capacity | None) -> Solution:
    summary = written.summary
    flow = _arc_duals(written, mine)
    order = np.argsort(flow.block, kind="stable")
    figures = ("objective", "dual_objective", "weight_used", "whole_shells", "split_fraction")
    solution = Solution(
        capacity=summary.get("capacity_exact") and _fraction(summary, "capacity_exact"),
        lambda_star=_fraction(summary, "lambda_star_exact"),
        **{name: summary.get(name) for name in figures},  # type: ignore[arg-type]
        shell=written.groups("blocks", "shell"),
        **{name: written.numbers("blocks", name) for name in _LP_COLUMNS if name != "shell"},  # type: ignore[arg-type]
        breakpoints=written.columns("breakpoints"),
        arc_duals=Flow(*(column[order] for column in flow)),
    )
    prove_solution(mine, mine.network(), capacity, solution, written.model.ids.name)
    _check_rock(written, solution.shell)
    same_figures(summary, solution_figures(solution))
    _check_warnings(written, solution_warnings(written.model, mine, solution))
    return solution


def _check_shells(written: Written) -> tuple[Mine, Collection[str]]:
    model, most = written.model, parse_max_factor(written.options.get("max_factor", ""))
    problem = factor_network(model, most)
    ends = (("factor_nodes", "node"), ("factor_flow", "node"), ("factor_flow", "needs"))
    nodes, block, predecessor = (problem.nodes_of(written.numbers(*end)) for end in ends)
    if nodes is None or block is None or predecessor is None:
        raise ProofError("The stored flow names a node that the inputs do not have.")
    count = len(problem.network.value)
    ring, keeps, stated = (
        np.zeros(count, np.uint32),
        np.zeros(count, np.bool_),
        np.ones(count, np.bool_),
    )
    ring[nodes], keeps[nodes] = (
        written.groups("factor_nodes", "ring"),
        written.numbers("factor_nodes", "keeps") > 0,
    )
    if grid := problem.mine.grid:  # its padding is not stored
        stated[len(problem.step_row) :] = False
        grid.cells(stated[len(problem.step_row) :])[...] = True
    order = np.argsort(block, kind="stable")
    amount = written.numbers("factor_flow", "flow") / float(problem.revenue_step)
    claim = Claim(ring, stated, Flow(block[order], predecessor[order], amount[order]), keeps)
    shell, factor, table = prove_factor_shells(problem, claim, model.ids.name)
    same_column("shell", written.groups("blocks", "shell"), shell, model.ids.name)
    same_column(
        "revenue_factor", written.numbers("blocks", "revenue_factor"), factor, model.ids.name
    )
    same_table("breakpoints", written.columns("breakpoints"), table)
    _check_rock(written, shell)
    same_figures(written.summary, factor_figures(written.columns("breakpoints"), most))
    _check_warnings(written, pit_warnings(model, problem.mine, shell > 0))
    return problem.mine, ("shell", "revenue_factor")


_CHECKS = {"solve": _check_solve, "shells": _check_shells}


def _check_rock(written: Written, shell: Array) -> None:
    if rock := written.model.quantities.rock:
        right = rock.by_group(shell, int(shell.max(initial=0)))
        same_table("breakpoints", written.columns("breakpoints"), right)


def _check_warnings(written: Written, right: Warnings) -> None:
    """Only those of the first release must be there, so that a later one can add others."""
    for code in (warning["code"] for warning in right):
        if code in _FIRST_WARNINGS and repr(code) not in repr(written.summary.get("warnings")):
            raise ProofError(f"The summary lacks the warning {code}.")


def _fraction(summary: Summary, key: str) -> Fraction:
    if not re.fullmatch("[0-9]{1,2000}/[1-9][0-9]{0,2000}", str(summary.get(key))):
        raise ProofError(f"{key} in the summary is not a fraction.")
    return Fraction(summary[key])


def _arc_duals(written: Written, mine: Mine) -> Flow:
    ends = []
    for name in ("block", "predecessor"):
        if mine.grid:
            found = written.numbers("arc_duals", f"{name}_cell")
            known = (
                (found >= 0) & (found < mine.grid.placement.grid.cells) & (found == np.rint(found))
            )
        else:
            found = written.model.ids.rows_of(written.column("arc_duals", name))
            known = found >= 0
        if not known.all():
            raise ProofError(
                f"The {name} in arc_duals row {known.argmin() + 1} is not in the input."
            )
        ends.append(
            mine.grid.site_of_cell(found.astype(np.int64)) if mine.grid else found.astype(np.uint32)
        )
    flow = Flow(ends[0], ends[1], written.numbers("arc_duals", "dual"))
    if mine.grid:
        right = arc_dual_columns(written.model, mine, flow)
        for name in ("block", "predecessor"):
            _same_cells(written, "arc_duals", name, right[name])
    return flow


def _same_cells(written: Written, table: str, name: str, right: Column) -> None:
    """A column that is handed on must hold the same text, or else the same numbers."""
    found = written.column(table, name)
    for as_numbers in (False, True):
        pair = (
            spelling.typed(each) if as_numbers and is_text(each) else each
            for each in (found, right)
        )
        claim, truth = (pc.fill_null(as_text(each), text_scalar("")) for each in pair)
        if not (differs := to_numpy(pc.not_equal(claim, truth))).any():
            return
    row = int(differs.argmax())
    raise ProofError(
        f"{quoted(name)} in {table} row {row + 1} is {quoted(claim[row])}, and by the input it is"
        f" {quoted(truth[row])}."
    )
