"""A drawing holds the faces, lines and points of a surface or an outline, in any format."""

import math
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from pckp_cli.extras import need
from pckp_cli.formats.tables.table import Table
from pckp_cli.model.numerics.arrays import Floats
from pckp_cli.units import Unit

Point = tuple[float, float, float]
Triangle = tuple[Point, Point, Point]
_SLIVER = 1e-6  # an area that may be only rounding


class Line(NamedTuple):
    points: Floats  # [point, axis]. A closed line ends with its first.
    layer: str = ""


@dataclass
class Drawing:
    name: str
    faces: list[Triangle] = field(default_factory=list)
    lines: list[Line] = field(default_factory=list)
    points: list[Point] | Floats = field(default_factory=list)
    unit: Unit | None = None  # of length, if the file states one
    others: dict[str, int] = field(default_factory=dict)  # counts of unread entities, by kind
    hidden: dict[str, int] = field(default_factory=dict)  # counts of hidden entities, by cause
    attributes: Table | None = None  # for a table of points, its other columns

    def add_face(self, corners: list[Point]) -> None:
        """Add a polygon as triangles. A triangle may be stored with its last corner twice."""
        fan = [
            (corners[0], second, third)
            for second, third in pairwise(corners[1:])
            if second != third
        ]
        if len(fan) > 1:
            areas = list(map(_area_in_plan, fan))
            if min(areas) < -_SLIVER and max(areas) > _SLIVER:  # the fan folds back on itself
                fan = self._ears(corners, abs(sum(areas))) or fan
        self.faces += fan

    def _ears(self, corners: list[Point], area: float) -> list[Triangle]:
        """Triangulate a concave polygon by ear clipping. One that crosses itself gives nothing."""
        library = need("ezdxf.math.triangulation", "ground", f"A concave face in {self.name}")
        by_place = {corner[:2]: corner for corner in corners}
        ears = []
        for ear in library.mapbox_earcut_2d([corner[:2] for corner in corners]):
            first, second, third = (by_place[corner.x, corner.y] for corner in ear)
            ears.append((first, second, third))
        covered = sum(abs(_area_in_plan(ear)) for ear in ears)
        return ears if math.isclose(covered, area, rel_tol=1e-6) else []


def _area_in_plan(triangle: Triangle) -> float:
    """Return the area, which is negative if the corners run clockwise."""
    (x0, y0, _), (x1, y1, _), (x2, y2, _) = triangle
    return ((x1 - x0) * (y2 - y0) - (x2 - x0) * (y1 - y0)) / 2
