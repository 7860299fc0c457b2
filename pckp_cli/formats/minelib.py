"""MineLib's files: a problem (.upit, .cpit, .pcpsp), its .blocks, and its .prec."""

import re
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from pckp_cli.errors import InputError, quoted
from pckp_cli.formats.arrow import from_numpy, take
from pckp_cli.formats.dialect import BLANKS, Dialect, head_lines, is_numeric
from pckp_cli.formats.source import Source
from pckp_cli.formats.table import Table
from pckp_cli.formats.text import parse_text
from pckp_cli.model.arrays import Array, Floats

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
_FORBIDDEN = -1e18
_MAX_RESOURCES, _MAX_DESTINATIONS = 100, 1000


@dataclass(frozen=True)
class Terms:
    """What a .cpit or .pcpsp file says about scheduling."""

    kind: str
    periods: int | None
    discount_rate: float | None
    # By resource, then by period: the least and the most, either of which may be None.
    limits: dict[int, dict[int, tuple[Fraction | None, Fraction | None]]] = field(
        default_factory=dict
    )
    has_general_constraints: bool = False


class _Section(NamedTuple):
    line: int  # of its keyword
    setting: str  # the rest of that line
    body: bytes


def is_problem(source: Source) -> bool:
    if source.is_parquet or source.is_workbook:
        return False
    head = source.start(4096)
    named = source.ending in (".upit", ".cpit", ".pcpsp")
    return named or re.search(rb"(?i)(^|[\r\n])\s*NBLOCKS[\s:]+\d", head) is not None


def read_problem(source: Source) -> tuple[Table, Terms]:
    """One row a block: `id`, `value`, a `destination` if there are several, and the resources."""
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
    ids = _indices(table, "id", blocks, "NBLOCKS")
    table.refuse("id", np.bincount(ids)[ids] > 1, "is listed more than once. Keep one row.")
    values = np.array([_finite(table, name) for name in names])
    best = values.argmax(axis=0)
    table.refuse(
        names[0], values.max(axis=0) <= _FORBIDDEN, "forbids the block's last destination."
    )
    columns = dict(table.columns)
    if destinations > 1:
        columns = {"id": columns["id"], "value": from_numpy(values.max(axis=0))}
        columns["destination"] = from_numpy(best)
    for number, amounts in enumerate(_resources(file, np.argsort(ids), best, destinations)):
        columns[f"resource{number}"] = from_numpy(amounts)
    return replace(table, columns=columns), _terms(file)


def read_blocks(source: Source) -> Table:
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


def join_blocks(problem: Table, blocks: Table) -> Table:
    """A problem's table with the columns of its .blocks file, by id."""
    if blocks.rows != problem.rows:
        raise InputError(
            f"{blocks.name} has {blocks.rows:,} rows, and NBLOCKS in {problem.name} is"
            f" {problem.rows:,}. Copy it again, or move it away if it is another model's."
        )
    ids = _indices(blocks, "id", problem.rows, "NBLOCKS")
    blocks.refuse("id", np.bincount(ids)[ids] > 1, "is listed more than once. Keep one row.")
    order = np.argsort(ids)[problem.numbers("id").astype(np.int64)]
    joined = {}
    for name, column in list(blocks.columns.items())[1:]:
        while name in problem.columns or name in joined:
            name += "_input"
        joined[name] = take(column, order)
    columns = {"id": problem.columns["id"], **joined, **problem.columns}
    return replace(problem, columns=columns, borrowed=dict.fromkeys(joined, (blocks, order)))


class _ProblemFile:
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

    def count(self, keyword: str, most: int = 10**12) -> int | None:
        if keyword not in self.sections:
            return None
        text = self.sections[keyword].setting
        if not re.fullmatch("[0-9]{1,15}", text) or int(text) > most:
            raise self.error(keyword, f"{keyword} is {quoted(text)}. Give a count up to {most:,}.")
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


