"""This module applies `--max-change`, which limits a total's change from period to period."""

import math
from dataclasses import replace
from fractions import Fraction

from pckp_cli.errors import InputError, PckpError, quoted
from pckp_cli.model.schedule.limits import Limit


def with_max_change(limit: Limit, by_period: list[Fraction | None], is_open: bool) -> Limit:
    """Add each period's largest change from the period before. The first period has none."""
    if any(change is not None and change < 0 for change in by_period):
        raise InputError(
            f"--max-change on {quoted(limit.name)} must not be negative. One amount limits both the"
            " rise and the fall."
        )
    return replace(limit, max_change=[*by_period[1:], by_period[-1] if is_open else None])


def refuse_impossible_change(limit: Limit, is_open: bool) -> None:
    """Stop if no totals at all could meet a hard limit's ends and its largest changes."""
    if limit.max_change is None or limit.is_soft:
        return
    lowest: Fraction | float = -math.inf  # this and the next: what the periods so far allow
    highest: Fraction | float = math.inf
    for period, (lower, upper) in enumerate(zip(limit.lower, limit.upper, strict=True), 1):
        fault = ""
        if lower is not None and lower > highest:
            fault = (
                f"rise to only {float(highest):,.12g}, and --at-least asks for {float(lower):,.12g}"
            )
        # A mine with no stated end may close before a limit falls.
        elif upper is not None and upper < lowest and not is_open:
            fault = f"fall to only {float(lowest):,.12g}, and --limit allows {float(upper):,.12g}"
        if fault:
            when = "for any life that goes on after" if is_open else "in"
            raise PckpError(
                f"The limits are infeasible {when} period {period}. With --max-change and the"
                f" limits before it, {quoted(limit.name)} can {fault}. Loosen one of them."
            )
        change = limit.max_change[period - 1] or 0
        lowest = (lowest if lower is None else max(lowest, lower)) - change
        highest = (highest if upper is None else min(highest, upper)) + change
