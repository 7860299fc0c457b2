"""Build the error for a schedule that is infeasible, and name the limit and the period.

The empty plan meets most limits. The others are *demands*. Taken period by period, one demand is
the first that cannot be met together with those before it, and bisection finds it.
"""

import bisect
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pckp_cli.errors import PckpError
from pckp_cli.model.numerics.arrays import Flags
from pckp_cli.model.schedule.limits import BenchRules
from pckp_cli.planning.bounds.active_set import ActiveSet
from pckp_cli.planning.bounds.bz.algorithm import may_be_feasible
from pckp_cli.planning.bounds.ore_supply import cures
from pckp_cli.planning.budget import Budget
from pckp_cli.planning.formulation.mip import solve_exactly
from pckp_cli.planning.formulation.time_indexed import TimeIndexed
from pckp_cli.planning.problem.instance import Problem

_GRACE_SECONDS = 5.0  # that finding the limit may take, however late it is


def not_even_in_fractions(active: ActiveSet, model: TimeIndexed, budget: Budget) -> PckpError:
    """Return the error for an LP that is infeasible."""
    model, budget = model.without_soft_limits(), budget.at_least(_GRACE_SECONDS)

    def is_met(dropped: Flags) -> bool:
        return may_be_feasible(model.without_limits(dropped), budget)

    unmet = _first_unmet(active, model.demands, is_met)
    given = "" if model.lagged is None else " for these pushbacks and rules"
    return PckpError(
        f"The limits are infeasible{given}: not even fractions of blocks can meet {unmet}"
    )


def none_in_time(active: ActiveSet, broken: Flags, kept: Flags) -> PckpError:
    """Return the error for a search that found no plan, from the limits that it last broke.

    `broken` is by period and by the resources that are `kept`.
    """
    period, place = np.argwhere(broken)[0]
    resource = np.flatnonzero(kept)[place]
    has_rules = active.resources.horizon.rules not in (None, BenchRules())
    return PckpError(
        "No schedule found that meets the limits before time ran out. The last attempt broke"
        f" {active.resources.in_words(period, resource)}. Give a longer --time-limit, or loosen a"
        f" limit{' or a rule on benches and pushbacks' * has_rules}."
        f"{cures(active.resources, period, resource)}"
    )


def not_in_whole_blocks(active: ActiveSet, budget: Budget | None) -> PckpError:
    """Return the error for limits that only fractions of blocks can meet.

    With a budget, HiGHS finds the limit. With none, `has_too_few_nodes` does.
    """
    problem, budget = (
        active.problem.without_soft_limits(),
        budget and budget.at_least(_GRACE_SECONDS),
    )

    def is_met(dropped: Flags) -> bool:
        eased = problem.without_limits(dropped)
        if budget is None:
            return not has_too_few_nodes(eased)
        worthless = replace(eased, objective=problem.objective.zeroed())
        return (
            solve_exactly(worthless, None, budget, budget.parameters.mip.schedule_tree).bound
            > -np.inf
        )

    unmet = _first_unmet(active, problem.demands, is_met)
    return PckpError(
        f"No schedule found: the limits are infeasible for whole blocks, which cannot meet {unmet}"
    )


def not_by_whole_benches() -> PckpError:
    return PckpError(
        "No schedule found: the limits are infeasible for these pushbacks and rules, since a bench"
        " is finished before the next begins. Loosen a lower limit, a grade or a rule."
    )


def has_too_few_nodes(problem: Problem) -> bool:
    """Whether lower limits need more nodes than exist, as with 1,000 periods and 500 blocks."""
    use, parcels = problem.use, problem.parcels
    if problem.row_of is not None or (parcels and parcels.piles):
        return False
    if parcels:
        use, resources = use.copy(), parcels.resources[parcels.simulation]
        np.add.at(use, (parcels.node[:, None], resources), parcels.uses.max(axis=1))
    lower = problem.without_soft_limits().lower
    fewest = -(-lower.clip(0) // use.max(axis=0, initial=1))  # by cell, rounded up
    return bool((fewest.sum(axis=0, dtype=np.float64) > (use > 0).sum(axis=0)).any())


def _first_unmet(active: ActiveSet, is_demand: Flags, is_met: Callable[[Flags], bool]) -> str:
    """Name the first demand that cannot be met. `is_met` tests the limits but the marked."""
    demands = np.flatnonzero(is_demand)

    def fails(last: int) -> bool:
        dropped = np.zeros(is_demand.shape, np.bool_)
        dropped.flat[demands[last + 1 :]] = True
        return not is_met(dropped)

    first = bisect.bisect_left(range(len(demands) - 1), True, key=fails)
    period, resource = divmod(int(demands[first]), is_demand.shape[1])
    others = "the other limits up to then" if period else "the other limits"
    if any(limit.is_fall for limit in active.resources.limits):
        others = f"--max-change and {others}"
    return (
        f"{active.resources.in_words(period, resource)}, with {others}. Loosen it, or one of those."
        f"{cures(active.resources, period, resource)}"
    )
