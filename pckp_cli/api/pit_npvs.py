"""Read the terms of each pit's NPV, from the options and from the result's economics."""

from typing import NamedTuple

import numpy as np

from pckp_cli.api.tracing import find_shells
from pckp_cli.certify.shells import Claim, prove_shells
from pckp_cli.errors import InputError, listed, quoted
from pckp_cli.intake.block_model import BlockModel
from pckp_cli.intake.columns.roles import key
from pckp_cli.intake.economics.quantities import Named
from pckp_cli.intake.schedule.limited_quantities import WASTE_TONNES
from pckp_cli.intake.schedule.resources import resource_among
from pckp_cli.model.economics.block_value import Economics, parse_economics
from pckp_cli.model.economics.deck import Deck
from pckp_cli.model.numerics.amounts import Amounts, to_amounts, unscale
from pckp_cli.model.numerics.arrays import Floats
from pckp_cli.options.folders import NpvOptions
from pckp_cli.options.values import StatedLimit
from pckp_cli.report.npv_terms import NpvTerms
from pckp_cli.report.yearly import Yearly
from pckp_cli.results.query.as_valued import deck_effects, resource_use
from pckp_cli.results.query.inventory import Inventory
from pckp_cli.results.query.view import View
from pckp_cli.runtime.progress import Stopwatch
from pckp_cli.units import TONNE, Unit

_LACKS_ROCK = (
    "The folder lacks some of the pit's rock, or its sizes, which an NPV needs."
    " Solve again, without --only-results."
)


class _Use(NamedTuple):
    """How much of a limited quantity the rock uses."""

    of_rows: Amounts
    of_holes: Floats | float
    unit: Unit | None


def npv_terms(view: View, options: NpvOptions) -> NpvTerms | None:
    if options.discount_rate is None:
        return None
    if view.kind.has_periods:
        raise InputError("A schedule has its own NPV. Drop --discount-rate and --limit.")
    if "shell" not in view.kind.columns:
        raise InputError(f"{view.folder.path} has no shells, and so no NPV for each pit.")
    inventory = Inventory(view)
    economics = parse_economics(stated) if (stated := view.summary["economics"]) else None
    limits = [_yearly(inventory, economics, limit) for limit in options.limit]
    value = inventory.joined(view.quantities.value.floats(), inventory.of_holes("value"))
    _check_total(inventory, value, "value")
    finance, deck = (economics.finance, economics.deck) if economics else (None, Deck())
    money = np.vstack([value, deck_effects(inventory)]) if deck.varies else value[np.newaxis]
    return NpvTerms(options.discount_rate, options.discounting, limits, finance, deck, money)


def _yearly(inventory: Inventory, economics: Economics | None, limit: StatedLimit) -> Yearly:
    """Find each block's use of a yearly limit, and the LP's curve of value against that use."""
    view, name = inventory.view, limit.column
    resources = [*economics.resources] if economics else []
    if economics and (resource := resource_among(resources, name)):
        is_mass = any(each.mass for each in limit.amounts)
        own_unit = economics.mass_unit if is_mass else None
        amounts, of_holes, unit = _of_resource(inventory, resource, own_unit)
    elif key(name) == WASTE_TONNES and not view.quantities.knows(name):
        amounts, of_holes, unit = _of_waste(inventory)
    else:
        amounts, of_holes, unit = _of_column(inventory, limit, resources)
    used = inventory.joined(amounts.floats(), of_holes)
    if used.min() < 0:  # the shells need weights of 0 or more
        curve = None
    elif view.kind.has_curve and _adds_up(inventory, used, "weight"):
        table = view.folder.figures("breakpoints")
        curve = table["cum_weight"], table["cum_value"]
    else:
        curve = _curve_by(view, amounts)
    by_year = tuple(float(each.in_unit(unit, "--limit").amount) for each in limit.amounts)
    words = (unit.words or unit.name) if unit and unit != TONNE else ""
    return Yearly("blocks" if name == "1" else name, used, by_year, curve, words)


def _of_resource(inventory: Inventory, name: str, unit: Unit | None) -> _Use:
    of_rows, of_holes = resource_use(inventory, name)
    return _Use(to_amounts(of_rows, keep_positive=True), of_holes, unit)


