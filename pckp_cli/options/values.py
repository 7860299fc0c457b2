"""This module parses each option, from the text that is typed to its value.

Each parser takes the spelt option and its flag, for the message. None needs a file, or numpy.
"""

import codecs
import math
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple

from pckp_cli.errors import InputError, listed, quoted
from pckp_cli.units import EXAMPLES, Measure, Unit, is_vague_ton, parse_unit

FLATTEST, STEEPEST = 1.0, 90.0  # slopes, in degrees
MAX_PERIODS = 1000
MAX_STEPS = 1000  # revenue factors, or cut-offs
MAX_DESIGNED = 100  # pushbacks that have a width, or that a schedule follows
MAX_SIMULATIONS = 200
_MAX_PENALTY = 1e9
MAX_WORKERS = 1024  # threads, or a batch's processes
YES, NO = ("1", "true", "t", "yes", "y", "x"), ("0", "false", "f", "no", "n")
_ALL_BENCHES = 10**9
_QUANTITY = re.compile(
    r"(?P<number>[+-]?(?:\d{1,3}(?:,\d{3}){2,}(?:\.\d*)?|\d+(?:_\d+)*\.?\d*|\.\d+)"
    r"(?:[eE][+-]?\d{1,3})?)\s*"
    r"(?P<unit>%|(?P<prefix>[kKMGB]?)(?P<mass>[tT]|st|lb|oz)?)",
    re.ASCII,
)
_PREFIXES = {"": 1, "k": 10**3, "K": 10**3, "M": 10**6, "G": 10**9, "B": 10**9}
_LARGEST = 10**40
_GRADE = re.compile(r"(-?(?:\d{1,15}(?:\.\d{1,30})?|\.\d{1,30})(?:[eE][-+]?\d)?) ?(\D*)", re.ASCII)

PathLike = str | os.PathLike[str]
Triple = tuple[float, float, float]
Angles = tuple[tuple[float, float], ...]  # pairs of an azimuth and its slope


@dataclass(frozen=True)
class Capacity:
    """A capacity is an amount of weight, or a share of the ultimate pit's."""

    amount: Fraction
    relative: bool = False
    mass: Unit | None = None  # where it is written as a mass, as 60Mt is and 60M is not

    def in_unit(self, unit: Unit | None, flag: str) -> "Capacity":
        """Convert a mass to a plain number in `unit`, that of the limited quantity, if known."""
        if self.mass is None or unit is None:
            return Capacity(self.amount, self.relative)
        if unit.measure != Measure.MASS:
            raise InputError(
                f"{flag} is a mass, and what it limits is in {quoted(unit.name)}."
                " Give a plain number."
            )
        return Capacity(self.amount * self.mass.size / unit.size)

    def of(self, pit_weight: Fraction) -> Fraction:
        return self.amount * pit_weight if self.relative else self.amount


class StatedLimit(NamedTuple):
    text: str
    column: str
    amounts: tuple[Capacity, ...]  # by period
    repeats: bool  # whether the last amount holds for the periods after it


class StatedPenalty(NamedTuple):
    column: str  # as its limit has it
    cost: float


class StatedCounts(NamedTuple):
    text: str
    amounts: tuple[int, ...]  # by period
    repeats: bool  # whether the last holds for the periods after it


class StatedSizes(NamedTuple):
    sizes: tuple[Capacity, ...]
    repeats: bool  # whether the last holds for the pushbacks after it


class Measured(NamedTuple):
    amount: float
    unit: Unit | None


class StatedGrade(NamedTuple):
    text: str
    column: str
    lower: Measured | None
    upper: Measured | None


class ColumnOrNumber(NamedTuple):
    name: str
    number: Measured | None  # what it means where no column has that name


class Cutoffs(NamedTuple):
    column: str
    grades: tuple[Fraction, ...]


class Setting(NamedTuple):
    """A setting changes one key of the economics."""

    keys: tuple[str, ...]
    value: Any


class Filling(NamedTuple):
    """A filling gives the figures of one block of the waste that fills holes."""

    value: float
    weight: float
    tonnes: float | None

    @property
    def is_void(self) -> bool:
        """Return whether the filling is `0,0`, which says that the holes are empty."""
        return self == (0, 0, None)


def unchanged(given: Any, flag: str = "") -> Any:
    return given


