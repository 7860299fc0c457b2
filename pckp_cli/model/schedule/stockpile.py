"""The balance of a mixed stockpile, for everything that plans or tabulates one.

A period reclaims a *share* of all that the pile held at the period's start. What arrives during a
period can be reclaimed from the next period on. The checker has its own copy of this rule.
"""

from typing import Any

import numpy as np

from pckp_cli.model.numerics.arrays import Floats


def balance(stock: Any, share: Any, inflow: Any) -> tuple[Any, Any]:
    """Return what one period reclaims, and its closing stock. They may be numbers or arrays."""
    reclaimed = share * stock
    return reclaimed, stock - reclaimed + inflow


def follow_pile(opening: Floats | float, share: Floats, inflow: Floats) -> tuple[Floats, Floats]:
    """Return what every period reclaims, and its closing stock. The first axis is the period."""
    reclaimed, closing = np.zeros((2, len(share), *inflow.shape[1:]))
    stock = opening
    for period, taken in enumerate(share):
        reclaimed[period], stock = balance(stock, taken, inflow[period])
        closing[period] = stock
    return reclaimed, closing
