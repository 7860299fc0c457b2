"""Work out how a text table is laid out, from its first lines."""

import csv
import math
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypedDict

from pckp_cli.errors import InputError
from pckp_cli.formats.tables.cell_errors import CELL_ERROR
from pckp_cli.units import parse_unit

BLANKS = " "  # as a separator: any run of spaces and tabs
COMMENT = re.compile(rf"\s*(?!{CELL_ERROR}(?:[,;|\t]|$))(#|%|//|!|--)")
_HEAD_LINES, _HEAD_BYTES = 300, 1 << 20
_SEPARATORS = ("\t", ";", "|", ",", BLANKS)
_NUMERIC = re.compile(r"[-+−($€£ ]*[.,]?\d[\d.,'’\s]*([eEdD][-+]?\d+)?[)$€£ -]*")
_LABEL = re.compile(r"(?i)variable \w+:?|(origin|rotation|units?|types?|defaults?|descriptions?):?")
_TYPE = re.compile(
    r"(?i)[rncfls]|(u?int(eger)?|float|double|real|long|short|byte|num(eric|ber)?|str(ing)?|text"
    r"|char(acter)?)\d*"
)
_LIKE_A_UNIT = re.compile(r"[(\[].*[)\]]|[-=_ ]+|\S{1,5}/\S{1,5}")  # known or not
_SGEMS_NO_DATA = -9966699.0
_QUOTED_CELL = re.compile(r'(?<![^,;|\t \n])"(?:[^"]|""){0,500}"(?![^,;|\t \n])')

Known = Callable[[str], bool]  # whether a name is one that the reader looks for


class Label(TypedDict, total=False):
    """A label is what the rows under a header say of one column."""

    unit: str
    description: str
    missing: float  # the number that stands for none


@dataclass(frozen=True)
class Dialect:
    separator: str
    names: list[str] | None  # None where there is no header
    width: int
    skipped: int  # the lines before the first row
    header_line: int = 0
    kind: str = "CSV"
    has_totals: bool = True  # whether a last row may be a total
    labels: tuple[Label, ...] = ()  # by column
    preamble: tuple[str, ...] = ()  # the lines above the header
    frame_rows: tuple[tuple[float, ...], ...] = ()  # Micromine's, of its origin and its rotation


def head_lines(text: bytes) -> list[str]:
    lines = text[:_HEAD_BYTES].decode(errors="replace").split("\n", _HEAD_LINES)
    return lines[:-1] if len(lines) > _HEAD_LINES or len(text) > _HEAD_BYTES else lines


def _unwrapped(lines: list[str]) -> tuple[list[str], list[int]]:
    """Join the lines of each record that has line breaks within quotes, as a wrapped name has.

    The record takes the place of its last line, and its other lines become blank, so that all
    lines keep their numbers. Also returns the line at which each line's record starts.
    """
    # No line holds a carriage return, so one can stand for a line break within quotes.
    text = _QUOTED_CELL.sub(lambda cell: cell[0].replace("\n", "\r"), "\n".join(lines))
    joined: list[str] = []
    starts: list[int] = []
    for record in text.split("\n"):
        breaks = record.count("\r")
        starts += [len(joined)] * (breaks + 1)
        joined += [""] * breaks + [re.sub(r" ?\r+ ?", " ", record)]
    return joined, starts


def fields(line: str, separator: str) -> list[str]:
    if separator == BLANKS:
        line = line.replace("\t", " ").strip()
    try:
        return [
            cell.strip()
            for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        ]
    except csv.Error:
        return [line]


def is_numeric(cell: str) -> bool:
    return len(cell) < 100 and _NUMERIC.fullmatch(cell) is not None


def sniff(name: str, text: bytes, known: Known, headless: bool = False) -> Dialect:
    """Detect a text's separator, header and first row. `name` is the file's, for messages."""
    lines = head_lines(text)
    if gslib := _gslib(lines):
        return gslib
    lines, starts = _unwrapped(lines)
    stated = re.fullmatch(r'"?sep=(.)"?', lines[0]) if lines else None
    filled = [
        number
        for number, line in enumerate(lines)
        if line.strip(' \t,;|"') and not (stated and number == 0)
    ]
    if not filled:
        raise InputError(f"{name} has no table in its first lines. Check the export.")
    body = [
        number
        for number in filled
        if not COMMENT.match(lines[number])
        or (headless and re.fullmatch(r"\S+[,;\t]\S+", lines[number]))
    ] or filled
    separator, width = _separator([lines[number] for number in body], known, stated and stated[1])
    rows = {number: fields(lines[number], separator) for number in filled}
    header = None if headless else _header(rows, body, width, known)
    if header is None:
        first = next((number for number in body if len(rows[number]) == width), body[0])
        # What comes before it is a title only if it does not begin as a row would.
        first = next((n for n in body if n < first and is_numeric(rows[n][0])), first)
        return Dialect(separator, None, width, starts[first], preamble=tuple(lines[:first]))

    names = rows[header]
    if header not in body:
        names = fields(re.sub(r"^\s*[#%/!-]+", "", lines[header]), separator)
    following = [number for number in body if number > header]
    used = max((_used(rows[number]) for number in following), default=0)
    width = Counter(len(rows[number]) for number in following or [header]).most_common(1)[0][0]
    loses_cells = max(used, _used(names)) > width
    has_unnamed_cells = used > len(names)
    if loses_cells or has_unnamed_cells or not following:
        width = len(names)
    last, described = header, []
    while len(following) > 1 and _describes(rows[following[0]], rows[following[-1]]):
        last = following.pop(0)
        described.append(rows[last])
    frame = _frame_rows(names, [rows[number] for number in following[:3]]) if described else []
    return Dialect(
        separator,
        (names + [""] * width)[:width],
        width,
        skipped=(following[len(frame) - 1] if frame else last) + 1,
        header_line=header + 1,
        labels=_labels(described, width),
        preamble=tuple(lines[:header]),
        frame_rows=tuple(frame),
    )


