"""The LP bound on every schedule of a mine, with its proof.

With a single capacity, the LP's optimum is read off the parametric curve of the nested pits. Any
other LP is solved by decomposition, on as few sites as are sure to hold its optimum.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np

from pckp_cli.flow.breakpoints import closure_and_flow
from pckp_cli.lp.periods import PeriodsLp, last_used, relax_one_limit
from pckp_cli.model.graph.network import Flow, Shells
from pckp_cli.model.mine import Mine
from pckp_cli.model.numerics.arrays import Array, Flags, Floats
from pckp_cli.model.schedule.bound_proof import BoundProof
from pckp_cli.model.schedule.horizon import Horizon
from pckp_cli.model.schedule.life import Lives
from pckp_cli.model.schedule.limits import Limit
from pckp_cli.model.schedule.objective import Objective
from pckp_cli.planning.bounds import infeasibility
from pckp_cli.planning.bounds.active_set import ActiveSet
from pckp_cli.planning.bounds.bz.algorithm import Relaxation, relax
from pckp_cli.planning.bounds.certificate import proof_by_one_limit, proof_of_lp
from pckp_cli.planning.bounds.ore_supply import refuse_running_out
from pckp_cli.planning.budget import Budget
from pckp_cli.planning.formulation import highs
from pckp_cli.planning.problem.constraints import Resources

_NEGLIGIBLE = 1e-10  # of a bound


@dataclass(frozen=True)
class Bound:
    """The LP's result, and the order and duals that a search takes from it."""

    lp: PeriodsLp
    # By site, the order of mining: the LP's mean period, or infinity if the LP leaves the site.
    # From `bound_by_curve` it is the shell's number, which is 0 outside the active set.
    rank: Array
    active: ActiveSet
    start_duals: (
        Floats | None
    )  # duals to start from; None if the LP went too short a way to give any
    # The rest is kept only where the life is a decision.
    life: int = 0  # the last period that the LP uses
    near: Relaxation | None = None  # the solution, from which a branch's LP starts
    outside: Flow = field(default_factory=Flow.none)  # the proof that no other site pays

    @property
    def awaits_branching(self) -> bool:
        return bool(self.near and self.near.awaits_branching)

    def for_life(self, life: int, cost: float) -> "Bound":
        """Return what a search needs for this life, whose `cost` is then left out."""
        active = self.active.lasting(self.active.resources.horizon.for_life(life))
        lp = self.lp.lasting(life).less(-cost)
        duals = None if self.start_duals is None else self.start_duals[:life]
        return Bound(lp, self.rank, active, duals)


def bound_by_curve(mine: Mine, horizon: Horizon, limit: Limit, shells: Shells) -> Bound:
    """Solve the LP of one upper limit alone, from the shells whose weight is what it limits.

    Where the life is a decision, the LP has the limits of the longest and the lowest cost of any.
    """
    everything = Fraction(int(shells.weight.sum()))
    capacities = [
        everything if upper is None else upper / limit.amounts.step for upper in limit.upper
    ]
    resources = Resources(mine, replace(horizon, limits=[replace(limit, max_change=None)]))
    if (lives := horizon.lives) and lives.tail:
        capacities[-1] *= Fraction(lives.tail)
    lp = relax_one_limit(shells, capacities, Objective.discounting(horizon.discount))
    proof = proof_by_one_limit(mine, horizon, (limit, lp.duals[:, 0]), shells.flow)
    lp = lp._replace(proof=proof).less(_lowest_cost(mine, horizon))
    active = ActiveSet(resources, shells.of_site > 0)
    return Bound(lp, shells.of_site, active, lp.duals, last_used(lp.use))


def _lowest_cost(mine: Mine, horizon: Horizon) -> float:
    lives = horizon.lives
    return lives.cost[lives.allowed].min() / float(horizon.value_step(mine)) if lives else 0.0


class _Solved(NamedTuple):
    active: ActiveSet
    lp: Relaxation
    proof: BoundProof
    outside: Flow = Flow.none()

    @classmethod
    def of(cls, active: ActiveSet, lp: Relaxation, outside: Flow) -> "_Solved":
        proof = proof_of_lp(active.resources, lp, active.sites.site_of_node(), outside)
        return cls(active, lp._replace(flow=Flow.none()), proof, outside)


def bound_by_decomposition(
    mine: Mine, horizon: Horizon, budget: Budget, show: Callable[[float], None]
) -> Bound:
    """Solve the LP of all the limits. Raise `PckpError` if it is infeasible."""
    highs.load()
    resources = Resources(mine, horizon)
    refuse_running_out(resources)
    value = mine.by_site(horizon.best_value(mine).units)

    @cache
    def ultimate_pit() -> tuple[Flags, Flow]:
        return closure_and_flow(value, mine.graph)

    solved = _solve(resources, ultimate_pit, budget, show)
    bound = _bound(solved)
    if solved.lp.is_exact or solved.lp.awaits_branching:
        return bound
    # An unfinished LP may not even have come down to the value of the ultimate pit.
    pit, flow = ultimate_pit()
    pit_value = float(value[pit].sum() * horizon.discount[0]) - _lowest_cost(mine, horizon)
    if is_tighter := pit_value < solved.lp.bound:
        proof = proof_by_one_limit(mine, horizon, None, flow)
        bound = replace(bound, lp=bound.lp._replace(npv=pit_value, proof=proof))
    if solved.lp.mined_by is None or (is_tighter and bound.start_duals is None):
        return replace(bound, rank=np.where(pit, 0.0, np.inf))
    return bound


