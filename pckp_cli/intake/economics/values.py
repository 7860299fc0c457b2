"""This module reads each block's value from columns: per row, per parent or per tonne."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pckp_cli.errors import InputError, listed, quoted
from pckp_cli.formats.mining.minelib import FORBIDDEN
from pckp_cli.intake.cells import Cells
from pckp_cli.intake.columns.stated_units import firm_unit
from pckp_cli.intake.economics.masses import Masses
from pckp_cli.model.economics.block_value import WASTE
from pckp_cli.model.numerics.amounts import (
    MAX_MAGNITUDE,
    Amounts,
    shorten,
    times,
    to_amounts,
    without_noise,
)
from pckp_cli.model.numerics.arrays import Array, Floats
from pckp_cli.units import PERCENT, SHORT_TON, TONNE, Measure, Unit, parse_unit, weighs_rock

_PER = re.compile(r"(?i)(?:/|[\s_]per[\s_])\s*([a-z]+[3³]?)")  # as in `$/t`, or `value_per_tonne`
_SCENARIO = re.compile(r"[$€£@] ?\d")  # as in `Value ($1800/oz)`, which names a price scenario
ReadMasses = Callable[[], Masses | None]  # called only if a value needs the masses


@dataclass(frozen=True)
class Values:
    amounts: Amounts
    is_worked_out: bool = False  # and so is not in any column of the input
    tonnes: Amounts | None = None  # where the value needed them rounded
    destinations: tuple[str, ...] = ()  # waste first
    destination: Array | None = None  # each row's index into `destinations`
    is_only_cut: bool = False  # whether it is a column's, but for the topography


def read_values(cells: Cells, read_tonnes: ReadMasses) -> Values:
    """Read the values from the value's column, or as the best of the `--destination` columns."""
    columns = cells.roles.destinations
    names = list(columns.values() or filter(None, [cells.roles.value]))
    if not names:
        raise cells.no_column("value", "Name it with --value, or give --economics")
    stated = [cells.numbers(column, "value") for column in names]
    _refuse_mixed_money(cells, names)
    numbers, destinations, destination = stated[0], tuple[str, ...](), None
    if cells.roles.destinations:
        numbers, destinations, destination = _best(dict(zip(columns, stated, strict=True)))
        if WASTE not in columns:
            cells.remarks.doubt(
                "no_waste_destination",
                f"No destination is named {WASTE}, so all rock counts as ore. Name the dump so.",
            )
    tonnes = None
    if per := _mass_it_is_stated_for(cells, names):
        tonnes, amounts = _by_mass(cells, numbers, per, read_tonnes())
    elif cells.options.value_per == "parent":
        amounts = _shared_out(cells, names, numbers, read_tonnes)
        if cells.share is not None:
            amounts = to_amounts(cells.cut(amounts.floats()))
    else:
        if cells.options.value_per is None:
            _refuse_repeated(cells, names[0], numbers, read_tonnes)
        amounts, is_cut = to_amounts(cells.cut(numbers, names[0])), cells.share is not None
        if not destinations:
            return Values(amounts, is_worked_out=is_cut, is_only_cut=is_cut)
    return Values(amounts, True, tonnes, destinations, destination)


def values_by_destination(cells: Cells, read_tonnes: ReadMasses) -> dict[str, Floats]:
    """Return each row's value at each `--destination`, or minus infinity where it is barred."""
    names, found = list(cells.roles.destinations.values()), {}
    per = _mass_it_is_stated_for(cells, names)
    for destination, column in cells.roles.destinations.items():
        stated = cells.numbers(column, "value")
        value = np.where(stated > FORBIDDEN, stated, 0.0)
        if per:
            value = _by_mass(cells, value, per, read_tonnes())[1].floats()
        elif cells.options.value_per == "parent":
            value = cells.cut(_shared_out(cells, names, value, read_tonnes).floats())
        else:
            value = cells.cut(value)
        found[destination] = np.where(stated > FORBIDDEN, value, -np.inf)
    return found


