"""This module reads the LP's primal and dual solution at one capacity off the curve.

Shells are filled in order. The one that crosses the capacity takes one common fraction, and its λ
is λ*. Each shell's flow balances at its own λ, so the flows are optimal arc duals at any capacity,
and a block in shell s has the reduced cost `weight * (λ_s - λ*)`.
"""

from fractions import Fraction

import numpy as np

from pckp_cli.lp.curve import Curve, fraction_text, pit_totals, ratios
from pckp_cli.model.answer import Answer, LpFigures
from pckp_cli.model.numerics.amounts import unscale
from pckp_cli.model.numerics.arrays import Floats
from pckp_cli.options.values import Capacity
from pckp_cli.runtime import parallel


def lp_answer(curve: Curve, capacity: Capacity | None) -> Answer:
    """Return the optimal solution at `capacity`. None stands for no limit."""
    mine, shells = curve.mine, curve.shells
    pit_weight = int(shells.weight.sum()) * mine.weight.step
    limit = capacity.of(pit_weight) if capacity else None
    used = pit_weight if limit is None else min(limit, pit_weight)

    whole, objective = shells.read_at(used / mine.weight.step)
    whole_value = int(shells.value[:whole].sum()) * mine.value.step
    whole_weight = int(shells.weight[:whole].sum()) * mine.weight.step
    mined = np.zeros(len(shells) + 1)
    mined[1 : whole + 1] = 1.0
    lambda_star = Fraction(0)
    if whole < len(shells):
        lambda_star = Fraction(curve.numerator[whole], curve.denominator[whole])
        mined[whole + 1] = (used - whole_weight) / (int(shells.weight[whole]) * mine.weight.step)

    reduced_cost = _reduced_costs(curve, lambda_star)
    dual_total = whole_value - lambda_star * whole_weight
    figures = LpFigures(
        capacity=None if limit is None else float(limit),
        capacity_exact=None if limit is None else fraction_text(limit),
        lambda_star=float(lambda_star),
        lambda_star_exact=fraction_text(lambda_star),
        objective=float(objective * mine.value.step),
        dual_objective=float(dual_total + lambda_star * (limit or 0)),
        weight_used=float(used),
        whole_shells=whole,
        split_fraction=float(mined[whole + 1]) if whole < len(shells) else 0.0,
        shells=len(shells),
        ultimate_pit=pit_totals(curve.columns, len(shells)),
    )
    blocks = {
        "x_frac": mined[curve.of_row],
        "dual": np.maximum(reduced_cost, 0.0),
        "reduced_cost": reduced_cost,
        "shell": curve.of_row,
        "lambda_break": np.append(np.nan, curve.columns["lambda_break"])[curve.of_row],
    }
    return Answer(figures, blocks, {"breakpoints": curve.columns})


def _reduced_costs(curve: Curve, lambda_star: Fraction) -> Floats:
    """Return each row's reduced cost at λ*, with NaN for an excluded row."""
    mine = curve.mine
    # λ_s - λ* is taken exactly: as floats, two close breakpoints would cancel.
    above = curve.numerator * lambda_star.denominator - curve.denominator * lambda_star.numerator
    margin = np.append(
        -float(lambda_star), ratios(above, curve.denominator * lambda_star.denominator)
    )
    margin[np.isinf(margin)] = 0.0
    leftover, reduced_cost = mine.share_out(curve.shells.leftover), np.empty(mine.rows)

    def add_margins(rows: slice) -> None:
        weight = unscale(mine.weight.units[rows], mine.weight.decimals)
        left = unscale(leftover[rows], mine.value.decimals)
        reduced_cost[rows] = margin[curve.of_row[rows]] * weight + left

    parallel.in_slices(add_margins, mine.rows)
    if mine.excluded is not None:
        reduced_cost[mine.excluded] = np.nan
    return reduced_cost
