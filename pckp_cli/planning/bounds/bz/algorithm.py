"""Solve the LP relaxation of a schedule by the method of Bienstock and Zuckerberg (2009).

Each iteration has three steps:

1. A small *master* LP gives one value to each class of a partition of the variables. Its objective
   is a lower bound on the LP's, and it gives a dual for each row.
2. *Pricing* moves the rows into the objective at those duals. What is left is a maximum closure,
   whose value is an upper bound on the LP's.
3. That closure splits the classes, and the best routes split the lots of parcels.

The two bounds meet when nothing is split. If the empty plan is infeasible, a first phase runs the
same loop to minimise the violation of the limits.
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
from pckp_cli.planning.bounds.bz.hourglass_cuts import Cuts, Zones
from pckp_cli.planning.bounds.bz.master import Master, Masters, first_partition, split_by_windows
from pckp_cli.planning.bounds.bz.pricing import CLOSED, Pricing
from pckp_cli.planning.bounds.bz.separation import Separator
from pckp_cli.planning.budget import Budget
from pckp_cli.planning.formulation.partition import Classes
from pckp_cli.planning.formulation.time_indexed import Partition, TimeIndexed

_GAIN = 1e-7  # relative
_FEASIBLE = 1e-9  # of a limit's scale
_GRACE_SECONDS = 0.2  # in which an iteration that is under way may still end
_SECONDS_PER_VARIABLE = 4e-7  # that a few iterations take. Fewer would tell nothing.


class Relaxation(NamedTuple):
    bound: float
    is_exact: bool  # False if time ran out, so that the bound holds but is not the LP's optimum
    mined_by: Floats | None  # the x, [period, node]; None if time ran out before the first master
    duals: Floats  # [period, resource]: positive where an upper limit binds, negative at a lower
    totals: Floats | None = None  # of the solution, as `TimeIndexed.totals` gives them
    start_duals: Floats | None = None  # duals for a search to start from, if it went far enough
    flow: Flow = Flow.none()  # between variables. With `duals` and `cuts`, it proves the bound.
    cuts: Cuts | None = None
    life: Floats | None = None  # each life's share in the solution, where the life is a decision
    awaits_branching: bool = False  # whether it was left unfinished, since its life is fractional


def relax(
    model: TimeIndexed,
    budget: Budget,
    show: Callable[[float], None] = lambda bound: None,
    near: Relaxation | None = None,
    may_branch: bool = False,
) -> Relaxation | None:
    """Solve the LP, or return None if it is infeasible. `show` is given each bound.

    `near` is a warm start: the solution of a similar model on the same nodes. If the caller
    `may_branch` on the life, the last and slowest iterations on a fractional life are left out.
    """
    if _is_plainly_infeasible(model):
        return None
    no_duals = np.zeros(model.upper.shape)
    if model.nodes == 0 and not model.has_opening_stock:
        return _with_nothing_to_mine(model)
    if model.size * _SECONDS_PER_VARIABLE > max(budget.left, _GRACE_SECONDS):
        return Relaxation(np.inf, False, None, no_duals)
    violation, partition = _first_phase(model, budget, lambda bound: show(np.inf), near)
    if violation and violation.bound <= -_FEASIBLE:
        return None
    if violation and not violation.is_exact:
        return violation._replace(bound=np.inf, duals=no_duals, start_duals=None)
    return _iterate(Masters(model, budget), partition, budget, show, may_branch=may_branch)[0]


def tighten_by_cuts(model: TimeIndexed, lp: Relaxation, zones: Zones, budget: Budget) -> Relaxation:
    """Lower a solved LP's bound by hourglass cuts. Return `lp` itself if they gain nothing."""
    if not budget.left:
        return lp
    separator = Separator(Cuts(model, zones, []), lp.bound, budget.parameters.separation)
    masters = Masters(model, budget)
    masters.max_classes *= budget.parameters.separation.class_multiple
    partition = first_partition(model, budget, lp.mined_by, lp.duals)
    found, _ = _iterate(masters, partition, budget, separator=separator)
    if not (found.cuts and found.bound < lp.bound - separator.min_gain):
        return lp
    return lp._replace(bound=found.bound, duals=found.duals, flow=found.flow, cuts=found.cuts)


def may_be_feasible(model: TimeIndexed, budget: Budget) -> bool:
    """Return False only if the LP is shown to be infeasible."""
    if _is_plainly_infeasible(model):
        return False
    if not (model.nodes and budget.left):
        return True
    violation, _ = _first_phase(model, budget)
    return violation is None or violation.bound > -_FEASIBLE


