"""This module names the array types that the packages hand each other."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.signedinteger[Any]]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Array = NDArray[Any]


def read_only(array: Array) -> Array:
    """Return a read-only view, so that a kernel compiles once for Arrow's arrays and numpy's."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


def resized(rows: Array, count: int) -> Array:
    """Keep the first `count` rows, and add rows of 0 if there are fewer."""
    return np.pad(rows[:count], [(0, max(count - len(rows), 0))] + [(0, 0)] * (rows.ndim - 1))
