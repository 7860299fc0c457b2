"""Prove a solution of the LP: its shells exactly, then every number that follows from them.

With the shells proved, x is feasible because it fills them in order up to the capacity, the duals
are feasible because each reduced cost follows from the arc duals, and the two objectives meet.
The numbers are worked out here a second time on purpose: nothing is shared with the solver.
"""

import math
from fractions import Fraction
from itertools import accumulate

import numpy as np

from pckp_cli.certify.compare import (
    exact_ratios,
    refuse_rows,
    same_column,
    same_figures,
    same_table,
)
from pckp_cli.certify.kernels import SOUND, place_air, places_of_ends
from pckp_cli.certify.shells import TOLERANCE, Claim, Namer, Proved, prove_shells
from pckp_cli.certify.totals import check_rock, check_ultimate_pit, totals
from pckp_cli.errors import ProofError
from pckp_cli.model.answer import Answer, Columns, Facts
from pckp_cli.model.graph.network import Flow
from pckp_cli.model.mine import Mine
from pckp_cli.model.numerics.amounts import unscale
from pckp_cli.model.numerics.arrays import Array, Flags, Floats, Ints
from pckp_cli.options.values import Capacity
from pckp_cli.runtime import parallel
from pckp_cli.runtime.jit import kernel


def prove_solution(
    facts: Facts, capacity: Capacity | None, answer: Answer, arc_duals: Flow
) -> Proved:
    """Raise ProofError unless `answer` is the LP's optimum, with its full breakpoint table."""
    mine, name_row, blocks = facts.mine, facts.name_row, answer.blocks
    network, of_row, table = mine.network, blocks["shell"], answer.tables["breakpoints"]
    shell, stated = shells_by_site(mine, of_row, name_row)
    keeps = np.zeros(len(shell), np.bool_)
    keeps[mine.sites_of(np.flatnonzero((of_row == 1) & (blocks["dual"] > 0)))] = True
    flow = arc_duals._replace(amount=unscale(arc_duals.amount, -mine.value.decimals))
    proved = prove_shells(network, Claim(shell, stated, flow, keeps), mine.site_namer(name_row))

    scale = mine.value.step / mine.weight.step
    above = [value * scale.numerator for value in proved.value.tolist()]
    below = [weight * scale.denominator for weight in proved.weight.tolist()]
    lambdas = np.array([p / q if q else math.inf for p, q in zip(above, below, strict=True)])
    ratios = {"lambda_break": lambdas, "lambda_exact": exact_ratios(above, below)}
    same_table("breakpoints", table, totals(mine, "shell", of_row, proved) | ratios)
    mined, lambda_star = _check_objectives(mine, proved, capacity, answer)
    margins = [
        (p * lambda_star.denominator - q * lambda_star.numerator) / (q * lambda_star.denominator)
        if q
        else 0.0
        for p, q in zip(above, below, strict=True)
    ]

    def check_by_shell() -> None:
        _check_max_flow(mine, proved, table)
        check_rock("breakpoints", table, facts, shell, ("", "cum_"))
        check_ultimate_pit(answer.figures, facts, table, len(lambdas))
        parallel.in_slices(check_rows, len(of_row))

    def check_rows(rows: slice) -> None:
        right = {
            "x_frac": mined[of_row[rows]],
            "lambda_break": leaves_at[of_row[rows]],
            "dual": np.maximum(blocks["reduced_cost"][rows], 0.0),
        }
        for name, numbers in right.items():
            same_column(name, blocks[name][rows], numbers, lambda row: name_row(rows.start + row))

    margins.insert(0, -float(lambda_star))
    leaves_at = np.append(np.nan, lambdas)
    parallel.together(lambda: _check_duals(facts, flow, proved, margins, blocks), check_by_shell)
    return proved


def shells_by_site(mine: Mine, of_row: Array, name_row: Namer) -> tuple[Array, Flags]:
    """Return each site's claimed shell, and whether any row states that shell."""
    shell, stated = np.zeros(mine.sites, np.uint32), np.zeros(mine.sites, np.bool_)
    if mine.mined_out is None:
        shell[mine.site_of_row], stated[mine.site_of_row] = of_row, True
    else:  # a mined-out row's site is air, like a site that has no row
        refuse_rows(mine.mined_out & (of_row > 0), name_row, "is mined out, and is mined again")
        rows = np.flatnonzero(~mine.mined_out)
        shell[mine.sites_of(rows)], stated[mine.sites_of(rows)] = of_row[rows], True
        if not mine.grid:
            place_air(mine.graph, shell, stated)
    if mine.has_sub_blocks:
        refuse_rows(
            mine.groups_by_row(shell) != of_row, name_row, "is not in its parent block's shell"
        )
    return shell, stated


