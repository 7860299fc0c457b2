"""This module spells whatever Python gives for an option as it would be typed."""

import json
import numbers
import os
import re
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any, SupportsFloat

from pckp_cli.errors import InputError

# The spaces that end one limit's amount and begin another limit, as in `ore=5 kt mill feed=1`.
_BETWEEN_LIMITS = re.compile(r"(=\s*-?[\d.][^\s;]*(?: [kMGB]?(?:t|st|lb|oz)\b)?)\s+(?=[^=;]+=)")
_BETWEEN_SIMULATIONS = re.compile(r"(=[^=;]*[^\s=;])\s+(?=[^\s=;,]+\s*=)")  # in `CU=a,b AU=c,d`


def as_typed(given: object) -> str:
    """Spell a value as typed: `(10, 10, 5)` is `10,10,5`, and `{0: 40, 90: 50}` is `0:40,90:50`."""
    if isinstance(given, os.PathLike):
        return os.fsdecode(given)
    if isinstance(given, Mapping):
        return ",".join(f"{key}:{item}" for key, item in given.items())
    return ",".join(map(str, given)) if _is_several(given) else str(given)  # type: ignore[call-overload]


def _is_several(given: object) -> bool:
    is_one_number = getattr(given, "ndim", None) == 0  # a numpy array with no axes
    return isinstance(given, Iterable) and not (isinstance(given, str | bytes) or is_one_number)


def spell_limits(given: Any) -> list[str]:
    """Spell each limit as `COLUMN=AMOUNT`. Spaces or semicolons may part several in one text."""
    if isinstance(given, Mapping):
        return [f"{name}={as_typed(amount)}" for name, amount in flattened(given).items()]
    if _is_several(given):
        return list(map(str, given))
    return re.split(r"\s*;\s*", _BETWEEN_LIMITS.sub(r"\1;", str(given)))


def spell_cutoffs(given: object) -> str:
    return ";".join(spell_limits(given)) if isinstance(given, Mapping) else str(given)


def spell_sizes(given: object) -> str:
    """Spell a list with spaces, so that `[100, 200, 300]` is not read as one number."""
    return as_typed(given).replace(",", ", ") if _is_several(given) else str(given)


def spell_pushbacks(given: object) -> str:
    if not isinstance(given, str | int | os.PathLike):
        raise InputError(
            "pushbacks takes a column's name or a result folder's path. A result's write(path)"
            " makes such a folder."
        )
    return as_typed(given)


def spell_grades(given: Any) -> list[str]:
    """Spell each range as `COLUMN=LEAST..MOST`. Python may give a pair, with None for no end."""

    def spelt(ends: Any) -> str:
        if not _is_several(ends):
            return str(ends)
        return "..".join("" if end is None else str(end) for end in ends)

    if isinstance(given, Mapping):
        return [f"{name}={spelt(ends)}" for name, ends in flattened(given).items()]
    return spell_limits(given)


def spell_destinations(given: Any) -> list[str]:
    """Spell each destination as `NAME=COLUMN`. Semicolons may part several in one text."""
    if isinstance(given, Mapping):
        return [f"{name}={column}" for name, column in given.items()]
    return list(map(str, given)) if _is_several(given) else re.split(r"\s*;\s*", str(given))


def spell_simulations(given: Any) -> list[str]:
    """Spell each entry as `NAME=COLUMNS`. Semicolons or spaces may part several in one text."""
    if isinstance(given, Mapping):
        return [f"{name}={as_typed(columns)}" for name, columns in given.items()]
    texts = map(str, given) if _is_several(given) else [str(given)]
    parted = ";".join(_BETWEEN_SIMULATIONS.sub(r"\1;", text) for text in texts)
    return [each.strip() for each in parted.split(";") if each.strip()]


def spell_settings(given: Any) -> list[str]:
    """Spell each setting as `KEY=VALUE`. Semicolons may part several in one text."""
    if isinstance(given, Mapping):
        return [f"{key}={_as_toml(_plain(item))}" for key, item in flattened(given).items()]
    texts = map(str, given) if _is_several(given) else [str(given)]
    return [each for text in texts for each in re.split(r"\s*;\s*(?=[^=;']+=)", text.strip("; "))]


def flattened(table: Mapping[Any, Any]) -> dict[str, Any]:
    """Join nested keys with dots, so that `{"mill": {"CU": 1}}` becomes `{"mill.CU": 1}`.

    TOML reads `mill.CU = 1` as such a nested table. A lookup table, which has the key `by`, stays
    whole.
    """
    found: dict[str, Any] = {}
    for key, item in table.items():
        if isinstance(item, Mapping) and "by" not in item:
            found |= {f"{key}.{inner}": each for inner, each in flattened(item).items()}
        else:
            found[str(key)] = item
    return found


def _as_toml(item: object) -> str:
    if isinstance(item, Mapping):
        entries = (f"{_as_toml(key)} = {_as_toml(inner)}" for key, inner in item.items())
        return f"{{ {', '.join(entries)} }}"
    return json.dumps(item, ensure_ascii=False, default=str)


def spell_table(given: object) -> object:
    """Spell a path as text, and leave a table in memory as it is."""
    return as_typed(given) if isinstance(given, os.PathLike) else given


def as_recorded(spelt: object) -> object:
    """Return an option as a summary records it."""
    return spelt if isinstance(spelt, str | bool | list | dict | None) else "from memory"


def spell_slope(given: object) -> object:
    """Keep a dict of zones, which has the key `by`, and spell any other slope as text."""
    return _plain(given) if isinstance(given, Mapping) and "by" in given else as_typed(given)


def spell_economics(given: object) -> object:
    """Spell a path as text, or copy a dict with only the types that JSON has."""
    return _plain(given) if isinstance(given, Mapping) else as_typed(given)


def _plain(item: object) -> object:
    if isinstance(item, Mapping):
        return {str(key): _plain(inner) for key, inner in item.items()}
    if _is_several(item) and isinstance(item, Iterable):
        return list(map(_plain, item))
    if isinstance(item, bool | str) or not isinstance(item, SupportsFloat):
        return item
    if isinstance(item, numbers.Integral):
        return int(item)
    try:
        return float(str(item))  # by its shortest decimal, so that a float32 of 0.88 stays 0.88
    except ValueError:
        return float(item) if isinstance(item, Fraction) else item