def parse_mark(given: object, flag: str) -> bool:
    word = str(given).strip().lower().removesuffix(".0")
    if word not in (*YES, *NO, ""):
        raise InputError(f"{flag} must be true or false, not {quoted(given)}.")
    return word in YES


def one_of(choices: Sequence[str], text: str, flag: str) -> str:
    if text not in choices:
        raise InputError(f"{flag} is {quoted(text)}. Give one of {listed(choices)}.")
    return text


def whole_number(text: str, flag: str, lower: int, upper: int, unit: str = "") -> int:
    digits = text.strip().removesuffix(".0")
    if not (re.fullmatch("[0-9]{1,40}", digits) and lower <= int(digits) <= upper):
        raise InputError(
            f"{flag} must be a whole number from {lower} to {upper:,}{unit}, not {quoted(text)}."
        )
    return int(digits)


def parse_count(text: str, flag: str) -> int:
    """Parse a count of periods or pushbacks."""
    return whole_number(text, flag, 1, MAX_PERIODS)


def parse_workers(text: str, flag: str) -> int:
    return whole_number(text, flag, 1, MAX_WORKERS)


def parse_seed(text: str, flag: str) -> int:
    return whole_number(text, flag, 0, 2**128 - 1)


def parse_benches(text: str, flag: str) -> int:
    if text.lower() == "all":
        return _ALL_BENCHES
    try:
        return whole_number(text, flag, 1, _ALL_BENCHES)
    except InputError:
        raise InputError(
            f"{flag} must be a whole number from 1, or all, not {quoted(text)}."
        ) from None


def parse_names(text: str, flag: str, count: int | None = None) -> tuple[str, ...] | None:
    if not text:
        return None
    names = tuple(name.strip() for name in text.split(","))
    if not all(names) or len(set(names)) != len(names) or count not in (None, len(names)):
        wanted = f"{count} different names" if count else "different names"
        raise InputError(f"{flag} needs {wanted} with commas between, not {quoted(text)}.")
    return names


def _numbers(text: str, flag: str, form: str, *counts: int) -> list[float]:
    """Read an option of the given `form` that holds one of `counts` finite numbers."""
    try:
        found = [float(part) for part in text.split(",")]
    except ValueError:
        found = []
    if len(found) not in counts or not all(abs(number) < 1e21 for number in found):
        raise InputError(f"{flag} must be {form}, not {quoted(text)}.")
    return found


def parse_number(text: str, flag: str) -> float:
    return _numbers(text, flag, "a number", 1)[0]


def parse_not_negative(text: str, flag: str) -> float:
    if (number := parse_number(text, flag)) < 0:
        raise InputError(f"{flag} must be 0 or more.")
    return number


def parse_timeout(text: str, flag: str) -> float:
    if not 0 < (seconds := parse_number(text, flag)) < 1e9:
        raise InputError(f"{flag} must be a positive number of seconds, under 1e9.")
    return seconds


def parse_azimuth(text: str, flag: str) -> float:
    return _numbers(text, flag, "an azimuth in degrees", 1)[0]


def parse_corner(text: str, flag: str) -> Triple:
    x, y, z = _numbers(text, flag, "X,Y,Z of a parent block's corner", 3)
    return x, y, z


def parse_block_size(text: str, flag: str) -> Triple:
    form = "a positive size, or three with commas between"
    sizes = _numbers(text, flag, form, 1, 3) * 3
    if not 1e-6 <= min(sizes) <= max(sizes) <= 1e6:
        raise InputError(f"{flag} must be {form}, from 1e-6 to 1e6.")
    return sizes[0], sizes[1], sizes[2]


def parse_grid(text: str, flag: str) -> tuple[int, int, int]:
    form = "three counts, like 60,60,20"
    counts = _numbers(text, flag, form, 3)
    if any(count < 1 or count % 1 for count in counts):
        raise InputError(f"{flag} must be {form}, not {quoted(text)}.")
    return int(counts[0]), int(counts[1]), int(counts[2])


def parse_filling(text: str, flag: str) -> Filling:
    form = "VALUE,WEIGHT of a waste block, like -6750,2700, and then its tonnes if they differ"
    value, weight, *tonnes = _numbers(text, flag, form, 2, 3)
    if value > 0 or min((weight, *tonnes)) < 0:
        raise InputError(f"{flag} must be {form}, not {quoted(text)}.")
    return Filling(value, weight, tonnes[0] if tonnes else None)


