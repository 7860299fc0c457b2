"""Quantities as people type them: `60000000`, `6e7`, `60M`, `60 Mt`, `40%`."""

import re
from dataclasses import dataclass
from fractions import Fraction

from pckp_cli.errors import InputError, quoted

_QUANTITY = re.compile(
    r"(?P<number>[+-]?(?:\d{1,3}(?:,\d{3}){2,}(?:\.\d*)?|\d+(?:_\d+)*\.?\d*|\.\d+)"
    r"(?:[eE][+-]?\d{1,3})?)\s*(?P<unit>%|[kKMGB]?[tT]?)",
    re.ASCII,
)
_PREFIXES = {"": 1, "k": 10**3, "K": 10**3, "M": 10**6, "G": 10**9, "B": 10**9}
_LARGEST = 10**40

Quantity = str | float | Fraction


@dataclass(frozen=True)
class Capacity:
    """An amount of weight, or a share of the ultimate pit's."""

    amount: Fraction
    relative: bool = False

    def of(self, pit_weight: Fraction) -> Fraction:
        return self.amount * pit_weight if self.relative else self.amount


def parse_capacity(given: Quantity, option: str = "--capacity") -> Capacity:
    text = str(given).strip()
    match = _QUANTITY.fullmatch(text) if len(text) < 200 else None
    if re.fullmatch("-?[0-9]{1,90}/[1-9][0-9]{0,90}", text):
        capacity = Capacity(Fraction(text))
    elif match:
        number, unit = Fraction(re.sub("[,_]", "", match["number"])), match["unit"]
        scale = Fraction(1, 100) if unit == "%" else _PREFIXES[unit.rstrip("tT")]
        if unit == "T":
            raise InputError(
                f"{option} {quoted(text)} could be tonnes or tera. Write t for tonnes."
            )
        capacity = Capacity(number * scale, relative=unit == "%")
    else:
        raise InputError(
            f"{option} {quoted(text)} is not an amount. Write it like 60000000, 6e7, 60M, 60Mt,"
            " 500kt or 40%, with a point for decimals."
        )
    if capacity.amount < 0:
        raise InputError(f"{option} {quoted(text)} is negative. Give 0 or more.")
    if capacity.amount > _LARGEST:
        raise InputError(f"{option} {quoted(text)} is over the limit of 1e40. Give less.")
    return capacity
