"""The best schedule in which the limits are priced and not imposed. It is a maximum closure.

Its worth, with what the limits are worth at those prices, bounds every schedule. But any closure
that gains can improve the master, so a large model is priced only near the master's solution for as
long as that gains. With cuts every closure is whole, since any may be the last.
"""

import time
from collections.abc import Callable

import numpy as np

from pckp_cli.flow.breakpoints import best_closure, closure_and_flow
from pckp_cli.model.arrays import Flags, Floats, Ints
from pckp_cli.model.network import Flow
from pckp_cli.model.precedence import Precedence
from pckp_cli.planning.clock import Clock
from pckp_cli.planning.cuts import Cuts
from pckp_cli.planning.expanded import Expanded
from pckp_cli.planning.master import Master

CLOSED = 1e-10  # relative gap
_MANY_VARIABLES = 100_000
_NEAR_GAP = 0.3  # from which the master's solution is a guide
_LITTLE = 1e-3  # of the gap: a gain so small shows that the bound is what lags
_WHOLE = 1e-9  # how near to 0 or 1 a variable is taken for it


class Pricing:
    def __init__(self, model: Expanded) -> None:
        self._model, self._seconds = model, 0.0
        self.bound, self.prices = np.inf, np.zeros(model.most.shape)  # the best so far
        self.flow = Flow.none()  # between variables, at those prices
        self.cuts: Cuts | None = None  # likewise

    def improving(self, master: Master, clock: Clock) -> Flags:
        """A closure that is worth more than the master's solution, if there is one.

        Raises `TimeoutError` if the clock runs out.
        """
        model, (_, objective, _, mined_by, prices, cuts) = self._model, master
        paid = np.where(prices > 0, model.most, np.where(prices < 0, model.least, 0)) * prices
        gain, gap = (cuts or model).priced(prices).ravel(), self.bound - objective
        if model.lagged is not None:
            gain[model.too_soon] = 0.0  # and with no arcs either, they are in no closure
        has_time = clock.left > 1.5 * self._seconds  # the last of it is for a bound
        is_large = gain.size > _MANY_VARIABLES and not model.is_pinned and cuts is None
        if is_large and gap < _NEAR_GAP * abs(self.bound) and has_time:
            enough = max(CLOSED * abs(self.bound), _LITTLE * gap)
            closure = _best_near(model.graph, gain, mined_by, clock)
            if gain[closure].sum() + paid.sum() - objective > enough:
                return closure
        started = time.perf_counter()
        if model.is_pinned:
            closure, flow = model.pinned, Flow.none()
        else:
            closure, flow = best_float_closure(gain, model.graph, _until(clock))
        self._seconds = max(self._seconds, time.perf_counter() - started)
        if (worth := float(gain[closure].sum() + paid.sum())) < self.bound:
            self.bound, self.prices, self.flow, self.cuts = worth, prices, flow, cuts
        return closure


def _best_near(graph: Precedence, gain: Floats, mined_by: Floats, clock: Clock) -> Flags:
    """In which no node is over a period from where it is, unless it joins or leaves at the end."""
    begun, done, mined = mined_by > _WHOLE, mined_by > 1 - _WHOLE, mined_by.sum(axis=1)
    last = int((mined >= mined[-1] * (1 - _WHOLE)).argmax())  # that mines anything
    may, must = np.ones_like(begun), np.zeros_like(done)
    may[:last], must[1:] = begun[1 : last + 1], done[:-1]
    must[last + 1 :] = must[last]
    if graph.wraps:  # a node that joined might need another a period sooner
        may[last:] = begun[-1]
    free = (may & ~must).ravel()
    pattern = graph.pattern.copy()
    pattern[: len(free)][~free] = pattern[-1]  # which has no arcs
    units, _ = _in_units(gain * free, graph)
    closure = best_closure(units, graph._replace(pattern=pattern), _until(clock))
    return np.asarray(closure[: len(gain)] | must.ravel())


def _until(clock: Clock) -> Callable[[float], None]:
    """What ends a closure when the clock runs out, as it may have already."""

    def check_time(share: float) -> None:
        if not clock.left:
            raise TimeoutError

    check_time(0.0)
    return check_time


def best_float_closure(
    worth: Floats, graph: Precedence, report: Callable[[float], None]
) -> tuple[Flags, Flow]:
    """Of the graph's first sites."""
    units, scale = _in_units(worth, graph)
    closure, flow = closure_and_flow(units, graph, report)
    return closure[: len(worth)], flow._replace(amount=flow.amount / scale)


def _in_units(worth: Floats, graph: Precedence) -> tuple[Ints, float]:
    """For all its sites, rounded to 61 bits of their sum. Also how many make 1."""
    units = np.zeros(len(graph.pattern), np.int64)
    scale = 2.0**61 / max(float(np.abs(worth).sum()), 1e-200)
    units[: len(worth)] = np.rint(worth * scale)
    return units, scale