def parse_column_or_number(measures: Sequence[Measure], text: str, flag: str) -> ColumnOrNumber:
    """Parse a column's name, or one positive number for all blocks, as `2.7` or `165lb/ft3`."""
    found = re.fullmatch(
        r"(\d{1,15}\.?\d*(?:[eE][-+]?\d)?|\.\d+) ?\(?([a-zA-Z][^)]*)?\)?", text.strip()
    )
    if found and float(found[1]) > 0:
        unit = parse_unit(found[2]) if found[2] else None
        if not found[2] or (unit and unit.measure in measures):
            return ColumnOrNumber(text, Measured(float(found[1]), unit))
    return ColumnOrNumber(text, None)


def parse_density(text: str, flag: str) -> Measured:
    measures = Measure.DENSITY, Measure.TONNAGE_FACTOR
    if (density := parse_column_or_number(measures, text, flag).number) is None:
        raise InputError(f"{flag} must be a density like 2.7 or 165lb/ft3, not {quoted(text)}.")
    return density


def parse_unit_option(measure: Measure, text: str, flag: str) -> Unit:
    if (unit := parse_unit(text)) is None or unit.measure != measure or is_vague_ton(text):
        examples = EXAMPLES[measure]
        raise InputError(
            f"{flag} must be a unit of {measure}, like {examples}, not {quoted(text)}."
        )
    return unit


def parse_destinations(texts: list[str], flag: str) -> dict[str, str]:
    columns: dict[str, str] = {}
    for text in texts:
        name, _, column = (part.strip() for part in text.partition("="))
        name = name.lower() if name.lower() == "waste" else name
        if not (name and column) or name in columns:
            raise InputError(
                f"{flag} {quoted(text)} must be like mill=COLUMN, with each name given once."
            )
        columns[name] = column
    return columns


def parse_simulations(texts: list[str], flag: str) -> dict[str, tuple[str, ...]]:
    """Map each simulated name to its columns, from texts like `CU=cu_1..cu_20` or `CU=a,b,c`."""
    found: dict[str, tuple[str, ...]] = {}
    for text in filter(str.strip, texts):
        name, _, listing = (part.strip() for part in text.partition("="))
        parts = [part.strip() for part in listing.split(",")]
        if not (name and all(parts)) or name in found:
            raise InputError(
                f"{flag} {quoted(text)} must be like CU=cu_1..cu_20, with each name given once."
            )
        found[name] = tuple(column for part in parts for column in _columns_in(part, flag))
        if len(found[name]) > MAX_SIMULATIONS:
            raise InputError(
                f"{flag} {quoted(text)} is past the limit of {MAX_SIMULATIONS} simulations."
            )
    if len({len(columns) for columns in found.values()}) > 1:
        counts = ", ".join(f"{len(columns)} for {quoted(name)}" for name, columns in found.items())
        raise InputError(f"{flag} has ranges of unequal length: {counts}. Make them equal.")
    return found


def _columns_in(text: str, flag: str) -> list[str]:
    """Expand a range such as `cu_08..cu_12`, whose ends differ in one number, or keep one name."""
    if ".." not in text:
        return [text]
    first, last = (re.split("([0-9]{1,9})", end.strip()) for end in text.split("..", 1))
    if first == last:
        return ["".join(first)]
    pairs = zip(first, last, strict=False)
    place, *others = [at for at, (one, other) in enumerate(pairs) if one != other] or [0]
    is_a_range = len(first) == len(last) and not others and place % 2 == 1
    if not is_a_range or int(first[place]) > int(last[place]):
        raise InputError(
            f"{flag} has the range {quoted(text)}. Write both ends whole and the lower first, like"
            " cu_1..cu_20, so that they differ in one number."
        )
    before, start, after = "".join(first[:place]), first[place], "".join(first[place + 1 :])
    numbers = range(int(start), int(last[place]) + 1)[: MAX_SIMULATIONS + 1]
    return [f"{before}{number:0{len(start)}}{after}" for number in numbers]


def parse_settings(texts: list[str], flag: str) -> tuple[Setting, ...]:
    settings = tuple(_setting(text, flag) for text in texts)
    for place, setting in enumerate(settings):
        if setting.keys in (each.keys for each in settings[:place]):
            raise InputError(f"{flag} names {quoted('.'.join(setting.keys))} twice. Keep one.")
    return settings


