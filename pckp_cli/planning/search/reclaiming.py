"""Adjust the shares in which a plan reclaims its stockpiles, so that the plan meets its limits."""

from collections.abc import Iterator

import numpy as np

from pckp_cli.model.numerics.arrays import Array, Flags, Floats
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
    room = np.array([problem.lower - used, problem.upper - used], np.float64).reshape(2, -1)
    inflow = parcels.inflow(plan[parcels.node], routing.destination, problem.periods)
    for fills_from in (np.inf, 0.0, -np.inf):
        share = routing.share.copy()
        for simulation, resources in enumerate(parcels.resources):
            own = parcels.simulation_of_pile == simulation
            piles = parcels.opening[own], inflow[:, own], share[:, own]
            fills = share[:, own].max(axis=1) > fills_from
            rows = problem.rows[:, resources]
            share[:, own] = _nearest_shares(problem, *piles, rows, room.copy(), fills)
        yield Candidate(plan, routing._replace(share=share))


def _nearest_shares(
    problem: Problem,
    stock: Floats,
    inflow: Floats,
    share: Floats,
    rows: Array,
    room: Floats,
    fills: Flags,
) -> Floats:
    """Move one simulation's shares, period by period, to the nearest that meet the limits.

    `rows` is [period, own resource]. `room` is [lower or upper, row]: what the limits leave for the
    piles. A row that spans periods is met in its last. In a period that `fills`, a pile that earns
    anything gives all that the limits allow.
    """
    assert problem.parcels
    priced, price = problem.parcels.priced, problem.objective.price
    held, last = problem.parcels.held[priced:], np.zeros(room.shape[1], np.int64)
    np.maximum.at(last, rows, np.arange(len(rows))[:, None])
    for period, (taken, own) in enumerate(zip(share, rows, strict=True)):
        slope = np.where(held, -1, 1) * stock[:, priced:]  # what reclaiming a whole pile adds
        with_none = (stock + inflow[period])[:, priced:].sum(axis=0) * held
        earns = stock[:, :priced] @ price[period] > 0
        for pile in np.argsort(-taken, kind="stable"):
            others = with_none + taken @ slope - taken[pile] * slope[pile]
            counts = (slope[pile] != 0) & (last[own] == period)
            low, high = np.sort((room[:, own] - others)[:, counts] / slope[pile, counts], axis=0)
            wanted = 1.0 if fills[period] and earns[pile] else taken[pile]
            wanted = min(max(wanted, low.max(initial=0.0)), high.min(initial=1.0))
            taken[pile] = max(wanted, 0.0)
        room[:, own] -= with_none + taken @ slope
        _, stock = balance(stock, taken[:, None], inflow[period])
    return share
