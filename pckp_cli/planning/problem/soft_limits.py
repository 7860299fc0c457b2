"""Soft limits. A *fine* is what a period pays for each unit by which it misses one.

Fines are by resource, in the value's units, and infinite for a limit that is hard.
"""

import numpy as np

from pckp_cli.model.numerics.arrays import Array, Floats


def paid(penalty: Floats | None, lower: Array, used: Array, upper: Array) -> Floats:
    """By period. The others are [period, resource]."""
    if penalty is None:
        return np.zeros(len(used))
    missed, is_soft = np.maximum(lower - used, used - upper).clip(0), np.isfinite(penalty)
    return np.asarray(missed[:, is_soft] @ penalty[is_soft])


def discounted(penalty: Floats | None, discount: Floats, resources: int) -> Floats:
    """[period, resource]"""
    found = np.full((len(discount), resources), np.inf)
    if penalty is not None:
        found[:, np.isfinite(penalty)] = np.outer(discount, penalty[np.isfinite(penalty)])
    return found


def only_hard(
    penalty: Floats | None, lower: Array, upper: Array, none: float
) -> tuple[Array, Array]:
    """The limits, with `none` for those that are soft."""
    if penalty is None:
        return lower, upper
    return np.where(np.isfinite(penalty), -none, lower), np.where(np.isfinite(penalty), none, upper)
