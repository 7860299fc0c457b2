"""This is the one table of units, for headers, economics and options. Every size is exact."""

import re
from enum import StrEnum
from fractions import Fraction
from typing import NamedTuple


class Measure(StrEnum):
    """A measure is a kind of quantity. Its comment gives the base unit of `Unit.size`."""

    LENGTH = "length"  # metres
    VOLUME = "volume"  # cubic metres
    MASS = "mass"  # tonnes
    DENSITY = "density"  # tonnes a cubic metre
    TONNAGE_FACTOR = "tonnage factor"  # cubic metres a tonne
    GRADE = "grade"  # a share of the mass
    MONEY = "sum of money"  # units of its currency, which is never converted
    PRICE = "price"  # units of its currency a tonne
    ANGLE = "angle"  # degrees
    TIME = "time"  # hours
    UNKNOWN = "unit of some other kind"


class Unit(NamedTuple):
    name: str
    measure: Measure
    size: Fraction
    is_metric: bool = True
    words: str = ""  # in the plural, where the name does not read well
    per: "Unit | None" = None  # of a ratio, its denominator


_FOOT, _POUND, _GRAM = Fraction("0.3048"), Fraction("0.00045359237"), Fraction(1, 10**6)
METRE = Unit("m", Measure.LENGTH, Fraction(1), words="metres")
FOOT = Unit("ft", Measure.LENGTH, _FOOT, False, "feet")
SURVEY_FOOT = Unit("usft", Measure.LENGTH, Fraction(1200, 3937), False, "US survey feet")
TONNE = Unit("t", Measure.MASS, Fraction(1), words="tonnes")
SHORT_TON = Unit("st", Measure.MASS, 2000 * _POUND, False, "short tons")
TONNES_A_CUBIC_METRE = Unit("t/m3", Measure.DENSITY, Fraction(1))
PERCENT = Unit("%", Measure.GRADE, Fraction(1, 100))

# Each unit, with its other spellings.
_UNITS = {
    METRE: "metre meter masl mamsl mrl",
    FOOT: "feet foot '",
    SURVEY_FOOT: "ftus usfeet usfoot surveyft surveyfeet surveyfoot ussurveyfeet ussurveyfoot",
    Unit("cm", Measure.LENGTH, Fraction(1, 100)): "",
    Unit("mm", Measure.LENGTH, Fraction(1, 1000)): "",
    Unit("km", Measure.LENGTH, Fraction(1000)): "",
    Unit("yd", Measure.LENGTH, 3 * _FOOT, False): "yard",
    Unit("m3", Measure.VOLUME, Fraction(1)): "cum bcm cubicmetre cubicmeter",
    Unit("cm3", Measure.VOLUME, Fraction(1, 10**6)): "cc ml",
    Unit("dm3", Measure.VOLUME, Fraction(1, 1000)): "litre liter",
    Unit("ft3", Measure.VOLUME, _FOOT**3, False): "cuft cf cubicfeet cubicfoot",
    Unit("yd3", Measure.VOLUME, 27 * _FOOT**3, False): "cuyd cy bcy cubicyard",
    # In lower or upper case, mt is a metric ton. Only Mt is a million of them.
    TONNE: "tonne metric metricton metrictonne mt dmt wmt Mg",
    Unit("kt", Measure.MASS, Fraction(1000)): "000t '000t kilotonne ktonne",
    Unit("Mt", Measure.MASS, Fraction(10**6)): "megatonne Mtonne Mtonnes",
    Unit("kg", Measure.MASS, 1000 * _GRAM): "kilogram",
    Unit("g", Measure.MASS, _GRAM, words="grams"): "gram gm",
    Unit("mg", Measure.MASS, _GRAM / 1000): "",
    Unit("ct", Measure.MASS, _GRAM / 5, words="carats"): "carat",
    SHORT_TON: "shortton uston dst sh tn",
    Unit("kst", Measure.MASS, 1000 * SHORT_TON.size, False): "",
    Unit("lt", Measure.MASS, 2240 * _POUND, False, "long tons"): "longton",
    Unit("lb", Measure.MASS, _POUND, False, "pounds"): "pound",
    Unit("klb", Measure.MASS, 1000 * _POUND, False): "",
    Unit(
        "oz", Measure.MASS, Fraction("31.1034768") * _GRAM, False, "ounces"
    ): "ounce ozt toz troyoz",
    Unit("koz", Measure.MASS, Fraction("31103.4768") * _GRAM, False): "",
    TONNES_A_CUBIC_METRE: "sg",
    PERCENT: "pct percent wt% %wt",
    Unit("ppm", Measure.GRADE, Fraction(1, 10**6)): "",
    Unit("ppb", Measure.GRADE, Fraction(1, 10**9)): "",
    Unit("cpht", Measure.GRADE, _GRAM / 500): "ct/100t",
    Unit("fraction", Measure.GRADE, Fraction(1)): "frac",
    Unit("°", Measure.ANGLE, Fraction(1)): "deg degree",
    Unit("h", Measure.TIME, Fraction(1), words="hours"): "hr hour",
}
_BY_SPELLING = {word: unit for unit, more in _UNITS.items() for word in (unit.name, *more.split())}
EXAMPLES = {
    Measure.LENGTH: "m or ft",
    Measure.VOLUME: "m3, ft3 or yd3",
    Measure.MASS: "t, kt, st, lb, oz, g or ct",
    Measure.DENSITY: "t/m3, lb/ft3 or ft3/ton",
    Measure.GRADE: "%, g/t, ppb, oz/t, oz/st or cpht",
    Measure.PRICE: "$/t or $/oz",
    Measure.ANGLE: "degrees",
}
_SHORT_FOR = {"gpt": "g/t", "opt": "oz/st", "pcf": "lb/ft3", "cpt": "ct/t"}
_RATIOS = {
    (Measure.MASS, Measure.VOLUME): Measure.DENSITY,
    (Measure.VOLUME, Measure.MASS): Measure.TONNAGE_FACTOR,
    (Measure.MASS, Measure.MASS): Measure.GRADE,
    (Measure.MONEY, Measure.MASS): Measure.PRICE,
}
_CURRENCY = r"(?:us|au?|ca?|r)?[$€£]|usd|aud|cad|eur|gbp|zar|clp|pen|brl|rub|dollars?"
_MONEY = re.compile(rf"(k|m|'?000)?(?:{_CURRENCY})(k|m|'?000)?", re.IGNORECASE)
_TON = re.compile("tons?", re.IGNORECASE)


