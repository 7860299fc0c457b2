"""Explain a lower limit on the feed that the ore cannot meet, and name its cures.

With economics a process takes only rock that pays for its processing, so the feed has an end. A
block counts towards a limit at most once, and so the limit's amounts, added up over the periods,
cannot pass what all the ore would add up to.
"""

from itertools import accumulate

import numpy as np

from pckp_cli.errors import PckpError, listed, quoted
from pckp_cli.model.schedule.destinations import Choice
from pckp_cli.planning.problem.constraints import Resources


def refuse_running_out(resources: Resources) -> None:
    """Raise if a hard lower limit asks for more than all the ore holds. The earliest is named."""
    if resources.horizon.is_open:  # The life ends when the ore does.
        return
    shortfalls = []
    for resource, limit in enumerate(resources.limits):
        if limit.is_soft or not _is_a_lower_limit_on_ore(resources, resource):
            continue
        supply = _supply(resources, resource) * limit.amounts.step
        asked = accumulate(max(lower or 0, 0) for lower in limit.lower)
        shortfalls += [
            (period, resource, supply, total)
            for period, total in enumerate(asked)
            if total > supply
        ]
    if shortfalls:
        period, resource, supply, total = min(shortfalls)
        raise PckpError(
            f"The limits are infeasible: the ore runs out in period {period + 1}. To meet"
            f" {resources.in_words(period, resource)} and before takes {float(total):,.12g} in"
            f" all, and the ore that may be mined gives {float(supply):,.12g}."
            f"{cures(resources, period, resource)}"
        )


def cures(resources: Resources, period: int, resource: int) -> str:
    """Sentences to end a message about an unmet limit, if its ends cross or it lacks ore."""
    limit = resources.limits[resource]
    lower, upper = limit.lower[period] or 0, limit.upper[period]
    if lower > 0 and upper is not None and upper < lower:
        return f" Its lower end, {float(lower):,.12g}, is over its upper end, {float(upper):,.12g}."
    if lower <= 0 or not _is_a_lower_limit_on_ore(resources, resource):
        return ""
    return (
        " Only rock that pays for its processing is ore. Make the lower limit 0 in the last"
        " periods, or in any that lack ore: --at-least takes an amount for each. Or put a price on"
        f" missing it, with --penalty {limit.name}=COST.{how_to_accept_loss(resources, resource)}"
    )


def how_to_accept_loss(resources: Resources, resource: int) -> str:
    """A sentence that names the processes whose `accepts_loss` would help to meet a lower limit."""
    horizon, amounts = resources.horizon_of(resource), resources.limits[resource].amounts
    if not (horizon.choice and _is_a_lower_limit_on_ore(resources, resource)):
        return ""
    destinations = horizon.destinations
    assert destinations
    counted = {place for place, units in enumerate(amounts.sent) if units.any()}
    counted |= {pile.feeds for pile in destinations.piles if pile.destination in counted}
    names = [destinations.names[each] for each in destinations.ore_only if each in counted]
    if not names:
        return ""
    processes = quoted(names[0]) if len(names) == 1 else f"any of {listed(names)}"
    return f" To feed rock that loses money, give the process {processes} accepts_loss = true."


def _is_a_lower_limit_on_ore(resources: Resources, resource: int) -> bool:
    """Whether the limit has a lower end above 0, and only rock that pays can add to it."""
    horizon, limit = resources.horizon_of(resource), resources.limits[resource]
    destinations, amounts = horizon.destinations, limit.amounts
    if not (destinations and destinations.accounts and any((n or 0) > 0 for n in limit.lower)):
        return False
    if any(units.min(initial=0) < 0 for units in (*amounts.sent, *amounts.reclaimed)):
        return False
    if horizon.choice is None:
        return not amounts.sent[0][destinations.best == 0].any()
    process_of = dict(destinations.piles)
    return all(
        process_of.get(place, place) in destinations.ore_only
        for place, units in enumerate(amounts.sent)
        if units.any()
    )


def _supply(resources: Resources, resource: int) -> int:
    """The most that all the rock which may be mined can add to a limit, in its amounts' units."""
    mine, amounts = resources.mine, resources.limits[resource].amounts
    choice = resources.horizon_of(resource).choice
    units = Choice(amounts, choice.allowed).best_value().units if choice else amounts.sent[0]
    return int(np.sum(units, where=mine.by_row(mine.may_be_mined)))
