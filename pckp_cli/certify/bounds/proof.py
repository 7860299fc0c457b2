"""Prove an upper bound on the NPV of every schedule, by Lagrangian duality.

The proof is a dual for each limit in each period, and a flow on the precedence arcs. A dual must be
positive on an upper limit and negative on a lower one, and no larger than a soft limit's penalty.
The flow must not be negative. Then a schedule's NPV is at most

    the sum of each dual times its limit
    + for each unit that the schedule mines: its value in that period at its best destination, net
      of the duals, less its net outflow in that period and all later ones.

The duals only add the value of unused capacity. The flow only adds what passes from units that are
not yet mined to units that are, since a unit is mined no sooner than those that it needs. So the
sum is a bound when each unit is put in its best period, or is left unmined. With the LP's duals and
the flow of its maximum closure, the bound is the LP's optimum.

A unit that is shown to be too deep for the first periods may choose only among the others. Cuts are
dualised as limits are: see `hourglass_cuts.py`. Where the mine's life matters, the proof has a part
for each range of lives, and the bound is the highest that any life has: see `lives.py`.

The duals and flows are taken to be exactly the floats that are written. The sum is raised by the
most that rounding can have taken from it.
"""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np

from pckp_cli.certify.bounds.hourglass_cuts import DualisedCuts
from pckp_cli.certify.bounds.lives import LifeTerms, life_matters
from pckp_cli.certify.bounds.precedence import Needs
from pckp_cli.certify.compare import TWELVE_DIGITS, stated_number
from pckp_cli.certify.shells import TOLERANCE
from pckp_cli.errors import ProofError, quoted
from pckp_cli.model.answer import Answer, Facts
from pckp_cli.model.numerics.arrays import Array, Floats, Ints
from pckp_cli.model.schedule.bound_proof import BoundFlow, BoundProof
from pckp_cli.model.schedule.horizon import Horizon, Scenario
from pckp_cli.model.schedule.limits import Limit, SideLimits

_CELLS = 1 << 17  # units times periods that are taken at once, which fit the processor's cache
_ROUNDING = 2.0**-51  # four times that of one operation
_LP_NOISE, _DOUBTS = 1e-7, 1e3  # by which a proof may miss the LP that is solved in floats


class ProvedBound(NamedTuple):
    """A proved bound, with the measures of its rounding."""

    bound: float
    doubt: float  # what is added to the bound: over twice what rounding can take
    stakes: float  # the sum of the terms' sizes, which no schedule's discounted sums exceed

    def bears_out(self, claim: float) -> bool:
        """Return whether the proof supports a claimed bound, to within an LP's noise."""
        return self.bound <= claim + _LP_NOISE * abs(claim) + _DOUBTS * self.doubt


def prove_bound(
    facts: Facts, horizon: Horizon, proof: BoundProof, pushback: Array | None
) -> ProvedBound:
    """Work out the bound that the duals and the flow prove.

    With `pushback`, which is by row, the bound holds for the schedules that follow those pushbacks.
    """
    if life_matters(horizon):
        bound, doubt, stakes = _prove_every_life(facts, horizon, proof, pushback)
    else:
        sums, lagrangians, doubt, stakes = _prove_part(facts, horizon, proof, pushback, False)
        sums += [each.of_limits / len(lagrangians) for each in lagrangians]
        bound = math.fsum(sums)
    capital = horizon.initial_capital
    doubt += _ROUNDING * capital
    return ProvedBound(bound - capital + doubt, doubt, stakes + capital)


