"""Find the warnings: conditions under which a believable answer may be wrong."""

import math

import numpy as np

from pckp_cli.errors import in_ranges, listed, quoted
from pckp_cli.intake.block_model import BlockModel
from pckp_cli.intake.pit_checks.unpaid_rock import Unpaid, unpaid_in_pit
from pckp_cli.intake.remarks import Warned, implausible
from pckp_cli.intake.terrain.sides import waste_options
from pckp_cli.model.answer import Answer, Columns, LimitFigures
from pckp_cli.model.geometry.slopes import MOST_EXCESS
from pckp_cli.model.mine import Mine
from pckp_cli.model.numerics.arrays import Array, Flags
from pckp_cli.results.kinds import Kind
from pckp_cli.results.text.business import does_not_pay
from pckp_cli.results.text.columns import Catalogue
from pckp_cli.results.text.words import counted, number

Warnings = list[Warned]
_LARGE_SHELL = 0.2
_MANY_BLOCKS = 1000  # in fewer, a capacity of one block may be meant
_MANY_FREE = 100  # blocks. Fewer may break even by chance.
_MUCH_LEFT = 0.25  # of all that enters a pile
MUCH_ORE = 0.05  # of the ultimate pit's, which a schedule leaves unmined
_FAR_OVER = 0.2  # of a soft limit
_NARROW = 0.02  # of the tonnes
_COSTLY = 0.7  # of what there is with no design
_WORTHLESS = 100  # times a product's best grade


def input_warnings(model: BlockModel, unpaid: Unpaid) -> Warnings:
    """Warn of what the inputs alone show.

    `unpaid` counts the holes that would be mined for free. If they overstate the pit by much, the
    run has already stopped.
    """
    found = {}
    above = "the topography" if model.topography else "rock"
    option = "--waste-density" if model.topography else "--fill-holes VALUE,WEIGHT"
    cure = f"If they are waste, give {option}. If they are voids, give --fill-holes 0,0."
    if count := math.ceil(unpaid.without_rows + unpaid.over_the_top):
        found["holes_under_rock"] = (
            f"{counted(count, 'cell')} under {above} with no row would be mined for free. {cure}"
        )
    if count := math.ceil(unpaid.in_empty_rows):
        found["air_under_rock"] = (
            f"{counted(count, 'block')} under {above} with no tonnes and no value would be mined"
            f" for free. {cure}"
        )
    if model.options.benches and model.grid:
        if (excess := model.grid.excess_angle()) > MOST_EXCESS:
            found["slopes_too_steep"] = (
                f"Walls stand up to {excess:.0f}° steeper than was asked, because the cones are too"
                " short for blocks of this shape. Drop --benches, or give more."
            )
    return [*model.remarks.warnings, *_listed(found), *_worthless_products(model)]


def _worthless_products(model: BlockModel) -> Warnings:
    """Warn of a product whose highest grade is under 1% of its cut-off."""
    valuation, found = model.quantities.valuation, []
    for name in valuation.economics.products if valuation else ():
        assert valuation
        own = [each["marginal"] for each in model.quantities.cutoffs if each["product"] == name]
        min_cutoff = min((np.inf if each is None else each for each in own), default=0)
        if 0 < _WORTHLESS * valuation.grade(name).max() < min_cutoff:
            message = (
                f"No block has a hundredth of the grade at which {quoted(name)} would pay for its"
                " processing. Check its grade_unit, price and price_unit."
            )
            found.append(implausible("worthless_product", message))
    return found


def _pit_warnings(model: BlockModel, mine: Mine, kind: Kind, answer: Answer) -> Warnings:
    """Warn of the inputs, and of a pit that reaches the model's sides or its floor."""
    found, mined = {}, answer.blocks[kind.group] > 0
    has_factors = "revenue_factor" in answer.blocks
    pit = "largest shell" if has_factors else "pit"
    if mine.is_held_by_sides and model.options.open_sides:
        found["pit_at_model_edge"] = (
            f"The boundary holds the {pit} back: some ore has walls that would leave the model, and"
            " cross the boundary beside it."
        )
    elif mine.is_held_by_sides:
        found["pit_at_model_edge"] = (
            f"The sides of the model hold the {pit} back: no wall may pass through rock that the"
            " model lacks, so some ore is out of reach. Extend the model, or give"
            f" {waste_options(model.options)}. If no rock lies beyond the sides, give --open-sides."
        )
    elif sides := _open_sides_reached(model, mine, mined):
        found["pit_at_model_edge"] = (
            f"The {pit} reaches the side of the model ({', '.join(sides)}), so part of its wall is"
            " not paid for. Extend the model, or "
            + ("drop --open-sides." if mine.grid else "give --slope in place of the arcs.")
        )
    in_pit = answer.mined_share > 0 if has_factors else mined
    if on_floor := _ore_on_the_floor(model, mine, kind, in_pit):
        found["pit_at_model_floor"] = (
            f"The pit stands on {counted(on_floor, 'block')} of ore in the model's lowest bench, so"
            " it might go deeper. Extend the model downward, unless the ore ends there."
        )
    of_inputs = input_warnings(model, unpaid_in_pit(model, mine, mined))
    return of_inputs + _listed(found) + _free_waste(model, mined)


