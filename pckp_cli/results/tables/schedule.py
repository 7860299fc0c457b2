"""Build the answers of `pckp schedule`: a schedule, or the LP's bound alone."""

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from pckp_cli.lp.periods import PeriodsLp
from pckp_cli.model.answer import (
    Answer,
    BusinessFigures,
    Columns,
    DestinationFigures,
    LimitFigures,
    Scheduled,
    ScheduleFigures,
)
from pckp_cli.model.economics.rock import Rock
from pckp_cli.model.mine import Mine
from pckp_cli.model.numerics.amounts import unscale, without_noise
from pckp_cli.model.numerics.arrays import Array, Floats
from pckp_cli.model.schedule.horizon import Horizon, Scenario
from pckp_cli.model.schedule.limits import PENALTY, GradeLimit, Limit
from pckp_cli.results.tables.feed_columns import Flows, fed_totals, feed_columns, mean
from pckp_cli.results.tables.finance import finance_columns, outlays, outlays_of_lp, with_returns
from pckp_cli.results.tables.rock_columns import with_rock
from pckp_cli.results.tables.schedule_risk import means, schedule_risk
from pckp_cli.results.text.words import gap

_FLOAT_NOISE = 1e-7  # of the cash flows, by which a schedule may pass a bound that is in floats
_SUM_NOISE = 1e-14  # of the value of all blocks that pay, over which a bound is summed in floats
_MISS_NOISE = 1e-11  # of a total that comes partly from piles
_NO_FEED, _LP_NOISE = 1e-9, 1e-6  # of the LP's feed


def schedule_answer(
    mine: Mine, rock: Rock | None, horizon: Horizon, lp: PeriodsLp, scheduled: Scheduled
) -> Answer:
    """Tabulate a schedule's periods in each scenario, and work out its NPV and its gap."""
    period, step, blocks = scheduled.period, horizon.value_step(mine), {"period": scheduled.period}
    counts = np.bincount(period[: mine.blocks], minlength=horizon.periods + 1)[1:]
    tables, fed, life = [], [], life_of(mine, horizon, scheduled)
    for number, scenario in enumerate(horizon.scenarios(mine, rock)):
        duals = _shadow_prices(scenario.horizon, lp.of_simulation(number), step)
        flows = _flows(scenario.horizon, scheduled, number)
        tables.append(_periods_of(scenario, flows, life, counts, duals))
        fed.append(fed_totals(scenario, flows))
    if scheduled.destination is not None:
        blocks["destination"] = ((scheduled.destination + 1) * (period > 0)).T.astype(np.uint32)
    risk = Answer({}, {}, {"periods": tables[0]})
    if horizon.simulated:
        risk = schedule_risk(tables, horizon)
    table = risk.tables["periods"]
    npv = math.fsum(table["discounted_cash_flow"]) - horizon.initial_capital
    bound = _without_rounding(lp.bound * float(step), npv, tables, mine, horizon)
    figures = _figures(horizon, npv, bound, lp.is_exact)
    if horizon.targets:
        figures["penalty_cost"] = math.fsum(table[PENALTY] * horizon.discount)
    mean_fed = {name: math.fsum(each[name] for each in fed) / len(fed) for name in fed[0]}
    answer = with_returns(Answer(figures, blocks) | risk, horizon, life, tables)
    return answer | Answer({"fed": mean_fed or None}, {})


def life_of(mine: Mine, horizon: Horizon, scheduled: Scheduled) -> int:
    """Return the last period that mines or reclaims anything, in any scenario."""
    life = int(scheduled.period.max(initial=0))
    for number, scenario in enumerate(horizon.scenarios(mine)):
        reclaims = _flows(scenario.horizon, scheduled, number).share.any(axis=1)
        life = max(life, int(np.flatnonzero(reclaims).max(initial=-1)) + 1)
    return life


def _without_rounding(
    bound: float, npv: float, tables: list[Columns], mine: Mine, horizon: Horizon
) -> float:
    """Return the NPV in place of a bound that differs from it only by rounding.

    Rounding is measured against the sums that the two come from, since both may be 0. A bound of
    1e-10 on an NPV of 0 would otherwise be a gap of 100%. `tables` has each simulation's periods.
    """
    dust = _SUM_NOISE * float(horizon.best_value(mine).floats().clip(0).sum())
    dust += _SUM_NOISE * (horizon.initial_capital + horizon.outlays_by_life.max())
    turnover = max(np.sum(np.abs(each["cash_flow"]) + each.get(PENALTY, 0)) for each in tables)
    return npv if -dust <= npv - bound <= dust + _FLOAT_NOISE * turnover else bound