def _used(row: list[str]) -> int:
    """Count a row's cells, up to the last that is not empty."""
    return max((place for place, cell in enumerate(row, 1) if cell), default=0)


def _separator(lines: list[str], known: Known, stated: str | None) -> tuple[str, int]:
    """Return the separator and width that give known names, then the most lines of one width."""

    def judge(separator: str) -> tuple[tuple[bool, int, int], str, int]:
        rows = [fields(line, separator) for line in lines]
        width, count = max(Counter(map(len, rows)).items(), key=lambda pair: pair[::-1])
        names = max(sum(map(known, row)) for row in rows[:50])
        if separator == BLANKS and any(re.search(r"[;|]|,\s", line) for line in lines[-3:]):
            names = count = 0
        return (width > 1, min(names, 2), count), separator, width

    verdicts = [judge(separator) for separator in ([stated] if stated else _SEPARATORS)]
    (splits, *_), separator, width = max(verdicts, key=lambda verdict: verdict[0])
    if not splits:  # one column, or a header above rows that are all cut short
        return max(((each, 1) for each in ",;\t"), key=lambda pair: lines[0].count(pair[0]))
    return separator, width


def _header(rows: dict[int, list[str]], body: list[int], width: int, known: Known) -> int | None:
    """Return the header's line: that with the most known names, or else a full line of words.

    `rows` has the cells of each line that is not blank, and `body` the lines that are not comments.
    """
    candidates = _above_first_row(rows, body, width, known)
    claims = {number: _claim(rows[number], number in body, width, known) for number in candidates}
    named = [number for number in candidates if claims[number].names > 0]
    if named:
        return max(named, key=lambda number: claims[number])
    # No name is known, as in `east,north,au`. Of that and a title `Pit 4,,`, take the longer.
    full = [number for number in candidates if number in body and _is_full(rows[number], width)]
    return max(full, key=lambda number: _used(rows[number]), default=None)


def _above_first_row(
    rows: dict[int, list[str]], body: list[int], width: int, known: Known
) -> list[int]:
    """List the lines before the first that looks like a block, comments included."""
    # Numbers above a plain header are a title's, as with `Origin,100,200` above `x,y,value`.
    title_end = next((number for number in body if _is_plain_header(rows[number], known)), -1)
    for number in body:
        if number > title_end and _is_block(rows[number], width, known):
            return [earlier for earlier in rows if earlier < number]
    return list(rows)


def _is_plain_header(row: list[str], known: Known) -> bool:
    """Return whether a line has several known names and no number, as `x,y,value` has."""
    return sum(map(known, row)) > 1 and not any(map(is_numeric, row))


def _is_block(row: list[str], width: int, known: Known) -> bool:
    has_number = any(map(is_numeric, row))
    wide_enough = len(row) >= width  # unlike the title `Blocks,1200` above three columns
    mostly_filled = _used(row) * 2 > width  # unlike a sheet's padded title, `Blocks,1200,,,`
    has_names = sum(map(known, row)) > 1  # as the header `id,value,2030,2031` has
    return has_number and wide_enough and mostly_filled and not has_names


class _Claim(NamedTuple):
    """A claim scores a line as the header. Claims are compared field by field."""

    names: int  # its known names, or 0 if they may be there by chance
    fits: bool  # whether it is as wide as the table
    in_body: bool  # so `x,y,value` wins over a comment `# x,y,value`


def _claim(row: list[str], in_body: bool, width: int, known: Known) -> _Claim:
    cells = [cell.lstrip("#%/! ") for cell in row]
    if not in_body and not cells[0]:
        cells = cells[1:]  # the mark was a cell of its own, as in `# x y value`
    # A header may be a cell short, as `x,y` above `1,2,`, or end in empty cells, as `x,y,,,`.
    fits = _used(cells) <= width <= len(cells) + 1
    names = sum(map(known, cells))
    several = names > 1
    # One name in a line that does not fit is a title's, as in `Value` above `east,north,au`.
    # A comment needs both signs, as it may be prose: `# value in dollars`.
    credible = (fits or several) if in_body else (fits and several)
    return _Claim(names if credible else 0, fits, in_body)


