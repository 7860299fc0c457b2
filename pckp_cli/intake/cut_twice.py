"""A topography takes each block's share of air, so the model must hold whole blocks."""

import numpy as np

from pckp_cli.intake.quantities import Quantities


def refuse_cutting_twice(quantities: Quantities) -> None:
    """Stop if the blocks that the topography cuts are lighter already, by their share of air."""
    cells, amounts = quantities.cells, quantities.tonnes if quantities.mass_unit else None
    if amounts is None or cells.share is None or cells.positions.placement.has_sub_blocks:
        return
    share, tonnes = cells.share, amounts.floats()
    is_whole, is_cut = (share == 1) & (tonnes > 0), (share > 0.05) & (share < 0.7) & (tonnes > 0)
    if not is_whole.any() or is_cut.sum() < 10:
        return
    as_stated = tonnes[is_cut] / share[is_cut] / np.median(tonnes[is_whole])
    if np.median(np.abs(as_stated - share[is_cut])) < 0.1:
        cells.refuse_wrong_figure(
            f"In {cells.table.name}, the blocks that the topography cuts are lighter already, by"
            " about their share of air, and would be cut twice. Give whole blocks' tonnes with"
            " --density, or drop --topography."
        )
