"""Fit one axis of a grid to coordinates, by what most rows agree on."""

import math
from typing import NamedTuple

import numpy as np

from pckp_cli.model.numerics.arrays import Array, Flags, Floats, read_only
from pckp_cli.runtime import parallel
from pckp_cli.runtime.jit import kernel

TOLERANCE = 0.02  # of a block: how far a rounded coordinate may lie from its cell's centre
CENTIMETRE_ROUNDING = 0.005
_FARTHEST_CELL = 1e9
_SAMPLE = 10_000  # rows
_THIN = 8  # a level with this many times fewer rows than the fullest may be stray


class Axis(NamedTuple):
    anchor: float  # the centre of some cell
    step: float | None  # None where all rows are level, and no size is given
    scatter: float = 0.0  # how far rounding has moved the levels
    span: float = math.inf  # the cells that the step was measured over; 0 if it rests on a few rows

    def locate(self, coordinate: Floats) -> tuple[Array, Flags]:
        """Return each row's cell counted from the anchor, and whether the row is off its centre."""
        cell, off = np.empty(len(coordinate), np.int32), np.empty(len(coordinate), np.bool_)
        _locate(read_only(coordinate), float(self.anchor), self.step or 1.0, cell, off)
        return cell, off


@kernel
def _locate(coordinate: Floats, anchor: float, step: float, cell: Array, off: Flags) -> None:
    for row in range(len(coordinate)):
        place = (coordinate[row] - anchor) / step
        off[row] = abs(place - np.rint(place)) > TOLERANCE
        cell[row] = min(max(np.rint(place), -_FARTHEST_CELL), _FARTHEST_CELL)


def rounding_of(coordinate: Floats) -> float:
    """Estimate how far rounding may have moved the coordinates, from the digits that they show."""
    sample = coordinate[:: 1 + len(coordinate) // 1000]
    single = sample.astype(np.float32)
    precision = float(np.spacing(np.abs(single).max())) if (single == sample).all() else 0.0
    decimals = next((n for n in range(2, 12) if (np.round(sample, n) == sample).all()), 12)
    return min(CENTIMETRE_ROUNDING, max(0.5 * 10.0**-decimals, precision))


def fit_axis(coordinate: Floats, step: float | None, rounding: float = CENTIMETRE_ROUNDING) -> Axis:
    """Find an axis's anchor, and its step unless `step` gives it."""
    levels, counts = _levels(coordinate)
    scatter, span = 0.0, math.inf
    if step is None:
        levels, counts = _merge_noise(levels, counts)
        if len(levels) == 1:
            return Axis(float(levels[0]), None)
        # A few stray rows must not set the spacing where the others can.
        main = counts * _THIN > counts.max()
        if counts[~main].sum() * _THIN > counts.sum():
            main[:] = True
        alone = main.sum() == 1
        step, scatter, span = _spacing(levels[main | alone], counts[main | alone], rounding)
        span *= not alone
    # The anchor is the level with the most rows in step with it.
    candidates = levels[np.argsort(-counts, kind="stable")[:8]]
    support = [counts[~Axis(level, step).locate(levels)[1]].sum() for level in candidates]
    return Axis(float(candidates[np.argmax(support)]), step, scatter, span)


def _levels(coordinate: Floats) -> tuple[Floats, Array]:
    """Return the distinct coordinates and their counts. If they are few, sort only in slices."""
    if len(np.unique(coordinate[:_SAMPLE])) * 2 > _SAMPLE:
        return np.unique(coordinate, return_counts=True)
    parts = parallel.in_slices(
        lambda rows: np.unique(coordinate[rows], return_counts=True), len(coordinate)
    )
    found, counts = map(np.concatenate, zip(*parts, strict=True))
    levels, level = np.unique(found, return_inverse=True)
    return levels, np.bincount(level, counts).astype(np.int64)


def agreed_steps(axes: list[Axis]) -> list[float | None]:
    """Equalise steps that differ only by rounding, or a cone would lose its boundary cells."""
    scatter = max(axis.scatter for axis in axes)
    surest = max(axes, key=lambda axis: axis.span if axis.step else -1).step or 1.0

    def agreed(axis: Axis) -> float | None:
        if axis.step is None:
            return None
        moved = scatter
        if scatter <= unseen_rounding(surest):  # so only rounding to finer digits can show
            moved = 2 * axis.scatter if axis.scatter < unseen_rounding(axis.step) else 0.0
        doubt = min(2 * moved / max(axis.span, 1), TOLERANCE * axis.step)
        candidates = (surest, surest / 2, surest * 2)
        near = (step for step in candidates if abs(step - (axis.step or 0)) <= doubt)
        return next(near, axis.step)

    return list(map(agreed, axes))


def unseen_rounding(step: float) -> float:
    """Return how far centimetre rounding can move coordinates without showing as scatter."""
    return min(CENTIMETRE_ROUNDING, step * 5e-4)


def roundest(low: float, high: float) -> float:
    """Return the number with the fewest digits in a range."""
    middle = (low + high) / 2
    tried = (float(f"{middle:.{digits}g}") for digits in range(1, 16))
    return next((number for number in tried if low <= number <= high), middle)


def _merge_noise(levels: Floats, counts: Array) -> tuple[Floats, Array]:
    """Join levels that differ only by rounding: by under a centimetre, or a float's last bits."""
    noise = max(0.011, float(np.abs(np.median(levels))) * 1e-12)
    if levels[-1] - levels[0] < 1:
        noise = 1e-9
    first = np.flatnonzero(np.diff(levels, prepend=-np.inf) > noise)
    merged = np.add.reduceat(counts, first)
    if len(first) == len(levels):
        return levels, counts
    return np.add.reduceat(levels * counts, first) / merged, merged


def _spacing(levels: Floats, counts: Array, rounding: float) -> tuple[float, float, float]:
    """Return the step, scatter and span of an `Axis`.

    The step is the gap between neighbouring levels that the most rows support.
    """
    gaps, support = np.diff(levels), np.minimum(counts[:-1], counts[1:])
    order = np.argsort(gaps)
    gaps, total = gaps[order], np.append(0, support[order].cumsum())
    ends = np.searchsorted(gaps, gaps * (1 + 2 * TOLERANCE), "right")
    first = int(np.argmax(total[ends] - total[:-1]))
    step = float(gaps[first : ends[first]].mean())

    # The farthest levels that are in step give it more digits, and their scatter says how many.
    anchor = levels[counts.argmax()]
    cells = np.rint((levels - anchor) / step)
    near = np.abs(levels - anchor - cells * step) <= 2 * TOLERANCE * step
    cells, offsets = cells[near], levels[near] - anchor
    if not (span := float(np.ptp(cells))):
        return step, 0.0, 1.0
    step = float(np.ptp(offsets)) / span
    scatter = max(float(np.ptp(offsets - cells * step)), min(unseen_rounding(step), rounding))
    doubt = (2 * scatter + 4 * float(np.spacing(np.abs(levels[near]).max()))) / span
    return roundest(step - doubt, step + doubt), scatter, span
