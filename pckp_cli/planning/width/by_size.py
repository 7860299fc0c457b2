"""Design pushbacks of given sizes that have a mining width.

Each cumulative pit counts by its value as a share of the LP's bound at its weight. The last pit
counts by its share of the ultimate pit, and counts double, since what it leaves is lost for good.
"""

from collections.abc import Callable
from functools import partial
from itertools import chain

import numpy as np

from pckp_cli.model.geometry.ground import Ground
from pckp_cli.model.graph.network import Shells
from pckp_cli.model.mine import Mine
from pckp_cli.model.numerics.arrays import Array, Floats
from pckp_cli.planning.benches.layout import Layout, block_sites
from pckp_cli.planning.budget import Budget
from pckp_cli.planning.parameters import Parameters
from pckp_cli.planning.problem.instance import Plan
from pckp_cli.planning.problem.presolve import Presolved, renumbered
from pckp_cli.planning.pushbacks.sizes import Sizes
from pckp_cli.planning.search.construction import lp_order
from pckp_cli.planning.width.carver import Carver
from pckp_cli.planning.width.carving import Rewards
from pckp_cli.planning.width.designer import Designer, Scored
from pckp_cli.planning.width.region import around


def design_pushbacks(
    mine: Mine,
    ground: Ground,
    shells: Shells,
    sizes: Sizes,
    seed: int,
    budget: Budget,
    show: Callable[[float], None],
) -> Array:
    """Return each site's pushback from 1, or 0. `show` is given the mean share of the bounds."""
    if sizes.count == 0 or shells.value.sum() <= 0:
        return (shells.of_site > 0).astype(np.uint32)
    own, budget.has_answer = budget.parameters.design_by_size, True
    designer = _SizeDesigner(mine, ground, shells, sizes, seed, budget.parameters, show)
    designer.run(1.0, 0, 0, budget.at_least(1.0))  # It compiles the kernels outside a timed run.
    zeals = own.zeals if sizes.count > 1 else own.floor_zeals
    for _, work in designer.rounds(own.rounds, 1.0, budget):
        designer.race([partial(designer.run, zeal, work) for zeal in zeals], budget)
        if designer.best.score > 1 - own.rounds.min_gain:
            break
    return renumbered(designer.sites.by_site(designer.best.design, sizes.count))


class _SizeDesigner(Designer[Plan]):
    def __init__(
        self,
        mine: Mine,
        ground: Ground,
        shells: Shells,
        sizes: Sizes,
        seed: int,
        parameters: Parameters,
        show: Callable[[float], None],
    ) -> None:
        network, region = mine.network, around(shells.of_site > 0, mine, ground)
        amounts = [network.value], [network.weight]
        self.sites = sites = Presolved(
            mine.graph, region, *amounts, None, block_sites(mine, ground)
        )
        layout = Layout(ground, mine.by_row(sites.node_of_site()), sites.dag.nodes)
        super().__init__(sites.dag, layout, sites.value[:, 0], seed, parameters.carving)
        self._own, self._count, self._show = parameters.design_by_size, sizes.count, show
        self._amounts = np.column_stack([sites.use[:, 0], sites.value]).astype(np.float64)
        self._curve = np.append(0.0, shells.weight.cumsum()), np.append(0.0, shells.value.cumsum())
        self._wanted = np.array([*sizes.wanted, 1], np.float64).clip(1)
        self._is_sized = np.arange(sizes.count + 1) < sizes.count - sizes.has_remainder
        self._is_sized &= sizes.count > 1

        rank = sites.latest_by_node(np.where(shells.of_site > 0, shells.of_site, np.inf))
        self._start = sizes.cut(lp_order(rank), sites.use[:, 0])
        self._start[np.isinf(rank)] = sizes.count
        in_pit = self._amounts[np.isfinite(rank) & self.layout.is_block, 1]
        self._stake = float(np.abs(in_pit).mean() / self._curve[1][-1])
        self.best = Scored(-np.inf, sizes.count, self._start)

    def run(self, zeal: float, work: int, seed: int, budget: Budget) -> Scored[Plan]:
        """Carve from the shells, and return the best design that the run passes through."""
        carver = self.carver(self._start, self._count, self._amounts[:, 0], seed)
        best = Scored(-np.inf, self._count, self._start)
        for progress in chain(budget.progress(self._own.steps if work else 0), [1.0]):
            moves = work // self._own.steps * (progress < 1)
            carver.advance(progress, self._rewards(carver.weight), self._stake, moves, zeal)
            if carver.is_clear:
                value = np.bincount(carver.label, self._amounts[:, 1], self._count + 1)
                shares = value[:-1].cumsum() / self._bounds(carver.weight)
                self._show(float(shares.mean()))
                if (score := self._score(shares, carver)) > best.score:
                    best = Scored(score, self._count, carver.label.copy())
        return best

    def _bounds(self, weight: Floats, more: float = 0.0) -> Floats:
        """Return each cumulative pit's bound, at its weight plus `more`."""
        bounds = np.interp(weight[:-1].cumsum() + more, *self._curve)
        bounds[-1] = self._curve[1][-1]
        return np.asarray(bounds.clip(1e-3 * bounds[-1] / self._count))

    def _emphasis(self) -> Floats:
        return np.append(np.ones(self._count - 1), self._own.last_pit_emphasis)

    def _rewards(self, weight: Floats) -> Rewards:
        """Linearise the objective at the pits' present weights."""
        bounds, step = self._bounds(weight), 0.02 * self._wanted[:-1].mean()
        slopes = (self._bounds(weight, step) - self._bounds(weight, -step)) / (2 * step)
        of_pit = (
            np.column_stack([-slopes, np.ones(self._count)]) * (self._emphasis() / bounds)[:, None]
        )
        rates = np.zeros((self._count + 1, self.layout.shape[0], 2))
        rates[:-1] = of_pit[::-1].cumsum(axis=0)[::-1, None]  # a block is in all the later pits too
        lower, upper = (
            self._wanted * (1 - self._own.free_drift),
            self._wanted * (1 + self._own.free_drift),
        )
        return Rewards(
            self._amounts,
            rates,
            lower,
            upper,
            self._is_sized * self._own.stiffness / self._wanted**2,
        )

    def _score(self, shares: Floats, carver: Carver) -> float:
        """Score a design, so that width counts first, then the sizes, and then the value."""
        drift = np.abs(carver.weight / self._wanted - 1)[self._is_sized].max(initial=0)
        rate = self._own.narrow_cost if self._count > 1 else self._own.narrow_floor_cost
        narrow_cost = self.narrow_cost(carver.narrow_share, rate)
        share = np.average(shares, weights=self._emphasis())
        return float(share - narrow_cost - max(drift - self._own.max_drift, 0))
