"""This module builds the table of breakpoints: the LP's value as a function of the capacity."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import cast

import numpy as np

from pckp_cli.model.answer import Columns, PitTotals
from pckp_cli.model.graph.network import Flow, Network, Shells
from pckp_cli.model.mine import Mine
from pckp_cli.model.numerics.amounts import unscale
from pckp_cli.model.numerics.arrays import Array, Floats, Ints


@dataclass(frozen=True)
class Curve:
    """A curve holds a mine's shells, their exact breakpoints, and the table's columns."""

    mine: Mine
    shells: Shells
    of_row: Array  # each input row's shell
    numerator: Array  # each shell's λ in the user's units, as Python integers in lowest terms
    denominator: Array
    columns: dict[str, Array]

    def arc_duals(self) -> Flow:
        """Return the shells' flow in the user's units, which is optimal at any capacity."""
        flow = self.shells.flow
        return flow._replace(amount=unscale(flow.amount, self.mine.value.decimals))


def trace_curve(mine: Mine, shells: Shells) -> Curve:
    """Tabulate the shells' breakpoints and totals in the user's units."""
    of_row = mine.groups_by_row(shells.of_site)
    numerator, denominator = lowest_terms(
        shells.value, shells.weight, mine.value.step / mine.weight.step
    )
    columns = {
        "shell": np.arange(1, len(shells) + 1),
        "lambda_break": ratios(numerator, denominator),
        "lambda_exact": ratio_texts(numerator, denominator),
        **running_totals(mine, of_row, shells.weight, shells.value),
        "max_flow": unscale(_max_flows(mine.network, shells), mine.value.decimals),
    }
    return Curve(mine, shells, of_row, numerator, denominator, columns)


def running_totals(mine: Mine, of_row: Array, weight: Ints, value: Ints) -> dict[str, Array]:
    """Return each shell's blocks, weight and value, and the cumulative totals up to it."""
    of_row = of_row[: mine.blocks]
    blocks = np.bincount(of_row[of_row > 0], minlength=len(value) + 1)[1:]
    return {
        "blocks": blocks,
        "weight": unscale(weight, mine.weight.decimals),
        "value": unscale(value, mine.value.decimals),
        "cum_blocks": blocks.cumsum(),
        "cum_weight": unscale(weight.cumsum(), mine.weight.decimals),
        "cum_value": unscale(value.cumsum(), mine.value.decimals),
    }


def pit_totals(breakpoints: Columns, shells: int) -> PitTotals:
    """Return the totals of the pit that the first `shells` shells make."""
    totals = {}
    for name in (*PitTotals.__annotations__, *breakpoints):
        if (column := breakpoints.get(f"cum_{name}")) is not None:
            total = column[shells - 1].item() if shells else column.dtype.type(0).item()
            totals[name] = None if np.isnan(total) else total
    return cast(PitTotals, totals)


def lowest_terms(above: Ints, below: Ints, scale: Fraction) -> tuple[Array, Array]:
    """Return `scale * above / below` in lowest terms, as two arrays of Python integers."""
    numerator = above.astype(object) * scale.numerator
    denominator = below.astype(object) * scale.denominator
    common = np.frompyfunc(math.gcd, 2, 1)(numerator, denominator)
    return numerator // common, denominator // common


def ratios(numerator: Array, denominator: Array) -> Floats:
    """Divide Python integers with correct rounding. A denominator of 0 gives infinity."""
    finite = denominator != 0
    quotients = np.full(len(numerator), np.inf)
    quotients[finite] = numerator[finite] / denominator[finite]
    return quotients


def ratio_texts(numerator: Array, denominator: Array) -> Array:
    return np.array(list(map("{}/{}".format, numerator, denominator)), dtype=object)


def fraction_text(ratio: Fraction) -> str:
    return f"{ratio.numerator}/{ratio.denominator}"


def _max_flows(network: Network, shells: Shells) -> Floats:
    """Return the maximum flow at each breakpoint: all positive values, less the closure's."""
    paying = np.flatnonzero(network.value > 0)
    value, weight = network.value[paying], network.weight[paying]
    with np.errstate(divide="ignore"):
        # Rounding may put a site on the wrong side of a breakpoint, where its value is almost 0.
        first_shell = np.searchsorted(-shells.value / shells.weight, -value / weight)
    surplus_value, surplus_weight = np.append(-shells.value, 0), np.append(-shells.weight, 0)
    np.add.at(surplus_value, first_shell, value)
    np.add.at(surplus_weight, first_shell, weight)
    # A weightless shell has no surplus weight, so a denominator of 1 gives the limit.
    denominator = np.maximum(shells.weight, 1).astype(object)
    scaled = surplus_value.cumsum()[:-1] * denominator
    scaled -= surplus_weight.cumsum()[:-1] * shells.value.astype(object)
    return np.maximum(ratios(scaled, denominator), 0.0)
