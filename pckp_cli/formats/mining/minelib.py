"""This module reads MineLib's problems (.upit, .cpit and .pcpsp) and their .blocks files."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pckp_cli.errors import InputError, quoted
from pckp_cli.formats.files.source import Source
from pckp_cli.formats.tables.arrow import from_numpy, take
from pckp_cli.formats.tables.dialect import BLANKS, Dialect, head_lines, is_numeric
from pckp_cli.formats.tables.table import Table
from pckp_cli.formats.text.delimited import parse_text
from pckp_cli.model.numerics.arrays import Array, Floats

if TYPE_CHECKING:
    from pckp_cli.formats.drivers import OpenInput

_COUNTS = (
    "NBLOCKS",
    "NPERIODS",
    "NDESTINATIONS",
    "NRESOURCE_SIDE_CONSTRAINTS",
    "NGENERAL_SIDE_CONSTRAINTS",
)
_SETTINGS = ("NAME", "TYPE", "DISCOUNT_RATE", *_COUNTS)
_SECTIONS = (
    "OBJECTIVE_FUNCTION",
    "RESOURCE_CONSTRAINT_LIMITS",
    "RESOURCE_CONSTRAINT_COEFFICIENTS",
    "GENERAL_CONSTRAINT_COEFFICIENTS",
    "GENERAL_CONSTRAINT_LIMITS",
    "EOF",
)
_KEYWORD = re.compile(
    "|".join(name.replace("_", "[_ ]+") for name in _SETTINGS + _SECTIONS).encode(), re.IGNORECASE
)
_WORDED_LINE = re.compile(rb"\n[ \t]*([A-Za-z][^\n]*)")
FORBIDDEN = -1e18  # a destination of this value, or less
_MAX_RESOURCES, _MAX_DESTINATIONS, _MAX_CONSTRAINTS = 100, 1000, 100_000
Range = tuple[Fraction | None, Fraction | None]  # the lower limit and the upper


class Uses(NamedTuple):
    """These are the nonzero coefficients of the resource constraints."""

    row: Array  # of the table
    destination: Array
    resource: Array
    amount: Floats


class GeneralConstraints(NamedTuple):
    row: Array  # of each term: the table's
    destination: Array
    period: Array
    constraint: Array
    amount: Floats
    ranges: list[Range]  # by constraint


@dataclass(frozen=True)
class Terms:
    """Terms are what a .cpit or .pcpsp file says about scheduling."""

    periods: int | None
    discount_rate: float | None
    limits: dict[int, dict[int, Range]]  # by resource, then by period
    values: Floats  # [destination, row]
    resources: int
    uses: Uses
    general: GeneralConstraints | InputError | None  # a fault in them stops only a schedule


class _Section(NamedTuple):
    line: int  # of its keyword
    setting: str  # the rest of that line
    body: bytes


def is_problem(source: Source) -> bool:
    """Recognise a problem by its ending, or by NBLOCKS near its start."""
    if not source.is_text:
        return False
    head = source.start(4096)
    named = source.ending in (".upit", ".cpit", ".pcpsp")
    return named or re.search(rb"(?i)(^|[\r\n])\s*NBLOCKS[\s:]+\d", head) is not None


def read_model(source: Source, open_input: "OpenInput") -> tuple[Table, Terms]:
    """Read a problem, with the columns of the .blocks file beside it if there is one."""
    table, terms = read_problem(source)
    if path := source.beside(".blocks"):
        table = _join_blocks(table, _read_blocks(open_input("minelib_blocks", path)))
    return table, terms


def read_blocks_alone(source: Source, open_input: "OpenInput") -> tuple[Table, None]:
    """Read a .blocks file that is given without its problem, and so has no terms."""
    return _read_blocks(source), None


def read_problem(source: Source) -> tuple[Table, Terms]:
    """Read a problem into a table with one row for each block, and its terms.

    The columns are `id`, `value`, `destination` if there are several, and the resources. They
    describe the block's best destination, and the terms hold the other destinations.
    """
    file = _ProblemFile(source)
    blocks = file.count("NBLOCKS")
    if blocks is None or "OBJECTIVE_FUNCTION" not in file.sections:
        raise InputError(f"{source.name} needs NBLOCKS and an OBJECTIVE_FUNCTION. Is it cut short?")
    destinations = file.count("NDESTINATIONS", _MAX_DESTINATIONS) or 1
    names = ["value"] if destinations == 1 else [f"value{each}" for each in range(destinations)]
    table = file.rows("OBJECTIVE_FUNCTION", ["id", *names])
    if table.rows != blocks:
        raise file.error(
            "NBLOCKS",
            f"NBLOCKS is {blocks:,}, but OBJECTIVE_FUNCTION has {table.rows:,} rows."
            " Mend the count, or copy the file again if it was cut short.",
        )
    ids = _ids(table, blocks)
    values = np.array([_finite(table, name) for name in names])
    best = values.argmax(axis=0)
    table.refuse(names[0], values.max(axis=0) <= FORBIDDEN, "forbids the block's last destination.")
    columns = dict(table.columns)
    if destinations > 1:
        columns = {"id": columns["id"], "value": from_numpy(values.max(axis=0))}
        columns["destination"] = from_numpy(best)
    terms = _terms(file, np.argsort(ids), values)
    for number, amounts in enumerate(resources_at(terms, best)):
        columns[f"resource{number}"] = from_numpy(amounts)
    return replace(table, columns=columns), terms


def resources_at(terms: Terms, destination: Array) -> Floats:
    """Return what each row uses at its `destination`, as [resource, row]."""
    uses, amounts = terms.uses, np.zeros((terms.resources, len(destination)))
    chosen = uses.destination == destination[uses.row]
    amounts[uses.resource[chosen], uses.row[chosen]] = uses.amount[chosen]
    return amounts


def _read_blocks(source: Source) -> Table:
    text, _, notes = source.decoded()
    text = re.sub(rb"(?im)^EOF\s*\Z", b"", text.replace(b":", b" "))
    lines = head_lines(text)
    first = next((n for n, line in enumerate(lines) if line.strip()[:1] not in ("", "%")), None)
    if first is None or len(cells := lines[first].split()) < 4:
        raise InputError(f"{source.name} must have rows of id, x, y, z and any other fields.")
    has_header = not is_numeric(cells[0])
    others = cells[4:] if has_header else [f"c{place + 1}" for place in range(4, len(cells))]
    dialect = Dialect(BLANKS, None, len(cells), first + has_header, kind="MineLib")
    table = parse_text(source.name, text, dialect, ["id", "ix", "iy", "iz", *others])
    return replace(table, notes=notes + table.notes)


def _join_blocks(problem: Table, blocks: Table) -> Table:
    """Add the columns of a .blocks file to a problem's table, matching rows by id."""
    if blocks.rows != problem.rows:
        raise InputError(
            f"{blocks.name} has {blocks.rows:,} rows, and NBLOCKS in {problem.name} is"
            f" {problem.rows:,}. Copy it again, or move it away if it is another model's."
        )
    ids = _ids(blocks, problem.rows)
    order = np.argsort(ids)[problem.numbers("id").astype(np.int64)]
    joined = {}
    for name, column in list(blocks.columns.items())[1:]:
        while name in problem.columns or name in joined:
            name += "_input"
        joined[name] = take(column, order)
    columns = {"id": problem.columns["id"], **joined, **problem.columns}
    return replace(problem, columns=columns, borrowed=dict.fromkeys(joined, (blocks, order)))