def _periods_of(
    scenario: Scenario, flows: Flows, life: int, blocks: Array, duals: Columns
) -> Columns:
    """Build one scenario's table of periods."""
    horizon = scenario.horizon
    missed = _misses(horizon, lambda limit: flows.total(limit.amounts, limit.is_stock))
    margin = horizon.objective.cash_flow(np.column_stack(list(map(flows.total, scenario.priced))))
    table = _periods(horizon, margin - missed.get(PENALTY, 0) - outlays(horizon, life))
    for limit in horizon.limits:
        table[limit.label] = flows.total(limit.amounts, limit.is_stock)
    table |= {grade.label: _mean_grade(grade, flows) for grade in horizon.grades}
    table["blocks"], rock = blocks, scenario.as_sent(flows.destination).rock
    table = with_rock(table, rock, flows.period, np.zeros(horizon.periods), running=False)
    table |= duals | missed
    if horizon.destinations:
        fed = feed_columns(horizon.destinations, flows)
        table |= {name: column for name, column in fed.items() if name not in table}
    added = finance_columns(horizon, life, table["cash_flow"])
    added |= {name: flows.total(amounts) for name, amounts in horizon.resources.items()}
    return table | {name: column for name, column in added.items() if name not in table}


def bound_answer(mine: Mine, horizon: Horizon, lp: PeriodsLp) -> Answer:
    """Build the answer that has a bound and no schedule. Its periods are those of the LP."""
    step = horizon.value_step(mine)
    tables = [
        _periods_of_lp(scenario.horizon, lp.of_simulation(number), step)
        for number, scenario in enumerate(horizon.scenarios(mine))
    ]
    figures = _figures(horizon, None, lp.bound * float(step), lp.is_exact)
    unknown = dict.fromkeys(BusinessFigures.__annotations__)
    blocks = {"period": np.zeros(mine.rows, np.uint32)}
    return Answer({**figures, **unknown}, blocks, {"periods": means(tables)})


def _periods_of_lp(horizon: Horizon, lp: PeriodsLp, step: Fraction) -> Columns:
    """Build one scenario's table of periods from the LP's fractional solution."""
    table = _periods(horizon, lp.cash_flow * float(step) - outlays_of_lp(horizon, lp))
    used = _lp_use(horizon, lp)
    table |= {limit.label: used[limit] for limit in horizon.limits}
    for grade in horizon.grades:
        tonnes, excess = used[grade.tonnes], used[grade.ends[0]]
        lower = -np.inf if grade.lower is None else grade.lower
        upper = np.inf if grade.upper is None else grade.upper
        over_first_end = mean(excess, tonnes * (tonnes > _NO_FEED * tonnes.max()))
        found = over_first_end + (upper if grade.lower is None else lower)
        within = found.clip(lower, upper)
        noise = _LP_NOISE * np.abs(grade.grade).max() * tonnes.sum()
        table[grade.label] = np.where(np.abs(found - within) * tonnes <= noise, within, found)
    return table | _shadow_prices(horizon, lp, step)


def _flows(horizon: Horizon, scheduled: Scheduled, simulation: int) -> Flows:
    """Return where one simulation's rock goes, and how much of each stockpile is reclaimed."""
    period, destinations = scheduled.period, horizon.destinations
    destination = destinations.best if destinations else np.zeros(len(period), np.int8)
    piles, share = destinations.piles if destinations else (), np.zeros((horizon.periods, 0))
    if scheduled.destination is not None and scheduled.share is not None:
        destination, share = scheduled.destination[simulation], scheduled.share[simulation]
    flows = Flows(horizon.periods, period, destination, piles, share)
    if piles and destinations and destinations.feed:
        return flows.as_written(destinations.feed.floats())
    return flows


def _mean_grade(limit: GradeLimit, flows: Flows) -> Floats:
    """Return each period's mean of a limited grade."""
    counted = limit.tonnes.amounts
    mined = counted.at(flows.destination).units
    contained, tonnes = flows.sent(mined * limit.grade), flows.sent(mined)
    for pile, reclaimed in enumerate(counted.reclaimed):
        contained += flows.mixed(reclaimed * limit.grade, pile)[0]
        tonnes += flows.mixed(reclaimed, pile)[0]
    return mean(contained, tonnes)


