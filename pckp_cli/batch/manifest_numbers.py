"""Read a manifest's numbers as those of any table are read, and apply the units that it states.

A column of options mixes numbers with lists, formulas and names. So the numbers are picked out
first, and only they show `NumberStyle` how the file writes a number: the list `0,0` is no evidence
of a decimal comma. Each is then spelt as the command line takes it.
"""

import re
from collections.abc import Mapping
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from pckp_cli.batch.manifest_rows import cell_texts
from pckp_cli.errors import InputError, quoted
from pckp_cli.formats.tables import number_spelling
from pckp_cli.formats.tables.arrow import from_objects, from_texts, is_text, matches
from pckp_cli.formats.tables.cell_errors import CELL_ERROR
from pckp_cli.formats.tables.number_style import NumberStyle
from pckp_cli.formats.tables.table import Table
from pckp_cli.intake.columns.stated_units import firm_unit
from pckp_cli.model.economics.block_value import Economics
from pckp_cli.options.record import Number
from pckp_cli.options.solving import JobDefaults, Whole
from pckp_cli.options.values import parse_sizes
from pckp_cli.units import PERCENT, SHORT_TON, TONNE, Measure, is_vague_ton, parse_unit

_SETTING = re.compile(
    r"(products|processes|stockpiles|resources|finance)\..+|(mining_cost|dilution|ore_loss)(\..+)?"
)
_SHARE = re.compile(
    r"(dilution|ore_loss|products\..+\.royalty|processes\..+\.recovery|finance\.tax_rate)(\..+)?"
)
_MONEY = re.compile(
    r"(mining_cost|.+\.(price|selling_cost|cost|rehandle_cost)|finance\.\w*(capital|_cost))(\..+)?"
)
_PILE_CAPACITY = re.compile(r"stockpiles\..+\.capacity")
_WITH_SUFFIX = re.compile(r"(.*?\d(?:\s?[$€£])?)(\s?(?![eEdD][-+]?\d)/?[%°A-Za-z][\w/³]*)")
_SPREADSHEET_ERROR = f"^(##+|{CELL_ERROR})$"
_WEIGHTS = ("capacity", "size")
_WHOLE = {name for name, row in JobDefaults.signature.parameters.items() if row.annotation == Whole}
# The options that take a unit after their number, with what that unit may measure.
_MEASURES = {
    **dict.fromkeys((*_WEIGHTS, "tonnes"), (Measure.MASS,)),
    **dict.fromkeys(("density", "waste_density"), (Measure.DENSITY, Measure.TONNAGE_FACTOR)),
    "min_width": (Measure.LENGTH,),
}
_SECONDS = {"s": 1, "sec": 1, "second": 1, "min": 60, "minute": 60, "h": 3600, "hour": 3600}


class Cell(NamedTuple):
    text: str  # as the command line takes it
    price_unit: str = ""  # of a price or a cost, such as $/lb, for `check_price_unit`


def is_a_setting(name: str) -> bool:
    """Whether a column is a key of the economics."""
    return _SETTING.fullmatch(name) is not None


def read_cells(
    table: Table, labels: Mapping[str, str], row_of_units: Mapping[str, str], decimal: str | None
) -> dict[str, list[Cell]]:
    """Return each option's cells. `decimal` settles only what the manifest leaves in doubt."""
    split = {name: _split(table, name, label) for name, label in labels.items()}
    numbers = {
        labels[name]: from_objects(number or None for number, _ in cells)
        for name, cells in split.items()
    }
    found: dict[str, list[Cell]] = {}
    for name, label in labels.items():
        unit = _stated_unit(table, label, row_of_units.get(name, ""))
        plain = [number for number, _ in split[name]]
        if any(plain) and is_text(table.columns[label]):
            style = NumberStyle(numbers, table.separator, None, table.refuse)
            try:
                style.numbers(label)
            except InputError:
                if not (mark := decimal or _evident_mark(table, name, split[name], unit)):
                    raise
                style = NumberStyle(numbers, table.separator, mark, table.refuse)
                style.numbers(label)
            plain = style.plainly(label).to_pylist() if style.was_respelt(label) else plain
        found[name] = []
        for row, (number, (_, rest)) in enumerate(zip(plain, split[name], strict=True)):
            try:
                _refuse_shown_percentage(table, name, number or "", rest, unit)
                found[name].append(_with_unit(name, number or "", rest, unit))
            except InputError as error:
                raise table.refusal(label, np.arange(table.rows) == row, str(error)) from None
    return found


def _split(table: Table, name: str, label: str) -> list[tuple[str, str]]:
    """Split each cell into its one number and its unit. Any other cell has an empty number."""
    cells = cell_texts(table, label)
    takes_a_number = isinstance(JobDefaults.rows.get(name), Number) or is_a_setting(name)
    if not (takes_a_number or name in (*_WHOLE, "block_size")):
        return [("", cell) for cell in cells]
    # A failed look-up must not pass for an empty cell, a column's name or a formula.
    column = from_texts(cells)
    is_missing = matches(column, number_spelling.MISSING) | matches(column, _SPREADSHEET_ERROR)
    if not name.endswith(".grade"):  # a grade may name the column of sodium, Na
        fault = "is no number. Mend it, or empty the cell to take the default."
        table.refuse(label, is_missing & ~matches(column, "^$"), fault)
    found = map(_WITH_SUFFIX.fullmatch, cells)
    parts = [(m[1], m[2]) if m else (cell, "") for cell, m in zip(cells, found, strict=True)]
    misfits = number_spelling.misfits(
        number_spelling.trimmed(from_texts(number for number, _ in parts))
    )
    is_number = ~(misfits["."] & misfits[","])
    is_number &= np.array([re.search(r"\d", number) is not None for number, _ in parts], bool)
    if name == "block_size":
        is_number &= np.array([cell.count(",") < 2 for cell in cells], bool)
    if name == "size":
        is_list = np.array([_is_a_list_of_sizes(cell) for cell in cells], bool)
        forms = r"\d+,[1-9]\d\d" + r"|\d+,\d\d?" * (table.separator in (";", "\t"))
        unclear = np.array([re.fullmatch(forms, cell) is not None for cell in cells], bool)
        advice = "Write a number with no comma, or a list with a space after each comma."
        table.refuse(label, unclear, f"could be one size or two. {advice}")
        is_number &= ~is_list
    return [
        part if is_one else ("", cell)
        for part, is_one, cell in zip(parts, is_number, cells, strict=True)
    ]