def _setting(text: str, flag: str) -> Setting:
    """Parse `KEY=VALUE`. The value is read as TOML, or failing that as text, such as a formula."""
    import tomllib

    key, _, stated = (part.strip() for part in text.partition("="))
    keys = [within or plain for within, plain in re.findall(r'"([^"]+)"|([^".]+)', key)]
    if not (keys and stated) or stated.startswith("="):
        raise InputError(f"{flag} {quoted(text)} must be like products.copper.price=4.2.")
    try:
        (value,) = tomllib.loads(f"value = {stated}").values()
    except (ValueError, RecursionError):
        value = stated
    return Setting(tuple(keys), value)


def slope_file(given: object) -> str | None:
    """Return the path if the slope names a TOML file, and otherwise None."""
    text = os.fspath(given) if isinstance(given, os.PathLike) else given
    return text if isinstance(text, str) and text.lower().endswith(".toml") else None


def parse_slope(text: str | dict[str, Any], flag: str) -> Angles | str | dict[str, Any] | None:
    """Read `45` or `0:40,90:50`. Any other text names a column or a file. A dict has zones."""
    if isinstance(text, dict):
        return text
    try:
        pairs = [
            [float(part.strip(" °")) for part in pair.split(":")] for pair in re.split("[,;]", text)
        ]
    except ValueError:
        return text or None
    if len(pairs) == len(pairs[0]) == 1:
        pairs = [[0.0, *pairs[0]]]
    if any(len(pair) != 2 or not math.isfinite(pair[0]) for pair in pairs):
        raise InputError(f"{flag} {quoted(text)} must be like 45 or 0:40,90:50, or name a column.")
    by_azimuth: dict[float, float] = {}
    for azimuth, angle in pairs:
        if not FLATTEST <= angle <= STEEPEST:
            raise InputError(f"{flag} has the angle {angle:g}. Give degrees from 1 to 90.")
        if by_azimuth.setdefault(azimuth % 360, angle) != angle:
            raise InputError(f"{flag} gives two angles for the direction {azimuth:g}. Keep one.")
    return tuple(by_azimuth.items())


def parse_capacity(text: str, flag: str) -> Capacity:
    """Parse an amount such as `60000000`, `6e7`, `60M`, `60 Mt` or `40%`."""
    text = text.strip()
    match = _QUANTITY.fullmatch(text) if len(text) < 200 else None
    if re.fullmatch("-?[0-9]{1,90}/[1-9][0-9]{0,90}", text):
        capacity = Capacity(Fraction(text))
    elif match:
        number, unit = Fraction(re.sub("[,_]", "", match["number"])), match["unit"]
        scale = Fraction(1, 100) if unit == "%" else _PREFIXES[match["prefix"]]
        if unit == "T":
            raise InputError(f"{flag} {quoted(text)} could be tonnes or tera. Write t for tonnes.")
        mass = parse_unit(match["mass"]) if match["mass"] else None
        capacity = Capacity(number * scale, unit == "%", mass)
    else:
        raise InputError(
            f"{flag} {quoted(text)} is not an amount. Write it like 60000000, 6e7, 60M, 60Mt,"
            " 500kt, 60Mst or 40%, with a point for decimals."
        )
    if capacity.amount < 0:
        raise InputError(f"{flag} {quoted(text)} is negative. Give 0 or more.")
    if capacity.amount > _LARGEST:
        raise InputError(f"{flag} {quoted(text)} is over the limit of 1e40. Give less.")
    return capacity


def parse_max_factor(text: str, flag: str) -> Fraction:
    text = text.strip()
    if not re.fullmatch(r"\d{1,3}(\.\d{0,6})?|\.\d{1,6}", text, re.ASCII) or not Fraction(text):
        raise InputError(
            f"{flag} must be above 0 and under 1000, with at most 6 decimals, not {quoted(text)}."
        )
    return Fraction(text)


