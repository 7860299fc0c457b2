"""This module values and weighs the waste with no rows, by `--fill-holes` or `--waste-density`."""

import math

import numpy as np

from pckp_cli.errors import InputError, listed, quoted
from pckp_cli.intake.cells import Cells
from pckp_cli.intake.economics.quantities import Quantities
from pckp_cli.intake.formulas.variables import StandIns
from pckp_cli.intake.terrain.missing_rock import MissingRock
from pckp_cli.intake.terrain.unmodelled import Unmodelled
from pckp_cli.model.mine import Waste
from pckp_cli.model.numerics.amounts import Amounts, without_noise
from pckp_cli.model.numerics.arrays import Floats
from pckp_cli.options.values import Filling, Measured
from pckp_cli.units import METRE, Measure, Unit

_Figures = tuple[Floats, Floats, Floats]  # each filled cell's value, weight and tonnes
_LIGHT = 0.5  # of what it would weigh as waste, under which a block may be only a part


def read_waste(quantities: Quantities, weight: Amounts, holes: MissingRock | Unmodelled) -> Waste:
    """Work out the waste that fills the holes, which are `Unmodelled` under a topography."""
    cells, share = quantities.cells, holes.share
    ground = holes if isinstance(holes, Unmodelled) else None
    under = "the topography" if ground else "rock"
    cells.remarks.note(f"Filled {len(share):,} cells under {under} with waste.")
    if ground is None:
        cells.remarks.note(
            "With no --topography, the highest rock of each column is taken as the surface. Any"
            " waste that the model lacks above it is not filled, and would be mined for free."
        )
    if filling := cells.options.fill_holes:
        value, weights, masses = _of_filling(quantities, filling, weight, share)
        if cells.roles.counts_blocks:  # a cell that has a row is counted already
            weights = weights * ~cells.positions.placement.mask()[holes.cells]
        return Waste(holes.cells, value, weights, masses, share)
    assert cells.options.waste_density and ground
    figures = _of_density(quantities, cells.options.waste_density, weight, ground)
    return Waste(holes.cells, *figures, share)


def _of_filling(
    quantities: Quantities, filling: Filling, weight: Amounts, share: Floats
) -> _Figures:
    remarks, heaviest = quantities.cells.remarks, weight.floats().max()
    if heaviest and filling.weight and not 0.01 < filling.weight / heaviest < 100:
        remarks.doubt(
            "weight_of_holes",
            f"A filled hole weighs {filling.weight:g}, and the heaviest row {heaviest:g}."
            " Give --fill-holes in the unit of the result's weights.",
        )
    tonnes = filling.tonnes or 0.0
    if filling.tonnes is None and (rock := quantities.rock):
        if _are_alike(weight, rock.tonnes):
            tonnes = filling.weight
        else:
            quantities.cells.refuse_wrong_figure(
                "The weight is not the tonnes, so --fill-holes needs a waste block's tonnes too,"
                " for the waste and the strip ratio. Give VALUE,WEIGHT,TONNES."
            )
    whole = filling.value * _cost_index(quantities), filling.weight, tonnes
    value, weights, masses = (
        np.where(share == 1, each, without_noise(each * share)) for each in whole
    )
    return value, weights, masses


def _of_density(
    quantities: Quantities, density: Measured, weight: Amounts, ground: Unmodelled
) -> _Figures:
    cells, tonnes, unit = quantities.cells, quantities.tonnes, quantities.mass_unit
    if tonnes is None or unit is None:
        raise cells.no_tonnes("--waste-density")
    whole = _mass_of_a_cell(cells, density, unit, ground)
    _compare_with_rock(cells, whole, tonnes, ground)
    masses = _rounded(whole * ground.share, whole)
    cost = _cost(quantities, ground, masses, unit) * _cost_index(quantities)
    value = -_rounded(cost * masses, whole * cost.max())
    roles = cells.roles
    if roles.counts_blocks:
        is_only_waste = ~ground.placement.mask()[ground.cells]
        return value, is_only_waste.astype(np.float64), masses
    weighs_ore = roles.weighs_ore or (roles.weight and roles.weight == roles.ore_tonnes)
    if weighs_ore and weight is not tonnes:  # shells are weighed by the tonnes unless told
        return value, masses * 0, masses
    if roles.weight in (None, roles.tonnes) or _are_alike(weight, tonnes):
        return value, masses, masses
    raise InputError(
        f"Nothing says how much {quoted(cells.roles.weight)} the waste of --waste-density has."
        " Weigh by the tonnes, by ore_tonnes, or by 1 to count blocks."
    )


