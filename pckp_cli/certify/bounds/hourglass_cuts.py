"""What hourglass cuts add to the proof of a bound.

A cut names a panel, its *waist*, and a capacity over some periods. It counts rows that lie above
the waist, and so are mined when that is finished, or below, and so wait for it. Every schedule has

    what those rows use in those periods
    ≤ the capacity, if the waist is finished by their end
      and else the most that they can use, for the rows above that are mined by then.

So the room that is left is not negative, and may be added at any price that is not.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from pckp_cli.certify.bounds.precedence import Needs
from pckp_cli.errors import ProofError, quoted
from pckp_cli.model.numerics.arrays import Array, Floats
from pckp_cli.model.schedule.bound_proof import Hourglasses
from pckp_cli.model.schedule.horizon import Scenario
from pckp_cli.model.schedule.limits import Limit


class DualisedCuts:
    def __init__(self, needs: Needs, scenarios: Sequence[Scenario], cuts: Hourglasses) -> None:
        if len(scenarios) > 1:
            raise ProofError("A bound over several simulations has no cuts.")
        horizon, self._zone = scenarios[0].horizon, needs.zones_of(cuts)[needs.of_row]
        shape = horizon.periods, int(cuts.zone_of_site.max(initial=-1)) + 2  # the last is for none
        # For a unit of each limit, [period, zone]: what its use costs, and what its most is paid.
        self._charge: dict[Limit, Floats] = defaultdict(lambda: np.zeros(shape))
        self._refund: dict[Limit, Floats] = defaultdict(lambda: np.zeros(shape))
        self._max_use: dict[Limit, Array] = {}
        for limit in (horizon.linear[number] for number in np.unique(cuts.limit)):
            if not limit.may_be_cut:
                raise ProofError(f"The limit on {quoted(limit.name)} is no hard capacity.")
            self._max_use[limit] = limit.amounts.at_most()
        in_zones = {
            limit: np.bincount(self._zone % shape[1], max_use, shape[1])
            for limit, max_use in self._max_use.items()
        }
        self._waists: list[tuple[int, int, float]] = []  # a unit, its last period, and its pay
        self.stakes, self.operations = 0.0, 4 * len(cuts.dual) + shape[1]
        for number, (waist, first, last, place, dual) in enumerate(zip(*cuts[:5], strict=True)):
            limit, own = horizon.linear[place], cuts.cut == number
            ends = limit.upper[first : last + 1]
            if None in ends or not (ends and 0 < dual < 1e200):
                raise ProofError(f"bound_cuts row {number + 1} has no capacity, or no price on it.")
            above, a_unit = cuts.zone[own & cuts.is_above], dual * float(limit.amounts.step)
            self._charge[limit][first : last + 1, cuts.zone[own]] += a_unit
            self._refund[limit][: last + 1, above] += a_unit
            room = dual * float(sum(filter(None, ends)))
            pay = room - a_unit * in_zones[limit][above].sum()
            self._waists.append((needs.unit_of_panel(waist), last, pay))
            self.stakes += abs(room) + 3 * a_unit * in_zones[limit].sum()

    def charge(self, rows: Array, destination: int, as_reclaimed: bool = False) -> Floats:
        """For what they use there, or on leaving that pile, [period, row]."""
        total = np.zeros(())
        for limit, charge in self._charge.items():
            parts = limit.amounts.reclaimed if as_reclaimed else limit.amounts.sent
            total = total + charge[:, self._zone[rows]] * parts[destination][rows]
        return total

    def refund(self, rows: Array) -> Floats:
        """[period that mines it, row]"""
        total = np.zeros(())
        for limit, refund in self._refund.items():
            total = total + refund[:, self._zone[rows]] * self._max_use[limit][rows]
        return total

    def pay_waists(self, units: slice, value: Floats) -> None:
        """Add to the `value` of those units, [period that finishes it, unit]."""
        for unit, last, pay in self._waists:
            if units.start <= unit < units.stop:
                value[: last + 1, unit - units.start] += pay
