"""`pckp schedule`: a period for each block, within limits, with the LP's bound on its value."""

import math
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pckp_cli.api.run import Run
from pckp_cli.certify.schedule import check_bound, prove_schedule
from pckp_cli.certify.shells import Claim, prove_shells
from pckp_cli.intake.horizon import read_horizon
from pckp_cli.intake.worked_out import as_sent
from pckp_cli.model.amounts import Amounts
from pckp_cli.model.limits import Horizon, Limit
from pckp_cli.model.mine import Mine
from pckp_cli.option_record import takes
from pckp_cli.options import ScheduleOptions
from pckp_cli.planning.schedule import (
    Bound,
    bound_by_curve,
    bound_by_partitions,
    find_schedule,
    tightened,
)
from pckp_cli.results import kinds
from pckp_cli.results.result import Result
from pckp_cli.results.schedule_answers import bound_answer, schedule_answer
from pckp_cli.results.words import progress_in_words

if TYPE_CHECKING:
    from pandas import DataFrame

_BOUNDS_SHARE = 0.6  # of the time, where a search follows


class Schedule(Result):
    """A period for each block, and the bound on any schedule's NPV."""

    @cached_property
    def periods(self) -> "DataFrame":
        """A row a period."""
        return self._frame("periods")

    @property
    def npv(self) -> float | None:
        """None if only the bound was sought."""
        return self.summary["npv"]

    @property
    def bound(self) -> float:
        """No schedule within the limits is worth more."""
        return self.summary["bound"]

    @property
    def gap(self) -> float | None:
        """How far the NPV is under the bound, as a share of it."""
        return self.summary["gap"]


@takes(ScheduleOptions)
def schedule(options: ScheduleOptions) -> Schedule:
    """Schedule whole blocks for the best net present value, and bound it by the LP.

    `limit` and `at_least` are like `{"tonnes": "60Mt", "mill": "20Mt"}` or `["tonnes=60Mt"]`, and
    `grade` like `{"mill.CU": (0.4, None)}` or `"mill.CU=0.4.."`. The rest is as for `solve`. Raises
    `PckpError` if there is no schedule, or none is found.
    """
    run = Run(options)
    model = run.model
    with run.phase("read"):
        mine, horizon = model.mine(model.weight_or_count()), read_horizon(model, options)
    if options.bound_only:
        seconds = options.time_limit if "time_limit" in options.given() else math.inf
        bound = _find_bound(run, mine, horizon, seconds, 1.0)
        with run.phase("certify"):
            answer = bound_answer(mine, horizon, bound.lp)
            check_bound(model.facts(mine), horizon, answer)
            sent = as_sent(model, horizon, answer.blocks["period"])  # which sends nothing
            contents = run.contents(kinds.SCHEDULE_BOUND, mine, answer, {})
            result = Schedule(replace(contents, sent=sent))
        return run.deliver(result)

    bound = _find_bound(run, mine, horizon, options.time_limit, _BOUNDS_SHARE)
    if not bound.lp.is_exact:
        for limit in filter(_has_a_curve, horizon.limits):
            bound = tightened(bound, _bound_by_one_limit(run, mine, horizon, limit))
    with run.search_phase("search", options.time_limit) as clock:
        step = float(horizon.value_of(mine).step)

        def show(worth: float) -> None:
            run.show_search(clock, progress_in_words("NPV", worth * step, bound.lp.npv * step))

        scheduled = find_schedule(bound, options.seed, clock, show)
    with run.phase("certify"):
        answer = schedule_answer(mine, model.quantities.rock, horizon, bound.lp, scheduled)
        prove_schedule(model.facts(mine), horizon, answer)
        sent = as_sent(model, horizon, answer.blocks.get("destination"))
        result = Schedule(replace(run.contents(kinds.SCHEDULE, mine, answer, {}), sent=sent))
    return run.deliver(result)


def _find_bound(run: Run, mine: Mine, horizon: Horizon, seconds: float, share: float) -> Bound:
    """`share` is how much of the time it may take."""
    limits, step = horizon.linear, float(horizon.value_of(mine).step)
    if len(limits) == 1 and limits[0].is_capacity and not horizon.choice:
        return _bound_by_one_limit(run, mine, horizon, limits[0])

    def show(bound: float) -> None:
        run.listener.status(progress_in_words("NPV", None, bound * step))

    with run.search_phase("bound", seconds) as clock:
        bound = bound_by_partitions(mine, horizon, clock.part(share), show)
        if not bound.lp.is_exact:
            run.model.remarks.note(
                "Time ran out before the LP was solved."
                " The bound holds, but is loose, and there are no shadow prices."
            )
    return bound


def _has_a_curve(limit: Limit) -> bool:
    """Whether it is a capacity, but for its lower limits."""
    upper_only = replace(limit, least=[None] * len(limit.least))
    return upper_only.is_capacity and any(most is not None for most in limit.most)


def _bound_by_one_limit(run: Run, mine: Mine, horizon: Horizon, limit: Limit) -> Bound:
    """With a choice, each block has the most value and the least use of any destination."""
    weight = Amounts(np.min(limit.amounts.sent, axis=0), limit.amounts.decimals)
    value = horizon.choice.best_value() if horizon.choice else mine.value
    weighed = replace(mine, value=value, weight=weight)
    shells = run.find_shells(lambda: weighed.network)
    with run.phase("certify"):
        prove_shells(weighed.network, Claim.of(shells), mine.site_namer(run.model.ids.name))
        return bound_by_curve(mine, replace(horizon, limits=[limit]), shells)
