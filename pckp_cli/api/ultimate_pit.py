"""Find a schedule's ultimate pit: whether the sides hold it back, and how much of it is left."""

from typing import NamedTuple

import numpy as np

from pckp_cli.flow.breakpoints import best_closure
from pckp_cli.intake.block_model import BlockModel
from pckp_cli.model.answer import Answer
from pckp_cli.model.mine import Mine
from pckp_cli.model.numerics.amounts import to_amounts
from pckp_cli.model.numerics.arrays import Flags, Floats
from pckp_cli.model.schedule.horizon import Horizon
from pckp_cli.results.text.warnings import MUCH_ORE, short_horizon


class UltimatePit(NamedTuple):
    mine: Mine  # within the model's sides
    rows: Flags
    value: float | None  # if it is not the rows' total
    # By site: the pit at the long-term prices, which is that of `rows` unless prices go by period.
    long_term: Flags


def ultimate_pit(model: BlockModel, mine: Mine, horizon: Horizon | None = None) -> UltimatePit:
    """Find the best pit within the model's sides.

    With a `horizon` whose prices vary, each block has the prices of its best period, since a
    schedule may pass the long-term pit. Limits may drive it beyond either pit, so the sides are
    closed in any case.
    """
    gain = None
    if horizon and horizon.deck.varies:
        gain = horizon.best_value(mine).floats() - mine.value.floats()
    pit, value = _best_pit(mine, gain)
    if model.modelled.walled_in is not None and (pit & model.modelled.walled_in).any():
        within = mine = model.held_by_sides(mine)
        pit, value = _best_pit(mine, gain)
    else:
        within = model.within_sides(mine)
    long_term = pit if gain is None else _best_pit(within, None)[0]
    return UltimatePit(within, mine.groups_by_row(pit), value, long_term)


def _best_pit(mine: Mine, gain: Floats | None) -> tuple[Flags, float | None]:
    """Return the sites of the best pit. If each row's value has a `gain`, add the pit's value."""
    if gain is None:
        return best_closure(mine.network.value, mine.graph), None
    site = np.arange(mine.sites)[mine.site_of_row]
    value = mine.network.value * float(mine.value.step)
    value += np.bincount(site, gain, mine.sites) * mine.may_be_mined
    pit = best_closure(to_amounts(value).units, mine.graph)
    return pit, float(value[pit].sum())


def _ends_by_choice(horizon: Horizon, answer: Answer) -> bool:
    """Return whether the mine closes by choice, so that more periods would add nothing."""
    if any(limit.upper[-1] == 0 for limit in horizon.limits):
        return False
    periods = answer.tables["periods"]
    return horizon.is_open or not (periods["blocks"][-1] or periods["cash_flow"][-1])


def warn_of_short_horizon(model: BlockModel, pit: Flags, horizon: Horizon, answer: Answer) -> None:
    """Warn if the schedule leaves much of the ore of the ultimate pit, whose rows `pit` marks.

    More periods would have the long-term prices, so their pit counts. If tonnes are unknown, ore is
    measured by its value.
    """
    if answer.figures["npv"] is None:
        return
    quantities = model.quantities
    ore = (quantities.rock.ore if quantities.rock else quantities.value).floats().clip(0) * pit
    is_left = answer.blocks["period"] == 0
    if (left := float(np.sum(ore, where=is_left))) <= MUCH_ORE * ore.sum():
        return
    if not _ends_by_choice(horizon, answer):
        model.remarks.add(short_horizon(left / ore.sum()))
    elif horizon.is_open:
        model.remarks.note(
            f"The mine closes with {left / ore.sum():.0%} of the ultimate pit's ore unmined."
            + " A lower limit holds in every period but the last, and may have ended the life."
            " Try it without --at-least, or with 0 for the first periods." * horizon.has_floors
        )
