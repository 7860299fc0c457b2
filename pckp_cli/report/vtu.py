"""Write the blocks as hexahedra for ParaView, with every column of numbers."""

import base64
import contextlib
import re
from typing import IO
from xml.sax.saxutils import quoteattr

import numpy as np
import pyarrow.compute as pc

from pckp_cli.errors import InputError
from pckp_cli.formats.tables.arrow import from_texts, is_text, to_numpy
from pckp_cli.model.economics.block_value import WASTE
from pckp_cli.model.numerics.arrays import Array
from pckp_cli.results.query.view import View

_CORNERS = np.array([(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))])
_HEXAHEDRON = 12
_TYPES = {"float64": "Float64", "int64": "Int64", "uint8": "UInt8"}


def write_vtu(file: IO[bytes], view: View, mark: str) -> None:
    def array(name: str, numbers: Array) -> None:
        label = quoteattr(re.sub(r"[\x00-\x1f]", " ", name))
        kind, width = _TYPES[numbers.dtype.name], numbers.size // len(numbers)
        file.write(
            f'<DataArray type="{kind}" Name={label} NumberOfComponents="{width}"'.encode()
            + b' format="binary">'
        )
        file.write(base64.b64encode(numbers.nbytes.to_bytes(8, "little") + numbers.tobytes()))
        file.write(b"</DataArray>\n")

    points, corners = _mesh(view)
    rows = view.blocks.rows
    file.write(
        f'<?xml version="1.0"?>\n<!-- {mark} -->\n<VTKFile type="UnstructuredGrid" version="1.0"'
        ' byte_order="LittleEndian" header_type="UInt64">\n<UnstructuredGrid>\n'
        f'<Piece NumberOfPoints="{len(points)}" NumberOfCells="{rows}">\n<Points>\n'.encode()
    )
    array("Points", points)
    file.write(b"</Points>\n<Cells>\n")
    array("connectivity", corners.ravel().astype(np.int64))
    array("offsets", 8 * np.arange(1, rows + 1, dtype=np.int64))
    array("types", np.full(rows, _HEXAHEDRON, np.uint8))
    file.write(b"</Cells>\n<CellData>\n")
    for name in view.blocks.columns:
        with contextlib.suppress(InputError):  # a column of text
            array(name, view.blocks.numbers(name).astype(np.float64))
    places = view.summary.get("destinations")
    if places and (sent := view.blocks.columns.get("destination")) is not None and is_text(sent):
        names = from_texts([WASTE, *places["processes"], *places["stockpiles"]])
        if (number := pc.index_in(sent, names)).null_count < rows:  # else they are numbers already
            array("destination", to_numpy(number.cast("float64"), np.nan))
    file.write(b"</CellData>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>\n")


def _mesh(view: View) -> tuple[Array, Array]:
    """Return the points, and the indices of each row's eight corners. Whole blocks share points."""
    placement = view.placed("A VTU file")
    grid = placement.grid
    # VTK wants the face of lesser z first, or else the cell is inside out.
    offsets = np.roll(_CORNERS, 4, axis=0) if placement.z_counts_down else _CORNERS
    if sizes := view.positions.row_sizes():
        shares = np.column_stack(sizes) / grid.block_size
        if (np.abs(shares - 1) > 1e-3).any():
            corners = view.in_cells.T[:, None] + shares[:, None] * (offsets - 0.5)
            x, y, z = corners.reshape(-1, 3).T
            return placement.model_points(x, y, z), np.arange(len(x))
    elif placement.has_sub_blocks and not view.options.parcels:
        raise InputError("Sub-blocks need their size columns. Solve again without --only-results.")
    lattice = tuple(count + 1 for count in grid.shape)
    first = np.ravel_multi_index(placement.index, lattice)
    corners = first[:, None] + np.ravel_multi_index(tuple(offsets.T), lattice)
    used = np.bincount(corners.ravel()) > 0
    x, y, z = np.array(np.unravel_index(np.flatnonzero(used), lattice)) - 0.5
    return placement.model_points(x, y, z), (np.cumsum(used) - 1)[corners]
