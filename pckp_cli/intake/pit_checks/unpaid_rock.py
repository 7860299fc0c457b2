"""Holes that nothing fills are mined for free. Stop a run whose pit they would overstate."""

import math
from typing import NamedTuple

import numpy as np

from pckp_cli.errors import InputError
from pckp_cli.intake.block_model import BlockModel
from pckp_cli.intake.terrain.missing_rock import row_shares
from pckp_cli.intake.terrain.sides import SURFACE_NOISE, waste_options
from pckp_cli.model.answer import Answer
from pckp_cli.model.graph.sides import spread
from pckp_cli.model.mine import Mine
from pckp_cli.model.numerics.arrays import Flags, Floats

_TOLERATED = 1e-3  # of a pit's value


class Unpaid(NamedTuple):
    """This counts the ground that would be mined as air, in whole blocks."""

    without_rows: float = 0.0
    in_empty_rows: float = 0.0  # which have no tonnes and no value
    over_the_top: float = 0.0  # between the model's top and the topography


def unpaid_rock(model: BlockModel, needed: Flags | None = None) -> Unpaid:
    """Count the unfilled holes among the `needed` cells, as [z, y, x], or in the whole model."""
    options = model.options
    if options.holes_are_voids or options.waste_density:
        return Unpaid()
    over_the_top = _over_the_top(model, needed)
    if options.fills_holes or not (holes := model.modelled.holes).cells.any():
        return Unpaid(over_the_top=over_the_top)
    share = holes.share if needed is None else holes.share * needed[holes.cells]
    share = share * (share > SURFACE_NOISE)
    is_a_row = (model.placement.mask() & ~model.modelled.has_rock)[holes.cells]
    return Unpaid(float(share[~is_a_row].sum()), float(share[is_a_row].sum()), over_the_top)


def unpaid_in_pit(model: BlockModel, mine: Mine, mined: Flags) -> Unpaid:
    """Count the holes that a pit would mine for free. `mined` marks the pit's rows."""
    if mine.grid is None or not any(unpaid_rock(model)):
        return Unpaid()
    return unpaid_rock(model, mine.grid.cells(mine.sites_needed_by(mined)))


def _over_the_top(model: BlockModel, needed: Flags | None) -> float:
    """Count the blocks of ground that a pit would mine between the model's top and the surface."""
    if model.topography is None:
        return 0.0
    cover = model.topography.heights.samples - model.placement.grid.shape[2]
    if not (is_covered := (cover > SURFACE_NOISE).any(axis=(2, 3))).any():
        return 0.0
    cover = cover[is_covered]
    if needed is not None:  # the walls go on up from the pit's rim, at their steepest
        assert model.grid
        depth = np.where(needed.any(axis=0), needed.sum(axis=0), -math.ceil(cover.max()))
        steepest = model.grid.offsets[-1] * [1, -1, -1]
        cover += spread(depth, steepest).clip(max=0)[is_covered, None, None]
    return float(cover.clip(0).mean(axis=(1, 2)).sum())


def refuse_unpaid(model: BlockModel, mine: Mine, answer: Answer) -> None:
    """Stop unless the answer's largest pit and the pit of its `objective` pay for their rock."""
    if mine.grid is None or not (any(unpaid_rock(model)) and answer.pit.any()):
        return
    chosen = answer.mined_share > 0
    if "revenue_factor" in answer.blocks:
        refuse_unpaid_pit(model, mine, chosen)
        at_factor = answer.tables["breakpoints"]["value_at_factor"][-1]
        value = max(at_factor, answer.figures["objective"])
        refuse_unpaid_pit(model, mine, answer.pit, value, "the largest shell")
        return
    valuation = model.quantities.valuation
    if "periods" in answer.tables and valuation and valuation.economics.deck.varies:
        table = answer.tables["periods"]  # The blocks' own values are at the long-term prices.
        earned = table["revenue"] - table["mining_cost"] - table["processing_cost"]
        refuse_unpaid_pit(model, mine, answer.pit, float(earned.sum()))
        return
    refuse_unpaid_pit(model, mine, answer.pit)
    if not np.array_equal(chosen, answer.pit):
        refuse_unpaid_pit(model, mine, chosen, pit="the pit within the capacity")


