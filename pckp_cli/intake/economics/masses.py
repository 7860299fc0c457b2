"""This module reads each block's mass from a column, one number, or a density and a volume."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pckp_cli.errors import InputError, listed, quoted
from pckp_cli.intake.cells import Cells
from pckp_cli.intake.columns.roles import MASS_NAMES, TONNAGE_FACTORS, bare, find
from pckp_cli.intake.columns.stated_units import firm_unit
from pckp_cli.model.numerics.amounts import Amounts, is_missing, to_amounts, without_noise
from pckp_cli.model.numerics.arrays import Array, Floats
from pckp_cli.options.values import Measured
from pckp_cli.units import METRE, SHORT_TON, TONNE, TONNES_A_CUBIC_METRE, Measure, Unit, unit_named

_LIGHTEST, _DENSEST = 0.5, 25  # t/m3
_ROCK_DENSITIES = (0.9, 9.0)  # t/m3, between which a typical block lies
_POWERS_OF_A_TONNE = {"kg": -3, "kt": 3}


class Masses(NamedTuple):
    amounts: Amounts
    unit: Unit


def read_tonnes(cells: Cells) -> Masses | None:
    """Return each row's mass, or None if nothing gives it."""
    roles = cells.roles
    if roles.tonnes:
        return mass_column(cells, roles.tonnes, cells.units.mass_of(roles.tonnes))
    if cells.options.density or roles.one_mass:
        flag = "--tonnes" if roles.one_mass else "--density"
        if unused := [name for name in cells.table.columns if bare(name) in MASS_NAMES]:
            cells.remarks.note(f"{flag} gives the masses, in place of {listed(unused)}.")
    if roles.one_mass:
        return _one_mass(cells, roles.one_mass)
    if roles.one_density:
        amount, unit = roles.one_density
        density = cells.present(np.full(cells.table.rows, amount))
        return _from_density(cells, "--density", density, unit)
    if roles.density:
        unit = cells.units.of(roles.density, Measure.DENSITY, Measure.TONNAGE_FACTOR)
        return _from_density(cells, roles.density, cells.raw(roles.density), unit)
    return None


def mass_column(cells: Cells, column: str, unit: Unit) -> Masses:
    """Read a column of masses in its own unit. A header's kt and kg are converted to tonnes."""
    amounts = cells.weights(column, cells.raw(column))
    _check_prefix(cells, column, amounts, unit)
    if unit.name in _POWERS_OF_A_TONNE and firm_unit(cells.table, column):
        cells.remarks.note(f"{quoted(column)} is in {unit.name}, and is converted to tonnes.")
        decimals = amounts.decimals - _POWERS_OF_A_TONNE[unit.name]
        return Masses(replace(amounts, decimals=decimals), TONNE)
    return Masses(amounts, unit)


def _check_prefix(cells: Cells, column: str, amounts: Amounts, unit: Unit) -> None:
    """Stop if blocks in `Mt` or `mt` have absurd masses, since either may mean a metric ton."""
    if firm_unit(cells.table, column).lower() != "mt":
        return
    heaviest = float(int(amounts.units.max()) * amounts.step * unit.size)
    if heaviest > 1e8 or 0 < heaviest < 1:
        raise InputError(
            f"{cells.table.name}: the heaviest block in {quoted(column)} would be {heaviest:g}"
            " tonnes. Write t for metric tons, or Mt for millions of them."
        )


def _one_mass(cells: Cells, given: Measured) -> Masses:
    """Give every whole block the same mass, and each sub-block its share of that."""
    option = cells.options.mass_unit
    unit = given.unit or option or TONNE
    if option and unit != option:
        raise InputError(f"--tonnes is in {unit.name}, but --mass-unit is {option.name}. Drop one.")
    share: Floats = np.ones(cells.table.rows)
    _refuse_parcels(cells, "--tonnes")
    if (volumes := cells.positions.row_volumes()) is not None:
        share = volumes / math.prod(cells.positions.placement.grid.block_size)
    masses = cells.cut(cells.present(without_noise(share * given.amount)))
    return Masses(to_amounts(masses, True), unit)


def _from_density(cells: Cells, name: str, density: Array, unit: Unit | None) -> Masses:
    """Multiply densities by volumes. `name` is the column or the option that gives them."""
    missing = is_missing(density)
    density = np.where(missing, 0, density)
    volume, volume_unit = _volumes(cells)
    mass_unit = TONNE
    if unit is None:
        unit, mass_unit = _unstated_density(cells, name, density, volume_unit)
    elif not unit.is_metric and volume_unit is None:
        raise InputError(
            f"{quoted(name)} is in {unit.name}, and nothing says what the blocks' sizes are in."
            " Give --length-unit ft or --length-unit m."
        )
    if unit.measure == Measure.TONNAGE_FACTOR and unit.per:
        density = np.divide(1, density, out=np.zeros(len(density)), where=density != 0)
        mass_unit, tonnes_a_cubic_metre = unit.per, 1 / unit.size
    else:
        tonnes_a_cubic_metre = unit.size
    _refuse_impossible(cells, name, density[density > 0] * float(tonnes_a_cubic_metre), unit)
    scale = tonnes_a_cubic_metre * (volume_unit.size if volume_unit else 1) / mass_unit.size
    if scale != 1:
        cells.remarks.note(
            f"{quoted(name)} is read in {unit.name}, for masses in {mass_unit.name}."
        )
    masses = without_noise(density * volume * float(scale))
    return Masses(cells.weights(name, np.where(missing, np.nan, masses)), mass_unit)


