"""This module reads `--slope`: one rosette, a column of angles, or a file of zones."""

from collections.abc import Callable, Mapping

import numpy as np

from pckp_cli.errors import InputError, blamed_on, listed, quoted
from pckp_cli.formats.files.source import Source
from pckp_cli.formats.text.toml import Document, read_document
from pckp_cli.intake.cells import Cells
from pckp_cli.intake.columns import roles
from pckp_cli.intake.columns.labels import Labels
from pckp_cli.model.economics.terms import DEFAULT, split_by_column
from pckp_cli.model.geometry.slope_zones import MAX_ROSETTES, MAX_ZONES, NONE, StatedSlopes
from pckp_cli.model.geometry.slopes import Rosette
from pckp_cli.model.numerics.arrays import Flags
from pckp_cli.options.solving import InputOptions
from pckp_cli.options.spelling import as_typed, flattened
from pckp_cli.options.values import FLATTEST, STEEPEST, parse_slope
from pckp_cli.units import Measure


def read_zone_file(options: InputOptions, opened: Callable[[str], Source]) -> Document | None:
    """Return the checked document of slopes by zone, if one is given. `opened` opens a path."""
    given = options.slope if isinstance(options.slope, dict) else options.slope_file
    if given is None:
        return None
    document, name = read_document(given, opened, "The slopes", "The slope file")
    with blamed_on(name):
        _by_zone(document)
    return document


def _by_zone(document: Document) -> tuple[str, dict[str, Rosette]]:
    by, entries = split_by_column(document, "it", 'OX = 38, SUL = "0:45,90:50"')
    rosettes = {zone: _rosette(zone, entry) for zone, entry in entries.items()}
    limit = MAX_ZONES if all(each.is_even for each in rosettes.values()) else MAX_ROSETTES
    if (count := len(set(rosettes.values()))) > limit:
        raise InputError(f"it has {count:,} different slopes, and may have {limit:,}. Merge some.")
    return by, rosettes


def _rosette(zone: str, entry: object) -> Rosette:
    if isinstance(entry, Mapping):
        entry = flattened(entry)
    elif isinstance(entry, list):
        entry = [":".join(map(str, pair)) if isinstance(pair, list) else pair for pair in entry]
    if not isinstance(angles := parse_slope(as_typed(entry), quoted(zone)), tuple):
        raise InputError(
            f'{quoted(zone)} must be an angle like 45, or a rosette like "0:40,90:50", not'
            f" {quoted(entry)}."
        )
    rosette = Rosette.of(angles)
    return Rosette.even(rosette.angles[0]) if rosette.is_even else rosette


def read_slopes(cells: Cells, zones: Document | None, is_rock: Callable[[], Flags]) -> StatedSlopes:
    """Return each row's slope. A row of air need not have one."""
    if zones is not None:
        return _of_zones(cells, zones, is_rock)
    if isinstance(given := cells.options.slope, tuple):
        return StatedSlopes([Rosette.of(given)])
    name, table = cells.roles.slope, cells.table
    assert name
    cells.units.of(name, Measure.ANGLE)  # which refuses any other unit
    angle = table.numbers(name).astype(np.float64)
    if not (is_angle := (angle >= FLATTEST) & (angle <= STEEPEST)).all():
        fault = "is not a slope angle. Give degrees from 1 to 90."
        table.refuse(name, ~is_angle & is_rock(), fault)
    angles, of_row = np.unique(angle[is_angle]), np.full(table.rows, NONE)
    if not 0 < len(angles) <= MAX_ZONES:
        raise InputError(
            f"The slope column has {len(angles):,} different angles, and may have from 1 to"
            f" {MAX_ZONES:,}. Round them to a tenth of a degree."
        )
    of_row[is_angle] = np.searchsorted(angles, angle[is_angle])
    return StatedSlopes([Rosette.even(each) for each in angles.tolist()], of_row)


def _of_zones(cells: Cells, document: Document, is_rock: Callable[[], Flags]) -> StatedSlopes:
    by, stated = _by_zone(document)
    column = roles.named(cells.table, by, "--slope")
    keys = [key for key in stated if key != DEFAULT]
    labels = Labels.read(cells.table, column)
    labels.remark_on(keys, "--slope", DEFAULT in stated, cells.remarks)
    of_label = [
        stated.get(keys[place] if place >= 0 else DEFAULT) for place in labels.meant_by(keys)
    ]
    used = filter(None, {*of_label, stated.get(DEFAULT) if cells.options.waste_density else None})
    rosettes = sorted(used, key=lambda each: (each.angles, each.azimuths))
    place: dict[Rosette | None, int] = {each: number for number, each in enumerate(rosettes)}
    of_row = np.array([place.get(each, NONE) for each in of_label])[labels.of_row]
    if (lacking := of_row == NONE).any():
        fault = f"has no slope among {listed(keys)}. Add it, or a {DEFAULT}."
        cells.table.refuse(column, lacking & (is_rock() | lacking.all()), fault)
    return StatedSlopes(rosettes, of_row, place.get(stated.get(DEFAULT), NONE))
