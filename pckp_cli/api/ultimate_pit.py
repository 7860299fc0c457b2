"""The ultimate pit of a schedule: whether the sides hold it back, and how much of it is left."""

import numpy as np

from pckp_cli.flow.breakpoints import best_closure
from pckp_cli.intake.block_model import BlockModel
from pckp_cli.model.answer import Answer
from pckp_cli.model.arrays import Flags
from pckp_cli.model.mine import Mine
from pckp_cli.results.warnings import MUCH_ORE, short_horizon


def ultimate_pit(model: BlockModel, mine: Mine) -> tuple[Mine, Flags]:
    """The mine within the model's sides, and the rows of its best pit.

    Limits may drive a schedule beyond that pit, so the sides are closed in any case.
    """
    pit = best_closure(mine.network.value, mine.graph)
    if model.walled_in is None or not (pit & model.walled_in).any():
        return model.within_sides(mine), mine.groups_by_row(pit)
    mine = model.held_by_sides(mine)
    return mine, mine.groups_by_row(best_closure(mine.network.value, mine.graph))


def warn_of_short_horizon(model: BlockModel, pit: Flags, answer: Answer) -> None:
    """`pit` marks the rows of the ultimate pit. Where tonnes are unknown, ore goes by its value."""
    if answer.figures["npv"] is None:
        return
    quantities = model.quantities
    ore = (quantities.rock.ore if quantities.rock else quantities.value).floats().clip(0) * pit
    is_left = answer.blocks["period"] == 0
    if (left := float(np.sum(ore, where=is_left))) > MUCH_ORE * ore.sum():
        model.remarks.add(short_horizon(left / ore.sum()))
