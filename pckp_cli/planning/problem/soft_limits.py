"""Soft limits. A *fine* is what a period pays for each unit by which it misses one.

Fines are by resource, in the value's units, and infinite for a limit that is hard.
"""

import numpy as np

from pckp_cli.model.numerics.arrays import Array, Floats


def paid(fine: Floats | None, lower: Array, used: Array, upper: Array) -> Floats:
    """By period. The others are [period, resource]."""
    if fine is None:
        return np.zeros(len(used))
    missed, is_soft = np.maximum(lower - used, used - upper).clip(0), np.isfinite(fine)
    return np.asarray(missed[:, is_soft] @ fine[is_soft])


def discounted(fine: Floats | None, discount: Floats, resources: int) -> Floats:
    """[period, resource]"""
    found = np.full((len(discount), resources), np.inf)
    if fine is not None:
        found[:, np.isfinite(fine)] = np.outer(discount, fine[np.isfinite(fine)])
    return found


def only_hard(fine: Floats | None, lower: Array, upper: Array, none: float) -> tuple[Array, Array]:
    """The limits, with `none` for those that are soft."""
    if fine is None:
        return lower, upper
    return np.where(np.isfinite(fine), -none, lower), np.where(np.isfinite(fine), none, upper)
