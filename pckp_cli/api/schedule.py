"""`pckp schedule`: a period for each block, within limits, with the LP's bound on its value."""

import math
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pckp_cli.api.run import Run
from pckp_cli.certify.plans import gap, prove_schedule
from pckp_cli.certify.shells import Claim, prove_shells
from pckp_cli.errors import ProofError
from pckp_cli.intake.horizon import read_horizon
from pckp_cli.model.limits import Horizon
from pckp_cli.model.mine import Mine
from pckp_cli.option_record import takes
from pckp_cli.options import ScheduleOptions
from pckp_cli.planning.schedule import Bound, bound_by_curve, bound_by_partitions, find_schedule
from pckp_cli.results.describe import horizon_figures
from pckp_cli.results.result import Result
from pckp_cli.results.tables import numbered, with_rock
from pckp_cli.results.warnings import pit_warnings
from pckp_cli.results.words import progress_in_words

if TYPE_CHECKING:
    from pandas import DataFrame


class Schedule(Result):
    @cached_property
    def periods(self) -> "DataFrame":
        return self._frame("periods")

    @property
    def npv(self) -> float | None:
        return None if self.summary["npv"] is None else float(self.summary["npv"])

    @property
    def bound(self) -> float:
        return float(self.summary["bound"])

    @property
    def gap(self) -> float | None:
        return None if self.npv is None else gap(self.npv, self.bound)


@takes(ScheduleOptions)
def schedule(options: ScheduleOptions) -> Schedule:
    """Raises `PckpError` if there is no schedule, or none is found."""
    run, bound_only, terms = Run("schedule", options), options.bound_only, options.recorded()
    seconds = math.inf if bound_only and "time_limit" not in terms else options.time_limit
    with run.stopwatch.phase("read"):
        model = run.read()
        mine, horizon = model.mine(model.weight_or_count()), read_horizon(model, options)
    lp, step = (
        _bounded(run, mine, horizon, seconds, 1.0 if bound_only else 0.6),
        float(mine.value.step),
    )
    bound, npv, period = lp.npv * step, None, np.zeros(mine.rows, np.uint32)
    if bound_only:
        table = horizon.tabulate(lp.cash_flow * step, list(lp.use.T))
    else:
        with run.search_phase("search", seconds) as clock:

            def show(worth: float) -> None:
                run.show_search(clock, progress_in_words("NPV", worth * step, bound))

            period = mine.by_row(find_schedule(lp, options.seed, clock, show))
    with run.stopwatch.phase("certify"):
        if not bound_only:
            table, npv = prove_schedule(mine, horizon, period, model.ids.name)
            if npv > bound + 1e-7 * np.abs(table["cash_flow"]).sum():
                raise ProofError(f"The schedule's NPV of {npv} is over its bound of {bound}.")
            table, bound = with_rock(table, model, period, horizon.periods), max(bound, npv)
        known = lp.prices if lp.is_exact else lp.prices * np.nan
        for each, prices in zip(horizon.limits, known.T, strict=True):
            table[f"{each.label}_shadow_price"] = (
                prices * float(mine.value.step / each.amounts.step) + 0.0
            )
        figures = {
            "npv": npv,
            "objective": npv,
            "bound": bound,
            "gap": None if npv is None else gap(npv, bound),
        }
        figures |= {"bound_is_exact": lp.is_exact, **horizon_figures(horizon)}
        summary = run.summary(
            mine, terms, figures | {"warnings": pit_warnings(model, mine, period > 0)}
        )
    tables = {"blocks": lambda: {"period": numbered(period)}, "periods": lambda: table}
    return Schedule(run, summary, tables).delivered()


def _bounded(run: Run, mine: Mine, horizon: Horizon, seconds: float, share: float) -> Bound:
    """`share` is how much of the time the bound may take."""
    first = horizon.limits[0]
    if len(horizon.limits) == 1 and first.is_capacity:
        network, shells = run.find_shells(lambda: replace(mine, weight=first.amounts).network)
        with run.stopwatch.phase("certify"):
            prove_shells(network, Claim.of(shells), mine.site_namer(run.model.ids.name))
            return bound_by_curve(mine, horizon, shells)
    run.tell_notes()
    with run.search_phase("bound", seconds) as clock:
        step = float(mine.value.step)
        lp = bound_by_partitions(
            mine,
            horizon,
            clock.part(share),
            lambda bound: run.listener.status(progress_in_words("NPV", None, bound * step)),
        )
    if not lp.is_exact:
        run.note(
            "Time ran out before the LP was solved. The bound holds, but is loose, and"
            " there are no shadow prices."
        )
    return lp
