"""The revenue-factor problem of a block model, and the tables that hold its proof."""

from collections.abc import Callable
from fractions import Fraction

import numpy as np

from pckp_cli.intake.block_model import BlockModel
from pckp_cli.model.arrays import Array, Flags
from pckp_cli.model.factors import FactorNetwork, from_rates, from_values
from pckp_cli.model.network import Flow


def factor_network(model: BlockModel, max_factor: Fraction) -> FactorNetwork:
    quantities = model.quantities
    mine = model.mine(
        quantities.weight if model.options.weight else quantities.tonnes or quantities.weight
    )
    if (valuation := quantities.valuation) is None:
        return from_values(mine, max_factor)
    valuation.refuse_negative_costs()
    return from_rates(mine, valuation.tonnes, valuation.rates, max_factor)


def proof_tables(
    problem: FactorNetwork, ring: Array, keeps: Flags, flow: Flow
) -> dict[str, Callable[[], dict[str, Array]]]:
    def nodes() -> dict[str, Array]:
        in_pit = np.flatnonzero(ring)
        numbers, steps = problem.node_numbers(in_pit), len(problem.step_row)
        real = (numbers >= 0) | (in_pit < steps)  # and not a grid's padding
        in_pit = in_pit[real]
        return {"node": numbers[real], "ring": ring[in_pit], "keeps": keeps[in_pit].astype(np.int8)}

    def flows() -> dict[str, Array]:
        block, predecessor = map(problem.node_numbers, (flow.block, flow.predecessor))
        return {
            "node": block,
            "needs": predecessor,
            "flow": flow.amount * float(problem.revenue_step),
        }

    return {"factor_nodes": nodes, "factor_flow": flows}
