"""Check a schedule against the inputs in exact integers, or an LP's periods as far as floats go."""

import math
from typing import Any

import numpy as np

from pckp_cli.certify.compare import claimed_column, same_figures, same_table, stated_number
from pckp_cli.certify.plans import prove_order, right_gap
from pckp_cli.certify.totals import added, check_rock
from pckp_cli.errors import ProofError, quoted
from pckp_cli.model.amounts import Amounts, unscale
from pckp_cli.model.answer import Answer, Columns, Facts
from pckp_cli.model.arrays import Floats
from pckp_cli.model.limits import Horizon, Limit

_LP_TOLERANCE = 1e-6  # relative, on what HiGHS solves in floats


def prove_schedule(facts: Facts, horizon: Horizon, answer: Answer) -> None:
    """It obeys precedence and every limit, and is worth what it says."""
    mine, count = facts.mine, horizon.periods
    period, table = answer.blocks["period"], answer.tables["periods"]
    if (late := period > count).any():
        raise ProofError(f"{facts.name_row(int(late.argmax()))} is mined after the last period.")
    of_site = prove_order(facts, period, "period")
    right = _discounted(
        horizon, unscale(added(period, mine.value.units, count), mine.value.decimals)
    )
    right["blocks"] = np.bincount(period, minlength=count + 1)[1:]
    for limit in horizon.limits:
        used = added(period, limit.amounts.units, count)
        _check_limit(limit, [units * limit.amounts.step for units in used.tolist()], 0)
        right[limit.label] = unscale(used, limit.amounts.decimals)
    same_table("periods", table, right)
    check_rock("periods", table, facts, of_site, ("",), taken=right)
    npv = math.fsum(right["discounted_cash_flow"])
    gap = right_gap(npv, stated_number(answer.figures, "bound"))
    same_figures(answer.figures, {"npv": npv, "objective": npv, "gap": gap})
    _check_terms(horizon, answer)


def check_bound(facts: Facts, horizon: Horizon, answer: Answer) -> None:
    """With no schedule, the periods are the LP's. If it was solved, they must fit and add up."""
    table, bound = answer.tables["periods"], stated_number(answer.figures, "bound")
    if answer.blocks["period"].any():
        raise ProofError("Only the bound was sought, yet a block has a period.")
    cash_flow = claimed_column("periods", table, "cash_flow", horizon.periods)
    right = _discounted(horizon, cash_flow)
    same_table("periods", table, right)
    same_figures(answer.figures, dict.fromkeys(("npv", "objective", "gap")))
    _check_terms(horizon, answer)
    if not answer.figures["bound_is_exact"]:
        return
    slack = _LP_TOLERANCE * (1 + np.abs(cash_flow).sum() + 1e-3 * _size(facts.mine.value))
    if not abs(right["discounted_cash_flow"].sum() - bound) <= slack:
        raise ProofError(f"The bound {bound} is not what the LP's periods add up to.")
    for limit in horizon.limits:
        used = claimed_column("periods", table, limit.label, horizon.periods)
        _check_limit(limit, used.tolist(), _LP_TOLERANCE * _size(limit.amounts))
        # At an optimum, only a limit that is reached has a price.
        prices, (least, most) = table[f"{limit.label}_shadow_price"], limit.fractional(False)
        unused = np.where(prices > 0, most, np.where(prices < 0, least, used)) - used
        if (idle := prices * unused > slack).any():
            raise ProofError(
                f"Period {idle.argmax() + 1} has a price on {quoted(limit.name)},"
                " but does not reach that limit."
            )


def _size(amounts: Amounts) -> float:
    return float(max(int(np.abs(amounts.units).sum()), 1) * amounts.step)


def _discounted(horizon: Horizon, cash_flow: Floats) -> Columns:
    elapsed = np.arange(horizon.periods)
    discounted = cash_flow * (1 + horizon.discount_rate) ** -elapsed.astype(np.float64)
    return {"period": elapsed + 1, "cash_flow": cash_flow, "discounted_cash_flow": discounted}


def _check_limit(limit: Limit, used: list[Any], slack: float) -> None:
    for number, (least, amount, most) in enumerate(zip(limit.least, used, limit.most, strict=True)):
        enough = least is None or amount + slack >= least
        if not (enough and (most is None or amount - slack <= most)):
            raise ProofError(f"Period {number + 1} breaks the limit on {quoted(limit.name)}.")


def _check_terms(horizon: Horizon, answer: Answer) -> None:
    """The summary repeats the terms. Shadow prices are the LP's claim, checked only for sign."""
    limits, is_exact = [], answer.figures.get("bound_is_exact")
    if not isinstance(is_exact, bool):
        raise ProofError("The summary does not say whether its bound is exact.")
    for limit in horizon.limits:
        least, most = (
            [None if end is None else float(end) for end in side]
            for side in (limit.least, limit.most)
        )
        limits.append({"column": limit.label, "at_least": least, "at_most": most})
        name = f"{limit.label}_shadow_price"
        prices = claimed_column("periods", answer.tables["periods"], name, horizon.periods)
        has_least, has_most = (
            np.array([end is not None for end in side]) for side in (least, most)
        )
        possible = (prices == 0) | ((prices > 0) & has_most) | ((prices < 0) & has_least)
        if not (sound := possible if is_exact else np.isnan(prices)).all():
            raise ProofError(f"{name} of period {sound.argmin() + 1} cannot be that limit's price.")
    terms = {"periods": horizon.periods, "discount_rate": horizon.discount_rate, "limits": limits}
    same_figures(answer.figures, terms)
