"""A schedule by pushback and bench, and the bound on any that follows those pushbacks."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from pckp_cli.errors import PckpError
from pckp_cli.lp.periods import PeriodsLp
from pckp_cli.model.answer import Scheduled
from pckp_cli.model.geometry.ground import Ground
from pckp_cli.model.graph.network import Flow
from pckp_cli.model.mine import Mine
from pckp_cli.model.numerics.arrays import Array, Flags
from pckp_cli.model.schedule.horizon import Horizon
from pckp_cli.planning.benches.layout import Layout, block_sites
from pckp_cli.planning.benches.panels import Panels
from pckp_cli.planning.benches.relaxation import by_benches, names_of_nodes
from pckp_cli.planning.benches.sequencing import Sequencer
from pckp_cli.planning.benches.zones import zones_of
from pckp_cli.planning.bounds import infeasibility
from pckp_cli.planning.bounds.active_set import ActiveSet
from pckp_cli.planning.bounds.bz.algorithm import may_be_feasible, relax
from pckp_cli.planning.bounds.bz.separation import hopeless, with_cuts
from pckp_cli.planning.bounds.certificate import proof_of_lp, stated_cuts
from pckp_cli.planning.bounds.lp_relaxation import Bound, periods_of
from pckp_cli.planning.budget import Budget
from pckp_cli.planning.formulation import highs
from pckp_cli.planning.formulation.time_indexed import TimeIndexed
from pckp_cli.planning.problem.constraints import Resources
from pckp_cli.planning.schedule.by_block import scheduled
from pckp_cli.planning.search.polish import polished
from pckp_cli.runtime import parallel


class BenchProblem:
    """A mine's problem on the sites that pushbacks may have, with what the free LP says of it."""

    def __init__(
        self, mine: Mine, horizon: Horizon, ground: Ground, region: Flags, free: Bound
    ) -> None:
        assert horizon.rules
        highs.load()
        self.rules, self.free = horizon.rules, free
        self.active = ActiveSet(
            Resources(mine, horizon), region, is_block=block_sites(mine, ground)
        )
        self.whole, self._kept = self.active.problem.without_unlimited()
        node_of_row = mine.by_row(self.active.sites.node_of_site())
        self.layout = Layout(ground, node_of_row, self.whole.nodes)
        guide = free.guide
        self.duals = np.zeros(self.whole.upper.shape) if guide is None else guide[:, self._kept]

    @cached_property
    def scale(self) -> float:
        """About what a schedule may be worth, and never nothing."""
        stakes = float(np.abs(self.whole.best_values).sum() * self.whole.objective.discount[0])
        return max(min(abs(self.free.lp.npv), stakes), 0.02 * stakes, 1.0)

    def panels(self, of_site: Array) -> Panels:
        """Given each site's pushback, by any numbers that rise, or 0."""
        number = self.active.sites.by_node(of_site)
        numbers = np.unique(number[self.layout.is_block])
        label = np.searchsorted(numbers, number).astype(np.int32)
        return Panels(self.layout, label, len(numbers), self.rules)

    def model(self, panels: Panels) -> TimeIndexed:
        return by_benches(self.active.problem, panels, *self.active.resources.fractional_limits())

    def bound(
        self, panels: Panels, model: TimeIndexed, budget: Budget, cuts: bool = True
    ) -> PeriodsLp:
        if (found := relax(model, budget, lambda bound: None)) is None:
            raise infeasibility.not_even_in_fractions(self.active, model, budget)
        resources = self.active.resources
        named = names_of_nodes(panels, self.active.sites.site_of_node())
        lp = periods_of(found, resources)
        zones = zones_of(self.active, panels, model) if cuts and lp.is_exact else None
        if zones and (lower := with_cuts(model, found, zones, budget)):
            found, priced = lower
            if found.bound < hopeless(model) and model.penalty is None:
                raise infeasibility.not_by_whole_benches()
            proof = proof_of_lp(resources, found, named, Flow.none())
            proof = proof._replace(cuts=stated_cuts(resources, priced, named))
            return lp._replace(cut=found.bound, proof=proof)
        lp = lp._replace(proof=proof_of_lp(resources, found, named, Flow.none()))
        return lp if lp.is_exact else lp.or_lower(self.free.lp)

    def solve(
        self, sequencer: Sequencer, budget: Budget, show: Callable[[float], None]
    ) -> tuple[Scheduled, PeriodsLp]:
        """The search and the bound go on side by side."""
        model = self.model(sequencer.panels)
        if not (sequencer.has_answer or may_be_feasible(model, budget.part(0.3))):
            raise infeasibility.not_even_in_fractions(self.active, model, budget)
        budget.has_answer = sequencer.has_answer
        search_budget = budget.part(parallel.first_share())
        bounds: list[PeriodsLp] = []
        parallel.together(
            lambda: sequencer.improve(search_budget, show),
            lambda: bounds.append(self.bound(sequencer.panels, model, budget)),
        )
        if not sequencer.has_answer:
            sequencer.improve(budget, show)
        if not sequencer.has_answer:
            raise self.none_in_time(sequencer)
        best = polished(self.whole, sequencer.best.candidate, keeps_periods=True)
        return scheduled(self.active, best), bounds[0]

    def none_in_time(self, sequencer: Sequencer) -> PckpError:
        broken = self.whole.broken(*sequencer.best.candidate)
        return infeasibility.none_in_time(self.active, broken, self._kept)
