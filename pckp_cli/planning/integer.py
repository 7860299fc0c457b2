"""The best pit of whole blocks within a capacity.

1. Anneal from the LP's order, in and around the split shell.
2. Fix the nodes that no better pit can differ on, by their reduced costs.
3. With HiGHS, solve what is left if that is small, and else the nodes along the pit's wall.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from pckp_cli.jit import kernel
from pckp_cli.model.arrays import Array, Flags, Floats
from pckp_cli.model.limits import NO_LIMIT
from pckp_cli.model.network import Network, Shells
from pckp_cli.planning import highs
from pckp_cli.planning.clock import Clock
from pckp_cli.planning.dag import ABOVE, BELOW, Dag, spread
from pckp_cli.planning.exact import solve_exactly, window
from pckp_cli.planning.problem import Candidate, Plan, Problem, Reduction
from pckp_cli.planning.search import Search
from pckp_cli.planning.start import opening_plans

_MOST_FREE = 2500  # nodes that HiGHS is given at once
_WALL_NODES = 300  # of its search tree, for the wall
_PROBING_WORK = 30_000_000


class WholePit(NamedTuple):
    mined: Flags  # by site
    bound: int  # in the value's units


def best_whole_pit(
    network: Network,
    shells: Shells,
    capacity: Fraction,
    seed: int,
    clock: Clock,
    show: Callable[[float, float], None],
) -> WholePit:
    """`capacity` is in the weight's units. `show` hears the best value and the bound."""
    room = math.floor(capacity)
    whole, bound = shells.read_at(room)
    if whole == len(shells) or int(shells.weight[:whole].sum()) == room:
        return WholePit((shells.of_site > 0) & (shells.of_site <= whole), math.floor(bound))

    sites = Reduction(network.graph, shells.of_site > 0, network.value, [network.weight])
    problem = Problem(
        sites.dag, sites.value, sites.use, np.array([[-NO_LIMIT]]), np.array([[room]]), np.ones(1)
    )
    shell = sites.by_node(shells.of_site)
    price = shells.value[whole] / shells.weight[whole]
    ratios = np.append(0.0, shells.value / shells.weight.clip(1))
    reduced_cost = problem.use[:, 0] * (ratios[shell] - price)
    reduced_cost[(shell == 1) & (shells.weight[0] == 0)] = np.inf
    pit = _Incumbent(
        problem, np.where(shell <= whole, 0, 1).astype(np.int32), math.floor(bound), show
    )

    rank, prices = shell.astype(np.float64), np.array([[price]])
    for plan in opening_plans(problem, rank, np.random.default_rng(seed)):
        pit.offer(np.ones(len(shell), np.bool_), plan)
    exact = highs.is_installed()
    if pit.value < pit.bound:
        free = _undecided(problem, reduced_cost, float(bound - pit.value))
        part, fixed = window(problem, free, pit.plan == 0)
        search = Search(
            part,
            rank[free],
            prices,
            pit.bound - fixed,
            seed,
            lambda worth: show(max(worth + fixed, pit.value), pit.bound),
        )
        search.offer(Candidate(pit.plan[free]))
        search.improve(
            clock.part(0.4 if exact else 1.0), 1e-6 * pit.bound / max(abs(pit.bound - fixed), 1)
        )
        pit.offer(free, search.best and search.best.plan)
    clock.has_answer = True
    if exact and pit.value < pit.bound and clock.left:
        _finish(pit, _undecided(problem, reduced_cost, float(bound - pit.value)), clock)
    return WholePit(sites.by_site(pit.plan, 1) > 0, pit.bound)


