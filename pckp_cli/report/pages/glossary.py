"""Explain the page's terms, for a reader who has not run the tool."""

from collections.abc import Iterable, Iterator

from pckp_cli.results.kinds import Kind
from pckp_cli.results.summary import Summary
from pckp_cli.results.text import words

_MEANINGS = {
    "Value": "Revenue less costs, before discounting. All money is in {money}.",
    "Shell": "What one pit adds to the one before",
    "Ultimate pit": "The pit of the highest value, at any size",
    "Final pit": "The pit of the highest value within the shell at the final revenue factor",
    "Revenue factor": "A multiple of the revenue. A shell pays at any factor above its own.",
    "λ": "A shell's value per {unit}. It falls from each shell to the next.",
    "Capacity K": "The most that the pit may hold, in {units}",
    "λ*": "What one more {unit} of capacity would add to the value",
    "Pushback": "One stage of the pit, which widens or deepens the stage before",
    "NPV": "Net present value: each period's cash flow, discounted to the start, and added up",
    "Bound": "A figure that no plan under the same terms can pass. It may be that none reaches it.",
    "Gap": "How far the plan is under its bound, as a share of that. No search could gain more.",
    "Shadow price": (
        "What one more unit of a limit in that period, such as a tonne of milling, would add to the"
        " bound on the NPV. It is 0 where the limit does not hold the plan back, and negative where"
        " a lower limit does."
    ),
    "Cut-off": "The lowest {merit} of what goes straight from the pit to a process. {equivalent}",
    "Pieces": "How many separate bodies of rock are worked",
    "Narrow": "Rock of a {group} that lies in no patch of its bench as wide as the mining width",
    "P10, P50, P90": "A tenth of the simulations fall below P10, half below P50, and 90% below P90",
}
_EQUIVALENT = "It counts all products, as the grade of the first that alone would earn as much."


def glossary(summary: Summary, kind: Kind) -> Iterator[tuple[str, str]]:
    economics = summary["economics"] or {}
    money = summary["units"]["value"]
    blanks = {
        "money": money or "the currency of the input's values or prices",
        "unit": words.weight_unit(summary),
        "units": words.weight_units(summary),
        "merit": "grade" if economics else "gain a tonne over waste",
        "equivalent": _EQUIVALENT if len(economics.get("products", ())) > 1 else "",
        "group": kind.group,
    }
    used = set(_terms(summary, kind))
    for term, meaning in _MEANINGS.items():
        if term in used:
            yield term, meaning.format_map(blanks).strip()


def study_glossary(pit_names: Iterable[str]) -> Iterator[tuple[str, str]]:
    blanks = {"money": "each job's own currency", "unit": "unit", "units": "its weight's unit"}
    pits = map(str.capitalize, pit_names)
    for term in ("Value", "NPV", *pits, "Capacity K", "λ*", "Bound", "Gap"):
        yield term, _MEANINGS[term].format_map(blanks)


def _terms(summary: Summary, kind: Kind) -> Iterator[str]:
    """Yield the terms that the page of this result uses."""
    yield "Value"
    if "shell" in kind.columns:
        yield from ("Shell", words.pit_name(summary).capitalize(), "NPV")
    if "revenue_factor" in kind.columns:
        yield "Revenue factor"
    if kind.has_curve:
        yield from ("λ", "Capacity K", "λ*") if summary["capacity"] is not None else ("λ",)
    if "pushback" in kind.columns:
        yield from ("Pushback", "Pieces")
    if "gap" in summary or "integer" in summary:
        yield from ("Bound", "Gap")
    if kind.has_periods:
        yield from ("NPV", "Shadow price")
    if kind.has_periods and summary["npv"] is not None:
        yield from ("Pieces", "Cut-off") if summary["destinations"] else ("Pieces",)
    if summary.get("footprint"):
        yield "Narrow"
    if "objective_p10" in summary:
        yield "P10, P50, P90"
