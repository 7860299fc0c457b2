"""Gather what a table and the options say about where its blocks are."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from pckp_cli.errors import InputError, listed
from pckp_cli.formats.table import Table
from pckp_cli.intake.remarks import Remarks
from pckp_cli.intake.roles import Roles, find_together
from pckp_cli.intake.survey import Survey, place_rows
from pckp_cli.model.arrays import Floats
from pckp_cli.model.placement import Placement
from pckp_cli.option_values import Triple
from pckp_cli.options import InputOptions

_FARTHEST = 1e10


class Positions:
    """Each part is read when it is first asked for."""

    def __init__(self, table: Table, roles: Roles, options: InputOptions, remarks: Remarks) -> None:
        self._table, self._roles, self._options, self._remarks = table, roles, options, remarks

    @cached_property
    def placement(self) -> Placement:
        return self._place(self._options.block_size, self._remarks)

    @cached_property
    def placement_for_show(self) -> Placement | None:
        """Where no answer rests on the grid: indices are cubes, and a fault means no grid."""
        try:
            cubes = (1.0, 1.0, 1.0) if self._roles.are_indices else None
            return self._place(self._options.block_size or cubes, Remarks())
        except InputError:
            return None

    def axis(self, number: int) -> Floats | None:
        """One coordinate of every block, for checks that do without it where it is unusable."""
        try:
            names = self._roles.position
            return _coordinate(self._table, names[number]) if names else None
        except InputError:
            if self._options.coords:
                raise
            return None

    def row_sizes(self) -> list[Floats] | None:
        if (names := self._roles.sizes) is None:
            return None
        sizes = [_coordinate(self._table, name) for name in names]
        for name, size in zip(names, sizes, strict=True):
            self._table.refuse(name, size < 1e-9, "is not a block's size. Give a positive number.")
        return sizes

    def _place(self, size: Triple | None, remarks: Remarks) -> Placement:
        survey, most = self._survey(size, remarks), self._options.grid
        placement = place_rows(survey, self._table.error)
        if placement.corner_guessed:
            remarks.note(
                "No row spans a parent block, so parents are laid from the lowest corner of the"
                " rows. If they start elsewhere, give --corner X,Y,Z."
            )
        if placement.grid.block_size == (1, 1, 1) and not (size or survey.row_size):
            remarks.note(
                "Blocks are read as cubes of 1. If positions are indices, give --block-size."
            )
        shape = placement.grid.shape
        if most and any(found > given for found, given in zip(shape, most, strict=True)):
            raise InputError(f"The blocks span {shape} cells, more than --grid gives.")
        return placement

    def _survey(self, size: Triple | None, remarks: Remarks) -> Survey:
        table, options = self._table, self._options
        names, are_indices = self._roles.position, self._roles.are_indices
        if names:
            position = [_coordinate(table, name) for name in names]
            if size and not are_indices and _count_cells(position, size):
                remarks.note(f"{listed(names)} count in steps of 1, so they are read as indices.")
                are_indices = True
        elif options.grid:
            position = _in_file_order(table, options.grid)
        else:
            raise InputError(
                f"{table.name} has no block positions among {listed(table.columns)}. Name them with"
                " --coords X,Y,Z, or for a full grid in GSLIB's order give --grid and --block-size."
            )
        survey = Survey(position, are_indices, self.row_sizes(), size, z_down=options.z_down)
        survey = _with_datamine_frame(table, survey)
        if options.rotation is not None:
            survey = replace(survey, rotation=options.rotation)
        if options.corner is not None:
            survey = replace(survey, corner=options.corner)
        return survey


def _coordinate(table: Table, name: str) -> Floats:
    numbers = table.numbers(name).astype(np.float64, copy=False)
    if not -_FARTHEST < numbers.min() <= numbers.max() < _FARTHEST:
        fault = "is no position or size. Write a number under 1e10, or remove the row."
        table.refuse(name, ~(np.abs(numbers) < _FARTHEST), fault)
    return numbers


def _count_cells(position: list[Floats], size: Triple) -> bool:
    """Whether x, y and z are whole numbers one apart, although the blocks are larger."""
    if min(size) <= 1 or any((axis[:1000] != np.rint(axis[:1000])).any() for axis in position):
        return False
    gaps = [np.diff(np.unique(axis)) for axis in position]
    return any(map(len, gaps)) and all(np.median(gap) == 1 for gap in gaps if len(gap))


def _in_file_order(table: Table, shape: tuple[int, int, int]) -> list[Floats]:
    if math.prod(shape) != table.rows:
        raise InputError(
            f"--grid gives {math.prod(shape):,} cells, and {table.name} has {table.rows:,} rows."
            " Mend the counts, or export the file again if it was cut short."
        )
    iz, iy, ix = np.unravel_index(np.arange(table.rows), shape[::-1])
    return [index.astype(np.float64) for index in (ix, iy, iz)]


def _with_datamine_frame(table: Table, survey: Survey) -> Survey:
    """Add the model's corner, parents and rotation from the fields that Datamine repeats a row."""

    def constants(names: str) -> Triple | None:
        found = find_together(table, [names], "a new name")
        if found is None:
            return None
        columns = [_coordinate(table, name) for name in found]
        for name, column in zip(found, columns, strict=True):
            table.refuse(
                name, column != column[0], "differs from the first row's. Export one model."
            )
        return float(columns[0][0]), float(columns[1][0]), float(columns[2][0])

    corner = constants("xmorig ymorig zmorig")
    survey = replace(survey, corner=corner)
    counts, parent = constants("nx ny nz"), find_together(table, ["ijk"], "a new name")
    if corner and counts and parent and min(counts) >= 1:
        column, level = np.divmod(_coordinate(table, parent[0]).clip(0), counts[2])
        survey = replace(survey, parent_index=[*np.divmod(column, counts[1]), level])
    angles, axes = constants("angle1 angle2 angle3"), constants("rotaxis1 rotaxis2 rotaxis3")
    if angles and axes:
        if any(angle % 360 and axis in (1, 2) for angle, axis in zip(angles, axes, strict=True)):
            raise InputError(
                f"{table.name} is a tilted model, and slopes need level benches. Regularise it onto"
                " a model that is rotated about the vertical only."
            )
        rotation = sum(angle for angle, axis in zip(angles, axes, strict=True) if axis == 3)
        world = constants("x0 y0 z0")
        pivot = (corner or (0.0, 0.0, 0.0), world) if world else None
        survey = replace(survey, rotation=rotation, pivot=pivot)
    return survey