def parse_unit(text: str, ton: Unit = TONNE) -> Unit | None:
    """Parse a unit, or return None if it is unknown.

    A plain "ton" means the argument `ton`, except beside a US unit, as in `oz/ton` or `ft3/ton`,
    where it is a short ton, or beside a metric one, where it is a tonne.
    """
    word = re.sub(r"(?i)[\s_]per[\s_]", "/", text.strip()).replace("³", "3")
    word = re.sub(r"[\s.·]([a-z]+)\^?[-⁻](?:[1¹]|(3))$", r"/\1\2", word)  # `g t-1`, `t m-3`
    word = re.sub(r"[\s_.^-]", "", word)
    word = _SHORT_FOR.get(word.lower(), word)
    if "/" not in word or word in _BY_SPELLING:
        return _simple(word, ton)
    above, _, below = word.partition("/")
    sides = [_simple(side, ton) for side in (above, below) if not _TON.fullmatch(side)]
    if len(sides) == 1 and sides[0] and sides[0].measure != Measure.MONEY:
        ton = TONNE if sides[0].is_metric else SHORT_TON
    top, bottom = _simple(above, ton), _simple(below, ton)
    if not (top and bottom and (measure := _RATIOS.get((top.measure, bottom.measure)))):
        return None
    # An ounce a tonne is at home in a metric model, and a pound a cubic foot is not.
    is_metric = bottom.is_metric and (top.is_metric or measure == Measure.GRADE)
    return Unit(f"{top.name}/{bottom.name}", measure, top.size / bottom.size, is_metric, per=bottom)


def _simple(word: str, ton: Unit) -> Unit | None:
    if _TON.fullmatch(word):
        return ton
    if money := _MONEY.fullmatch(word):
        multiple = (money[1] or money[2] or "").lower()
        return Unit(word, Measure.MONEY, Fraction({"": 1, "m": 10**6}.get(multiple, 1000)))
    spellings = (word, word.lower(), word.lower().removesuffix("s"))
    return next((_BY_SPELLING[each] for each in spellings if each in _BY_SPELLING), None)


def unit_named(name: str) -> Unit:
    """Return a unit that is known to be in the table."""
    unit = parse_unit(name)
    assert unit, name
    return unit


def length_ratio(stated: Unit, wanted: Unit) -> Fraction:
    """Return the factor that converts a coordinate from one unit of length to another.

    A mine whose grid is in US survey feet also calls them feet, so the two count as one unit here.
    Converting between them would move a northing of ten million by 20 feet.
    """
    if {stated, wanted} == {FOOT, SURVEY_FOOT}:
        return Fraction(1)
    return stated.size / wanted.size


def is_vague_ton(text: str) -> bool:
    return _TON.fullmatch(text.strip()) is not None


def weighs_rock(unit: Unit) -> bool:
    """Return whether a unit is a mass of at least a short ton."""
    return unit.measure == Measure.MASS and unit.size >= SHORT_TON.size
