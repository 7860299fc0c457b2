"""Choose which of many nested pits to list."""

import numpy as np

from pckp_cli.model.numerics.arrays import Array, Floats

PITS_LISTED = 30


def bands(weight: Floats, max_count: int, *marked: int) -> Array:
    """Return the last shells of up to `max_count` runs of about equal weight, and the `marked`."""
    if len(weight) <= max_count:
        return np.arange(1, len(weight) + 1)
    reached = np.cumsum(weight if weight.any() else weight + 1)
    ends = np.searchsorted(reached, np.linspace(0, reached[-1], max_count)[1:-1]) + 1
    return np.unique([*ends, len(weight), *filter(None, marked)])
