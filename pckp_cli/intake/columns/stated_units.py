"""This module reads the units that a table and the options state, and refuses unusable ones.

A unit in brackets, as in `Au (ppb)`, or in a row of units is *firm*: if it is unknown, the run
stops. One that ends a name, as in `au_ppb`, or is a word of a description, may be no unit at all,
and counts only if it is a known one of the right kind.
"""

import contextlib
import re
from collections.abc import Sequence
from functools import cached_property

from pckp_cli.errors import InputError, listed, quoted
from pckp_cli.formats.tables.table import Table
from pckp_cli.intake.columns.header import Header
from pckp_cli.intake.columns.roles import MASS_NAMES, Roles, key
from pckp_cli.intake.remarks import Remarks
from pckp_cli.options.solving import InputOptions
from pckp_cli.units import (
    EXAMPLES,
    SHORT_TON,
    TONNE,
    Measure,
    Unit,
    is_vague_ton,
    length_ratio,
    parse_unit,
    weighs_rock,
)

_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
# What else people put in brackets: how a number was found, its basis, metal or frame.
_QUALIFIER = re.compile(
    r"(?i)\b(dry|wet|total|in.?situ|bulk|calc(ulated)?|est(imated?)?|kriged|ok|sk|nn|idw?\d?|mik"
    r"|(un)?(cut|capped|dil|diluted)|local|world|grid|centroid|cent(re|er)|rl|[xyz]|a?m?asl|amsl"
    r"|ahd|(utm|mga|wgs|nad|epsg)[\w :]*|fa|aas|icp|xrf|assay|unitless|dimensionless|ira|osa"
    r"|inter.?ramp|overall|(au|ag|cu|zn|pb|ni|mo|fe|co|mn|sn|pt|pd|li2o|u3o8)(.?eq)?)\b"
)
_ONLY_UNITS = ("ppb", "ppm", "gpt", "pct", "%")  # which mean nothing else anywhere in a name
_SELDOM_UNITS = ("mg", "lt", "sh", "tn")  # `tonnes_mg` is rock of medium grade
_TONS_BY_NAME = ("tons", "ton", "tonnage", "tot_ton")


def firm_unit(table: Table, column: str) -> str:
    """Return the text of a column's firm unit, which is empty if it has none."""
    in_name = _in_brackets(column)
    in_row = _without_remarks(table.labels.get(column, {}).get("unit", ""))
    units = parse_unit(in_name), parse_unit(in_row)
    if all(units) and len({unit and (unit.measure, unit.size) for unit in units}) > 1:
        raise InputError(
            f"{table.name}: {quoted(column)} has the unit {quoted(in_row)} under it. Keep one."
        )
    # Where a row gives a known unit, the brackets may hold a remark.
    return in_row if units[1] and not units[0] else in_name or in_row


def _in_brackets(column: str) -> str:
    """Return the last known unit in a name's brackets, or else the text in its closing brackets."""
    texts = list(map(_without_remarks, _BRACKETS.findall(column[-200:])))
    closing = texts[-1] if texts and column.rstrip().endswith((")", "]")) else ""
    return next(filter(parse_unit, reversed(texts)), closing)


def _without_remarks(text: str) -> str:
    text = re.sub(r"^m ?[EN]$", "m", text.strip(" ()[]"))  # metres east, or north
    return text if parse_unit(text) else _QUALIFIER.sub("", text).strip(" ,;-_()[]")


def loose_unit(table: Table, column: str, measures: tuple[Measure, ...], ton: Unit) -> Unit | None:
    """Return a unit of these `measures` that a column's name or description suggests, if any."""
    name = _BRACKETS.sub("", column[-200:]).replace("%", " %").strip()
    first, *words = re.split(r"[\s_]+", name)
    while words and (words[-1].isdigit() or _QUALIFIER.fullmatch(words[-1])):
        words.pop()
    # `dens_lb_ft3` and `au_g_per_t` end in a ratio, and `mass_st` in one word.
    ratio = "/".join(word for word in words[-3:] if word != "per").split("/")[-2:]
    candidates = [
        each for each in ("/".join(ratio), *words[-1:]) if each.lower() not in _SELDOM_UNITS
    ]
    candidates += [word for word in words if word.lower() in _ONLY_UNITS]
    if Measure.MASS in measures and key(name) not in MASS_NAMES:  # `short_tons`, or `ktonnes`
        candidates.insert(0, "".join([first, *words][-2:]) if len(name) > 2 else "")
    candidates += re.split(r"[\s,;()\[\]]+", table.labels.get(column, {}).get("description", ""))
    for unit in (parse_unit(text, ton) for text in candidates):
        if unit and unit.measure in measures:
            return unit
    return None


def _agree(lengths: Sequence[Unit], others: Sequence[Unit]) -> bool:
    """Return whether two lists of units of length have one in common."""
    return any(length_ratio(one, other) == 1 for one in lengths for other in others)


