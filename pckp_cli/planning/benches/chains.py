"""State a schedule of pushbacks as a problem in which each pushback is one chain of nodes.

A panel is swept row by row in one of eight directions, and a period's front is a cut in that order.
A block's *place* is its number in the whole sequence: panel by panel, and along each panel's sweep.
A node of a chain is a *chunk*, which is a run of places.
"""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pckp_cli.model.numerics.arrays import Array, Flags, Floats
from pckp_cli.model.schedule.limits import ANY_COUNT
from pckp_cli.planning.benches.layout import Layout
from pckp_cli.planning.benches.panels import Panels
from pckp_cli.planning.problem.bench_rules import ChainRules
from pckp_cli.planning.problem.dag import ABOVE, Dag, arcs_from, neighbour
from pckp_cli.planning.problem.instance import Candidate, Problem
from pckp_cli.planning.problem.model import sums
from pckp_cli.planning.problem.parcels import Parcels, Routing
from pckp_cli.runtime.jit import kernel

SWEEPS = 8
_ALONG_Y, _BACKWARD, _ROWS_BACKWARD = 1, 2, 4  # the bits of a sweep


def along_sweep(layout: Layout, nodes: Array, sweep: Array) -> Array:
    """Number these nodes' cells along a sweep of their bench. A row has `max(layout.shape)`."""
    plan_view, span = (layout.east[nodes], layout.north[nodes]), max(layout.shape)
    row, across = np.where(sweep & _ALONG_Y, plan_view[::-1], plan_view)
    row = np.where(sweep & _BACKWARD, span - 1 - row, row)
    return np.asarray(row * span + np.where(sweep & _ROWS_BACKWARD, span - 1 - across, across))


def richest_first(panels: Panels, value: Array) -> Array:
    """Choose each panel's sweep so that it reaches the panel's value soonest."""
    layout, nodes = panels.layout, panels.members
    panel = panels.of_node[nodes]

    def mean(of_member: Array) -> Floats:
        return np.asarray(np.bincount(panel, of_member) / panels.sizes)

    leans = []
    for axis in (layout.east[nodes], layout.north[nodes]):
        centred = axis - mean(axis)[panel]
        leans.append(mean(centred * value[nodes]) / np.sqrt(mean(centred**2)).clip(1e-9))
    along_y = np.abs(leans[1]) > np.abs(leans[0])
    onward, across = np.where(along_y, leans[::-1], leans)
    return np.asarray(along_y * _ALONG_Y + (onward > 0) * _BACKWARD + (across > 0) * _ROWS_BACKWARD)


class Penalties(NamedTuple):
    """What a search charges for an awkward schedule, in the objective's units."""

    narrow: float = 0.0  # for a typical block that a front leaves narrow
    working: float = 0.0  # for a pushback in a period
    rock: float = 0.0  # for a typical block that is mined at all


class Level(NamedTuple):
    """The problem at one size of chunks, which are numbered from the last place to the first."""

    problem: Problem
    size: int  # about how many blocks a chunk has
    nodes: Array  # by place: the whole problem's
    chunk: Array  # by place
    numbers: Array  # the whole problem's parcels that lie in a chunk
    merged: Array  # of each of those, the parcel that it is part of here
    whole: Problem

    def coarsened(self, candidate: Candidate) -> Candidate:
        """Restate a candidate of the whole problem in chunks. It may break the chains' order."""
        (plan, routing), own = candidate, np.zeros(self.problem.nodes, np.int32)
        own[self.chunk] = plan[self.nodes]
        if routing is None or self.problem.parcels is None:
            return Candidate(own)
        destination = np.zeros(len(self.problem.parcels.node), np.int16)
        destination[self.merged] = routing.destination[self.numbers]
        return Candidate(own, Routing(destination, routing.share))

    def refined(self, candidate: Candidate) -> Candidate:
        """Restate a candidate in chunks as one of the whole problem."""
        (own, routing), whole = candidate, self.whole
        plan = np.full(whole.nodes, whole.periods, np.int32)
        plan[self.nodes] = own[self.chunk]
        if routing is None or whole.parcels is None:
            return Candidate(plan)
        destination = whole.parcels.allowed.argmax(axis=1).astype(np.int16)
        destination[self.numbers] = routing.destination[self.merged]
        return Candidate(plan, Routing(destination, routing.share))