def _indices(table: Table, name: str, count: int, keyword: str) -> Array:
    numbers = _finite(table, name)
    wrong = (numbers < 0) | (numbers >= count) | (numbers != np.rint(numbers))
    table.refuse(name, wrong, f"is not from 0 to {count - 1}, as {keyword} asks. Mend either.")
    return numbers.astype(np.int64)


def _resources(file: _ProblemFile, row_of: Array, best: Array, destinations: int) -> Floats:
    """Each resource's use by each block, at its best destination."""
    count = file.count("NRESOURCE_SIDE_CONSTRAINTS", _MAX_RESOURCES) or 0
    amounts = np.zeros((count, len(row_of)))
    if "RESOURCE_CONSTRAINT_COEFFICIENTS" not in file.sections:
        if count:
            raise file.error(
                "NRESOURCE_SIDE_CONSTRAINTS",
                "there are resources, but no RESOURCE_CONSTRAINT_COEFFICIENTS."
                " Is the file cut short?",
            )
        return amounts
    routed = ["destination"] if "NDESTINATIONS" in file.sections else []
    table = file.rows("RESOURCE_CONSTRAINT_COEFFICIENTS", ["id", *routed, "resource", "amount"])
    rows = row_of[_indices(table, "id", len(row_of), "NBLOCKS")]
    resource = _indices(table, "resource", count, "NRESOURCE_SIDE_CONSTRAINTS")
    sent = _indices(table, "destination", destinations, "NDESTINATIONS") if routed else best[rows]
    _, entry, repeats = np.unique(
        (rows * destinations + sent) * count + resource, return_inverse=True, return_counts=True
    )
    table.refuse("id", repeats[entry] > 1, "has this resource twice. Keep one row.")
    chosen = sent == best[rows]
    amounts[resource[chosen], rows[chosen]] = _finite(table, "amount")[chosen]
    return amounts


def _terms(file: _ProblemFile) -> Terms:
    rate = file.sections.get("DISCOUNT_RATE")
    if rate and not re.fullmatch(r"(\d+\.?\d*|\.\d+)([eE]-?\d{1,2})?", rate.setting):
        raise file.error(
            "DISCOUNT_RATE", f"{quoted(rate.setting)} is not a rate. Write it like 0.1."
        )
    terms = Terms(
        kind=file.sections["TYPE"].setting.upper() if "TYPE" in file.sections else "UPIT",
        periods=file.count("NPERIODS"),
        discount_rate=float(rate.setting) if rate else None,
        has_general_constraints=bool(file.count("NGENERAL_SIDE_CONSTRAINTS")),
    )
    resources = file.count("NRESOURCE_SIDE_CONSTRAINTS") or 0
    section = file.sections.get("RESOURCE_CONSTRAINT_LIMITS", _Section(0, "", b""))
    number = r"[+-]?(?:\d{1,40}\.?\d{0,40}|\.\d{1,40})(?:E[+-]?\d{1,2})?"
    # An infinite limit is none, so it is matched and not captured.
    lower, upper = rf" (?:({number})|-INF(?:INITY)?)", rf" (?:({number})|\+?INF(?:INITY)?)"
    for line, text in enumerate(section.body.decode().split("\n"), section.line + 1):
        row = " ".join(text.replace(":", " ").upper().split())
        if row[:1] in ("", "%"):
            continue
        match = re.fullmatch(rf"(\d{{1,9}}) (\d{{1,9}}) (?:L{upper}|G{lower}|I{lower}{upper})", row)
        if not match or int(match[1]) >= resources or int(match[2]) >= (terms.periods or 0):
            raise InputError(
                f"{file.name}, line {line}: {quoted(text)} is not a limit on one of the {resources}"
                f" resources in one of the {terms.periods or 0} periods. Mend it or the header."
            )
        by_period = terms.limits.setdefault(int(match[1]), {})
        least, most = by_period.get(int(match[2]), (None, None))
        low, high = match[4] or match[5], match[3] or match[6]
        by_period[int(match[2])] = (
            Fraction(low) if low else least,
            Fraction(high) if high else most,
        )
    return terms
