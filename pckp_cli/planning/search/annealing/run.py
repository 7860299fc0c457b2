"""One annealing run: from hot, with slack limits, to cold, with stiff ones."""

from dataclasses import replace

import numpy as np

from pckp_cli.model.numerics.arrays import Array, Flags, Floats
from pckp_cli.model.schedule.limits import NO_LIMIT
from pckp_cli.planning.problem.bench_rules import follow_plan
from pckp_cli.planning.problem.instance import Candidate, Plan, Problem
from pckp_cli.planning.problem.parcels import Parcels, Routing
from pckp_cli.planning.search.annealing.destinations import ParcelState
from pckp_cli.planning.search.annealing.ledger import ROW, TALLY, Ledger
from pckp_cli.planning.search.annealing.moves import Batch, State, anneal, open_moves
from pckp_cli.planning.search.annealing.random_numbers import EXPONENTIALS
from pckp_cli.planning.search.annealing.stockpiles import PileState

# Temperatures are in typical block values, and softness in typical blocks over a limit.
_COLD = 0.01
_SOFT, _STIFF = 50.0, 3.0
_SOFT_FOR_CHAINS = 3.0  # whose few moves would all freeze while the limits are still slack
_LEAK = 0.05  # at the end a price falls this slowly, so that its limit is seldom broken
_NUDGE = 0.005
_SHIFTS_A_PRICE, _DIVERSIONS_A_PRICE = 200, 50
_PARCELS_A_DIVERSION, _MOST_DIVERSIONS = 8, 2000
_HARDENING = 1.5  # a step, of the limits that a cold plan still breaks


