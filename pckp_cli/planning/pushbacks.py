"""Nested pits of whole blocks, of equal weight.

It is a schedule in which each period is a pushback, and each cumulative pit counts by its value as
a share of its bound. The last pushback is what is left of the ultimate pit.
"""

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from pckp_cli.model.arrays import Array
from pckp_cli.model.network import Network, Shells
from pckp_cli.model.precedence import ArcList
from pckp_cli.planning.clock import Clock
from pckp_cli.planning.dag import OUTSIDE
from pckp_cli.planning.joining import join_pieces
from pckp_cli.planning.problem import Problem, Reduction
from pckp_cli.planning.search import Search

_SHORT = 0.02  # of its size, that a pushback may fall short by in the search


def find_pushbacks(
    network: Network,
    shells: Shells,
    size: Fraction,
    touching: ArcList,
    seed: int,
    clock: Clock,
    show: Callable[[float], None],
) -> Array:
    """Each site's pushback from 1, or 0. `size` is in the weight's units, and `touching` of sites.

    `show` hears the cumulative pits' mean share of their bounds.
    """
    cuts = math.ceil(int(shells.weight.sum()) / size) - 1 if size else 0
    if cuts <= 0:
        return (shells.of_site > 0).astype(np.uint32)
    sites = Reduction(network.graph, shells.of_site > 0, network.value, [network.weight])
    readings = [shells.read_at(size * (cut + 1)) for cut in range(cuts)]
    share = 1 / np.array([float(bound) for _, bound in readings]) / cuts
    slopes = np.array([shells.value[whole] / shells.weight[whole] for whole, _ in readings])
    most = max(math.ceil(size), int(sites.use.max()))
    least = max(0, min(math.floor(size * (1 - _SHORT)), most - int(sites.use.max())))
    lows, highs = (np.full((cuts, 1), limit) for limit in (least, most))
    problem = Problem(
        sites.dag, sites.value, sites.use, lows, highs, share[::-1].cumsum()[::-1].copy()
    )
    prices = (share * slopes)[::-1].cumsum()[::-1, None]

    search = Search(
        problem, sites.by_node(shells.of_site).astype(np.float64), prices, 1.0, seed, show
    )
    search.improve(clock, 2e-4)
    plan = search.start if search.plan is None else search.plan
    ends = (sites.node_of_site()[end] for end in touching)
    pairs = np.column_stack(list(ends))
    pairs = pairs[(pairs != OUTSIDE).all(axis=1)].astype(np.uint32)
    plan = join_pieces(problem, plan, ArcList(*pairs.T.copy()), shells, float(size))
    pushback = sites.by_site(plan, cuts + 1)
    used = np.bincount(np.append(pushback, 0)) > 0
    used[0] = True
    return np.asarray((np.cumsum(used) - 1).astype(np.uint32)[pushback])
