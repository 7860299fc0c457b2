"""This module parses numbers with decimal commas, thousands marks, currency and missing marks."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pckp_cli.formats.tables.arrow import (
    Column,
    chunks_of,
    matches,
    starts_with_any,
    take,
    to_numpy,
)
from pckp_cli.model.numerics.arrays import Flags, Floats
from pckp_cli.runtime import parallel

MISSING = r"(?i)^(|-+|—|–|na|n/a|#n/a|nan|null|none)$"
NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
# `1,234` and `1.234` read as numbers with either decimal mark.
EITHER_WAY = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"
SURELY_POINT = r"^[^,]*\.(\d{0,2}|\d{4,})$|^-?(0|\d{4,})\.\d*$"
_TRIMMINGS = (
    (r"\x{2212}|^\x{2013}\b", "-"),
    (r"^(-?)\s*(?:US|AU?|CA?|R)?[$€£]\s*|[\s\x{a0}]*[$€£]$", r"\1"),
    (r"^\([$€£]?([\d.,\s'’\x{a0}\x{202f}]+)\)$", r"-\1"),
    (r"^([\d.,]+)-$", r"-\1"),
    (r"^([+-]?\d*\.\d+)[dD]([+-]?\d+)$", r"\1e\2"),
)
_GAPS = r" '’\x{a0}\x{202f}\x{2009}"


def _grammar(decimal: str) -> str:
    group = "," if decimal == "." else r"\."
    grouped = rf"[1-9]\d{{0,2}}(([{group}{_GAPS}]\d{{3}})+|({group}\d\d)+{group}\d{{3}})"
    return rf"^[+-]?((\d+|{grouped})([{decimal}]\d*)?|[{decimal}]\d+)([eE][+-]?\d+)?$"


def trimmed(column: Column) -> Column:
    """Remove spaces and currency signs, and write every kind of negative with a plain minus."""
    column = pc.utf8_trim_whitespace(column)
    if matches(column, r"[^\d.,eE+-]|\d-$").any():
        for pattern, replacement in _TRIMMINGS:
            column = pc.replace_substring_regex(column, pattern, replacement)
    return column


def misfits(column: Column) -> dict[str, Flags]:
    """Mark, for each decimal mark, the filled cells that are not a number in that style."""
    filled = ~matches(column, MISSING) & ~to_numpy(column.is_null())
    return {mark: filled & ~matches(column, _grammar(mark)) for mark in ".,"}


def evidence(column: Column) -> list[str]:
    """List the decimal mark that a column must have, if any, and twice if that is decisive."""
    wrong = misfits(column)
    fitting = [mark for mark in ".," if not wrong[mark].any()]
    if fitting == [","] and matches(column, r"\..*,").any():
        return fitting * 2  # `1.234,5` is no list, and settles the matter alone
    return fitting if len(fitting) == 1 else []


def respelt(column: Column, decimal: str) -> Column:
    """Rewrite numbers that use the given decimal mark as plain ones with a point."""
    group = "," if decimal == "." else "."
    if matches(column, f"[{group}{_GAPS}]").any():
        column = pc.replace_substring_regex(column, f"[{group}{_GAPS}]", "")
    return pc.replace_substring(column, ",", ".") if decimal == "," else column


def nulled(column: Column, where: Flags) -> Column:
    return take(column, np.arange(len(column)), where) if where.any() else column


def parsed(column: Column, kind: pa.DataType) -> Column | None:
    """Cast texts to numbers, or return None if any is not one."""
    try:
        column[:100].cast(kind)  # failing is slow, so fail early
        return pa.chunked_array(
            parallel.each(lambda part: part.cast(kind), chunks_of(column)), kind
        )
    except pa.ArrowInvalid:
        return None


def as_floats(column: Column) -> Floats | None:
    """Parse texts into one array, with NaN for null, or return None if any is not a number."""
    if parsed(column[:100], pa.float64()) is None:
        return None
    chunks, floats = chunks_of(column), np.empty(len(column))
    ends = np.cumsum([0, *map(len, chunks)])

    def parse(number: int) -> None:
        floats[ends[number] : ends[number + 1]] = to_numpy(
            chunks[number].cast(pa.float64()), np.nan
        )

    try:
        parallel.each(parse, range(len(chunks)))
    except pa.ArrowInvalid:
        return None
    return floats


def has_padded_zeros(column: Column) -> bool:
    """Return whether some text is a code like `007`, which as a number would become another."""
    doubtful = starts_with_any(column, b"0+-") & (to_numpy(pc.binary_length(column)) > 1)
    return bool(matches(take(column, np.flatnonzero(doubtful)), r"^[+-]?0[\dxX]").any())


def typed(column: Column) -> Column:
    """Convert a text column to integers or floats, if that loses nothing."""
    if has_padded_zeros(column):
        return column
    for has_gaps in (False, True):
        candidate = nulled(column, matches(column, MISSING)) if has_gaps else column
        if (numbers := parsed(candidate, pa.int64())) is not None:
            return numbers
        if (numbers := parsed(candidate, pa.float64())) is not None:
            too_long = to_numpy(pc.binary_length(column)).max(initial=0) > 15
            return column if too_long and matches(column, r"^-?\d{16,}$").any() else numbers
    return column
