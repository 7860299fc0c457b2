"""The result of a schedule's LP, and the solution of that LP when it has one capacity.

`relax_one_limit` reads the nested pits' curve of value against weight at each cumulative capacity.
This is the critical multiplier algorithm (Moreno, Espinoza and Goycoolea 2010).
"""

import math
from fractions import Fraction
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from pckp_cli.model.graph.network import Shells
from pckp_cli.model.numerics.arrays import Array, Floats, resized
from pckp_cli.model.schedule.bound_proof import BoundProof
from pckp_cli.model.schedule.objective import Objective

_IDLE = 1e-5  # of the most that any period uses


class PeriodsLp(NamedTuple):
    """The upper bounds on a schedule's NPV, with the LP's solution and duals.

    Figures are in the scaled units of `Amounts`, except `proof`, which is in the user's units.
    """

    npv: float  # the LP's bound, before any tightening
    is_exact: bool  # False if time ran out, so that the bound holds and is not the LP's optimum
    cash_flow: Floats  # by period, of the LP's solution
    use: Floats  # [period, resource], likewise
    duals: Floats  # [period, resource]
    resource: Array | None = None  # [simulation, limit]: its resource, if that is another number
    proof: BoundProof | None = None  # of the lower of `npv` and `cut`
    cut: float = math.inf  # the bound with early start or hourglass cuts
    whole: float = math.inf  # a bound by branching or HiGHS, which the proof need not cover
    life: Floats | None = None  # by life, as `Lives.cost` is: its share in the LP's solution

    @property
    def bound(self) -> float:
        return min(self.npv, self.cut, self.whole)

    @property
    def last_period(self) -> int:
        """The last period, from 1, in which the solution earns or spends anything."""
        return last_used(self.cash_flow[:, None])

    def or_lower(self, other: "PeriodsLp") -> "PeriodsLp":
        """Take the other LP's bound and proof, if that bound is lower."""
        if other.npv >= self.bound:
            return self
        return self._replace(npv=other.npv, cut=math.inf, proof=other.proof)

    def less(self, cost: float) -> "PeriodsLp":
        """Take a constant off each bound."""
        return self._replace(npv=self.npv - cost, cut=self.cut - cost, whole=self.whole - cost)

    def or_nothing(self, value: float) -> "PeriodsLp":
        """Extend the bounds to the plan that mines nothing, which has this value."""
        npv, cut, whole = (max(each, value) for each in (self.npv, self.cut, self.whole))
        raised = self._replace(npv=npv, cut=cut, whole=whole)
        if value < self.npv:
            return raised
        return raised.lasting(0).lasting(len(self.use))._replace(life=np.ones(1))

    def lasting(self, periods: int) -> "PeriodsLp":
        """Keep the solution and the duals of these periods. Any that are added are idle."""
        cash_flow, use, duals = (
            resized(each, periods) for each in (self.cash_flow, self.use, self.duals)
        )
        return self._replace(cash_flow=cash_flow, use=use, duals=duals)

    def in_units(self, scale: float) -> "PeriodsLp":
        """Multiply the LP's bound, cash flow and duals by `scale`."""
        return self._replace(
            npv=self.npv * scale, cash_flow=self.cash_flow * scale, duals=self.duals * scale
        )

    @classmethod
    def added(cls, parts: "list[PeriodsLp]") -> "PeriodsLp":
        """Add up the LPs of simulations that share no resource."""
        npvs, are_exact, cash_flows, uses, duals, resources, *_ = zip(*parts, strict=True)
        resource = np.vstack(resources) + uses[0].shape[1] * np.arange(len(parts))[:, None]
        return cls(
            sum(npvs),
            all(are_exact),
            np.sum(cash_flows, axis=0),
            np.hstack(uses),
            np.hstack(duals),
            resource,
        )

    def of_simulation(self, number: int) -> "PeriodsLp":
        """Return one simulation's use and duals by limit, not weighted by its probability.

        The cash flow stays the mean.
        """
        if self.resource is None:
            return self
        own = self.resource[number]
        scale = len(self.resource) / (self.resource == own).sum(axis=0)
        return self._replace(use=self.use[:, own], duals=self.duals[:, own] * scale, resource=None)


def last_used(totals: Floats) -> int:
    """Return the last period, from 1, in which any of these totals [period, total] is not 0."""
    is_used = (np.abs(totals) > _IDLE * np.abs(totals).max(axis=0)).any(axis=1)
    return int(np.flatnonzero(is_used).max(initial=0)) + 1


def relax_one_limit(shells: Shells, capacities: list[Fraction], objective: Objective) -> PeriodsLp:
    """Read the LP's optimum and its duals off the curve of the shells.

    The objective must be the discounted value of the shells.
    """
    assert objective.is_discounted_value
    total = int(shells.weight.sum())
    reached = [min(weight, Fraction(total)) for weight in accumulate(capacities)]
    readings = [shells.read_at(weight) for weight in reached]
    slopes = np.append(shells.value / shells.weight.clip(1), 0.0)[[whole for whole, _ in readings]]
    value, weight = (
        np.diff(np.array([0, *each], object)).astype(np.float64)
        for each in ([v for _, v in readings], reached)
    )
    # More capacity in one period brings rock forward in every later one too.
    duals = (slopes * objective.drop[:, 0])[::-1].cumsum()[::-1]
    return PeriodsLp(
        float(value @ objective.discount), True, value, weight[:, None], duals[:, None]
    )
