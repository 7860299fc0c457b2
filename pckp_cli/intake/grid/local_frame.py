"""This module locates a model's local frame in the world, from Vulcan's or Datamine's columns."""

import math
from dataclasses import replace

import numpy as np

from pckp_cli.errors import InputError, listed
from pckp_cli.formats.tables.table import Table
from pckp_cli.intake.columns.header import TILTED
from pckp_cli.intake.columns.roles import find_together
from pckp_cli.intake.grid.axis import roundest
from pckp_cli.intake.grid.fitting import Survey
from pckp_cli.model.geometry.placement import turn
from pckp_cli.model.numerics.arrays import Floats
from pckp_cli.options.values import Triple

_FARTHEST = 1e10
_MAX_ROUNDING = 0.11  # by which world coordinates may differ from the model's own, turned


def coordinate(table: Table, name: str) -> Floats:
    """Read a column of positions or sizes, and stop at a missing or absurd number."""
    numbers = table.numbers(name).astype(np.float64, copy=False)
    if not -_FARTHEST < numbers.min() <= numbers.max() < _FARTHEST:
        fault = "is no position or size. Write a number under 1e10."
        table.refuse(name, ~(np.abs(numbers) < _FARTHEST), fault)
    return numbers


def with_world_frame(table: Table, survey: Survey, own: list[str], world: list[str]) -> Survey:
    """Add the rotation and pivot that map `own` coordinates to `world` ones, as in Vulcan."""
    (x, y, z), (east, north, height) = survey.position, (coordinate(table, name) for name in world)
    here, there = (plan - plan.mean() for plan in (x + 1j * y, east + 1j * north))
    angle = -math.degrees(np.angle(np.vdot(here, there)))

    def misfit(azimuth: float) -> Floats:
        turned_east, turned_north = turn(here.real, here.imag, azimuth)
        return np.asarray(np.abs(turned_east + 1j * turned_north - there))

    rise = height - z
    apart = np.maximum(misfit(angle), np.abs(rise - np.median(rise)))
    if apart.max() > _MAX_ROUNDING:
        raise table.error(
            [int(apart.argmax())],
            f"{listed(world)} are not {listed(own)} moved and turned about the vertical, as in a"
            " tilted model. Name the three to go by with --coords.",
        )
    doubt = math.degrees(2 * misfit(angle).max() / max(np.abs(here).max(), 1e-9)) + 1e-9
    azimuth = 0.0 if abs(angle) <= doubt else roundest(angle - doubt, angle + doubt)
    local, placed = (
        (float(first.mean()), float(second.mean()), float(third.mean()))
        for first, second, third in ((x, y, z), (east, north, height))
    )
    return replace(survey, rotation=azimuth, pivot=(local, placed))


def with_datamine_frame(table: Table, survey: Survey) -> Survey:
    """Add the model's corner, parents and rotation from the fields that Datamine repeats a row."""

    def constants(names: str) -> Triple | None:
        found = find_together(table, [names], "a new name")
        if found is None:
            return None
        columns = [coordinate(table, name) for name in found]
        for name, column in zip(found, columns, strict=True):
            table.refuse(
                name, column != column[0], "differs from the first row's. Export one model."
            )
        return float(columns[0][0]), float(columns[1][0]), float(columns[2][0])

    corner = constants("xmorig ymorig zmorig")
    survey = replace(survey, corner=corner)
    counts, parent = constants("nx ny nz"), find_together(table, ["ijk"], "a new name")
    if corner and counts and parent and min(counts) >= 1:
        column, level = np.divmod(coordinate(table, parent[0]).clip(0), counts[2])
        survey = replace(survey, parent_index=[*np.divmod(column, counts[1]), level])
    angles, axes = constants("angle1 angle2 angle3"), constants("rotaxis1 rotaxis2 rotaxis3")
    if angles and axes:
        if any(angle % 360 and axis in (1, 2) for angle, axis in zip(angles, axes, strict=True)):
            raise InputError(f"{table.name} {TILTED}")
        rotation = sum(angle for angle, axis in zip(angles, axes, strict=True) if axis == 3)
        world = constants("x0 y0 z0")
        pivot = (corner or (0.0, 0.0, 0.0), world) if world else None
        survey = replace(survey, rotation=rotation, pivot=pivot)
    return survey
