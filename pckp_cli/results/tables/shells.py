"""Build the answers that are made of shells: the LP's, and that of revenue factors."""

from bisect import bisect_left
from collections.abc import Sequence
from fractions import Fraction
from typing import cast

import numpy as np

from pckp_cli.lp.curve import running_totals
from pckp_cli.lp.solution import Solution
from pckp_cli.model.answer import Answer, Columns, FactorFigures, LpFigures, PitTotals
from pckp_cli.model.economics.rock import Rock
from pckp_cli.model.graph.network import Shells
from pckp_cli.model.numerics.amounts import Amounts, sum_by_group
from pckp_cli.model.revenue_factors import FactorNetwork
from pckp_cli.results.tables.rock_columns import with_rock
from pckp_cli.results.text.columns import Catalogue


def lp_answer(solution: Solution) -> Answer:
    """Turn the LP's solution at one capacity into an answer."""
    table, capacity = solution.breakpoints, solution.capacity
    figures = LpFigures(
        capacity=None if capacity is None else float(capacity),
        capacity_exact=None if capacity is None else _exact(capacity),
        lambda_star=float(solution.lambda_star),
        lambda_star_exact=_exact(solution.lambda_star),
        objective=solution.objective,
        dual_objective=solution.dual_objective,
        weight_used=solution.weight_used,
        whole_shells=solution.whole_shells,
        split_fraction=solution.split_fraction,
        shells=len(table["shell"]),
        ultimate_pit=_pit_totals(table, len(table["shell"])),
    )
    blocks = {
        "x_frac": solution.x_frac,
        "dual": solution.dual,
        "reduced_cost": solution.reduced_cost,
        "shell": solution.shell,
        "lambda_break": solution.lambda_break,
    }
    return Answer(figures, blocks, {"breakpoints": table})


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
        "revenue_factor_exact": np.array(list(map(_exact, factors)), object),
        **running_totals(mine, shell, weight, value),
        "value_at_factor": np.array(values_at_factor) * float(problem.cost_step),
    }
    filled = mine.filled_tonnes(shell_of_site, len(factors))
    table = with_rock(table, rock, shell, filled, running=True)

    # The ultimate pit is the one at factor 1, or the last if the factors stop short of that.
    paying = sum(factor < 1 for factor in factors)
    pit = _pit_totals(table, paying)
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


def _pit_totals(breakpoints: Columns, shells: int) -> PitTotals:
    """Return the totals of the pit that the first `shells` shells make."""
    totals = {}
    for name in (*PitTotals.__annotations__, *breakpoints):
        if (column := breakpoints.get(f"cum_{name}")) is not None:
            total = column[shells - 1].item() if shells else column.dtype.type(0).item()
            totals[name] = None if np.isnan(total) else total
    return cast(PitTotals, totals)


def _exact(ratio: Fraction) -> str:
    return f"{ratio.numerator}/{ratio.denominator}"