def parse_steps(text: str, flag: str) -> tuple[Fraction, ...]:
    """Parse `FROM:TO:STEP`, such as `0:1:0.25`, or a rising list such as `0.2,0.5,1`."""
    parts = [part.strip() for part in re.split(":" if ":" in text else ",", text)]
    is_read = all(re.fullmatch(r"\d{1,9}(\.\d{0,6})?|\.\d{1,6}", each, re.ASCII) for each in parts)
    numbers = list(map(Fraction, parts)) if is_read else []
    if ":" in text:
        first, last, step = numbers if len(numbers) == 3 else [Fraction(0)] * 3
        count = (last - first) // step + 1 if step else 0
        numbers = [first + step * place for place in range(min(count, MAX_STEPS + 1))]
    if not numbers or numbers != sorted(set(numbers)):
        raise InputError(
            f"{flag} {quoted(text)} must be FROM:TO:STEP like 0.3:1.5:0.05, or a rising list like"
            " 0.5,0.8,1, with a point for decimals and at most 6 of them."
        )
    if len(numbers) > MAX_STEPS:
        raise InputError(f"{flag} {quoted(text)} has over {MAX_STEPS:,} steps. Give larger ones.")
    return tuple(numbers)


def parse_factors(text: str, flag: str) -> tuple[Fraction, ...]:
    if not 0 < (factors := parse_steps(text, flag))[-1] < 1000:
        raise InputError(f"{flag} must reach above 0 and stay under 1000, not {quoted(text)}.")
    return factors


def parse_cutoffs(text: str, flag: str) -> Cutoffs:
    column, _, steps = (part.strip() for part in text.rpartition("="))
    if not column:
        raise InputError(f"{flag} {quoted(text)} must name a grade, as in CU=0:1:0.1.")
    return Cutoffs(column, parse_steps(steps, flag))


def parse_rate(text: str, flag: str) -> float:
    number = r"\d{1,3}\.?\d{0,20}|\.\d{1,20}|\de-\d\d?"
    match = re.fullmatch(rf"({number}) ?(%?)", text.strip(), re.ASCII)
    if not match or (rate := Fraction(match[1]) / (100 if match[2] else 1)) > 1:
        raise InputError(f"{flag} must be like 0.1 or 10%, up to 100%, not {quoted(text)}.")
    return float(rate)


def parse_limits(texts: list[str], flag: str) -> tuple[StatedLimit, ...]:
    return tuple(_limit(text, flag) for text in texts)


def _listing(text: str) -> tuple[list[str], bool]:
    """Split `20M,40M,...` into its parts, and say whether the last repeats, as a lone one does."""
    parts = [part.strip() for part in text.split(",")]
    if has_dots := len(parts) > 1 and parts[-1] in ("...", "…", str(...)):
        parts.pop()
    return parts, has_dots or len(parts) == 1


def parse_benches_by_period(text: str, flag: str) -> StatedCounts:
    parts, repeats = _listing(text)
    counts = (whole_number(each, flag, 1, 10**6, " benches") for each in parts)
    return StatedCounts(text, tuple(counts), repeats)


def parse_sizes(text: str, flag: str) -> StatedSizes:
    """Parse one weight, which may have marks for thousands, or a list of weights."""
    parts, repeats = ([text], True) if _QUANTITY.fullmatch(text.strip()) else _listing(text)
    sizes = tuple(parse_capacity(part, flag) for part in parts)
    amounts = [size.amount for size in sizes if not size.relative]
    is_uneven = min(amounts, default=0) * 1000 < max(amounts, default=0)  # as 1,5M and 60,100Mt are
    is_mixed = len({size.relative for size in sizes}) > 1
    has_thousands = len(parts) > 1 and re.search(r"\d,(0\d\d|\d{3}(?![\d.]))", text)
    if is_uneven or is_mixed or has_thousands:
        raise InputError(
            f"{flag} {quoted(text)} must be like 60Mt, or 60Mt,100Mt,... with a unit on each."
            " Commas part pushbacks, and not thousands or decimals."
        )
    return StatedSizes(sizes, repeats)


def parse_width(text: str, flag: str) -> Measured:
    found = re.fullmatch(r"(\d{1,9}\.?\d{0,20}|\.\d{1,20}) ?([a-zA-Z]*)", text.strip(), re.ASCII)
    amount, symbol = found.groups() if found else ("0", "")
    unit = parse_unit(symbol) if symbol else None
    if not float(amount) or (symbol and not (unit and unit.measure == Measure.LENGTH)):
        raise InputError(f"{flag} must be a length like 90, 90m or 300ft, not {quoted(text)}.")
    return Measured(float(amount), unit)


