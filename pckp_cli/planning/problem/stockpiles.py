"""What mixed piles give back, and how much of them a plan's limits let it take."""

import numpy as np

from pckp_cli.model.numerics.arrays import Flags, Floats


def reclaimed(inflow: Floats, share: Floats, held: Flags) -> Floats:
    """What the piles add to each period, [period, quantity]."""
    stock, added = np.zeros(inflow.shape[1:]), np.zeros((len(share), len(held)))
    for period, taken in enumerate(share[:, :, None]):
        out = taken * stock
        stock = stock - out + inflow[period]
        added[period] = np.where(held, stock, out).sum(axis=0)
    return added


def within_limits(
    inflow: Floats, share: Floats, held: Flags, lower: Floats, upper: Floats, fill: Flags
) -> Floats:
    """The nearest shares that meet the limits, period by period, if any do.

    `lower` and `upper` are what is left for the piles, [period, quantity]. In a period that is to
    `fill`, a pile that earns anything gives all that it can.
    """
    stock, share = np.zeros(inflow.shape[1:]), share.copy()
    for period, taken in enumerate(share):
        slope = np.where(held, -stock, stock)  # what a whole pile adds to the period
        with_none = (stock + inflow[period]).sum(axis=0) * held
        for pile in np.argsort(-taken, kind="stable"):
            others = with_none + taken @ slope - taken[pile] * slope[pile]
            counts = slope[pile] != 0
            room = np.array([lower[period] - others, upper[period] - others])
            low, high = np.sort(room[:, counts] / slope[pile, counts], axis=0)
            wanted = 1.0 if fill[period] and stock[pile, 0] > 0 else taken[pile]
            wanted = min(max(wanted, low.max(initial=0.0)), high.min(initial=1.0))
            taken[pile] = max(wanted, 0.0)
        stock = stock * (1 - taken[:, None]) + inflow[period]
    return share
