"""Which rows touch: by their positions where they have usable ones, and else by their arcs."""

from pckp_cli.intake.block_model import BlockModel
from pckp_cli.model.arrays import Flags
from pckp_cli.model.mine import Mine
from pckp_cli.model.pieces import Contacts, touching
from pckp_cli.model.precedence import ArcList


def contacts_in_pit(model: BlockModel, mine: Mine, in_pit: Flags) -> Contacts:
    rock = in_pit & ((mine.value.units != 0) | (mine.weight.units != 0))
    placement = model.placement if mine.grid else model.positions.placement_for_show
    if placement:
        return touching(placement, rock)
    arcs = mine.layout
    assert isinstance(arcs, ArcList)
    inside = rock[arcs.block] & rock[arcs.predecessor]
    pairs = ArcList(arcs.block[inside], arcs.predecessor[inside])
    return Contacts(rock, pairs, pairs)
