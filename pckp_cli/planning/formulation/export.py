"""State a mine's whole problem in the user's units, with no presolve, for another solver."""

from typing import NamedTuple

import numpy as np

from pckp_cli.errors import InputError
from pckp_cli.model.graph.precedence import ArcList, as_offsets, list_arcs
from pckp_cli.model.graph.reach import needing
from pckp_cli.model.mine import Mine
from pckp_cli.model.numerics.amounts import unscale
from pckp_cli.model.numerics.arrays import Array
from pckp_cli.model.schedule.horizon import Horizon
from pckp_cli.model.schedule.life import Lives
from pckp_cli.model.schedule.linear_program import Program, RouteLabels
from pckp_cli.planning.formulation.time_indexed import TimeIndexed
from pckp_cli.planning.problem.constraints import Resources
from pckp_cli.planning.problem.model import Windows
from pckp_cli.planning.problem.parcels import Parcels

_MAX_ROUTES = 30_000_000


class Statement(NamedTuple):
    program: Program  # in the user's units
    numbers: Array  # each node's input row, or its cell
    routes: RouteLabels | None


def state_problem(mine: Mine, horizon: Horizon) -> Statement:
    """State the problem of the horizon's own periods. An open one has no tail here."""
    lives = _lives(horizon)
    if lives and np.isfinite(lives.cost[:-1]).any():
        horizon = horizon.with_activity(mine)
    resources, (sites, arcs) = Resources(mine, horizon, prune=False), _sites_that_matter(mine)
    decimals = [*horizon.priced_decimals(mine)]
    decimals += [limit.amounts.decimals for limit in resources.limits]
    by_site = zip([*resources.value, *resources.uses], decimals, strict=True)
    amounts = np.column_stack([unscale(units[sites], places) for units, places in by_site])
    value, use = np.hsplit(amounts, [len(resources.value)])
    parcels = resources.parcels and _in_users_units(resources.parcels, sites, decimals)
    if parcels and _count_routes(parcels, horizon.periods) > _MAX_ROUTES:
        raise InputError(
            f"The problem has over {_MAX_ROUTES:,} variables for destinations, which is the limit"
            " for a file. Schedule fewer blocks or periods."
        )
    windows = None
    if mine.excluded is not None:
        is_excluded = mine.by_site(mine.excluded.astype(np.int64))[sites] > 0
        windows = Windows(is_excluded * horizon.periods, np.full(len(sites), horizon.periods))
    lower, upper = resources.fractional_limits(in_units=False)
    model = TimeIndexed(
        value=value,
        use=use,
        objective=horizon.objective,
        lower=lower,
        upper=upper,
        row_of=resources.row_of,
        penalty=resources.penalties(in_units=False),
        parcels=parcels,
        windows=windows,
        lives=lives and resources.with_resources(lives, in_units=False),
        needs=as_offsets(len(sites), arcs),
    )
    program, routes = model.program(), None
    if parcels and (lots := model.singletons.lots):
        period, parcel = (each[lots.lot] for each in lots.leaders())
        simulation = parcels.simulation[parcel] if horizon.simulated else None
        routes = RouteLabels(
            resources.split.row[parcel], lots.destination, period, lots.reclaimed_in, simulation
        )
    return Statement(program, mine.grid.cell_of_site(sites) if mine.grid else sites, routes)


def _lives(horizon: Horizon) -> Lives | None:
    """Return the lives with all their costs. The initial capital alone needs only the longest."""
    capital, lives = horizon.initial_capital, horizon.lives
    if lives and (lives.eases_last or horizon.outlays_by_life.any()):
        return lives._replace(cost=lives.cost[: horizon.periods + 1] + capital, tail=0.0)
    return Lives(np.append(np.full(horizon.periods, np.inf), capital)) if capital else None


def _in_users_units(parcels: Parcels, sites: Array, decimals: list[int]) -> Parcels:
    scale = 10.0 ** np.array(decimals)[parcels.quantities]
    return parcels._replace(
        node=np.searchsorted(sites, parcels.node).astype(np.uint32),
        amounts=parcels.amounts / scale[parcels.simulation, None],
        load=parcels.load / scale[parcels.simulation, None],
        opening=parcels.opening / scale[parcels.simulation_of_pile],
    )


def _count_routes(parcels: Parcels, periods: int) -> int:
    piled = int(parcels.allowed[:, parcels.first_pile :].sum())
    return int(parcels.allowed.sum()) * periods + piled * periods * (periods - 1) // 2


def _sites_that_matter(mine: Mine) -> tuple[Array, ArcList]:
    """Return the sites that hold a row or lead to one, and the arcs between their places."""
    kept = np.ones(mine.sites, np.bool_)
    if mine.grid:
        kept = needing(mine.grid, mine.by_site(np.ones(mine.rows, np.int64)) > 0)
    sites, place = np.flatnonzero(kept), np.cumsum(kept) - 1
    block, predecessor = list_arcs(mine.graph, sites)
    real = kept[predecessor] & (block != predecessor)
    return sites, ArcList(place[block[real]], place[predecessor[real]])