def _check_objectives(
    mine: Mine, proved: Proved, capacity: Capacity | None, answer: Answer
) -> tuple[Floats, Fraction]:
    """Fill the capacity with shells in order, and check the summary's figures against that.

    Returns the mined fraction of each shell, with entry 0 for what is outside the pit, and λ*.
    """
    values, weights = proved.value.tolist(), proved.weight.tolist()
    value_step, weight_step = mine.value.step, mine.weight.step
    limit = capacity.of(sum(weights) * weight_step) if capacity else None
    room = Fraction(sum(weights)) if limit is None else limit / weight_step
    whole_room = math.floor(room)
    whole = sum(filled <= whole_room for filled in accumulate(weights))
    mined = (np.arange(len(weights) + 1) <= whole).astype(np.float64)
    mined[0] = 0.0
    value, weight = Fraction(sum(values[:whole])), Fraction(sum(weights[:whole]))
    lambda_star, bound = Fraction(0), value
    if whole < len(weights):
        lambda_star = Fraction(values[whole], weights[whole])
        bound = lambda_star * room + (value - lambda_star * weight)  # λ*K + Σz
        mined[whole + 1] = fraction = (room - weight) / weights[whole]
        value, weight = value + fraction * values[whole], weight + fraction * weights[whole]
    lambda_star *= value_step / weight_step
    right = {
        "capacity": None if limit is None else float(limit),
        "capacity_exact": None if limit is None else f"{limit.numerator}/{limit.denominator}",
        "lambda_star": float(lambda_star),
        "lambda_star_exact": f"{lambda_star.numerator}/{lambda_star.denominator}",
        "shells": len(weights),
        "objective": float(value * value_step),
        "dual_objective": float(bound * value_step),
        "weight_used": float(weight * weight_step),
        "whole_shells": whole,
        "split_fraction": float(mined[whole + 1 : whole + 2].sum()),
    }
    same_figures(answer.figures, right)
    return mined, lambda_star


def _check_max_flow(mine: Mine, proved: Proved, table: Columns) -> None:
    """Check the column `max_flow`, the value of the maximum flow at each shell's own ratio."""
    network = mine.network
    pays = network.value > 0
    value, weight = network.value[pays], network.weight[pays]
    order = np.argsort(cost := weight / value)
    count = np.searchsorted(cost[order], proved.weight / proved.value, side="right")
    gross = np.append(0, value[order].cumsum())[count]
    surplus_weight = np.append(0, weight[order].cumsum())[count] - proved.weight.cumsum()
    right = gross - proved.value.cumsum() - surplus_weight * (proved.value / proved.weight.clip(1))
    found = unscale(table.get("max_flow", np.full(len(right), np.nan)), -mine.value.decimals)
    if not (close := np.abs(found - right) <= TOLERANCE * gross).all():
        raise ProofError(f"max_flow of shell {close.argmin() + 1} is missing or wrong.")


def _check_duals(
    facts: Facts, flow: Flow, proved: Proved, margins: list[float], blocks: Columns
) -> None:
    """Check each block's reduced cost.

    In a shell that balances, the reduced cost is known exactly from the shell's margin over λ*.
    Elsewhere it is worked out from the arc duals.
    """
    mine, name_row = facts.mine, facts.name_row
    place, places = places_of_ends(flow, mine.sites)
    sent, received = (
        np.bincount(place[ends], flow.amount, places).astype(float, copy=False) for ends in flow[:2]
    )
    balances = np.append(False, proved.weight > 0)
    reduced_cost = blocks["reduced_cost"]
    if mine.excluded is not None:
        if (written := np.isnan(reduced_cost) != mine.excluded).any():
            raise ProofError(
                f"Only excluded blocks have no duals: see {name_row(written.argmax())}."
            )
        reduced_cost = np.where(mine.excluded, 0.0, reduced_cost)
    sharing = mine.rows_sharing if mine.has_sub_blocks else np.ones(0, np.int64)
    site = mine.grid.site_of_row if mine.grid else np.arange(mine.rows, dtype=np.uint32)
    rows = slice(None) if mine.mined_out is None else np.flatnonzero(~mine.mined_out)
    if mine.mined_out is not None and reduced_cost[mine.mined_out].any():
        raise ProofError("A mined-out block has a reduced cost.")
    row = _first_wrong_cost(
        (blocks["shell"][rows], mine.weight.units[rows], reduced_cost[rows]),
        (site[rows], mine.network.value, sharing),
        (place, sent, received),
        (balances, np.array(margins)),
        float(mine.value.step),
        float(mine.weight.step),
    )
    if row != SOUND:
        row = np.arange(mine.rows)[rows][row]
        raise ProofError(
            f"reduced_cost of {name_row(row)} is {reduced_cost[row]},"
            " which does not follow from its value, its weight and the arc duals."
        )


@kernel
def _first_wrong_cost(
    written: tuple[Array, Ints, Floats],
    sites: tuple[Array, Ints, Ints],
    flows: tuple[Array, Floats, Floats],
    shells: tuple[Flags, Floats],
    value_step: float,
    weight_step: float,
) -> int:
    """Find a row whose reduced cost does not follow from its shell or from its arc duals."""
    shell, weight, reduced_cost = written
    site_of_row, value, rows_sharing = sites  # the last is empty where no rows share a site
    (place, sent, received), (balances, margin) = flows, shells
    for row in range(len(shell)):
        right = margin[shell[row]] * weight[row] * weight_step
        allowed = TOLERANCE * abs(right)
        if not balances[shell[row]]:
            site = site_of_row[row]
            outflow, inflow = sent[place[site]], received[place[site]]
            left = (value[site] - outflow + inflow) * value_step
            left /= rows_sharing[site] if len(rows_sharing) else 1
            allowed += TOLERANCE * (abs(left) + (outflow + inflow) * value_step)
            right += max(left, 0.0) if shell[row] else min(left, 0.0)
            if (-left if shell[row] else left) > allowed:
                return row
        if not abs(reduced_cost[row] - right) <= allowed:
            return row
    return SOUND
