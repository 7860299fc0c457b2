"""The one problem behind every plan: give each node a period, within limits on what it uses.

A whole-block pit has one period. Pushbacks are periods of equal weight.
"""

from dataclasses import dataclass, replace

import numpy as np

from pckp_cli.model.arrays import Array, Flags, Floats, Ints
from pckp_cli.model.limits import drops
from pckp_cli.model.precedence import Precedence
from pckp_cli.planning.dag import BELOW, OUTSIDE, Dag, condense, pull_forward, spread
from pckp_cli.planning.expanded import Expanded

Plan = Array  # int32 a node: its period from 0, or the number of periods if it is not mined


@dataclass(frozen=True)
class Problem:
    dag: Dag
    value: Ints  # a node
    use: Ints  # [node, resource]
    least: Ints  # [period, resource]; -NO_LIMIT for none
    most: Ints
    factor: Floats  # what a unit of value is worth in each period; never rising
    rest: tuple[Ints, Ints] | None = None  # the least and the most that may be left unmined

    @property
    def periods(self) -> int:
        return len(self.factor)

    @property
    def drop(self) -> Floats:
        return drops(self.factor)

    def expanded(self, least: Floats, most: Floats) -> Expanded:
        """Under these limits, which for fractions of nodes need no rounding."""
        value, use = self.value.astype(np.float64), self.use.astype(np.float64)
        return Expanded(self.dag.arcs(), value, use, least, most, self.drop)

    def totals(self, plan: Plan, amounts: Ints) -> Ints:
        return _sums(plan, amounts, self.periods + 1)[:-1]

    def worth(self, plan: Plan | None) -> float:
        """Minus infinity for no plan, or for one that breaks a limit."""
        if plan is None:
            return -np.inf
        used = self.totals(plan, self.use)
        if ((used < self.least) | (used > self.most)).any():
            return -np.inf
        if self.rest:
            left = self.use.sum(axis=0) - used.sum(axis=0)
            if ((left < self.rest[0]) | (left > self.rest[1])).any():
                return -np.inf
        return float(self.totals(plan, self.value) @ self.factor)

    def without_tail(self, plan: Plan) -> Plan:
        """With the last periods merged into the first that can take them all.

        Single shifts seldom empty a period, since its waste must move before its ore can.
        """
        remaining = self.totals(plan, self.use)[::-1].cumsum(axis=0)[::-1]
        last = int((remaining <= self.most).all(axis=1).argmax())
        return np.where(plan < self.periods, np.minimum(plan, last), plan)

    def among(self, kept: Flags) -> "Problem":
        return replace(self, dag=self.dag.among(kept), value=self.value[kept], use=self.use[kept])


class Reduction:
    """A mine's sites as a problem's nodes. Air with only air above it needs no search."""

    def __init__(self, graph: Precedence, chosen: Flags, value: Ints, uses: list[Ints]) -> None:
        self._whole, self._node = condense(graph, chosen, [value, *uses])
        self._sites = np.flatnonzero(chosen)
        amounts = np.column_stack([each[self._sites] for each in (value, *uses)])
        sums = _sums(self._node[self._sites], amounts, self._whole.nodes)
        self._is_rock = np.asarray(sums.any(axis=1))
        self._kept = self._is_rock.copy()
        spread(self._whole, self._kept, BELOW)
        self.dag = self._whole if self._kept.all() else self._whole.among(self._kept)
        self.value, self.use = sums[self._kept, 0].copy(), sums[self._kept, 1:].copy()

    def by_node(self, of_site: Array) -> Array:
        """Each node's entry, which all its sites must share."""
        of_node = np.zeros(self._whole.nodes, of_site.dtype)
        of_node[self._node[self._sites]] = of_site[self._sites]
        return of_node[self._kept]

    def node_of_site(self) -> Array:
        place = np.append(np.where(self._kept, np.cumsum(self._kept) - 1, OUTSIDE), OUTSIDE)
        return np.asarray(place[self._node])

    def by_site(self, plan: Plan, periods: int) -> Array:
        """Each site's period from 1, or 0. Air goes with the first rock that needs it."""
        whole = np.full(self._whole.nodes, periods, np.int32)
        whole[self._kept] = plan
        whole[~self._is_rock] = periods
        pull_forward(self._whole, whole)
        return np.asarray((np.append(whole, periods)[self._node] + 1) % (periods + 1), np.uint32)


def _sums(group: Array, amounts: Ints, groups: int) -> Ints:
    """A column at a time, because `add.at` is far slower on rows."""
    if amounts.ndim > 1:
        return np.column_stack([_sums(group, column, groups) for column in amounts.T])
    sums = np.zeros(groups, np.int64)
    np.add.at(sums, group, amounts)
    return sums
