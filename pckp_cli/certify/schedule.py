"""Check a schedule against the inputs in exact integers, or an LP's periods as far as floats go."""

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np

from pckp_cli.certify.bounds.lives import life_matters
from pckp_cli.certify.compare import (
    TWELVE_DIGITS,
    claimed_column,
    refuse_rows,
    same_figures,
    same_table,
    stated_number,
)
from pckp_cli.certify.feed import Routing, check_fed_totals, check_feed, fed_totals, mean_grade
from pckp_cli.certify.finance import check_finance_columns, check_returns, outlays, proved_life
from pckp_cli.certify.kernels import added
from pckp_cli.certify.plans import prove_order, right_gap
from pckp_cli.certify.schedule_risk import check_schedule_risk, periods_by_scenario
from pckp_cli.certify.shells import TOLERANCE
from pckp_cli.certify.targets import check_targets
from pckp_cli.certify.totals import check_rock
from pckp_cli.errors import ProofError, quoted
from pckp_cli.model.answer import Answer, BusinessFigures, Columns, Facts
from pckp_cli.model.numerics.amounts import unscale
from pckp_cli.model.numerics.arrays import Array, Floats
from pckp_cli.model.schedule.destinations import ByDestination
from pckp_cli.model.schedule.horizon import Horizon, Scenario
from pckp_cli.model.schedule.limits import PENALTY, GradeLimit, Limit, SideLimits

_LP_TOLERANCE = 1e-6  # relative, on what HiGHS solves in floats


def prove_schedule(facts: Facts, horizon: Horizon, answer: Answer) -> None:
    """Check that a schedule is feasible in every scenario, and has the NPV that it states."""
    period, table = answer.blocks["period"], answer.tables["periods"]
    refuse_rows(period > horizon.periods, facts.name_row, "is mined after the last period")
    of_site, tables = prove_order(facts, period, "period"), periods_by_scenario(horizon, answer)
    life, checked = proved_life(horizon, answer, tables), []
    for number, scenario in enumerate(horizon.scenarios(facts.mine, facts.rock)):
        blocks = {"period": period}
        if "destination" in answer.blocks:
            blocks["destination"] = answer.blocks["destination"][:, number]
        try:
            own = Answer(answer.figures, blocks, {"periods": tables[number]})
            checked.append(_check_scenario(facts, scenario, own, of_site, life))
        except ProofError as error:
            where = f"In simulation {number + 1}: " if horizon.simulated else ""
            raise ProofError(f"{where}{error}") from None
    if horizon.simulated:
        check_schedule_risk(horizon, answer, tables)
    after_tax, fed = zip(*checked, strict=True)
    check_returns(horizon, answer, life, after_tax)
    check_fed_totals(answer, fed)
    npv = math.fsum(table["discounted_cash_flow"]) - horizon.initial_capital
    gap = right_gap(npv, stated_number(answer.figures, "bound"))
    same_figures(answer.figures, {"npv": npv, "objective": npv, "gap": gap})
    if horizon.targets:
        discounted = _discounted(horizon, table[PENALTY])["discounted_cash_flow"]
        same_figures(answer.figures, {PENALTY: math.fsum(discounted)})


