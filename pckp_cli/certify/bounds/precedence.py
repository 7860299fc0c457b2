"""Check the precedences and the earliest starts on which the proof of a bound rests.

A *panel* is one bench of one pushback. A *unit* is what is mined whole: a site, a cycle of sites,
or the event that a panel is finished. Panels are numbered after the sites.
"""

import numpy as np

from pckp_cli.certify import kernels
from pckp_cli.errors import ProofError, quoted
from pckp_cli.model.answer import Facts
from pckp_cli.model.graph.network import Flow
from pckp_cli.model.graph.precedence import ArcList, Precedence, from_arcs
from pckp_cli.model.graph.reach import needing, number_cycles
from pckp_cli.model.numerics.arrays import Array, Flags, Ints
from pckp_cli.model.schedule.bound_proof import BoundFlow, Hourglasses, TooDeep
from pckp_cli.model.schedule.horizon import Horizon
from pckp_cli.model.schedule.limits import BenchRules

_ABOVE, _LEAD = range(2)  # what a panel may wait for
_NONE = -1


class Needs:
    """The units, and which of them every schedule must mine no later than which."""

    def __init__(self, facts: Facts, horizon: Horizon, pushback: Array | None) -> None:
        """Contract the cycles, and add the panels if `pushback`, which is by row, is given."""
        mine = self._mine = facts.mine
        self._facts, self._horizon = facts, horizon
        self._layout, self._graph, self.of_site = mine.layout, mine.graph, np.arange(mine.sites)
        if isinstance(arcs := mine.layout, ArcList):
            cycle = number_cycles(mine.graph, self.of_site)
            if cycle.max() + 1 < mine.sites:
                self.of_site = cycle.astype(np.int64)
                self._layout = ArcList(*(cycle[ends].astype(np.uint32) for ends in arcs))
                self._graph = from_arcs(mine.sites, self._layout)
        self.of_row = self.of_site[mine.site_of_row]
        self._panels = None
        if pushback is not None and horizon.rules:
            self._panels = _Panels(facts, self.of_row, pushback, horizon.rules, horizon.periods)
        self.units = mine.sites + (len(self._panels.pushback) if self._panels else 0)

    def ends_of(self, flow: BoundFlow) -> tuple[Ints, Ints]:
        """Return the flow's tails and heads as units. Each arc must be a precedence."""
        sites, periods = self._mine.sites, self._horizon.periods
        is_sound = (flow.amount > 0) & (flow.amount < 1e200) & ~(flow.is_lagged & flow.is_onward)
        is_sound &= (flow.period >= flow.is_lagged) & (flow.period < periods)
        for end in (flow.node, flow.needs):
            is_sound &= (end >= sites - self.units) & (end < sites)
        _refuse(~is_sound, "is no positive amount between two nodes in a period")
        node, needs = (
            np.where(end < 0, sites - 1 - end, self.of_site[end.clip(0)])
            for end in (flow.node, flow.needs)
        )
        is_plain = (node < sites) & (needs < sites)
        is_needed = is_plain & ~flow.is_lagged
        plain = np.flatnonzero(is_needed)
        ends = Flow(node[plain].astype(np.uint32), needs[plain].astype(np.uint32), np.zeros(0))
        scratch = np.zeros((2, sites), np.uint32)
        false = kernels.first_false_arc(self._graph, scratch[0], ends, scratch[1])
        if false != kernels.SOUND:
            is_needed[plain[false]] = False
        if self._panels:
            others = ~is_plain
            is_needed[others] = self._panels.allow(
                node[others], needs[others], flow.is_lagged[others], flow.period[others]
            )
        _refuse(~is_needed, "is between nodes of which the first does not need the second")
        return node, needs

    def unit_of_panel(self, panel: int) -> int:
        return self._mine.sites + panel

    def zones_of(self, cuts: Hourglasses) -> Ints:
        """Return each unit's zone, or -1, after checking each zone's side of its cuts' waists."""
        panels, unit = self._panels, self.of_site[cuts.site]
        if panels is None or (cuts.waist >= len(panels.pushback)).any():
            raise ProofError("bound_cuts names a bench of a pushback that there is not.")
        of_unit = np.full(self.units, _NONE)
        of_unit[unit] = cuts.zone_of_site
        panel = np.full(max(cuts.zone.max(initial=0), cuts.zone_of_site.max(initial=0)) + 1, _NONE)
        panel[cuts.zone_of_site] = own = panels.of_site[unit]
        if (panel[cuts.zone_of_site] != own).any() or (of_unit[unit] != cuts.zone_of_site).any():
            raise ProofError("A zone in bound_zones lies in two benches, or a node in two zones.")
        waist, panel = cuts.waist[cuts.cut], panel[cuts.zone]
        to_begin, to_end = panels.finished_first(self._graph)
        is_true = np.where(cuts.is_above, to_end[waist, panel], to_begin[panel, waist])
        is_true &= np.isin(cuts.zone, of_unit) & (panel != _NONE)
        if not is_true.all():
            raise ProofError(
                f"The zone in bound_cut_zones row {is_true.argmin() + 1} is not on that side of"
                " its cut's waist."
            )
        if len(np.unique(cuts.cut * len(of_unit) + cuts.zone)) < len(cuts.cut):
            raise ProofError("bound_cut_zones has a zone twice in one cut.")
        return of_unit

    def earliest(self, too_deep: TooDeep, has_tail: bool) -> Array:
        """Return the first period in which each unit can be mined, from 0.

        A unit that can never be mined has the number of periods. A tail has time for any depth.
        """
        periods, sites = self._horizon.periods, self._mine.sites
        earliest = np.zeros(self.units, np.int16)
        earliest[self.of_site[~self._mine.may_be_mined]] = periods
        self._check_cones(too_deep)
        for period in np.unique(too_deep.period).tolist():
            marked = np.zeros(sites, np.bool_)
            marked[self.of_site[too_deep.site[too_deep.period == period]]] = True
            late = np.flatnonzero(needing(self._layout, marked))
            earliest[late] = earliest[late].clip(period + 1)
        if panels := self._panels:
            earliest[panels.strays] = periods
            is_late = np.ones(self.units, np.bool_)  # nothing is mined before the first period
            for period in range(periods - has_tail):
                is_late = self._all_needing(panels, panels.held_back(is_late, period))
                if not is_late.any():
                    break
                earliest[is_late] = earliest[is_late].clip(period + 1)
        return earliest

    def _all_needing(self, panels: "_Panels", marked: Flags) -> Flags:
        """Extend `marked` to every unit that needs a marked one, by slopes or by bench rules."""
        sites, before = self._mine.sites, 0
        while (count := int(marked.sum())) > before:
            before = count
            marked[:sites] = needing(self._layout, marked[:sites])
            marked |= panels.waiting_for(marked)
        return marked

    def _check_cones(self, too_deep: TooDeep) -> None:
        """Check that each cone which is called too deep exceeds its limit's capacity to date."""
        mine, horizon = self._mine, self._horizon
        is_sound = (too_deep.site >= 0) & (too_deep.site < mine.sites) & (too_deep.period >= 0)
        is_sound &= (too_deep.period < horizon.periods) & (too_deep.limit >= 0)
        if not (is_sound & (too_deep.limit < len(horizon.linear))).all():
            raise ProofError("bound_cones names a block, period or limit that there is not.")
        claims = zip(too_deep.limit.tolist(), too_deep.period.tolist(), strict=True)
        for number, period in set(claims):
            limit = horizon.linear[number]
            if not limit.supports_cuts:
                raise ProofError(f"The limit on {quoted(limit.name)} is no hard capacity.")
            min_use = mine.by_site(np.min(limit.amounts.sent, axis=0))
            room = min(sum(limit.units()[1][: period + 1].tolist()), int(min_use.sum()))
            own = too_deep.site[(too_deep.limit == number) & (too_deep.period == period)]
            scratch = np.zeros((2, mine.sites), np.uint32)
            site = kernels.first_light_cone(mine.graph, min_use, own, room, *scratch)
            if site != kernels.SOUND:
                name = mine.site_namer(self._facts.name_row)(site)
                raise ProofError(
                    f"The cone of {name} fits the limit on {quoted(limit.name)} by period"
                    f" {period + 1}, and the bound rests on its not fitting."
                )


