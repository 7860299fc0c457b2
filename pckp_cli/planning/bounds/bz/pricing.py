"""The best schedule in which the limits are priced and not imposed. It is a maximum closure.

Its worth, with what the limits are worth at those prices, bounds every schedule. But any closure
that gains can improve the master, so a large model is priced only near the master's solution for as
long as that gains. With cuts every closure is whole, since any may be the last.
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
MANY_VARIABLES = 100_000
_NEAR_GAP = 0.3  # from which the master's solution is a guide
_LITTLE = 1e-3  # of the gap: a gain so small shows that the bound is what lags
_WHOLE = 1e-9  # how near to 0 or 1 a variable is taken for it


class Pricing:
    def __init__(self, model: TimeIndexed) -> None:
        self._model, self._seconds = model, 0.0
        self.bound, self.duals = np.inf, np.zeros(model.upper.shape)  # the best so far
        self.flow = Flow.none()  # between variables, at those prices
        self.cuts: Cuts | None = None  # likewise

    @cached_property
    def _closures(self) -> Closures:
        return Closures(self._model)

    def improving(self, master: Master, budget: Budget) -> Array:
        """A closure that is worth more than the master's solution, if there is one.

        It is each node's first period in it. Raises `TimeoutError` if the clock runs out.
        """
        model, (_, objective, _, duals, cuts) = self._model, master
        constant = model.lagrangian_constant(duals)
        gain, gap = (cuts or model).reduced_gains(duals), self.bound - objective

        def unit_value(first: Array) -> float:
            return float(sum(own @ (first <= period) for period, own in enumerate(gain)) + constant)

        has_time = budget.left > 1.5 * self._seconds  # the last of it is for a bound
        is_large = model.size > MANY_VARIABLES and not model.is_fixed
        windows = _around(model, master, is_large)
        if is_large and cuts is None and gap < _NEAR_GAP * abs(self.bound) and has_time:
            enough = max(CLOSED * abs(self.bound), _LITTLE * gap)
            near = _narrowed(windows, len(gain), model.lagged is not None)
            first = self._closures.best(gain, near, _until(budget), with_flow=False).first
            if unit_value(first) - objective > enough:
                return first
        started = time.perf_counter()
        if model.is_fixed:
            first, flow = model.earliest, Flow.none()
        else:
            first, flow = self._closures.best(gain, windows, _until(budget), with_flow=True)
        self._seconds = max(self._seconds, time.perf_counter() - started)
        if (value := unit_value(first)) < self.bound:
            self.bound, self.duals, self.flow, self.cuts = value, duals, flow, cuts
        return first


def _around(model: TimeIndexed, master: Master, is_large: bool) -> Neighbourhood:
    """In which any node may have any period. A small model is quicker with no solution to go by."""
    classes = master.partition.classes
    at_once, never = model.earliest, model.latest
    if not is_large:
        return Neighbourhood(at_once, at_once, never, never)
    begun, done = (classes.first_periods(master.level > lower) for lower in (_WHOLE, 1 - _WHOLE))
    return Neighbourhood(at_once, begun, done, never)


def _narrowed(windows: Neighbourhood, periods: int, has_lags: bool) -> Neighbourhood:
    """So that no node is over a period from where it is, unless it joins or leaves at the end."""
    earliest, begun, done, latest = windows
    last = max(int(each.max(initial=0, where=each < periods)) for each in (begun, done))
    may = (begun - 1).clip(0, last)
    if has_lags:  # a node that joined might need another a period sooner
        may[begun == periods] = periods
    must = np.where(done < last, done + 1, periods)
    return Neighbourhood(np.maximum(may, earliest), begun, done, np.minimum(must, latest))


def _until(budget: Budget) -> Callable[[float], None]:
    """What ends a closure when the clock runs out, as it may have already."""

    def check_time(share: float) -> None:
        if not budget.left:
            raise TimeoutError

    check_time(0.0)
    return check_time
