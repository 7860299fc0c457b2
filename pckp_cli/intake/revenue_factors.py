"""This module builds a block model's network for revenue-factor shells."""

from fractions import Fraction

from pckp_cli.intake.block_model import BlockModel
from pckp_cli.intake.economics.quantities import Quantities
from pckp_cli.model.economics.block_value import Rates
from pckp_cli.model.revenue_factors import (
    FactorNetwork,
    from_rates,
    from_simulated_values,
    from_values,
)


def factor_network(model: BlockModel, max_factor: Fraction, is_held: bool) -> FactorNetwork:
    """Build the network.

    The model's sides are open, unless `is_held` says that they hold the pit.
    """
    quantities = model.quantities
    mine = model.mine(
        quantities.weight if model.options.weight else quantities.tonnes or quantities.weight
    )
    if is_held:
        mine = model.held_by_sides(mine)
    if (valuation := quantities.valuation) is None:
        if bodies := quantities.ore_bodies:
            return from_simulated_values(mine, [body.value for body in bodies], max_factor)
        return from_values(mine, max_factor)
    rates = map(_rates, quantities.simulated() if quantities.ore_bodies else [quantities])
    return from_rates(mine, valuation.rock.tonnes, rates, max_factor)


def _rates(quantities: Quantities) -> Rates:
    assert quantities.valuation
    quantities.valuation.refuse_negative_costs()
    return quantities.valuation.rates