def _refuse_impossible(cells: Cells, name: str, density: Floats, unit: Unit) -> None:
    """Stop for densities that no rock has. `density` is in t/m3, and has no entry for air."""
    highest = density.max(initial=0)
    if highest > _DENSEST or 0 < highest < _LIGHTEST:
        found = f"reaches {'only ' * bool(highest < _LIGHTEST)}{highest:g}"
    elif highest > _ROCK_DENSITIES[1] and (typical := np.median(density)) > _ROCK_DENSITIES[1]:
        found = f"is typically {typical:g}"
    else:
        return
    cells.refuse_wrong_figure(
        f"{cells.table.name}: read as {unit.name}, {quoted(name)} {found} t/m3, which is no rock's"
        " density. Mend it, or state its unit after it, such as (kg/m3), (lb/ft3) or (ft3/ton)."
    )


def _unstated_density(
    cells: Cells, name: str, density: Array, volume: Unit | None
) -> tuple[Unit, Unit]:
    """Infer the units of a density and of its masses. In feet, only its magnitude can tell."""
    volume = volume or unit_named("m3")
    typical = float(np.median(density[density > 0])) if (density > 0).any() else 2.7
    if bare(name) not in TONNAGE_FACTORS:
        if volume.is_metric or _ROCK_DENSITIES[0] <= typical <= _ROCK_DENSITIES[1]:
            return TONNES_A_CUBIC_METRE, TONNE
        if typical < _ROCK_DENSITIES[0] / 3:  # tons a cubic foot
            ton = cells.options.mass_unit or SHORT_TON
            return unit_named(f"{ton.name}/ft3"), ton
    elif not volume.is_metric:
        return unit_named("ft3/st"), SHORT_TON
    raise InputError(
        f"{quoted(name)} is about {typical:g}, in a model whose volumes are in {volume.name}."
        " State its unit after it, such as (t/m3), (lb/ft3) or (ft3/ton)."
    )


def _volumes(cells: Cells) -> tuple[Floats | float, Unit | None]:
    """Return each row's volume, and the unit of volume if anything states one."""
    positions = cells.positions
    if column := cells.roles.volume:
        volume: Floats | float = cells.numbers(column)
        cells.table.refuse(column, np.less(volume, 0), "is a negative volume. Mend it.")
        if stated := cells.units.of(column, Measure.VOLUME):
            return volume, stated
        _check_volumes(cells, column, float(np.max(volume)))
    else:
        _refuse_parcels(cells, "A density")
        if (of_rows := positions.row_volumes()) is not None:
            volume = of_rows
        elif positions.block_size:
            volume = math.prod(positions.block_size)
        elif positions.placement.size_known:
            volume = math.prod(positions.placement.grid.block_size)
        else:
            raise InputError("Tonnes are density times volume, so give --block-size DX,DY,DZ.")
    length = cells.units.length
    return volume, length and Unit(
        f"{length.name}3", Measure.VOLUME, length.size**3, length.is_metric
    )


def stated_shares(cells: Cells) -> Floats | None:
    """Return each row's share of its cell, by a column of volumes.

    An empty entry fills the cell.
    """
    if (column := find(cells.table, "volume", None, "a new name")) is None:
        return None
    stated, length = cells.units.of(column, Measure.VOLUME), cells.units.length or METRE
    whole = math.prod(cells.positions.placement.grid.block_size)
    scale = float(stated.size / length.size**3 if stated else 1)
    share = cells.table.numbers(column) * scale / whole
    return np.where(share >= 0, share.clip(max=1), 1.0)


def _check_volumes(cells: Cells, column: str, largest: float) -> None:
    """Check volumes that state no unit against the block size, whose unit they then take."""
    placement = cells.positions.placement_for_show
    if placement is None or not (cells.positions.are_stated and placement.size_known):
        return
    share = largest / math.prod(placement.grid.block_size)
    message = (
        f"The largest {quoted(column)} is {share:.3g} times a block's volume. If it is in"
        " another unit, write that after its name, such as (m3) or (ft3)."
    )
    if share > 1.1:
        cells.refuse_wrong_figure(f"{cells.table.name}: {message} If not, check --block-size.")
    elif 0 < share < 0.1 and not placement.has_sub_blocks:
        cells.remarks.doubt("small_volumes", message)


def _refuse_parcels(cells: Cells, what: str) -> None:
    if cells.options.parcels and cells.positions.overfills_cells():
        raise InputError(
            f"{what} would give each parcel a whole block's mass."
            " Parcels need a column of tonnes, or one of volume beside the density."
        )