def _prove_every_life(
    facts: Facts, horizon: Horizon, proof: BoundProof, pushback: Array | None
) -> ProvedBound:
    """Give each life the lowest bound of the parts that are for it, and return the highest."""
    terms = LifeTerms(horizon)
    by_life, doubts, all_stakes = np.append(0.0, np.full(terms.longest, np.inf)), [], []
    for part in proof.parts:
        lives, own = terms.lives_of(part), horizon.lasting(part.duals.shape[2])
        has_tail = lives[-1] > own.periods
        sums, lagrangians, doubt, stakes = _prove_part(facts, own, part, pushback, has_tail)
        of_limits = np.mean([terms.of_limits(*each.dualised) for each in lagrangians], axis=0)
        by_life[lives] = np.minimum(by_life[lives], math.fsum(sums) + of_limits[lives])
        all_stakes.append(stakes)
        doubts.append(doubt + _ROUNDING * 2 * lives[-1] * np.abs(of_limits[lives]).max())
    is_possible = np.isfinite(terms.cost)
    if (unproved := is_possible & np.isinf(by_life)).any():
        raise ProofError(f"No proof of the bound is for a life of {unproved.argmax()} periods.")
    cost = terms.cost[is_possible]
    doubt = max(doubts) + _ROUNDING * 2 * terms.longest * cost.max()
    bound = (by_life[is_possible] - cost).max()
    return ProvedBound(float(bound), float(doubt), float(max(all_stakes) + cost.max()))


