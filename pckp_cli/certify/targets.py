"""Check by how much a schedule misses its soft limits, and what it pays for that."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from pckp_cli.certify.compare import TWELVE_DIGITS, claimed_column, same_table
from pckp_cli.model.answer import Columns
from pckp_cli.model.numerics.arrays import Floats
from pckp_cli.model.schedule.horizon import Horizon
from pckp_cli.model.schedule.limits import PENALTY, Limit

Total = Callable[[Limit], tuple[list[Any], float]]  # a limit's use by period, and its slack


def check_targets(horizon: Horizon, table: Columns, total: Total) -> Floats:
    """Check each soft limit's shortfall and excess, and return each period's penalty cost."""
    count = horizon.periods
    cost = np.zeros(count)
    for label, limits in horizon.targets.items():
        under, over, slack = *np.zeros((2, count)), 0.0
        for limit in limits:
            used, doubt = total(limit)
            under += [_beyond(end, own) for end, own in zip(limit.lower, used, strict=True)]
            over += [_beyond(own, end) for end, own in zip(limit.upper, used, strict=True)]
            slack += doubt + TWELVE_DIGITS * float(max(*map(abs, used), *under, *over))
        right = {f"{label}_under": under, f"{label}_over": over}
        same_table("periods", table, right, slack)
        missed = np.sum([table[name] for name in right], axis=0)
        same_table("periods", table, {f"{label}_missed": missed > 0})
        cost += missed * limits[0].penalty
    if not horizon.targets:
        return cost
    same_table("periods", table, {PENALTY: cost})
    return claimed_column("periods", table, PENALTY, count)


def _beyond(more: Fraction | None, less: Fraction | None) -> float:
    """Return by how much `more` exceeds `less`, or 0 if either is absent."""
    return 0.0 if more is None or less is None else max(float(more - less), 0.0)
