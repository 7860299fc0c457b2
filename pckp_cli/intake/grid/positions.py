"""Gather what a table and the options say about where its blocks are."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pckp_cli.errors import InputError, listed, quoted
from pckp_cli.formats.tables.table import Table
from pckp_cli.intake.columns.header import TILTED, Header
from pckp_cli.intake.columns.roles import Roles
from pckp_cli.intake.columns.stated_units import Units
from pckp_cli.intake.grid.fitting import Survey, overfull, place_rows
from pckp_cli.intake.grid.local_frame import coordinate, with_datamine_frame, with_world_frame
from pckp_cli.intake.remarks import Remarks
from pckp_cli.model.geometry.placement import Placement, turn
from pckp_cli.model.numerics.amounts import without_noise
from pckp_cli.model.numerics.arrays import Floats
from pckp_cli.options.solving import InputOptions
from pckp_cli.options.values import Triple
from pckp_cli.units import length_ratio

_OFF_LATTICE = 0.05  # of a cell


@dataclass(frozen=True)
class Positions:
    """This class reads positions and fits the grid on first use.

    Lengths are in the model's unit.
    """

    table: Table
    roles: Roles
    stated: Header
    units: Units
    options: InputOptions
    remarks: Remarks

    @cached_property
    def header(self) -> Header:
        """Return the header, less GSLIB's default sizes of 1 if positions show the true ones."""
        has_default_size = self.table.format == "GSLIB" and self.stated.block_size == (1, 1, 1)
        if has_default_size and self.roles.position:
            return replace(self.stated, block_size=None, corner=None)
        return self.stated

    @property
    def block_size(self) -> Triple | None:
        """Return a parent's size, if the options or the header state it."""
        return self.options.block_size or self.header.block_size

    @property
    def are_stated(self) -> bool:
        """Return whether there are positions, and a size for them if they are indices."""
        in_file_order = self.options.grid or (self.table.format == "GSLIB" and self.header.shape)
        has_any = self.roles.position or in_file_order
        return bool(has_any and (self.block_size or not self.roles.are_indices))

    @cached_property
    def placement(self) -> Placement:
        return self._place(self.block_size)

    @cached_property
    def placement_for_show(self) -> Placement | None:
        """Fit a grid on which no answer depends: indices are cubes, and a fault gives None."""
        try:
            if self.options.slope:
                return self.placement
            cubes = (1.0, 1.0, 1.0) if self.roles.are_indices else None
            return replace(self, remarks=Remarks())._place(self.block_size or cubes)
        except InputError:
            return None

    def axis(self, number: int) -> Floats | None:
        """Return one coordinate of every block, or None if it is unusable, for optional checks."""
        try:
            names = self.roles.position
            return coordinate(self.table, names[number]) if names else None
        except InputError:
            if self.options.coords:
                raise
            return None

    def row_sizes(self) -> list[Floats] | None:
        """Return each row's size along x, y and z, or None if there are no size columns."""
        if (names := self.roles.sizes) is None:
            return None
        sizes = list(map(self._lengths, names))
        for name, size in zip(names, sizes, strict=True):
            self.table.refuse(name, size < 1e-9, "is not a block's size. Give a positive number.")
        return sizes

    def row_volumes(self) -> Floats | None:
        """Return each row's volume from its size columns, or None if there are none."""
        sizes = self.row_sizes()
        return sizes[0] * sizes[1] * sizes[2] if sizes else None

    def overfills_cells(self) -> bool:
        """Return whether the rows of some cell would be more than one block, by their sizes."""
        return bool(overfull(self.placement, self.row_sizes()).any())

    def _scale(self, name: str) -> float:
        """Return the factor from a column's unit of length to the model's."""
        own, common = self.units.length_of(name), self.units.length
        if own is None or common is None or length_ratio(own, common) == 1:
            return 1.0
        self.remarks.note(f"{quoted(name)} is in {own.name}, and is converted to {common.name}.")
        return float(length_ratio(own, common))

    def _lengths(self, name: str) -> Floats:
        numbers, scale = coordinate(self.table, name), self._scale(name)
        return numbers if scale == 1 else without_noise(numbers * scale)

    def _place(self, size: Triple | None) -> Placement:
        table, header, options = self.table, self.header, self.options
        if header.is_tilted:
            raise InputError(f"{table.name} {TILTED}")
        survey = self._survey(size)
        try:
            placement = place_rows(survey, table.error)
        except InputError as error:
            if options.block_size or not header.block_size:
                raise
            stated = f"The header states a block size of {_shown(header.block_size)}."
            raise InputError(f"{error} {stated}") from None
        if header.azimuth and survey.rotation is None and placement.grid.rotation == 0:
            self.remarks.note(
                f"Positions are read as the model's own, at azimuth {header.azimuth:g}."
            )
            survey = replace(survey, rotation=header.azimuth)
            placement = place_rows(survey, table.error)
        if placement.corner_guessed:
            self.remarks.note(
                "No row spans a parent block, so parents are laid from the lowest corner of the"
                " rows. If they start elsewhere, give --corner X,Y,Z."
            )
        if placement.grid.block_size == (1, 1, 1) and not (size or survey.row_size):
            self.remarks.note(
                "Blocks are read as cubes of 1. If positions are indices, give --block-size."
            )
        if options.grid and _exceeds(placement.grid.shape, options.grid):
            raise InputError(
                f"The blocks span {placement.grid.shape} cells, more than --grid gives."
            )
        self._compare_with_header(survey, placement)
        if self.roles.position and not survey.are_indices:
            to_cell = np.array(placement.to_cell) * [*map(self._scale, self.roles.position), 1]
            placement = replace(placement, to_cell=to_cell.tolist())
        return placement

    def _survey(self, size: Triple | None) -> Survey:
        table, options, roles = self.table, self.options, self.roles
        # Rows fit a quarter turn whether or not they have been turned, so they cannot confirm one.
        oblique = self.header.turn if self.header.turn % 90 and options.rotation is None else 0.0
        survey = self._by_columns(roles.position, size) if roles.position else self._in_order(size)
        survey = replace(
            with_datamine_frame(table, survey),
            row_size=self.row_sizes(),
            z_down=options.z_down,
            has_parcels=options.parcels,
            stated_corner=options.corner or self._turned_corner(oblique),
            stated_rotation=oblique or self.header.azimuth,
        )
        if roles.position and roles.world and not survey.are_indices:
            survey = with_world_frame(table, survey, roles.position, roles.world)
            shown, given = survey.rotation or 0.0, options.rotation
            if given is not None and _turn_between(given, shown, 360) > 0.1:
                raise InputError(
                    f"--rotation is {given:g}, but {listed(roles.world)} show {shown:g}."
                    " Drop the option."
                )
        if options.rotation is not None:
            survey = replace(survey, rotation=options.rotation)
            if (pivot := self.header.pivot) and not survey.are_indices:
                survey = replace(survey, pivot=(pivot, pivot))
        elif survey.are_indices and survey.rotation is None:
            survey = replace(survey, rotation=self.header.azimuth)
        return replace(survey, corner=options.corner or survey.corner)

    def _by_columns(self, names: list[str], size: Triple | None) -> Survey:
        if self.roles.are_indices:
            return Survey([coordinate(self.table, name) for name in names], True, None, size)
        position = list(map(self._lengths, names))
        if are_indices := bool(size and _count_cells(position, size)):
            self.remarks.note(f"{listed(names)} count in steps of 1, so they are read as indices.")
        return Survey(position, are_indices, None, size)

    def _in_order(self, size: Triple | None) -> Survey:
        """Survey a full grid whose rows have no positions, and come in GSLIB's order."""
        table, options = self.table, self.options
        header = self.header if table.format == "GSLIB" else Header()
        if (shape := options.grid or header.shape) is None:
            raise InputError(
                f"{table.name} has no block positions among {listed(table.columns)}. Name them with"
                " --coords X,Y,Z, or for a full grid in GSLIB's order give --grid and --block-size."
            )
        if table.dialect.get("partitioned"):
            raise InputError(
                f"{table.name} has no positions, and partitioning has changed its rows' order."
                " Save it again with x, y and z, or as one file."
            )
        stated_size = None if header.block_size == (1, 1, 1) else header.block_size  # as above
        for flag, given, stated in (
            ("--grid", shape, header.shape),
            ("--block-size", size, stated_size),
        ):
            if given and stated and given != stated:
                raise InputError(
                    f"{flag} is {_shown(given)}, but {table.name} states {_shown(stated)}."
                    " Drop the option, or mend the file."
                )
        if header.realisations > 1 and table.rows == header.realisations * math.prod(shape):
            raise InputError(
                f"{table.name} holds {header.realisations:,} realisations, one after another."
                " Save each to a file of its own, and run them with pckp batch."
            )
        if math.prod(shape) != table.rows:
            source = "--grid" if options.grid else "The header"
            raise InputError(
                f"{source} gives {math.prod(shape):,} cells, and {table.name} has {table.rows:,}"
                " rows. Mend the counts, or export the file again if it was cut short."
            )
        iz, iy, ix = np.unravel_index(np.arange(table.rows), shape[::-1])
        indices = [index.astype(np.float64) for index in (ix, iy, iz)]
        if not (size and header.corner and size == header.block_size):
            return Survey(indices, True, None, size)
        x, y, z = (low + step / 2 for low, step in zip(header.corner, size, strict=True))
        return Survey(indices, True, None, size, pivot=((0.0, 0.0, 0.0), (x, y, z)))

    def _compare_with_header(self, survey: Survey, placement: Placement) -> None:
        """Warn or stop if the fitted grid contradicts what the header states."""
        header, grid, name = self.header, placement.grid, self.table.name
        if header.turn and self.options.rotation is None:
            turned = (grid.rotation, -grid.rotation)
            fits = min(_turn_between(header.turn, each, 90) for each in turned) < 0.1
            if not (fits and grid.rotation):
                raise InputError(
                    f"{name} states a rotation of {header.turn:.10g}, which its positions do not"
                    " show. Give the azimuth of the model's y axis with --rotation AZIMUTH."
                )
        found = []
        if header.azimuth is not None and _turn_between(header.azimuth, grid.rotation, 90) > 0.1:
            found.append(f"an azimuth of {header.azimuth:g}, and {grid.rotation:g} is used")
        if header.block_size and header.block_size != survey.block_size:
            self.remarks.note(
                f"{name} states blocks of {_shown(header.block_size)}, and --block-size wins."
            )
        elif self.roles.position:
            if header.shape and _exceeds(grid.shape, header.shape):
                found.append(
                    f"{_shown(header.shape)} blocks, and its rows span {_shown(grid.shape)}"
                )
            if header.corner and not survey.are_indices and not self._fits_corner(placement):
                if self.table.frame_rows and not self.options.corner:
                    raise InputError(
                        f"{name} states an origin at {_shown(header.corner)}, which is no block's"
                        " corner, so its coordinates may be half a block from where it says. If"
                        " they are centres, give a parent's lower corner with --corner X,Y,Z."
                    )
                found.append(f"a corner at {_shown(header.corner)}, which is no block's")
        for statement in found:
            self.remarks.warn("header_disagrees", f"The header states {statement}. Check it.")

    def _fits_corner(self, placement: Placement) -> bool:
        """Return whether the header's corner is a block's, as it is or turned about the pivot."""
        for angle in (0.0, self.header.turn, -self.header.turn):
            cells = np.array(placement.to_cell) @ [*(self._turned_corner(angle) or ()), 1]
            if (np.abs(cells % 1 - 0.5) <= _OFF_LATTICE).all():
                return True
        return False

    def _turned_corner(self, angle: float) -> Triple | None:
        corner, pivot = self.header.corner, self.header.pivot
        if not (corner and pivot and angle):
            return corner
        east, north = turn(np.array(corner[0] - pivot[0]), np.array(corner[1] - pivot[1]), angle)
        return float(east + pivot[0]), float(north + pivot[1]), corner[2]


def _shown(numbers: Iterable[float]) -> str:
    return ", ".join(f"{number:.10g}" for number in numbers)


def _exceeds(shape: Iterable[int], max_shape: Iterable[int]) -> bool:
    return any(found > allowed for found, allowed in zip(shape, max_shape, strict=True))


def _turn_between(one: float, other: float, period: float) -> float:
    return abs((one - other + period / 2) % period - period / 2)


def _count_cells(position: list[Floats], size: Triple) -> bool:
    """Return whether x, y and z are whole numbers one apart, although the blocks are larger."""
    if min(size) <= 1 or any((axis[:1000] != np.rint(axis[:1000])).any() for axis in position):
        return False
    gaps = [np.diff(np.unique(axis)) for axis in position]
    return any(map(len, gaps)) and all(np.median(gap) == 1 for gap in gaps if len(gap))
