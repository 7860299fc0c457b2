"""Work out each pit's NPV when it is mined in the best and in the worst order, and its ceiling."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from pckp_cli.errors import InputError
from pckp_cli.model.numerics.arrays import Array, Floats
from pckp_cli.results.query.inventory import Inventory
from pckp_cli.results.query.view import View
from pckp_cli.results.text.words import number, percent

CEILING_ASSUMES = (
    "The ceiling on the NPV holds while every block keeps its destination and no stockpile is used."
    " A schedule that moves its cut-off, or stockpiles ore, can pass it."
)
NO_CEILING = (
    "There is no ceiling on the NPV, since this folder cannot give the shells by what is limited."
    " For one, report on a result of pckp solve whose --weight is that."
)
_MAX_YEARS = 10_000


@dataclass(frozen=True)
class Yearly:
    """A yearly limit, and how much of it each block uses."""

    name: str
    amounts: Floats  # by row, and then by filled hole
    limit: float
    curve: tuple[Floats, Floats] | None  # the LP's cumulative amount and value, if it is known
    unit: str = ""  # where it is not tonnes or a count


@dataclass(frozen=True)
class NpvTerms:
    rate: float
    limits: list[Yearly]

    def in_words(self) -> str:
        yearly = " and ".join(
            f"{number(each.limit)} {each.unit}".strip() + f" on {each.name}" for each in self.limits
        )
        return f"At {percent(self.rate)} a year after the first, with a yearly limit of {yearly}."


def pit_npvs(view: View, pits: Array, terms: NpvTerms) -> dict[str, Floats]:
    """Return the NPV columns of the `pits`, each of which is given by its last shell.

    The best case mines shell by shell, and the worst mines the whole pit bench by bench. A *lot* is
    one bench of one shell, and all its rock is mined in proportion. The first year is not
    discounted.
    """
    inventory = Inventory(view)
    shell, placement = inventory.groups("shell"), inventory.placement
    rows = np.flatnonzero(shell)
    benches = placement.grid.shape[2] if placement else 1
    depth = benches - 1 - placement.index[2][rows] if placement else 0
    lots, lot = np.unique(shell[rows] * benches + depth, return_inverse=True)
    of_row = inventory.joined(view.quantities.value.floats(), inventory.of_holes("value"))
    value = np.bincount(lot, of_row[rows])
    years = np.array([np.bincount(lot, each.amounts[rows]) / each.limit for each in terms.limits])
    if years.max(axis=0).sum() > _MAX_YEARS:
        raise InputError(
            f"At that --limit the pit takes over {_MAX_YEARS:,} years. Give a larger one."
        )
    ends = np.searchsorted(lots, (pits + 1) * benches)
    cases = {"npv_best": _shell_by_shell(value, years, ends, terms.rate)}
    if placement:
        by_bench = _by_bench(np.array([value, *years]), lots % benches, ends)
        cases["npv_worst"] = _bench_by_bench(by_bench[0], by_bench[1:], terms.rate)
    ceilings = [
        _ceiling(each.curve[0] / each.limit, each.curve[1], _running(own)[ends], terms.rate)
        for each, own in zip(terms.limits, years, strict=True)
        if each.curve
    ]
    return cases | ({"npv_ceiling": np.min(ceilings, axis=0)} if ceilings else {})


def _shell_by_shell(value: Array, years: Array, ends: Array, rate: float) -> Floats:
    """Return the best-case NPVs. Every pit is mined as the largest is, until the pit ends."""
    places, cum_value = np.arange(len(value) + 1.0), _running(value)
    reached = _year_ends(years[:, np.newaxis])
    return _npv((np.interp(np.minimum(each, ends), places, cum_value) for each in reached), rate)


def _bench_by_bench(value: Array, years: Array, rate: float) -> Floats:
    """Return the worst-case NPVs, from each pit's value and years of work by bench."""
    cum_value = _running(value)
    return _npv((_at(cum_value, reached) for reached in _year_ends(years)), rate)


def _ceiling(time: Floats, cum_value: Floats, ends: Floats, rate: float) -> Floats:
    """Return an upper bound on each pit's NPV.

    By the end of a year, no order has earned more than the LP's curve at the amount used so far.
    """
    time, cum_value = np.append(0, time), np.append(0, cum_value)
    years = range(1, math.ceil(ends.max()) + 2)
    return _npv((np.interp(np.minimum(year, ends), time, cum_value) for year in years), rate)


def _by_bench(amounts: Array, bench: Array, ends: Array) -> Floats:
    """Add up [figure, lot] into [figure, pit, bench].

    A pit is the lots before one of the `ends`.
    """
    distinct, place = np.unique(ends, return_inverse=True)
    first_pit = np.searchsorted(distinct, np.arange(len(bench)), "right")
    added = np.zeros((len(amounts), len(distinct) + 1, bench.max() + 1))
    for totals, own in zip(added, amounts, strict=True):
        np.add.at(totals, (first_pit, bench), own)
    return added.cumsum(axis=1)[:, place]


def _year_ends(years: Array) -> Iterator[Floats]:
    """Yield how many lots each pit has mined by the end of each year.

    `years` is [limit, pit, lot]: the share of a year's limit that each lot uses.

    A year goes on through the lots until any of its limits is used up.
    """
    used, lots = _running(years), years.shape[-1]
    reached = np.zeros(years.shape[1])
    while (reached < lots).any():
        full = _at(used, reached) + 1
        whole = (used <= full[..., np.newaxis]).sum(axis=-1) - 1
        before, after = _at(used, whole), _at(used, np.minimum(whole + 1, lots))
        part = np.divide(full - before, after - before, np.zeros_like(full), where=whole < lots)
        reached = (whole + part).min(axis=0)
        yield reached


def _running(amounts: Array) -> Floats:
    """Return running totals along the last axis, starting from 0."""
    return np.insert(amounts.cumsum(axis=-1), 0, 0.0, axis=-1)


def _at(totals: Floats, places: Array) -> Floats:
    """Read each row of running totals at its own place, which may be fractional."""
    places = np.broadcast_to(places, totals.shape[:-1])
    whole = places.astype(np.int64)
    before, after = (
        np.take_along_axis(totals, each[..., np.newaxis], axis=-1)[..., 0]
        for each in (whole, np.minimum(whole + 1, totals.shape[-1] - 1))
    )
    return np.asarray(before + (places - whole) * (after - before))


def _npv(earned_by_year: Iterable[Floats], rate: float) -> Floats:
    """Discount each pit's earnings, given its total so far at the end of each year."""
    npv = before = np.zeros(1)
    for year, earned in enumerate(earned_by_year):
        npv = npv + (earned - before) * (1 + rate) ** -year
        before = earned
    return npv
