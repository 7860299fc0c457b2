"""Independent answers: every closure listed in exact fractions, HiGHS, and the plain cone."""

from fractions import Fraction
from itertools import product

import highspy
import numpy as np


def closures(count, arcs):
    every = (frozenset(b for b in range(count) if bits >> b & 1) for bits in range(1 << count))
    return [pit for pit in every if all(above in pit for below, above in arcs if below in pit)]


def brute_force_shells(value, weight, arcs):
    """Each block's shell, or 0, and each shell's λ, with None for infinity."""
    totals = {
        pit: (sum(int(value[b]) for b in pit), sum(int(weight[b]) for b in pit))
        for pit in closures(len(value), arcs)
    }
    shell, lambdas = [0] * len(value), []
    weightless = (pit for pit in totals if totals[pit][1] == 0)
    pit, price = max(weightless, key=lambda pit: (totals[pit][0], -len(pit))), None
    while True:
        if pit:
            lambdas.append(price)
            shell = [old or len(lambdas) * (block in pit) for block, old in enumerate(shell)]
        worth, mass = totals[pit]
        gains = {
            other: (Fraction(v - worth, w - mass), w, -len(other))
            for other, (v, w) in totals.items()
            if other > pit and w > mass and v > worth
        }
        if not gains:
            return shell, lambdas
        pit = max(gains, key=gains.get)
        price = gains[pit][0]


def highs_optimum(cost, rows, integer=False):
    """Maximise over 0 ≤ x ≤ 1. Each row is (least, most, {column: coefficient}).

    A row that may be missed has the cost of a unit of that as a fourth item.
    """
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("mip_rel_gap", 0.0)
    count = len(cost)
    columns = np.arange(count, dtype=np.int32)
    solver.addVars(count, np.zeros(count), np.ones(count))
    solver.changeColsCost(count, columns, -np.asarray(cost, float))
    if integer:
        solver.changeColsIntegrality(count, columns, np.ones(count, np.uint8))
    for least, most, terms, *fine in rows:
        for sign in (1, -1) * len(fine):
            terms = terms | {solver.getNumCol(): sign}
            solver.addCol(fine[0], 0, np.inf, 0, np.zeros(0, np.int32), np.zeros(0))
        solver.addRow(
            least,
            most,
            len(terms),
            np.array(list(terms), np.int32),
            np.array(list(terms.values()), float),
        )
    solver.run()
    solved = solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return -solver.getObjectiveValue() if solved else None


def knapsack_optimum(value, weight, arcs, capacity, integer=False):
    rows = [(-np.inf, 0, {below: 1, above: -1}) for below, above in arcs if below != above]
    return highs_optimum(value, [*rows, (-np.inf, capacity, dict(enumerate(weight)))], integer)


def plain_cone_arcs(centres, angle_of, benches, height):
    """Every pair of cells in a cone. `angle_of(cell, azimuths)` is the cell's slope, in degrees."""
    arcs = []
    for cell, centre in enumerate(centres):
        east, north, up = (centres - centre).T
        tangent = np.tan(np.radians(angle_of(cell, np.degrees(np.arctan2(east, north)))))
        inside = (
            (up > 0) & (up <= benches * height) & (np.hypot(east, north) * tangent <= up + 1e-7)
        )
        arcs += [(cell, above) for above in np.flatnonzero(inside)]
    return arcs


def routed_optimum(value, arcs, factor, sums, integer=False):
    """With a variable for each block, destination and period. A NaN `value` is forbidden.

    A `value` that is by period too is discounted already.
    Each of `sums` is (least, most, coefficients [block, destination, period]).
    """
    worth = value if value.ndim == 3 else value[..., None] * factor
    column = np.arange(worth.size).reshape(worth.shape)

    def row(least, most, coefficients):
        used = coefficients != 0
        return least, most, dict(zip(column[used], coefficients[used], strict=True))

    def by(block, period):
        return (np.arange(len(value)) == block)[:, None, None] * (column % len(factor) <= period)

    rows = [row(*each) for each in sums]
    rows += [row(0, 1, 1.0 * by(block, len(factor))) for block in range(len(value))]
    rows.append(row(0, 0, 1.0 * np.isnan(worth)))
    for below, above in arcs:
        rows += [row(-np.inf, 0, 1.0 * by(below, t) - by(above, t)) for t in range(len(factor))]
    return highs_optimum(np.nan_to_num(worth).ravel(), rows, integer)


def each_period(least, most, coefficients, periods):
    """The `sums` of `routed_optimum` for one limit. `coefficients` are [block, destination]."""
    return [(least, most, coefficients[..., None] * only) for only in np.eye(periods)]


def two_stage_optimum(value, arcs, factor, limits, integer=False, period=None):
    """One period a block, and a destination in each simulation, for the best mean NPV.

    `value` is [simulation, block, destination], with NaN for forbidden. Each of `limits` is (least,
    most, coefficients like `value`, a penalty or None). A `period` from 1, or 0, is fixed.
    """
    (simulations, blocks, _), periods = value.shape, len(factor)
    worth = value[..., None] * factor / simulations
    sent = np.arange(worth.size).reshape(worth.shape)
    mined = worth.size + np.arange(blocks * periods).reshape(blocks, periods)
    rows = [(0, 0, dict.fromkeys(sent[np.isnan(worth)], 1))]
    rows += [(0, 1, dict.fromkeys(of_block, 1)) for of_block in mined]
    for s, block, t in np.ndindex(simulations, blocks, periods):
        rows.append((0, 0, dict.fromkeys(sent[s, block, :, t], 1) | {mined[block, t]: -1}))
        if period is not None:
            rows.append((*[float(period[block] == t + 1)] * 2, {mined[block, t]: 1}))
    for (below, above), t in product(arcs, range(1, periods + 1)):
        if below != above:
            terms = dict.fromkeys(mined[below, :t], 1) | dict.fromkeys(mined[above, :t], -1)
            rows.append((-np.inf, 0, terms))
    for (least, most, amounts, penalty), s, t in product(
        limits, range(simulations), range(periods)
    ):
        terms = dict(
            zip(
                sent[s, ..., t].ravel(),
                np.broadcast_to(amounts, value.shape)[s].ravel(),
                strict=True,
            )
        )
        fine = [] if penalty is None else [penalty * factor[t] / simulations]
        rows.append((least, most, terms, *fine))
    return highs_optimum(np.append(np.nan_to_num(worth), np.zeros(mined.size)), rows, integer)


def optimum_of_mps(path):
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    assert solver.readModel(path) == highspy.HighsStatus.kOk
    solver.run()
    return solver.getObjectiveValue()