def _limit(text: str, flag: str) -> StatedLimit:
    column, _, listing = (part.strip() for part in text.rpartition("="))
    parts, repeats = _listing(listing)
    has_thousands = any(re.match(r"0\d\d", part) for part in parts)
    if "%" in listing:
        raise InputError(
            f"{flag} {quoted(text)} must be an amount, like tonnes=60Mt, and not a share. To limit"
            " a mean grade, use --grade."
        )
    if not column or has_thousands:
        raise InputError(
            f"{flag} {quoted(text)} must be like tonnes=60Mt, or with an amount for each period"
            " like tonnes=30Mt,60Mt,... Commas part periods, and not thousands."
        )
    amounts = []
    for part in parts:
        size = parse_capacity(part.removeprefix("-"), flag)
        amounts.append(replace(size, amount=-size.amount) if part.startswith("-") else size)
    return StatedLimit(text, column, tuple(amounts), repeats)


def parse_penalties(texts: list[str], flag: str) -> tuple[StatedPenalty, ...]:
    penalties = []
    for text in texts:
        name, _, cost = (part.strip() for part in text.rpartition("="))
        if not (name and re.fullmatch(r"(\d{1,15}\.?\d*|\.\d+)([eE][-+]?\d)?", cost, re.ASCII)):
            raise InputError(
                f"{flag} {quoted(text)} must be a limit's name and one cost of 0 or more, like"
                " mill=6, with a point for decimals."
            )
        if float(cost) > _MAX_PENALTY:
            raise InputError(f"{flag} {quoted(text)} is past the limit of 1e9. Make that one hard.")
        penalties.append(StatedPenalty(name, float(cost)))
    return tuple(penalties)


def parse_grades(texts: list[str], flag: str) -> tuple[StatedGrade, ...]:
    return tuple(_grade(text, flag) for text in texts)


def _grade(text: str, flag: str) -> StatedGrade:
    column, _, span = (part.strip() for part in text.rpartition("="))
    ends = [end.strip() for end in span.split("..")]
    is_range = len(ends) == 2 and any(ends) and "..." not in span
    found = [_GRADE.fullmatch(end) for end in ends]
    is_read = all(match or not end for match, end in zip(found, ends, strict=True))
    if not (column and is_range and is_read):
        raise InputError(
            f"{flag} {quoted(text)} must be a range like mill.CU=0.4..0.9, or with one end open"
            " like mill.CU=0.4.. or mill.AS=..200, with a point for decimals. One range holds for"
            " all periods."
        )
    # In `0.4..0.9%`, one unit serves both ends.
    shared = next((each[2] for each in found if each and each[2]), "")
    lower, upper = (each and _measured_grade(each[1], each[2] or shared, flag) for each in found)
    return StatedGrade(text, column, lower, upper)


def _measured_grade(number: str, unit: str, flag: str) -> Measured:
    return Measured(float(number), parse_unit_option(Measure.GRADE, unit, flag) if unit else None)


def parse_yearly_limits(texts: list[str], flag: str) -> tuple[StatedLimit, ...]:
    """Parse limits by year, which are on the weight unless they name a column."""
    limits = []
    for text in texts:
        if "%" in text.rpartition("=")[2]:
            raise InputError(f"{flag} {quoted(text)} must be an amount a year, like tonnes=60Mt.")
        limit = _limit(text if "=" in text else f"weight={text}", flag)
        amounts = [each.amount for each in limit.amounts]
        if min(amounts) < 0 or max(amounts) == 0:
            raise InputError(
                f"{flag} {quoted(text)} must have a positive amount, and none that is negative."
            )
        if not limit.repeats:
            raise InputError(
                f"{flag} {quoted(text)} must end in ,... to repeat its last amount, since each pit"
                " takes as many years as it needs. Commas part years, and not thousands."
            )
        if len(amounts) > MAX_PERIODS:
            raise InputError(f"{flag} has over {MAX_PERIODS:,} amounts. The last one repeats.")
        limits.append(limit._replace(text=text))
    return tuple(limits)


def parse_encoding(name: str, flag: str) -> str:
    """Check an encoding, and return Python's canonical name for it."""
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise InputError(
            f"{flag} {quoted(name)} is no text encoding that Python knows. Give one such as"
            " utf-8, cp1251 or gbk."
        ) from None
    return codecs.lookup(name).name
