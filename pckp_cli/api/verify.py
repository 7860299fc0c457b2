"""`pckp verify`: prove a result folder from its inputs, with no solver code."""

import re
from fractions import Fraction

import numpy as np

from pckp_cli.certify.compare import same_column, same_figures, same_table
from pckp_cli.certify.factors import prove_factor_shells
from pckp_cli.certify.plans import gap, prove_pushbacks, prove_schedule, prove_whole_pit
from pckp_cli.certify.shells import Claim, Proved
from pckp_cli.certify.solution import prove_solution
from pckp_cli.errors import ProofError, quoted
from pckp_cli.intake.factors import factor_network
from pckp_cli.intake.horizon import read_horizon
from pckp_cli.intake.pieces import rock_in_pit
from pckp_cli.model.arrays import Array
from pckp_cli.model.mine import Mine
from pckp_cli.model.network import Flow
from pckp_cli.model.pieces import count_pieces
from pckp_cli.model.solution import Solution
from pckp_cli.option_record import takes
from pckp_cli.option_values import Capacity
from pckp_cli.options import FactorTerms, PitTerms, ScheduleTerms, VerifyOptions
from pckp_cli.results.describe import (
    describe,
    factor_figures,
    horizon_figures,
    pushback_figures,
    solution_figures,
)
from pckp_cli.results.folder import Summary, result_columns
from pckp_cli.results.sources import Written
from pckp_cli.results.tables import own_columns, with_rock
from pckp_cli.results.warnings import Warnings, pit_warnings, solution_warnings

_FIRST_WARNINGS = ("holes_under_rock", "pit_at_model_edge", "large_shell")


@takes(VerifyOptions)
def verify(options: VerifyOptions) -> Summary:
    """Raise `ProofError` unless the folder is right. Returns its summary.

    The inputs are looked for where the summary says that they were, unless they are given.
    """
    written = Written(options.folder, options.blocks, options.arcs)
    command = written.summary.get("command")
    if not isinstance(command, str) or command not in _CHECKS:
        raise ProofError(f"The summary names no known command, but {quoted(command)}.")
    if written.table("blocks").rows != written.model.table.rows:
        raise ProofError(
            f"The blocks table has {written.table('blocks').rows:,} rows, and the input"
            f" {written.model.table.rows:,}."
        )
    mine, results = _CHECKS[command](written), result_columns(written.summary)
    same_figures(written.summary, describe(written.model, mine))
    own, _ = own_columns(written.model, results, bool(written.options.get("only_results")))
    for name, column in own.items():
        written.same_cells("blocks", name, column)
    return written.summary


def _check_solve(written: Written) -> Mine:
    model, capacity = written.model, PitTerms.picked_from(written.options).capacity
    mine = model.mine(model.quantities.weight)
    solution, _ = _check_lp(written, mine, capacity)
    if not (written.options.get("integer") or "integer" in written.summary):
        return mine
    mined = written.numbers("blocks", "mined")
    if not np.isin(mined, (0, 1)).all():
        raise ProofError("mined in the blocks table is not all 0 or 1.")
    bound = _figure(written.summary.get("integer"), "bound")
    figures = prove_whole_pit(
        mine, mined > 0, solution.capacity, bound, solution.objective, model.ids.name
    )
    same_figures(written.summary, {"integer": figures})
    return mine


def _check_pushbacks(written: Written) -> Mine:
    model, pushback = written.model, written.groups("blocks", "pushback")
    mine = model.mine(model.quantities.weight)
    solution, shells = _check_lp(written, mine, None)
    table = prove_pushbacks(mine, pushback, solution.shell, shells, model.ids.name)
    is_rock, pairs = rock_in_pit(model, mine, pushback > 0)
    table["pieces"] = count_pieces(pushback * is_rock, pairs, count := len(table["pushback"]))
    same_table("pushbacks", written.columns("pushbacks"), with_rock(table, model, pushback, count))
    same_figures(written.summary, pushback_figures(table))
    return mine


def _check_schedule(written: Written) -> Mine:
    model, period = written.model, written.groups("blocks", "period")
    mine, horizon = (
        model.mine(model.weight_or_count()),
        read_horizon(model, ScheduleTerms.picked_from(written.options)),
    )
    npv, bound = None, _figure(written.summary, "bound")
    if not written.options.get("bound_only") or period.any():
        table, npv = prove_schedule(mine, horizon, period, model.ids.name)
        same_table(
            "periods", written.columns("periods"), with_rock(table, model, period, horizon.periods)
        )
        if bound < npv:
            raise ProofError(f"The bound {bound} is under the schedule's own value, {npv}.")
    else:
        factor = horizon.factor
        worth = written.numbers("periods", "cash_flow")
        exact = written.summary.get("bound_is_exact")
        if len(worth) != len(factor) or (
            exact and abs(worth @ factor - bound) > 1e-6 * (1 + np.abs(worth).sum())
        ):
            raise ProofError(f"The bound {bound} is not what the LP's periods add up to.")
    figures = {"npv": npv, "objective": npv, "gap": None if npv is None else gap(npv, bound)}
    same_figures(written.summary, figures | horizon_figures(horizon))
    return mine


def _figure(figures: object, key: str) -> float:
    if not isinstance(figures, dict) or not isinstance(figures.get(key), float | int):
        raise ProofError(f"The summary has no {key}.")
    return float(figures[key])


def _check_lp(written: Written, mine: Mine, capacity: Capacity | None) -> tuple[Solution, Proved]:
    summary = written.summary
    flow = written.arc_duals(mine)
    order = np.argsort(flow.block, kind="stable")
    figures = ("objective", "dual_objective", "weight_used", "whole_shells", "split_fraction")
    by_row = ("x_frac", "dual", "reduced_cost", "lambda_break")
    solution = Solution(
        capacity=summary.get("capacity_exact") and _fraction(summary, "capacity_exact"),
        lambda_star=_fraction(summary, "lambda_star_exact"),
        **{name: summary.get(name) for name in figures},  # type: ignore[arg-type]
        shell=written.groups("blocks", "shell"),
        **{name: written.numbers("blocks", name) for name in by_row},  # type: ignore[arg-type]
        breakpoints=written.columns("breakpoints"),
        arc_duals=Flow(*(column[order] for column in flow)),
    )
    proved = prove_solution(mine, mine.network, capacity, solution, written.model.ids.name)
    _check_rock(written, solution.shell)
    same_figures(summary, solution_figures(solution))
    _check_warnings(written, solution_warnings(written.model, mine, solution))
    return solution, proved


def _check_shells(written: Written) -> Mine:
    model, most = written.model, FactorTerms.picked_from(written.options).max_factor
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
    return problem.mine


_CHECKS = {
    "solve": _check_solve,
    "shells": _check_shells,
    "pushbacks": _check_pushbacks,
    "schedule": _check_schedule,
}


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