class _Incumbent:
    def __init__(
        self, problem: Problem, plan: Plan, bound: int, show: Callable[[float, float], None]
    ) -> None:
        self.problem, self.plan, self.bound, self._show = problem, plan, bound, show
        self.value = int(problem.value[plan == 0].sum())

    def offer(self, free: Flags, part: Plan | None) -> bool:
        """Take a plan for the `free` nodes if the pit then fits, and is worth more."""
        plan = self.plan.copy()
        if part is not None:
            plan[free] = part
        value = int(self.problem.value[plan == 0].sum())
        if better := value > self.value and self.problem.worth(plan) > -np.inf:
            self.plan, self.value = plan, value
        self._show(self.value, self.bound)
        return better


def _finish(pit: _Incumbent, free: Flags, clock: Clock) -> None:
    if not free.any():
        pit.bound = pit.value
    elif free.sum() <= _MOST_FREE:
        part, fixed = window(pit.problem, free, pit.plan == 0)
        plan, bound, _ = solve_exactly(part, pit.plan[free], clock)
        pit.offer(free, plan)
        if np.isfinite(bound):
            pit.bound = max(pit.value, min(pit.bound, math.floor(bound) + fixed))
    else:
        thickness, size = 4.0, 0
        while clock.left and thickness < len(free):
            wall = _wall(pit, thickness) & free
            if wall.sum() > _MOST_FREE:
                break
            if wall.sum() > size:
                part, _ = window(pit.problem, wall, pit.plan == 0)
                if pit.offer(wall, solve_exactly(part, pit.plan[wall], clock, _WALL_NODES).plan):
                    size = 0
                    continue
            thickness, size = thickness * 2, int(wall.sum())


def _wall(pit: _Incumbent, thickness: float) -> Flags:
    """The nodes that can leave the pit, or join it, along with at most `thickness` nodes."""
    dag, mined = pit.problem.dag, pit.plan == 0
    wall = np.zeros(len(mined), np.bool_)
    for side, own in ((BELOW, mined), (ABOVE, ~mined)):
        beyond = np.zeros(own.sum(), np.bool_)
        work = np.zeros((2, len(beyond)), np.int64)
        _probe(dag.among(own), side, np.ones(len(beyond)), thickness, beyond, work)
        wall[own] = ~beyond
    under_pit = mined.copy()
    spread(dag, under_pit, BELOW)
    near = wall & under_pit
    spread(dag, near, ABOVE)  # what those need, and not all of the ground's surface
    wall &= near
    return wall


def _undecided(problem: Problem, reduced_cost: Floats, gap: float) -> Flags:
    """A pit falls short of the bound by at least the reduced costs that it goes against."""
    limit = gap * (1 + 1e-9) + 1e-6
    free = np.ones(len(reduced_cost), np.bool_)
    probes = (
        (ABOVE, (-reduced_cost).clip(0), limit),
        (BELOW, reduced_cost.clip(0), limit),
        (ABOVE, problem.use[:, 0].astype(np.float64), float(problem.most[0, 0]) * (1 + 1e-9)),
    )
    for side, cost, most in probes:
        beyond = cost > most
        spread(problem.dag, beyond, 1 - side)
        _probe(problem.dag, side, cost, most, beyond, np.zeros((2, len(cost)), np.int64))
        free &= ~beyond
    return free


@kernel
def _probe(dag: Dag, side: int, cost: Floats, most: float, beyond: Flags, work: Array) -> None:
    """Mark the nodes whose whole cone on `side` costs over `most`, as far as a budget goes."""
    seen_from, members, budget = work[0], work[1], _PROBING_WORK
    for place in range(len(cost)):
        apex = len(cost) - 1 - place if side == ABOVE else place
        members[0], count, done, total = apex, 1, 0, 0.0
        while done < count and not beyond[apex] and (budget > 0 or done == 0):
            node = members[done]
            done, total = done + 1, total + cost[node]
            beyond[apex] = total > most
            for other in dag.neighbours[
                dag.start[2 * node + side] : dag.start[2 * node + side + 1]
            ]:
                beyond[apex] |= beyond[other]
                budget -= 1
                if seen_from[other] != apex + 1 and (cost[other] > 0 or cost[node] == 0):
                    seen_from[other], members[count] = apex + 1, other
                    count += 1