def refuse_unpaid_pit(
    model: BlockModel, mine: Mine, mined: Flags, value: float | None = None, pit: str = "the pit"
) -> None:
    """Stop if a pit's holes, costed as waste, would take more of its value than is tolerated.

    `mined` marks the pit's rows, and `value` is its value if that is not their total.
    """
    if not (model.conventions.stops_for_wrong_figures and mine.grid and any(unpaid_rock(model))):
        return
    needed = mine.sites_needed_by(mined)
    unpaid = unpaid_rock(model, mine.grid.cells(needed))
    if not (blocks := sum(unpaid)):
        return
    if value is None:
        value = float(int(mine.network.value[needed].sum()) * mine.value.step)
    cost = _cost_of_waste(model)
    if cost is None:
        effect = "The model has no waste by which to cost that."
    elif blocks * cost > _TOLERATED * abs(value):
        effect = f"If that ground is waste, mining it would cost about {blocks * cost:,.0f}, and"
        effect += f" {pit} is worth {value:,.0f}."
    else:
        return
    raise InputError(
        f"In {model.table.name}, {pit} would mine {_in_words(model, unpaid)} for free. {effect}"
        f" {_cure(model, unpaid, cost)} If they are voids, give --fill-holes 0,0."
    )


def _cost_of_waste(model: BlockModel) -> float | None:
    """Return the median waste block's cost, or with economics and no waste, the mining cost."""
    quantities = model.quantities
    if (is_waste := _is_waste(model)).any():
        return _median_block(model, -quantities.value.floats(), is_waste)
    if quantities.valuation is None:
        return None
    costs = quantities.valuation.rates.mining_cost * quantities.valuation.rock.tonnes.floats()
    return _median_block(model, costs, costs > 0) if (costs > 0).any() else 0.0


def _is_waste(model: BlockModel) -> Flags:
    """Mark the rows that cost money to mine and, where destinations are known, hold no ore."""
    quantities = model.quantities
    is_waste = quantities.value.units < 0
    if quantities.rock and quantities.values.destinations:
        is_waste &= quantities.rock.ore.units == 0
    return np.asarray(is_waste)


def _median_block(model: BlockModel, amounts: Floats, rows: Flags) -> float:
    """Return the median of these rows' amounts, each scaled to a whole parent block."""
    share = np.ones(model.table.rows)
    for part in (row_shares(model.cells), model.cells.share):
        share *= 1 if part is None else part
    return float(np.median(amounts[rows] / np.where(share[rows] > 0, share[rows], 1)))


def _in_words(model: BlockModel, unpaid: Unpaid) -> str:
    above = "the topography" if model.topography else "rock"
    kinds = (
        f"under {above} with no row",
        f"under {above} whose rows have no tonnes and no value",
        "between the model's top and the topography",
    )
    return " and ".join(
        f"{math.ceil(count):,} block{'s' * (count > 1)} {kind}"
        for count, kind in zip(unpaid, kinds, strict=True)
        if count
    )


def _cure(model: BlockModel, unpaid: Unpaid, cost: float | None) -> str:
    """Advise on the options that would pay for the missing rock."""
    filling = waste_options(model.options)
    if unpaid.over_the_top:
        instead = " in place of --fill-holes" * model.options.fills_holes
        return f"Export the waste too, or give {filling}{instead}."
    by_block = "a waste block's value and weight with --fill-holes"
    if cost and (is_waste := _is_waste(model)).any() and not model.roles.counts_blocks:
        weight = _median_block(model, model.weight_or_count().floats(), is_waste)
        by_block += f", which for the median one is --fill-holes=-{cost:.6g},{weight:.6g}"
    if model.topography:
        return f"Export the waste too, or give {filling}, or give {by_block}."
    return (
        f"Export the waste too, or give {filling}. Those pay for waste that is missing above the"
        " model's highest rock too, which is not counted here. Only if none is missing there, give"
        f" {by_block}."
    )
