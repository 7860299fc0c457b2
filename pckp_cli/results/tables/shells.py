"""Build the answer of `pckp shells`: the revenue-factor shells, and the pits that they make."""

from bisect import bisect_left
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from pckp_cli.lp.curve import fraction_text, pit_totals, running_totals
from pckp_cli.model.answer import Answer, Columns, FactorFigures
from pckp_cli.model.economics.rock import Rock
from pckp_cli.model.graph.network import Shells
from pckp_cli.model.numerics.amounts import Amounts, sum_by_group
from pckp_cli.model.revenue_factors import FactorNetwork
from pckp_cli.results.tables.rock_columns import with_rock
from pckp_cli.results.text.columns import Catalogue


def factor_answer(
    problem: FactorNetwork,
    rings: Shells,
    rock: Rock | None,
    max_factor: Fraction,
    listed: Sequence[Fraction] | None,
) -> Answer:
    """Tabulate revenue-factor shells, which are the network's `rings` in which a block is mined."""
    mine, ring_of_site = problem.mine, rings.of_site[len(problem.step_row) :]
    is_shell = np.bincount(mine.by_row(ring_of_site), minlength=len(rings) + 1)[1:] > 0
    shell_of_site = np.append(0, np.cumsum(is_shell)).astype(np.uint32)[ring_of_site]
    shell = mine.groups_by_row(shell_of_site)

    revenue, cost = rings.value, rings.weight
    totals = (each[is_shell].tolist() for each in (revenue, cost, revenue.cumsum(), cost.cumsum()))
    scale = problem.cost_step / problem.revenue_step
    factors, values_at_factor = [], []
    for earned, spent, all_earned, all_spent in zip(*totals, strict=True):
        factors.append(Fraction(spent * scale.numerator, earned * scale.denominator))
        values_at_factor.append((spent * all_earned - all_spent * earned) / earned)
    weight, value = (
        sum_by_group(shell_of_site, Amounts(units), len(factors))
        for units in (mine.network.weight, mine.network.value)
    )
    table: Columns = {
        "shell": np.arange(1, len(factors) + 1),
        "revenue_factor": np.array(factors, np.float64),
        "revenue_factor_exact": np.array(list(map(fraction_text, factors)), object),
        **running_totals(mine, shell, weight, value),
        "value_at_factor": np.array(values_at_factor) * float(problem.cost_step),
    }
    filled = mine.filled_tonnes(shell_of_site, len(factors))
    table = with_rock(table, rock, shell, filled, running=True)

    # The ultimate pit is the one at factor 1, or the last if the factors stop short of that.
    paying = sum(factor < 1 for factor in factors)
    pit = pit_totals(table, paying)
    figures = FactorFigures(
        max_factor=float(max_factor),
        objective=pit["value"],
        whole_shells=paying,
        shells=len(factors),
        ultimate_pit=pit,
    )
    blocks = {"shell": shell, "revenue_factor": np.append(np.nan, table["revenue_factor"])[shell]}
    pits = {"pits": _pits(problem, rings, rock, table, factors, listed)} if listed else {}
    return Answer(figures, blocks, {"breakpoints": table} | pits)


def _pits(
    problem: FactorNetwork,
    rings: Shells,
    rock: Rock | None,
    shells: Columns,
    factors: list[Fraction],
    listed: Sequence[Fraction],
) -> Columns:
    """Tabulate the best pit at each `listed` factor. `factors` are the shells' own."""
    last = np.array([bisect_left(factors, factor) for factor in listed])
    pits: Columns = {"revenue_factor": np.array(listed, np.float64), "shell": last}
    columns = Catalogue.of_products(rock.grades if rock else ())
    for name, running in columns.running_totals(shells).items():
        of_empty_pit = 0 if columns[name].total == "sum" else np.nan
        pits[name] = np.append(of_empty_pit, running)[last]
    revenue, cost = (np.append(0, each.cumsum()).tolist() for each in (rings.value, rings.weight))

    def value_at(factor: Fraction, ring: int) -> Fraction:
        earned: int = revenue[ring]
        return factor * earned * problem.revenue_step - int(cost[ring]) * problem.cost_step

    def best(factor: Fraction) -> float:
        """Return the best value at a factor. The value rises from ring to ring, and then falls."""
        peak = bisect_left(
            range(len(rings)),
            True,
            key=lambda ring: value_at(factor, ring + 1) <= value_at(factor, ring),
        )
        return float(value_at(factor, peak))

    return pits | {"value_at_factor": np.array(list(map(best, listed)))}
