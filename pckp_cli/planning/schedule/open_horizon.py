"""Choose how many periods to plan for, where no end is stated.

The number is only a first guess. The bound holds for longer lives too, and the driver lengthens the
horizon if the LP comes near its end.
"""

import math

import numpy as np

from pckp_cli.flow.breakpoints import best_closure
from pckp_cli.model.answer import Facts
from pckp_cli.model.numerics.arrays import Array, Flags
from pckp_cli.model.schedule.destinations import Choice
from pckp_cli.model.schedule.horizon import Horizon
from pckp_cli.model.schedule.limits import Limit
from pckp_cli.options.values import MAX_PERIODS

_LONGEST_GUESS = 30  # periods. A process's limit may suggest far more than will pay.
_SPARE = 2  # periods: one for what whole blocks leave over, and the tail
_SLOWER_BY_BENCH = 1.3  # than a schedule that follows no pushbacks


def first_guess(facts: Facts, horizon: Horizon, pushback: Array | None) -> int:
    """Return enough periods to mine, within the limits, all rock that may pay in any period."""
    mine, choice = facts.mine, horizon.choice
    pit = mine.by_row(best_closure(mine.by_site(horizon.best_value(mine).units), mine.graph))
    needed = max((_periods_to_mine(limit, choice, pit) for limit in horizon.limits), default=1)
    periods = with_room(facts, horizon, min(needed, _LONGEST_GUESS), pit, pushback)
    return min(max(periods, horizon.periods + _SPARE), MAX_PERIODS)


def with_room(facts: Facts, horizon: Horizon, life: int, pit: Flags, pushback: Array | None) -> int:
    """Return the periods that a search needs, if the LP mines the rows of `pit` in this life."""
    rules, ground = horizon.rules, facts.ground
    if not (rules and ground):
        return life + _SPARE
    life = math.ceil(_SLOWER_BY_BENCH * life)
    if rules.max_sink:
        label = pit if pushback is None else facts.mine.by_row(pushback)
        rows = np.flatnonzero(ground.is_block & (label > 0))
        panels = np.unique([label[rows], ground.bench[rows]], axis=1)
        benches = len(np.unique(panels[1]))
        at_once = rules.max_active or math.inf
        depth = max(benches, panels.shape[1] / at_once)
        sinking = int(np.searchsorted(rules.sinking(MAX_PERIODS).cumsum(), depth)) + 1
        life = max(life, sinking) + min(life, sinking) // 3
    return life + _SPARE


def _periods_to_mine(limit: Limit, choice: Choice | None, pit: Flags) -> int:
    """Count the periods in which an upper limit holds the pit, less a block's room in each."""
    if limit.is_of_pile or None in limit.upper:
        return 1
    amounts = limit.amounts
    units = Choice(amounts, choice.allowed).best_value().units if choice else amounts.sent[0]
    units = units[pit].clip(0)
    upper = limit.lasting(MAX_PERIODS).fractional(in_units=True)[1]
    room = np.maximum(upper - units.max(initial=0), upper / 2).cumsum()
    return int(np.searchsorted(room, min(units.sum(), room[-1]))) + 1
