"""A topography takes each block's share of air, so the model must hold whole blocks."""

from dataclasses import replace

import numpy as np

from pckp_cli.errors import InputError
from pckp_cli.intake.cells import Cells
from pckp_cli.intake.economics.quantities import Quantities
from pckp_cli.model.numerics.arrays import Floats

BELOW = "below_topography"  # the column of a result's `blocks` that has each row's share


def under_surface(cells: Cells, share: Floats) -> Cells:
    """Cut each row to its `share`, but not a result's value and ore, which are cut already."""
    cells, table = replace(cells, share=share), cells.table
    is_cut = cells.is_a_result and BELOW in table.columns
    if not (is_cut and cells.conventions.cuts_results_once):
        return cells
    is_same = np.allclose(table.numbers(BELOW), share, rtol=0, atol=1e-5)
    if not (is_same or cells.options.economics or cells.roles.value != "value"):
        raise InputError(
            f"The values in {table.name} were cut at another topography, as {BELOW} shows, and"
            " would be cut twice. Give --economics, or the values of whole blocks with --value."
        )
    is_ore_cut = "destination" in table.columns
    return replace(cells, already_cut=("value", "ore_tonnes") if is_ore_cut else ("value",))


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
