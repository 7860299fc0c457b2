"""Lower a solved LP's bound by hourglass cuts.

Solving the LP again after each round of cuts is slow. So the cuts that a master's solution breaks
are added as soon as the master stalls, and its partition goes on being refined.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import product

import numpy as np

from pckp_cli.model.numerics.arrays import Floats
from pckp_cli.planning.bounds.bz.algorithm import Relaxation
from pckp_cli.planning.bounds.bz.hourglass_cuts import Cut, Cuts, Zones
from pckp_cli.planning.bounds.bz.master import Master, Masters, first_partition
from pckp_cli.planning.bounds.bz.pricing import Pricing
from pckp_cli.planning.budget import Budget
from pckp_cli.planning.formulation.time_indexed import TimeIndexed

_STALLED, _CLOSE = 1e-3, 2e-5  # of the bound
_PATIENCE = 60  # steps in which it must fall by that much
_IDLE_ROUNDS = 5  # after which a cut that has no price is dropped
_MORE_CLASSES = 4  # times those of a master with no cuts
_SPANS = (1, 2, 3, 5, 8)  # in periods. The one from the start is tried too.
_CUTS_A_PERIOD, _CUTS_A_ROUND = 4, 100
_BROKEN = 1e-3  # of a period's capacity
_NOISE = 1e-7  # of a variable


def with_cuts(
    model: TimeIndexed, lp: Relaxation, zones: Zones, budget: Budget
) -> tuple[Relaxation, Cuts] | None:
    """The lower bound with its prices and flow, and its cuts. None if none is found.

    If whole blocks cannot meet the limits it may fall without end, so it stops at `hopeless`.
    """
    masters, pricing, cuts = Masters(model), Pricing(model), Cuts(model, zones, [])
    masters.max_classes *= _MORE_CLASSES
    partition, scale = first_partition(model, lp.mined_by, lp.duals), max(abs(lp.bound), 1.0)
    close = _CLOSE * scale
    objective, to_beat, patience = -np.inf, lp.bound - close, _PATIENCE
    with suppress(TimeoutError):
        while budget.left and patience and (master := masters.solve(partition, budget, cuts)):
            assert master.cuts is not None
            gain, objective, cuts = master.objective - objective, master.objective, master.cuts
            closure = pricing.improving(master, budget)
            if pricing.bound < hopeless(model):
                break
            if gain <= _STALLED * scale:
                broken = _broken_by(master, cuts)
                if not broken and min(pricing.bound, lp.bound) - objective <= close:
                    break
                cuts = replace(cuts, each=[*_still_of_use(cuts), *broken])
            partition, patience = masters.finer(master, closure, gain > 0), patience - 1
            if pricing.bound < to_beat:
                to_beat, patience = pricing.bound - close, _PATIENCE
    if not (pricing.cuts and pricing.bound < lp.bound - close):
        return None
    return lp._replace(bound=pricing.bound, duals=pricing.duals, flow=pricing.flow), pricing.cuts


def hopeless(model: TimeIndexed) -> float:
    """With no soft limits, a bound under this shows that there is no schedule."""
    return 2 * model.lowest_value - 1


def _still_of_use(cuts: Cuts) -> list[Cut]:
    aged = (cut._replace(idle=0 if cut.dual else cut.idle + 1) for cut in cuts.each)
    return [cut for cut in aged if cut.idle < _IDLE_ROUNDS]


def _broken_by(master: Master, cuts: Cuts) -> list[Cut]:
    """The worst of each period, and of those the worst."""
    model, zones = cuts.model, cuts.zones
    (column, period, amounts, _), zone = cuts.of_routes(master.partition)
    used = np.zeros((1 + model.periods, len(zones.panel), model.use.shape[1]))
    np.add.at(used, (period + 1, zone), amounts * master.level[column, None])
    used = used.cumsum(axis=0)
    mined_by = master.mined_by()
    used[1:] += [zones.totals(model.use * mined[:, None]) for mined in mined_by]
    found: list[tuple[float, Cut]] = []
    for last, mined in enumerate(mined_by):
        found += _worst(list(_ending_with(last, cuts, mined, used)), _CUTS_A_PERIOD)
    return [cut for _, cut in _worst(found, _CUTS_A_ROUND)]


def _worst(scored: list[tuple[float, Cut]], count: int) -> list[tuple[float, Cut]]:
    return sorted(scored, key=lambda each: -each[0])[:count]


def _ending_with(last: int, cuts: Cuts, mined: Floats, used: Floats) -> Iterator[tuple[float, Cut]]:
    """Broken cuts and their scores, one for all the waists that are mined in one share.

    `mined` is by the end of that period, and `used` is [before a period, zone, resource].
    """
    zones, of_waist = cuts.zones, mined[-len(cuts.zones.above) :]
    begun, whole = zones.totals(zones.max_use * mined[:, None]), zones.totals(zones.max_use)
    place, places = zones.panel % zones.above.shape[1], zones.above.shape[1]
    firsts = sorted({0, *(max(last + 1 - span, 0) for span in _SPANS)})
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
            if excess[worst] > _BROKEN * room / span:
                counts = below[worst, place] | (above[worst, place] & (if_above > _NOISE * room))
                cut = Cut(int(waists[worst]), first, last, resource, counts)
                yield float(excess[worst] / room * span**0.5), cut
