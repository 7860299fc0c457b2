"""A mine's problem as it is stated, with nothing reduced, for another solver."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pckp_cli.model.amounts import unscale
from pckp_cli.model.arrays import Array
from pckp_cli.model.limits import Horizon, Limit
from pckp_cli.model.mine import Mine
from pckp_cli.model.precedence import ArcList, list_arcs
from pckp_cli.model.program import Program
from pckp_cli.model.reach import needing
from pckp_cli.planning.expanded import Expanded


class Statement(NamedTuple):
    program: Program  # in the user's units
    numbers: Array  # each node's input row, or its cell


def state_problem(mine: Mine, horizon: Horizon) -> Statement:
    sites, arcs = _sites_that_matter(mine)

    def use(limit: Limit) -> Array:
        is_weight = limit.amounts is mine.weight  # which counts filled holes too
        units = mine.network.weight if is_weight else mine.by_site(limit.amounts.units)
        return unscale(units[sites], limit.amounts.decimals)

    value = unscale(mine.network.value[sites], mine.value.decimals)
    uses = np.column_stack([use(limit) for limit in horizon.limits])
    least, most = horizon.fractional_limits(in_units=False)
    program = Expanded(arcs, value, uses, least, most, horizon.drop).program()
    if mine.excluded is not None:
        allowed = mine.by_site(mine.excluded.astype(np.int64))[sites] == 0
        program = replace(program, upper=np.tile(allowed, horizon.periods).astype(np.float64))
    return Statement(program, mine.grid.cell_of_site(sites) if mine.grid else sites)


def _sites_that_matter(mine: Mine) -> tuple[Array, ArcList]:
    """Those that hold a row or lead to one, and the arcs between them by their places."""
    kept = np.ones(mine.sites, np.bool_)
    if mine.grid:
        kept = needing(mine.grid, mine.by_site(np.ones(mine.rows, np.int64)) > 0)
    sites, place = np.flatnonzero(kept), np.cumsum(kept) - 1
    block, predecessor = list_arcs(mine.graph, sites)
    real = kept[predecessor] & (block != predecessor)
    return sites, ArcList(place[block[real]], place[predecessor[real]])
