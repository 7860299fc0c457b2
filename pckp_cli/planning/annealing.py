"""One annealing run: from hot, with soft limits, to cold, with stiff ones."""

import numpy as np

from pckp_cli.model.arrays import Floats, Ints
from pckp_cli.model.limits import NO_LIMIT
from pckp_cli.planning.moves import LIMIT, TALLY, THRESHOLDS, Chain, anneal, open_moves
from pckp_cli.planning.problem import Plan, Problem

# Temperatures are in typical block values, and softness in typical blocks over a limit.
_COLD = 0.01
_SOFT, _STIFF = 50.0, 3.0
_LEAK = 0.05  # at the end a price falls this slowly, so that its limit is seldom broken
_NUDGE = 0.005
_PROPOSALS_A_PRICE = 200


class Annealing:
    def __init__(
        self, problem: Problem, plan: Plan, prices: Floats, heat: float, seed: int
    ) -> None:
        """`prices` are the LP's for each limit: positive where it binds above, negative below."""
        nodes, self._heat = problem.dag.nodes, heat
        limits = np.zeros((problem.periods + 1, problem.use.shape[1]), LIMIT)
        limits["least"], limits["most"] = -NO_LIMIT, NO_LIMIT
        real = limits[:-1]
        real["least"], real["most"] = problem.least, problem.most
        real["used"] = problem.totals(plan, problem.use)
        real["price_over"], real["price_under"] = prices.clip(0), (-prices).clip(0)
        rest = limits[-1]
        rest["stiffness"], rest["used"] = 1.0, problem.use.sum(axis=0) - real["used"].sum(axis=0)
        if problem.rest:
            rest["least"], rest["most"] = problem.rest
        self._limits = limits if problem.rest else real  # those that bear a penalty

        tally = np.zeros(1, TALLY)
        tally["worth"] = problem.totals(plan, problem.value) @ problem.factor
        tally["best_worth"], tally["random"] = problem.worth(plan), seed | 1
        broken = (limits["used"] < limits["least"]) | (limits["used"] > limits["most"])
        tally["broken"] = broken.sum()
        self._chain = Chain(
            problem.dag,
            problem.value.astype(np.float64),
            problem.use,
            np.append(problem.factor, 0.0),
            plan.copy(),
            plan.copy(),
            np.empty(2 * nodes, np.int32),
            np.zeros(2 * nodes, np.uint32),
            np.zeros(2 * nodes, np.uint32),
            np.empty(nodes, np.uint32),
            np.zeros(nodes, np.bool_),
            limits,
            tally,
        )
        open_moves(self._chain)

        drop = problem.drop.clip(problem.factor * 0.01)
        self._stake = _typical(problem.value) * drop  # of a block, at each period's end
        self._size = np.array([_typical(amounts) for amounts in problem.use.T])
        lesser_end = np.minimum(np.append(self._stake, np.inf), np.append(np.inf, self._stake))
        self._price = lesser_end[: len(self._limits), None] / self._size

    @property
    def last(self) -> Plan:
        """It may break limits."""
        return self._chain.plan

    @property
    def best(self) -> Plan:
        return self._chain.best

    @property
    def best_worth(self) -> float:
        return float(self._chain.tally["best_worth"][0])

    def advance(self, progress: float, proposals: int) -> None:
        """Make some proposals at the point of the run that `progress` gives, from 0 to 1."""
        stiffness = self._price / self._size / (_SOFT * (_STIFF / _SOFT) ** progress**2)
        self._limits["stiffness"], self._limits["softness"] = stiffness, 0.5 / stiffness
        self._limits["nudge"] = _NUDGE * self._price
        temperature = self._stake * self._heat * (_COLD / self._heat) ** progress**1.5
        leak = _LEAK ** max(0.0, 5 * progress - 4)
        rounds = max(1, proposals // _PROPOSALS_A_PRICE)
        anneal(self._chain, temperature, THRESHOLDS, leak, rounds, _PROPOSALS_A_PRICE)


def _typical(amounts: Ints) -> float:
    sizes = np.abs(amounts[amounts != 0])
    return float(sizes.mean()) if len(sizes) else 1.0