def _free_waste(model: BlockModel, mined: Flags) -> Warnings:
    """Warn if most of the pit's waste has tonnes and a value of exactly 0.

    Such rock is as the file states it, and so does not count as a hole.
    """
    rock, rows = model.quantities.rock, np.flatnonzero(mined)
    if rock is None or model.economics:
        return []
    value = model.quantities.value.units[rows[rock.tonnes.units[rows] > 0]]
    free, costed = int(np.count_nonzero(value == 0)), int(np.count_nonzero(value < 0))
    if free <= max(costed, _MANY_FREE):
        return []
    message = (
        f"Most of the pit's waste, {free:,} blocks, has tonnes and a value of exactly 0, and so is"
        " mined for free. If 0 is an export's default, the pit is overstated: give those blocks"
        " their mining cost, or give --economics."
    )
    return [implausible("free_waste", message)]


def answer_warnings(model: BlockModel, mine: Mine, kind: Kind, answer: Answer) -> Warnings:
    """Return all the warnings that follow from an answer and its inputs."""
    found, doubts = {}, []
    if kind.has_curve and answer.figures["split_fraction"]:
        weights, split = answer.tables["breakpoints"]["weight"], int(answer.figures["whole_shells"])
        if (share := weights[split] / weights.sum()) > _LARGE_SHELL:
            advice = "They are found by --integer, or pckp pushbacks."
            if kind.flag == "integer":
                advice = "Quote the value of the whole blocks, and not the LP's objective."
            found["large_shell"] = (
                f"The capacity falls inside shell {split + 1}, which holds {share:.0%} of the pit."
                " A fraction of it is no pit, and the best whole blocks may be worth much less."
                f" {advice}"
            )
    capacity = answer.figures["capacity"] if kind.has_curve and mine.rows >= _MANY_BLOCKS else None
    if capacity and capacity < mine.weight.step * int(mine.weight.units.max()):
        message = (
            "The capacity is less than one block may weigh. A share of the pit is written like"
            " 40%, and millions like 40M."
        )
        doubts.append(implausible("small_capacity", message))
    if kind.is_evaluation and not kind.has_periods:
        used, upper = answer.figures["weight_used"], answer.figures["capacity"]
        if upper is not None and used > upper * (1 + 1e-9):
            found["over_capacity"] = (
                f"The pit now weighs {number(used)}, which is over the capacity of {number(upper)}"
                " that it was made for."
            )
    elif kind.group != "shell":
        found |= _design_warnings(kind, answer)
    if kind.has_periods:
        found |= _schedule_warnings(mine, answer)
        valuation = model.quantities.valuation
        has_finance = valuation and valuation.economics.finance
        if has_finance and (loss := does_not_pay(answer.figures, kind)):
            found["does_not_pay"] = loss
    return _pit_warnings(model, mine, kind, answer) + doubts + _listed(found)


def _design_warnings(kind: Kind, answer: Answer) -> dict[str, str]:
    """Warn of narrow ground, and of a design that gives up much of the value."""
    figures, found = answer.figures, {}
    shares = {kind.group: figures["narrow_share"]}
    if kind.has_periods:
        shares["pushback"] = figures["pushback_narrow_share"]
    if over := [
        f"{share:.1%} by {word}" for word, share in shares.items() if (share or 0) > _NARROW
    ]:
        found["narrow_ground"] = (
            f"Of the tonnes, {' and '.join(over)} are narrower than --min-width. The column narrow"
            " shows where. Given pushbacks may be too thin, be cut by --final-factor, or have holes"
            " that are not filled. A design may need fewer pushbacks, or a longer --time-limit."
        )
    if kind.has_periods:
        name, upper, value = "free_bound", figures["free_bound"], figures["npv"]
    else:
        pit = "final pit" if "factor_nodes" in kind.proofs else "ultimate pit"
        name, upper = f"the {pit}'s value", figures["ultimate_pit"]["value"]
        value = upper - (figures["width_cost"] or 0)
    has_design = figures["pushbacks"] is not None and value is not None
    if has_design and upper > 0 and value < _COSTLY * upper:
        found["costly_design"] = (
            f"The plan is worth only {value / upper:.0%} of {name}. The width, the pushbacks or the"
            " bench rules cost much, or the search had too little time. Check their units, and that"
            " a period can mine much of a bench. Or try another --count or a longer --time-limit."
        )
    return found


