"""This module reads the economics from a file or a dict, and applies `--set`."""

import copy
from collections.abc import Callable

from pckp_cli.errors import InputError, blamed_on, listed, quoted, suggestion
from pckp_cli.formats.files.source import Source
from pckp_cli.formats.text.toml import Document, read_document
from pckp_cli.model.economics.block_value import parse_economics
from pckp_cli.options.solving import InputOptions
from pckp_cli.options.values import Setting


def read_economics(options: InputOptions, opened: Callable[[str], Source]) -> Document | None:
    """Return the checked economics document, if one is given. `opened` opens a path."""
    if (given := options.economics) is None or given == "":
        return None
    document, name = read_document(given, opened, "The economics", "The economics file")
    if options.set:
        document, name = copy.deepcopy(document), f"{name}, with --set"
    with blamed_on(name):
        for place, setting in enumerate(options.set):
            # Skip a setting that a later one replaces, so that applying them all twice is safe.
            later = (each.keys for each in options.set[place + 1 :])
            if not any(setting.keys[: len(keys)] == keys for keys in later):
                _apply(setting, document)
        parse_economics(document)
    return document


def _apply(setting: Setting, document: Document) -> None:
    """Change one key of the document. Only the last part of the key may be new.

    The tables of `finance` have no required key, so they are made if the document lacks them.
    """
    *outer, last = setting.keys
    table = document
    for depth, key in enumerate(outer):
        if outer[: depth + 1] in (["finance"], ["finance", "capital"]):
            table.setdefault(key, {})
        if not isinstance(table.get(key), dict):
            tables = [name for name, item in table.items() if isinstance(item, dict)]
            hint = suggestion(key, tables) or (f"The tables: {listed(tables)}." if tables else "")
            path = ".".join(outer[: depth + 1])
            raise InputError(f"there is no table {quoted(path)} to change. {hint}".strip())
        table = table[key]
    if "by" in table and last not in table:  # in which `ox` means `OX`
        last = next((key for key in table if key.casefold() == last.casefold()), last)
    table[last] = setting.value
