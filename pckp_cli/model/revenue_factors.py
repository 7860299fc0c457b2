"""This module states revenue-factor shells as a parametric closure problem.

`f * revenue - cost` is `revenue - λ * cost` with λ = 1/f. Each site is a mining node. Each step up
the envelope of a block's processes is a processing node that needs it, so the cut-off moves with f.
The steps get dearer as they go, so they need no arcs between them.

The network's own shells are called *rings* here. Only those in which a block is mined are reported.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from pckp_cli.errors import InputError
from pckp_cli.model.economics.block_value import Rates
from pckp_cli.model.graph.network import Network
from pckp_cli.model.graph.precedence import Precedence
from pckp_cli.model.mine import Mine
from pckp_cli.model.numerics.amounts import Amounts, beside, times, to_amounts, unscale
from pckp_cli.model.numerics.arrays import Array, Floats, Ints


@dataclass(frozen=True)
class FactorNetwork:
    """In this network the first `len(step_row)` nodes are processing nodes, and sites follow."""

    mine: Mine
    network: Network
    step_row: Array  # each processing node's row
    revenue_step: Fraction
    cost_step: Fraction

    def node_numbers(self, nodes: Array) -> Array:
        """Number nodes for storage: rows or cells from 0, processing nodes from -1 down."""
        site, grid = nodes.astype(np.int64) - len(self.step_row), self.mine.grid
        return np.where(
            site < 0, -1 - nodes.astype(np.int64), grid.cell_of_site(site.clip(0)) if grid else site
        )

    def nodes_of(self, numbers: Array) -> Array | None:
        """Invert `node_numbers`. Return None if a number stands for no node."""
        grid, steps = self.mine.grid, len(self.step_row)
        count = grid.placement.grid.cells if grid else self.mine.rows
        if not ((numbers >= -steps) & (numbers < count)).all():
            return None
        numbers = numbers.astype(np.int64)
        site = grid.site_of_cell(numbers.clip(0)) if grid else numbers
        return np.where(numbers < 0, -1 - numbers, site + steps).astype(np.uint32)


def from_values(mine: Mine, max_factor: Fraction) -> FactorNetwork:
    """Build the network from values alone: positive ones are revenue, and the others cost."""
    revenue = mine.by_site(mine.value.units.clip(0))
    network = Network(revenue, revenue - mine.network.value, mine.graph, 1 / max_factor)
    return FactorNetwork(mine, network, np.zeros(0, np.int64), mine.value.step, mine.value.step)


def from_simulated_values(
    mine: Mine, values: Sequence[Amounts], max_factor: Fraction
) -> FactorNetwork:
    """Build the network from simulated values, each split into revenue or cost by its sign.

    The split comes before the mean, so a block of +10 and -6 pays from a factor of 0.6 up.
    """
    revenue, cost = np.zeros((2, mine.rows))
    for value in map(Amounts.floats, values):
        revenue += value.clip(0)
        cost -= value.clip(max=0)
    if mine.excluded is not None:
        revenue[mine.excluded] = 0
    revenues, costs = (
        to_amounts(each / len(values), keep_positive=True) for each in (revenue, cost)
    )
    costs, by_site = _mining_costs(mine, costs, 0)
    floor = _floor(revenues, costs, max_factor)
    network = Network(mine.by_site(revenues.units), by_site, mine.graph, floor)
    return FactorNetwork(mine, network, np.zeros(0, np.int64), revenues.step, costs.step)


def from_rates(
    mine: Mine, tonnes: Amounts, rates: Iterable[Rates], max_factor: Fraction
) -> FactorNetwork:
    """Build the network from economics, given the `rates` of each simulation.

    Each simulation has its own processing nodes, which are weighted by its probability.
    """
    steps, mining_cost = [], np.zeros(mine.rows)
    is_rock = tonnes.units > 0 if mine.excluded is None else (tonnes.units > 0) & ~mine.excluded
    for each in rates:
        steps.append(_envelope_steps(each, is_rock, float(max_factor)))
        mining_cost += (each.mining_cost - mining_cost) / len(steps)
    row, gain, extra_cost = map(np.concatenate, zip(*steps, strict=True))
    order = np.argsort(mine.sites_of(row), kind="stable")
    row, gain, extra_cost = row[order], gain[order] / len(steps), extra_cost[order] / len(steps)
    revenue = times(Amounts(tonnes.units[row], tonnes.decimals), gain)
    both = Amounts(np.append(tonnes.units[row], tonnes.units), tonnes.decimals)
    cost, mining = _mining_costs(mine, times(both, np.append(extra_cost, mining_cost)), len(row))
    network = Network(
        np.append(revenue.units, np.zeros(mine.sites, np.int64)),
        np.append(cost.units[: len(row)], mining),
        _with_processing(mine.graph, mine.sites_of(row)),
        _floor(revenue, cost, max_factor),
    )
    return FactorNetwork(mine, network, row, revenue.step, cost.step)


def _mining_costs(mine: Mine, cost: Amounts, first: int) -> tuple[Amounts, Ints]:
    """Return `cost` in units that also suit filled holes, and the mining cost by site.

    The rows' mining costs are the entries of `cost` from `first` on.
    """
    if not (mine.grid and mine.filler):
        return cost, mine.by_site(cost.units[first:])
    cost, filler_cost = beside(cost, unscale(-mine.filler.value, mine.value.decimals))
    mining = mine.by_site(cost.units[first:])
    mine.grid.cells(mining)[mine.filler.cells] += filler_cost
    return cost, mining


def _floor(revenue: Amounts, cost: Amounts, max_factor: Fraction) -> Fraction:
    """Return the λ, in the network's units, that stands for `max_factor`."""
    floor = cost.step / revenue.step / max_factor
    if max(floor.numerator, floor.denominator) >= 2**62:
        raise InputError("Revenues and costs differ too much in size. Check the economics' units.")
    return floor


def _envelope_steps(
    rates: Rates, is_rock: Array, max_factor: float
) -> tuple[Array, Floats, Floats]:
    """Return the row, gain and extra cost of each switch of process that pays by `max_factor`."""
    rows = np.flatnonzero(is_rock)
    revenue, cost = np.zeros((2, len(rows)))
    steps = []
    for _ in rates.revenue:
        gains, costs = rates.revenue[:, rows] - revenue, (rates.cost[:, rows] - cost).clip(0)
        factors = np.divide(costs, gains, out=np.full(gains.shape, np.inf), where=gains > 0)
        pays = np.flatnonzero(factors.min(axis=0) <= max_factor * (1 + 1e-9))
        rows, process = rows[pays], factors.argmin(axis=0)[pays]
        steps.append((rows, gains[process, pays], costs[process, pays]))
        revenue, cost = rates.revenue[process, rows], rates.cost[process, rows]
    row, gain, extra_cost = map(np.concatenate, zip(*steps, strict=True))
    return row, gain, extra_cost


def _with_processing(graph: Precedence, site: Array) -> Precedence:
    """Put processing nodes ahead of the graph's sites. Each needs one entry of `site`."""
    count = len(site)
    own = np.arange(count)
    moved = 0 if graph.on_grid else count  # offsets hold as they are
    parts = (
        (own, graph.pattern + np.uint32(count)),
        (own, graph.start + np.uint32(count)),
        (site + count - graph.stride * own, graph.heads + np.uint32(moved)),
    )
    pattern, start, heads = (np.append(new.astype(np.uint32), old) for new, old in parts)
    return graph._replace(pattern=pattern, start=start, heads=heads)