def _is_full(row: list[str], width: int) -> bool:
    """Return whether a line has the table's width and no gap, but for a nameless index."""
    return len(row) == width and all(row[1 : _used(row)])


def _describes(row: list[str], data: list[str]) -> bool:
    """Return whether a row under the header holds units, types or defaults, and is not a block."""
    if _LABEL.fullmatch(row[0]) and (row[0].endswith(":") or is_numeric(data[0])):
        return True
    over_numbers = [
        cell for cell, below in zip(row, data, strict=False) if cell and is_numeric(below)
    ]
    units = sum(map(_is_unit_or_type, over_numbers))
    dashes_beside_text = set(over_numbers) == {"-"} and any(cell.strip("-") for cell in row)
    return (
        not any(map(is_numeric, row))
        and units * 2 >= len(over_numbers) > 0
        and not dashes_beside_text
    )


def _is_unit_or_type(cell: str) -> bool:
    return bool(_TYPE.fullmatch(cell) or _LIKE_A_UNIT.fullmatch(cell) or parse_unit(cell[:50]))


def _labels(rows: list[list[str]], width: int) -> tuple[Label, ...]:
    """Read rows of units, descriptions, defaults or types, whose first cell may say which."""
    labels = tuple(Label() for _ in range(width))
    for row in rows:
        title = row[0].lower() if _LABEL.fullmatch(row[0]) else ""
        for label, cell in list(zip(labels, row, strict=False))[bool(title) :]:
            if not cell.strip("-=_ "):
                continue
            if "default" in title:
                # A large negative default marks a missing number, and 0 does not.
                if (numbers := _plain_numbers([cell], 1e21)) and numbers[0] <= -99:
                    label["missing"] = numbers[0]
            elif "description" in title:
                label["description"] = cell
            elif "unit" in title or not (title or _TYPE.fullmatch(cell)):
                label.setdefault("unit", cell)
    return labels


def _frame_rows(names: list[str], rows: list[list[str]]) -> list[tuple[float, ...]]:
    """Return Micromine's rows of origins and of rotation, if `rows` begin with those."""
    if len(rows) < 2 or _used(rows[0]) != 7:
        return []
    grid = _plain_numbers(rows[0][:6])
    position = (*_plain_numbers(rows[0][6:]), math.nan)[0]
    if len(grid) != 6 or min(grid[1::2]) <= 0:
        return []
    if len(rows[0]) == len(names):  # so it could be a block
        has_sizes = sum(name.startswith("_") for name in names) >= 3  # as `_EAST`
        if _is_like(rows[0], rows[-1]) or not has_sizes or position not in range(-9, 10):
            return []
    rotation = _plain_numbers(rows[1]) if len(rows) > 2 else ()
    if len(rotation) == 6 and len(rows[1]) == len(names):  # or a block that ends in empty cells
        has_rotation = not any(rotation[1:3]) and not _is_like(rows[1], rows[2])
    else:
        has_rotation = len(rotation) in (1, 2, 3, 4, 6) and len(rotation) < len(names)
    return [(*grid, position), rotation][: 1 + has_rotation]


def _is_like(row: list[str], block: list[str]) -> bool:
    """Return whether a row shares most of a block's position and size, as a neighbour would."""
    return sum(one == other for one, other in zip(row[:6], block, strict=False)) > 3


def _plain_numbers(row: list[str], max_size: float = 1e10) -> tuple[float, ...]:
    try:
        numbers = tuple(float(cell.replace(",", ".")) for cell in row[: _used(row)])
    except ValueError:
        return ()
    return numbers if all(abs(number) < max_size for number in numbers) else ()


def _gslib(lines: list[str]) -> Dialect | None:
    """Recognise GSLIB: a title, the number of variables, a name on each line, and then the rows."""
    stated = (
        re.fullmatch(r"\s*([1-9]\d{0,2})(\s[-+\d.\seE]*)?", lines[1]) if len(lines) > 3 else None
    )
    if not stated or len(lines) < (count := int(stated[1])) + 3:
        return None
    names, row = [line.strip() for line in lines[2 : count + 2]], lines[count + 2].split()
    if not all(name and not is_numeric(name.split()[0]) for name in names):
        return None
    if len(row) != count or not all(map(is_numeric, row)):
        return None
    labels = (Label(missing=_SGEMS_NO_DATA),) * count
    return Dialect(
        BLANKS,
        names,
        width=count,
        skipped=count + 2,
        header_line=3,
        kind="GSLIB",
        labels=labels,
        preamble=tuple(lines[:2]),
    )
