"""The running totals of an annealing run: the plan's value, and what it adds to each row.

During a run any row may be broken. Each row bears an augmented Lagrangian term, whose dual rises
while the row is broken and leaks away while it is met. A soft row's dual stops at its penalty.
"""

from typing import Any, NamedTuple

import numpy as np

from pckp_cli.model.numerics.arrays import Array, Floats, Ints
from pckp_cli.runtime.jit import signed, step

ROW = np.dtype(
    [
        ("used", np.int64),
        ("pending", np.int64),  # what a shift that is being judged would add
        ("lower", np.int64),
        ("upper", np.int64),
        ("dual_under", np.float64),
        ("dual_over", np.float64),
        ("stiffness", np.float64),  # how fast the marginal dual rises with the excess
        ("softness", np.float64),  # 1 / (2 * stiffness)
        ("dual_step", np.float64),  # by how much a dual is revised
        ("lagrangian", np.float64),  # the row's term, at `used`
        ("penalty", np.float64),  # discounted, and infinite where the row is hard
    ],
    align=True,
)
Row = Any  # one record of ROW
TALLY = np.dtype(
    [
        ("value", np.float64),  # net of the soft rows' penalties
        ("best_value", np.float64),
        ("random", np.uint64),
        ("open_moves", np.int64),
        ("unsaved", np.int64),
        ("broken", np.int64),  # the number of hard rows that are not met
    ],
    align=True,
)


class Ledger(NamedTuple):
    """Its arrays have one more period than the problem, which stands for not mined."""

    weight: Floats  # [period, priced quantity]
    rows: Array  # a ROW for each cell
    row_of: Array  # uint32 [period, resource]: the row that each cell counts towards
    has_joined_cells: bool
    tally: Array  # one TALLY


@step
def row_at(ledger: Ledger, period: int, resource: int) -> Row:
    return ledger.rows[ledger.row_of[period, resource]]


@step
def lagrangian(row: Row, used: int) -> float:
    """Return the row's augmented Lagrangian term, if its total were `used`."""
    over = max(0.0, row.dual_over + row.stiffness * (used - row.upper))
    under = max(0.0, row.dual_under + row.stiffness * (row.lower - used))
    total: float = (_huber(over, row.penalty) + _huber(under, row.penalty)) * row.softness
    return total


@step
def _huber(dual: float, penalty: float) -> float:
    """Return the dual squared, continued as a straight line from the penalty onward."""
    capped = min(dual, penalty)
    return capped * (2 * dual - capped)


@step
def marginal_dual(row: Row) -> float:
    """Return the slope of the row's term at its present total."""
    over = max(0.0, row.dual_over + row.stiffness * (row.used - row.upper))
    under = max(0.0, row.dual_under + row.stiffness * (row.lower - row.used))
    dual: float = min(over, row.penalty) - min(under, row.penalty)
    return dual


@step
def cost_of_adding(row: Row, amount: int) -> float:
    cost: float = lagrangian(row, row.used + amount) - row.lagrangian
    return cost


@step
def cost_of_moving(ledger: Ledger, old: int, new: int, leaving: Ints, arriving: Ints) -> float:
    """Return what the rows lose if some amounts leave one period, and others arrive in another."""
    cost = 0.0
    if not ledger.has_joined_cells:
        for resource in range(len(leaving)):
            cost += cost_of_adding(row_at(ledger, old, resource), -leaving[resource])
            cost += cost_of_adding(row_at(ledger, new, resource), arriving[resource])
        return cost
    # A row's term is not linear, so all that its cells add must be judged together.
    for resource in range(len(leaving)):
        row_at(ledger, old, resource).pending -= leaving[resource]
        row_at(ledger, new, resource).pending += arriving[resource]
    for resource in range(len(leaving)):
        for period in (signed(old), signed(new)):
            row = row_at(ledger, period, resource)
            if row.pending:
                cost += cost_of_adding(row, row.pending)
                row.pending = 0
    return cost


@step
def add_use(ledger: Ledger, row: Row, amount: int) -> None:
    """Add to a row's total, and keep the value and the count of broken rows up to date."""
    before = _missed(row)
    row.used += amount
    if row.penalty < np.inf:
        ledger.tally[0].value -= row.penalty * (_missed(row) - before)
    else:
        ledger.tally[0].broken += (_missed(row) > 0) - (before > 0)
    row.lagrangian = lagrangian(row, row.used)


@step
def _missed(row: Row) -> int:
    missed: int = max(0, row.used - row.upper, row.lower - row.used)
    return missed


@step
def revise_duals(ledger: Ledger, leak: float) -> None:
    """Raise the dual of each broken limit by one step, and lower the others by `leak` steps."""
    for row in ledger.rows:
        over = 1.0 if row.used > row.upper else -leak
        under = 1.0 if row.used < row.lower else -leak
        row.dual_over = min(max(0.0, row.dual_over + over * row.dual_step), row.penalty)
        row.dual_under = min(max(0.0, row.dual_under + under * row.dual_step), row.penalty)
        row.lagrangian = lagrangian(row, row.used)
