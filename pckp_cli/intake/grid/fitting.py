"""Find the grid that a table of block positions lies on."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pckp_cli.errors import InputError
from pckp_cli.intake.grid.axis import (
    CENTIMETRE_ROUNDING,
    TOLERANCE,
    Axis,
    agreed_steps,
    fit_axis,
    roundest,
    rounding_of,
)
from pckp_cli.intake.grid.rotation import find_rotation
from pckp_cli.model.geometry.placement import Grid, Placement, turn
from pckp_cli.model.graph.precedence import MAX_SITES
from pckp_cli.model.numerics.arrays import Array, Flags, Floats
from pckp_cli.options.values import Triple
from pckp_cli.runtime import parallel

# A grid may have this many cells for each row, or this many in all, before a row counts as stray.
_CELLS_A_ROW, _CELLS_ALWAYS_ALLOWED = 100, 20_000_000

Blame = Callable[[Array, str], InputError]  # an error that names some rows


@dataclass(frozen=True)
class Survey:
    """A survey holds all that the file and the options say about where the blocks are."""

    position: list[Floats]  # x, y and z a row
    are_indices: bool = False
    row_size: list[Floats] | None = None
    block_size: Triple | None = None
    corner: Triple | None = None  # of some parent block
    parent_index: list[Array] | None = None  # each row's parent, counted from `corner`
    z_down: bool = False
    rotation: float | None = None  # given where the positions are in the model's own frame
    pivot: tuple[Triple, Triple] | None = None  # one point in that frame, and in the world's
    has_parcels: bool = False  # whether rows may share a place
    # What the header says of the positions as they are written. It serves where they do not.
    stated_corner: Triple | None = None
    stated_rotation: float | None = None


class _Fit(NamedTuple):
    axes: list[Axis]
    cells: list[Array]
    stray: Flags
    rotation: float


def place_rows(survey: Survey, blame: Blame) -> Placement:
    """Fit a grid to the survey and place each row on it, or stop and name the stray rows."""
    parent = _parent_size(survey)
    if survey.are_indices:
        survey = _indices_as_centres(survey, parent, blame)
    if survey.z_down:
        survey = _turned_over(survey)
    whole = _whole_rows(survey, parent)
    fit = _best_fit(survey, parent, whole)
    if fit.stray.any():
        raise blame(np.flatnonzero(fit.stray), _off_grid(survey, fit))
    placement = _lay_out(survey, fit, blame)
    if survey.block_size and survey.row_size is None:
        _refuse_finer_grid(placement)
    has_corner = survey.corner or survey.stated_corner
    guessed = bool(whole and not has_corner and not all(rows.any() for rows in whole))
    shared = _share_cells(survey, placement, blame)
    return replace(placement, has_sub_blocks=shared, corner_guessed=guessed)


def _turned_over(survey: Survey) -> Survey:
    """Mirror the survey, so that z counts upward."""

    def point(place: Triple) -> Triple:
        return place[0], place[1], -place[2]

    (x, y, z), pivot = survey.position, survey.pivot
    return replace(
        survey,
        position=[x, y, -z],
        corner=survey.corner and point(survey.corner),
        stated_corner=survey.stated_corner and point(survey.stated_corner),
        pivot=pivot and (point(pivot[0]), point(pivot[1])),
    )


def _off_grid(survey: Survey, fit: _Fit) -> str:
    sizes = ", ".join(f"{axis.step:g}" if axis.step else "any" for axis in fit.axes)
    advice = "Check --block-size." if survey.block_size else "Mend them, or give --block-size."
    if fit.stray.mean() > 0.1 and any(
        np.abs(axis).max() > 2**20 and (axis * 16 % 1 == 0).all() for axis in survey.position
    ):
        advice += (
            " If the coordinates were saved in single precision, export them with more digits."
        )
    if survey.row_size is None:
        advice += " If they are sub-blocks, name their size columns with --sizes DX,DY,DZ."
    return f"off the grid of {sizes}. {advice}"


def _indices_as_centres(survey: Survey, size: Triple | None, blame: Blame) -> Survey:
    if size is None:
        raise InputError(
            "Positions are indices, so give the size of a block: --block-size DX,DY,DZ."
        )
    for index in survey.position:
        if (broken := index != np.rint(index)).any():
            raise blame(np.flatnonzero(broken), "an index is not a whole number. Mend it.")
    position = [index * step for index, step in zip(survey.position, size, strict=True)]
    return replace(
        survey, position=position, rotation=survey.rotation or 0.0, corner=None, stated_corner=None
    )


def _parent_size(survey: Survey) -> Triple | None:
    """Return the size of a parent block, as stated or as the sub-blocks imply."""
    if survey.block_size or survey.row_size is None:
        return survey.block_size
    sizes = [float(size.max()) for size in survey.row_size]
    if survey.parent_index and survey.corner:
        # No whole parent need be present: each sub-block bounds the size from both sides.
        for axis, index in enumerate(survey.parent_index):
            centre, half = survey.position[axis] - survey.corner[axis], survey.row_size[axis] * 0.49
            lower = max(float(((centre + half) / (index + 1)).max()), sizes[axis])
            upper = float(((centre - half)[index > 0] / index[index > 0]).min(initial=lower * 1.02))
            if sizes[axis] < lower <= upper:
                sizes[axis] = roundest(lower, upper)
    return sizes[0], sizes[1], sizes[2]


def _whole_rows(survey: Survey, parent: Triple | None) -> list[Flags] | None:
    """Mark, for each axis, the rows that span their parent. Return None without sub-blocks."""
    if survey.row_size is None or parent is None:
        return None
    whole = [
        np.abs(size - step) <= step * 1e-3
        for size, step in zip(survey.row_size, parent, strict=True)
    ]
    return None if all(rows.all() for rows in whole) else whole


def _best_fit(survey: Survey, parent: Triple | None, whole: list[Flags] | None) -> _Fit:
    """Fit the stated rotation, no rotation, or a detected one, whichever leaves no stray rows."""
    if survey.stated_rotation and survey.rotation is None:
        if not (stated := _fit(survey, parent, whole, survey.stated_rotation)).stray.any():
            return stated
    best = _fit(survey, parent, whole, 0.0)
    # A grid turned by 45° also fits a finer one that is not turned, on which no two blocks touch.
    if survey.rotation is not None or not (best.stray.any() or _none_touch(best)):
        return best
    x, y, _ = survey.position
    rows = whole[0] & whole[1] if whole else slice(None)
    if (angle := find_rotation(x[rows], y[rows])) is not None:
        for rotation in (angle, angle - math.copysign(90, angle)):
            fit = _fit(survey, parent, whole, rotation)
            if not fit.stray.any():
                return fit
            best = min(best, fit, key=lambda tried: int(tried.stray.sum()))
    return best


def _none_touch(fit: _Fit) -> bool:
    """Return whether no two columns of blocks are neighbours, which suggests too fine a grid."""
    ix, iy = fit.cells[:2]
    if len(ix) > 1 and (np.abs(np.diff(ix[:5000])) + np.abs(np.diff(iy[:5000])) == 1).any():
        return False
    columns = np.unique(ix + 1j * iy)
    touching = np.isin(columns + 1, columns).any() or np.isin(columns + 1j, columns).any()
    return len(columns) >= 6 and not touching


def _fit(survey: Survey, parent: Triple | None, whole: list[Flags] | None, rotation: float) -> _Fit:
    """Fit the three axes at one rotation, and mark the rows that lie off the grid."""
    x, y, z = survey.position
    centres = (*turn(x, y, -rotation), z)
    rounding = list(map(rounding_of, survey.position))
    if rotation:  # whose angle is known only so well
        rounding[:2] = [CENTIMETRE_ROUNDING] * 2

    def along(number: int) -> tuple[Axis, Array, Flags]:
        centre = centres[number]
        if not (whole and parent and survey.row_size):
            axis = fit_axis(centre, parent[number] if parent else None, rounding[number])
            return axis, *axis.locate(centre)
        step, size = parent[number], survey.row_size[number]
        if survey.corner and not rotation:
            axis = Axis(survey.corner[number] + step / 2, step)
        elif whole[number].any():
            axis = fit_axis(centre[whole[number]], step)
        elif survey.stated_corner:
            east, north, height = map(np.array, survey.stated_corner)
            axis = Axis(float((*turn(east, north, -rotation), height)[number]) + step / 2, step)
        else:
            axis = Axis(float((centre - size / 2).min()) + step / 2, step)
        cell = axis.locate(centre)[0]
        reach = np.abs(centre - axis.anchor - cell * step) + size / 2
        return axis, cell, reach > step * (0.5 + TOLERANCE)

    axes, cells, off = map(list, zip(*parallel.each(along, range(3)), strict=True))
    others = [axis.step for axis in axes if axis.step and axis.span]
    for number, axis in enumerate(axes):
        # A step that rests on a few rows is believed only if it is like the others.
        step = axis.step
        if others and step and not axis.span and not min(others) / 8 <= step <= max(others) * 8:
            axes[number] = axis._replace(step=None)
            off[number] = cells[number] != 0
    return _Fit(axes, cells, off[0] | off[1] | off[2], rotation)


def _lay_out(survey: Survey, fit: _Fit, blame: Blame) -> Placement:
    """Build the grid and the placement from fitted axes."""
    lows = [int(cell.min()) for cell in fit.cells]
    nx, ny, nz = (int(cell.max() - low) + 1 for cell, low in zip(fit.cells, lows, strict=True))
    if nx * ny * nz > min(max(_CELLS_A_ROW * len(fit.stray), _CELLS_ALWAYS_ALLOWED), MAX_SITES):
        raise blame(
            _outliers(fit.cells),
            f"so far from the other blocks that the grid would be {nx} by {ny} by {nz} cells."
            " Mend their positions.",
        )
    known = [axis.step for axis in fit.axes if axis.step]
    dx, dy, dz = (step or (known[0] if known else 1.0) for step in agreed_steps(fit.axes))
    x, y, z = (
        np.array(axis.anchor + low * (axis.step or 0))
        for axis, low in zip(fit.axes, lows, strict=True)
    )
    to_cell = np.column_stack([np.eye(3), [-x, -y, -z]])
    to_cell[:2, :2] = turn(to_cell[0, :2], to_cell[1, :2], -fit.rotation)
    to_cell[:, :3] *= (dx, dy, dz) if survey.are_indices else 1
    to_cell[2, 2] *= -1 if survey.z_down else 1
    to_cell /= [[dx], [dy], [dz]]
    rotation = survey.rotation or fit.rotation
    local, world = survey.pivot or ((0.0, 0.0, 0.0), (0.0, 0.0, 0.0))
    x, y = turn(x - local[0], y - local[1], rotation)
    origin = (float(x + world[0]), float(y + world[1]), float(z - local[2] + world[2]))
    ix, iy, iz = (
        np.subtract(cell, low, out=cell) for cell, low in zip(fit.cells, lows, strict=True)
    )
    grid = Grid((nx, ny, nz), (dx, dy, dz), origin, rotation)
    return Placement(grid, (ix, iy, iz), to_cell.tolist(), size_known=len(known) == 3)


def _outliers(cells: list[Array]) -> Array:
    """List the rows on the thinner side of the widest gap in any axis."""
    widest, beyond = -1.0, np.zeros(0, np.bool_)
    for cell in cells:
        levels = np.unique(cell)
        if len(levels) > 1 and (gaps := np.diff(levels)).max() > widest:
            widest, beyond = gaps.max(), cell > levels[gaps.argmax()]
    return np.flatnonzero(beyond if beyond.mean() <= 0.5 else ~beyond)


def _refuse_finer_grid(placement: Placement) -> None:
    for name, index, step in zip("xyz", placement.index, placement.grid.block_size, strict=True):
        used = np.flatnonzero(np.bincount(index))
        if len(used) > 3 and (every := int(np.gcd.reduce(used))) > 1:
            raise InputError(
                f"The block size is {step:g} along {name}, but the blocks are {step * every:g}"
                " apart. Give --block-size as the model has it."
            )


def overfull(placement: Placement, row_size: list[Floats] | None) -> Flags:
    """Mark the rows whose cell holds more than a block's volume.

    With no sizes, a row is a block.
    """
    cell, share = placement.cell_of_row(), None
    if row_size:
        share = math.prod(row_size) / math.prod(placement.grid.block_size)
    return np.asarray(np.bincount(cell, share)[cell] > 1 + 3 * TOLERANCE)


def _share_cells(survey: Survey, placement: Placement, blame: Blame) -> bool:
    """Return whether rows share cells, and stop unless they are parcels or sub-blocks that fit."""
    if np.count_nonzero(placement.mask()) == len(placement.index[0]):
        return False
    cell = placement.cell_of_row()
    if not survey.has_parcels and (crowded := overfull(placement, survey.row_size)).any():
        sizes = "" if survey.row_size else " If they are sub-blocks, name their sizes with --sizes."
        raise blame(
            np.flatnonzero(cell == cell[crowded.argmax()]),
            "these blocks are in the same place. If they are parts of one block, as for each type"
            f" of rock, give --parcels.{sizes} If one block was exported twice, keep it once.",
        )
    return True
