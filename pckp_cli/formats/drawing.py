"""What a DXF or OBJ file draws: faces, lines and points."""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from pckp_cli.model.arrays import Floats
from pckp_cli.units import Unit

Point = tuple[float, float, float]


class Line(NamedTuple):
    points: Floats  # [point, axis]. A closed line ends with its first.
    layer: str = ""


@dataclass
class Drawing:
    name: str
    faces: list[tuple[Point, Point, Point]] = field(default_factory=list)
    lines: list[Line] = field(default_factory=list)
    points: list[Point] | Floats = field(default_factory=list)
    unit: Unit | None = None  # that it states
    others: dict[str, int] = field(default_factory=dict)  # by kind, what it has that is not read

    def add_face(self, corners: list[Point]) -> None:
        """A polygon, as a fan. A triangle may be stored with its last corner twice."""
        for second, third in pairwise(corners[1:]):
            if second != third:
                self.faces.append((corners[0], second, third))
