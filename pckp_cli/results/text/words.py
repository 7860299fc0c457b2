"""Put numbers and findings in a planner's words, for the terminal and the report alike."""

import math
import re
from collections.abc import Callable, Mapping
from pathlib import PureWindowsPath
from typing import Any

from pckp_cli.units import TONNE, parse_unit

NOT_A_DESIGN = (
    "Mining width is not enforced, so this is a bound on value and not a design. For one that can"
    " be mined, give --min-width."
)
OPTIMISTIC = (
    "The plan was made for these simulations, so its figures on them are optimistic. For a fair"
    " estimate, score it on others: pckp evaluate DIR --simulations ..."
)


def number(amount: float | None, digits: int = 6) -> str:
    """Format a number with thousands separators, and at least `digits` significant digits.

    Trailing zeros after the point are dropped.
    """
    if amount is None or math.isnan(amount):
        return "-"
    if amount == 0 or not 1e-4 <= abs(amount) < 1e15:
        return f"{amount + 0:.{digits}g}"
    text = f"{amount:,.{max(0, digits - 1 - math.floor(math.log10(abs(amount))))}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def with_unit(title: str, unit: str | None) -> str:
    """Return a heading such as `ore tonnes (t)`. In any other unit, tonnes are called mass."""
    words = title.replace("_", " ")
    if unit is None:
        return words
    return f"{words if unit == 't' else words.replace('tonnes', 'mass')} ({unit})"


def weight_unit(summary: Mapping[str, Any]) -> str:
    """Name one unit of the weight, such as `tonne of ore`."""
    columns = summary["columns"]
    weight, has_mass = columns.get("weight"), summary["units"]["mass"]
    if summary["options"].get("weight") == "1" or not (weight or "density" in columns or has_mass):
        return "block"
    one = mass_in_words(summary).removesuffix("s")
    if weight is None or weight == columns.get("tonnes"):
        return one
    return {"ore_tonnes": f"{one} of ore", "weight": "unit"}.get(weight, f"unit of {weight}")


def weight_units(summary: Mapping[str, Any]) -> str:
    """Name several units of the weight."""
    several = re.sub(r"^(block|unit|tonne|\w+ ton|pound)\b", r"\g<0>s", weight_unit(summary))
    return "units of weight" if several == "units" else several


def file_name(path: str) -> str:
    """Return a path without its folders, whichever system wrote the path."""
    return PureWindowsPath(path).name or path


def mass_in_words(summary: Mapping[str, Any]) -> str:
    """Name the unit in which the columns of tonnes are counted."""
    unit = parse_unit(summary["units"]["mass"] or "") or TONNE
    return unit.words or unit.name


def units_in_words(units: Mapping[str, Any]) -> str:
    """List the units that the result states."""
    named = {role: units[role] for role in ("length", "mass", "weight", "value")}
    if named["weight"] == named["mass"]:
        del named["weight"]
    for part in ("grades", "metal"):
        word = part.removesuffix("s")
        named |= {f"{product} {word}": unit for product, unit in units[part].items()}
    return ", ".join(f"{role} in {unit}" for role, unit in named.items() if unit) or "none stated"


def grid_in_words(grid: Mapping[str, Any]) -> str:
    shape, size = (" x ".join(map(number, grid[key])) for key in ("shape", "block_size"))
    turned = f", rotated to azimuth {number(grid['rotation'], 5)}°" if grid["rotation"] else ""
    return f"{shape} cells of {size}{turned}{', with sub-blocks' if grid['sub_blocks'] else ''}"


def slopes_in_words(grid: Mapping[str, Any]) -> str:
    (low, high), benches = grid["achieved_angles"], grid["benches"]
    return f"{low}° to {high}° achieved, with cones {benches} bench{'es' * (benches != 1)} high"


def columns_in_words(columns: Mapping[str, Any]) -> str:
    return ", ".join(
        f"{role} = {' '.join(name) if isinstance(name, list) else name}"
        for role, name in columns.items()
    )


def percent(share: float | None) -> str:
    return "-" if share is None or math.isnan(share) else f"{number(share * 100, 3)}%"


def horizon_in_words(summary: Mapping[str, Any]) -> str:
    """State a schedule's periods and how they are discounted."""
    periods, rate = counted(summary["periods"], "period"), percent(summary["discount_rate"])
    periods += ", which is the mine's life," * summary["periods_chosen"]
    return f"{periods} at {rate}, with cash flows at the {summary['discounting']} of each"