def bound_of_lives(wider: Bound, lives: Lives, among: range, budget: Budget) -> Bound | None:
    """Solve the LP of some of the lives of a `wider` bound. Return None if time runs out."""
    own = lives.among(among, penalty=abs(wider.lp.npv) + lives.cost[lives.allowed].max())
    active = wider.active.lasting(wider.active.resources.horizon.lasting(own.periods), own)
    near = wider.near
    if near is None or near.mined_by is None:
        return None
    near = near._replace(mined_by=near.mined_by[: own.periods], duals=near.duals[: own.periods])
    solved = None
    if active.is_partial:
        solved = _grown_from(active, budget, lambda bound: None, near)
    elif lp := relax(
        active.time_indexed(budget), budget, near=near, may_branch=lives.may_split(among)
    ):
        solved = _Solved.of(active, lp, wider.outside)
    if solved is None or not (solved.lp.is_exact or solved.lp.awaits_branching):
        return None
    return _bound(solved._replace(proof=solved.proof._replace(lives=lives.in_periods(among))))


def _bound(solved: _Solved) -> Bound:
    """Take the order of mining, and the life, from an LP's solution."""
    active, lp, proof, outside = solved
    if active.lives and proof.lives is None:
        proof = proof._replace(lives=active.lives.in_periods(active.lives.allowed))
    periods, count = periods_of(lp, active.resources)._replace(proof=proof), len(lp.duals)
    if lp.mined_by is None or lp.totals is None:
        return Bound(periods, np.zeros(0), active, None, count)
    mean_period = (1 - lp.mined_by).sum(axis=0).round(7)
    rank = np.append(np.where(mean_period < count, mean_period, np.inf), np.inf)
    of_site = rank[active.sites.node_of_site()]  # with no node, the last rank
    if active.lives is None:
        return Bound(periods, of_site, active, lp.start_duals)
    # Stock and penalties go on after the life.
    is_a_flow = np.append(active.problem.penalty is None, ~active.problem.is_held)
    life = last_used(lp.totals[:, is_a_flow])
    return Bound(periods, of_site, active, lp.start_duals, life, lp, outside)


def _solve(
    resources: Resources,
    pit: Callable[[], tuple[Flags, Flow]],
    budget: Budget,
    show: Callable[[float], None],
) -> _Solved:
    """Choose the sites, and solve the LP on them.

    If every limit is a capacity, the ultimate pit is enough, with each block at its best in any
    period. Otherwise, a large model with destinations or grade limits starts from that pit, and
    adds the sites that pay at its duals. Any other model takes all sites, as does one whose grown
    set is infeasible.
    """
    mine, horizon, lives = resources.mine, resources.horizon, resources.lives
    lives = lives and lives.among(lives.allowed)
    only_capacities = all(limit.is_capacity for limit in resources.limits)
    is_large = mine.rows * horizon.periods > budget.parameters.decomposition.growing_model
    pit_is_a_start = bool((np.diff(horizon.discount) <= 0).all())
    if pit_is_a_start and is_large and not only_capacities and (horizon.choice or horizon.grades):
        start = ActiveSet(resources, pit()[0], is_partial=True, lives=lives)
        if grown := _grown_from(start, budget, show):
            return grown
    chosen, flow = pit() if pit_is_a_start and only_capacities else (mine.may_be_mined, Flow.none())
    active = ActiveSet(resources, chosen, lives=lives)
    model = active.time_indexed(budget)
    may_branch = bool(lives and lives.may_split(lives.allowed))
    if (lp := relax(model, budget, show, may_branch=may_branch)) is None:
        raise infeasibility.not_even_in_fractions(active, model, budget)
    return _Solved.of(active, lp, flow.among(~chosen))


def _grown_from(
    active: ActiveSet, budget: Budget, show: Callable[[float], None], near: Relaxation | None = None
) -> _Solved | None:
    """Add sites for as long as any pay at the LP's duals. Return None if a set is infeasible."""
    lowest: _Solved | None = None
    while lp := relax(active.time_indexed(budget), budget, show, near):
        more, gain, outside = active.improving_sites(lp.duals)
        if gain <= _NEGLIGIBLE * abs(lp.bound) and (lp.is_exact or near is None):
            return _Solved.of(active, lp, outside)
        if lowest is None or lp.bound + gain < lowest.lp.bound:
            lowest = _Solved.of(active, lp._replace(bound=lp.bound + gain), outside)
        if not (lp.is_exact and budget.left):
            guiding = near if near and not lp.is_exact else lp
            unfinished = guiding._replace(bound=lowest.lp.bound, is_exact=False)
            return _Solved(active, unfinished, lowest.proof)
        assert lp.mined_by is not None
        smaller, active = active, active.grown(more, budget.parameters.decomposition.min_growth)
        mined_by = np.pad(lp.mined_by, [(0, 0), (0, 1)])  # the last is for the new nodes
        old = active.sites.by_node(smaller.sites.node_of_site())
        near = lp._replace(mined_by=mined_by[:, old])
    return None


def periods_of(lp: Relaxation, resources: Resources) -> PeriodsLp:
    """Restate a relaxation as the figures that a result reports."""
    unknown = np.full((len(lp.duals), 1 + lp.duals.shape[1]), np.nan)
    totals = unknown if lp.totals is None else lp.totals
    return PeriodsLp(
        lp.bound,
        lp.is_exact,
        totals[:, 0],
        totals[:, 1:],
        lp.duals,
        resources.resource,
        life=lp.life,
    )


def tightened(unfinished: Bound, by_curve: Bound) -> Bound:
    """Improve an unfinished LP's bound, and its order if need be, by one limit's curve."""
    if by_curve.lp.npv > unfinished.lp.npv:
        return unfinished
    tighter = replace(unfinished, lp=unfinished.lp.or_lower(by_curve.lp))
    if unfinished.start_duals is not None:
        return tighter
    return replace(tighter, rank=np.where(by_curve.active.chosen, by_curve.rank, np.inf))
