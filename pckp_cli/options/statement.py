"""This module parses `--statement`, which names the classes of a statement of reserves."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from pckp_cli.errors import InputError, quoted
from pckp_cli.options.spelling import as_typed

# The rows that every statement has, after those that the option names.
STOCK, TOTAL, OTHERS = "Stock", "Total", "Other classes"
_EXAMPLE = "CLASS=1:Proven,2:Probable"


class Classes(NamedTuple):
    column: str
    names: dict[str, str]  # by code, in the order given. Several codes may share a name.


def spell_statement(given: object) -> object:
    """Keep a dict, whose codes and names may hold any mark, and spell anything else as text."""
    return given if isinstance(given, Mapping) else as_typed(given)


def parse_statement(given: str | Mapping[str, Any], flag: str) -> Classes:
    """Parse `CLASS=1:Proven,2:Probable`, or `{"CLASS": {1: "Proven", 2: "Probable"}}`."""
    column, pairs = _of_text(given, flag) if isinstance(given, str) else _of_dict(given, flag)
    names: dict[str, str] = {}
    for code, name in ((code.strip(), name.strip()) for code, name in pairs):
        if not (code and name):
            raise InputError(f"{flag} has an empty code or name. Give both, as in {_EXAMPLE}.")
        if code in names:
            raise InputError(f"{flag} gives the code {quoted(code)} twice. Keep one.")
        if name.casefold() in map(str.casefold, (STOCK, TOTAL, OTHERS)):
            raise InputError(
                f"{flag} names a class {quoted(name)}, and every statement has a row of that name."
                " Choose another."
            )
        names[code] = name
    return Classes(column.strip(), names)


def _of_text(text: str, flag: str) -> tuple[str, list[tuple[str, str]]]:
    entry = "[^:,]*:[^:,]*"
    if not (found := re.fullmatch(rf"(.+?)=(?![^:]*=)({entry}(?:,{entry})*)", text)):
        raise InputError(
            f"{flag} {quoted(text)} must be a column and then a name for each code, like"
            f" {_EXAMPLE}. Codes that share a name each repeat it, as in 1:Proven,2:Proven."
        )
    return found[1], re.findall("([^:,]*):([^:,]*)", found[2])


def _of_dict(table: Mapping[str, Any], flag: str) -> tuple[str, list[tuple[str, str]]]:
    column, names = next(iter(table.items())) if len(table) == 1 else ("", None)
    if not (
        isinstance(names, Mapping)
        and names
        and all(isinstance(name, str) for name in names.values())
    ):
        raise InputError(
            f"{flag} as a table must have one column, and in it a name for each code, like"
            ' {"CLASS": {1: "Proven", 2: "Probable"}}.'
        )
    return str(column), [(str(code), name) for code, name in names.items()]