def money_unit(cells: Cells, column: str) -> Unit | None:
    unit = parse_unit(firm_unit(cells.table, column).partition("/")[0])
    return unit if unit and unit.measure == Measure.MONEY else None


def _refuse_mixed_money(cells: Cells, columns: list[str]) -> None:
    units = [unit for column in columns if (unit := money_unit(cells, column))]
    if len({unit.size for unit in units}) > 1:
        raise InputError(f"{listed(columns)} are in different units of money. State them in one.")


def _best(by_destination: dict[str, Array]) -> tuple[Array, tuple[str, ...], Array]:
    """Return each row's best value, the destinations with waste first, and the best one's index.

    Waste wins a tie. If waste has no column, no block goes there.
    """
    names = (WASTE, *(name for name in by_destination if name != WASTE))
    usable = [name for name in names if name in by_destination]
    values = np.array([by_destination[name] for name in usable])
    return values.max(axis=0), names, values.argmax(axis=0) + len(names) - len(usable)


def _mass_it_is_stated_for(cells: Cells, columns: list[str]) -> Unit | None:
    """Return the mass that values are stated per, or None for a whole row or parent.

    --value-per wins over the header.
    """
    option, units = cells.options.value_per, set[Unit | None]()
    if option in ("row", "parent"):
        return None
    for column in columns:
        units.add(_rate_unit(cells, column) or (TONNE if option == "tonne" else None))
    if len(units) > 1:
        raise InputError(
            f"{listed(columns)} are not stated for one amount of rock. State each for a block,"
            " or each for a tonne, as in `mill ($/t)`."
        )
    return units.pop()


def _rate_unit(cells: Cells, column: str) -> Unit | None:
    """Return the mass of rock that a header states its value per. Refuse any other rate."""
    firm, stated = firm_unit(cells.table, column), cells.units.known(column, Measure.PRICE)
    source = cells.table.source_of(column)[-200:]
    text = firm or (source if _PER.search(source) else column[-200:])
    if stated and stated.measure == Measure.PRICE:
        per, is_rate = stated.per, True
    elif _SCENARIO.search(text):
        return None
    else:
        found = _PER.search(text)
        per = cells.units.parse(found[1]) if found else None
        is_amount = per is not None and per.measure in (Measure.MASS, Measure.VOLUME)
        is_unknown = bool(firm and found and not re.match("(?i)bl(oc)?k|cell", found[1]))
        is_rate = is_amount or is_unknown or stated == PERCENT
    if per and weighs_rock(per):
        return per
    if is_rate:
        raise InputError(
            f"{cells.table.name}: {quoted(column)} is stated as a rate that is neither a block's"
            " value nor one a tonne. If it is each row's, give --value-per row."
        )
    return None


def _by_mass(
    cells: Cells, rate: Array, per: Unit, tonnes: Masses | None
) -> tuple[Amounts, Amounts]:
    if tonnes is None:
        advice = "A value a tonne needs them: give --tonnes or --density, or else --value-per row"
        raise cells.no_column("tonnes", advice)
    cells.remarks.note(f"Values are stated per {per.name}, and are multiplied by each row's mass.")
    if tonnes.unit == SHORT_TON and per == TONNE:
        cells.remarks.doubt(
            "per_tonne_beside_short_tons",
            "Values are read per metric tonne, though masses are in short tons. If they are per"
            " short ton, write ($/st) after the column's name.",
        )
    return times_mass(cells, tonnes, rate * float(tonnes.unit.size / per.size))


def times_mass(cells: Cells, masses: Masses, rate: Floats) -> tuple[Amounts, Amounts]:
    """Return the masses, rounded to leave digits for the values, and `rate` times those masses."""
    amounts = masses.amounts
    if masses.unit == TONNE:
        amounts = shorten(amounts)
    elif not np.isin(amounts.units, (0, amounts.units.max())).all():  # one mass needs no rounding
        # A converted cost is no round number, and its error is the same on every block.
        amounts = shorten(amounts, max_digits=7)
    if (huge := ~(np.abs(rate) * amounts.floats() < MAX_MAGNITUDE)).any():
        fault = "the value is past the limit of 1e21. Check the units."
        raise cells.table.error(np.flatnonzero(huge), fault)
    return amounts, times(amounts, rate)


