"""Text in any encoding, as UTF-8 with line feeds."""

import codecs
import re
from typing import NamedTuple

from pckp_cli.errors import InputError, quoted

_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SAMPLE = 1 << 20
# What another encoding looks like when it is read as cp1252.
_GARBLED = re.compile(
    r"[^\x00-\x7f\xa0–—…]{3}"  # `Ïëîòíîñòü`: no Western word has three such letters in a row
    r"|[A-Za-z][¡-©«¬®¯±-³¶¸¹»-¿][a-zà-ÿ]"  # `z³o¿e`: a sign within a word
    r"|[\x80-\x9f‚ƒ†‡ˆ˜¤¦¨¯¸]|Ã[\xa0-\xbf]|œæ"  # `densit‚`, `densitÃ©`, `wartoœæ`
)


class Decoded(NamedTuple):
    text: bytes
    encoding: str  # the one that it had
    notes: tuple[str, ...]


def to_utf8(name: str, data: bytes, given: str | None = None) -> Decoded:
    """One `given` encoding serves all of a run's files, so it yields to one that a file shows."""
    encoding = _encoding(data, given)
    is_ascii = encoding == "utf-8" and data.isascii()
    try:
        text = data if is_ascii else data.decode(encoding).encode()
    except UnicodeError as error:
        raise _undecodable(name, data, encoding, error) from None
    text = text.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")
    if b"\0" in text or len(re.findall(rb"[\x01-\x08\x0e-\x1f]", text[:4096])) > 40:
        raise InputError(f"{name} is binary or damaged. Save it as CSV or Parquet.")
    if b"\r" in text:
        text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    notes = []
    if given and encoding != given and not is_ascii:
        notes.append(f"{name} is plainly {encoding} text, so it was not read as {given}.")
    if not given and encoding in ("cp1252", "latin-1") and (word := _garbled_word(text)):
        notes.append(
            f"{name} is not UTF-8, and was read as {encoding}. If {quoted(word)} is garbled, name"
            " the file's encoding, as in --encoding cp1251."
        )
    return Decoded(text, encoding, tuple(notes))


def start_as_utf8(data: bytes, given: str | None, size: int) -> bytes:
    """The first bytes of any file as text, to tell its kind by. What does not decode is marked."""
    start = data[:size]
    text = start.decode(_encoding(start, given), "replace").encode(errors="replace")
    return text.removeprefix(codecs.BOM_UTF8).replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _encoding(data: bytes, given: str | None) -> str:
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if marked and (given or marked != "utf-8"):
        return marked
    head = data[:400]
    for zeros, letters, encoding in ((1, 0, "utf-16-le"), (0, 1, "utf-16-be")):
        if head[zeros::2].count(0) > 0.4 * len(head) and 0 not in head[letters::2]:
            return encoding
    if given:
        return "utf-8" if _is_plainly_utf8(data, given) else given
    if data.isascii():
        return "utf-8"
    return next((name for name in ("utf-8", "cp1252") if _decoded(data, name)), "latin-1")


def _decoded(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeError:
        return None


def _is_plainly_utf8(data: bytes, given: str) -> bool:
    if b"\0" in data or (as_utf8 := _decoded(data, "utf-8")) is None:
        return False
    as_given = _decoded(data, given)
    if as_given is None or as_given == as_utf8 or _decoded(b"0,1\n", given) != "0,1\n":
        return True
    if len(as_given) == len(data):  # a byte a letter, which is next to never UTF-8 by chance
        return True
    # Two bytes may be: GBK's `品位` is UTF-8's `Ʒλ`. True Chinese has three bytes a character.
    return re.search("[^\0-\u07ff]", as_utf8) is not None


def _undecodable(name: str, data: bytes, encoding: str, error: UnicodeError) -> InputError:
    sound = data[: error.start] if isinstance(error, UnicodeDecodeError) else b""
    line = len(re.findall(r"\r\n?|\n", _decoded(sound, encoding) or "")) + 1
    return InputError(
        f"{name}, line {line}: this is not {encoding} text, or is truncated or damaged. Name the"
        " file's encoding with --encoding, or save it again as UTF-8."
    )


def _garbled_word(text: bytes) -> str | None:
    """One from the first part of the text that is not all ASCII."""
    parts = (text[start : start + _SAMPLE] for start in range(0, len(text), _SAMPLE))
    part = next((part for part in parts if not part.isascii()), b"").decode(errors="ignore")
    words = (word for word in re.split(r'[ \t\n,;|"]', part) if not word.isascii())
    return next(filter(_GARBLED.search, words), None)