class Units:
    """This class settles each column's unit, from the table, its header and the options."""

    def __init__(
        self, table: Table, roles: Roles, header: Header, options: InputOptions, remarks: Remarks
    ) -> None:
        self._table, self._roles, self._header = table, roles, header
        self._options, self._remarks = options, remarks

    def of(self, column: str, *measures: Measure, ton: Unit = TONNE, cure: str = "") -> Unit | None:
        """Return a column's stated unit, if any, and refuse a firm unit of another measure."""
        if not (text := firm_unit(self._table, column)):
            return loose_unit(self._table, column, measures, ton)
        if (unit := parse_unit(text, ton)) and unit.measure in measures:
            return unit
        found = f"which is a {unit.measure}" if unit else "which is no unit that pckp knows"
        raise InputError(
            f"{self._table.name}: {quoted(column)} is in {quoted(text)}, {found}. Convert"
            f" it to {EXAMPLES[measures[0]]}. If it is in one already, write that in the header"
            f"{f', or give {cure}' if cure else ''}."
        )

    def parse(self, text: str) -> Unit | None:
        return parse_unit(text, self.ton)

    def known(self, column: str, *measures: Measure) -> Unit | None:
        """Return a column's stated unit, if any, and accept a firm unit of any measure."""
        if text := firm_unit(self._table, column):
            return self.parse(text)
        return loose_unit(self._table, column, measures, self.ton)

    def length_of(self, column: str) -> Unit | None:
        if self._options.length_unit and not self.known(column, Measure.LENGTH):
            return None  # the option speaks for what is not understood
        return self.of(column, Measure.LENGTH, cure="--length-unit")

    @cached_property
    def length(self) -> Unit | None:
        """Return the model's unit of length, to which all others are converted, if any."""
        roles, option = self._roles, self._options.length_unit
        columns = [*([] if roles.are_indices else roles.position or []), *(roles.sizes or [])]
        stated, commented = list(filter(None, map(self.length_of, columns))), self._header.lengths
        if option and (stated or commented) and not _agree([option], [*stated, *commented]):
            raise self._contradicted(
                "--length-unit", option, "its lengths are", (*stated, *commented)[0]
            )
        if not (option or stated) and len(commented) > 1:
            raise InputError(
                f"The header of {self._table.name} names the lengths"
                f" {listed([unit.name for unit in commented])}. Choose with --length-unit."
            )
        if stated and commented and not _agree(stated, commented):
            self._remarks.warn(
                "header_disagrees",
                f"A comment states lengths in {commented[0].name}, and the columns in"
                f" {stated[0].name}, which is used. Check it.",
            )
        return option or next(iter((*stated, *commented)), None)

    def mass_of(self, column: str) -> Unit:
        """Return the unit of a column that holds the rock's mass."""
        option, text = self._options.mass_unit, firm_unit(self._table, column)
        is_vague = self._is_in_plain_tons(column)
        if option and (is_vague or not self.known(column, Measure.MASS)):
            return option
        unit = self.of(column, Measure.MASS, ton=self.ton, cure="--mass-unit")
        if option and unit and unit != option:
            raise self._contradicted("--mass-unit", option, f"{quoted(column)} is", unit)
        if is_vague or not unit:
            named_tons = is_vague or key(_BRACKETS.sub("", column)) in _TONS_BY_NAME
            is_short = self._header.has_short_tons and "tonne" not in key(column)
            unit = self.ton if named_tons or is_short else TONNE
            if text or is_short or (self._us_units and "tonne" not in key(column)):
                self._remarks.note(
                    f"{quoted(column)} is read as {unit.words}. If it is not, give --mass-unit."
                )
        elif not text:
            self.note_name(column, unit)
        return unit

    def _is_in_plain_tons(self, column: str) -> bool:
        """Return whether a column is in tons, and does not say which kind."""
        text = firm_unit(self._table, column)
        readings = {
            loose_unit(self._table, column, (Measure.MASS,), ton) for ton in (TONNE, SHORT_TON)
        }
        return is_vague_ton(text or column) or (not text and len(readings) > 1)

    def leaves_mass_open(self, column: str) -> bool:
        """Return whether neither an option nor the header settles a mass column's unit."""
        if self._options.mass_unit or self._header.has_short_tons or "tonne" in key(column):
            return False
        return self._is_in_plain_tons(column) or not self.known(column, Measure.MASS)

    def note_name(self, column: str, unit: Unit) -> None:
        """Say that a mass unit was taken from a name, where it may have meant something else."""
        if unit != TONNE:
            self._remarks.note(
                f"{quoted(column)} is read as {unit.words or unit.name}, by its name."
            )

    @property
    def ton(self) -> Unit:
        """Return the unit that a plain `ton` means in this table."""
        if self._options.mass_unit in (TONNE, SHORT_TON):
            return self._options.mass_unit or TONNE
        if self._header.has_short_tons:
            return SHORT_TON
        is_imperial = not self._lengths[0].is_metric if self._lengths else self._us_units
        return SHORT_TON if is_imperial else TONNE

    @cached_property
    def _lengths(self) -> list[Unit]:
        """List the stated units of length, most trusted first. Unlike `length`, refuse nothing."""
        found = [self._options.length_unit]
        with contextlib.suppress(InputError):
            for column in self._roles.position or ():
                found.append(parse_unit(firm_unit(self._table, column)))
                found.append(loose_unit(self._table, column, (Measure.LENGTH,), TONNE))
        found += self._header.lengths
        return [unit for unit in found if unit and unit.measure == Measure.LENGTH]

    @cached_property
    def _us_units(self) -> bool:
        """Return whether the table has feet, short tons or cubic feet in any unit."""
        units: list[Unit | None] = [*self._lengths]
        for column in self._table.columns:
            label = self._table.labels.get(column, {}).get("unit", "")
            units.append(parse_unit(_in_brackets(column) or _without_remarks(label)))
        # Metal is weighed and priced in ounces and pounds everywhere.
        rock = [unit.per if unit.measure == Measure.PRICE else unit for unit in units if unit]
        return any(
            unit and not unit.is_metric and (unit.measure != Measure.MASS or weighs_rock(unit))
            for unit in rock
        )

    def _contradicted(self, flag: str, option: Unit, subject: str, stated: Unit) -> InputError:
        return InputError(
            f"{flag} is {option.name}, but {self._table.name} says that {subject} in"
            f" {listed([stated.name])}. Drop the option, or mend the header."
        )
