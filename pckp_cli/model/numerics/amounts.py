"""This module holds decimal numbers as exact integers.

A float is read as its shortest decimal, so 0.1 + 0.2 - 0.3 is 0. A column is scaled by the least
power of ten that makes it whole, as long as its absolute values then sum to under 2^62. Digits
that do not fit are rounded away.
"""

import math
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

import numpy as np

from pckp_cli.model.numerics.arrays import Array, Flags, Floats, Ints
from pckp_cli.model.numerics.grouping import leaders
from pckp_cli.runtime import parallel

MAX_MAGNITUDE = 1e21  # from here on, mining packages mean "missing"
_TOTAL_LIMIT = 2**62
_MAX_DECIMALS = 22  # 10^22 is the last power of ten that a float holds exactly
_FLOAT_DIGITS = 1e15  # any whole number under this survives a trip through a scaled float


@dataclass(frozen=True)
class Amounts:
    """Amounts are the numbers `units / 10**decimals`. `rounded` says whether digits were lost."""

    units: Ints  # int64
    decimals: int = 0
    rounded: bool = False

    @property
    def step(self) -> Fraction:
        """Return the size of one unit."""
        return Fraction(10) ** -self.decimals

    def floats(self) -> Floats:
        return unscale(self.units, self.decimals)

    def is_coarse(self, digits: int = 6) -> bool:
        """Return whether a few huge amounts have left most others with at most `digits` digits."""
        if not self.rounded or self.decimals >= 2:
            return False
        sizes = np.abs(self.units)
        if int(sizes.sum()) < _TOTAL_LIMIT // 1000:  # there were digits to spare
            return False
        giants = sizes > sizes.max() // 10**6
        others = sizes[~giants]
        return len(others) > 0 and bool(np.quantile(others, 0.9) < 10**digits)


def is_missing(numbers: Array) -> Flags:
    """Mark NaN, and the numbers that mining packages write for a missing grade or density."""
    return np.asarray(~(np.abs(numbers) < MAX_MAGNITUDE) | np.isin(numbers, (-99, -999, -9999)))


def unscale(units: Array, decimals: int) -> Floats:
    """Return `units / 10**decimals` as floats."""
    return np.asarray(units / 10.0**decimals if decimals >= 0 else units * 10.0**-decimals)


def to_amounts(numbers: Array, keep_positive: bool = False) -> Amounts:
    """Scale finite numbers under MAX_MAGNITUDE. With `keep_positive`, none is rounded to 0."""
    sizes = parallel.in_slices(lambda rows: np.abs(numbers[rows], dtype=float).sum(), len(numbers))
    total = math.fsum(sizes)
    if total == 0:
        return Amounts(np.zeros(len(numbers), np.int64))
    # A little generous, so that the exact sum below decides, whatever the order of the rows.
    max_decimals = min(
        math.floor(math.log10(_TOTAL_LIMIT * 1.001) - math.log10(total)), _MAX_DECIMALS
    )
    while True:
        amounts = _scale_within(numbers, max_decimals)
        if keep_positive and amounts.rounded:
            amounts.units[(amounts.units == 0) & (numbers > 0)] = 1
        roomy = total * 10.0**amounts.decimals < _TOTAL_LIMIT / 2
        if roomy or int(np.abs(amounts.units).sum()) < _TOTAL_LIMIT:
            return amounts
        max_decimals = amounts.decimals - 1


