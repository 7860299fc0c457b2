"""Read the terms of each pit's NPV, from `--discount-rate` and the yearly `--limit`s."""

import numpy as np

from pckp_cli.api.tracing import find_shells
from pckp_cli.certify.shells import Claim, prove_shells
from pckp_cli.errors import InputError, quoted
from pckp_cli.intake.block_model import BlockModel
from pckp_cli.intake.economics.quantities import Named
from pckp_cli.model.numerics.amounts import Amounts, unscale
from pckp_cli.model.numerics.arrays import Floats
from pckp_cli.options.folders import NpvOptions
from pckp_cli.options.values import StatedLimit
from pckp_cli.report.npv import NpvTerms, Yearly
from pckp_cli.results.query.inventory import Inventory
from pckp_cli.results.query.view import View
from pckp_cli.runtime.progress import Stopwatch
from pckp_cli.units import TONNE


def npv_terms(view: View, options: NpvOptions) -> NpvTerms | None:
    if options.discount_rate is None:
        return None
    return NpvTerms(options.discount_rate, [_yearly(view, limit) for limit in options.limit])


def _yearly(view: View, limit: StatedLimit) -> Yearly:
    """Find each block's use of a yearly limit, and check that the folder holds all the rock."""
    if view.kind.has_periods:
        raise InputError("A schedule has its own NPV. Drop --discount-rate and --limit.")
    if "shell" not in view.kind.columns:
        raise InputError(f"{view.folder.path} has no shells, and so no NPV for each pit.")
    quantities, inventory = view.quantities, Inventory(view)
    table = view.folder.figures("breakpoints")
    text, name, (yearly,), _ = limit

    def adds_up(amounts: Floats, column: str) -> bool:
        totals = np.bincount(inventory.groups("shell"), amounts, len(table[column]) + 1)[1:]
        return bool(np.allclose(totals, table[column], rtol=1e-6, atol=1e-8 * np.abs(totals).sum()))

    if name == "weight" and quantities.weight is None:
        raise InputError(
            "The result has no weight. Give --limit COLUMN=AMOUNT, or 1=AMOUNT for blocks."
        )
    try:
        column, amounts, unit = _idle_process(view, name) or quantities.named(name, "--limit")
    except InputError as error:
        is_cut = view.summary["options"].get("only_results")
        dropped = " --only-results dropped the others." if is_cut else ""
        raise InputError(f"{error}{dropped}") from None
    roles = {view.summary["columns"].get(role): role for role in ("weight", "tonnes")}
    role = roles.get(column, column)
    of_holes = inventory.of_holes(role) if role in ("weight", "tonnes") else 0
    used = inventory.joined(amounts.floats(), of_holes)
    value = inventory.joined(quantities.value.floats(), inventory.of_holes("value"))
    is_tabulated = role in ("weight", "tonnes") and role in table
    if not adds_up(value, "value") or (is_tabulated and not adds_up(used, role)):
        raise InputError(
            "The folder lacks some of the pit's rock, or its sizes, which an NPV needs."
            " Solve again, without --only-results."
        )
    if amounts.units.min() < 0:
        raise InputError(
            f"--limit {quoted(text)} is on a column with negative amounts. Use pckp schedule."
        )
    own = view.kind.has_curve and adds_up(used, "weight")
    curve = (table["cum_weight"], table["cum_value"]) if own else _curve_by(view, amounts)
    upper = float(yearly.in_unit(unit, "--limit").amount)
    words = (unit.words or unit.name) if unit and unit != TONNE else ""
    return Yearly("blocks" if name == "1" else name, used, upper, curve, words)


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
