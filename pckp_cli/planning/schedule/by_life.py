"""Find a schedule of single blocks that chooses the mine's life.

For one life the fixed costs are a constant, so the search is that of `by_block`, with as many
periods as the life has. The life whose LP bound is the highest comes first. Others follow for as
long as there is time, and a bound that is over the best NPV so far, until several longer ones in a
row have gained nothing.
"""

import math
from collections.abc import Callable

from pckp_cli.errors import PckpError
from pckp_cli.model.answer import Scheduled
from pckp_cli.planning.bounds.active_set import ActiveSet
from pckp_cli.planning.bounds.life_tree import Branch, LifeTree
from pckp_cli.planning.bounds.lp_relaxation import Bound
from pckp_cli.planning.budget import Budget
from pckp_cli.planning.formulation import highs
from pckp_cli.planning.formulation.mip import solve_exactly
from pckp_cli.planning.problem.constraints import Resources
from pckp_cli.planning.problem.instance import Candidate
from pckp_cli.planning.schedule.by_block import CLOSE, Planned, find_schedule, planned

Show = Callable[[float, float], None]  # is given the best value and the bound


class LifeSearch:
    def __init__(self, tree: LifeTree, free: Bound, resources: Resources) -> None:
        """`resources` are those of the whole horizon. The first plan is to mine nothing."""
        self._tree, self._lives, self._free, self._resources = tree, tree.lives, free, resources
        nothing = Scheduled.nothing(resources.mine, resources.horizon)
        self._best = Planned(nothing, free.lp, value=-self._lives.cost[0])
        self._failure: PckpError | None = None  # of the first life that got no plan

    def run(self, seed: int, budget: Budget, show: Show) -> Planned:
        tree, is_first, idle = self._tree, True, 0
        capped = budget.part(budget.caps.whole_block_bound)
        tree.tighten(self._free.life, capped, lambda bound: show(self._best.value, bound))
        while branch := tree.best_branch(budget, self._to_beat):
            if not (is_first or budget.left):
                break
            if branch.lives.start > self._lives.longest_plan:
                tree.close(branch, branch.lives, branch.npv)
                continue
            before, is_longer = self._best.value, branch.lives.start > self._best.life > 0
            if is_longer and idle >= budget.parameters.restarts.idle_lives:
                tree.close(branch, branch.lives, branch.npv)
                continue
            self._search(branch, seed, budget, show)
            idle = 0 if self._best.value > before else idle + is_longer
            is_first, budget.has_answer = False, self._best.value > -math.inf
        if self._failure and self._best.value == -math.inf:
            raise self._failure
        bound = tree.bound
        if self._lives.pays_to_close_late:
            bound = min(bound, self._close_late(budget))
        own, free = self._best.lp, self._free.lp
        if not own.is_exact:  # Then it has no shadow prices.
            own = free
        lp = own._replace(npv=free.npv, proof=free.proof)
        return self._best._replace(lp=lp._replace(whole=max(bound, self._best.value)))

    @property
    def _to_beat(self) -> float:
        value = self._best.value
        return value + CLOSE * abs(value) if math.isfinite(value) else value

    def _search(self, branch: Branch, seed: int, budget: Budget, show: Show) -> None:
        """Search the branch's life, together with the lives next to it that differ in nothing."""
        lives, candidates = self._lives, self._lives.worth_searching()
        life = min(lives.to_search(branch.life), branch.lives[-1])
        first = max(int(candidates[candidates < life].max(initial=0)) + 1, branch.lives.start)
        cost, bound = float(lives.cost[life]), branch.npv
        own = branch.bound.for_life(life, cost)

        def show_net(value: float, _: float) -> None:
            show(max(value - cost, self._best.value), self._tree.bound)

        # Lower limits may rule this life out, and then a shorter one needs some of the time.
        capped = budget.part(budget.caps.before_fallback if lives.eases_last and life > 1 else 1.0)
        try:
            found = find_schedule(own, seed, capped, show_net, lives)
        except PckpError as error:  # Another life may still have a plan.
            self._failure = self._failure or error
        else:
            self._offer(found._replace(lp=branch.bound.lp))
            bound = min(bound, found.lp.bound - cost)
        self._tree.close(branch, range(first, life + 1), bound)

    def _offer(self, found: Planned) -> None:
        """Take a plan. It pays for its own life, which may be shorter than its periods."""
        resources, periods = self._resources, found.periods
        outlays = resources.horizon.outlays_by_life / float(resources.value_step)
        value = found.value - self._lives.cost[periods] + outlays[periods] - outlays[found.life]
        if value > self._best.value:
            self._best = found._replace(value=value)

    def _close_late(self, budget: Budget) -> float:
        """Let HiGHS choose the life of a tiny problem. Return its bound, or else infinity.

        HiGHS may hold a block back just to put the closure cost off, which no other search does.
        """
        mine, horizon, lives = self._resources.mine, self._resources.horizon, self._lives
        periods, has_piles = lives.longest_plan, horizon.destinations and horizon.destinations.piles
        size = int(mine.by_row(mine.may_be_mined).sum()) * periods
        if has_piles or size > budget.parameters.mip.small_schedule or not highs.is_installed():
            return math.inf
        horizon = horizon.lasting(periods).with_activity(mine)
        own = lives._replace(cost=lives.cost[: periods + 1], tail=0.0)
        active = ActiveSet(Resources(mine, horizon), mine.may_be_mined, lives=own)
        solved = solve_exactly(active.problem, None, budget, budget.parameters.mip.schedule_tree)
        if solved.plan is not None and (solved.plan < periods).any():
            life = int(solved.plan[solved.plan < periods].max()) + 1
            best = Candidate(solved.plan, solved.routing).lasting(periods, life)
            shorter = active.lasting(horizon.for_life(life))
            self._offer(planned(shorter, best, self._free.lp))
        return math.inf if lives.tail or not math.isfinite(solved.bound) else solved.bound
