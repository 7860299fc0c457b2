"""This module reads `--topography`, and finds how much of each row lies under the surface."""

from functools import cached_property

import numpy as np

from pckp_cli.errors import InputError, quoted
from pckp_cli.extras import need
from pckp_cli.formats.files.source import Source
from pckp_cli.formats.geometry.drawing import Drawing, Line
from pckp_cli.formats.tables.table import Table
from pckp_cli.intake.cells import Cells
from pckp_cli.intake.terrain.drawings import ToCells, extent, frame_of, read_drawing, unread
from pckp_cli.model.geometry.surface import Heights
from pckp_cli.model.numerics.arrays import Array, Floats
from pckp_cli.model.numerics.grouping import runs

MAX_POINTS = 3_000_000
MAX_COLUMNS = 4_000_000  # of a grid under a topography
_DEEPEST_COVER = 500  # metres over a model's top, past which a surface has another datum
_MAX_OVERLAP = 0.01
_SPIKE, _SHEER = 100, 2  # the least height of a stray point, and its rise over its run
_STEP = 0.25  # of a cell, between the points along a line


class Topography:
    def __init__(self, source: Source | Table, cells: Cells) -> None:
        self._cells, self.placement = cells, cells.positions.placement
        drawing = read_drawing(source, cells, "topography")
        self.name = drawing.name
        self.triangles = _triangles(drawing, cells)  # in cells
        self.heights = self.heights_over((0, 0), self.placement.grid.shape[:2])
        known = self.heights.shares(self.placement.index, self.parts)
        self.is_known, self.share = ~np.isnan(known), np.nan_to_num(known, nan=1.0)
        self._refuse_other_coordinates()
        cut, air = np.count_nonzero(self.share % 1), np.count_nonzero(self.share == 0)
        cells.remarks.note(f"{self.name} cuts {cut:,} blocks, and {air:,} lie wholly above it.")
        if beyond := np.count_nonzero(~self.is_known):
            cells.remarks.note(f"{beyond:,} blocks lie beyond {self.name}. No pit may reach them.")

    def heights_over(self, first: tuple[int, int], shape: tuple[int, int]) -> Heights:
        """Sample the surface over `shape` columns, starting at the column `first`."""
        if shape[0] * shape[1] > MAX_COLUMNS:
            raise InputError(
                f"Under {self.name} the grid would have {shape[0]:,} by {shape[1]:,} columns, which"
                f" is past the limit of {MAX_COLUMNS:,}. Crop the surface, or reblock the model."
            )
        heights = Heights.of(self.triangles, first, shape)
        if heights.overlap > _MAX_OVERLAP:
            raise InputError(
                f"{self.name} has several elevations over {heights.overlap:.0%} of the model, as a"
                " solid or a file of several surfaces has. Save one on its own, or give"
                " --topography-layer."
            )
        return heights

    @cached_property
    def parts(self) -> tuple[Floats, Floats] | None:
        """Return each sub-block's lowest corner within its cell and its size, or None if none."""
        positions, names = self._cells.positions, self._cells.roles.position
        if not (names and (sizes := positions.row_sizes())):
            return None
        size = np.array(sizes) / np.array(self.placement.grid.block_size)[:, None]
        if (size > 0.999).all():
            return None
        matrix = np.array(self.placement.to_cell)
        centre = (
            matrix[:, :3] @ np.array([positions.axis(axis) for axis in range(3)]) + matrix[:, 3:]
        )
        size = size.clip(max=1)
        return (centre + 0.5 - self.placement.index - size / 2).clip(0, 1 - size), size

    def _refuse_other_coordinates(self) -> None:
        grid, unit = self.placement.grid, self._cells.units.length
        height, dz = grid.shape[2], grid.block_size[2] * float(unit.size if unit else 1)
        if not self.is_known.any():
            fault = "covers none of the blocks"
        elif not self.share[self.is_known].any():
            fault = "lies below every block"
        elif np.nanmin(self.heights.lowest) - height > max(_DEEPEST_COVER / dz, 2 * height):
            fault = "lies far above the model"
        else:
            return
        own = self.placement.model_points(*(self.triangles.reshape(-1, 3).T - 0.5))
        raise InputError(
            f"{self.name} {fault}, so it may be in other coordinates. It spans {extent(own, 3)},"
            " and the blocks' centres"
            f" {extent(self.placement.model_points(*self.placement.index), 3)}. Check its datum"
            " and its unit, and that it has elevations."
        )