class Annealing:
    def __init__(
        self, problem: Problem, start: Candidate, duals: Floats, temperature_scale: float, seed: int
    ) -> None:
        """`duals` are the LP's for each limit: positive where it binds above, negative below."""
        nodes, self._temperature_scale = problem.nodes, temperature_scale
        plan, routing = start.plan.clip(problem.earliest, problem.latest), start.routing
        fixed = problem.fixed(routing)
        limits = _limits(fixed, plan, duals)
        self._limits = limits if problem.rest else limits[:-1]  # those that bear a penalty
        tally = np.zeros(1, TALLY)
        cash_flow = problem.objective.cash_flow(fixed.totals(plan, fixed.value))
        cash_flow -= problem.penalties_paid(limits["used"][:-1])
        tally["value"] = cash_flow @ problem.objective.discount
        self._benches = None
        if problem.rules:
            worked, cuts = follow_plan(problem.rules, plan, problem.periods)
            self._benches, tally["value"] = (problem.rules, worked), tally["value"] - cuts
        tally["best_value"], tally["random"] = problem.value_of(plan, routing), seed | 1
        tally["broken"] = _broken(limits).sum()
        row_of = np.arange(limits.size, dtype=np.uint32).reshape(limits.shape)
        if problem.row_of is not None:
            row_of[:-1] = problem.row_of
        self._state = State(
            problem.dag,
            problem.value.astype(np.float64),
            problem.use,
            np.column_stack([problem.earliest, problem.latest]).astype(np.int32).ravel(),
            plan.copy(),
            plan.copy(),
            np.empty(2 * nodes, np.int32),
            np.zeros(2 * nodes, np.uint32),
            np.zeros(2 * nodes, np.uint32),
            np.empty(nodes, np.uint32),
            np.zeros(nodes, np.bool_),
            Ledger(
                np.pad(problem.objective.weight, [(0, 1), (0, 0)]), limits.ravel(), row_of, tally
            ),
        )
        open_moves(self._state)
        self._parcels = self._piles = None
        if problem.parcels and routing:
            self._parcels = _parcels(problem.parcels, routing, problem.use.shape)
            if routing.share.size:
                self._piles = _piles(problem.parcels, plan, routing)

        value, sized = fixed.value, fixed if problem.rules else problem
        if problem.is_fixed and (parcels := problem.parcels):  # whose nodes may be whole periods
            value = parcels.amounts[..., : parcels.priced].reshape(-1, parcels.priced)
            sized = replace(problem, use=problem.use * 0)
        drop = np.abs(problem.objective.drop).clip(0.01 * np.abs(problem.objective.weight))
        stake = drop @ [_typical(each) for each in value.T]  # of a block, at each period's end
        self._stake = np.where(stake > 0, stake, stake.mean() or 1.0)
        self._size = _sizes(sized)
        self._shifts = 0 if problem.is_fixed else _SHIFTS_A_PRICE
        self._diversions = _diversions(problem)
        lesser_end = np.minimum(np.append(self._stake, np.inf), np.append(np.inf, self._stake))
        self._likelihood = 1 / problem.simulations
        is_shared = np.arange(len(self._size)) < problem.shared
        self._price = lesser_end[: len(self._limits), None] / self._size
        self._price *= np.where(is_shared, 1.0, self._likelihood)
        self._hardness = np.ones(self._price.shape)

    @property
    def is_broken(self) -> bool:
        return bool(self._state.ledger.tally["broken"][0])

    def harden(self, proposals: int) -> None:
        """Go on cold, with the limits that are broken stiffer, and their prices quicker to rise."""
        self._hardness[_broken(self._limits)] *= _HARDENING
        self.advance(1.0, proposals)

    @property
    def last(self) -> Candidate:
        """It may break limits."""
        sent = self._parcels and self._parcels.sent
        return self._candidate(self._state.plan, sent, self._piles and self._piles.share)

    @property
    def best(self) -> Candidate:
        sent = self._parcels and self._parcels.best
        return self._candidate(self._state.best, sent, self._piles and self._piles.best_share)

    def _candidate(self, plan: Plan, sent: Array | None, share: Floats | None) -> Candidate:
        if sent is None:
            return Candidate(plan)
        no_piles = np.zeros((len(self._stake), 0))
        return Candidate(plan, Routing(sent, no_piles if share is None else share))

    @property
    def duals(self) -> Floats:
        """What one more unit of each limit is worth now, as they were given."""
        limits = self._limits[: len(self._stake)]
        used, stiffness = limits["used"].astype(np.float64), limits["stiffness"]
        over = limits["dual_over"] + stiffness * (used - limits["upper"])
        under = limits["dual_under"] + stiffness * (limits["lower"] - used)
        return np.asarray(over.clip(0, limits["penalty"]) - under.clip(0, limits["penalty"]))

    @property
    def best_value(self) -> float:
        return float(self._state.ledger.tally["best_value"][0])

    def advance(self, progress: float, proposals: int, settle: bool = True) -> None:
        """Make some proposals at the point of the run that `progress` gives, from 0 to 1.

        Unless it is to `settle` within the limits, it ends as often over them as under.
        """
        soft = _SOFT_FOR_CHAINS if self._benches else _SOFT
        stiffness = self._price / self._size / (soft * (_STIFF / soft) ** progress**2)
        stiffness *= self._hardness
        self._limits["stiffness"], self._limits["softness"] = stiffness, 0.5 / stiffness
        self._limits["dual_step"] = _NUDGE * self._price * self._hardness
        temperature = (
            self._stake
            * self._temperature_scale
            * (_COLD / self._temperature_scale) ** progress**1.5
        )
        each = Batch(
            shifts=self._shifts,
            diversions=self._diversions,
            temperature=temperature,
            leak=(_LEAK * self._likelihood) ** max(0.0, 5 * progress - 4) if settle else 1.0,
            likelihood=self._likelihood,
        )
        rounds = max(1, proposals // _SHIFTS_A_PRICE)
        anneal(self._state, self._parcels, self._piles, self._benches, each, EXPONENTIALS, rounds)


def _diversions(problem: Problem) -> int:
    """In a round. Chains have few shifts to try, and as many parcels as ever."""
    numbers, count = len(problem.parcels.node) if problem.parcels else 0, problem.simulations
    if numbers and problem.rules:
        wanted = numbers // count // _PARCELS_A_DIVERSION
        return count * min(max(wanted, _DIVERSIONS_A_PRICE), _MOST_DIVERSIONS)
    return count * _DIVERSIONS_A_PRICE if numbers else 0


def _limits(problem: Problem, plan: Plan, duals: Floats) -> Array:
    """[period, resource], with a last row for what is not mined."""
    limits = np.zeros((problem.periods + 1, problem.use.shape[1]), ROW)
    limits["lower"], limits["upper"], limits["penalty"] = -NO_LIMIT, NO_LIMIT, np.inf
    real, rest = limits[:-1], limits[-1]
    real["penalty"] = problem.discounted_penalty
    real["lower"], real["upper"], real["used"] = problem.lower, problem.upper, problem.used(plan)
    real["dual_over"], real["dual_under"] = duals.clip(0), (-duals).clip(0)
    rest["stiffness"], rest["used"] = 1.0, problem.use[plan == problem.periods].sum(axis=0)
    if problem.rest:
        rest["lower"], rest["upper"] = problem.rest
    return limits


def _broken(limits: Array) -> Flags:
    is_missed = (limits["used"] < limits["lower"]) | (limits["used"] > limits["upper"])
    return np.asarray(is_missed & np.isinf(limits["penalty"]))


def _parcels(parcels: Parcels, routing: Routing, shape: tuple[int, ...]) -> ParcelState:
    nodes, resources = shape
    first = np.searchsorted(parcels.node, np.arange(nodes + 1)).astype(np.uint32)
    sent, best, trial = np.tile(routing.destination, (3, 1))
    leaving, arriving = np.zeros((2, resources), np.int64)
    table = parcels.node, parcels.allowed, parcels.amounts, parcels.simulation, parcels.first
    return ParcelState(first, *table, sent, best, trial, leaving, arriving)


def _piles(parcels: Parcels, plan: Plan, routing: Routing) -> PileState:
    """Not yet booked: each round begins by following them."""
    (periods, piles), period = routing.share.shape, plan[parcels.node]
    inflow = parcels.inflow(period, routing.destination, periods)
    arrivals = np.zeros((periods + 1, piles), np.int64)
    piled = np.flatnonzero(routing.destination >= parcels.first_pile)
    np.add.at(arrivals, (period[piled], parcels.pile_of(piled, routing.destination[piled])), 1)
    return PileState(
        load=parcels.load,
        held=parcels.held,
        opening=parcels.opening,
        opening_parcels=_in_parcels(parcels),
        first=parcels.first[parcels.simulation_of_pile],
        inflow=inflow,
        arrivals=arrivals,
        share=routing.share.copy(),
        best_share=routing.share.copy(),
        booked=np.zeros(inflow.shape, np.int64),
        cash=np.zeros(piles),
        future_value=np.zeros(inflow.shape),
        stock=np.zeros(len(parcels.held)),
    )


def _in_parcels(parcels: Parcels) -> Floats:
    """Return about how many typical parcels each pile's opening stock is."""
    typical = [_typical(each) for each in np.moveaxis(parcels.load, 2, 0)]
    count = (np.abs(parcels.opening) / typical).max(axis=1)
    return np.where(count > 0, count.clip(1, max(len(parcels.node), 1)), 0.0)


def _sizes(problem: Problem) -> Floats:
    """What a typical block uses of each resource."""
    total, count = np.abs(problem.use).sum(axis=0, dtype=np.float64), (problem.use != 0).sum(axis=0)
    if parcels := problem.parcels:
        for table in (parcels.amounts * parcels.allowed[..., None], parcels.load):
            total += parcels.by_resource(
                np.abs(table[..., parcels.priced :]).sum(axis=1, dtype=np.float64)
            )
            count = count + parcels.by_resource((table[..., parcels.priced :] != 0).sum(axis=1))
    return np.asarray(np.where(count > 0, total / count.clip(1), 1.0))


def _typical(amounts: Array) -> float:
    sizes = np.abs(amounts[amounts != 0])
    return float(sizes.mean()) if len(sizes) else 1.0
