"""When a design's panels would be mined, and so what a block is worth in each pushback.

A rough schedule gives each panel its periods, and each limit its price. To first order, a block
that is handed to another pushback is then worth its priced value in that pushback's periods on its
bench. Where the rate of sinking binds, each bench of a pushback has a price too: a scrap on a
hilltop costs as much time as a whole bench does.
"""

import numpy as np

from pckp_cli.model.numerics.arrays import Array, Floats
from pckp_cli.model.schedule.limits import BenchRules
from pckp_cli.planning.benches.chains import Chains, richest_first
from pckp_cli.planning.benches.layout import Layout
from pckp_cli.planning.benches.panels import Panels
from pckp_cli.planning.benches.sequencing import coarsest, in_order, opening, proposals_for
from pckp_cli.planning.problem.instance import Candidate, Plan, Problem
from pckp_cli.planning.problem.model import sums
from pckp_cli.planning.problem.routes import route_values
from pckp_cli.planning.search.annealing.run import Annealing
from pckp_cli.planning.search.construction import first_routing

_STEPS, _WARM_STEPS, _COLDEST = 50, 30, 0.85  # it is watched after the warm steps
_FIRST_HEAT, _HEAT = 3.0, 1.0
_NEWS = 0.25  # how much a new schedule counts against those before it
_MOST_SPANS = 24  # of periods, that worths are worked out for
_WORKED = 0.25  # the share of a panel from which it counts as worked in a period
_SCRAP, _BENCH_PRICE = 0.15, 2.0  # of a mean panel; and as a multiple of what a bench loses


class Timing:
    def __init__(self, whole: Problem, layout: Layout, rules: BenchRules, duals: Floats) -> None:
        self._whole, self._layout, self._rules, self.duals = whole, layout, rules, duals
        self.shares: Floats | None = None  # [label, bench, period], with a last for not mined

    def follow(self, label: Plan, count: int, seed: int) -> None:
        """Schedule the design roughly, from where the last one was left."""
        whole, panels = self._whole, Panels(self._layout, label, count, self._rules)
        shares = np.zeros((count + 1, self._layout.shape[0], whole.periods + 1))
        shares[..., -1], duals = 1.0, self.duals
        if len(panels):
            of_panel, duals = self._watch(panels, seed)
            benches = np.arange(self._layout.shape[0])[:, None]
            for pushback in np.unique(panels.pushback):  # a bench that it lacks is as its nearest
                own = np.flatnonzero(panels.pushback == pushback)
                shares[pushback] = of_panel[own[np.abs(panels.bench[own] - benches).argmin(axis=1)]]
        if self.shares is not None:
            shares = self.shares + _NEWS * (shares - self.shares)
            duals = self.duals + _NEWS * (duals - self.duals)
        self.shares, self.duals = shares, duals

    def _watch(self, panels: Panels, seed: int) -> tuple[Floats, Floats]:
        """The mean, over a run that never settles, of each panel's periods and of the prices."""
        level = coarsest(
            Chains(self._whole, panels, richest_first(panels, self._whole.best_values), 0.0)
        )
        problem, blocks = level.problem, np.bincount(level.chunk)
        assert problem.rules
        if self.shares is None:
            start = opening(problem, self.duals)
            temperature_scale, proposals = _FIRST_HEAT, proposals_for(problem) * 2
        else:
            median = (self.shares[panels.pushback, panels.bench].cumsum(axis=1) < 0.5).sum(axis=1)
            plan = in_order(problem, median[problem.rules.panel])
            start = Candidate(plan, first_routing(problem, plan, self.duals, piling=True))
            temperature_scale, proposals = _HEAT, proposals_for(problem) // 2
        run = Annealing(problem, start, self.duals, temperature_scale, seed)
        shares, duals = np.zeros((len(panels), problem.periods + 1)), []
        for step in range(_STEPS):
            run.advance(_COLDEST * step / _STEPS, proposals // _STEPS, settle=False)
            if step >= _WARM_STEPS:
                np.add.at(shares, (problem.rules.panel, run.last.plan), blocks)
                duals.append(run.duals)
        return shares / shares.sum(axis=1, keepdims=True), np.mean(duals, axis=0)

    def values(self, label: Plan, weight: Floats) -> tuple[Floats, Floats]:
        """The carving kernel's amounts and rates: a weight, a worth in each span, and a count."""
        assert self.shares is not None
        layout, (labels, benches, _) = self._layout, self.shares.shape
        in_use = np.flatnonzero(self.shares[:-1, :, :-1].any(axis=(0, 1))).max(initial=0) + 1
        starts = np.unique(np.arange(_MOST_SPANS) * in_use // _MOST_SPANS)
        amounts = np.empty((len(label), len(starts) + 2))
        amounts[:, 0], amounts[:, -1] = weight, layout.is_block
        amounts[:, 1:-1] = self._priced(starts, np.diff(starts, append=in_use)).T
        rates = np.zeros((labels, benches, len(starts) + 2))
        rates[..., 1:-1] = np.add.reduceat(self.shares[..., :in_use], starts, axis=2)
        if self._rules.max_sink and len(starts) == in_use:
            totals = sums(label * benches + layout.bench, amounts[:, 1:], labels * benches)
            for pushback, own in enumerate(totals.reshape(labels, benches, -1)[:-1]):
                shares = rates[pushback, :, 1:-1]
                rates[pushback, :, -1] = -self._bench_prices(shares, own[:, :-1], own[:, -1])
        return amounts, rates

    def _priced(self, starts: Array, lengths: Array) -> Floats:
        """Each node's worth less the price of what it uses, [span, node]."""
        whole = self._whole
        unit_values = whole.unit_values(self.duals)[: lengths.sum()]
        means = np.add.reduceat(unit_values, starts) / lengths[:, None]
        values = means @ np.hstack([whole.value, whole.use]).T
        if whole.parcels:
            values += route_values(whole.parcels, means, whole.nodes).T
        return np.asarray(values)

    def _bench_prices(self, shares: Floats, value: Floats, blocks: Floats) -> Floats:
        """Of one more block on each bench of a pushback. It is the higher, the fewer are there.

        With one bench less, a period that sinks as fast as it may would take the next one's first.
        """
        assert self._rules.max_sink
        worked, periods = (shares > _WORKED) & (blocks > 0)[:, None], shares.shape[1]
        value, loss = np.pad(value, [(0, 0), (0, 1)]), np.zeros(periods + 1)
        for period in np.flatnonzero(worked.sum(axis=0) >= self._rules.max_sink)[::-1]:
            following = max(int(worked[:, period].argmax()) - 1, 0)
            sooner = value[following, period] - value[following, period + 1]
            loss[period] = max(0.0, sooner + loss[period + 1])
        scrap = max(_SCRAP * blocks.sum() / max(np.count_nonzero(blocks), 1), 1.0)
        return np.asarray(_BENCH_PRICE * (shares @ loss[:-1]) * scrap / (blocks + scrap) ** 2)