def _is_a_list_of_sizes(cell: str) -> bool:
    try:
        return len(parse_sizes(cell, "--size").sizes) > 1
    except InputError:
        return False


def _evident_mark(table: Table, name: str, cells: list[tuple[str, str]], unit: str) -> str | None:
    """Return the decimal mark if the column's meaning settles it.

    In a file with commas between cells, `"150,000"` tonnes has thousands, since nobody weighs a pit
    to the kilogram.
    """
    units = {suffix.strip() or unit or "t" for number, suffix in cells if "," in number}
    is_in_tons = all(parse_unit(text) in (TONNE, SHORT_TON) for text in units)
    return "." if name in _WEIGHTS and table.separator == "," and is_in_tons else None


def _stated_unit(table: Table, label: str, in_row: str) -> str:
    """Return the unit that a column has in its header or under it."""
    in_header = firm_unit(table, label)
    if in_header and in_row and not _are_alike(in_header, in_row):
        raise InputError(
            f"{table.name}: {quoted(label)} has the unit {quoted(in_row)} under it. Keep one."
        )
    return in_header or in_row


def _are_alike(one: str, other: str) -> bool:
    return (parse_unit(one) or one) == (parse_unit(other) or other)


def _refuse_shown_percentage(table: Table, name: str, number: str, rest: str, unit: str) -> None:
    """Refuse a number that may be a percentage: a workbook holds 0.4 for a cell that shows 40%."""
    may_be_a_share = parse_unit(unit) == PERCENT if unit else name == "capacity"
    is_a_share = not rest and re.fullmatch(r"0\.\d+|1", number)
    if table.format == "workbook" and may_be_a_share and is_a_share:
        raise InputError("may be a cell that shows a percentage. Enter it as text, like '40%.")


def _with_unit(name: str, number: str, rest: str, stated: str) -> Cell:
    """Spell a cell whose column is in the unit `stated`. `rest` is what follows its number."""
    if not (number or rest):
        return Cell("")
    suffix = rest.strip() if number else ""
    is_money = is_a_setting(name) and _MONEY.fullmatch(name) and not _SHARE.fullmatch(name)
    if is_money and suffix.startswith("/") and parse_unit(f"${suffix}"):
        suffix = f"${suffix}"
    if stated and suffix and not _are_alike(stated, suffix):
        raise InputError(f"is in a column of {quoted(stated)}. Give the unit in one place.")
    text = stated or suffix
    unit = None if is_vague_ton(text) else parse_unit(text)
    if unit and is_money and unit.measure == Measure.PRICE and not name.startswith("finance."):
        return Cell(number or rest, text)
    if unit and is_money and unit.measure == Measure.MONEY and unit.size == 1:
        return Cell(number or rest)
    if unit and unit.measure == Measure.ANGLE and name in ("slope", "rotation"):
        return Cell(number + rest * (name == "slope") if number else rest)
    if number and unit and _SHARE.fullmatch(name) and unit.name in ("%", "fraction"):
        return Cell(_scaled(number, Decimal("0.01") if unit == PERCENT else 1))
    if number and name == "time_limit" and (seconds := _in_seconds(text)):
        return Cell(_scaled(number, seconds))
    if not stated:
        number = re.sub(r"\.00+$", "", number) if name in _WHOLE else number
        return Cell(number + re.sub(r"^\s", " ", rest))
    measures = (Measure.MASS,) if _PILE_CAPACITY.fullmatch(name) else _MEASURES.get(name, ())
    is_a_share = unit == PERCENT and name in (*_WEIGHTS, "discount_rate")
    if number and unit and (is_a_share or unit.measure in measures):
        return Cell(number + unit.name)
    raise InputError(
        f"cannot be read in {quoted(stated)}. Take that unit off the column, and write the cell as"
        " the command line takes it."
    )


def _in_seconds(unit: str) -> int | None:
    return _SECONDS.get(unit.lower()) or _SECONDS.get(unit.lower().removesuffix("s"))


def _scaled(number: str, factor: Decimal | int) -> str:
    return str(float(Decimal(number) * factor))


def check_price_unit(key: str, stated: str, economics: Economics | None) -> None:
    """Refuse a price or a cost that is stated for another mass than the economics have it for."""
    basis = economics.mass_unit if economics else None
    for name, product in economics.products.items() if economics else ():
        if key.startswith(f"products.{name}."):
            basis = product.price.unit
    if basis is None:
        raise InputError(
            f"{key} is in {quoted(stated)}, and the job's economics do not say what mass it is for."
            " State that in an economics file, or take the unit off the column."
        )
    unit = parse_unit(stated, SHORT_TON if basis == SHORT_TON else TONNE)
    if not unit or unit.size * basis.size != 1:
        raise InputError(
            f"{key} is in {quoted(stated)}, and the economics have it per {basis.name}. Convert it."
        )
