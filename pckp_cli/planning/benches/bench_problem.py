"""A mine's problem on the sites that its pushbacks may have, laid out on the grid."""

from functools import cached_property

import numpy as np

from pckp_cli.model.geometry.ground import Ground
from pckp_cli.model.mine import Mine
from pckp_cli.model.numerics.arrays import Array, Flags, resized
from pckp_cli.model.schedule.horizon import Horizon
from pckp_cli.planning.benches.layout import Layout, block_sites
from pckp_cli.planning.benches.panels import Panels
from pckp_cli.planning.bounds.active_set import ActiveSet
from pckp_cli.planning.bounds.lp_relaxation import Bound
from pckp_cli.planning.formulation import highs
from pckp_cli.planning.problem.constraints import Resources


class BenchProblem:
    def __init__(
        self, mine: Mine, horizon: Horizon, ground: Ground, region: Flags, free: Bound
    ) -> None:
        """`free` is the LP of a schedule that follows no pushbacks."""
        assert horizon.rules
        highs.load()
        self.rules, self.free = horizon.rules, free
        resources, is_block = Resources(mine, horizon), block_sites(mine, ground)
        lives = resources.lives
        lives = lives and lives.among(lives.allowed)
        self.active = ActiveSet(resources, region, is_block=is_block, lives=lives)
        self.life = lives.to_search(free.life) if lives else horizon.periods  # to start from
        self.whole, self.kept = self.active.problem.without_unlimited()
        self.layout = Layout(
            ground, mine.by_row(self.active.sites.node_of_site()), self.whole.nodes
        )
        self.duals = np.zeros(self.whole.upper.shape)
        if free.start_duals is not None:
            self.duals = resized(free.start_duals[:, self.kept], horizon.periods)

    @cached_property
    def scale(self) -> float:
        """About what a schedule may earn before the cost of its life, and never 0."""
        stakes = float(np.abs(self.whole.best_values).sum() * self.whole.objective.discount[0])
        earned = self.free.lp.npv + (self.whole.lives.cost[self.life] if self.whole.lives else 0)
        return max(min(abs(earned), stakes), 0.02 * stakes, 1.0)

    def panels(self, of_site: Array) -> Panels:
        """Divide pushbacks into panels. Each site has its pushback's number, or 0."""
        number = self.active.sites.by_node(of_site)
        numbers = np.unique(number[self.layout.is_block])
        label = np.searchsorted(numbers, number).astype(np.int32)
        return Panels(self.layout, label, len(numbers), self.rules)
