"""One annealing run, which starts hot with slack limits and ends cold with stiff ones.

Temperatures and duals are scaled by the *stake*: what a typical block gains or loses by moving to
the next period. So the same parameters suit any mine.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pckp_cli.model.numerics.arrays import Array, Flags, Floats
from pckp_cli.model.schedule.limits import NO_LIMIT
from pckp_cli.planning.budget import Budget, now
from pckp_cli.planning.parameters import Cooling
from pckp_cli.planning.problem.bench_rules import follow_plan
from pckp_cli.planning.problem.instance import Candidate, Plan, Problem
from pckp_cli.planning.problem.parcels import Parcels, Routing
from pckp_cli.planning.search.annealing.destinations import ParcelState
from pckp_cli.planning.search.annealing.ledger import ROW, TALLY, Ledger
from pckp_cli.planning.search.annealing.moves import Batch, State, anneal, open_moves
from pckp_cli.planning.search.annealing.random_numbers import EXPONENTIALS
from pckp_cli.planning.search.annealing.stockpiles import PileState

_SECONDS_BETWEEN_SHOWS = 0.01


class Annealing:
    def __init__(
        self,
        problem: Problem,
        start: Candidate,  # which may break limits
        duals: Floats,  # to start from: positive where an upper limit binds, negative at a lower
        temperature: float,  # at the start, in stakes
        seed: int,
        parameters: Cooling,
    ) -> None:
        self.problem, self._first_temperature, self._parameters = problem, temperature, parameters
        plan, routing = start.plan.clip(problem.earliest, problem.latest), start.routing
        fixed = problem.fixed(routing)
        ledger = _first_ledger(fixed, plan, duals)
        ledger.tally["best_value"] = problem.value_of(plan, routing)
        ledger.tally["random"] = seed | 1
        self._benches = self._parcels = self._piles = None
        if problem.rules:
            worked, penalty = follow_plan(problem.rules, plan, problem.periods)
            self._benches = problem.rules, worked
            ledger.tally["value"] -= penalty
        if problem.parcels and routing:
            self._parcels = _parcel_state(problem.parcels, routing, problem.use.shape)
            if problem.parcels.piles:
                self._piles = _pile_state(problem.parcels, plan, routing)
        self._state = _first_state(problem, plan, ledger)
        rows = ledger.rows.reshape(ledger.row_of.shape)
        self._rows = rows if problem.rest else rows[:-1]  # those that bear a Lagrangian term

        self._stake, self._size = _scales(problem, fixed)
        lesser_end = np.minimum(np.append(self._stake, np.inf), np.append(np.inf, self._stake))
        is_shared = np.arange(len(self._size)) < problem.shared
        self._typical_dual = lesser_end[: len(self._rows), None] / self._size
        self._typical_dual *= np.where(is_shared, 1.0, 1 / problem.simulations)
        self._stiffening = np.ones(self._rows.shape)
        self._has_joined_cells = problem.is_joined.any(axis=0)  # by resource
        self._duals_before_repair: Floats | None = None

    @property
    def is_broken(self) -> bool:
        """Whether the present plan breaks a hard limit."""
        return bool(self._state.ledger.tally["broken"][0])

    @property
    def last(self) -> Candidate:
        """The present plan, which may break limits."""
        sent = self._parcels and self._parcels.sent
        return self._candidate(self._state.plan, sent, self._piles and self._piles.share)

    @property
    def best(self) -> Candidate:
        """The best feasible plan so far, or the start if there has been none."""
        sent = self._parcels and self._parcels.best
        return self._candidate(self._state.best, sent, self._piles and self._piles.best_share)

    @property
    def best_value(self) -> float:
        return float(self._state.ledger.tally["best_value"][0])

    def _candidate(self, plan: Plan, sent: Array | None, share: Floats | None) -> Candidate:
        if sent is None:
            return Candidate(plan)
        no_piles = np.zeros((self.problem.periods, 0))
        return Candidate(plan, Routing(sent, no_piles if share is None else share))

    @property
    def duals(self) -> Floats:
        """The rows' marginal duals at the present plan, from which another run can start.

        A repair that fails leaves them far too high, so those from before it are returned.
        """
        if self._duals_before_repair is not None and self.is_broken:
            return self._duals_before_repair
        rows = self._rows[: self.problem.periods]
        used, stiffness = rows["used"].astype(np.float64), rows["stiffness"]
        over = rows["dual_over"] + stiffness * (used - rows["upper"])
        under = rows["dual_under"] + stiffness * (rows["lower"] - used)
        return np.asarray(over.clip(0, rows["penalty"]) - under.clip(0, rows["penalty"]))

    def cool(
        self, proposals: int, budget: Budget, show: Callable[[float], None] = lambda value: None
    ) -> None:
        """Make the whole run, and then repair it. `show` is given the best value so far."""
        own = self._parameters
        steps = min(own.steps, proposals // own.min_work_per_step)
        steps = max(steps, proposals // own.max_work_per_step)
        shown = 0.0
        for progress in budget.part(budget.caps.cooling).progress(steps):
            self.advance(progress, proposals // steps)
            if now() > shown + _SECONDS_BETWEEN_SHOWS:  # A small problem's steps take less.
                shown = now()
                show(self.best_value)
        self.repair(budget)

    def repair(self, budget: Budget | None = None) -> None:
        """Go on cold, and stiffen the broken limits at each step, until none is broken.

        With many limits, a run seldom ends within all of them at once.
        """
        own = self._parameters
        self._duals_before_repair = self.duals
        for _ in range(own.repair_steps):
            if not self.is_broken or (budget and not budget.left):
                break
            self._stiffening[_is_broken(self._rows)] *= own.repair_stiffening
            self.advance(1.0, max(self.problem.nodes, own.min_repair_work))

    def advance(self, progress: float, proposals: int, settle: bool = True) -> None:
        """Make some proposals at the point of the run that `progress` gives, from 0 to 1.

        With `settle`, the duals leak less near the end, which pushes the plan within its limits.
        Without it the plan is as often over them as under, which makes its mean duals a fair
        estimate.
        """
        own, rows, likelihood = self._parameters, self._rows, 1 / self.problem.simulations
        first = own.first_slack_of_chains if self._benches else own.first_slack
        slack = first * (own.final_slack / first) ** progress**2
        rows["stiffness"] = self._typical_dual / self._size / slack * self._stiffening
        rows["softness"] = 0.5 / rows["stiffness"]
        rows["dual_step"] = own.dual_step * self._scale_of_duals()
        cooled = (own.final_temperature / self._first_temperature) ** progress**1.5
        batch = Batch(
            shifts=0 if self.problem.is_fixed else own.shifts_per_batch,
            diversions=self._diversions(),
            temperature=self._stake * self._first_temperature * cooled,
            leak=(own.final_leak * likelihood) ** max(0.0, 5 * progress - 4) if settle else 1.0,
            likelihood=likelihood,
        )
        self._propose(batch, max(1, proposals // own.shifts_per_batch))

    def _scale_of_duals(self) -> Floats:
        """Return the size of dual, for each row, of which a step is a small share.

        The duals of a steady rate add up from period to period, to many times a typical one. So
        their steps grow with the largest of them. Sums of sums over the periods reach no more than
        the periods squared, and that cap keeps a rate that cannot be met from overflowing.
        """
        rows, typical = self._rows, self._typical_dual
        scale: Floats = typical * self._stiffening
        if self.problem.row_of is not None:
            largest = np.maximum(rows["dual_over"], rows["dual_under"]).max(axis=0)
            largest = np.minimum(largest, typical.max(axis=0) * len(rows) ** 2)
            scale = np.maximum(
                scale, self._parameters.joined_step * largest * self._has_joined_cells
            )
        return scale

    def _propose(self, batch: Batch, batches: int) -> None:
        anneal(self._state, self._parcels, self._piles, self._benches, batch, EXPONENTIALS, batches)

    def _diversions(self) -> int:
        """Return the diversions in a batch. Chains have few shifts, but as many parcels as ever."""
        own, simulations = self._parameters, self.problem.simulations
        if not (self._parcels and len(self._parcels.node)):
            return 0
        wanted = len(self._parcels.node) // simulations // own.parcels_per_diversion
        wanted = min(wanted, own.max_diversions) if self._benches else 0
        return simulations * max(wanted, own.diversions_per_batch)


def _first_ledger(problem: Problem, plan: Plan, duals: Floats) -> Ledger:
    """Book a plan of a problem that has no parcels."""
    rows = np.zeros((problem.periods + 1, problem.use.shape[1]), ROW)
    mined, rest = rows[:-1], rows[-1]
    mined["lower"], mined["upper"] = problem.lower, problem.upper
    mined["used"], mined["penalty"] = problem.used(plan), problem.discounted_penalty
    mined["dual_over"], mined["dual_under"] = duals.clip(0), (-duals).clip(0)
    rest["lower"], rest["upper"] = problem.rest or (-NO_LIMIT, NO_LIMIT)
    rest["used"], rest["penalty"] = problem.use[plan == problem.periods].sum(axis=0), np.inf
    rest["stiffness"] = 1.0
    row_of = np.arange(rows.size, dtype=np.uint32).reshape(rows.shape)
    row_of[:-1] = problem.rows
    cash_flow = problem.objective.cash_flow(problem.totals(plan, problem.value))
    tally = np.zeros(1, TALLY)
    tally["value"] = (
        cash_flow - problem.penalties_paid(mined["used"])
    ) @ problem.objective.discount
    tally["broken"] = _is_broken(rows).sum()
    weight = np.pad(problem.objective.weight, [(0, 1), (0, 0)])
    return Ledger(weight, rows.ravel(), row_of, problem.row_of is not None, tally)


def _is_broken(rows: Array) -> Flags:
    is_missed = (rows["used"] < rows["lower"]) | (rows["used"] > rows["upper"])
    return np.asarray(is_missed & np.isinf(rows["penalty"]))


def _first_state(problem: Problem, plan: Plan, ledger: Ledger) -> State:
    state = State(
        dag=problem.dag,
        value=problem.value.astype(np.float64),
        use=problem.use,
        window_end=np.column_stack([problem.earliest, problem.latest]).astype(np.int32).ravel(),
        plan=plan.copy(),
        best=plan.copy(),
        pins=np.empty(2 * len(plan), np.int32),
        moves=np.zeros(2 * len(plan), np.uint32),
        slot=np.zeros(2 * len(plan), np.uint32),
        unsaved=np.empty(len(plan), np.uint32),
        is_unsaved=np.zeros(len(plan), np.bool_),
        ledger=ledger,
    )
    open_moves(state)
    return state


def _parcel_state(parcels: Parcels, routing: Routing, shape: tuple[int, ...]) -> ParcelState:
    nodes, resources = shape
    start = np.searchsorted(parcels.node, np.arange(nodes + 1)).astype(np.uint32)
    sent, best, trial = np.tile(routing.destination, (3, 1))
    leaving, arriving = np.zeros((2, resources), np.int64)
    table = parcels.node, parcels.allowed, parcels.amounts, parcels.simulation, parcels.first
    return ParcelState(start, *table, sent, best, trial, leaving, arriving)


def _pile_state(parcels: Parcels, plan: Plan, routing: Routing) -> PileState:
    """Set up the piles. They are not booked yet, since each batch begins by following them."""
    (periods, piles), period = routing.share.shape, plan[parcels.node]
    inflow = parcels.inflow(period, routing.destination, periods)
    arrivals = np.zeros((periods + 1, piles), np.int64)
    piled = np.flatnonzero(routing.destination >= parcels.first_pile)
    np.add.at(arrivals, (period[piled], parcels.pile_of(piled, routing.destination[piled])), 1)
    in_parcels = np.zeros(piles)
    if parcels.opening.any():
        in_parcels = (np.abs(parcels.opening) / _typical(parcels.load)).max(axis=1)
    return PileState(
        load=parcels.load,
        held=parcels.held,
        opening=parcels.opening,
        opening_parcels=np.ceil(in_parcels).clip(max=len(parcels.node) + 1),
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


def _scales(problem: Problem, fixed: Problem) -> tuple[Floats, Floats]:
    """Return the stake at each period's end, and what a typical block uses of each resource."""
    value, sized = fixed.value, fixed if problem.rules else problem
    if problem.is_fixed and problem.parcels:  # Its nodes may be whole periods, which never move.
        value = problem.parcels.amounts[..., : problem.parcels.priced]
        sized = replace(problem, use=problem.use * 0)
    drop = np.abs(problem.objective.drop).clip(0.01 * np.abs(problem.objective.weight))
    stake = drop @ _typical(value)
    total, count = np.abs(sized.use).sum(axis=0, dtype=np.float64), (sized.use != 0).sum(axis=0)
    if parcels := sized.parcels:
        for uses in (
            parcels.uses * parcels.allowed[..., None],
            parcels.load[..., parcels.priced :],
        ):
            total += parcels.by_resource(np.abs(uses).sum(axis=1, dtype=np.float64))
            count = count + parcels.by_resource((uses != 0).sum(axis=1))
    size = np.where(count > 0, total / count.clip(1), 1.0)
    return np.where(stake > 0, stake, stake.mean() or 1.0), size


def _typical(amounts: Array) -> Floats:
    """Return the mean size of the amounts [..., quantity] that are not 0, or 1 if all are."""
    sizes = (np.abs(each[each != 0]) for each in np.moveaxis(amounts, -1, 0))
    return np.array([each.mean() if len(each) else 1.0 for each in sizes])