def width_in_words(summary: Mapping[str, Any]) -> str:
    """State the mining width of pushbacks or a schedule, and how much rock is narrower."""
    if not (summary["min_width"] and (footprint := summary["footprint"])):
        return NOT_A_DESIGN
    unit = summary["units"]["length"]
    text = f"{summary['min_width']:g}{f' {unit}' if unit else ''}"
    text += f", or {footprint[0]} by {footprint[1]} blocks."
    shares = {"pushback": summary["narrow_share"]}
    if "periods" in summary:
        shares = {"period": summary["narrow_share"], "pushback": summary["pushback_narrow_share"]}
    narrow = [f"{share:.2%} by {word}" for word, share in shares.items() if share is not None]
    return f"{text} Narrow tonnes: {', '.join(narrow)}."


def cost_of_width(summary: Mapping[str, Any]) -> str:
    """State how much value the pushbacks give up for their mining width."""
    cost, whole = summary["width_cost"] or 0.0, summary["ultimate_pit"]["value"]
    return (
        f"{number(cost)}, or {cost / (whole or 1):.2%} of the {pit_name(summary)}'s value."
        f" No pit is over {percent(summary['gap'])} under the bound at its weight."
    )


def is_tighter(bound: float, proved: float) -> bool:
    """Return whether `bound` is under the proved one by more than a proof's rounding."""
    return bound < proved - 1e-7 * abs(proved) - 1e-4


def bound_holds(summary: Mapping[str, Any]) -> str:
    """Return the words that qualify a bound which does not hold for every schedule."""
    terms = [""]
    if summary["command"] == "evaluate":
        terms.append("for these periods")
    elif summary.get("pushbacks") is not None:
        terms.append("for these pushbacks")
    return ", ".join(terms) + within_final_shell(summary)


def within_final_shell(summary: Mapping[str, Any]) -> str:
    factor = summary["options"].get("final_factor")
    return f", within the shell at factor {factor}" if factor else ""


def pit_name(summary: Mapping[str, Any]) -> str:
    """Name the summary's `ultimate_pit`, which `--final-factor` keeps within a shell."""
    return "final pit" if summary["options"].get("final_factor") else "ultimate pit"


def largest_pit(summary: Mapping[str, Any]) -> str:
    """Name the summary's `ultimate_pit` in a sentence, with the shell that it is kept within."""
    factor = summary["options"].get("final_factor")
    within = f" (within the shell at factor {factor})" if factor else ""
    return f"the {pit_name(summary)}{within}"


def higher_proved_bound(figures: Mapping[str, Any]) -> float | None:
    """Return the proved bound if branching has found a lower one, and else None."""
    proved: float | None = figures["proved_bound"]
    return proved if proved is not None and is_tighter(figures["bound"], proved) else None


def spread_in_words(
    figures: Mapping[str, Any], name: str, spell: Callable[[float | None], str] = number
) -> str:
    """State the P10, P50 and P90 of the figure `name`."""
    return ", ".join(f"P{level} {spell(figures[f'{name}_p{level}'])}" for level in (10, 50, 90))


def simulations_in_words(simulated: Mapping[str, list[str]]) -> str:
    count = len(next(iter(simulated.values())))
    parts = (
        f"{name} from {' to '.join(dict.fromkeys([columns[0], columns[-1]]))}"
        for name, columns in simulated.items()
    )
    return f"{count}, equally likely: {', '.join(parts)}. Figures are their means."


def against_free_bound(summary: Mapping[str, Any]) -> str:
    """State the bound with no pushbacks or benches, and the NPV's share of it."""
    npv, free = summary["npv"], summary["free_bound"]
    reached = f". The NPV is {npv / free:.1%} of it." if npv is not None and free > 0 else ""
    return f"{number(free, 9)}, with no pushbacks or benches{reached}"


def gap(value: float, bound: float) -> float | None:
    """Return the relative gap, or None if the bound is 0 and the value is less."""
    if value >= bound:
        return 0.0
    return (bound - value) / abs(bound) if bound else None


def progress_in_words(name: str, best: float | None, bound: float) -> str:
    """State a search's incumbent, bound and gap, briefly enough for a progress bar."""
    if best is None or not math.isfinite(best):
        return f"bound {brief(bound)}" if math.isfinite(bound) else "meeting the limits"
    share = gap(best, bound)
    ending = "" if share is None else f", gap {share:.3%}"
    return f"{name} {brief(best)}, bound {brief(bound)}{ending}"


def brief(amount: float, digits: int = 5) -> str:
    """Format a number with a suffix of k, M or G."""
    power = max((each for each in (0, 3, 6, 9) if abs(amount) >= 10**each), default=0)
    return number(amount / 10**power, digits) + {0: "", 3: "k", 6: "M", 9: "G"}[power]
