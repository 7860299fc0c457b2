"""The model in exact integers on a graph without cycles, and the value of a plan of whole nodes."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pckp_cli.model.numerics.arrays import Array, Flags, Floats, Ints, resized
from pckp_cli.model.schedule.life import Lives
from pckp_cli.model.schedule.limits import NO_LIMIT
from pckp_cli.model.schedule.stockpile import follow_pile
from pckp_cli.planning.problem.bench_rules import ChainRules, follow_plan
from pckp_cli.planning.problem.dag import Dag, pull_forward, put_off
from pckp_cli.planning.problem.model import Model, Windows, by_cell, sums
from pckp_cli.planning.problem.parcels import Routing, add_to_nodes, kinds_of

Plan = Array  # int32 by node: its period from 0, or the number of periods if it is not mined
_MIXING_NOISE = 1e-13  # of all that the piles could hold


class Candidate(NamedTuple):
    """A plan that obeys precedence, and that may break limits."""

    plan: Plan
    routing: Routing | None = None  # where the problem has parcels

    def lasting(self, periods: int, life: int) -> "Candidate":
        """Restate a plan of so many `periods` for another life. What comes after that is left."""
        if life == periods:
            return self
        plan = np.where(self.plan < min(periods, life), self.plan, life).astype(np.int32)
        routing = self.routing and self.routing._replace(share=resized(self.routing.share, life))
        return Candidate(plan, routing)


@dataclass(frozen=True, kw_only=True)
class Problem(Model):
    """The model in exact integers on an acyclic graph, on which plans are searched and valued."""

    dag: Dag
    rest: tuple[Ints, Ints] | None = None  # by resource: the limits on what is left unmined
    rules: ChainRules | None = None  # if the nodes are chunks, in one chain for each pushback
    simulations: int = 1
    shared: int = 0  # how many of the first resources all simulations have in common

    def value_of(self, plan: Plan, routing: Routing | None = None) -> float:
        """Return the plan's objective net of penalties, or minus infinity if it is infeasible."""
        fixed = self.fixed(routing)
        used = fixed.used(plan)
        reclaimed_value, reclaimed_use = self.from_piles(plan, routing)
        if self._broken(used, reclaimed_use).any():
            return -np.inf
        if self.windows and ((plan < self.earliest) | (plan > self.latest)).any():
            return -np.inf
        if self.rest:
            left = self.use[plan == self.periods].sum(axis=0)
            if ((left < self.rest[0]) | (left > self.rest[1])).any():
                return -np.inf
        cash_flow = self._cash_flow(
            self.totals(plan, fixed.value) + reclaimed_value, used + reclaimed_use
        )
        of_rules = follow_plan(self.rules, plan, self.periods)[1] if self.rules else 0.0
        return float(cash_flow @ self.objective.discount) - of_rules

    def _cash_flow(self, priced: Floats, used: Floats) -> Floats:
        return self.objective.cash_flow(priced) - self.penalties_paid(used)

    def best_life(self, plan: Plan, routing: Routing | None, lives: Lives) -> int:
        """Return the life at which to stop this plan, so that it earns most net of that life."""
        fixed = self.fixed(routing)
        reclaimed_value, reclaimed_use = self.from_piles(plan, routing)
        priced = self.totals(plan, fixed.value) + reclaimed_value
        earned = self._cash_flow(priced, fixed.used(plan) + reclaimed_use) * self.objective.discount
        net = earned.cumsum() - lives.cost[1 : self.periods + 1]
        return min(lives.to_search(int(net.argmax()) + 1), self.periods)

    def broken(self, plan: Plan, routing: Routing | None = None) -> Flags:
        """Mark the hard rows that the plan does not meet, [period, resource]."""
        return self._broken(self.fixed(routing).used(plan), self.from_piles(plan, routing)[1])

    def _broken(self, used: Ints, reclaimed: Floats) -> Flags:
        """Mark the hard rows that these totals break. What is reclaimed may be off by rounding."""
        slack = self._noise * (reclaimed != 0)
        is_under = self.lower - used > reclaimed + slack
        return np.asarray((is_under | (self.upper - used < reclaimed - slack)) & ~self.is_soft)

    @cached_property
    def _noise(self) -> Floats | float:
        if (parcels := self.parcels) is None:
            return 0.0
        loads = np.abs(parcels.load).sum(axis=1), np.abs(parcels.opening)
        sizes = parcels.by_resource(*(each[:, parcels.priced :] for each in loads))
        return _MIXING_NOISE * self.by_row(np.tile(sizes, (self.periods, 1)))

    def totals(self, plan: Plan, amounts: Ints) -> Ints:
        """Add up the nodes' amounts by the period that mines them."""
        return sums(plan, amounts, self.periods + 1)[:-1]

    def used(self, plan: Plan) -> Ints:
        """Return what the nodes, without their parcels, add to each row, [period, resource]."""
        return self.by_row(self.totals(plan, self.use))

    def from_piles(self, plan: Plan, routing: Routing | None) -> tuple[Floats, Floats]:
        """Return what the piles add to each period's priced quantities, and to each row."""
        priced = self.objective.quantities
        added = np.zeros((self.periods, priced + self.use.shape[1]))
        if (parcels := self.parcels) and routing and parcels.piles:
            inflow = parcels.inflow(plan[parcels.node], routing.destination, self.periods)
            reclaimed, closing = follow_pile(parcels.opening, routing.share[..., None], inflow)
            counted = np.where(parcels.held, closing, reclaimed)
            for pile, simulation in enumerate(parcels.simulation_of_pile):
                added[:, parcels.quantities[simulation]] += counted[:, pile]
        return added[:, :priced], self.by_row(added[:, priced:])

    @cached_property
    def best_values(self) -> Floats:
        """Each node's value at mean prices, with each parcel sent where it earns most at once."""
        value = self.objective.at_mean_prices(self.value)
        if (parcels := self.parcels) is None:
            return value
        sent = self.objective.at_mean_prices(parcels.amounts[..., : parcels.priced])
        best = sent.max(axis=1, where=parcels.allowed, initial=-np.inf)
        return np.asarray(value + np.bincount(parcels.node, best, self.nodes))

    @cached_property
    def kinds(self) -> Ints:
        assert self.parcels
        return kinds_of(self.parcels, self.objective)

    def fixed(self, routing: Routing | None) -> "Problem":
        """Return the problem with each parcel added to its node, and nothing reclaimed."""
        if self.parcels is None or routing is None:
            return self
        value, use = self.value.copy(), self.use.copy()
        add_to_nodes(self.parcels, routing.destination, value, use)
        return replace(self, value=value, use=use, parcels=None)

    def within(self, earliest: Array, latest: Array) -> "Problem":
        """Return the problem with these windows, narrowed so that they obey precedence."""
        windows = Windows(earliest.astype(np.int32), latest.astype(np.int32))
        put_off(self.dag, windows.earliest)
        pull_forward(self.dag, windows.latest)
        assert (windows.earliest <= windows.latest).all(), "the windows leave a node no period"
        return replace(self, windows=windows)

    def for_life(self, life: int) -> "Problem":
        """Return the problem in which the life is this one, and its cost is left out."""
        if self.lives is None:
            return self
        assert self.windows is None
        lower, upper, falls = self.lower[:life].copy(), self.upper[:life].copy(), self.lives.falls
        if self.lives.eases_last:
            lower[-1] = lower[-1].clip(max=0)
            lower[-1, falls], upper[-1, falls] = -NO_LIMIT, NO_LIMIT
        return replace(
            self,
            objective=self.objective.during(slice(life)),
            lower=lower,
            upper=upper,
            row_of=None if self.row_of is None else self.row_of[:life],
            parcels=self.parcels and self.parcels._replace(has_tail=False),
            lives=None,
        )

    def last_reclaiming(self, plan: Plan, routing: Routing | None) -> int:
        """Return the last period, from 1, that earns anything from a pile, or 0."""
        earns = self.from_piles(plan, routing)[0].any(axis=1)
        return int(np.flatnonzero(earns).max(initial=-1)) + 1

    def among(self, kept: Flags) -> "Problem":
        """Return the problem on some of its nodes, without the arcs to the others."""
        assert self.parcels is None
        windows = self.windows and Windows(self.earliest[kept], self.latest[kept])
        dag = self.dag.among(kept)
        return replace(self, dag=dag, value=self.value[kept], use=self.use[kept], windows=windows)

    def widened_to(self, used: Ints) -> "Problem":
        """Make each soft limit hard, and just wide enough for the totals `used`."""
        if self.penalty is None:
            return self
        lower = np.where(self.is_soft, np.minimum(self.lower, used), self.lower)
        upper = np.where(self.is_soft, np.maximum(self.upper, used), self.upper)
        return replace(self, lower=lower, upper=upper, penalty=None)

    def with_less_room(self, taken: Ints) -> "Problem":
        """Return the problem that is left once each row has a constant term `taken`."""
        lower, upper = (
            np.where(np.abs(limits) < NO_LIMIT, limits - taken, limits)
            for limits in (self.lower, self.upper)
        )
        return replace(self, lower=lower, upper=upper)

    def without_blends(self) -> "Problem":
        """Drop the rows that would stop a greedy fill: of negative amounts, or several cells."""
        dropped = (self.use < 0).any(axis=0) | self.is_joined
        return self.without_limits(dropped) if dropped.any() else self

    def without_unlimited(self) -> tuple["Problem", Flags]:
        """Drop the resources that are in no limited row. Also mark the resources that are kept."""
        has_limit = (self.lower > -NO_LIMIT) | (self.upper < NO_LIMIT)
        kept = np.asarray(by_cell(has_limit, self.row_of).any(axis=0))
        if kept.all() or not kept.any():
            return self, np.ones_like(kept)
        parcels, row_of = self.parcels, self.row_of
        if parcels:
            own = np.append(np.ones(parcels.priced, np.bool_), kept[parcels.resources[0]])
            parcels = parcels._replace(
                amounts=parcels.amounts.compress(own, 2),
                load=parcels.load.compress(own, 2),
                held=parcels.held[own],
                first=np.append(0, kept.cumsum())[parcels.first],
                opening=parcels.opening.compress(own, 1),
            )
        if row_of is not None:
            kept_cells = np.tile(kept, self.periods)
            row_of, number = row_of.compress(kept, 1), kept_cells.cumsum() - 1
            # A cell whose row is dropped has no limit, and so may stand alone.
            alone = np.arange(row_of.size).reshape(row_of.shape)
            row_of = np.where(kept_cells[row_of], number[row_of], alone)
        return replace(
            self,
            use=self.use.compress(kept, 1),
            lower=self.lower.compress(kept, 1),
            upper=self.upper.compress(kept, 1),
            row_of=row_of,
            penalty=None if self.penalty is None else self.penalty[kept],
            parcels=parcels,
            lives=self.lives and self.lives.of_resources(kept),
            shared=int(kept[: self.shared].sum()),
        ), kept
