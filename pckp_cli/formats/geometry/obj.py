"""Read and write Wavefront OBJ."""

import re
from collections.abc import Iterable, Mapping
from typing import IO

import numpy as np

from pckp_cli.errors import InputError, quoted
from pckp_cli.formats.files.source import Source
from pckp_cli.formats.geometry.drawing import Drawing, Line, Point
from pckp_cli.model.numerics.arrays import Floats


def is_obj(source: Source) -> bool:
    """Recognise OBJ by its ending, or by a vertex near its start."""
    vertex, is_named = rb"(?m)^v( +[-+.\deE]+){3}", source.ending == ".obj"
    return source.is_text and (is_named or bool(re.search(vertex, source.start(2000))))


def read_obj(source: Source, layers: object = None) -> Drawing:
    """Read faces and lines, or with neither, the vertices as points.

    OBJ has no layers to choose.
    """
    drawing = Drawing(source.name)
    vertices: list[Point] = []
    for number, line in enumerate(source.text().decode().replace("\\\n", " ").split("\n"), 1):
        word, *fields = line.partition("#")[0].split() or [""]
        try:
            if word == "v":
                x, y, z = map(float, fields[:3])
                vertices.append((x, y, z))
            elif word == "f":
                drawing.add_face(_vertices(fields, vertices, min_count=3))
            elif word == "l":
                drawing.lines.append(Line(np.array(_vertices(fields, vertices, min_count=2))))
        except (ValueError, IndexError):
            raise InputError(
                f"{source.name}, line {number}: {quoted(line)} is no vertex, or names one that has"
                " not been listed. Export the file again, with a point for decimals."
            ) from None
    drawing.points = [] if drawing.faces or drawing.lines else vertices
    return drawing


def _vertices(fields: list[str], vertices: list[Point], min_count: int) -> list[Point]:
    """Look up fields such as `7` or `7/2/1`, which count from 1, or back from the last vertex."""
    numbers = [int(field.partition("/")[0]) for field in fields]
    if len(numbers) < min_count or 0 in numbers:
        raise ValueError(fields)
    return [vertices[number - (number > 0)] for number in numbers]


def write_obj(
    file: IO[bytes],
    layers: Mapping[str, Iterable[Floats]],
    are_lines: bool,
    mark: str,
    unit: object,
) -> None:
    """Write shapes by layer.

    Each is [corner, axis]: a face or a closed line. OBJ states no unit.
    """
    file.write(f"# {mark}\n".encode())
    written = 0
    for name, each in layers.items():
        file.write(f"o {name}\n".encode())
        if not (shapes := list(each)):
            continue
        points, corners = np.unique(np.concatenate(shapes).round(6), axis=0, return_inverse=True)
        np.savetxt(file, points, "v %.6f %.6f %.6f")
        for own in np.split(corners.ravel() + written + 1, np.cumsum([*map(len, shapes)])[:-1]):
            words = ["l", *own.tolist(), own[0]] if are_lines else ["f", *own.tolist()]
            file.write(" ".join(map(str, words)).encode() + b"\n")
        written += len(points)
