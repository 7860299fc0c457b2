"""Word a schedule's business case: what its NPV is net of, its returns, and notes on them."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from pckp_cli.intake.block_model import BlockModel
from pckp_cli.intake.remarks import Remarks
from pckp_cli.model.answer import Answer
from pckp_cli.model.economics.appraisal import rates_of_return
from pckp_cli.model.economics.finance import parse_finance
from pckp_cli.model.schedule.horizon import Horizon
from pckp_cli.results.kinds import Kind
from pckp_cli.results.text.words import counted, number, percent, spread_in_words

BEFORE_FINANCE = "before fixed costs, capital and tax"
NET_OF_FINANCE = "net of fixed costs, capital and closure, and before tax"
_MUCH_DUMPED = 0.05  # of the ore that is mined


def finance_of(summary: Mapping[str, Any]) -> Mapping[str, Any] | None:
    """Return the table `finance` of the result's economics, as it was stated, if there is one."""
    stated: Mapping[str, Any] | None = (summary["economics"] or {}).get("finance")
    return stated


def initial_capital_of(summary: Mapping[str, Any]) -> float:
    return parse_finance(stated).initial_capital if (stated := finance_of(summary)) else 0.0


def npv_is(summary: Mapping[str, Any]) -> str:
    """Say what the NPV has had taken off it."""
    return BEFORE_FINANCE if finance_of(summary) is None else NET_OF_FINANCE


def period_in_words(summary: Mapping[str, Any], period: int) -> str:
    """Name a period, with its year if the finance gives one."""
    first_year = parse_finance(finance_of(summary) or {}).first_year
    year = "" if first_year is None else f" ({first_year + period - 1})"
    return f"period {period}{year}"


def business_case(summary: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """Yield a schedule's life and, if it has finance, its returns, each with its label."""
    if (life := summary.get("life")) is None:
        return
    yield "Life", counted(life, "period")
    if finance_of(summary) is None:
        return
    yield "NPV after tax", f"{number(summary['npv_after_tax'], 9)} {_currency(summary)}".strip()
    yield "IRR", "none" if summary["irr"] is None else f"{percent(summary['irr'])} after tax"
    period = summary["payback_period"]
    yield "Payback", f"in {period_in_words(summary, period)}, after tax" if period else "never"


def risk_of_returns(summary: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """Yield the percentiles of the returns, if the schedule has finance and simulations."""
    if finance_of(summary) is None or "irr_p10" not in summary:
        return
    yield "NPV after tax, risk", spread_in_words(summary, "npv_after_tax")
    yield "IRR, risk", spread_in_words(summary, "irr", percent)
    yield "Payback period, risk", spread_in_words(summary, "payback_period")


def _currency(summary: Mapping[str, Any]) -> str:
    return str(summary["units"]["value"] or "")


def does_not_pay(figures: Mapping[str, Any], kind: Kind) -> str | None:
    """Say that the project loses money, if it does, and whether another schedule might not."""
    npv, life = figures["npv"], figures["life"]
    if npv is None:
        pays, found = figures["bound"] >= 0, ": the bound is negative"
    elif npv >= 0 and life:
        pays, found = figures["npv_after_tax"] >= 0, " after tax: that NPV is negative"
    else:
        pays = False
        found = ": its NPV is negative" if life else ": the best schedule mines nothing"
    if pays:
        return None
    if kind.is_evaluation:
        return f"On these terms, this plan does not pay{found}. One that is made for them may pay."
    if npv is not None and npv < 0 < figures["bound"]:
        return (
            "This schedule does not pay, though the bound leaves room for one that does. Try a"
            " longer --time-limit, or looser limits."
        )
    if "factor_nodes" in kind.proofs:
        return f"Within --final-factor, the project does not pay{found}."
    if figures["pushbacks"] is not None:
        return f"With these pushbacks, the project does not pay{found}."
    return f"The project does not pay{found}."


def note_the_returns(remarks: Remarks, horizon: Horizon, answer: Answer) -> None:
    """Explain why a schedule with finance has no IRR."""
    if horizon.finance is None or answer.figures["irr"] is not None:
        return
    flows, capital = answer.tables["periods"]["cash_flow_after_tax"], horizon.initial_capital
    if len(rates := rates_of_return(capital, flows, horizon.elapsed)) > 1:
        remarks.note(
            f"The cash flows have several IRRs, {' and '.join(map(percent, rates))}, so none is"
            " given. Judge the project by its NPV."
        )
    elif capital and horizon.discounting == "start" and flows[0] >= capital:
        remarks.note(
            "There is no IRR, since period 1 repays the capital at the moment that it is spent. For"
            " one, give --discounting middle or end."
        )
    elif flows.sum() > capital:
        remarks.note(
            "There is no IRR, since the NPV after tax is positive at every rate from 0 up."
        )


def note_the_life(remarks: Remarks, horizon: Horizon, answer: Answer) -> None:
    """Explain a life or a bound that the terms of the planned `horizon` have distorted."""
    if (lives := horizon.lives) is None:
        return
    if lives.pays_to_close_late:
        remarks.note(
            "To put the closure cost off by a period saves more than the fixed cost of that period."
            " So the bound allows for a mine that idles before it closes, and the gap may be wide."
        )
    if horizon.is_open and answer.figures["life"] == lives.longest_plan > 1:
        remarks.note(
            f"The search tried lives of up to {lives.longest_plan} periods, and took the longest."
            " The bound holds for longer ones too. To search those, give --periods."
        )


def note_ore_sent_to_waste(model: BlockModel, horizon: Horizon, answer: Answer) -> None:
    """Say how much of the mined rock that would pay for its processing goes to waste, if much."""
    rock, sent = model.quantities.rock, answer.blocks.get("destination")
    if sent is None or rock is None or not model.economics or horizon.simulated:
        return
    ore = rock.ore.floats() * (answer.blocks["period"] > 0)
    if (dumped := float(np.sum(ore, where=sent[:, 0] == 1))) > _MUCH_DUMPED * ore.sum():
        model.remarks.note(
            f"Of the mined rock that is ore at the long-term prices, {dumped / ore.sum():.0%} goes"
            " to waste, since the schedule raises its cut-off. It is in no reserve."
        )
