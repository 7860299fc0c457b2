"""The one problem behind every plan: give each node a period, within limits on what it uses.

A node's parcels, if it has any, each get a destination too. A whole-block pit has one period.
Pushbacks are periods of the wanted weights.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pckp_cli.model.graph.precedence import Precedence
from pckp_cli.model.numerics.arrays import Array, Flags, Floats, Ints
from pckp_cli.model.schedule.limits import NO_LIMIT, drops
from pckp_cli.planning.formulation.time_indexed import TimeIndexed
from pckp_cli.planning.problem import soft_limits
from pckp_cli.planning.problem.bench_rules import ChainRules, follow_plan
from pckp_cli.planning.problem.dag import (
    ABOVE,
    BELOW,
    OUTSIDE,
    Dag,
    condense,
    pull_forward,
    put_off,
    spread,
)
from pckp_cli.planning.problem.parcels import Parcels, Routing, by_cell, kinds_of
from pckp_cli.planning.problem.stockpiles import reclaimed, within_limits

Plan = Array  # int32 a node: its period from 0, or the number of periods if it is not mined
_MIXING_NOISE = 1e-13  # of all that the piles could hold


class Candidate(NamedTuple):
    plan: Plan
    routing: Routing | None = None  # where the problem has choices


@dataclass(frozen=True)
class Problem:
    dag: Dag
    value: Ints  # a node, without its parcels
    use: Ints  # [node, resource]
    lower: Ints  # [period, resource]; -NO_LIMIT for none
    upper: Ints
    discount: Floats  # what a unit of value is worth in each period; never rising
    rest: tuple[Ints, Ints] | None = None  # the least and the most that may be left unmined
    parcels: Parcels | None = None
    row_of: Array | None = None  # [period, resource]: the cell whose limit each counts against
    rules: ChainRules | None = None  # where the nodes are chains of benches
    penalty: Floats | None = None  # a resource, where any limit is soft
    simulations: int = 1
    shared: int = 0  # how many of the first resources are one for all simulations
    is_pinned: bool = False  # then node n is all that period n mines, and only parcels may move

    @property
    def periods(self) -> int:
        return len(self.discount)

    @property
    def drop(self) -> Floats:
        return drops(self.discount)

    def time_indexed(self, lower: Floats, upper: Floats) -> TimeIndexed:
        """Under these limits, which for fractions of nodes need no rounding."""
        value, use = self.value.astype(np.float64), self.use.astype(np.float64)
        terms = lower, upper, self.discount, self.parcels, self.row_of
        return TimeIndexed(
            self.dag.towards(ABOVE),
            value,
            use,
            *terms,
            penalty=self.penalty,
            is_pinned=self.is_pinned,
            needed=self.dag.towards(BELOW),
        )

    def without_soft_limits(self) -> "Problem":
        if self.penalty is None:
            return self
        lower, upper = soft_limits.only_hard(self.penalty, self.lower, self.upper, NO_LIMIT)
        return replace(self, lower=lower, upper=upper, penalty=None)

    def widened_to(self, used: Ints) -> "Problem":
        """With each soft limit made hard, and just so wide that it allows this."""
        if self.penalty is None:
            return self
        is_soft = np.isfinite(self.penalty)
        lower = np.where(is_soft, np.minimum(self.lower, used), self.lower)
        upper = np.where(is_soft, np.maximum(self.upper, used), self.upper)
        return replace(self, lower=lower, upper=upper, penalty=None)

    def with_less_room(self, taken: Ints) -> "Problem":
        """Once so much of each limit is used, [period, resource]."""
        lower, upper = (
            np.where(np.abs(ends) < NO_LIMIT, ends - taken, ends)
            for ends in (self.lower, self.upper)
        )
        return replace(self, lower=lower, upper=upper)

    def fixed(self, routing: Routing | None) -> "Problem":
        """With each parcel as part of its node, and nothing reclaimed."""
        if self.parcels is None or routing is None:
            return self
        value, use = self.value.copy(), self.use.copy()
        self.parcels.add_sent(routing.destination, value, use)
        return replace(self, value=value, use=use, parcels=None)

    def without_blends(self) -> "Problem":
        """Without the limits on amounts of both signs. Taken block by block, those stop a fill."""
        is_blend = (self.use < 0).any(axis=0)
        if not is_blend.any():
            return self
        lower = np.where(is_blend, -NO_LIMIT, self.lower)
        return replace(self, lower=lower, upper=np.where(is_blend, NO_LIMIT, self.upper))

    def pooled(self) -> "Problem":
        """With one limit on the simulations' mean, for each of theirs. Nothing is chosen."""
        if self.simulations == 1:
            return self

        def own(of_resource: Array) -> Array:
            # The count is stated, since numpy cannot infer it when no node is worth mining.
            count = (of_resource.shape[1] - self.shared) // self.simulations
            return of_resource[:, self.shared :].reshape(len(of_resource), self.simulations, count)

        ends = np.abs(np.vstack([self.lower, self.upper]))
        size = own(ends * (ends < NO_LIMIT)).max(axis=0).clip(1)  # each has a unit of its own
        scale = 10.0 ** np.rint(np.log10(size[0] / size))
        use, lower, upper = (
            np.hstack(
                [
                    each[:, : self.shared],
                    (own(each) * scale).mean(axis=1).clip(-NO_LIMIT, NO_LIMIT).astype(np.int64),
                ]
            )
            for each in (self.use, self.lower, self.upper)
        )
        return replace(self, use=use, lower=lower, upper=upper, penalty=None, simulations=1)

    def limited(self) -> tuple["Problem", Flags]:
        """Without the resources that have no limit, and which it keeps."""
        has_limit = (self.lower > -NO_LIMIT) | (self.upper < NO_LIMIT)
        kept = np.asarray(by_cell(has_limit, self.row_of).any(axis=0))
        if kept.all() or not kept.any():
            return self, np.ones_like(kept)
        parcels, row_of = self.parcels, self.row_of
        if parcels:
            quantities = np.append(True, kept)[parcels.quantities[0]]
            amounts, load = (
                each.compress(quantities, 2) for each in (parcels.amounts, parcels.load)
            )
            held, first = parcels.held[quantities], np.append(0, kept.cumsum())[parcels.first]
            parcels = parcels._replace(amounts=amounts, load=load, held=held, first=first)
        if row_of is not None:
            row_of = (np.cumsum(np.tile(kept, self.periods)) - 1)[row_of.compress(kept, 1)]
        use, lower, upper = (each.compress(kept, 1) for each in (self.use, self.lower, self.upper))
        terms = replace(
            self,
            lower=lower,
            upper=upper,
            penalty=self.penalty if self.penalty is None else self.penalty[kept],
        )
        return replace(
            terms, use=use, parcels=parcels, row_of=row_of, shared=int(kept[: self.shared].sum())
        ), kept

    def totals(self, plan: Plan, amounts: Ints) -> Ints:
        return sums(plan, amounts, self.periods + 1)[:-1]

    def used(self, plan: Plan) -> Ints:
        """What counts against each limit, [period, resource], where nothing is left to choose."""
        used = self.totals(plan, self.use)
        if self.row_of is None:
            return used
        return sums(self.row_of.ravel(), used.ravel(), used.size).reshape(used.shape)

    def from_piles(self, plan: Plan, routing: Routing | None) -> Floats:
        """What they add to each period, [period, quantity]."""
        added = np.zeros((self.periods, 1 + self.use.shape[1]))
        if self.parcels is None or routing is None or routing.share.size == 0:
            return added
        for quantities, inflow, share in self._piles_by_simulation(plan, routing):
            added[:, quantities] += reclaimed(inflow, share, self.parcels.held)
        return added

    def _piles_by_simulation(
        self, plan: Plan, routing: Routing
    ) -> list[tuple[Ints, Floats, Floats]]:
        """Each one's quantities, inflow and shares."""
        assert self.parcels
        inflow = self.parcels.inflow(plan[self.parcels.node], routing.destination, self.periods)
        parts = (np.split(each, self.simulations, axis=1) for each in (inflow, routing.share))
        return list(zip(self.parcels.quantities, *parts, strict=True))

    @cached_property
    def noise(self) -> Floats | float:
        """By resource, how far floats may move what is reclaimed."""
        if self.parcels is None:
            return 0.0
        loads = np.abs(self.parcels.load[..., 1:]).sum(axis=1)
        return _MIXING_NOISE * self.parcels.by_resource(np.add, loads)

    def broken(self, plan: Plan, routing: Routing | None = None) -> Flags:
        """The hard limits that it does not meet, [period, resource]."""
        return self._broken(self.fixed(routing).used(plan), self.from_piles(plan, routing)[:, 1:])

    def _broken(self, used: Ints, added: Floats) -> Flags:
        slack = self.noise * (added != 0)
        lower, upper = soft_limits.only_hard(self.penalty, self.lower, self.upper, NO_LIMIT)
        return np.asarray((lower - used > added + slack) | (upper - used < added - slack))

    def value_of(self, plan: Plan, routing: Routing | None = None) -> float:
        """Less its fines and the price of its narrow cuts. Minus infinity if it breaks a limit."""
        fixed, from_piles = self.fixed(routing), self.from_piles(plan, routing)
        if self._broken(used := fixed.used(plan), from_piles[:, 1:]).any():
            return -np.inf
        if self.is_pinned and (plan != np.arange(self.periods)).any():
            return -np.inf
        if self.rest:
            left = self.use[plan == self.periods].sum(axis=0)
            if ((left < self.rest[0]) | (left > self.rest[1])).any():
                return -np.inf
        cuts = follow_plan(self.rules, plan, self.periods)[1] if self.rules else 0.0
        paid = soft_limits.paid(self.penalty, self.lower, used + from_piles[:, 1:], self.upper)
        earned = self.totals(plan, fixed.value) + from_piles[:, 0] - paid
        return float(earned @ self.discount) - cuts

    @cached_property
    def best_values(self) -> Floats:
        """A node's, with each parcel where it is worth most at once."""
        if (parcels := self.parcels) is None:
            return self.value.astype(np.float64)
        best = parcels.amounts[..., 0].max(axis=1, where=parcels.allowed, initial=-NO_LIMIT)
        return np.asarray(self.value + np.bincount(parcels.node, best, self.dag.nodes))

    @cached_property
    def kinds(self) -> Ints:
        assert self.parcels
        return kinds_of(self.parcels)

    def settled(self, candidate: Candidate) -> Iterator[Candidate]:
        """It, and then others like it whose reclaiming just meets the limits."""
        yield candidate
        plan, routing = candidate
        if self.parcels is None or routing is None or routing.share.size == 0:
            return
        used, piles = self.fixed(routing).used(plan), self._piles_by_simulation(plan, routing)
        lower, upper = (
            np.column_stack([np.full(self.periods, endless), limits - used])
            for limits, endless in ((self.lower, -np.inf), (self.upper, np.inf))
        )
        for fills_from in (np.inf, 0.0, -np.inf):  # never, where it reclaims at all, and always
            shares = [
                within_limits(
                    inflow,
                    share,
                    self.parcels.held,
                    lower[:, own],
                    upper[:, own],
                    share.max(axis=1) > fills_from,
                )
                for own, inflow, share in piles
            ]
            yield Candidate(plan, routing._replace(share=np.hstack(shares)))

    def without_tail(self, plan: Plan) -> Plan:
        """With the last periods merged into the first that can take them all.

        Single shifts seldom empty a period, since its waste must move before its ore can.
        """
        remaining = self.totals(plan, self.use)[::-1].cumsum(axis=0)[::-1]
        last = int((remaining <= self.upper).all(axis=1).argmax())
        return np.where(plan < self.periods, np.minimum(plan, last), plan)

    def without_losing_end(self, plan: Plan) -> Plan:
        """Stopped where it has earned the most. Under a blend, no single block may leave."""
        earned = np.append(0.0, (self.totals(plan, self.value) * self.discount).cumsum())
        return np.where(plan < earned.argmax(), plan, self.periods).astype(np.int32)

    def among(self, kept: Flags) -> "Problem":
        assert self.parcels is None
        return replace(self, dag=self.dag.among(kept), value=self.value[kept], use=self.use[kept])