class Chains:
    """The order of all blocks for one choice of sweeps, from which each `Level` is built."""

    def __init__(self, whole: Problem, panels: Panels, sweeps: Array, penalties: Penalties) -> None:
        self.whole, self.panels, self.sweeps = whole, panels, sweeps
        assert whole.windows is None, "a schedule by bench takes no windows"
        layout, members = panels.layout, panels.members
        panel = panels.of_node[members].astype(np.int64)
        along, span = along_sweep(layout, members, sweeps[panel]), max(layout.shape)
        order = np.argsort(panel * span**2 + along)
        self.nodes, self._panel, self._row = members[order], panel[order], along[order] // span
        self._first = np.append(0, panels.sizes.cumsum())  # each panel's place, and then the end
        self._place = np.full(whole.nodes, -1, np.int32)
        self._place[self.nodes] = np.arange(len(order))
        self._penalty = layout.penalty_weight[self.nodes] * penalties.narrow
        self._penalties = penalties

    def level(self, size: int, coarser: Level | None = None) -> Level:
        """Build the problem in chunks of about `size` blocks, within those of a `coarser` level."""
        is_first = self._starts(size)
        if coarser:
            is_first[1:] |= np.diff(coarser.chunk) != 0
        first = np.flatnonzero(is_first)[::-1]
        last, count = np.append(len(self.nodes), first[:-1])[: len(first)] - 1, len(first)
        chunk, whole = (count - is_first.cumsum()).astype(np.int32), self.whole
        later, sooner = (chunk[places] for places in self._arcs)
        follows = np.flatnonzero(np.diff(self.panels.pushback[self._panel[first]]) == 0)
        dag = Dag.of(count, np.append(later, follows), np.append(sooner, follows + 1))
        value, use = (sums(chunk, each[self.nodes], count) for each in (whole.value, whole.use))
        parcels, numbers, merged = self._parcels(chunk, size > 1)
        rules = self._rules(chunk, first, last)
        problem = replace(whole, dag=dag, value=value, use=use, parcels=parcels, rules=rules)
        return Level(problem, size, self.nodes, chunk, numbers, merged, whole)

    def _starts(self, size: int) -> Flags:
        """Mark each chunk's first place. Panels are cut evenly, and between any short rows."""
        places, sizes = np.arange(len(self.nodes)), self.panels.sizes[self._panel]
        starts_panel = np.diff(self._panel, prepend=-1) != 0
        starts_row = starts_panel | (np.diff(self._row, prepend=-1) != 0)
        row = starts_row.cumsum() - 1
        row_start = np.flatnonzero(starts_row)[row]
        within = (
            np.where(np.bincount(row)[row] > size, places, row_start) - self._first[self._panel]
        )
        part = within * -(-sizes // size) // sizes
        return np.asarray(starts_panel | (np.diff(part, prepend=-1) != 0))

    @cached_property
    def _arcs(self) -> tuple[Array, Array]:
        """The places that need a place of an earlier pushback, and the places that they need."""
        panels, pushback = self.panels, self.panels.pushback[self._panel].astype(np.int32)
        latest = np.full((self.whole.nodes, panels.count), -1, np.int32)
        _find_latest(self.whole.dag, self._place, pushback, latest)
        held, awaited, must_end = panels.leads()
        later = [self._first[held]]
        sooner = [np.where(must_end, self._first[awaited + 1] - 1, self._first[awaited])]
        ends = np.searchsorted(pushback, np.arange(panels.count + 1))
        for own in range(1, panels.count):
            needs = np.maximum.accumulate(latest[self.nodes[ends[own] : ends[own + 1]], :own])
            offset, other = np.nonzero(np.diff(needs, axis=0, prepend=-1))
            later.append(ends[own] + offset)
            sooner.append(needs[offset, other])
        return np.concatenate(later), np.concatenate(sooner)

    def _rules(self, chunk: Array, first: Array, last: Array) -> ChainRules:
        (head, tail), width, rules = (
            self._cut_penalties,
            self.panels.layout.width,
            self.panels.rules,
        )
        weight = self.panels.layout.penalty_weight[self.nodes]
        return ChainRules(
            panel=self._panel[first].astype(np.int32),
            pushback=self.panels.pushback.astype(np.int32),
            max_benches=rules.sinking(self.whole.periods),
            max_active=rules.max_active or ANY_COUNT,
            is_continuous=rules.is_continuous,
            working_penalty=self._penalties.working,
            rock_penalty=np.asarray(np.bincount(chunk, weight) * self._penalties.rock),
            head=head[first],
            tail=tail[last + 1],
            running=np.append(0.0, np.bincount(chunk, self._penalty).cumsum()),
            first_row=self._row[first].astype(np.int32),
            last_row=self._row[last].astype(np.int32),
            min_rows=np.where(self.sweeps & _ALONG_Y, width.along_y, width.along_x).astype(
                np.int32
            ),
        )

    @cached_property
    def _cut_penalties(self) -> tuple[Floats, Floats]:
        """The penalty if a period's front stops before each place: for blocks after it, and before.

        A block is penalised if the front leaves it with no whole footprint in its own slice.
        """
        layout, count = self.panels.layout, len(self.nodes)
        if not self._penalty.any():
            return np.zeros(count + 1), np.zeros(count + 1)
        first = layout.by_footprint(np.minimum, layout.by_cell(self._place, -1, count))
        last = layout.by_footprint(np.maximum, layout.by_cell(self._place, -1, -1))
        panel = np.append(self._panel, -1).astype(np.int32)
        is_room = (first >= 0) & (first < count) & (panel[first] == panel[last])
        cell, places = layout.cell[self.nodes], np.arange(count)
        latest_start = layout.over_covering(np.maximum, np.where(is_room, first, -1))[cell]
        soonest_end = layout.over_covering(np.minimum, np.where(is_room, last, count))[cell]
        has_room = latest_start >= 0

        def of_cuts(after: Array, up_to: Array) -> Floats:
            def by_place(ends: Array, weights: Floats | None) -> Floats:
                return np.bincount(ends[has_room] + 1, weights, count + 1).cumsum()

            is_cut = by_place(after, None) > by_place(up_to, None)
            penalty = self._penalty[has_room]
            return np.asarray((by_place(after, penalty) - by_place(up_to, penalty)) * is_cut)

        return of_cuts(latest_start, places), of_cuts(places, soonest_end)

    def _parcels(self, chunk: Array, merge: bool) -> tuple[Parcels | None, Array, Array]:
        """Return the chunks' parcels, the whole problem's that they hold, and which holds each.

        If they are to `merge`, a chunk's parcels of one kind become one parcel.
        """
        if (parcels := self.whole.parcels) is None:
            return None, np.zeros(0, np.int64), np.zeros(0, np.int64)
        numbers = np.flatnonzero(self._place[parcels.node] >= 0)
        node = chunk[self._place[parcels.node[numbers]]].astype(np.int64)
        kind = self.whole.kinds[numbers] if merge else numbers
        _, leaders, merged = np.unique(node << 32 | kind, return_index=True, return_inverse=True)
        own = parcels.among(numbers[leaders], node[leaders])
        if merge:
            amounts, load = (
                sums(merged, table[numbers], len(leaders))
                for table in (parcels.amounts, parcels.load)
            )
            own = own._replace(amounts=amounts, load=load)
        return own, numbers, merged


@kernel
def _find_latest(dag: Dag, place: Array, pushback: Array, latest: Array) -> None:
    """For each node and pushback, find the last place that it needs, directly or through air."""
    for node in range(len(place) - 1, -1, -1):
        for arc in arcs_from(dag, node, ABOVE):
            above = neighbour(dag, node, arc)
            if place[above] >= 0:
                own = pushback[place[above]]
                latest[node, own] = max(latest[node, own], place[above])
            else:
                for own in range(latest.shape[1]):
                    latest[node, own] = max(latest[node, own], latest[above, own])