def _check_scenario(
    facts: Facts, scenario: Scenario, answer: Answer, of_site: Array, life: int
) -> tuple[Floats, dict[str, float]]:
    """Check one scenario's limits, and every column of its table of periods.

    Returns its cash flows after tax, and the totals that it feeds.
    """
    horizon, period, table = scenario.horizon, answer.blocks["period"], answer.tables["periods"]
    count, routing = horizon.periods, Routing(facts, horizon, answer)
    right: Columns = {"blocks": np.bincount(period[: facts.mine.blocks], minlength=count + 1)[1:]}
    for limit in horizon.limits:
        used, slack = _total(limit.amounts, routing, limit.is_stock)
        _check_limit(limit, used, slack)
        right[limit.label] = np.array(used, np.float64)
        same_table("periods", table, {limit.label: right[limit.label]}, slack)
    for grade in horizon.grades:
        right[grade.label] = _check_grade(grade, routing, table)
    if horizon.side_limits:
        _check_side_limits(horizon.side_limits, routing)
    for name, amounts in horizon.resources.items():
        used, slack = _total(amounts, routing)
        same_table("periods", table, {name: np.array(used, np.float64)}, slack)
    cash_flow, doubt = _margins(scenario, routing)
    same_table("periods", table, {"blocks": right["blocks"]})
    paid = check_targets(horizon, table, lambda soft: _total(soft.amounts, routing, soft.is_stock))
    paid = paid + sum(outlays(horizon, life).values())
    same_table(
        "periods", table, _discounted(horizon, cash_flow - paid), doubt + TOLERANCE * paid.max()
    )
    after_tax = check_finance_columns(horizon, answer, life, taken=right)
    facts = facts._replace(rock=scenario.as_sent(routing.destination).rock)
    check_rock("periods", table, facts, of_site, ("",), taken=right)
    if horizon.destinations:
        # With fixed destinations, a limit on the user's own column of `revenue` keeps that name.
        taken = {"ore_tonnes"} if horizon.choice else {"ore_tonnes", *right}
        check_feed(table, horizon.destinations, routing, taken)
    _check_terms(horizon, answer)
    return after_tax, fed_totals(horizon.destinations, facts.rock, routing)


def _margins(scenario: Scenario, routing: Routing) -> tuple[Floats, float]:
    """Return what the rock earns in each period, at that period's prices, and the slack in that."""
    margins, doubt = np.zeros(routing.periods), 0.0
    for price, amounts in zip(scenario.horizon.objective.price.T, scenario.priced, strict=True):
        totals, slack = _total(amounts, routing)
        earned = price * np.array(totals, np.float64)
        margins, doubt = margins + earned, doubt + slack * np.abs(price).max()
        doubt += TOLERANCE * np.abs(earned).max() * (len(scenario.priced) > 1)
    return margins, doubt


def _total(
    amounts: ByDestination, routing: Routing, is_stock: bool = False
) -> tuple[list[Any], float]:
    """Add up a quantity by period, and return the totals with their slack.

    The totals are exact fractions, apart from what comes out of stockpiles.
    """
    units = added(routing.period, amounts.at(routing.destination).units, routing.periods)
    totals, doubt = [each * amounts.step for each in units.tolist()], 0.0
    for pile, reclaimed in enumerate(amounts.reclaimed):
        if reclaimed.any():
            load = unscale(reclaimed, amounts.decimals)
            more = (routing.held if is_stock else routing.reclaimed)(load, pile)
            totals = [total + Fraction(each) for total, each in zip(totals, more, strict=True)]
            doubt += routing.doubt(load, pile) + TWELVE_DIGITS * float(max(map(abs, totals)))
    return totals, doubt


def _check_grade(limit: GradeLimit, routing: Routing, table: Columns) -> Floats:
    """Check a limit on a mean grade and its column, and return the right means."""
    for end in limit.ends:
        _check_limit(end, *_total(end.amounts, routing))
    counted = limit.tonnes.amounts
    mined = counted.at(routing.destination).units
    tonnes, contained = routing.mined(mined), routing.mined(mined * limit.grade)
    for pile, reclaimed in enumerate(counted.reclaimed):
        tonnes += routing.reclaimed(reclaimed, pile)
        contained += routing.reclaimed(reclaimed * limit.grade, pile)
    right, slack = mean_grade(contained, tonnes, limit.grade)
    same_table("periods", table, {limit.label: right}, slack)
    return right