class Presolved:
    """A mine's sites as a problem's nodes. Air with only air above it needs no search."""

    def __init__(
        self,
        graph: Precedence,
        chosen: Flags,
        value: Ints,
        uses: list[Ints],
        parcels: Parcels | None = None,  # by site
        is_block: Flags | None = None,  # by site; without it, air is what counts for nothing
        nodes: tuple[Dag, Array] | None = None,  # to keep as they are, with each site's
    ) -> None:
        traits = [value, *uses]
        if parcels:
            traits.append(sums(parcels.node, parcels.amounts[..., 0].sum(axis=1), len(chosen)))
        self._whole, self._node = nodes or condense(graph, chosen, traits)
        self._sites = np.flatnonzero(chosen)
        amounts = np.column_stack([each[self._sites] for each in (value, *uses)])
        totals = sums(self._node[self._sites], amounts, self._whole.nodes)
        self._is_rock = np.asarray(totals.any(axis=1) | (nodes is not None))
        if is_block is not None:
            self._is_rock[:] = False
            self._is_rock[self._node[chosen & is_block]] = True
            chosen = chosen & is_block
        self.parcel_numbers = (
            np.flatnonzero(chosen[parcels.node]) if parcels else np.zeros(0, np.int64)
        )
        if parcels:
            self._is_rock[self._node[parcels.node[self.parcel_numbers]]] = True
        self._kept = self._is_rock.copy()
        spread(self._whole, self._kept, BELOW)
        self.dag = self._whole if self._kept.all() else self._whole.among(self._kept)
        self.value, self.use = totals[self._kept, 0].copy(), totals[self._kept, 1:].copy()
        self.parcels = parcels and self._by_nodes(parcels)

    def _by_nodes(self, parcels: Parcels) -> Parcels:
        """Also sorts `numbers`: within a node by their values, so that row order does not tell."""
        node = self.node_of_site()[parcels.node[self.parcel_numbers]]
        order = np.lexsort(
            (
                *parcels.amounts[self.parcel_numbers, :, 0].T,
                parcels.simulation[self.parcel_numbers],
                node,
            )
        )
        self.parcel_numbers = self.parcel_numbers[order]
        return parcels.among(self.parcel_numbers, node[order])

    def by_node(self, of_site: Array) -> Array:
        """Each node's entry, which all its sites must share."""
        of_node = np.zeros(self._whole.nodes, of_site.dtype)
        of_node[self._node[self._sites]] = of_site[self._sites]
        return of_node[self._kept]

    def latest_by_node(self, rank: Floats) -> Floats:
        """The highest of each node's sites and of all that it needs. Infinity is not mined."""
        of_node = np.zeros(self._whole.nodes)
        np.maximum.at(of_node, self._node[self._sites], rank[self._sites])
        of_node[~self._is_rock] = 0.0
        put_off(self._whole, of_node)
        return of_node[self._kept]

    def node_of_site(self) -> Array:
        place = np.append(np.where(self._kept, np.cumsum(self._kept) - 1, OUTSIDE), OUTSIDE)
        return np.asarray(place[self._node])

    def site_of_node(self) -> Ints:
        """One of each node's sites."""
        return np.asarray(self.by_node(np.arange(len(self._node))), np.int64)

    def by_site(self, plan: Plan, periods: int) -> Array:
        """Each site's period from 1, or 0. Air goes with the first rock that needs it."""
        whole = np.full(self._whole.nodes, periods, np.int32)
        whole[self._kept] = plan
        whole[~self._is_rock] = periods
        pull_forward(self._whole, whole)
        return np.asarray((np.append(whole, periods)[self._node] + 1) % (periods + 1), np.uint32)


def renumbered(group: Array) -> Array:
    """From 1, with no gaps. 0 stays."""
    used = np.bincount(np.append(group, 0)) > 0
    return np.asarray((np.cumsum(used) - 1).astype(np.uint32)[group])


def sums(group: Array, amounts: Array, groups: int) -> Array:
    """A column at a time, because `add.at` is far slower on rows."""
    totals = np.zeros((groups, *amounts.shape[1:]), np.result_type(amounts, np.int64))
    for column in np.ndindex(amounts.shape[1:]):
        np.add.at(totals[:, *column], group, amounts[:, *column])
    return totals
