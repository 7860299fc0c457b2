"""The block model as one byte a cell, from which the page draws its plan, sections and surface."""

import base64
import math
import zlib
from typing import Any

import numpy as np

from pckp_cli.model.arrays import Array
from pckp_cli.results.inventory import Inventory
from pckp_cli.results.view import View

_UNMINED, _AIR = 254, 255
_MOST_CELLS = 6_000_000


def scene(view: View, ends: Array, shown: int) -> dict[str, Any] | None:
    """Groups are drawn in bands, each ending with one of `ends`. Band `shown` is on first."""
    inventory = Inventory(view)
    if (placement := inventory.placement) is None:
        return None
    grid, group, rock = placement.grid, inventory.groups(view.kind.group), inventory.is_rock
    band = np.where(group > 0, np.searchsorted(ends, group) + 1, _UNMINED)
    cells = np.full(grid.cells, _AIR, np.uint8)
    cells[placement.cell_of_row()[rock]] = band[rock]
    every = math.ceil(math.sqrt(grid.cells / _MOST_CELLS))
    kept = cells.reshape(grid.shape[::-1])[:, ::every, ::every]
    (dx, dy, dz), turned = grid.block_size, bool(grid.rotation)
    return {
        "cells": base64.b64encode(zlib.compress(kept.tobytes(), 3)).decode(),
        "shape": kept.shape[::-1],
        "size": (dx * every, dy * every, dz),
        "origin": (0, 0, grid.origin[2]) if turned else grid.origin,
        "axes": ("grid x", "grid y", "z") if turned else ("x", "y", "z"),
        "word": view.kind.group,
        "ends": ends.tolist(),
        "shown": shown,
        "unmined": _UNMINED,
        "air": _AIR,
    }
