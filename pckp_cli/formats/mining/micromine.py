"""This module applies the two rows that a Micromine export may have under its row of types.

The *row of origins* has the model's origin and the parent's size along x, then y, then z. It ends
with the block position, which says what point of a block the rows' coordinates are. A rotated model
also has a *row of rotation*: the angles about z, x and y, and then the pivot.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pckp_cli.errors import InputError, listed
from pckp_cli.formats.tables.arrow import from_numpy
from pckp_cli.formats.tables.table import Table

# By block position: the point's name, and the share of a block's size from it to the centre.
_CORNERS = {0.0: ("lower corners", 0.5), 2.0: ("upper corners", -0.5)}
_CENTRE = 1
_CURE = "Export the model again with Block Origin set to Centre."


def with_centres(table: Table) -> Table:
    """Replace corner coordinates by the blocks' centres, which all later steps expect."""
    if not table.frame_rows or (position := table.frame_rows[0][6]) == _CENTRE:
        return table
    if position not in _CORNERS:
        raise InputError(
            f"{table.name}: the row of origins ends with a block position that is not 0 (lower"
            f" corner), 1 (centre) or 2 (upper corner). {_CURE}"
        )
    corners, share = _CORNERS[position]
    names = [name for name in table.columns if f"_{name}" in table.columns]
    if len(names) != 3:
        raise InputError(
            f"{table.name} gives its blocks' {corners}, and lacks the three columns of sizes, such"
            f" as _EAST for EAST, that lead to their centres. {_CURE}"
        )
    if any(map(_is_turned, table.frame_rows[1:])):
        raise InputError(
            f"{table.name} gives the {corners} of rotated blocks, and does not say along which axes"
            f" their centres lie. {_CURE}"
        )
    centres = {
        name: from_numpy(np.round(table.numbers(name) + share * table.numbers(f"_{name}"), 8))
        for name in names
    }
    note = f"{table.name}: {listed(names)} are {corners}, and are moved to the blocks' centres."
    return replace(table, columns={**table.columns, **centres}, notes=(*table.notes, note))


def _is_turned(rotation: Sequence[float]) -> bool:
    return any(angle % 360 for angle in rotation[:3])