def _prove_part(
    facts: Facts, horizon: Horizon, proof: BoundProof, pushback: Array | None, has_tail: bool
) -> tuple[list[float], list["_Lagrangian"], float, float]:
    """Return the units' terms, each scenario's Lagrangian, the doubt and the stakes.

    With a tail, the last period stands for all later ones too.
    """
    needs = Needs(facts, horizon, pushback)
    scenarios, periods = horizon.scenarios(facts.mine), horizon.periods
    cuts = DualisedCuts(needs, scenarios, proof.cuts) if proof.cuts else None
    lagrangians = [
        _Lagrangian(scenario, own, proof.side_duals, cuts, has_tail)
        for scenario, own in zip(scenarios, proof.duals, strict=True)
    ]
    earliest = needs.earliest(proof.too_deep, has_tail)
    size = max(_CELLS // periods, needs.units >> 15, 1)
    outflow = _NetOutflow(needs, proof.flow, horizon.discount, size)
    sums = []
    for first, rows in enumerate(_by_chunk(needs.of_row, size, needs.units)):
        own = slice(first * size, min((first + 1) * size, needs.units))
        net = -outflow.from_each_period(first, own)
        if len(rows):
            value = reduce(np.add, (each.value(rows) for each in lagrangians)) / len(scenarios)
            net += _by_unit(needs.of_row[rows] - own.start, value, len(net[0]))
        if cuts:
            cuts.pay_waists(own, net)
        if earliest[own].any():
            net[np.arange(periods)[:, None] < earliest[own]] = 0.0
        sums.append(float(net.max(axis=0, initial=0).sum()))
    operations = 64 + 4 * periods + len(scenarios) + proof.duals.shape[1] + outflow.max_degree
    operations += int(np.bincount(needs.of_row).max()) + lagrangians[0].side_terms
    operations += 2 * (horizon.objective.quantities - 1)
    stakes = 2 * proof.flow.amount.sum() + sum(each.stakes for each in lagrangians) / len(scenarios)
    if cuts:
        operations, stakes = operations + cuts.operations, stakes + cuts.stakes
    return sums, lagrangians, float(_ROUNDING * operations * stakes), float(stakes)


def check_proved_bound(answer: Answer, right: ProvedBound, may_branch: bool) -> None:
    """Check the summary's bounds against the proof. Only branching gives a lower bound.

    With a stockpile or a penalty, cash flows are written to twelve digits. So an optimal schedule's
    NPV may be rounded up past the proved bound, and the stated bound is then that NPV.
    """
    stated, bound = (stated_number(answer.figures, key) for key in ("proved_bound", "bound"))
    if not abs(stated - right.bound) <= right.doubt / 2:
        raise ProofError(f"proved_bound is {stated}, and the prices and flow prove {right.bound}.")
    rounding = TWELVE_DIGITS * right.stakes if bound == answer.figures["npv"] else 0.0
    if bound > stated + right.doubt + rounding:
        raise ProofError(f"The bound {bound} is over the one that is proved, {stated}.")
    if not may_branch and not right.bears_out(bound):
        raise ProofError(f"The bound {bound} is under the one that is proved, {stated}.")


def _by_chunk(unit: Ints, size: int, units: int) -> list[Array]:
    """Divide the units into runs of `size`, and list the indices of `unit` that fall in each."""
    chunk, count = (unit // size).astype(np.uint16), -(-units // size)
    order = np.argsort(chunk, kind="stable")
    return np.split(order, np.bincount(chunk, minlength=count).cumsum()[:-1])


def _by_unit(unit: Ints, value: Floats, units: int) -> Floats:
    """Add up values from [period, row] to [period, unit]."""
    if len(unit) == units and (np.diff(unit) == 1).all():
        return value
    cell = np.arange(len(value))[:, None] * units + unit
    totals = np.bincount(cell.ravel(), value.ravel(), len(value) * units)
    return np.asarray(totals.reshape(-1, units), np.float64)


class _NetOutflow:
    """The flow that leaves each unit, less the flow that enters it."""

    def __init__(self, needs: Needs, flow: BoundFlow, discount: Floats, size: int) -> None:
        (node, needed), self._periods = needs.ends_of(flow), np.arange(len(discount))
        self.max_degree = int(np.bincount(np.append(node, needed)).max(initial=0))
        self._onward = []  # from any period on, the drops in discount add up to its discount
        for period in np.unique(flow.period[flow.is_onward]).tolist():
            amount = flow.amount * (flow.is_onward & (flow.period == period))
            net = np.bincount(node, amount, needs.units) - np.bincount(needed, amount, needs.units)
            self._onward.append((discount[self._periods.clip(period)], net))
        once = ~flow.is_onward
        self._unit = np.append(node[once], needed[once])
        self._period = np.append(flow.period[once], (flow.period - flow.is_lagged)[once])
        self._amount = np.append(flow.amount[once], -flow.amount[once])
        self._chunks = _by_chunk(self._unit, size, needs.units)

    def from_each_period(self, chunk: int, units: slice) -> Floats:
        """Return the net outflow in each period and all later ones, as [period, unit]."""
        own, shape = self._chunks[chunk], (len(self._periods), units.stop - units.start)
        outflow = np.zeros(shape)
        if len(own):
            cell = self._period[own].astype(np.int64) * shape[1] + self._unit[own] - units.start
            outflow = np.bincount(cell, self._amount[own], outflow.size).reshape(shape)
            for period in self._periods[:0:-1]:
                outflow[period - 1] += outflow[period]
        for discount, net in self._onward:
            outflow += np.outer(discount, net[units])
        return outflow


class _Lagrangian:
    """One scenario's objective, with its limits moved into it at their duals."""

    def __init__(
        self,
        scenario: Scenario,
        duals: Floats,
        side_duals: Floats,
        cuts: DualisedCuts | None,
        has_tail: bool,
    ) -> None:
        horizon = self._horizon = scenario.horizon
        self._cuts, self._has_tail = cuts, has_tail
        self._amounts, self._is_held = list(scenario.priced), [False] * len(scenario.priced)
        weights = zip(horizon.objective.weight.T, scenario.priced, strict=True)
        coefficients, terms = [weight * float(each.step) for weight, each in weights], []
        for limit, own in zip(horizon.linear, duals, strict=True):
            if limit.penalty is not None:
                own = _within_penalty(limit, own, limit.penalty * horizon.discount)
            terms.append(np.array(_dual_terms(f"the limit on {quoted(limit.name)}", own, limit)))
            if own.any():
                # A period's total counts in its own fall, and against that of the period before.
                charge = np.diff(own, prepend=0.0) if limit.is_fall else own
                coefficients.append(-charge * float(limit.amounts.step))
                self._amounts.append(limit.amounts)
                self._is_held.append(limit.is_stock)
        self.dualised, paid = (horizon, duals, terms), np.ravel(terms).tolist()
        self._coefficients = np.column_stack(coefficients)  # [period, quantity]
        self.stakes = sum(
            np.abs(unit).sum() * np.abs(units).sum()
            for unit, each in zip(coefficients, self._amounts, strict=True)
            for units in (*each.sent, *each.reclaimed)
        )
        self._side, self.side_terms = horizon.side_limits, 0
        if side := self._side:
            paid += _dual_terms("a general side constraint", side_duals, side)
            self._side_cost = side_duals[side.constraint] * side.amounts.floats()
            self.stakes += np.abs(self._side_cost).sum()
            self.side_terms = len(side.lower)
        self.of_limits, self.stakes = math.fsum(paid), self.stakes + math.fsum(map(abs, paid))

    def value(self, rows: Array) -> Floats:
        """Return each row's value at its best destination, as [period that mines it, row].

        Here a row may leave a stockpile on its own and whole, which no mixing can beat.
        """
        choice, routed, best = self._horizon.choice, self._amounts[0], None
        for place in range(len(routed.sent)):
            sent = np.array([each.sent[place][rows] for each in self._amounts], np.float64)
            value = self._coefficients @ sent
            if place >= routed.first_pile:
                value += self._from_pile(place - routed.first_pile, rows)
            if self._cuts:
                value -= self._cuts.charge(rows, place)
            if self._side:
                self._charge_sides(self._side, place, rows, value)
            if choice:
                value[:, ~choice.allowed[place, rows]] = -np.inf
            best = value if best is None else np.maximum(best, value, out=best)
        assert best is not None
        return np.asarray(best + self._cuts.refund(rows) if self._cuts else best)

    def _from_pile(self, pile: int, rows: Array) -> Floats:
        """Return the best value of a row that lies in a stockpile from the end of each period."""
        load = np.array([each.reclaimed[pile][rows] for each in self._amounts], np.float64)
        is_held = np.array(self._is_held)
        lying, leaving = (self._coefficients * own @ load for own in (is_held, ~is_held))
        if self._cuts:
            leaving -= self._cuts.charge(rows, pile, as_reclaimed=True)
        if self._has_tail:  # What is piled in the tail may be reclaimed in it too.
            lying[-1] += leaving[-1].clip(0)
        for period in range(len(lying) - 2, -1, -1):
            lying[period] += np.maximum(lying[period + 1], leaving[period + 1])
        return np.asarray(lying)

    def _charge_sides(self, side: SideLimits, place: int, rows: Array, value: Floats) -> None:
        """Subtract the general side constraints' charges from `value`. The `rows` must ascend."""
        at = np.searchsorted(rows, side.row).clip(max=len(rows) - 1)
        own = (rows[at] == side.row) & (side.destination == place)
        np.subtract.at(value, (side.period[own], at[own]), self._side_cost[own])


def _within_penalty(limit: Limit, duals: Floats, penalty: Floats) -> Floats:
    """Check that no dual of a soft limit exceeds its penalty, and clip away rounding."""
    if (np.abs(duals) > penalty * (1 + TOLERANCE)).any():
        raise ProofError(f"A price on {quoted(limit.name)} is over the penalty for missing it.")
    return duals.clip(-penalty, penalty)


def _dual_terms(name: str, duals: Floats, limit: Limit | SideLimits) -> list[float]:
    """Return each dual times the end of its limit that its sign selects, which must exist."""
    terms = []
    for dual, lower, upper in zip(duals.tolist(), limit.lower, limit.upper, strict=True):
        end = upper if dual > 0 else lower if dual < 0 else 0
        if end is None or not abs(dual) < 1e200:
            raise ProofError(f"{dual} cannot be a price on {name}.")
        terms.append(dual * float(end))
    return terms
