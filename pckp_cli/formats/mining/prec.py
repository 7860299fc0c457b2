"""This module reads MineLib's .prec file, whose lines are `id n p1 ... pn`."""

from typing import NamedTuple

import numpy as np

from pckp_cli.errors import InputError, quoted
from pckp_cli.formats.files.source import Source
from pckp_cli.formats.tables.dialect import head_lines
from pckp_cli.model.numerics.arrays import Array
from pckp_cli.runtime.jit import kernel, signed

_SOUND, _NOT_AN_ID, _WRONG_COUNT = 0, 1, 2
_LINE_FEED, _PERCENT, _ZERO, _NINE = b"\n%09"
_SEPARATORS = tuple(b" \t:")


class Prec(NamedTuple):
    block: Array  # uint32 a line
    needs: Array  # uint32 a line: how many predecessors it lists
    line: Array  # uint32 a line: its number in the file
    predecessor: Array  # uint32 an arc


def is_prec(source: Source) -> bool:
    """Recognise a .prec file by its ending, or with no ending by the counts in its rows."""
    if source.ending or not source.is_text:
        return source.ending == ".prec"
    lines = head_lines(source.start(1 << 21))
    not_rows = ("", "%", "E")  # how a blank line, a comment and EOF begin
    rows = [line.split() for line in lines if line.strip()[:1] not in not_rows]
    return all(len(row) > 1 and row[1] == str(len(row) - 2) for row in rows) and bool(rows)


def read_prec(source: Source) -> Prec:
    text = source.text().rstrip().removesuffix(b"EOF") + b"\n"
    block, count, line = np.empty((3, text.count(b"\n")), np.uint32)
    prec = Prec(block, count, line, np.empty(len(text) // 2, np.uint32))
    fault, at, lines, arcs = _scan(np.frombuffer(text, np.uint8), prec)
    if fault != _SOUND:
        cause = "is not a list of whole numbers" if fault == _NOT_AN_ID else "has a wrong count"
        found = quoted(text.split(b"\n", at)[at - 1].decode())
        raise InputError(
            f"{source.name}, line {at}: {found} {cause}. A line is an id, a count, and that many"
            " ids. Mend it, or copy the file again if it was cut short."
        )
    return Prec(block[:lines], count[:lines], line[:lines], prec.predecessor[:arcs])


@kernel
def _scan(text: Array, prec: Prec) -> tuple[int, int, int, int]:
    """Parse `text` into `prec`. Return any fault, the line reached, and the lines and arcs read."""
    line, lines, arcs, field, number, in_comment = 1, 0, 0, 0, -1, False
    for byte in text:
        if in_comment and byte != _LINE_FEED:
            continue
        if _ZERO <= byte <= _NINE:
            number = max(number, 0) * 10 + signed(byte) - _ZERO
            if number >= 2**32:
                return _NOT_AN_ID, line, lines, arcs
            continue
        if number >= 0:
            if field == 0:
                prec.block[lines], prec.line[lines] = number, line
            elif field == 1:
                prec.needs[lines] = number
            else:
                prec.predecessor[arcs] = number
                arcs += 1
            field, number = field + 1, -1
        if byte == _LINE_FEED:
            if field and (field < 2 or field - 2 != prec.needs[lines]):
                return _WRONG_COUNT, line, lines, arcs
            line, lines, field, in_comment = line + 1, lines + (field > 0), 0, False
        elif byte == _PERCENT and field == 0:
            in_comment = True
        elif byte not in _SEPARATORS:
            return _NOT_AN_ID, line, lines, arcs
    return _SOUND, line, lines, arcs
