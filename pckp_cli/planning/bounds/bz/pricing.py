"""The pricing problem: the best schedule when the rows are priced by duals and not imposed.

It is a maximum closure, and its value bounds every schedule. But any closure that gains can improve
the master. So a large model is priced only near the master's solution for as long as that gains,
and in full only for a bound. With cuts every closure is in full, since any may be the last.
"""

import time
from collections.abc import Callable
from functools import cached_property

import numpy as np

from pckp_cli.model.graph.network import Flow
from pckp_cli.model.numerics.arrays import Array
from pckp_cli.planning.bounds.bz.closures import Closures, Neighbourhood
from pckp_cli.planning.bounds.bz.hourglass_cuts import Cuts
from pckp_cli.planning.bounds.bz.master import Master
from pckp_cli.planning.budget import Budget
from pckp_cli.planning.formulation.time_indexed import TimeIndexed

CLOSED = 1e-10  # relative gap
_WHOLE = 1e-9  # how near to 0 or 1 a variable is taken for it


class Pricing:
    """Finds closures, and keeps the lowest bound so far with the duals and flow that prove it."""

    def __init__(self, model: TimeIndexed, budget: Budget) -> None:
        self._parameters = budget.parameters.decomposition
        self._model, self._seconds = model, 0.0
        self.bound, self.duals = np.inf, np.zeros(model.upper.shape)  # the best so far
        self.flow = Flow.none()  # between variables, at those duals
        self.cuts: Cuts | None = None  # likewise

    @cached_property
    def _closures(self) -> Closures:
        return Closures(self._model, self._parameters.min_sweep)

    def improving_closure(self, master: Master, budget: Budget) -> Array:
        """Find a closure that is worth more than the master's solution, if there is one.

        Return each node's first period in that closure. Raise `TimeoutError` if time runs out.
        """
        model, (_, objective, _, duals, cuts) = self._model, master
        own, constant = self._parameters, model.lagrangian_constant(duals)
        gain, gap = (cuts or model).reduced_gains(duals), self.bound - objective

        def value_of(first: Array) -> float:
            return float(
                sum(each @ (first <= period) for period, each in enumerate(gain)) + constant
            )

        has_time = budget.left > 1.5 * self._seconds  # The last of the time is for a bound.
        is_large = model.size > own.large_model and not model.is_fixed
        neighbourhood = _around(model, master, is_large)
        if is_large and cuts is None and gap < own.local_gap * abs(self.bound) and has_time:
            enough = max(CLOSED * abs(self.bound), own.local_gain * gap)
            near = _narrowed(neighbourhood, len(gain), bool(model.lagged))
            first = self._closures.best(gain, near, _until(budget), with_flow=False).first
            if value_of(first) - objective > enough:
                return first
        started = time.perf_counter()
        if model.is_fixed:
            first, flow = model.earliest, Flow.none()
        else:
            first, flow = self._closures.best(gain, neighbourhood, _until(budget), with_flow=True)
        self._seconds = max(self._seconds, time.perf_counter() - started)
        if (value := value_of(first)) < self.bound:
            self.bound, self.duals, self.flow, self.cuts = value, duals, flow, cuts
        return first


def _around(model: TimeIndexed, master: Master, is_large: bool) -> Neighbourhood:
    """Allow each node its whole window. Only a large model is guided by the master's solution."""
    classes = master.partition.classes
    earliest, latest = model.earliest, model.latest
    if not is_large:
        return Neighbourhood(earliest, earliest, latest, latest)
    begun, done = (classes.first_periods(master.level > lower) for lower in (_WHOLE, 1 - _WHOLE))
    return Neighbourhood(earliest, begun, done, latest)


def _narrowed(neighbourhood: Neighbourhood, periods: int, has_lags: bool) -> Neighbourhood:
    """Keep each node within a period of the solution, unless it joins or leaves at the end."""
    earliest, begun, done, latest = neighbourhood
    last = max(int(each.max(initial=0, where=each < periods)) for each in (begun, done))
    may = (begun - 1).clip(0, last)
    if has_lags:  # a node that joined might need another a period sooner
        may[begun == periods] = periods
    must = np.where(done < last, done + 1, periods)
    return Neighbourhood(np.maximum(may, earliest), begun, done, np.minimum(must, latest))


def _until(budget: Budget) -> Callable[[float], None]:
    """Return a callback that interrupts a closure when time runs out, as it may have already."""

    def check_time(share: float) -> None:
        if not budget.left:
            raise TimeoutError

    check_time(0.0)
    return check_time
