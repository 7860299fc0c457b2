"""Work out how far a pit is mined in each year, when its slices are taken in a given order.

A *slice* is rock that is mined in proportion: half of it uses half of its amount of every limit. A
year goes on through the slices until it would break one of its limits. So a year whose limit is 0
still takes the slices that need none of that limit, up to the first slice that needs some.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pckp_cli.errors import InputError, quoted
from pckp_cli.model.numerics.arrays import Array, Floats
from pckp_cli.options.values import MAX_PERIODS
from pckp_cli.results.text.words import number

_MAX_STEADY_YEARS = 10_000  # at the limits' last amounts
MAX_YEARS = MAX_PERIODS + _MAX_STEADY_YEARS
# A year may pass a limit by this share of it, so that a rounding error adds no year to a life.
_SLACK = 1e-10


@dataclass(frozen=True)
class Yearly:
    """A yearly limit, and how much of it each block uses."""

    name: str
    amounts: Floats  # by row, and then by filled hole
    by_year: tuple[float, ...]  # the last holds from then on
    curve: tuple[Floats, Floats] | None  # the LP's cumulative amount and value, if it is known
    unit: str = ""  # where it is not tonnes or a count

    def in_year(self, year: int) -> float:
        """Return the limit of a year, which is counted from 0."""
        return self.by_year[min(year, len(self.by_year) - 1)]

    def in_words(self) -> str:
        *ramp, last = map(number, self.by_year)
        amounts = f"{'; '.join(ramp)}; and then {last}" if ramp else last
        return f"{amounts} {self.unit}".strip() + f" on {self.name}"


def year_ends(uses: Array, limits: Sequence[Yearly]) -> Iterator[Floats]:
    """Yield how many slices each pit has mined by the end of each year, until all are finished.

    `uses` is [limit, pit, slice]. A slice's use may be negative, as the waste of diluted ore is.
    """
    used, slices = running(uses), uses.shape[-1]
    reached, places = np.zeros(uses.shape[1]), np.arange(slices + 1)
    steady_from = max(len(each.by_year) for each in limits) - 1
    for year in range(MAX_YEARS):
        room = np.array([[each.in_year(year)] for each in limits])
        so_far, is_ahead = read_at(used, reached), places > reached[:, np.newaxis]
        if year >= steady_from:
            is_endless = used[..., -1] - so_far > _MAX_STEADY_YEARS * room
            _refuse_endless(limits, is_endless.any(axis=1))
        full = so_far + room
        is_over = is_ahead & (used > (full + _SLACK * room)[..., np.newaxis])
        whole = np.where(is_over.any(axis=-1), is_over.argmax(axis=-1) - 1, slices)
        before, after = read_at(used, whole), read_at(used, np.minimum(whole + 1, slices))
        part = np.divide(full - before, after - before, np.zeros_like(full), where=whole < slices)
        reached = np.maximum(reached, (whole + part.clip(0)).min(axis=0))
        yield reached
        if (reached == slices).all():
            return
    furthest = (whole + part).min(axis=1)  # a pit is stuck, though its later slices would make room
    _refuse_endless(limits, furthest == furthest.min())


def _refuse_endless(limits: Sequence[Yearly], is_endless: Array) -> None:
    """Stop at the first limit that is marked as too small to finish a pit."""
    if not is_endless.any():
        return
    limit = limits[int(is_endless.argmax())]
    if limit.by_year[-1] == 0:
        raise InputError(
            f"--limit on {quoted(limit.name)} ends with 0, and the years before that cannot finish"
            " the pit. End it with an amount above 0."
        )
    raise InputError(
        f"At the --limit of {number(limit.by_year[-1])} a year on {quoted(limit.name)}, the pit"
        f" takes over {_MAX_STEADY_YEARS:,} years. Give a larger one."
    )


def running(amounts: Array) -> Floats:
    """Return running totals along the last axis, starting from 0."""
    return np.insert(amounts.cumsum(axis=-1), 0, 0.0, axis=-1)


def read_at(totals: Floats, places: Array) -> Floats:
    """Read each row of running totals at its own place, which may be fractional."""
    places = np.broadcast_to(places, totals.shape[:-1])
    whole = places.astype(np.int64)
    before, after = (
        np.take_along_axis(totals, each[..., np.newaxis], axis=-1)[..., 0]
        for each in (whole, np.minimum(whole + 1, totals.shape[-1] - 1))
    )
    return np.asarray(before + (places - whole) * (after - before))
