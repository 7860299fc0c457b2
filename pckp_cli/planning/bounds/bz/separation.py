"""Find the hourglass cuts that a master's solution violates.

Solving the LP again after each round of cuts would be slow. So cuts are added as soon as the master
stalls, and the decomposition goes on with the partition that it has.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from pckp_cli.model.numerics.arrays import Floats
from pckp_cli.planning.bounds.bz.hourglass_cuts import Cut, Cuts
from pckp_cli.planning.bounds.bz.master import Master
from pckp_cli.planning.formulation.time_indexed import TimeIndexed
from pckp_cli.planning.parameters import Separation

_NOISE = 1e-7  # of a variable


class Separator:
    """The cuts of one run of the decomposition, and the criterion that stops that run."""

    def __init__(self, cuts: Cuts, lp_bound: float, parameters: Separation) -> None:
        self.cuts, self._parameters = cuts, parameters
        self._lp_bound, self._scale = lp_bound, max(abs(lp_bound), 1.0)
        self.min_gain = parameters.min_gain * self._scale
        self._to_beat, self._patience = lp_bound - self.min_gain, parameters.patience

    def goes_on(self, master: Master, gain: float, bound: float) -> bool:
        """Add the violated cuts if the master has stalled, and say whether to iterate again."""
        assert master.cuts is not None
        self.cuts, own = master.cuts, self._parameters
        if bound < infeasibility_threshold(self.cuts.model):  # It might fall without end.
            return False
        if gain <= own.stalled_gain * self._scale:
            violated = _violated_by(master, self.cuts, own)
            if not violated and min(bound, self._lp_bound) - master.objective <= self.min_gain:
                return False
            aged = (cut._replace(idle=0 if cut.dual else cut.idle + 1) for cut in self.cuts.each)
            kept = [cut for cut in aged if cut.idle < own.idle_rounds]
            self.cuts = replace(self.cuts, each=[*kept, *violated])
        self._patience -= 1
        if bound < self._to_beat:
            self._to_beat, self._patience = bound - self.min_gain, own.patience
        return self._patience > 0


def infeasibility_threshold(model: TimeIndexed) -> float:
    """With no soft limits, a bound under this value shows that there is no schedule."""
    return 2 * model.lowest_value - 1


def _violated_by(master: Master, cuts: Cuts, own: Separation) -> list[Cut]:
    """Find the most violated cuts of each period, and return the most violated of those."""
    model, zones = cuts.model, cuts.zones
    (column, period, amounts, _), zone = cuts.of_routes(master.partition)
    used = np.zeros((1 + model.periods, len(zones.panel), model.use.shape[1]))
    np.add.at(used, (period + 1, zone), amounts * master.level[column, None])
    used = used.cumsum(axis=0)
    mined_by = master.mined_by()
    used[1:] += [zones.totals(model.use * mined[:, None]) for mined in mined_by]
    found: list[tuple[float, Cut]] = []
    for last, mined in enumerate(mined_by[: model.lagged_periods]):  # none is valid in a tail
        found += _worst(list(_ending_with(last, cuts, mined, used, own)), own.cuts_per_period)
    return [cut for _, cut in _worst(found, own.cuts_per_round)]


def _worst(scored: list[tuple[float, Cut]], count: int) -> list[tuple[float, Cut]]:
    return sorted(scored, key=lambda each: -each[0])[:count]


def _ending_with(
    last: int, cuts: Cuts, mined: Floats, used: Floats, own: Separation
) -> Iterator[tuple[float, Cut]]:
    """Yield the violated cuts whose span ends with period `last`, each with its score.

    Waists that are mined in the same proportion give one cut between them. `mined` is the x of that
    period, and `used` is the cumulative use [before a period, zone, resource].
    """
    zones, of_waist = cuts.zones, mined[-len(cuts.zones.above) :]
    begun, whole = zones.totals(zones.max_use * mined[:, None]), zones.totals(zones.max_use)
    place, places = zones.panel % zones.above.shape[1], zones.above.shape[1]
    firsts = sorted({0, *(max(last + 1 - span, 0) for span in own.spans)})
    for share in np.unique(of_waist[(of_waist > _NOISE) & (of_waist < 1 - _NOISE)]):
        waists = np.flatnonzero(of_waist == share)
        above, below = zones.above[waists], zones.below[waists] & ~zones.above[waists]
        for resource, first in product(zones.capacities, firsts):
            room, span = cuts.model.upper[first : last + 1, resource].sum(), last + 1 - first
            if not 0 < room < np.inf:
                continue
            use = used[last + 1, :, resource] - used[first, :, resource]
            if_above = (use - begun[:, resource] + share * whole[:, resource]).clip(0)
            excess = above @ np.bincount(place, if_above, places) - room * share
            excess += below @ np.bincount(place, use, places)
            worst = int((excess >= excess.max() - _NOISE * room).argmax())
            if excess[worst] > own.min_violation * room / span:
                counts = below[worst, place] | (above[worst, place] & (if_above > _NOISE * room))
                cut = Cut(int(waists[worst]), first, last, resource, counts)
                yield float(excess[worst] / room * span**0.5), cut