def _scale_within(numbers: Array, max_decimals: int) -> Amounts:
    """Use the fewest decimals that lose nothing, or else round to `max_decimals`."""
    if numbers.dtype.kind in "iu" and max_decimals >= 0:
        return Amounts(numbers.astype(np.int64))
    decimals = min(0, max_decimals)
    doubtful = numbers[:: max(1, len(numbers) // 1000)]
    while True:
        while decimals < max_decimals and not _scale(doubtful, decimals)[1].all():
            decimals += 1
        units, exact = _scale(numbers, decimals)
        if decimals == max_decimals or exact.all():
            return Amounts(units, decimals, rounded=not exact.all())
        doubtful = numbers[~exact][:1000]


def _scale(numbers: Array, decimals: int) -> tuple[Ints, Array]:
    """Return the nearest whole units, and whether each is exact."""
    units, exact = np.empty(len(numbers), np.int64), np.empty(len(numbers), np.bool_)

    def scale(rows: slice) -> None:
        _scale_into(numbers[rows], decimals, units[rows], exact[rows])

    parallel.in_slices(scale, len(numbers))
    return units, exact


def _scale_into(numbers: Array, decimals: int, units: Ints, exact: Flags) -> None:
    scaled = unscale(numbers, -decimals)
    np.rint(scaled, out=scaled)
    exact[:] = (unscale(scaled, decimals) if decimals else scaled) == numbers
    units[:] = scaled
    if max(scaled.max(), -scaled.min()) >= _FLOAT_DIGITS:
        # The limit on the sum leaves room for a few thousand of these at most.
        for row in np.flatnonzero(np.abs(scaled) >= _FLOAT_DIGITS):
            digits = Fraction(Decimal(repr(numbers[row].item()))) * Fraction(10) ** decimals
            units[row], exact[row] = round(digits), digits.denominator == 1


def shorten(amounts: Amounts, max_digits: int = 19) -> Amounts:
    """Round tonnes to about half the digits that fit, which leaves the rest for `times`."""
    total, count = int(amounts.units.sum()), len(amounts.units)
    surplus = math.ceil(math.log10(max(total, 1) / (10 * math.sqrt(_TOTAL_LIMIT * max(count, 1)))))
    surplus = max(surplus, len(str(amounts.units.max(initial=0))) - max_digits)
    if surplus <= 0:
        return amounts
    units = (amounts.units + 10**surplus // 2) // 10**surplus
    units[(units == 0) & (amounts.units > 0)] = 1
    return Amounts(units, amounts.decimals - surplus, rounded=True)


def times(tonnes: Amounts, rate: Floats) -> Amounts:
    """Multiply `tonnes` by `rate`, so that blocks of one rate keep exactly one ratio.

    Rounding each product would turn its noise into shells. So what is rounded is the rate times the
    greatest common divisor of its blocks' tonnes. One rate may stand for all.
    """
    sizes = np.abs(rate) * tonnes.floats()
    if not sizes.any():
        return Amounts(np.zeros(len(sizes), np.int64))
    divisor = _divisors_by_rate(tonnes.units, rate)
    # Fourteen digits of the largest are sound, and what follows them is the floats' own noise.
    room = min(_TOTAL_LIMIT / 2 / math.fsum(sizes.data), 1e14 / sizes.max())
    decimals = min(math.floor(math.log10(room)), _MAX_DECIMALS)
    units = np.rint(unscale(rate * divisor, tonnes.decimals - decimals)).astype(np.int64)
    rounded = True
    while decimals > 0 and not (units % 10).any():
        units, decimals, rounded = units // 10, decimals - 1, tonnes.rounded
    return Amounts(units * (tonnes.units // divisor), decimals, rounded)


def _divisors_by_rate(units: Ints, rate: Floats) -> Ints:
    """Return, for each row, the greatest common divisor of all rows of its rate, or 1."""
    if len(rate) == 1:
        return np.asarray(np.gcd.reduce(units, keepdims=True).clip(1))
    leader = leaders(rate + 0.0)  # adding 0 turns -0 into 0
    common = np.zeros(len(rate), np.int64)
    np.gcd.at(common, leader, units)
    return common[leader].clip(1)


def without_noise(products: Floats) -> Floats:
    """Round off the last digits of computed floats, so that 2.77 * 500 is 1385."""
    largest = float(np.nanmax(np.abs(products), initial=0))
    return (
        np.round(products, 12 - math.ceil(math.log10(largest))) if 0 < largest < 1e21 else products
    )


def beside(amounts: Amounts, numbers: Floats) -> tuple[Amounts, Ints]:
    """Scale `numbers` to the units of `amounts`, which are rescaled if they leave no room.

    Returns the amounts, and the numbers in the same units.
    """
    more = unscale(np.abs(numbers).sum(), -amounts.decimals)
    if int(np.abs(amounts.units).sum()) + int(more) < _TOTAL_LIMIT * 0.999999:
        units, is_exact = _scale(numbers, amounts.decimals)
        if is_exact.all():
            return amounts, units
    both = to_amounts(np.append(amounts.floats(), numbers), keep_positive=True)
    own, units = np.split(both.units, [len(amounts.units)])
    return Amounts(own, both.decimals, amounts.rounded or both.rounded), units


def sum_by_group(group: Array, amounts: Amounts, count: int) -> Ints:
    """Return the exact totals of groups 1 to `count`."""
    rows, totals = np.flatnonzero(group != 0), np.zeros(count + 1, np.int64)
    np.add.at(totals, group[rows], amounts.units[rows])
    return totals[1:]
