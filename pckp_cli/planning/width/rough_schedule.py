"""Estimate when a design's panels would be mined, and so what a block is worth in each pushback.

A rough schedule gives each panel its periods, and each row its dual. To first order, a block that
is given to another pushback is then worth its reduced value in the periods in which that pushback
works its bench. Where the sinking rate binds, each bench of a pushback has a penalty too, since a
few blocks on a hilltop cost as much time as a whole bench does.
"""

import numpy as np

from pckp_cli.model.numerics.arrays import Array, Floats
from pckp_cli.planning.benches.bench_problem import BenchProblem
from pckp_cli.planning.benches.chains import Chains, Penalties, richest_first
from pckp_cli.planning.benches.panels import Panels
from pckp_cli.planning.benches.sequencing import coarsest, greedy, within_rules, work_for
from pckp_cli.planning.parameters import Parameters
from pckp_cli.planning.problem.instance import Candidate, Plan
from pckp_cli.planning.problem.model import sums
from pckp_cli.planning.problem.routes import route_values
from pckp_cli.planning.search.annealing.run import Annealing
from pckp_cli.planning.search.construction import first_routing


class RoughSchedule:
    def __init__(self, problem: BenchProblem, life: int, parameters: Parameters) -> None:
        self._whole, self.duals = problem.whole.for_life(life), problem.duals[:life]
        self._layout, self._rules = problem.layout, problem.rules
        self._parameters, self._own = parameters, parameters.timing
        self.shares: Floats | None = None  # [label, bench, period], with a last for not mined

    def relabel(self, parent: Array) -> None:
        """Give each new label the periods of its old one, which `parent` has."""
        self.shares = None if self.shares is None else self.shares[parent]

    def follow(self, label: Plan, count: int, seed: int) -> None:
        """Schedule the design roughly, starting from the last schedule, and average the two."""
        whole, panels = self._whole, Panels(self._layout, label, count, self._rules)
        shares = np.zeros((count + 1, self._layout.shape[0], whole.periods + 1))
        shares[..., -1], duals = 1.0, self.duals
        if len(panels):
            of_panel, duals = self._average_run(panels, seed)
            benches = np.arange(self._layout.shape[0])[:, None]
            for pushback in np.unique(panels.pushback):  # a bench that it lacks is as its nearest
                own = np.flatnonzero(panels.pushback == pushback)
                shares[pushback] = of_panel[own[np.abs(panels.bench[own] - benches).argmin(axis=1)]]
        if self.shares is not None:
            shares = self.shares + self._own.smoothing * (shares - self.shares)
            duals = self.duals + self._own.smoothing * (duals - self.duals)
        self.shares, self.duals = shares, duals

    def _average_run(self, panels: Panels, seed: int) -> tuple[Floats, Floats]:
        """Return the mean of each panel's periods, and of the duals, over a run that stays warm."""
        sweeps, sequencing = (
            richest_first(panels, self._whole.best_values),
            self._parameters.sequencing,
        )
        level = coarsest(Chains(self._whole, panels, sweeps, Penalties()), sequencing)
        problem, blocks = level.problem, np.bincount(level.chunk)
        assert problem.rules
        if self.shares is None:
            start = greedy(problem, self.duals)
            temperature, proposals = self._own.first_temperature, work_for(problem, sequencing) * 2
        else:
            plan = within_rules(
                problem, self._periods_of_chunks(panels, problem.rules.panel, blocks)
            )
            start = Candidate(plan, first_routing(problem, plan, self.duals, piling=True))
            temperature, proposals = (
                self._own.temperature,
                int(work_for(problem, sequencing) * self._own.work),
            )
        run = Annealing(problem, start, self.duals, temperature, seed, self._parameters.cooling)
        shares, duals = np.zeros((len(panels), problem.periods + 1)), []
        for step in range(self._own.steps):
            run.advance(
                self._own.final_progress * step / self._own.steps,
                proposals // self._own.steps,
                settle=False,
            )
            if step >= self._own.warm_steps:
                np.add.at(shares, (problem.rules.panel, run.last.plan), blocks)
                duals.append(run.duals)
        return shares / shares.sum(axis=1, keepdims=True), np.mean(duals, axis=0)

    def _periods_of_chunks(self, panels: Panels, panel: Array, blocks: Array) -> Plan:
        """Divide each panel's chunks among the periods, in the panel's shares so far."""
        assert self.shares is not None
        middle = blocks[::-1].cumsum()[::-1] - blocks / 2  # Chunks are numbered from the last.
        within = (middle - (panels.sizes.cumsum() - panels.sizes)[panel]) / panels.sizes[panel]
        done = self.shares[panels.pushback, panels.bench, :-1].cumsum(axis=1)
        return np.asarray((done[panel] < within[:, None]).sum(axis=1), np.int32)

    def values(self, label: Plan) -> tuple[Floats, Floats]:
        """Return the amounts and rates of the `Rewards`.

        A node's amounts are its weight, its reduced value in each span of periods, and 1 for a
        block.
        """
        assert self.shares is not None
        layout, (labels, benches, _) = self._layout, self.shares.shape
        in_use = np.flatnonzero(self.shares[:-1, :, :-1].any(axis=(0, 1))).max(initial=0) + 1
        starts = np.unique(np.arange(self._own.max_spans) * in_use // self._own.max_spans)
        amounts = np.empty((len(label), len(starts) + 2))
        amounts[:, 0], amounts[:, -1] = layout.penalty_weight, layout.is_block
        amounts[:, 1:-1] = self._reduced_values(starts, np.diff(starts, append=in_use)).T
        rates = np.zeros((labels, benches, len(starts) + 2))
        rates[..., 1:-1] = np.add.reduceat(self.shares[..., :in_use], starts, axis=2)
        if self._rules.max_sink and len(starts) == in_use:
            totals = sums(label * benches + layout.bench, amounts[:, 1:], labels * benches)
            for pushback, own in enumerate(totals.reshape(labels, benches, -1)[:-1]):
                shares = rates[pushback, :, 1:-1]
                rates[pushback, :, -1] = -self._bench_penalties(shares, own[:, :-1], own[:, -1])
        return amounts, rates

    def _reduced_values(self, starts: Array, lengths: Array) -> Floats:
        """Return each node's value less the duals' cost of what it uses, [span, node]."""
        whole = self._whole
        unit_values = whole.unit_values(self.duals)[: lengths.sum()]
        means = np.add.reduceat(unit_values, starts) / lengths[:, None]
        values = means @ np.hstack([whole.value, whole.use]).T
        if whole.parcels:
            values += route_values(whole.parcels, means, whole.nodes).T
        return np.asarray(values)

    def _bench_penalties(self, shares: Floats, value: Floats, blocks: Floats) -> Floats:
        """Return the penalty for one more block on each bench, highest where there are few.

        With one bench less, a period that sinks as fast as it may would take the next period's
        first bench.
        """
        worked, periods = (shares > self._own.worked_share) & (blocks > 0)[:, None], shares.shape[1]
        value, loss = np.pad(value, [(0, 0), (0, 1)]), np.zeros(periods + 1)
        for period in np.flatnonzero(worked.sum(axis=0) >= self._rules.sinking(periods))[::-1]:
            following = max(int(worked[:, period].argmax()) - 1, 0)
            sooner = value[following, period] - value[following, period + 1]
            loss[period] = max(0.0, sooner + loss[period + 1])
        small = max(self._own.small_panel * blocks.sum() / max(np.count_nonzero(blocks), 1), 1.0)
        return np.asarray(
            self._own.bench_penalty * (shares @ loss[:-1]) * small / (blocks + small) ** 2
        )
