"""Prove a solution of the LP: its shells exactly, then every number that follows from them.

With the shells proved, x is feasible because it fills them in order up to the capacity, the duals
are feasible because each reduced cost follows from the arc duals, and the two objectives meet.
The numbers are worked out here a second time on purpose: nothing is shared with the solver.
"""

import math
from fractions import Fraction
from itertools import accumulate

import numpy as np

from pckp_cli import parallel
from pckp_cli.certify.compare import same_column, same_figures, same_table
from pckp_cli.certify.kernels import SOUND
from pckp_cli.certify.shells import TOLERANCE, Claim, Namer, Proved, prove_shells
from pckp_cli.errors import ProofError
from pckp_cli.jit import kernel
from pckp_cli.model.amounts import unscale
from pckp_cli.model.arrays import Array, Flags, Floats, Ints
from pckp_cli.model.mine import Mine
from pckp_cli.model.network import Flow, Network
from pckp_cli.model.solution import Solution
from pckp_cli.option_values import Capacity


def prove_solution(
    mine: Mine, network: Network, capacity: Capacity | None, solution: Solution, name_row: Namer
) -> Proved:
    """Raise ProofError unless `solution` is the LP's optimum, with its full breakpoint table."""
    shell, stated = shells_by_site(mine, solution.shell, name_row)
    keeps = np.zeros(len(shell), np.bool_)
    keeps[mine.sites_of(np.flatnonzero((solution.shell == 1) & (solution.dual > 0)))] = True
    duals = solution.arc_duals
    flow = duals._replace(amount=unscale(duals.amount, -mine.value.decimals))
    proved = prove_shells(network, Claim(shell, stated, flow, keeps), mine.site_namer(name_row))

    scale = mine.value.step / mine.weight.step
    above = [value * scale.numerator for value in proved.value.tolist()]
    below = [weight * scale.denominator for weight in proved.weight.tolist()]
    lambdas = np.array([p / q if q else math.inf for p, q in zip(above, below, strict=True)])
    table = {"lambda_break": lambdas, "lambda_exact": exact_ratios(above, below)}
    same_table("breakpoints", solution.breakpoints, table | totals(mine, solution.shell, *proved))
    mined, price = _check_objectives(mine, proved, capacity, solution)
    margins = [
        (p * price.denominator - q * price.numerator) / (q * price.denominator) if q else 0.0
        for p, q in zip(above, below, strict=True)
    ]

    def check_by_shell() -> None:
        _check_max_flow(mine, network, proved, solution.breakpoints)
        same_column("x_frac", solution.x_frac, mined[solution.shell], name_row)
        leaves_at = np.append(np.nan, lambdas)
        same_column("lambda_break", solution.lambda_break, leaves_at[solution.shell], name_row)
        same_column("dual", solution.dual, np.maximum(solution.reduced_cost, 0.0), name_row)

    margins.insert(0, -float(price))
    parallel.together(
        lambda: _check_duals(mine, network, flow, proved, margins, solution, name_row),
        check_by_shell,
    )
    return proved


def shells_by_site(mine: Mine, of_row: Array, name_row: Namer) -> tuple[Array, Flags]:
    """Each site's claimed shell, and whether any row states it."""
    shell, stated = np.zeros(mine.sites, np.uint32), np.zeros(mine.sites, np.bool_)
    shell[mine.site_of_row], stated[mine.site_of_row] = of_row, True
    if mine.has_sub_blocks and (differs := shell[mine.site_of_row] != of_row).any():
        raise ProofError(f"{name_row(int(differs.argmax()))} is not in its parent block's shell.")
    return shell, stated


def exact_ratios(above: list[int], below: list[int]) -> Array:
    terms = zip(above, below, map(math.gcd, above, below), strict=True)
    return np.array([f"{p // common}/{q // common}" for p, q, common in terms], dtype=object)


def totals(mine: Mine, of_row: Array, value: Ints, weight: Ints) -> dict[str, Array]:
    blocks = np.bincount(of_row[of_row != 0], minlength=len(value) + 1)[1:]
    columns: dict[str, Array] = {"shell": np.arange(len(value)) + 1}
    for column, units, decimals in (
        ("blocks", blocks, 0),
        ("weight", weight, mine.weight.decimals),
        ("value", value, mine.value.decimals),
    ):
        columns[column] = unscale(units, decimals)
        columns[f"cum_{column}"] = unscale(np.cumsum(units), decimals)
    return columns


