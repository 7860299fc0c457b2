"""What each column of a result's tables is in."""

import re
from collections.abc import Mapping
from typing import Any

SHARES = ("gap", "narrow_share")  # which are shown as percentages
_OF_A_PILE = ("in", "out", "stock")
_MONEY = (
    "value",
    "value_at_factor",
    "cash_flow",
    "discounted_cash_flow",
    "bound",
    "loss",
    "penalty_cost",
)


def unit_of(summary: Mapping[str, Any], column: str) -> str | None:
    """None for a count or a ratio, and where nothing states it."""
    units: Mapping[str, Any] = summary.get("units", {})  # a batch's table has no summary
    name = re.sub(r"_p[159]0$", "", column.removeprefix("cum_"))
    piles = (summary.get("destinations") or {}).get("stockpiles", ())
    by_name = {"weight": "weight"} | dict.fromkeys(("elevation", "x", "y", "z"), "length")
    by_name |= dict.fromkeys(_MONEY, "value")
    by_name |= {f"{pile}_{word}": "mass" for pile in piles for word in _OF_A_PILE}
    found: str | None = units.get("mass" if name.endswith("tonnes") else by_name.get(name, ""))
    for product in sorted(units.get("grades", ()), key=len):  # so that `fine_gold` wins over `gold`
        for word, part in (("grade", "grades"), ("metal", "metal"), ("recovered", "metal")):
            if f"_{name}".endswith(f"_{product}_{word}"):
                found = units[part][product]
    for cutoff in reversed(summary.get("cutoffs", ())):  # a process's is in its first product
        if name == f"{cutoff['process']}_cutoff":
            found = units["grades"][cutoff["product"]]
    return found


def heading(column: str, unit: str | None) -> str:
    """For a reader, and not for a program."""
    name = column.replace("_", " ")
    if unit is None:
        return name
    return f"{name if unit == 't' else name.replace('tonnes', 'mass')} ({unit})"