class _ProblemFile:
    """This class splits a problem's text into its sections, by keyword."""

    def __init__(self, source: Source) -> None:
        self.name = source.name
        text = b"\n" + source.text()
        self.sections: dict[str, _Section] = {}
        found = list(_WORDED_LINE.finditer(text))
        line, counted = 0, 0
        for number, match in enumerate(found):
            line, counted = line + text.count(b"\n", counted, match.end()), match.end()
            keyword = _KEYWORD.match(match[1])
            name = re.sub("[_ ]+", "_", keyword[0].decode().upper()) if keyword else ""
            if not keyword or name in self.sections or match[1][keyword.end() :][:1].isalnum():
                raise InputError(
                    f"{self.name}, line {line}: {quoted(match[1].decode())} is an unknown or"
                    " repeated section. Mend or remove it."
                )
            end = found[number + 1].start() if number + 1 < len(found) else len(text)
            setting = match[1][keyword.end() :].decode().strip(" \t:")
            self.sections[name] = _Section(line, setting, text[match.end() + 1 : end])
            in_rows = name in _SECTIONS[:-1]
            if not in_rows and re.search(rb"(?m)^[ \t]*[^%\s]", self.sections[name].body):
                raise self.error(name, f"rows follow {name}, outside any section. Mend the file.")

    def error(self, keyword: str, fault: str) -> InputError:
        return InputError(f"{self.name}, line {self.sections[keyword].line}: {fault}")

    def count(self, keyword: str, limit: int = 10**12) -> int | None:
        if keyword not in self.sections:
            return None
        text = self.sections[keyword].setting
        if not re.fullmatch("[0-9]{1,15}", text) or int(text) > limit:
            raise self.error(keyword, f"{keyword} is {quoted(text)}. Give a count up to {limit:,}.")
        return int(text)

    def rows(self, keyword: str, names: list[str]) -> Table:
        section = self.sections[keyword]
        text = b"\n" * section.line + section.body.replace(b":", b" ")
        dialect = Dialect(BLANKS, None, len(names), section.line, kind="MineLib")
        return replace(parse_text(self.name, text, dialect, names), notes=())