def _check_side_limits(side: SideLimits, routing: Routing) -> None:
    """Check the general side constraints of a MineLib file."""
    counts = routing.period[side.row] == side.period + 1
    counts &= routing.destination[side.row] == side.destination
    totals = added((side.constraint + 1) * counts, side.amounts.units, len(side.lower)).tolist()
    for number, units in enumerate(totals):
        if not _is_within(side.lower[number], units * side.amounts.step, side.upper[number], 0):
            raise ProofError(f"The schedule breaks general side constraint {number}.")


def check_bound(facts: Facts, horizon: Horizon, answer: Answer, has_cuts: bool) -> None:
    """Check a result that has a bound and no schedule. Its periods are those of the LP.

    If the LP was solved to the end, its periods must fit the limits and add up to the bound. An LP
    that chooses the life may mix several. Its periods must then fit the upper limits, and only the
    proof checks the bound.
    """
    table, bound = answer.tables["periods"], stated_number(answer.figures, "bound")
    if answer.blocks["period"].any():
        raise ProofError("Only the bound was sought, yet a block has a period.")
    cash_flow = claimed_column("periods", table, "cash_flow", horizon.periods)
    right = _discounted(horizon, cash_flow)
    same_table("periods", table, right)
    same_figures(answer.figures, dict.fromkeys(("npv", "objective", "gap")))
    same_figures(answer.figures, dict.fromkeys(BusinessFigures.__annotations__))
    _check_terms(horizon, answer)
    if not answer.figures["bound_is_exact"]:
        return
    if horizon.ends_with_life or life_matters(horizon):
        for limit in horizon.limits:
            used = claimed_column("periods", table, limit.label, horizon.periods)
            _check_in_any_life(limit, used)
        return
    all_value = _size(horizon.scenarios(facts.mine)[0].value)
    slack = _LP_TOLERANCE * (1 + np.abs(cash_flow).sum() + 1e-3 * all_value)
    over = right["discounted_cash_flow"].sum() - horizon.initial_capital - bound
    if not -slack <= over <= (np.inf if has_cuts else slack):
        raise ProofError(f"The bound {bound} is not what the LP's periods add up to.")
    for grade in horizon.grades:
        _check_lp_grade(grade, table, horizon.periods)
    for limit in horizon.limits:
        used = claimed_column("periods", table, limit.label, horizon.periods)
        _check_limit(limit, used.tolist(), _LP_TOLERANCE * _size(limit.amounts))
        if len(horizon.simulated) > 1:
            continue
        # By complementary slackness, only a limit that is reached has a dual. That need not hold
        # for a mean over simulations, which is passed over above.
        duals, (lower, upper) = table[f"{limit.label}_shadow_price"], limit.fractional(False)
        unused = np.where(duals > 0, upper, np.where(duals < 0, lower, used)) - used
        if (idle := duals * unused > slack).any():
            raise ProofError(
                f"Period {idle.argmax() + 1} has a price on {quoted(limit.name)},"
                " but does not reach that limit."
            )


def _check_in_any_life(limit: Limit, used: Floats) -> None:
    """Check the LP's use against a hard upper limit. A mine that has closed uses nothing."""
    most = limit.fractional(False)[1].clip(0) + _LP_TOLERANCE * _size(limit.amounts)
    if not limit.is_soft and (is_over := ~(used <= most)).any():
        raise ProofError(f"Period {is_over.argmax() + 1} breaks the limit on {quoted(limit.name)}.")


def _check_lp_grade(limit: GradeLimit, table: Columns, count: int) -> None:
    """Check the LP's mean grades against a hard limit. A period with no feed has no mean."""
    is_soft = limit.penalty is not None
    for number, mean in enumerate(claimed_column("periods", table, limit.label, count), 1):
        if not (is_soft or np.isnan(mean) or _is_within(limit.lower, mean, limit.upper, 0)):
            raise ProofError(f"Period {number} breaks the limit on {quoted(limit.name)}.")


def _size(amounts: ByDestination) -> float:
    """Return a quantity's largest possible total, as a scale for the LP's tolerance."""
    largest = np.abs([*amounts.sent, *amounts.reclaimed]).max(axis=0)
    return float(max(int(largest.sum()), 1) * amounts.step)


