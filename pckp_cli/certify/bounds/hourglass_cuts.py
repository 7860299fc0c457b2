"""Check the hourglass cuts in the proof of a bound, and work out their terms.

A cut names a panel, its *waist*, and a capacity over some periods. It counts rows that lie above
the waist, and so are mined when that is finished, or below, and so wait for it. Every schedule has

    what those rows use in those periods
    ≤ the capacity, if the waist is finished by their end
      and else the most that they can use, for the rows above that are mined by then.

So a cut's slack is never negative, and may be added to the objective at any dual of 0 or more.
A *zone* is a set of one panel's units, which a cut counts together.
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
    """The cuts times their duals: charges on use, refunds above waists, and waists' terms."""

    def __init__(self, needs: Needs, scenarios: Sequence[Scenario], cuts: Hourglasses) -> None:
        if len(scenarios) > 1:
            raise ProofError("A bound over several simulations has no cuts.")
        horizon, self._zone = scenarios[0].horizon, needs.zones_of(cuts)[needs.of_row]
        shape = horizon.periods, int(cuts.zone_of_site.max(initial=-1)) + 2  # the last is for none
        # By limit, [period, zone]: the charge per unit used, and the refund per unit of max use.
        self._charge: dict[Limit, Floats] = defaultdict(lambda: np.zeros(shape))
        self._refund: dict[Limit, Floats] = defaultdict(lambda: np.zeros(shape))
        self._max_use: dict[Limit, Array] = {}
        for limit in (horizon.linear[number] for number in np.unique(cuts.limit)):
            if not limit.supports_cuts:
                raise ProofError(f"The limit on {quoted(limit.name)} is no hard capacity.")
            self._max_use[limit] = limit.amounts.at_most()
        in_zones = {
            limit: np.bincount(self._zone % shape[1], max_use, shape[1])
            for limit, max_use in self._max_use.items()
        }
        self._waists: list[tuple[int, int, float]] = []  # each one's unit, last period and term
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
        """Return the charge on the rows' use at a destination, as [period, row].

        With `as_reclaimed`, `destination` is a stockpile's number, and the use is that on leaving
        it.
        """
        total = np.zeros(())
        for limit, charge in self._charge.items():
            parts = limit.amounts.reclaimed if as_reclaimed else limit.amounts.sent
            total = total + charge[:, self._zone[rows]] * parts[destination][rows]
        return total

    def refund(self, rows: Array) -> Floats:
        """Return the refund for rows above a waist, as [period that mines it, row]."""
        total = np.zeros(())
        for limit, refund in self._refund.items():
            total = total + refund[:, self._zone[rows]] * self._max_use[limit][rows]
        return total

    def pay_waists(self, units: slice, value: Floats) -> None:
        """Add each waist's term to `value`, which is [period that finishes it, unit]."""
        for unit, last, pay in self._waists:
            if units.start <= unit < units.stop:
                value[: last + 1, unit - units.start] += pay
