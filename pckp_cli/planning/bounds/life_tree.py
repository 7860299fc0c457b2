"""Branch and bound on the mine's life.

The LP over all lives may pay for a part of its last period, and use that part of the capacities.
Branching splits the lives that end before that period from the others, and solves the LP of each
range. One branching is usually enough. The bound is then the highest of the ranges' bounds, and
its proof has one part for each range.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pckp_cli.model.schedule.life import Lives
from pckp_cli.planning.bounds.lp_relaxation import Bound, bound_of_lives
from pckp_cli.planning.bounds.routed_pits import RoutedSurrogate
from pckp_cli.planning.budget import Budget

_UNPAID = 1e-7  # of the bound: the cost of time that an LP may dodge and still count as whole
_NO_SHARE = 1e-6  # of a life


class Branch(NamedTuple):
    lives: range
    bound: Bound  # of these lives, or of a wider range
    is_solved: bool  # whether its own LP has been tried

    @property
    def npv(self) -> float:
        return self.bound.lp.npv

    @property
    def life(self) -> int:
        """The life of this range that is nearest to the one that its LP uses."""
        return min(max(self.bound.life, self.lives.start), self.lives[-1])


class LifeTree:
    def __init__(self, root: Bound, lives: Lives, show: Callable[[float], None]) -> None:
        """`lives` has the costs in the LP's units."""
        self.lives, self._root, self._show = lives, root, show
        self._branches = [Branch(lives.allowed, root, True)]
        self._closed = -math.inf  # the highest bound of the lives that are in no branch
        self._of_whole_blocks = math.inf  # a bound on all lives at once

    @property
    def bound(self) -> float:
        """No plan of a life from 1 is worth more."""
        highest = max([self._closed, *(each.npv for each in self._branches)])
        return min(highest, self._of_whole_blocks)

    def best_branch(self, budget: Budget, to_beat: float = -math.inf) -> Branch | None:
        """Branch until the LP of the highest bound has a whole life, or time runs out.

        Return that branch, or None if no bound is over `to_beat`.
        """
        while self._branches:
            place = int(np.argmax([each.npv for each in self._branches]))
            branch = self._branches[place]
            if min(branch.npv, self._of_whole_blocks) <= to_beat:
                break
            if not (budget.left and self.lives.is_a_choice):
                return branch
            if not branch.is_solved:
                self._show(self.bound)
                solved = bound_of_lives(branch.bound, self.lives, branch.lives, budget)
                self._branches[place] = Branch(branch.lives, solved or branch.bound, True)
            elif (last := self._end_of_shorter_lives(branch)) is None:
                return branch
            else:
                self.close(branch, range(last + 1, last + 1), -math.inf)
        return None

    def tighten(self, life: int, budget: Budget, show: Callable[[float], None]) -> None:
        """Lower the bound on all lives at once by whole-block pits. `life` is the likeliest."""
        root, lives = self._root, self.lives
        if root.active.is_partial or not (root.lp.is_exact or root.awaits_branching):
            return
        active = root.active.lasting(root.active.resources.horizon, lives.among(lives.allowed))
        problem, kept = active.problem.without_unlimited()
        life, own = min(life, lives.longest_plan), budget.parameters.branching
        surrogate = RoutedSurrogate(problem, root.lp.duals[:, kept], life, own)
        if surrogate.suits(budget):
            self._of_whole_blocks = surrogate.bound(None, self.bound, budget, show)

    def close(self, branch: Branch, lives: range, bound: float) -> None:
        """Take some of a branch's lives out under this bound. Those on each side are a branch."""
        self._closed = max(self._closed, bound)
        sides = range(branch.lives.start, lives.start), range(lives.stop, branch.lives.stop)
        self._branches = [each for each in self._branches if each is not branch]
        self._branches += [Branch(side, branch.bound, False) for side in sides if side]

    def proved(self, best: Branch) -> Bound:
        """Return the best branch's bound, with the others' proofs. No life may be closed yet."""
        others = {id(each.bound): each.bound.lp.proof for each in self._branches}
        del others[id(best.bound)]
        assert best.bound.lp.proof
        proof = best.bound.lp.proof._replace(others=tuple(filter(None, others.values())))
        return replace(best.bound, lp=best.bound.lp._replace(proof=proof))

    def _end_of_shorter_lives(self, branch: Branch) -> int | None:
        """Return the life after which to split a branch, or None if that would gain nothing."""
        bound, lp = branch.bound, branch.bound.lp
        is_own = lp.proof is not None and lp.proof.lives == self.lives.in_periods(branch.lives)
        if lp.life is None or not (is_own and self.lives.may_split(branch.lives)):
            return None
        lives = np.flatnonzero(lp.life > _NO_SHARE)
        unpaid = self.lives.cost[branch.life] - self.lives.cost[lives] @ lp.life[lives]
        is_fractional = lives[0] < branch.life and (
            self.lives.eases_last or unpaid > _UNPAID * abs(lp.npv)
        )
        if not (bound.awaits_branching or (lp.is_exact and is_fractional)):
            return None
        mean = math.floor(lives @ lp.life[lives] / lp.life[lives].sum() + _NO_SHARE)
        return min(max(mean, branch.lives.start), branch.lives[-1] - 1, self.lives.longest_plan)
