"""The units that a table and the options state. Each is used rightly or refused.

A unit in brackets, as in `Au (ppb)`, or in a row of units is *firm*: if it is unknown, the run
stops. One that ends a name, as in `au_ppb`, or is a word of a description, may be no unit at all,
and counts only if it is a known one of the right kind.
"""

import re
from functools import cached_property

from pckp_cli.errors import InputError, listed, quoted
from pckp_cli.formats.table import Table
from pckp_cli.intake.header import Header
from pckp_cli.intake.remarks import Remarks
from pckp_cli.intake.roles import Roles, key
from pckp_cli.options import InputOptions
from pckp_cli.units import EXAMPLES, SHORT_TON, TONNE, Measure, Unit, is_vague_ton, parse_unit

_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]\s*$")
# What else people put in brackets: how a number was estimated, its basis, or its frame.
_QUALIFIER = re.compile(
    r"(?i)\b(dry|wet|total|in.?situ|bulk|calc(ulated)?|est(imated?)?|kriged|ok|sk|nn|idw?\d?|mik"
    r"|(un)?(cut|capped|dil|diluted)|local|world|grid|centroid|cent(re|er)|rl|[xyz]|a?m?asl|amsl"
    r"|ahd|(utm|mga|wgs|nad|epsg)[\w :]*)\b"
)
_TONS_BY_NAME = ("tons", "ton", "tonnage", "tot_ton")


def firm_unit(table: Table, column: str) -> str:
    """The text of a column's firm unit, which is empty if it has none."""
    bracketed = _BRACKETS.search(column[-200:])
    texts = [bracketed[1] if bracketed else "", table.labels.get(column, {}).get("unit", "")]
    in_name, in_row = (_QUALIFIER.sub("", text).strip(" ,;-_()[]") for text in texts)
    units = parse_unit(in_name), parse_unit(in_row)
    if all(units) and len({unit and (unit.measure, unit.size) for unit in units}) > 1:
        raise InputError(
            f"{table.name}: {quoted(column)} has the unit {quoted(in_row)} under it. Keep one."
        )
    # Where a row gives a known unit, the brackets may hold a remark.
    return in_row if units[1] and not units[0] else in_name or in_row


def loose_unit(table: Table, column: str, measures: tuple[Measure, ...], ton: Unit) -> Unit | None:
    words = re.split(r"[\s_]+", _BRACKETS.sub("", column[-200:]).replace("%", " %").strip())[1:]
    # `dens_lb_ft3` and `au_g_per_t` end in a ratio, and `mass_st` in one word.
    ratio = "/".join(word for word in words[-3:] if word != "per").split("/")[-2:]
    candidates = ["/".join(ratio), *words[-1:]]
    candidates += re.split(r"[\s,;()\[\]]+", table.labels.get(column, {}).get("description", ""))
    for unit in (parse_unit(text, ton) for text in candidates):
        if unit and unit.measure in measures:
            return unit
    return None


class Units:
    def __init__(
        self, table: Table, roles: Roles, header: Header, options: InputOptions, remarks: Remarks
    ) -> None:
        self._table, self._roles, self._header = table, roles, header
        self._options, self._remarks = options, remarks

    def of(self, column: str, *measures: Measure, ton: Unit = TONNE, cure: str = "") -> Unit | None:
        """What a column is in, if the table says. Refuses a firm unit of any other kind."""
        if not (text := firm_unit(self._table, column)):
            return loose_unit(self._table, column, measures, ton)
        if (unit := parse_unit(text, ton)) and unit.measure in measures:
            return unit
        found = f"which is a {unit.measure}" if unit else "which is no unit that pckp knows"
        raise InputError(
            f"{self._table.name}: {quoted(column)} is in {quoted(text)}, {found}. Write"
            f" {EXAMPLES[measures[0]]} in its place{f', or give {cure}' if cure else ''}."
        )

    def parse(self, text: str) -> Unit | None:
        return parse_unit(text, self.ton)

    def known(self, column: str, *measures: Measure) -> Unit | None:
        """For a column that may be in anything."""
        if text := firm_unit(self._table, column):
            return self.parse(text)
        return loose_unit(self._table, column, measures, self.ton)

    def length_of(self, column: str) -> Unit | None:
        if self._options.length_unit and not self.known(column, Measure.LENGTH):
            return None  # the option speaks for what is not understood
        return self.of(column, Measure.LENGTH, cure="--length-unit")

    @cached_property
    def length(self) -> Unit | None:
        """The model's, into which positions and sizes are converted. None if nothing says."""
        roles, option = self._roles, self._options.length_unit
        columns = [*([] if roles.are_indices else roles.position or []), *(roles.sizes or [])]
        stated = [unit for unit in (*map(self.length_of, columns), self._header.length) if unit]
        if option and stated and option not in stated:
            raise self._contradicted("--length-unit", option, "its lengths are", stated[0])
        return option or next(iter(stated), None)

    def mass_of(self, column: str) -> Unit:
        """Of a column that holds the rock's mass."""
        option, text = self._options.mass_unit, firm_unit(self._table, column)
        is_vague = is_vague_ton(text or re.split(r"[\s_]", column)[-1])
        if option and (is_vague or not self.known(column, Measure.MASS)):
            return option
        unit = self.of(column, Measure.MASS, ton=self.ton, cure="--mass-unit")
        if option and unit and unit != option:
            raise self._contradicted("--mass-unit", option, f"{quoted(column)} is", unit)
        if is_vague or not unit:
            named_tons = is_vague or key(_BRACKETS.sub("", column)) in _TONS_BY_NAME
            unit = self.ton if named_tons else TONNE
            if text or (self._is_imperial and "tonne" not in key(column)):
                self._remarks.note(
                    f"{quoted(column)} is read as {unit.words}. If it is not, give --mass-unit."
                )
        return unit

    @property
    def ton(self) -> Unit:
        """What a plain `ton` is in this table."""
        if self._options.mass_unit in (TONNE, SHORT_TON):
            return self._options.mass_unit or TONNE
        return SHORT_TON if self._is_imperial else TONNE

    @cached_property
    def _is_imperial(self) -> bool:
        """Whether it has lengths in feet, or anything by the short ton or the cubic foot."""
        units = [self._options.length_unit, self._header.length]
        for column in self._table.columns:
            bracketed = _BRACKETS.search(column[-200:])
            label = self._table.labels.get(column, {}).get("unit", "").strip("()[]")
            units.append(parse_unit(bracketed[1] if bracketed else label))
        return any(unit and not unit.is_metric and unit.measure != Measure.MASS for unit in units)

    def _contradicted(self, flag: str, option: Unit, subject: str, stated: Unit) -> InputError:
        return InputError(
            f"{flag} is {option.name}, but {self._table.name} says that {subject} in"
            f" {listed([stated.name])}. Drop the option, or mend the header."
        )