def _iterate(
    masters: Masters,
    partition: Partition,
    budget: Budget,
    show: Callable[[float], None] = lambda bound: None,
    separator: Separator | None = None,
    may_branch: bool = False,
) -> tuple[Relaxation, Partition]:
    """Run the main loop, and return its result and its last partition.

    A `separator` adds cuts on the way, and then decides when to stop.
    """
    model, pricing = masters.model, Pricing(masters.model, budget)
    master, reached, iterations, is_exact = None, -np.inf, 0, False
    own, awaits_branching = budget.parameters.decomposition, False

    def is_closed() -> bool:
        assert master
        return pricing.bound - master.objective <= CLOSED * abs(master.objective)

    with suppress(TimeoutError):
        while True:
            step = budget if separator else budget.at_least(_GRACE_SECONDS)
            master = masters.solve(partition, step, separator.cuts if separator else None)
            if master is None and separator:
                break
            if master is None:
                raise PckpError("The limits are infeasible, or too nearly so to solve. Loosen one.")
            iterations += 1
            if masters.is_elastic and master.objective > -_FEASIBLE / 10:
                pricing.bound, is_exact = 0.0, True
                break
            if is_exact := is_closed() and not (masters.is_eased or separator):
                break

            closure = pricing.improving_closure(master, step)
            is_near = pricing.bound - master.objective < own.branching_gap * abs(master.objective)
            if may_branch and is_near and not is_closed() and model.life_columns:
                likeliest = model.life_columns.shares(master.level).max()
                if awaits_branching := bool(likeliest < own.whole_life):
                    break
            gain = master.objective - reached
            has_gained = gain > (0.0 if separator else _GAIN * abs(master.objective))
            if has_gained or separator:  # New cuts may have lowered the objective.
                reached = master.objective
            finer = masters.finer(master, closure, has_gained)

            if separator:
                if not (separator.goes_on(master, gain, pricing.bound) and budget.left):
                    break
            elif is_closed() or (not has_gained and finer.size == partition.size):
                if is_exact := not masters.is_eased:
                    break
                masters.is_eased, reached = False, -np.inf
            else:
                show(pricing.bound)
                if not budget.left or (masters.is_elastic and pricing.bound <= -_FEASIBLE):
                    break
            partition = finer
    found = _result(model, master, pricing, is_exact, iterations >= own.guiding_iterations)
    return found._replace(awaits_branching=awaits_branching), partition


def _result(
    model: TimeIndexed, master: Master | None, pricing: Pricing, is_exact: bool, can_guide: bool
) -> Relaxation:
    """Take the bound and its proof from the pricing, and the solution from the last master."""
    found = Relaxation(pricing.bound, is_exact, None, pricing.duals)
    found = found._replace(flow=pricing.flow, cuts=pricing.cuts)
    if master is None:
        return found
    totals = model.totals(master.partition, master.level)
    if model.life_columns:
        found = found._replace(life=model.life_columns.shares(master.level))
    start_duals = pricing.duals if is_exact else master.duals if can_guide else None
    return found._replace(mined_by=master.mined_by(), totals=totals, start_duals=start_duals)


def _first_phase(
    model: TimeIndexed,
    budget: Budget,
    show: Callable[[float], None] = lambda bound: None,
    near: Relaxation | None = None,
) -> tuple[Relaxation | None, Partition]:
    """Find a partition whose master is feasible.

    Also return the LP that maximises minus the violation, or None if doing nothing is feasible.
    """
    own = budget.parameters.decomposition
    partition = first_partition(model, budget, near and near.mined_by, near and near.duals)
    is_fine = model.nodes > own.min_nodes_per_coarse_node * own.coarse_rings * own.coarse_layers
    if near is None and model.shell is not None and is_fine and not model.parcels:
        partition = _from_coarse_model(model, model.shell, budget.part(budget.caps.coarse_lp))
    hard = model.without_soft_limits()
    if not hard.demands.any():
        return None, partition
    worthless = replace(hard, objective=model.objective.zeroed(), lives=None)
    masters = Masters(worthless, budget, is_elastic=True)
    return _iterate(masters, partition, budget, show)


def _from_coarse_model(model: TimeIndexed, shell: Array, budget: Budget) -> Partition:
    """Solve a model whose nodes are layers of shells, and return its last partition.

    That saves the first iterations of the full model, whose closures are the slowest.
    """
    nodes, own = len(shell), budget.parameters.decomposition
    ring = (np.bincount(shell).cumsum() * own.coarse_rings // nodes)[shell]
    layer = np.arange(nodes) * own.coarse_layers // nodes  # as the deepest nodes come first
    group, leader = groups(ring.max() - ring, layer)
    each = Classes(group, np.arange(len(leader))[None])
    coarse = replace(
        model,
        value=each.totals(model.value),
        use=each.totals(model.use),
        needs=as_offsets(len(leader), each.arcs(model.needs)),
        needed=None,
        shell=None,
        windows=None,
    )
    violation, partition = _first_phase(coarse, budget)
    if violation is None or (violation.is_exact and violation.bound > -_FEASIBLE):
        with suppress(PckpError):  # Limits that are only just met are left to the full model.
            partition = _iterate(Masters(coarse, budget), partition, budget)[1]
    classes = partition.classes
    return Partition(split_by_windows(model, classes._replace(group=classes.group[group])), None)


def _is_plainly_infeasible(model: TimeIndexed) -> bool:
    """Whether one row, or all of a resource's together, ask for more than the whole mine has."""
    if model.lives and model.lives.eases_last:
        return False
    hard, (lowest, highest) = model.without_soft_limits(), model.reach
    highest = highest * (1 + _FEASIBLE)
    in_one = (hard.lower > hard.upper) | (hard.upper < lowest) | (hard.lower > highest)
    in_all = (hard.lower.clip(0).sum(axis=0) > highest) & ~model.is_held
    return bool(in_one.any() or (model.row_of is None and in_all.any()))


def _with_nothing_to_mine(model: TimeIndexed) -> Relaxation:
    """Solve an LP that has no variables. It pays for each soft row that a total of 0 misses."""
    totals = np.zeros((model.periods, 1 + model.use.shape[1]))
    duals = np.zeros(model.upper.shape)
    if not (model.lives and model.lives.eases_last):
        totals[:, 0] -= model.penalties_paid(totals[:, 1:])
        missed = np.sign(-model.upper).clip(0) - np.sign(model.lower).clip(0)
        duals = missed * np.where(missed, model.discounted_penalty, 0)
    value = model.lagrangian_constant(duals)
    return Relaxation(value, True, np.zeros((model.periods, 0)), duals, totals)