def _of_waste(inventory: Inventory) -> _Use:
    """Count all rock that is not ore, as the result's tables do. Dilution takes from it."""
    view = inventory.view
    if WASTE_TONNES not in view.folder.figures("breakpoints"):
        raise InputError(
            f"{view.folder.path} has no tonnes of ore and waste, which --limit {WASTE_TONNES}"
            " needs. Solve again with --tonnes or --density."
        )
    if (rock := view.quantities.rock) is None:
        raise InputError(_LACKS_ROCK)
    decimals = max(rock.tonnes.decimals, rock.ore.decimals)
    waste = to_amounts(np.round(rock.tonnes.floats() - rock.ore.floats(), decimals))
    of_holes = inventory.of_holes("tonnes")
    _check_total(inventory, inventory.joined(waste.floats(), of_holes), WASTE_TONNES)
    return _Use(waste, of_holes, view.quantities.mass_unit)


def _of_column(inventory: Inventory, limit: StatedLimit, resources: list[str]) -> _Use:
    """Read a limit on the weight, a column or a process. Filled holes have only weight and mass."""
    view, name = inventory.view, limit.column
    if name == "weight" and view.quantities.weight is None:
        raise InputError(
            "The result has no weight. Give --limit COLUMN=AMOUNT, or 1=AMOUNT for blocks."
        )
    try:
        column, amounts, unit = _idle_process(view, name) or view.quantities.named(name, "--limit")
    except InputError as error:
        is_cut = view.summary["options"].get("only_results")
        dropped = " --only-results dropped the others." if is_cut else ""
        others = f" The economics' resources: {listed(resources)}." if resources else ""
        raise InputError(f"{error}{dropped}{others}") from None
    if amounts.units.min() < 0:
        raise InputError(
            f"--limit {quoted(limit.text)} is on a column with negative amounts. Use pckp schedule."
        )
    roles = {view.summary["columns"].get(role): role for role in ("weight", "tonnes")}
    if (role := roles.get(column, column)) not in ("weight", "tonnes"):
        return _Use(amounts, 0, unit)
    of_holes = inventory.of_holes(role)
    if role in view.folder.figures("breakpoints"):
        _check_total(inventory, inventory.joined(amounts.floats(), of_holes), role)
    return _Use(amounts, of_holes, unit)


def _adds_up(inventory: Inventory, amounts: Floats, column: str) -> bool:
    """Return whether the blocks' amounts add up, shell by shell, to a column of the result."""
    stated = inventory.view.folder.numbers("breakpoints", column)
    totals = np.bincount(inventory.groups("shell"), amounts, len(stated) + 1)[1:]
    return bool(np.allclose(totals, stated, rtol=1e-6, atol=1e-8 * np.abs(totals).sum()))


def _check_total(inventory: Inventory, amounts: Floats, column: str) -> None:
    if not _adds_up(inventory, amounts, column):
        raise InputError(_LACKS_ROCK)


def _idle_process(view: View, name: str) -> Named | None:
    """Return a feed of nothing, if `name` is a process that takes no block at factor 1."""
    economics, quantities = view.summary["economics"], view.quantities
    if not (economics and name in economics["processes"]) or quantities.knows(name):
        return None
    nothing = Amounts(np.zeros(view.blocks.rows, np.int64))
    return Named(name, nothing, quantities.mass_unit)


def _curve_by(view: View, amounts: Amounts) -> tuple[Floats, Floats] | None:
    """Solve the LP's curve of value against `amounts`, or return None if the folder cannot.

    The folder holds all that the solve needs if the run had slopes, and no files for the ground.
    """
    lacking = view.summary["options"].keys() & {"topography", "boundary"}
    if lacking or view.options.fills_holes or not view.options.slope:
        return None
    try:
        model = BlockModel(view.model, None, view.options, conventions=view.folder.conventions)
        mine = model.within_sides(model.mine(amounts))
    except InputError:
        return None
    shells = find_shells(lambda: mine.network, Stopwatch())
    prove_shells(mine.network, Claim.of(shells), mine.site_namer(model.ids.name))
    weight, value = shells.weight.cumsum(), shells.value.cumsum()
    return unscale(weight, mine.weight.decimals), unscale(value, mine.value.decimals)