def _misses(horizon: Horizon, total: Callable[[Limit], Floats]) -> Columns:
    """Build the columns of each soft limit's shortfall and excess, and of their penalty cost."""
    columns: Columns = {}
    cost = np.zeros(horizon.periods)
    for label, limits in horizon.targets.items():
        under, over = np.zeros((2, horizon.periods))
        for limit in limits:
            used, (lower, upper) = total(limit), limit.fractional(in_units=False)
            noise = _MISS_NOISE * np.abs(used).max() * any(map(np.any, limit.amounts.reclaimed))
            for missed, excess in ((under, lower - used), (over, used - upper)):
                missed += without_noise(np.where(excess > noise, excess, 0.0))
        cost += (under + over) * (limits[0].penalty or 0.0)
        columns |= {f"{label}_under": under, f"{label}_over": over}
        columns[f"{label}_missed"] = (under + over > 0).astype(np.int64)
    return columns | {PENALTY: cost} if columns else {}


def _periods(horizon: Horizon, cash_flow: Floats) -> Columns:
    return {
        "period": np.arange(1, horizon.periods + 1),
        "cash_flow": cash_flow,
        "discounted_cash_flow": cash_flow * horizon.discount,
    }


def _lp_use(horizon: Horizon, lp: PeriodsLp) -> dict[Limit, Floats]:
    """Return the LP's use of each limit by period, in the user's units."""
    by_limit = zip(horizon.linear, lp.use.T, strict=False)  # side limits come after them
    return {limit: unscale(used, limit.amounts.decimals) for limit, used in by_limit}


def _shadow_prices(horizon: Horizon, lp: PeriodsLp, value_step: Fraction) -> Columns:
    """Build each limit's column of duals, in the user's units.

    They are NaN if the LP is unsolved.
    """
    known = lp.duals if lp.is_exact else lp.duals * np.nan
    of = {
        limit: duals * float(value_step / limit.amounts.step)
        for limit, duals in zip(horizon.linear, known.T, strict=False)
    }
    duals, used = {limit.label: of[limit] for limit in horizon.limits}, _lp_use(horizon, lp)
    for grade in horizon.grades:  # one more unit of grade moves the total by the feed's tonnes
        tonnes = used[grade.tonnes].clip(0)
        duals[grade.label] = np.sum([of[end] for end in grade.ends], axis=0) * tonnes
    # Adding 0 turns -0 into 0.
    return {f"{label}_shadow_price": column + 0.0 for label, column in duals.items()}


def _figures(horizon: Horizon, npv: float | None, bound: float, is_exact: bool) -> ScheduleFigures:
    def floats(amounts: list[Fraction | None]) -> list[float | None]:
        return [None if amount is None else float(amount) for amount in amounts]

    limits = [
        LimitFigures(column=limit.label, at_least=floats(limit.lower), at_most=floats(limit.upper))
        for limit in horizon.limits
    ]
    for figures, total in zip(limits, horizon.limits, strict=True):
        if total.max_change:
            figures["max_change"] = floats([None, *total.max_change[:-1]])
    for grade in horizon.grades:
        lower, upper = [grade.lower] * horizon.periods, [grade.upper] * horizon.periods
        limits.append(LimitFigures(column=grade.label, at_least=lower, at_most=upper))
    for limit in limits:
        for soft in horizon.targets.get(limit["column"], ()):
            limit["penalty"] = soft.penalty or 0.0
    places = None
    if destinations := horizon.destinations:
        places = DestinationFigures(
            chosen=horizon.choice is not None,
            processes=[destinations.names[process] for process in destinations.processes],
            stockpiles=[destinations.names[pile.destination] for pile in destinations.piles],
        )
    return ScheduleFigures(
        npv=npv,
        objective=npv,
        bound=bound,
        gap=None if npv is None else gap(npv, bound),
        bound_is_exact=is_exact,
        periods=horizon.periods,
        discount_rate=horizon.discount_rate,
        limits=limits,
        discounting=horizon.discounting,
        destinations=places,
        side_constraints=len(horizon.side_limits.lower) if horizon.side_limits else 0,
        periods_chosen=horizon.ends_with_life,
    )