def _schedule_warnings(mine: Mine, answer: Answer) -> dict[str, str]:
    """Warn of idle processes, soft limits far exceeded, barren feed and unreclaimed stock."""
    figures, table, found = answer.figures, answer.tables["periods"], {}
    places = figures["destinations"] or {"processes": [], "stockpiles": []}
    is_empty = figures["bound"] == 0 if figures["npv"] is None else not table["blocks"].any()
    columns = Catalogue({"destinations": places, "limits": figures["limits"]})
    limited = {columns[limit["column"]].destination for limit in figures["limits"]}
    idle = [
        name
        for name in places["processes"]
        if name in limited and not np.any(table.get(f"{name}_tonnes", 1))
    ]
    is_by_design = figures["free_bound"] is not None and figures["free_bound"] > figures["bound"]
    if idle or (is_empty and (mine.value.units > 0).any() and not is_by_design):
        what = "Nothing is mined" if is_empty else f"Nothing is fed to {listed(idle)}"
        found["nothing_fed"] = (
            f"{what}. Unless nothing pays, check the limits and their units: millions of tonnes are"
            " written like 20Mt, and a grade in its column's unit."
        )
    if figures["npv"] is not None and (passed := _far_passed(figures["limits"], table)):
        found["soft_limit_passed"] = (
            f"{passed} A penalty makes both ends soft, and this one is worth paying. Unless that is"
            " meant, raise it, or"
            " put the target on another name than the capacity, as in --limit mill=20Mt --at-least"
            " mill.ore_tonnes=18Mt --penalty mill.ore_tonnes=6."
        )
    has_target = any(any(each["at_least"]) or "max_change" in each for each in figures["limits"])
    for name in places["processes"] if has_target else ():
        if (barren := table.get(f"{name}_cutoff", np.ones(1)) == 0).any():
            found["barren_feed"] = (
                f"In {in_ranges('period', np.flatnonzero(barren) + 1)}, barren rock is fed to"
                f" {quoted(name)} to meet a lower limit. Reserves show it apart from ore. To keep"
                " it out, drop accepts_loss, and lower the late targets or their penalty."
            )
    for name in places["stockpiles"] if figures["npv"] is not None else ():
        if table[f"{name}_stock"][-1] > _MUCH_LEFT * table[f"{name}_in"].sum():
            found["stock_left"] = (
                f"Much of what goes to {quoted(name)} is never reclaimed. It earns nothing and is"
                " no reserve, though the table of periods counts it as ore when it is mined. More"
                " periods may use it, unless it is there only to meet a limit."
            )
            for limit in figures["limits"]:
                if limit["column"] == f"{name}_out" and (rate := limit["at_most"][0]):
                    found["stock_left"] += f" Its max_reclaim is {number(rate)} in a period."
    return found


def short_horizon(share: float) -> Warned:
    """Word the warning that a schedule leaves this `share` of the ultimate pit's ore unmined."""
    message = (
        f"The periods end with {share:.0%} of the pit's ore unmined, and the NPV counts nothing for"
        " that ore. Unless the mine is to close then, give more --periods or higher limits."
    )
    return Warned(code="short_horizon", message=message)


def _far_passed(limits: list[LimitFigures], table: Columns) -> str | None:
    """Describe the first soft upper limit that some period exceeds by far, if there is one."""
    for limit in limits:
        upper = np.array([end or np.nan for end in limit["at_most"]])
        if "penalty" in limit and (upper > 0).any():
            excess = np.nan_to_num(table[limit["column"]] / np.where(upper > 0, upper, np.nan) - 1)
            if excess.max() > _FAR_OVER:
                return (
                    f"In period {excess.argmax() + 1}, {quoted(limit['column'])} is"
                    f" {excess.max():.0%} over its limit."
                )
    return None


def _listed(messages: dict[str, str]) -> Warnings:
    return [{"code": code, "message": message} for code, message in messages.items()]


def _along(model: BlockModel, mine: Mine, axis: int) -> Array | None:
    """Return each row's place along an axis, or None if the rows have no positions."""
    return model.placement.index[axis] if mine.grid else model.positions.axis(axis)


def _open_sides_reached(model: BlockModel, mine: Mine, mined: Flags) -> list[str]:
    """List the open sides of the model that the pit touches.

    With `--waste-density` there are none, since the grid has grown past the widest wall.
    """
    if mine.grid and (model.options.waste_density or not model.options.open_sides):
        return []
    rows = np.flatnonzero(mined)
    rows = rows[(mine.value.units[rows] != 0) | (mine.weight.units[rows] != 0)]
    plan = (_along(model, mine, axis) for axis in (0, 1))
    return [
        side
        for name, axis in zip("xy", plan, strict=True)
        if axis is not None and len(rows) and (low := axis.min()) < (high := axis.max())
        for side, edge in ((f"low {name}", low), (f"high {name}", high))
        if (axis[rows] == edge).any()
    ]


def _ore_on_the_floor(model: BlockModel, mine: Mine, kind: Kind, mined: Flags) -> int:
    """Count the mined blocks of positive value in the model's lowest bench.

    For a schedule with prices by period, those are the blocks that pay at any period's prices.
    """
    height = _along(model, mine, 2)
    if height is None or (low := height.min()) == (high := height.max()):
        return 0
    rows = np.flatnonzero(mined)
    floor = high if model.options.z_down and not mine.grid else low
    is_ore, valuation = mine.value.units[rows] > 0, model.quantities.valuation
    if kind.has_periods and valuation and valuation.economics.deck.varies:
        is_ore = np.asarray(valuation.accounts.pays()[:, rows].any(axis=0))
    return int(np.count_nonzero((height[rows] == floor) & is_ore))
