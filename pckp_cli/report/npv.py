"""Each pit's net present value, mined in the best and in the worst order, and its ceiling."""

from dataclasses import dataclass

import numpy as np

from pckp_cli.errors import InputError
from pckp_cli.model.arrays import Array, Floats
from pckp_cli.results.inventory import Inventory
from pckp_cli.results.view import View
from pckp_cli.results.words import number, percent

PITS_SHOWN = 30
NO_CEILING = "The LP ceiling needs shells by the limited column: run pckp solve with that --weight."
_MAX_YEARS = 10_000


@dataclass(frozen=True)
class Yearly:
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
            f"{number(each.limit)} {each.unit}".strip() + f" of {each.name}" for each in self.limits
        )
        return f"At {percent(self.rate)} a year after the first, and at most {yearly} a year."


def pit_npvs(view: View, pits: Array, rate: float, limits: list[Yearly]) -> dict[str, Floats]:
    """For each of the `pits`, given by its last shell. The first year is not discounted.

    The best case mines shell by shell, and the worst the whole pit bench by bench. Within a bench
    of a shell, all rock is mined in proportion.
    """
    inventory = Inventory(view)
    shell, placement = inventory.groups("shell"), inventory.placement
    rows = np.flatnonzero(shell)
    benches = placement.grid.shape[2] if placement else 1
    depth = benches - 1 - placement.index[2][rows] if placement else 0
    parcels, parcel = np.unique(shell[rows] * benches + depth, return_inverse=True)
    value = np.bincount(
        parcel, inventory.joined(view.quantities.value.floats(), inventory.of_holes("value"))[rows]
    )
    years = np.array([np.bincount(parcel, each.amounts[rows]) / each.limit for each in limits])
    if years.max(axis=0).sum() > _MAX_YEARS:
        raise InputError(
            f"At that --limit the pit takes over {_MAX_YEARS:,} years. Give a larger one."
        )

    def discounted(time: Floats, worth: Floats, end: float) -> float:
        """Of cumulative `time` and `worth`, up to `end`."""
        stops = np.minimum(np.arange(1, np.ceil(end) + 2), end)
        earned = np.diff(np.interp(stops, np.append(0, time), np.append(0, worth)), prepend=0)
        return float(earned @ (1 + rate) ** -np.arange(len(stops), dtype=np.float64))

    def in_order(needs: Array, worth: Array) -> float:
        """Each year goes on through the parcels until any of its limits is used up."""
        used = np.pad(needs.cumsum(axis=1), ((0, 0), (1, 0)))
        places, ends = np.arange(len(worth) + 1), [0.0]
        while ends[-1] < len(worth):
            stops = [float(len(worth))]
            for total in used:
                full = np.interp(ends[-1], places, total) + 1
                if (place := int(np.searchsorted(total, full, "right"))) < len(total):
                    stops.append(place - (total[place] - full) / (total[place] - total[place - 1]))
            ends.append(min(stops))
        earned = np.diff(np.interp(ends, places, np.append(0, worth.cumsum())))
        return float(earned @ (1 + rate) ** -np.arange(len(earned), dtype=np.float64))

    cases: dict[str, list[float]] = {"best": [], "worst": [], "ceiling": []}
    for end in np.searchsorted(parcels, (pits + 1) * benches):
        cases["best"].append(in_order(years[:, :end], value[:end]))
        if view.placement:
            by_bench = np.array(
                [np.bincount(parcels[:end] % benches, each[:end]) for each in (value, *years)]
            )
            cases["worst"].append(in_order(by_bench[1:], by_bench[0]))
        ceilings = [
            discounted(each.curve[0] / each.limit, each.curve[1], needs[:end].sum())
            for each, needs in zip(limits, years, strict=True)
            if each.curve
        ]
        cases["ceiling"] += [min(ceilings)] if ceilings else []
    return {name: np.array(npvs) for name, npvs in cases.items() if npvs}