def _refuse(wrong: Flags, fault: str) -> None:
    if wrong.any():
        raise ProofError(f"The flow in bound_flow row {wrong.argmax() + 1} {fault}.")


class _Panels:
    """The panels that have blocks, by pushback and then from the top down."""

    def __init__(
        self, facts: Facts, unit: Ints, pushback: Array, rules: BenchRules, periods: int
    ) -> None:
        assert facts.ground
        ground, self._sites = facts.ground, facts.mine.sites
        self.strays = unit[ground.is_block & (pushback == 0)]
        rows, benches = np.flatnonzero(ground.is_block & (pushback > 0)), len(ground.open_air)
        key = pushback[rows].astype(np.int64) * benches + benches - 1 - ground.bench[rows]
        keys, of_row = np.unique(key, return_inverse=True)
        self.pushback, depth = np.divmod(keys, benches)
        self.of_site = np.full(self._sites, _NONE)
        self.of_site[unit[rows]] = of_row
        self._sinking = rules.sinking(periods)
        # A panel waits for the one above it, and for one of the pushback before for --min-lead.
        self._awaited = np.full((2, len(keys) + 1), _NONE)
        for panel, own in enumerate(self.pushback):
            earlier = np.flatnonzero(self.pushback[:panel] == own)
            self._awaited[_ABOVE, panel] = earlier.max(initial=_NONE)
            if rules.min_lead is not None and own > self.pushback[0]:
                ahead = self.pushback == self.pushback[panel - len(earlier) - 1]
                too_high = np.flatnonzero(ahead & (depth < depth[panel] + rules.min_lead))
                self._awaited[_LEAD, panel] = too_high.max(initial=_NONE)

    def _finished_sooner(self, panel: Ints, period: Array | int) -> Ints:
        """Return the panel that --max-sink wants finished before a period works each of these."""
        higher = (panel - self._sinking[period]).clip(_NONE)
        pushback = np.append(self.pushback, _NONE)
        return np.where(pushback[higher] == pushback[panel], higher, _NONE)

    def allow(self, node: Ints, needs: Ints, is_lagged: Flags, period: Array) -> Flags:
        """Return whether the bench rules imply each of these arcs, of which one end is a panel."""
        sites = self._sites
        of_node, of_needs = (self.of_site[end.clip(max=sites - 1)] for end in (node, needs))
        is_own_block = (node >= sites) & (needs < sites) & (of_needs == node - sites)
        awaited = np.vstack([self._awaited[:, of_node], self._finished_sooner(of_node, period)])
        above, lead, sink = (node < sites) & (awaited == needs - sites) & (needs >= sites)
        return np.asarray(np.where(is_lagged, sink, is_own_block | above | lead))

    def finished_first(self, graph: Precedence) -> tuple[Flags, Flags]:
        """Work out which panels must be finished before which, as two arrays of [panel, other].

        The first says whether the other is finished when the panel begins, and the second whether
        the other is finished when the panel is.
        """
        count = len(self.pushback)
        touches, to_begin = np.zeros((2, count + 1, count + 1), np.bool_)  # the last is for none
        kernels.mark_needs(graph, self.of_site, touches)
        to_begin[np.arange(count + 1), self._awaited] = True
        to_end = to_begin | np.eye(count + 1, dtype=np.bool_)
        panel, begun = np.nonzero(touches)
        to_end[panel, self._awaited[_ABOVE, begun]] = True
        to_begin[:, _NONE] = to_end[:, _NONE] = False
        for own in range(count):
            to_begin[own] = to_end[to_begin[own]].any(axis=0)
            to_end[own] = to_end[to_end[own]].any(axis=0)
        return to_begin, to_end

    def held_back(self, was_late: Flags, period: int) -> Flags:
        """Mark the units that `--max-sink` bars from a period, given those late for the last."""
        awaited = self._finished_sooner(self.of_site, period)
        is_late = np.append(was_late[self._sites :], False)[awaited]
        return np.append(is_late, np.zeros(len(self.pushback), np.bool_))

    def waiting_for(self, marked: Flags) -> Flags:
        """Mark the units that need a marked one by the bench rules, however indirectly."""
        is_unfinished = np.append(marked[self._sites :], False)
        is_unfinished[self.of_site[marked[: self._sites]]] = True
        is_unfinished[_NONE], waits = False, np.zeros(len(is_unfinished), np.bool_)
        for panel in range(len(self.pushback)):
            waits[panel] = is_unfinished[self._awaited[:, panel]].any()
            is_unfinished[panel] |= waits[panel]
        return np.append(waits[self.of_site], is_unfinished[:-1])