def _finite(table: Table, name: str) -> Floats:
    numbers = table.numbers(name).astype(np.float64)
    table.refuse(name, ~np.isfinite(numbers), "is not a number. Mend it.")
    return numbers


def _ids(table: Table, blocks: int) -> Array:
    ids = _indices(table, "id", blocks, "NBLOCKS")
    table.refuse("id", np.bincount(ids)[ids] > 1, "is listed more than once. Keep one row.")
    return ids


def _indices(table: Table, name: str, count: int, keyword: str) -> Array:
    numbers = _finite(table, name)
    wrong = (numbers < 0) | (numbers >= count) | (numbers != np.rint(numbers))
    table.refuse(name, wrong, f"is not from 0 to {count - 1}, as {keyword} asks. Mend either.")
    return numbers.astype(np.int64)


def resource_by_destination(terms: Terms, resource: int) -> Floats:
    """Return how much of one resource each row uses, as [destination, row]."""
    uses, amounts = terms.uses, np.zeros(terms.values.shape)
    own = uses.resource == resource
    amounts[uses.destination[own], uses.row[own]] = uses.amount[own]
    return amounts


def _terms(file: _ProblemFile, row_of: Array, values: Floats) -> Terms:
    rate = file.sections.get("DISCOUNT_RATE")
    if rate and not re.fullmatch(r"(\d+\.?\d*|\.\d+)([eE][+-]?0*\d{1,2})?", rate.setting):
        raise file.error(
            "DISCOUNT_RATE", f"{quoted(rate.setting)} is not a rate. Write it like 0.1."
        )
    periods = file.count("NPERIODS")
    resources = file.count("NRESOURCE_SIDE_CONSTRAINTS", _MAX_RESOURCES) or 0
    uses = _uses(file, row_of, len(values), resources)
    limits: dict[int, dict[int, Range]] = {}
    among = f"one of the {resources} resources in one of the {periods or 0} periods"
    ranges = _ranges(file, "RESOURCE_CONSTRAINT_LIMITS", (resources, periods or 0), among)
    _refuse_missing_limits(file, ranges, resources, periods or 0)
    for (resource, period), ends in ranges.items():
        limits.setdefault(resource, {})[period] = ends
    general: GeneralConstraints | InputError | None
    try:
        general = _general(file, row_of, len(values), periods or 0)
    except InputError as error:
        general = error
    discount_rate = float(rate.setting) if rate else None
    return Terms(periods, discount_rate, limits, values, resources, uses, general)


def _refuse_missing_limits(
    file: _ProblemFile, ranges: dict[tuple[int, ...], Range], resources: int, periods: int
) -> None:
    """Stop if a resource has no row in some period, where a schedule could use any amount of it."""
    for resource in range(resources):
        for period in range(periods):
            if (resource, period) not in ranges:
                raise file.error(
                    "NRESOURCE_SIDE_CONSTRAINTS",
                    f"RESOURCE_CONSTRAINT_LIMITS has no row for resource {resource} in period"
                    f" {period}. Add one. For no limit, write: {resource} {period} L infinity",
                )


