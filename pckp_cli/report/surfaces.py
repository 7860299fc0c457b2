"""A pit's surface as quadrilaterals, and as DXF and OBJ."""

import io
from collections.abc import Mapping
from typing import IO

import numpy as np

from pckp_cli.extras import need
from pckp_cli.model.arrays import Flags, Floats
from pckp_cli.model.frame import model_points, z_counts_down
from pckp_cli.model.placement import Placement

Layers = Mapping[str, Floats]  # by name: [face, corner, axis], in the model's frame
_DXF_UNITS = {None: 0, "ft": 2, "mm": 4, "cm": 5, "m": 6, "km": 7, "yd": 10}  # $INSUNITS
_IMPERIAL = ("ft", "yd")


def pit_surface(placement: Placement, pit: Flags) -> Floats:
    """The floor of each column's lowest block among the rows of `pit`, and the steps between.

    Seen from the air, a face's corners run anticlockwise.
    """
    mined = placement.mask(pit)
    floor = np.where(mined.any(axis=0), mined.argmax(axis=0), np.nan)
    iy, ix = np.nonzero(~np.isnan(floor))
    z = floor[iy, ix]
    faces = [[(ix, iy, z), (ix + 1, iy, z), (ix + 1, iy + 1, z), (ix, iy + 1, z)]]
    iy, ix = np.nonzero(np.abs(np.diff(floor, axis=1)) > 0)
    west, east, ix = floor[iy, ix], floor[iy, ix + 1], ix + 1
    faces.append([(ix, iy + 1, west), (ix, iy, west), (ix, iy, east), (ix, iy + 1, east)])
    iy, ix = np.nonzero(np.abs(np.diff(floor, axis=0)) > 0)
    south, north, iy = floor[iy, ix], floor[iy + 1, ix], iy + 1
    faces.append([(ix, iy, south), (ix + 1, iy, south), (ix + 1, iy, north), (ix, iy, north)])
    corners = np.concatenate([np.array(each, np.float64) for each in faces], axis=2) - 0.5
    if z_counts_down(placement):  # a mirror turns each face over
        corners = corners[::-1]
    return model_points(placement, corners[:, 0].T, corners[:, 1].T, corners[:, 2].T)


def write_dxf(file: IO[bytes], layers: Layers, mark: str, length_unit: str | None) -> None:
    drawing = need("ezdxf", "report", "A DXF file").new("R2000")
    drawing.header["$INSUNITS"] = _DXF_UNITS[length_unit]
    drawing.header["$MEASUREMENT"] = 0 if length_unit in _IMPERIAL else 1
    for number, (name, faces) in enumerate(layers.items()):
        drawing.layers.add(name, color=1 + number % 6)
        for face in faces.tolist():
            drawing.modelspace().add_3dface(face, dxfattribs={"layer": name})
    text = io.StringIO()
    drawing.write(text)
    file.write(f"999\n{mark}\n{text.getvalue()}".encode())


def write_obj(file: IO[bytes], layers: Layers, mark: str) -> None:
    file.write(f"# {mark}\n".encode())
    written = 0
    for name, faces in layers.items():
        points, corners = np.unique(faces.reshape(-1, 3).round(6), axis=0, return_inverse=True)
        file.write(f"o {name}\n".encode())
        np.savetxt(file, points, "v %.6f %.6f %.6f")
        np.savetxt(file, corners.reshape(-1, 4) + written + 1, "f %d %d %d %d")
        written += len(points)
