"""State what a result rests on, as labelled lines for the terminal, the page and the workbook."""

from collections.abc import Iterator, Mapping
from typing import Any

from pckp_cli.results.kinds import Kind
from pckp_cli.results.summary import Summary
from pckp_cli.results.text import words
from pckp_cli.results.text.words import counted, number

Facts = Iterator[tuple[str, str]]
_PARTS_OF_ECONOMICS = {"products": "Product", "processes": "Process", "stockpiles": "Stockpile"}
_OF_A_SCHEDULE = {
    "limit": "At most, in a period",
    "at_least": "At least, in a period",
    "grade": "Mean grades",
    "penalty": "Penalties",
}
_OPTIONS = {
    "exclude": "Excluded",
    "mined_out": "Mined out",
    "fill_holes": "A hole's value and weight",
    "waste_density": "Waste density",
    "waste_cost": "Waste cost",
    "final_factor": "Final revenue factor",
    "pushbacks": "Pushbacks",
    "max_sink": "Most benches a period",
    "max_active": "Most pushbacks at once",
    "min_lead": "Least lead, in benches",
}


def assumptions(summary: Summary, kind: Kind) -> Facts:
    """Yield every input, term and rule that the result depends on, each with its label."""
    options, grid = summary["options"], summary["grid"]
    files = (
        f"{role.replace('_', ' ')}: {record['given'] or 'from memory'}"
        for role, record in summary["inputs"].items()
    )
    yield "Inputs", "; ".join(files)
    in_grid = f" in {words.grid_in_words(grid)}" if grid else ""
    yield "Model", counted(summary["blocks"], "block") + in_grid
    yield "Columns", words.columns_in_words(summary["columns"])
    yield "Units", words.units_in_words(summary["units"])
    if grid:
        asked = _stated(summary["slopes"] or options["slope"])
        yield "Slopes", f"asked for: {asked}; {words.slopes_in_words(grid)}"
    else:
        yield "Slopes", f"as {counted(summary['arcs'], 'arc')} give them"
    if options.get("open_sides"):
        yield "Sides", "open: a wall may pass for free through rock beside the model"
    elif summary["held_by_sides"]:
        yield (
            "Sides",
            "they hold the pit back, since no wall may pass through rock beside the model",
        )
    if "simulated" in summary:
        yield "Simulations", words.simulations_in_words(summary["simulated"])
    yield from economics_in_words(summary)
    if summary["ore_rule"]:
        yield "Ore", summary["ore_rule"]
    if kind.has_periods:
        yield "Horizon", words.horizon_in_words(summary)
        for name, label in _OF_A_SCHEDULE.items():
            if options.get(name):
                yield label, "; ".join(options[name])
    for name, label in _OPTIONS.items():
        if name in options:
            yield label, options[name]
    if options.get("z_down"):
        yield "z", "counts downward"
    if has_width := summary.get("min_width"):
        yield "Width", words.width_in_words(summary)
    if summary.get("width_cost") is not None:
        yield "Cost of the width", words.cost_of_width(summary)
    if kind.has_periods and summary["pushbacks"] is not None:
        yield "Free bound", words.against_free_bound(summary)
    if not kind.is_evaluation:
        yield "Not modelled", "ramps" if has_width else "mining width and ramps"
    yield from (("Note", note) for note in summary["notes"])


def zones_in_words(summary: Mapping[str, Any]) -> Facts:
    if summary["slopes"]:
        yield "Slope zones", _stated(summary["slopes"])[1:-1]


def economics_in_words(summary: Mapping[str, Any]) -> Facts:
    """Yield the costs, products, processes and stockpiles, and the cut-offs that they imply."""
    if not (economics := summary["economics"]):
        return
    per = economics.get("mass_unit", "t")
    yield "Mining cost", f"{_stated(economics['mining_cost'])} per {per} (all costs are per {per})"
    for key, label in (("dilution", "Dilution"), ("ore_loss", "Ore loss")):
        if key in economics:
            yield label, _stated(economics[key])
    for part, label in _PARTS_OF_ECONOMICS.items():
        for name, terms in economics.get(part, {}).items():
            yield label, f"{name}: {_terms(terms)}"
    yield from _cutoffs(summary)


def _cutoffs(summary: Mapping[str, Any]) -> Facts:
    for cutoff in summary["cutoffs"]:
        unit = summary["units"]["grades"][cutoff["product"]]
        marginal, break_even = (
            "no grade" if cutoff[key] is None else f"{number(cutoff[key], 3)} {unit or ''}".strip()
            for key in ("marginal", "break_even")
        )
        rock = [f"{column} {label or '(empty)'}" for column, label in cutoff["rock"].items()]
        at = [
            f"{name} {number(each)}"
            for name, each in cutoff["at"].items()
            if name not in cutoff["rock"]
        ]
        subject = ", ".join([f"{cutoff['product']} to {cutoff['process']}", *rock])
        where = f" (at {', '.join(at)})" if at else ""
        yield "Cut-off", f"{subject}: {marginal} marginal, {break_even} break-even{where}"


def _terms(terms: Mapping[str, Any]) -> str:
    return ", ".join(f"{key.replace('_', ' ')} {_stated(item)}" for key, item in terms.items())


def _stated(item: object) -> str:
    """Spell a term of the economics or the slopes, which may be a table by some column."""
    if not isinstance(item, dict):
        return str(item)
    entries = ", ".join(f"{key} {_stated(each)}" for key, each in item.items() if key != "by")
    return f"(by {_stated(item['by'])}: {entries})" if "by" in item else f"({entries})"