def _triangles(drawing: Drawing, cells: Cells) -> Floats:
    """Return the drawing's faces, or else triangulate its lines and points, in cell units."""
    spots = np.array(drawing.points, np.float64).reshape(-1, 3)
    if drawing.faces:
        if drawing.lines or len(spots):
            cells.remarks.note(f"{drawing.name} has faces, so its lines and points are not used.")
        corners = np.array(drawing.faces).reshape(-1, 3)
        return frame_of(drawing, corners, cells)(corners).reshape(-1, 3, 3)
    stated = np.concatenate([spots, *(line.points for line in drawing.lines)])
    if not 3 <= len(stated) <= MAX_POINTS:
        raise InputError(
            f"{drawing.name} has no faces and {len(stated):,} points, and a surface may have from 3"
            f" to {MAX_POINTS:,}.{unread(drawing)}"
        )
    to_cells = frame_of(drawing, stated, cells)
    _refuse_flat_drawing(drawing, stated[:, 2])
    _refuse_spikes(drawing.name, stated)
    points = np.concatenate([to_cells(spots), _along(drawing.lines, to_cells)])
    return _triangulated(drawing.name, points)


def _refuse_flat_drawing(drawing: Drawing, height: Floats) -> None:
    """Stop if some points lie at 0, far from the contours, as a frame drawn in plan does."""
    others = np.abs(height[height != 0])
    flat = [line.layer for line in drawing.lines if not line.points[:, 2].any()]
    if 0 < len(others) < len(height) and others.min() > max(np.ptp(others) / 2, 20):
        what = f"{drawing.name} has points"
        if flat:
            what = f"The layer {quoted(flat[0])} of {drawing.name} has lines"
        raise InputError(
            f"{what} at elevation 0, and the nearest other elevation is {others.min():g} from that."
            " If they have none, delete them, or give --topography-layer."
        )


def _refuse_spikes(name: str, points: Floats) -> None:
    """Stop if a few points stand sheer above or below the others, as -99 or a typo does."""
    height = points[:, 2]
    low, high = np.quantile(height, [0.05, 0.95], method="nearest")
    beyond = np.maximum(low - height, height - high)
    is_stray = beyond > max(2 * (high - low), _SPIKE)
    for x, y, z in points[is_stray][np.argsort(-beyond[is_stray])[:20]]:
        others = points[~is_stray]
        distance = np.hypot(others[:, 0] - x, others[:, 1] - y)
        if abs(z - (beside := others[distance.argmin(), 2])) > max(_SHEER * distance.min(), _SPIKE):
            raise InputError(
                f"{name} has the elevation {z:.10g} at {x:.10g}, {y:.10g}, and {beside:.10g} beside"
                " it. Mend that point, or delete it if it is a mark for no data."
            )


def _along(lines: list[Line], to_cells: ToCells) -> Floats:
    """Sample the lines so densely that no triangle crosses one."""
    if not lines:
        return np.zeros((0, 3))
    start, end = (
        to_cells(np.concatenate([line.points[part] for line in lines]))
        for part in (slice(None, -1), slice(1, None))
    )
    length = np.hypot(*(end - start)[:, :2].T)
    steps = np.ceil(length / max(_STEP, length.sum() / 500_000)).astype(np.int64).clip(1)
    segment, place = runs(steps)
    along = place / steps[segment]
    return np.concatenate([start[segment] + along[:, None] * (end - start)[segment], end])


def _triangulated(name: str, points: Floats) -> Floats:
    spatial = need("scipy.spatial", "ground", f"Triangulating {name}")
    place, same = np.unique(points[:, 0].round(6) + 1j * points[:, 1].round(6), return_inverse=True)
    height = np.bincount(same, points[:, 2]) / np.bincount(same)
    if (np.abs(points[:, 2] - height[same]) > 0.25).mean() > _MAX_OVERLAP:
        raise InputError(
            f"{name} has several elevations at one place in plan, as a block model or a solid has."
            " Give the ground's surface alone."
        )
    plan = np.column_stack([place.real, place.imag])
    try:
        corners: Array = spatial.Delaunay(plan - plan.mean(axis=0)).simplices
    except spatial.QhullError:
        raise InputError(f"The points of {name} lie along one line, and make no surface.") from None
    return np.asarray(np.column_stack([plan, height])[corners])
