"""What a manager needs first: the figures, what they mean, and what they rest on."""

from collections.abc import Iterator, Mapping
from pathlib import PurePath
from typing import Any

from pckp_cli.report.pages.charts import Figures
from pckp_cli.report.pages.page import Page
from pckp_cli.results import words
from pckp_cli.results.assumptions import assumptions
from pckp_cli.results.kinds import Kind
from pckp_cli.results.summary import Summary
from pckp_cli.results.words import number, percent

Facts = Iterator[tuple[str, str]]


def title(summary: Summary, kind: Kind) -> str:
    given = summary["inputs"]["blocks"]["given"]
    return f"{kind.title} of {PurePath(given).name}" if given and given != "-" else kind.title


def lead(page: Page, summary: Summary, kind: Kind, table: Figures) -> None:
    """`table` is the periods of a schedule, and else the breakpoints."""
    if kind.has_periods:
        page.cards(_schedule_cards(summary, table))
    elif kind.is_evaluation:
        page.cards(
            [
                ("Pit value", number(summary["objective"])),
                ("Weight", number(summary["weight_used"])),
            ]
        )
    else:
        page.cards(_pit_cards(summary))
        for sentence in _meaning(summary, table):
            page.text(sentence)
    if "objective_p10" in summary:
        figure, spread = (
            "NPV" if kind.has_periods else "value",
            words.spread_in_words(summary, "objective"),
        )
        page.text(
            f"Figures are means over {summary['simulations']} simulations. The {figure} has"
            f" {spread}."
        )
    for warning in summary["warnings"]:
        page.text(f"Warning: {warning['message']}", "warning")
    page.text(_proof(summary, kind), "proved")
    bounded = summary if kind.has_periods else summary.get("integer")
    if bounded and (caveat := _on_trust(bounded)):
        page.text(caveat, "aside")
    page.heading("Assumptions")
    page.facts(assumptions(summary, kind))


def _pit_cards(summary: Summary) -> Facts:
    pit = summary["ultimate_pit"]
    short = summary.get("max_factor", 1) < 1
    yield (
        f"Pit value at factor {summary['max_factor']:g}, at full prices"
        if short
        else "Ultimate pit value",
        number(pit["value"]),
    )
    if "tonnes" in pit:
        yield from _rock_cards(summary, pit["tonnes"], pit["ore_tonnes"])
        yield "Strip ratio", number(pit["strip_ratio"], 3)
    else:
        yield from (("Weight", number(pit["weight"])), ("Blocks", number(pit["blocks"])))
    yield "Shells", number(summary["shells"])
    if summary.get("capacity") is not None:
        yield from (
            ("Value within K", number(summary["objective"])),
            ("λ*", number(summary["lambda_star"])),
        )


def _rock_cards(summary: Summary, rock: float, ore: float) -> Facts:
    mass = words.mass_in_words(summary)
    yield mass.capitalize() if len(mass) > 3 else f"Rock, {mass}", number(rock)
    yield f"Ore {mass}", number(ore)


def _schedule_cards(summary: Summary, table: Figures) -> Facts:
    bound = f"Bound{words.bound_holds(summary)}"
    yield from (("NPV", number(summary["npv"])), (bound, number(summary["bound"])))
    yield from (
        ("Gap", percent(summary["gap"])),
        ("Undiscounted", number(table["cash_flow"].sum())),
    )
    if "waste_tonnes" in table:
        ore, waste = table["ore_tonnes"].sum(), table["waste_tonnes"].sum()
        yield from _rock_cards(summary, ore + waste, ore)
        yield "Strip ratio", number(waste / ore if ore else None, 3)


def _meaning(summary: Summary, table: Figures) -> Iterator[str]:
    whole, unit = int(summary["whole_shells"]), words.weight_unit(summary)
    if summary["shells"] == 0:
        yield "The pit is empty: no set of blocks pays for the blocks above it."
    if (capacity := summary.get("capacity")) is not None:
        most, price = number(summary["objective"]), number(summary["lambda_star"])
        within = f"Within the capacity K of {number(capacity)}, no pit is worth more than {most}."
        if whole < summary["shells"]:
            yield f"{within} One more {unit} would add {price}: that is λ*."
        else:
            yield f"{within} The ultimate pit fits, so more capacity is worth nothing: λ* is 0."
    if whole < summary["shells"]:
        if whole and "capacity" in summary:
            value, weight = (number(table[name][whole - 1]) for name in ("cum_value", "cum_weight"))
            yield f"The whole pit under K, to shell {whole}, is worth {value} and weighs {weight}."
        value, weight = (number(table[name][whole]) for name in ("value", "weight"))
        above = (
            f" It pays above factor {number(table['revenue_factor'][whole])}."
            if "revenue_factor" in table
            else ""
        )
        yield f"The next shell, {whole + 1}, is worth {value} and weighs {weight}.{above}"
    if pit := summary.get("integer"):
        gap = (
            "It is optimal."
            if pit["optimal"]
            else f"Its gap to the bound is {percent(pit['gap'])}."
        )
        value, weight = number(pit["value"]), number(pit["weight"])
        yield f"The best pit of whole blocks found is worth {value} and weighs {weight}. {gap}"


def _proof(summary: Summary, kind: Kind) -> str:
    if summary["objective"] is None:
        return "Only the bound was sought: no schedule can be worth more. The periods are the LP's."
    has_piles = (places := summary.get("destinations")) and places["stockpiles"]
    but = ", but for the stockpiles' mixing, which is in floats" if has_piles else ""
    return (
        f"Proved in exact arithmetic before it was written{but}. {kind.proved}"
        " pckp verify repeats the check from the input files."
    )


def _on_trust(figures: Mapping[str, Any]) -> str | None:
    if figures["proved_bound"] is None:
        return "No proof of the bound is kept, so pckp verify takes it on trust."
    if (proved := words.higher_proved_bound(figures)) is None:
        return None
    return (
        f"The bound of {number(figures['bound'])} rests on branching, which pckp verify does"
        f" not repeat. The bound that it proves is {number(proved)}."
    )
