"""What the waste that has no rows is worth and weighs: by `--fill-holes` or `--waste-density`."""

import math
from typing import NamedTuple

import numpy as np

from pckp_cli.errors import InputError, listed, quoted
from pckp_cli.intake.cells import Cells
from pckp_cli.intake.columns import Columns, StandIns
from pckp_cli.intake.quantities import Quantities
from pckp_cli.intake.unmodelled import Unmodelled
from pckp_cli.model.amounts import Amounts, without_noise
from pckp_cli.model.arrays import Floats
from pckp_cli.model.frame import model_points
from pckp_cli.option_values import Filling, Measured
from pckp_cli.units import METRE, Measure, Unit


class Waste(NamedTuple):
    """For each filled cell."""

    value: Floats
    weight: Floats
    tonnes: Floats


def of_filling(quantities: Quantities, filling: Filling, weight: Amounts, share: Floats) -> Waste:
    remarks, heaviest = quantities.cells.remarks, weight.floats().max()
    if heaviest and filling.weight and not 0.01 < filling.weight / heaviest < 100:
        remarks.warn(
            "implausible_input",
            f"A filled hole weighs {filling.weight:g}, and the heaviest row {heaviest:g}."
            " Give --fill-holes in the unit of the result's weights.",
        )
    tonnes = filling.tonnes or 0.0
    if filling.tonnes is None and (rock := quantities.rock):
        if _are_alike(weight, rock.tonnes):
            tonnes = filling.weight
        else:
            remarks.warn(
                "holes_without_tonnes",
                "The weight is not the tonnes, so waste and strip ratio leave the filled holes out."
                " Give their tonnes too: --fill-holes VALUE,WEIGHT,TONNES.",
            )
    whole = filling.value, filling.weight, tonnes
    return Waste(*(np.where(share == 1, each, without_noise(each * share)) for each in whole))


def of_density(
    quantities: Quantities, density: Measured, weight: Amounts, ground: Unmodelled
) -> Waste:
    cells, tonnes, unit = quantities.cells, quantities.tonnes, quantities.mass_unit
    if tonnes is None or unit is None:
        raise cells.no_column("tonnes", "--waste-density needs them: give --tonnes or --density")
    whole = _mass_of_a_cell(cells, density, unit, ground)
    _compare_with_rock(cells, whole, tonnes, ground)
    masses = _rounded(whole * ground.share, whole)
    cost = _cost(quantities, ground, masses, unit)
    value = -_rounded(cost * masses, whole * cost.max())
    if cells.roles.counts_blocks:
        is_only_waste = ~ground.placement.mask()[ground.cells]
        return Waste(value, is_only_waste.astype(np.float64), masses)
    is_named_tonnes = not cells.roles.weighs_ore and cells.roles.weight in (
        None,
        cells.roles.tonnes,
    )
    if is_named_tonnes or weight is tonnes:
        return Waste(value, masses, masses)
    if cells.roles.weighs_ore or cells.roles.weight == cells.roles.ore_tonnes:
        return Waste(value, masses * 0, masses)
    if _are_alike(weight, tonnes):
        return Waste(value, masses, masses)
    raise InputError(
        f"Nothing says how much {quoted(cells.roles.weight)} the waste of --waste-density has."
        " Weigh by the tonnes, by ore_tonnes, or by 1 to count blocks."
    )


def _are_alike(weight: Amounts, tonnes: Amounts) -> bool:
    return bool(np.allclose(weight.floats(), tonnes.floats(), rtol=1e-4, atol=0))


def _rounded(numbers: Floats, largest: float) -> Floats:
    """To nine digits of the largest, which leaves the model's own numbers theirs."""
    return np.round(numbers, 9 - math.ceil(math.log10(largest))) if largest > 0 else numbers


def _mass_of_a_cell(cells: Cells, density: Measured, mass: Unit, ground: Unmodelled) -> float:
    length, unit = cells.units.length, density.unit
    if not ground.placement.size_known and not cells.positions.block_size:
        raise InputError("--waste-density needs a block's volume, so give --block-size DX,DY,DZ.")
    if unit and not unit.is_metric and length is None:
        raise InputError(
            f"--waste-density is in {unit.name}, and nothing says what the blocks' sizes are in."
            " Give --length-unit ft or --length-unit m."
        )
    a_cubic_metre = density.amount * float(unit.size if unit else 1)
    if unit and unit.measure == Measure.TONNAGE_FACTOR:
        a_cubic_metre = 1 / a_cubic_metre
    if not 0.5 <= a_cubic_metre <= 9:
        raise InputError(
            f"--waste-density is {a_cubic_metre:.4g} t/m3, which no waste is. State its unit, as in"
            " 2.7, 165lb/ft3 or 12.5ft3/ton."
        )
    volume = math.prod(ground.placement.grid.block_size) * float((length or METRE).size ** 3)
    return a_cubic_metre * volume / float(mass.size)


def _compare_with_rock(cells: Cells, whole: float, tonnes: Amounts, ground: Unmodelled) -> None:
    heaviest = np.bincount(ground.placement.cell_of_row(), tonnes.floats()).max()
    if heaviest and not 0.2 < whole / heaviest < 5:
        cells.remarks.warn(
            "implausible_input",
            f"A cell of waste weighs {whole:g}, and the model's heaviest {heaviest:g}. Check"
            " --length-unit, --block-size and the unit of the tonnes.",
        )


def _cost(quantities: Quantities, ground: Unmodelled, masses: Floats, unit: Unit) -> Floats:
    """For one of the model's units of mass."""
    cells, valuation = quantities.cells, quantities.valuation
    if (given := cells.options.waste_cost) is not None:
        per = valuation.economics.mass_unit if valuation else unit
        return np.full(len(masses), given * float(unit.size / per.size))
    if valuation is None:
        raise InputError(
            "Nothing says what the waste of --waste-density costs to mine. Give --waste-cost a"
            " tonne, or --economics."
        )
    term, reader = valuation.economics.mining_cost, valuation.terms
    cost = reader.unchecked(term, placed_waste(reader.columns, ground))
    named = {*reader.columns.named_by(term), *filter(None, map(reader.by_column, term.parts()))}
    if (wrong := ~((cost >= 0) & (cost < 1e12))).any():
        x, y, z = model_points(ground.placement, *np.nonzero(ground.cells)[::-1])[wrong.argmax()]
        found = cost[wrong.argmax()]
        fault = (
            f"has no value without {listed(sorted(named))}" if np.isnan(found) else f"is {found:g}"
        )
        raise InputError(
            f"For the waste at {x:.10g}, {y:.10g}, {z:.10g}, which has only a position, mining_cost"
            f" {fault}. Give its table a default, or give --waste-cost."
        )
    return cost * float(unit.size / valuation.economics.mass_unit.size)


def placed_waste(columns: Columns, ground: Unmodelled) -> StandIns:
    """The filled cells as rows that have only the model's columns of position."""
    index, roles = np.array(np.nonzero(ground.cells)[::-1]), columns.cells.roles
    to_cell = np.array(ground.placement.to_cell)
    own = np.linalg.solve(to_cell[:, :3], index - to_cell[:, 3:]).round(6)
    numbers = dict(zip(roles.position or (), own, strict=False))
    if roles.world:
        numbers |= zip(roles.world, model_points(ground.placement, *index).T.round(6), strict=True)
    return StandIns(columns, index.shape[1], numbers, {})