def _check_objectives(
    mine: Mine, proved: Proved, capacity: Capacity | None, solution: Solution
) -> tuple[Floats, Fraction]:
    """Returns the fraction mined of each shell, with the outside first, and λ*."""
    values, weights = proved.value.tolist(), proved.weight.tolist()
    value_step, weight_step = mine.value.step, mine.weight.step
    limit = capacity.of(sum(weights) * weight_step) if capacity else None
    room = Fraction(sum(weights)) if limit is None else limit / weight_step
    whole_room = math.floor(room)
    whole = sum(filled <= whole_room for filled in accumulate(weights))
    mined = (np.arange(len(weights) + 1) <= whole).astype(np.float64)
    mined[0] = 0.0
    value, weight, price = (
        Fraction(sum(values[:whole])),
        Fraction(sum(weights[:whole])),
        Fraction(0),
    )
    bound = value
    if whole < len(weights):
        price = Fraction(values[whole], weights[whole])
        bound = price * room + (value - price * weight)  # λ*K + Σz
        mined[whole + 1] = fraction = (room - weight) / weights[whole]
        value, weight = value + fraction * values[whole], weight + fraction * weights[whole]
    price *= value_step / weight_step
    right = {
        "capacity": limit,
        "lambda_star": price,
        "objective": float(value * value_step),
        "dual_objective": float(bound * value_step),
        "weight_used": float(weight * weight_step),
        "whole_shells": whole,
        "split_fraction": float(mined[whole + 1 : whole + 2].sum()),
    }
    same_figures(vars(solution), right)
    return mined, price


def _check_max_flow(mine: Mine, network: Network, proved: Proved, table: dict[str, Array]) -> None:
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
    mine: Mine,
    network: Network,
    flow: Flow,
    proved: Proved,
    margins: list[float],
    solution: Solution,
    name_row: Namer,
) -> None:
    """In a shell that balances, the reduced cost is known exactly. Elsewhere it is worked out."""
    leftover, size = network.value.astype(np.float64), np.zeros(mine.sites)
    _send(flow, leftover, size)
    balances = np.append(False, proved.weight > 0)
    reduced_cost = solution.reduced_cost
    if mine.excluded is not None:
        if (written := np.isnan(reduced_cost) != mine.excluded).any():
            raise ProofError(
                f"Only excluded blocks have no duals: see {name_row(written.argmax())}."
            )
        reduced_cost = np.where(mine.excluded, 0.0, reduced_cost)
    if mine.has_sub_blocks:
        leftover /= mine.by_site(np.ones(mine.rows, np.int64)).clip(1)
    site = mine.grid.site_of_row if mine.grid else np.arange(mine.rows, dtype=np.uint32)
    row = _first_wrong_cost(
        (solution.shell, mine.weight.units, reduced_cost),
        (site, leftover, size),
        (balances, np.array(margins)),
        float(mine.value.step),
        float(mine.weight.step),
    )
    if row != SOUND:
        raise ProofError(
            f"reduced_cost of {name_row(row)} is {reduced_cost[row]}, which does not"
            " follow from its"
            " value, its weight and the arc duals."
        )


@kernel
def _send(flow: Flow, leftover: Floats, size: Floats) -> None:
    for arc in range(len(flow.block)):
        leftover[flow.block[arc]] -= flow.amount[arc]
        leftover[flow.predecessor[arc]] += flow.amount[arc]
        size[flow.block[arc]] += flow.amount[arc]
        size[flow.predecessor[arc]] += flow.amount[arc]


@kernel
def _first_wrong_cost(
    written: tuple[Array, Ints, Floats],
    flows: tuple[Array, Floats, Floats],
    shells: tuple[Flags, Floats],
    value_step: float,
    weight_step: float,
) -> int:
    shell, weight, reduced_cost = written
    (site, leftover, size), (balances, margin) = flows, shells
    for row in range(len(shell)):
        right = margin[shell[row]] * weight[row] * weight_step
        allowed = TOLERANCE * abs(right)
        if not balances[shell[row]]:
            left = leftover[site[row]] * value_step
            allowed += TOLERANCE * (abs(left) + size[site[row]] * value_step)
            right += max(left, 0.0) if shell[row] else min(left, 0.0)
            if (-left if shell[row] else left) > allowed:
                return row
        if not abs(reduced_cost[row] - right) <= allowed:
            return row
    return SOUND
