"""The LP of a schedule with several limits, by Bienstock and Zuckerberg's method (2009).

A small master LP gives one value to each class of a partition of the time-expanded variables. Its
prices on the limits leave a maximum closure, whose worth is a bound, and which splits the classes.
When none splits, the master is optimal. The lots that carry destinations are split in the same way,
by the ways that are best at those prices and at some *trial* prices around them.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pckp_cli.errors import PckpError
from pckp_cli.model.arrays import Array, Flags, Floats
from pckp_cli.model.network import Flow
from pckp_cli.planning import fines
from pckp_cli.planning.choices import by_cell
from pckp_cli.planning.clock import Clock
from pckp_cli.planning.expanded import Expanded, Partition
from pckp_cli.planning.folding import Folded
from pckp_cli.planning.highs import maximise
from pckp_cli.planning.lots import Lots
from pckp_cli.planning.pricing import CLOSED, Pricing
from pckp_cli.planning.trial_prices import TrialPrices

# In a period that mines nothing, any high price suits a limit of 0, as a blend's is. Limits that
# are eased by this much of their scale get the least such prices. The last masters are not eased.
_EASING = 1e-7
# A master may grow to a size at which it takes about as long as a closure does.
_SIZE_A_PERIOD, _VARIABLES_A_SIZE, _LARGE_SIZE = 80, 400, 8000
_CLASSES_A_PERIOD = 4  # where there are lots. Several simulations bring more, and get half.
_GAIN = 1e-7  # relative
_GUIDING_STEPS = 5  # after which a master's solution is near the LP's
_FEASIBLE = 1e-9  # of a limit's scale
_LEAVINGS = 1e-13  # of a variable that is worked out as a difference
_GRACE_SECONDS = 0.2  # in which a step that is under way may still end
_SECONDS_A_VARIABLE = 4e-7  # for a few steps, and fewer tell nothing


class Relaxation(NamedTuple):
    bound: float
    is_exact: bool
    mined_by: Floats | None  # [period, node]; None if time ran out before the first step
    prices: Floats  # [period, resource]: positive where the upper limit binds, negative the lower
    totals: Floats | None = None  # of its solution, [period, quantity]
    guide: Floats | None = None  # prices for a search, if it went far enough to guide one
    flow: Flow = Flow.none()  # between variables: with `prices`, it proves the bound


class _Master(NamedTuple):
    partition: Partition
    objective: float
    level: Floats  # each variable's value
    mined_by: Floats
    prices: Floats


def relax(
    model: Expanded, clock: Clock, show: Callable[[float], None], near: Relaxation | None = None
) -> Relaxation | None:
    """None if no fractions meet its limits. `show` hears each bound.

    It starts from the solution `near`, which is that of a like model on the same nodes.
    """
    (periods, nodes), most = model.shape, model.most
    if _plainly_infeasible(model):
        return None
    no_prices = np.zeros(most.shape)
    if nodes == 0:
        nothing = np.zeros((periods, 1 + most.shape[1]))
        nothing[:, 0] -= fines.paid(model.fine, model.least, no_prices, most)
        worth = float(nothing[:, 0] @ model.factor)
        missed = np.sign(-most).clip(0) - np.sign(model.least).clip(0)
        prices = missed * np.where(missed, model.highest_prices, 0)
        return Relaxation(worth, True, np.zeros((periods, 0)), prices, nothing)
    if periods * nodes * _SECONDS_A_VARIABLE > max(clock.left, _GRACE_SECONDS):
        return Relaxation(np.inf, False, None, no_prices)

    def carry_on(bound: float) -> bool:
        show(bound)
        return clock.left > 0

    found, partition = _meet_limits(model, lambda: carry_on(np.inf), clock, near)
    if found and found.bound <= -_FEASIBLE:
        return None
    if found and not found.is_exact:
        return found._replace(bound=np.inf, prices=no_prices, guide=None)
    return _refine(model, partition, carry_on, clock, elastic=False)[0]


def may_be_feasible(model: Expanded, clock: Clock) -> bool:
    """False only if fractions are shown not to meet the limits."""
    if _plainly_infeasible(model):
        return False
    if not (model.shape[1] and clock.left):
        return True
    found, _ = _meet_limits(model, lambda: clock.left > 0, clock)
    return found is None or found.bound > -_FEASIBLE


def _plainly_infeasible(model: Expanded) -> bool:
    """Whether one period, or all together, ask for more than the whole mine has."""
    least, most = fines.only_hard(model.fine, model.least, model.most, np.inf)
    lowest, highest = model.reach
    in_one = (least > most) | (most < lowest) | (least > highest * (1 + _FEASIBLE))
    in_all = least.clip(0).sum(axis=0) > highest * (1 + _FEASIBLE)
    return bool(in_one.any() or (model.owner is None and in_all.any()))


def _meet_limits(
    model: Expanded, has_time: Callable[[], bool], clock: Clock, near: Relaxation | None = None
) -> tuple[Relaxation | None, Partition]:
    """A first partition. If mining nothing breaks a limit, also how nearly they can be met."""
    periods, nodes = model.shape
    partition = Partition(np.repeat(np.arange(periods, dtype=np.int32), nodes), None)
    if near and near.mined_by is not None:
        partition = Partition(_by_level(near.mined_by.ravel()), None)
    if model.is_pinned:
        partition = Partition(_by_level(model.pinned.astype(np.float64)), None)
    if model.lagged is not None:
        partition = Partition(_split(partition.classes, model.too_soon), None)
    if model.choices:
        partition = _with_lots(
            model, partition.classes, Lots.none(), TrialPrices(model).first(near and near.prices)
        )
    hard = model.without_soft_limits()
    if (hard.least <= 0).all() and (hard.most >= 0).all() and not model.is_pinned:
        return None, partition
    worthless = replace(hard, factor=np.zeros(periods))
    return _refine(
        worthless, partition, lambda bound: bound > -_FEASIBLE and has_time(), clock, True
    )


def _refine(
    model: Expanded,
    partition: Partition,
    carry_on: Callable[[float], bool],
    clock: Clock,
    elastic: bool,
) -> tuple[Relaxation, Partition]:
    """Also returns the last partition. If `elastic`, the aim is only to meet the limits."""
    # Each limit is counted in a period's share of all that there is.
    periods, (lowest, highest) = len(model.factor), model.reach
    row_units = np.tile((highest - lowest).clip(1) / periods, periods)
    largest = max(_SIZE_A_PERIOD * periods, min(model.gain.size // _VARIABLES_A_SIZE, _LARGE_SIZE))
    if model.choices:
        largest = _CLASSES_A_PERIOD * periods // min(len(model.choices.first), 2)
    trials = TrialPrices(model)
    pricing, reached, steps = Pricing(model), -np.inf, 0
    easing = _EASING * (not elastic and ((model.least == 0) | (model.most == 0)).any())
    master: _Master | None = None

    def ending(is_exact: bool) -> tuple[Relaxation, Partition]:
        if master is None:
            return Relaxation(pricing.bound, False, None, pricing.prices), partition
        totals = model.totals(master.partition, master.level)
        guide = pricing.prices if is_exact else master.prices if steps >= _GUIDING_STEPS else None
        found = Relaxation(pricing.bound, is_exact, master.mined_by, pricing.prices, totals, guide)
        return found._replace(flow=pricing.flow), partition

    def is_closed(objective: float) -> bool:
        return pricing.bound - objective <= CLOSED * abs(objective)

    while True:
        step_clock = clock.at_least(_GRACE_SECONDS)
        try:
            master = _solve_master(model, partition, row_units, elastic, easing, step_clock)
            objective, steps = master.objective, steps + 1
            if elastic and objective > -_FEASIBLE / 10:
                pricing.bound = 0.0
                return ending(True)
            if is_closed(objective) and not easing:
                return ending(True)
            closure = pricing.improving(master.prices, objective, master.mined_by, step_clock)
        except TimeoutError:
            return ending(False)
        (classes, lots), has_gained = partition, objective > reached + _GAIN * abs(objective)
        if has_gained:  # variables of one value may then be joined again, with no risk of cycling
            merged, reached = _merged(partition, master.level), objective
            classes, lots = merged.classes if classes.max() > largest else classes, merged.lots
        finer = _with_lots(model, _split(classes, closure), lots, trials.around(master.prices))
        if is_closed(objective) or (not has_gained and finer.size == partition.size):
            if not easing:
                return ending(True)
            easing, reached = 0.0, -np.inf
        elif not carry_on(pricing.bound):
            return ending(False)
        partition = finer


def _solve_master(
    model: Expanded,
    partition: Partition,
    row_units: Floats,
    elastic: bool,
    easing: float,
    clock: Clock,
) -> _Master:
    program, limits = model.program(partition), len(row_units)
    unit = 1.0 if elastic else max(float(np.abs(program.gain).sum()), 1.0) / 1e4
    scaled = program.scaled(unit, row_units)
    eased = easing * (np.arange(len(scaled.least)) < limits)
    scaled = replace(scaled, least=scaled.least - eased, most=scaled.most + eased)
    folded = Folded(scaled, limits, partition.lots.lot if partition.lots else np.zeros(0, np.int64))
    solved = maximise(folded.program.elastic(limits) if elastic else folded.program, clock.left)
    if solved.values is None:
        raise PckpError("The limits are infeasible, or too nearly so to solve. Loosen one.")
    prices = (solved.duals[:limits] * unit / row_units).reshape(model.most.shape)
    prices[np.isinf(np.where(prices > 0, model.most, model.least))] = 0.0
    prices = prices.clip(-model.highest_prices, model.highest_prices)
    level = folded.unfolded(solved.values).clip(0, 1)
    level[level < _LEAVINGS] = 0.0
    mined_by = level[partition.classes].reshape(model.shape)
    return _Master(partition, solved.objective * unit, level, mined_by, prices)


def _merged(partition: Partition, level: Floats) -> Partition:
    classes, lots = partition
    of_classes, of_columns = np.split(level, [int(classes.max()) + 1])
    return Partition(_by_level(of_classes)[classes], lots and lots.merged(of_columns))


def _by_level(level: Floats) -> Array:
    return np.asarray(np.unique(level.round(11), return_inverse=True)[1], np.int32)


def _with_lots(
    model: Expanded, classes: Array, lots: Lots | None, prices: list[Floats]
) -> Partition:
    if lots and model.choices:
        prices = [by_cell(each, model.owner) for each in prices]
        lots = lots.split(classes.reshape(model.shape), model.choices, model.factor, prices)
    return Partition(classes, lots)


def _split(classes: Array, closure: Flags) -> Array:
    halves = 2 * classes + closure
    return np.asarray((np.cumsum(np.bincount(halves) > 0, dtype=np.int32) - 1)[halves])
