"""Turn the bytes of a text file into UTF-8 with line feeds."""

import codecs
import math
import re
from typing import NamedTuple

from pckp_cli.errors import InputError

# Only these encodings put zero bytes in a text.
_WIDE = ["utf_16", "utf_16_le", "utf_16_be", "utf_32", "utf_32_le", "utf_32_be"]
_WESTERN = "cp1252"
_STRETCH = 1 << 14  # bytes, and a whole number of UTF-32 characters


class Decoded(NamedTuple):
    text: bytes
    encoding: str  # the one that the file had
    notes: tuple[str, ...] = ()


def encoding_of(data: bytes, given: str | None) -> str | None:
    """Return Python's name for the encoding of `data`, or None if no candidate fits.

    One `given` encoding serves all of a run's files, so Unicode stays a candidate beside it.
    The candidates are few and there is no threshold, because a table of numbers has too few words
    to tell code pages apart, and looks like noise to a detector that expects prose.
    """
    from charset_normalizer import from_bytes  # a run on Parquet files does not need it

    candidates = _WIDE if 0 in data[:_STRETCH] else ["ascii", "utf_8", given or _WESTERN]
    fits = from_bytes(_abridged(data), cp_isolation=candidates, threshold=math.inf)
    # cp1252 comes last, because nearly any bytes are valid in it.
    best = min(fits, key=lambda fit: fit.encoding == _WESTERN, default=None)
    return codecs.lookup(best.encoding).name if best else None


def _abridged(data: bytes) -> bytes:
    """Leave out the long runs of ASCII inside a file, which say nothing new of its encoding.

    The library decodes all that it is given, which would copy a large model whole. The stretch
    after one that is not ASCII stays, because a character may straddle the two.
    """
    kept, follows_other = [], True
    for start in range(0, len(data), _STRETCH):
        stretch = data[start : start + _STRETCH]
        is_other = not stretch.isascii()
        if is_other or follows_other or start + _STRETCH >= len(data):
            kept.append(stretch)
        follows_other = is_other
    return b"".join(kept)


def to_utf8(name: str, data: bytes, encoding: str | None, given: str | None) -> Decoded:
    """Convert `data` from the `encoding` that `encoding_of` found, or refuse it as no text."""
    text = b"" if encoding is None else converted(data, encoding).removesuffix(b"\x1a")
    controls = re.findall(rb"[\x01-\x08\x0e-\x1f]", text[:4096])
    if encoding is None or b"\0" in text or len(controls) > 40:
        raise InputError(
            f"{name} is binary or damaged, or is not {given or 'UTF-8'} text. Save it as UTF-8, or"
            " name its encoding with --encoding, such as cp1251, gbk or utf-16-le."
        )
    notes = []
    if given and encoding not in (given, "ascii"):
        notes.append(f"{name} was read as {encoding} text, which fits it better than {given}.")
    if not given and encoding == _WESTERN:
        notes.append(
            f"{name} was read as {_WESTERN} text. If its names look garbled, give its encoding, as"
            " in --encoding cp1251."
        )
    return Decoded(text, "utf-8" if encoding == "ascii" else encoding, tuple(notes))


def converted(data: bytes, encoding: str) -> bytes:
    """Convert bytes to UTF-8 with line feeds, without checking that they are text."""
    if encoding not in ("ascii", "utf-8"):
        data = data.decode(encoding, "replace").encode(errors="replace")
    data = data.removeprefix(codecs.BOM_UTF8)
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data
