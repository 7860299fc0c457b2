"""Check the keys of one table of an economics file."""

from collections.abc import Mapping
from typing import Any

from pckp_cli.errors import InputError, listed, quoted, suggestion

_OF_THE_TOP = ("mining_cost", "mass_unit", "dilution", "ore_loss")


def checked_table(
    entry: object, key: str, required: tuple[str, ...], optional: tuple[str, ...] = ()
) -> Mapping[str, Any]:
    """Return `entry`, and stop unless it is a table with all required keys and no unknown ones."""
    known, place = required + optional, f" in {key}" if key else ""
    if not isinstance(entry, Mapping):
        raise InputError(f"{key} must be a table with the keys {listed(known)}.")
    for name in entry:
        if name not in known:
            hint = suggestion(name, known) or f"The keys: {listed(known)}."
            if name == "by" and key.endswith(".recovery"):
                hint = f'Each product has its own table, as in {known[0]} = {{ by = "ROCK", ... }}.'
            elif name in _OF_THE_TOP:
                hint = "It goes at the top of the file, ahead of any [table]."
            raise InputError(f"Unknown key {quoted(name)}{place}. {hint}")
    if missing := [name for name in required if name not in entry]:
        raise InputError(f"The key {listed(missing)} is missing{place}. Add it.")
    return entry
