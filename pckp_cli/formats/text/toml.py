"""This module reads TOML files, for economics, slopes and studies."""

from collections.abc import Callable
from typing import Any

from pckp_cli.errors import InputError
from pckp_cli.formats.files.source import Source

Document = dict[str, Any]
_MAX_BYTES = 1 << 22
_HINTS = {  # by what tomllib says
    **dict.fromkeys(("Unescaped", "hex value"), "Put a Windows path in single quotes."),
    **dict.fromkeys(
        ("Expected newline", "Invalid value"),
        "Write decimals with a point, and put text and formulas in quotes.",
    ),
}


def read_document(
    given: Document | str, opened: Callable[[str], Source], dict_name: str, file_name: str
) -> tuple[Document, str]:
    """Return a dict unchanged, or the file at a path, with the name that messages give it."""
    if isinstance(given, dict):
        return given, dict_name
    source = opened(given)
    name = f"{file_name} {source.name}"
    return read_toml(source, name), name


def read_toml(source: Source, name: str) -> Document:
    """Parse a TOML file. `name` is what a message calls the file."""
    if len(source.data) > _MAX_BYTES:
        raise InputError(f"{name} is past the limit of {_MAX_BYTES >> 20} MB. Check the path.")
    try:
        return _parsed(source.text().decode())
    except (ValueError, RecursionError) as error:
        hints = (f". {hint}" for words, hint in _HINTS.items() if words in str(error))
        raise InputError(f"{name}: {error}{next(hints, '')}") from None


def _parsed(text: str) -> dict[str, Any]:
    import tomllib

    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:  # text that is pasted from a document has no-break spaces
        return tomllib.loads(text.replace("\xa0", " "))
