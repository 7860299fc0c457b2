"""What an annealing run keeps count of: its worth, and what it uses against each limit.

During a run any limit may be broken. Each bears an augmented Lagrangian penalty, whose price rises
while the limit is broken and leaks away while it is not. That of a soft limit stops at its fine.
"""

from typing import Any, NamedTuple

import numpy as np

from pckp_cli.model.numerics.arrays import Array, Floats
from pckp_cli.runtime.jit import step

LIMIT = np.dtype(
    [
        ("used", np.int64),
        ("lower", np.int64),
        ("upper", np.int64),
        ("dual_under", np.float64),
        ("dual_over", np.float64),
        ("stiffness", np.float64),  # how fast the price rises with the excess
        ("softness", np.float64),  # 1 / (2 * stiffness)
        ("nudge", np.float64),  # by how much a price is revised
        ("lagrangian", np.float64),  # at `used`
        ("penalty", np.float64),  # discounted; infinite where the limit is hard
    ],
    align=True,
)
Limit = Any  # one record of LIMIT
TALLY = np.dtype(
    [
        ("value", np.float64),
        ("best_value", np.float64),
        ("random", np.uint64),
        ("open_moves", np.int64),
        ("unsaved", np.int64),
        ("broken", np.int64),  # hard limits
    ],
    align=True,
)


class Ledger(NamedTuple):
    """One more period than the problem has stands for not mined."""

    discount: Floats  # by period
    limits: Array  # a LIMIT a cell
    row_of: Array  # uint32 [period, resource]: which of them that counts against
    tally: Array  # one TALLY


@step
def limit_at(ledger: Ledger, period: int, resource: int) -> Limit:
    return ledger.limits[ledger.row_of[period, resource]]


@step
def lagrangian(limit: Limit, used: int) -> float:
    over = max(0.0, limit.dual_over + limit.stiffness * (used - limit.upper))
    under = max(0.0, limit.dual_under + limit.stiffness * (limit.lower - used))
    total: float = (_rising(over, limit.penalty) + _rising(under, limit.penalty)) * limit.softness
    return total


@step
def _rising(price: float, penalty: float) -> float:
    """The price squared, and from the fine onward a straight line."""
    capped = min(price, penalty)
    return capped * (2 * price - capped)


@step
def marginal_dual(limit: Limit) -> float:
    over = max(0.0, limit.dual_over + limit.stiffness * (limit.used - limit.upper))
    under = max(0.0, limit.dual_under + limit.stiffness * (limit.lower - limit.used))
    price: float = min(over, limit.penalty) - min(under, limit.penalty)
    return price


@step
def cost_of_adding(limit: Limit, amount: int) -> float:
    cost: float = lagrangian(limit, limit.used + amount) - limit.lagrangian
    return cost


@step
def add_use(ledger: Ledger, limit: Limit, amount: int) -> None:
    before = _missed(limit)
    limit.used += amount
    if limit.penalty < np.inf:
        ledger.tally[0].value -= limit.penalty * (_missed(limit) - before)
    else:
        ledger.tally[0].broken += (_missed(limit) > 0) - (before > 0)
    limit.lagrangian = lagrangian(limit, limit.used)


@step
def _missed(limit: Limit) -> int:
    missed: int = max(0, limit.used - limit.upper, limit.lower - limit.used)
    return missed


@step
def revise_duals(ledger: Ledger, leak: float) -> None:
    for limit in ledger.limits:
        over = 1.0 if limit.used > limit.upper else -leak
        under = 1.0 if limit.used < limit.lower else -leak
        limit.dual_over = min(max(0.0, limit.dual_over + over * limit.nudge), limit.penalty)
        limit.dual_under = min(max(0.0, limit.dual_under + under * limit.nudge), limit.penalty)
        limit.lagrangian = lagrangian(limit, limit.used)


@step
def next_random(random: np.uint64) -> np.uint64:
    """Marsaglia's xorshift."""
    random ^= random << np.uint64(13)
    random ^= random >> np.uint64(7)
    return random ^ (random << np.uint64(17))


@step
def below(random: np.uint64, count: int) -> np.uint64:
    """A number from 0 to `count - 1`, from the high bits."""
    return (random >> np.uint64(32)) * np.uint64(count) >> np.uint64(32)
