"""The LP of a schedule with several limits, by Bienstock and Zuckerberg's method (2009).

A small master LP gives one value to each class of a partition of the time-expanded variables. Its
prices on the limits leave a maximum closure, whose worth is a bound, and which splits the classes.
When none splits, the master is optimal. The lots that carry destinations are split in the same way,
by the ways that are best at those prices and at some *trial* prices around them.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pckp_cli.errors import PckpError
from pckp_cli.model.graph.network import Flow
from pckp_cli.model.graph.precedence import as_offsets
from pckp_cli.model.numerics.arrays import Array, Floats
from pckp_cli.model.numerics.grouping import groups
from pckp_cli.planning.bounds.bz.master import Master, Masters, first_partition, split_by_windows
from pckp_cli.planning.bounds.bz.pricing import CLOSED, Pricing
from pckp_cli.planning.budget import Budget
from pckp_cli.planning.formulation.partition import Classes
from pckp_cli.planning.formulation.time_indexed import Partition, TimeIndexed

_RINGS, _LAYERS = 50, 20  # of a coarse model. A finer one saves no more steps.
_NODES_A_LAYER = 4  # with fewer, it is hardly smaller
_GAIN = 1e-7  # relative
_GUIDING_STEPS = 5  # after which a master's solution is near the LP's
_FEASIBLE = 1e-9  # of a limit's scale
_GRACE_SECONDS = 0.2  # in which a step that is under way may still end
_SECONDS_A_VARIABLE = 4e-7  # for a few steps, and fewer tell nothing


class Relaxation(NamedTuple):
    bound: float
    is_exact: bool
    mined_by: Floats | None  # [period, node]; None if time ran out before the first step
    duals: Floats  # [period, resource]: positive where the upper limit binds, negative the lower
    totals: Floats | None = None  # of its solution, [period, quantity]
    guide: Floats | None = None  # prices for a search, if it went far enough to guide one
    flow: Flow = Flow.none()  # between variables: with `duals`, it proves the bound


def relax(
    model: TimeIndexed,
    budget: Budget,
    show: Callable[[float], None],
    near: Relaxation | None = None,
) -> Relaxation | None:
    """None if no fractions meet its limits. `show` hears each bound.

    It starts from the solution `near`, which is that of a like model on the same nodes.
    """
    periods, nodes, upper = model.periods, model.nodes, model.upper
    if _plainly_infeasible(model):
        return None
    no_duals = np.zeros(upper.shape)
    if nodes == 0 and not model.has_opening_stock:
        nothing = np.zeros((periods, 1 + upper.shape[1]))
        nothing[:, 0] -= model.penalties_paid(no_duals)
        value = float(nothing[:, 0] @ model.objective.discount)
        missed = np.sign(-upper).clip(0) - np.sign(model.lower).clip(0)
        duals = missed * np.where(missed, model.discounted_penalty, 0)
        return Relaxation(value, True, np.zeros((periods, 0)), duals, nothing)
    if periods * nodes * _SECONDS_A_VARIABLE > max(budget.left, _GRACE_SECONDS):
        return Relaxation(np.inf, False, None, no_duals)

    def carry_on(bound: float) -> bool:
        show(bound)
        return budget.left > 0

    found, partition = _meet_limits(model, lambda: carry_on(np.inf), budget, near)
    if found and found.bound <= -_FEASIBLE:
        return None
    if found and not found.is_exact:
        return found._replace(bound=np.inf, duals=no_duals, guide=None)
    return _refine(model, partition, carry_on, budget, elastic=False)[0]


def may_be_feasible(model: TimeIndexed, budget: Budget) -> bool:
    """False only if fractions are shown not to meet the limits."""
    if _plainly_infeasible(model):
        return False
    if not (model.nodes and budget.left):
        return True
    found, _ = _meet_limits(model, lambda: budget.left > 0, budget)
    return found is None or found.bound > -_FEASIBLE


def _plainly_infeasible(model: TimeIndexed) -> bool:
    """Whether one period, or all together, ask for more than the whole mine has."""
    hard = model.without_soft_limits()
    lower, upper = hard.lower, hard.upper
    lowest, highest = model.reach
    in_one = (lower > upper) | (upper < lowest) | (lower > highest * (1 + _FEASIBLE))
    in_all = (lower.clip(0).sum(axis=0) > highest * (1 + _FEASIBLE)) & ~model.is_held
    return bool(in_one.any() or (model.row_of is None and in_all.any()))


def _meet_limits(
    model: TimeIndexed, has_time: Callable[[], bool], budget: Budget, near: Relaxation | None = None
) -> tuple[Relaxation | None, Partition]:
    """A first partition. If mining nothing breaks a limit, also how nearly they can be met."""
    partition = first_partition(model, near and near.mined_by, near and near.duals)
    has_many_nodes = model.nodes > _NODES_A_LAYER * _RINGS * _LAYERS
    if near is None and model.shell is not None and has_many_nodes and not model.parcels:
        partition = _from_coarse(model, model.shell, budget.part(0.3))
    hard = model.without_soft_limits()
    may_do_nothing = (model.latest == model.periods).all() and not model.has_opening_stock
    if may_do_nothing and (hard.lower <= 0).all() and (hard.upper >= 0).all():
        return None, partition
    worthless = replace(hard, objective=model.objective.zeroed())
    return _refine(
        worthless, partition, lambda bound: bound > -_FEASIBLE and has_time(), budget, True
    )


def _from_coarse(model: TimeIndexed, shell: Array, budget: Budget) -> Partition:
    """The last partition of a model whose nodes are layers of shells. That saves the dear steps."""
    nodes = len(shell)
    ring = (np.bincount(shell).cumsum() * _RINGS // nodes)[shell]
    layer = np.arange(nodes) * _LAYERS // nodes  # as the deepest come first
    group, leader = groups(ring.max() - ring, layer)
    each = Classes(group, np.arange(len(leader))[None])
    value, use = each.totals(model.value), each.totals(model.use)
    needs = as_offsets(len(leader), each.arcs(model.needs))
    coarse = replace(
        model, needs=needs, value=value, use=use, needed=None, shell=None, windows=None
    )
    found, partition = _meet_limits(coarse, lambda: budget.left > 0, budget)
    if found is None or (found.is_exact and found.bound > -_FEASIBLE):
        with suppress(PckpError):  # limits that are only just met are left to the fine model
            partition = _refine(coarse, partition, lambda bound: budget.left > 0, budget, False)[1]
    classes = partition.classes
    return Partition(split_by_windows(model, classes._replace(group=classes.group[group])), None)


def _refine(
    model: TimeIndexed,
    partition: Partition,
    carry_on: Callable[[float], bool],
    budget: Budget,
    elastic: bool,
) -> tuple[Relaxation, Partition]:
    """Also returns the last partition. If `elastic`, the aim is only to meet the limits."""
    masters, pricing = Masters(model, elastic), Pricing(model)
    reached, steps = -np.inf, 0
    master: Master | None = None

    def ending(is_exact: bool) -> tuple[Relaxation, Partition]:
        if master is None:
            return Relaxation(pricing.bound, False, None, pricing.duals), partition
        totals = model.totals(master.partition, master.level)
        guide = pricing.duals if is_exact else master.duals if steps >= _GUIDING_STEPS else None
        found = Relaxation(pricing.bound, is_exact, master.mined_by(), pricing.duals, totals, guide)
        return found._replace(flow=pricing.flow), partition

    def is_closed(objective: float) -> bool:
        return pricing.bound - objective <= CLOSED * abs(objective)

    while True:
        step_budget = budget.at_least(_GRACE_SECONDS)
        try:
            if (master := masters.solve(partition, step_budget)) is None:
                raise PckpError("The limits are infeasible, or too nearly so to solve. Loosen one.")
            objective, steps = master.objective, steps + 1
            if elastic and objective > -_FEASIBLE / 10:
                pricing.bound = 0.0
                return ending(True)
            if is_closed(objective) and not masters.is_eased:
                return ending(True)
            closure = pricing.improving(master, step_budget)
        except TimeoutError:
            return ending(False)
        if has_gained := objective > reached + _GAIN * abs(objective):
            reached = objective
        finer = masters.finer(master, closure, has_gained)
        if is_closed(objective) or (not has_gained and finer.size == partition.size):
            if not masters.is_eased:
                return ending(True)
            masters.is_eased, reached = False, -np.inf
        elif not carry_on(pricing.bound):
            return ending(False)
        partition = finer