def _parts(cells: Cells, read_tonnes: ReadMasses) -> Floats | None:
    """Return the size of each row as a part of its parent, in any unit, or None if unknown."""
    if not cells.options.parcels:
        return cells.positions.row_volumes()
    if cells.roles.volume:
        return cells.numbers(cells.roles.volume)
    return tonnes.amounts.floats() if (tonnes := read_tonnes()) else None


def _shared_out(
    cells: Cells, columns: list[str], numbers: Array, read_tonnes: ReadMasses
) -> Amounts:
    """Divide each parent's value among its rows, so that they add up to it exactly."""
    parent = np.unique(cells.positions.placement.cell_of_row(), return_inverse=True)[1]
    parts = _parts(cells, read_tonnes)
    # Rows with no value are air. One that is mined out or excluded takes its share with it.
    stated = np.max([cells.table.numbers(column) for column in columns], axis=0) != 0
    parts = (1.0 if parts is None else np.maximum(parts, 1e-300)) * (stated | (numbers != 0))
    whole = np.bincount(parent, parts)[parent]
    shares = numbers * np.divide(parts, whole, out=np.zeros(len(parts)), where=whole > 0)
    totals = without_noise(np.bincount(parent, shares).astype(np.float64))
    both = to_amounts(np.append(without_noise(shares), totals))
    units, wanted = np.split(both.units, [len(shares)])
    np.subtract.at(wanted, parent, units)  # what rounding the shares has lost
    largest = np.lexsort((np.abs(shares), parent))[np.cumsum(np.bincount(parent)) - 1]
    units[largest] += wanted
    return Amounts(units, both.decimals, both.rounded)


def _refuse_repeated(cells: Cells, column: str, numbers: Array, read_tonnes: ReadMasses) -> None:
    """Stop if sub-blocks of unequal size repeat one value, which is then probably the parent's."""
    try:
        parts = _parts(cells, read_tonnes)
    except InputError:  # reported where the sizes are needed
        return
    if parts is None or parts.min() == parts.max():
        return
    placement = cells.positions.placement_for_show
    if placement is None or not placement.has_sub_blocks:
        return
    rows = np.flatnonzero(numbers)
    rows = rows[np.argsort(placement.cell_of_row()[rows], kind="stable")]
    first = np.flatnonzero(np.diff(placement.cell_of_row()[rows], prepend=-1))
    if len(first) == 0:
        return
    min_part, max_part, min_value, max_value = (
        reduce.reduceat(each[rows], first)
        for each in (parts, numbers)
        for reduce in (np.minimum, np.maximum)
    )
    unequal, repeats = max_part > 1.01 * min_part, min_value == max_value
    advice = "If it is each parent's, give --value-per parent. Else give --value-per tonne or row."
    showing, repeating = np.count_nonzero(unequal), np.count_nonzero(unequal & repeats)
    if 2 * repeating > showing:
        raise InputError(
            f"{cells.table.name}: sub-blocks of unequal size repeat one {quoted(column)}, in"
            f" {repeating:,} of {showing:,} parents. {advice}"
        )
    # Equal parts show it only beside whole parents, as when all waste has one cost.
    is_split = np.diff(first, append=len(rows)) > 1
    fills_parent = ~is_split & (max_part > 0.99 * parts.max()) & (not cells.options.parcels)
    like_parents = np.isin(max_value[is_split & repeats], max_value[fills_parent])
    if 2 * like_parents.sum() > max(is_split.sum(), 1):
        message = f"Most sub-blocks have a {quoted(column)} that whole parents have too. {advice}"
        cells.refuse_wrong_figure(message)