def _uses(file: _ProblemFile, row_of: Array, destinations: int, count: int) -> Uses:
    if "RESOURCE_CONSTRAINT_COEFFICIENTS" not in file.sections:
        if count:
            raise file.error(
                "NRESOURCE_SIDE_CONSTRAINTS",
                "there are resources, but no RESOURCE_CONSTRAINT_COEFFICIENTS."
                " Is the file cut short?",
            )
        none = np.zeros(0, np.int64)
        return Uses(none, none, none, np.zeros(0))
    routed = ["destination"] if "NDESTINATIONS" in file.sections else []
    table = file.rows("RESOURCE_CONSTRAINT_COEFFICIENTS", ["id", *routed, "resource", "amount"])
    rows = row_of[_indices(table, "id", len(row_of), "NBLOCKS")]
    resource = _indices(table, "resource", count, "NRESOURCE_SIDE_CONSTRAINTS")
    sent = _indices(table, "destination", destinations, "NDESTINATIONS") if routed else rows * 0
    _refuse_repeats(table, (rows * destinations + sent) * count + resource, "resource")
    return Uses(rows, sent, resource, _finite(table, "amount"))


def _general(
    file: _ProblemFile, row_of: Array, destinations: int, periods: int
) -> GeneralConstraints | None:
    counted = "NGENERAL_SIDE_CONSTRAINTS"
    count = file.count(counted, _MAX_CONSTRAINTS) or 0
    among = f"one of the {count} general side constraints"
    ranges = _ranges(file, "GENERAL_CONSTRAINT_LIMITS", (count,), among)
    section = file.sections.get("GENERAL_CONSTRAINT_COEFFICIENTS")
    if not (count or (section and any(_lines(section)))):
        return None
    names = ["id", "destination", "period", "constraint", "amount"]
    table = file.rows("GENERAL_CONSTRAINT_COEFFICIENTS", names) if section else None
    if table is None or len(ranges) < count:
        missing = "COEFFICIENTS" if table is None else "LIMITS for some"
        fault = f"there are general side constraints, but no GENERAL_CONSTRAINT_{missing}."
        raise file.error(counted, f"{fault} Is the file cut short?")
    rows = row_of[_indices(table, "id", len(row_of), "NBLOCKS")]
    sent = _indices(table, "destination", destinations, "NDESTINATIONS")
    period = _indices(table, "period", periods, "NPERIODS")
    constraint = _indices(table, "constraint", count, counted)
    _refuse_repeats(table, np.column_stack([rows, sent, period, constraint]), "term")
    by_constraint = [ranges[number,] for number in range(count)]
    amount = _finite(table, "amount")
    return GeneralConstraints(rows, sent, period, constraint, amount, by_constraint)


def _refuse_repeats(table: Table, keys: Array, word: str) -> None:
    axis = 0 if keys.ndim > 1 else None
    _, entry, repeats = np.unique(keys, return_inverse=True, return_counts=True, axis=axis)
    table.refuse("id", repeats[entry.ravel()] > 1, f"has this {word} twice. Keep one row.")


def _lines(section: _Section) -> Iterator[tuple[int, str]]:
    """Yield a section's lines with their numbers, skipping blank lines and comments."""
    for line, text in enumerate(section.body.decode().split("\n"), section.line + 1):
        if text.replace(":", " ").strip()[:1] not in ("", "%"):
            yield line, text


def _ranges(
    file: _ProblemFile, keyword: str, counts: tuple[int, ...], among: str
) -> dict[tuple[int, ...], Range]:
    """Read a section of limits, keyed by each row's leading indices, which are under `counts`."""
    number = r"[+-]?(?:\d{1,40}\.?\d{0,40}|\.\d{1,40})(?:E[+-]?0{0,9}\d{1,2})?"
    # An infinite limit is none, so it is matched and not captured.
    lower, upper = rf" (?:({number})|-INF(?:INITY)?)", rf" (?:({number})|\+?INF(?:INITY)?)"
    form = rf"((?:\d{{1,9}} ){{{len(counts)}}})(?:L{upper}|G{lower}|I{lower}{upper})"
    ranges: dict[tuple[int, ...], Range] = {}
    for line, text in _lines(file.sections.get(keyword, _Section(0, "", b""))):
        match = re.fullmatch(form, " ".join(text.replace(":", " ").upper().split()))
        place = tuple(map(int, match[1].split())) if match else counts
        if not match or any(index >= count for index, count in zip(place, counts, strict=True)):
            raise InputError(
                f"{file.name}, line {line}: {quoted(text)} is not a limit on {among}."
                " Mend it or the header."
            )
        old_low, old_high = ranges.get(place, (None, None))
        low, high = match[3] or match[4], match[2] or match[5]
        ranges[place] = (Fraction(low) if low else old_low, Fraction(high) if high else old_high)
    return ranges
