"""Adjust the shares in which a plan reclaims its stockpiles, so that the plan meets its limits."""

from collections.abc import Iterator

import numpy as np

from pckp_cli.model.numerics.arrays import Flags, Floats
from pckp_cli.model.schedule.stockpile import balance
from pckp_cli.planning.problem.instance import Candidate, Problem


def with_adjusted_reclaiming(problem: Problem, candidate: Candidate) -> Iterator[Candidate]:
    """Yield the candidate, then copies whose reclaim shares are adjusted to satisfy the limits.

    The first copy changes the shares as little as it can. The second also fills the room that is
    left in each period that reclaims anything, and the third does so in every period.
    """
    yield candidate
    (plan, routing), parcels = candidate, problem.parcels
    if not (parcels and routing and parcels.piles):
        return
    used = problem.fixed(routing).used(plan)
    endless = np.full((problem.periods, parcels.priced), np.inf)
    lower, upper = problem.lower - used, problem.upper - used
    room = np.array([np.hstack([-endless, lower]), np.hstack([endless, upper])])
    inflow = parcels.inflow(plan[parcels.node], routing.destination, problem.periods)
    for fills_from in (np.inf, 0.0, -np.inf):
        share = routing.share.copy()
        for simulation, quantities in enumerate(parcels.quantities):
            own = parcels.simulation_of_pile == simulation
            piles = parcels.opening[own], inflow[:, own], share[:, own]
            fills = share[:, own].max(axis=1) > fills_from
            share[:, own] = _nearest_shares(problem, *piles, room[..., quantities], fills)
        yield Candidate(plan, routing._replace(share=share))


def _nearest_shares(
    problem: Problem, stock: Floats, inflow: Floats, share: Floats, room: Floats, fills: Flags
) -> Floats:
    """Move one simulation's shares, period by period, to the nearest that meet the limits.

    `room` is [lower or upper, period, own quantity]: what the limits leave for the piles. In a
    period that `fills`, a pile that earns anything gives all that the limits allow.
    """
    assert problem.parcels
    held, price = problem.parcels.held, problem.objective.price
    for period, taken in enumerate(share):
        slope = np.where(held, -stock, stock)  # what reclaiming a whole pile adds to the period
        with_none = (stock + inflow[period]).sum(axis=0) * held
        earns = stock[:, : price.shape[1]] @ price[period] > 0
        for pile in np.argsort(-taken, kind="stable"):
            others = with_none + taken @ slope - taken[pile] * slope[pile]
            counts = slope[pile] != 0
            low, high = np.sort((room[:, period] - others)[:, counts] / slope[pile, counts], axis=0)
            wanted = 1.0 if fills[period] and earns[pile] else taken[pile]
            wanted = min(max(wanted, low.max(initial=0.0)), high.min(initial=1.0))
            taken[pile] = max(wanted, 0.0)
        _, stock = balance(stock, taken[:, None], inflow[period])
    return share