def _discounted(horizon: Horizon, cash_flow: Floats) -> Columns:
    """Work out the columns `period`, `cash_flow` and `discounted_cash_flow`."""
    period = np.arange(horizon.periods) + 1
    elapsed = period - {"start": 1.0, "middle": 0.5, "end": 0.0}[horizon.discounting]
    discounted = cash_flow * (1 + horizon.discount_rate) ** -elapsed
    return {"period": period, "cash_flow": cash_flow, "discounted_cash_flow": discounted}


def _is_within(lower: Any, amount: Any, upper: Any, slack: float) -> bool:
    return (lower is None or lower - amount <= slack) and (upper is None or amount - upper <= slack)


def _check_limit(limit: Limit, used: list[Any], slack: float) -> None:
    for number, ends in enumerate(zip(limit.lower, used, limit.upper, strict=True), 1):
        if not (limit.is_soft or _is_within(*ends, slack)):
            raise ProofError(f"Period {number} breaks the limit on {quoted(limit.name)}.")
    changes = zip(pairwise(used), limit.max_change or (), strict=False)
    for number, ((before, total), largest) in enumerate(changes, 2):
        if not _is_within(None, abs(total - before), largest, 2 * slack):
            raise ProofError(f"Period {number} breaks --max-change on {quoted(limit.name)}.")


def _check_terms(horizon: Horizon, answer: Answer) -> None:
    """Check that the summary repeats the horizon and the limits rightly.

    The shadow prices are the LP's claim, and only their signs are checked.
    """
    limits: list[dict[str, object]] = []
    is_exact = answer.figures.get("bound_is_exact")
    if not isinstance(is_exact, bool):
        raise ProofError("The summary does not say whether its bound is exact.")
    stated: list[tuple[str, Sequence[Any], Sequence[Any]]]
    stated = [(limit.label, limit.lower, limit.upper) for limit in horizon.limits]
    for grade in horizon.grades:
        stated.append(
            (grade.label, [grade.lower] * horizon.periods, [grade.upper] * horizon.periods)
        )
    changes = {limit.label: limit.max_change for limit in horizon.limits if limit.max_change}
    for label, *sides in stated:
        lower, upper = ([None if end is None else float(end) for end in side] for side in sides)
        limits.append({"column": label, "at_least": lower, "at_most": upper})
        if label in changes:
            limits[-1]["max_change"] = [None, *(float(each or 0) for each in changes[label][:-1])]
        if label in horizon.targets:
            limits[-1]["penalty"] = horizon.targets[label][0].penalty
        name = f"{label}_shadow_price"
        duals = claimed_column("periods", answer.tables["periods"], name, horizon.periods)
        has_lower, has_upper = (np.array([end is not None for end in side]) for side in sides)
        possible = (duals == 0) | ((duals > 0) & has_upper) | ((duals < 0) & has_lower)
        if not (sound := possible if is_exact else np.isnan(duals)).all():
            raise ProofError(f"{name} of period {sound.argmin() + 1} cannot be that limit's price.")
    terms = {"periods": horizon.periods, "discount_rate": horizon.discount_rate, "limits": limits}
    terms |= {"discounting": horizon.discounting, "destinations": _destinations(horizon)}
    terms["side_constraints"] = len(horizon.side_limits.upper) if horizon.side_limits else 0
    same_figures(answer.figures, terms | {"periods_chosen": horizon.ends_with_life})


def _destinations(horizon: Horizon) -> dict[str, object] | None:
    """Work out the summary's `destinations`."""
    if (destinations := horizon.destinations) is None:
        return None
    first, end = destinations.processes.start, destinations.processes.stop
    processes, stockpiles = list(destinations.names[first:end]), list(destinations.names[end:])
    return {"chosen": bool(horizon.choice), "processes": processes, "stockpiles": stockpiles}
