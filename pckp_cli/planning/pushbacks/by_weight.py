"""Divide the ultimate pit into nested pits of whole blocks, of the wanted weights.

This is a schedule in which each period is a pushback, and in which each cumulative pit counts by
its value as a share of its LP bound. The last pushback is what the plan leaves unmined, and has
limits too.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pckp_cli.model.graph.network import Network, Shells
from pckp_cli.model.graph.precedence import ArcList
from pckp_cli.model.numerics.arrays import Array
from pckp_cli.model.schedule.objective import Objective
from pckp_cli.planning.budget import Budget
from pckp_cli.planning.problem.dag import OUTSIDE
from pckp_cli.planning.problem.instance import Candidate, Plan, Problem
from pckp_cli.planning.problem.presolve import Presolved, renumbered
from pckp_cli.planning.pushbacks.merge_fragments import merge_fragments
from pckp_cli.planning.pushbacks.rebalance import even_out
from pckp_cli.planning.pushbacks.sizes import Sizes
from pckp_cli.planning.search.construction import in_sequence, lp_order
from pckp_cli.planning.search.multistart import Multistart

_MERGING_SECONDS_PER_NODE = 4e-6  # that the search keeps back


def find_pushbacks(
    network: Network,
    shells: Shells,
    sizes: Sizes,
    touching: ArcList,
    seed: int,
    budget: Budget,
    show: Callable[[float], None],
) -> Array:
    """Return each site's pushback from 1, or 0.

    `sizes` are in the weight's units, and `touching` lists the pairs of sites that touch. `show`
    hears the cumulative pits' mean share of their bounds.
    """
    if sizes.count <= 1:
        return (shells.of_site > 0).astype(np.uint32)
    sites = Presolved(network.graph, shells.of_site > 0, [network.value], [network.weight])
    node = sites.node_of_site().astype(np.int32)
    one, other = (node[end] for end in touching)
    inside = (one != OUTSIDE) & (other != OUTSIDE)
    pairs = ArcList(one[inside].view(np.uint32), other[inside].view(np.uint32))

    to_merge = min(_MERGING_SECONDS_PER_NODE * sites.dag.nodes, budget.left / 2)
    search_budget = replace(budget, deadline=budget.deadline - to_merge)
    problem, plan = _search(sites, shells, sizes, seed, search_budget, show)
    budget.has_answer = True
    plan = merge_fragments(problem, plan, pairs, shells, sizes, budget)
    return renumbered(sites.by_site(plan, sizes.count))


def _search(
    sites: Presolved,
    shells: Shells,
    sizes: Sizes,
    seed: int,
    budget: Budget,
    show: Callable[[float], None],
) -> tuple[Problem, Plan]:
    """Anneal within the promised sizes, which are widened if a first plan cannot meet them."""
    cuts, weight = sizes.count - 1, sites.use[:, 0]
    readings = [shells.read_at(end) for end in sizes.ends]
    share = 1 / np.array([float(bound) for _, bound in readings]) / cuts
    slopes = np.array([shells.value[whole] / shells.weight[whole] for whole, _ in readings])
    discount, duals = (
        share[::-1].cumsum()[::-1].copy(),
        (share * slopes)[::-1].cumsum()[::-1, None],
    )
    rank = sites.by_node(shells.of_site).astype(np.float64)
    order = lp_order(rank)
    lower, upper = sizes.searched(int(weight.max()))

    def evenly_cut(sequence: Array) -> Plan:
        return even_out(
            sites.dag,
            weight,
            sizes.cut(sequence, weight),
            lower,
            upper,
            budget.parameters.rebalancing,
        )

    def mend(plan: Plan) -> Plan:
        return plan if problem.value_of(plan) > -np.inf else evenly_cut(in_sequence(plan, order))

    first, reached = evenly_cut(order), np.zeros(sizes.count, np.int64)
    np.add.at(reached, first, weight)
    lows, highs = np.minimum(lower, reached)[:, None], np.maximum(upper, reached)[:, None]
    problem = Problem(
        dag=sites.dag,
        value=sites.value,
        use=sites.use,
        objective=Objective.discounting(discount),
        lower=lows[:-1],
        upper=highs[:-1],
        rest=(lows[-1], highs[-1]),
    )
    search = Multistart(problem, rank, duals, 1.0, seed, budget.parameters, show, mend)
    search.offer(Candidate(first))
    search.improve(budget, budget.parameters.restarts.pushbacks_min_gain)
    return problem, search.best.plan if search.best else first
