"""Prove revenue-factor shells, as the shells of a network of mining and processing nodes.

The network's own shells are called *rings*. A ring with revenue R and cost C pays above the factor
C / R. The rings in which a block is mined are the revenue-factor shells, and a pit's value at a
factor f is f · ΣR − ΣC over its rings.
"""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import accumulate

import numpy as np

from pckp_cli.certify.compare import exact_ratios, same_column, same_figures, same_table
from pckp_cli.certify.shells import Claim, Proved, prove_shells
from pckp_cli.certify.totals import check_rock, check_ultimate_pit, site_totals, totals
from pckp_cli.model.answer import Answer, Columns, Facts
from pckp_cli.model.numerics.arrays import Array, Flags
from pckp_cli.model.revenue_factors import FactorNetwork


def _prove_rings(facts: Facts, problem: FactorNetwork, claim: Claim) -> Proved:
    """Prove the network's rings. Each one's `value` is its revenue, and its `weight` its cost."""
    steps = len(problem.step_row)

    def name(node: int) -> str:
        if node < steps:
            return f"the processing of {facts.name_row(int(problem.step_row[node]))}"
        return facts.mine.site_namer(facts.name_row)(node - steps)

    return prove_shells(problem.network, claim, name)


def prove_final_pit(facts: Facts, problem: FactorNetwork, claim: Claim) -> Flags:
    """Prove the rings, and return which sites are in the pit at the network's highest factor."""
    _prove_rings(facts, problem, claim)
    return claim.shell[len(problem.step_row) :] > 0


def prove_factor_shells(
    facts: Facts,
    problem: FactorNetwork,
    max_factor: Fraction,
    answer: Answer,
    claim: Claim,
    listed: Sequence[Fraction] | None,
) -> None:
    """Prove the shells, their table, the summary's figures and the pits at `listed` factors."""
    mine, name_row, steps = facts.mine, facts.name_row, len(problem.step_row)
    rings = _prove_rings(facts, problem, claim)
    ring_of_site = claim.shell[steps:]
    has_block = np.zeros(len(rings.value) + 1, np.bool_)
    has_block[mine.by_row(ring_of_site)] = True
    mining = np.flatnonzero(has_block[1:]) + 1
    # A filled hole is mined with a block, so its ring is one of these too.
    shell_of_ring = np.searchsorted(mining, np.arange(len(has_block)), "right").astype(np.uint32)
    shell_of_site = shell_of_ring[ring_of_site]
    shell, table = mine.groups_by_row(shell_of_site), answer.tables["breakpoints"]
    same_column("shell", answer.blocks["shell"], shell, name_row)

    right, paying = _at_their_factors(problem, rings, mining.tolist())
    right |= totals(mine, "shell", shell, site_totals(mine, shell_of_site, len(mining)))
    same_table("breakpoints", table, right)
    check_rock("breakpoints", table, facts, shell_of_site, ("", "cum_"))
    by_row = np.append(np.nan, right["revenue_factor"])[shell]
    same_column("revenue_factor", answer.blocks["revenue_factor"], by_row, name_row)
    figures = {
        "max_factor": float(max_factor),
        "shells": len(mining),
        "whole_shells": paying,
        "objective": float(right["cum_value"][paying - 1]) if paying else 0.0,
    }
    same_figures(answer.figures, figures)
    check_ultimate_pit(answer.figures, facts, table, paying)
    if listed:
        products = facts.rock.grades if facts.rock else ()
        pits = _pits(problem, rings, shell_of_ring, table, products, listed)
        same_table("pits", answer.tables["pits"], pits)


def _pits(
    problem: FactorNetwork,
    rings: Proved,
    shell_of_ring: Array,
    shells: Columns,
    products: Iterable[str],
    listed: Sequence[Fraction],
) -> Columns:
    """Work out the table `pits` from the proved table of `shells`.

    The best pit at a factor is made of the rings that pay at that factor, and those come first.
    """
    revenue, cost = rings.value.tolist(), rings.weight.tolist()
    all_revenue, all_cost = [0, *accumulate(revenue)], [0, *accumulate(cost)]
    last, value = [], []
    for factor in listed:
        scaled_factor = factor * problem.revenue_step / problem.cost_step
        paying = bisect_left(
            range(len(cost)), scaled_factor, key=lambda ring: Fraction(cost[ring], revenue[ring])
        )
        last.append(int(shell_of_ring[paying]))
        value.append(
            float((scaled_factor * all_revenue[paying] - all_cost[paying]) * problem.cost_step)
        )
    right = {"revenue_factor": np.array(listed, np.float64), "shell": np.array(last)}
    means = {"strip_ratio", *(f"{product}_grade" for product in products)}
    for name in shells:
        if (running := shells.get(f"cum_{name}")) is not None:
            of_empty_pit = np.nan if name in means else 0.0
            right[name] = np.array(
                [running[shell - 1] if shell else of_empty_pit for shell in last]
            )
    return right | {"value_at_factor": np.array(value)}


def _at_their_factors(
    problem: FactorNetwork, rings: Proved, mining: list[int]
) -> tuple[Columns, int]:
    """Work out the columns that depend on the factor, and count the shells that pay at factor 1."""
    # Count revenue and cost in one unit of money, of which both steps are whole multiples.
    a_unit = problem.revenue_step.denominator * problem.cost_step.denominator
    revenue_scale, cost_scale = int(problem.revenue_step * a_unit), int(problem.cost_step * a_unit)
    revenue = [0, *(units * revenue_scale for units in rings.value.tolist())]
    cost = [0, *(units * cost_scale for units in rings.weight.tolist())]
    all_revenue, all_cost = list(accumulate(revenue)), list(accumulate(cost))
    above, below = [cost[ring] for ring in mining], [revenue[ring] for ring in mining]
    value = [
        (cost[ring] * all_revenue[ring] - revenue[ring] * all_cost[ring]) / (revenue[ring] * a_unit)
        for ring in mining
    ]
    columns = {
        "revenue_factor": np.array([p / q for p, q in zip(above, below, strict=True)]),
        "revenue_factor_exact": exact_ratios(above, below),
        "value_at_factor": np.array(value),
    }
    return columns, sum(p < q for p, q in zip(above, below, strict=True))
