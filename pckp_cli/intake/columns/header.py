"""This module reads what a text file states of its grid, in the lines around its header."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from pckp_cli.errors import InputError, quoted
from pckp_cli.formats.tables.table import Table
from pckp_cli.options.values import Triple
from pckp_cli.units import Measure, Unit, parse_unit

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_STATEMENT = re.compile(r"""[\s#%/!"-]*(?P<name>[a-zA-Z][a-zA-Z ()_-]{1,40}?)\s*[:=](?P<rest>.*)""")
_OF_LENGTHS = re.compile(
    r"((length|coord\w*|distance|linear|spatial|model|grid|map|measure\w*|xyz?) )*units?"
    r"( of (length|distance|measure\w*))?|(block|cell) size"
)
_LENGTHS_IN = re.compile(
    r"(?i)\b(?:lengths?|dimensions?|coordinates|distances?|units)(?: are)? in ((?:us |survey )*\w+)"
)
_SHORT_TONS = re.compile(r"(?i)(?<!/)(?<!per )\bshort[ _-]?tons\b")
_SGEMS_TITLE = re.compile(r"\((\d{1,9})x(\d{1,9})x(\d{1,9})\)\s*$")
TILTED = (
    "is a tilted model, and slopes need level benches."
    " Regularise it onto a model that is rotated about the vertical only."
)


@dataclass(frozen=True)
class Header:
    block_size: Triple | None = None  # of a parent
    corner: Triple | None = None  # of the first parent
    shape: tuple[int, int, int] | None = None
    realisations: int = 1
    azimuth: float | None = None
    turn: float = 0.0  # about the vertical, where it is not said in which direction
    pivot: Triple | None = None  # the point about which the model is turned
    is_tilted: bool = False
    lengths: tuple[Unit, ...] = ()  # the units of length that it names
    has_short_tons: bool = False


def read_header(table: Table) -> Header:
    if table.format == "GSLIB":
        return _gslib(table)
    return _micromine(table) if table.frame_rows else _comments(table)


def _gslib(table: Table) -> Header:
    """Read GSLIB's line 2, which may give the counts, first centre, sizes and realisations."""
    title, line = table.preamble
    numbers = [float(each) for each in re.findall(_NUMBER, line)][1:]
    if not numbers and (sgems := _SGEMS_TITLE.search(title)):
        numbers = list(map(float, sgems.groups()))
    if not numbers:
        return Header()
    realisations = numbers.pop() if len(numbers) in (4, 10) else 1.0
    counts, centre, size = numbers[:3], numbers[3:6], numbers[6:]
    are_counts = all(1 <= count < 1e10 and count % 1 == 0 for count in (*counts, realisations))
    if len(numbers) not in (3, 9) or not are_counts or not _are_sizes(size):
        raise InputError(
            f"{table.name}, line 2: {quoted(line)} is not understood. After the number of columns"
            " may come nx ny nz, then the first centre and the sizes. Mend it, or keep only the"
            " first number."
        )
    nx, ny, nz = map(int, counts)
    return Header(
        block_size=_triple(size) if size else None,
        corner=_corner(centre, size) if size else None,
        shape=(nx, ny, nz),
        realisations=int(realisations),
    )


def _micromine(table: Table) -> Header:
    """Read the rows that `formats/mining/micromine.py` describes."""
    frame, *others = table.frame_rows
    rotation = others[0] if others else (0.0,)
    return Header(
        block_size=_triple(frame[1:6:2]),
        corner=_triple(frame[0:6:2]),
        turn=rotation[0] if rotation[0] % 360 else 0.0,
        pivot=_triple(rotation[3:]) if len(rotation) == 6 else None,
        is_tilted=any(angle % 360 for angle in rotation[1:3]),
    )


def _comments(table: Table) -> Header:
    """Read statements in comments, such as Leapfrog's `# parent block size: 10 10 5`."""
    stated = {}
    for line in table.preamble:
        if found := _STATEMENT.fullmatch(line[:300]):
            name, _, bracketed = found["name"].lower().partition("(")
            name = " ".join(re.findall("[a-z]+", name))
            stated[name.replace("parent ", "")] = f"{bracketed} {found['rest']}"

    def numbers(name: str, count: int) -> list[float]:
        text = stated.get(name, "")
        # `12,5 12,5 5` has decimal commas, and `10,10,5` has none.
        for spelt in (text, re.sub(r"(?<=\d),(?=\d)", ".", text)):
            found = [float(each) for each in re.findall(_NUMBER, spelt.partition("=")[0])]
            if len(found) == count and all(abs(number) < 1e10 for number in found):
                return found
        return []

    size = numbers("block size", 3) or numbers("cell size", 3)
    size = size if _are_sizes(size) else []
    corner, centre = numbers("minimum corner", 3), numbers("minimum centroid", 3)
    counts = [int(count) for count in numbers("size in blocks", 3)]
    angles = {
        name: re.findall(_NUMBER, stated.get(name, ""))[:1] for name in ("azimuth", "dip", "pitch")
    }
    angle = {name: float(found[0]) for name, found in angles.items() if found}
    of_lengths = [text for name, text in stated.items() if _OF_LENGTHS.fullmatch(name)]
    prose = "\n".join(line[:300] for line in table.preamble)
    return Header(
        block_size=_triple(size) if size else None,
        corner=_triple(corner) if corner else _corner(centre, size) if centre and size else None,
        shape=(counts[0], counts[1], counts[2]) if counts else None,
        azimuth=angle["azimuth"] if math.isfinite(angle.get("azimuth", math.inf)) else None,
        # A title may give the ore body's dip. A model's comes with its azimuth.
        is_tilted="azimuth" in angle and any(angle.get(name, 0) for name in ("dip", "pitch")),
        lengths=_lengths(of_lengths + _LENGTHS_IN.findall(prose)),
        has_short_tons=_SHORT_TONS.search(prose) is not None,
    )


def _lengths(texts: list[str]) -> tuple[Unit, ...]:
    """Find the units of length in texts, but not the `cm` of `g/cm3` or the `ft` of `cubic ft`."""
    texts = [re.sub(r"(?i)\b(us |(us )?survey )(feet|foot|ft)", "usft", text) for text in texts]
    text = re.sub(r"(?i)\b(cu|cubic|sq|square)\.? +(f|m|y)[a-z]*", "", " ".join(texts))
    units = filter(
        None, map(parse_unit, re.findall(r"[a-zA-Z][a-zA-Z/]*(?:\^?[23³](?!\d))?", text))
    )
    return tuple(dict.fromkeys(unit for unit in units if unit.measure == Measure.LENGTH))


def _are_sizes(numbers: Sequence[float]) -> bool:
    return all(1e-6 <= number <= 1e6 for number in numbers)


def _triple(numbers: Sequence[float]) -> Triple:
    return numbers[0], numbers[1], numbers[2]


def _corner(centre: Sequence[float], size: Sequence[float]) -> Triple:
    return _triple([middle - step / 2 for middle, step in zip(centre, size, strict=True)])
