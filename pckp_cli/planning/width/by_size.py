"""Pushbacks of given sizes that have a mining width.

Each cumulative pit counts by its value as a share of the LP's at its weight. The last counts by its
share of the ultimate pit, and double, since what it leaves is lost for good.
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
from pckp_cli.planning.problem.instance import Plan
from pckp_cli.planning.problem.presolve import Presolved, renumbered
from pckp_cli.planning.pushbacks.sizes import Sizes
from pckp_cli.planning.search.construction import lp_order
from pckp_cli.planning.width.carver import Carver, Rewards, lay_out
from pckp_cli.planning.width.region import around
from pckp_cli.runtime import parallel

_DRIFT, _MOST_DRIFT = 0.08, 0.12  # of its size: a pushback drifts freely, and at the most
_STIFFNESS = 10.0
_LAST_PIT = 2.0
_STEPS, _FIRST_WORK, _FIRST_WORK_A_NODE, _GROWTH = 200, 200_000, 100, 3
_IDLE_ROUNDS, _LEAST_GAIN = 3, 2e-4
# What a narrow share costs, in shares of the bound. A single pit's is all floor, and cheap to mend.
_NARROW_COST, _NARROW_FLOOR_COST = 1.0, 10.0
_ZEALS = (1.0, 3.0)  # of a round's two runs


def design_pushbacks(
    mine: Mine,
    ground: Ground,
    shells: Shells,
    sizes: Sizes,
    seed: int,
    budget: Budget,
    show: Callable[[float], None],
) -> Array:
    """Each site's pushback from 1, or 0. `show` hears the pits' mean share of their bounds."""
    if sizes.count == 0 or shells.value.sum() <= 0:
        return (shells.of_site > 0).astype(np.uint32)
    designer = _Designer(mine, ground, shells, sizes, show)
    random, idle, budget.has_answer = np.random.default_rng(seed), 0, True
    first = max(_FIRST_WORK, _FIRST_WORK_A_NODE * designer.sites.dag.nodes)
    designer.run(0, 1.0, 0, budget.at_least(1.0), 1.0)  # compiling would spoil a run by the clock
    for work in budget.growing(first, _GROWTH):
        before = designer.score
        seeds, shares = random.integers(2**62, size=2).tolist(), (parallel.first_share(), 1.0)
        runs = zip(seeds, _ZEALS, shares, strict=True)
        for score, plan in parallel.together(
            *(partial(designer.run, own, zeal, work, budget, share) for own, zeal, share in runs)
        ):
            if score > designer.score:
                designer.score, designer.best = score, plan
        idle = 0 if designer.score > before + _LEAST_GAIN else idle + 1
        if idle == _IDLE_ROUNDS or designer.score > 1 - _LEAST_GAIN:
            break
    return renumbered(designer.sites.by_site(designer.best, sizes.count))


class _Designer:
    def __init__(
        self,
        mine: Mine,
        ground: Ground,
        shells: Shells,
        sizes: Sizes,
        show: Callable[[float], None],
    ) -> None:
        network, region = mine.network, around(shells.of_site > 0, mine, ground)
        amounts = network.value, [network.weight]
        self.sites = sites = Presolved(
            mine.graph, region, *amounts, None, block_sites(mine, ground)
        )
        self._layout = Layout(ground, mine.by_row(sites.node_of_site()), sites.dag.nodes)
        self._terrain, self._count, self._show = lay_out(sites.dag, self._layout), sizes.count, show
        self._amounts = np.column_stack([sites.use[:, 0], sites.value]).astype(np.float64)
        self._curve = np.append(0.0, shells.weight.cumsum()), np.append(0.0, shells.value.cumsum())
        self._wanted = np.array([*sizes.wanted, 1], np.float64).clip(1)
        self._is_sized = np.arange(sizes.count + 1) < sizes.count - sizes.has_remainder
        self._is_sized &= sizes.count > 1

        rank = sites.latest_by_node(np.where(shells.of_site > 0, shells.of_site, np.inf))
        self._start = sizes.cut(lp_order(rank), sites.use[:, 0])
        self._start[np.isinf(rank)] = sizes.count
        in_pit = self._amounts[np.isfinite(rank) & self._layout.is_block, 1]
        self._stake = float(np.abs(in_pit).mean() / self._curve[1][-1])
        self.best, self.score = self._start, -np.inf

    def run(
        self, seed: int, zeal: float, work: int, budget: Budget, share: float
    ) -> tuple[float, Plan]:
        """The best design that it passes through, and its score."""
        weight = self._amounts[:, 0]
        carver = Carver(self._terrain, self._layout, self._start, self._count, weight, seed)
        best = -np.inf, self._start
        for progress in chain(budget.part(share).progress(_STEPS if work else 0), [1.0]):
            moves = work // _STEPS * (progress < 1)
            carver.advance(progress, self._value(carver.weight), self._stake, moves, zeal)
            if carver.is_clear:
                value = np.bincount(carver.label, self._amounts[:, 1], self._count + 1)
                shares = value[:-1].cumsum() / self._bounds(carver.weight)
                self._show(float(shares.mean()))
                if (score := self._score(shares, carver)) > best[0]:
                    best = score, carver.label.copy()
        return best

    def _bounds(self, weight: Floats, more: float = 0.0) -> Floats:
        bounds = np.interp(weight[:-1].cumsum() + more, *self._curve)
        bounds[-1] = self._curve[1][-1]
        return np.asarray(bounds.clip(1e-3 * bounds[-1] / self._count))

    def _emphasis(self) -> Floats:
        return np.append(np.ones(self._count - 1), _LAST_PIT)

    def _value(self, weight: Floats) -> Rewards:
        """The bounds are taken as straight lines, at the pits' present weights."""
        bounds, step = self._bounds(weight), 0.02 * self._wanted[:-1].mean()
        slopes = (self._bounds(weight, step) - self._bounds(weight, -step)) / (2 * step)
        of_pit = (
            np.column_stack([-slopes, np.ones(self._count)]) * (self._emphasis() / bounds)[:, None]
        )
        rates = np.zeros((self._count + 1, self._layout.shape[0], 2))
        rates[:-1] = of_pit[::-1].cumsum(axis=0)[::-1, None]  # a block is in all the later pits too
        lower, upper = self._wanted * (1 - _DRIFT), self._wanted * (1 + _DRIFT)
        return Rewards(
            self._amounts, rates, lower, upper, self._is_sized * _STIFFNESS / self._wanted**2
        )

    def _score(self, shares: Floats, carver: Carver) -> float:
        """Room comes first, then the sizes, and then the value."""
        drift = np.abs(carver.weight / self._wanted - 1)[self._is_sized].max(initial=0)
        narrow_cost = carver.cost_of_narrow(_NARROW_COST if self._count > 1 else _NARROW_FLOOR_COST)
        share = np.average(shares, weights=self._emphasis())
        return float(share - narrow_cost - max(drift - _MOST_DRIFT, 0))