def _cost_index(quantities: Quantities) -> float:
    """Return the multiple of a stated cost at which every block's value is worked out."""
    return quantities.valuation.economics.long_term_index if quantities.valuation else 1.0


def _are_alike(weight: Amounts, tonnes: Amounts) -> bool:
    return bool(np.allclose(weight.floats(), tonnes.floats(), rtol=1e-4, atol=0))


def _rounded(numbers: Floats, largest: float) -> Floats:
    """Round to nine digits of `largest`, which leaves the model's own numbers their digits."""
    if largest > 0:
        return np.round(numbers, min(9 - math.ceil(math.log10(largest)), 15))
    return numbers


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
    """Warn if a cell of waste weighs implausibly more or less than the model's blocks."""
    placement = ground.placement
    of_rows = np.bincount(placement.cell_of_row(), tonnes.floats(), placement.grid.cells)
    heaviest, held = of_rows.max(), of_rows.reshape(ground.cells.shape)
    room = whole * ground.under_surface
    room[ground.cells] -= whole * ground.share
    light = np.count_nonzero((held > 0) & (held < _LIGHT * room))
    if heaviest and not 0.2 < whole / heaviest < 5:
        cells.remarks.doubt(
            "density_of_waste",
            f"A cell of waste weighs {whole:g}, and the model's heaviest {heaviest:g}. Check"
            " --length-unit, --block-size and the unit of the tonnes.",
        )
    elif light > 0.05 * np.count_nonzero(held):
        cells.remarks.doubt(
            "part_blocks",
            f"{light:,} blocks weigh under half of what waste would. If they are parts of blocks,"
            " the rest is mined for free. Give their volumes in a column named volume.",
        )


def _cost(quantities: Quantities, ground: Unmodelled, masses: Floats, unit: Unit) -> Floats:
    """Return each filled cell's mining cost, per unit of the model's mass."""
    cells, valuation = quantities.cells, quantities.valuation
    if (given := cells.options.waste_cost) is not None:
        per = valuation.economics.mass_unit if valuation else unit
        return np.full(len(masses), given * float(unit.size / per.size))
    if not quantities.has_value:  # it is only being inspected
        return masses * 0
    if valuation is None:
        raise InputError(
            "Nothing says what the waste of --waste-density costs to mine. Give --waste-cost a"
            " tonne, or --economics."
        )
    term, reader = valuation.economics.mining_cost, valuation.terms
    positions = ground.positions(cells.roles)
    placed = StandIns(reader.columns, len(masses), positions, {})
    cost = reader.unchecked(term, placed)
    named = {*reader.columns.named_by(term), *filter(None, map(reader.by_column, term.parts()))}
    if (wrong := ~((cost >= 0) & (cost < 1e12))).any():
        x, y, z = ground.placement.model_points(*np.nonzero(ground.cells)[::-1])[wrong.argmax()]
        found = cost[wrong.argmax()]
        fault = (
            f"has no value without {listed(sorted(named))}" if np.isnan(found) else f"is {found:g}"
        )
        raise InputError(
            f"For the waste at {x:.10g}, {y:.10g}, {z:.10g}, which has only a position, mining_cost"
            f" {fault}. Give its table a default, or give --waste-cost."
        )
    told = f"Filled waste costs {cost.min():.4g} to {cost.max():.4g} to mine"
    lacking = sorted(named - positions.keys() - placed.grades)
    if lacking and reader.columns.meaning_of(term):
        cells.remarks.doubt(
            "cost_of_waste",
            f"{told}. It has no {listed(lacking)}, so mining_cost's tests of that are false. If"
            " that is wrong, give --waste-cost.",
        )
    else:
        cells.remarks.note(f"{told}, by mining_cost.")
    return cost * float(unit.size / valuation.economics.mass_unit.size)
