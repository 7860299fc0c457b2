"""What a manager needs first: the figures, what they mean, and what they rest on."""

from collections.abc import Iterator, Mapping
from pathlib import PurePath
from typing import Any

from pckp_cli.report.charts import Figures
from pckp_cli.report.page import Page
from pckp_cli.results import words
from pckp_cli.results.kinds import Kind
from pckp_cli.results.summary import Summary
from pckp_cli.results.words import counted, number, percent

Facts = Iterator[tuple[str, str]]
_PARTS_OF_ECONOMICS = {"products": "Product", "processes": "Process", "stockpiles": "Stockpile"}


def title(summary: Summary, kind: Kind) -> str:
    given = summary["inputs"]["blocks"]["given"]
    return f"{kind.title} of {PurePath(given).name}" if given and given != "-" else kind.title


def lead(page: Page, summary: Summary, kind: Kind, table: Figures) -> None:
    """`table` is the periods of a schedule, and else the breakpoints."""
    if kind.has_periods:
        page.cards(_schedule_cards(summary, table))
    else:
        page.cards(_pit_cards(summary))
        for sentence in _meaning(summary, table):
            page.text(sentence)
    for warning in summary["warnings"]:
        page.text(f"Warning: {warning['message']}", "warning")
    page.text(_proof(summary, kind), "proved")
    page.heading("Assumptions")
    page.facts(_assumptions(summary, kind))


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
    yield from (("NPV", number(summary["npv"])), ("Bound", number(summary["bound"])))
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
            "It is proved optimal."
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


def _assumptions(summary: Summary, kind: Kind) -> Facts:
    options, grid = summary["options"], summary["grid"]
    files = (
        f"{role.replace('_', ' ')}: {record['given'] or 'from memory'}"
        for role, record in summary["inputs"].items()
    )
    yield "Inputs", "; ".join(files)
    yield (
        "Model",
        counted(summary["blocks"], "block") + (f" in {words.grid_in_words(grid)}" if grid else ""),
    )
    yield "Columns", words.columns_in_words(summary["columns"])
    yield "Units", words.units_in_words(summary.get("units", {}))
    if grid:
        yield "Slopes", f"{options['slope']} asked; {words.slopes_in_words(grid)}"
    else:
        yield "Slopes", f"as {counted(summary['arcs'], 'arc')} give them"
    if economics := summary["economics"]:
        yield (
            "Mining cost",
            f"{economics['mining_cost']} per {economics.get('mass_unit', 't')}, like every cost",
        )
        for part, label in _PARTS_OF_ECONOMICS.items():
            for name, terms in economics.get(part, {}).items():
                yield label, f"{name}: {_terms(terms)}"
    if summary["ore_rule"]:
        yield "Ore", summary["ore_rule"]
    if kind.has_periods:
        yield (
            "Horizon",
            f"{counted(summary['periods'], 'period')} at"
            f" {percent(summary['discount_rate'])}, with cash flows at the"
            f" {summary['discounting']} of each",
        )
    for name in (
        "exclude",
        "mined_out",
        "fill_holes",
        "final_factor",
        "pushbacks",
        "max_sink",
        "max_active",
        "min_lead",
    ):
        if name in options:
            yield name.replace("_", " ").capitalize(), options[name]
    if has_width := summary.get("min_width"):
        yield "Width", words.width_in_words(summary)
    if summary.get("width_cost") is not None:
        yield "Cost of the width", words.cost_of_width(summary)
    if kind.has_periods and summary["pushbacks"] is not None:
        yield "Free bound", words.against_free_bound(summary)
    yield "Not modelled", "ramps" if has_width else "mining width and ramps"
    yield from (("Note", note) for note in summary["notes"])


def _terms(terms: Mapping[str, Any]) -> str:
    return ", ".join(
        f"{key.replace('_', ' ')} {f'({_terms(item)})' if isinstance(item, dict) else item}"
        for key, item in terms.items()
    )
