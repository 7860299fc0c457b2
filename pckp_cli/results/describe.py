"""What a summary says about a run's inputs, and the figures and warnings of its pit."""

from dataclasses import asdict
from fractions import Fraction
from pathlib import Path

from pckp_cli.formats.source import Source
from pckp_cli.intake.block_model import BlockModel
from pckp_cli.model.arrays import Array
from pckp_cli.model.limits import Horizon
from pckp_cli.model.mine import Mine
from pckp_cli.model.sloped_grid import SlopedGrid
from pckp_cli.model.solution import Solution
from pckp_cli.results.folder import Summary

IN_MEMORY = {"given": None, "path": None, "sha256": None}


def describe(model: BlockModel, mine: Mine) -> Summary:
    """The part of a summary that follows from the inputs alone."""
    rock = model.quantities.rock
    return {
        "blocks": mine.rows,
        "arcs": mine.arcs,
        "value_step": float(mine.value.step),
        "weight_step": float(mine.weight.step),
        "rounded": mine.value.rounded or mine.weight.rounded,
        "columns": model.understood(),
        "ore_rule": rock and rock.rule,
        "grid": describe_grid(model) if mine.grid else None,
        "economics": model.economics,
    }


def describe_grid(model: BlockModel) -> Summary:
    placement = model.placement
    grid = {
        key: list(item) if isinstance(item, tuple) else item
        for key, item in asdict(placement.grid).items()
    }
    grid |= {"sub_blocks": placement.has_sub_blocks, "to_cell": placement.to_cell}
    if model.options.slope and isinstance(layout := model.layout, SlopedGrid):
        grid |= {"benches": layout.benches, "achieved_angles": list(layout.achieved_angles()[:2])}
    return grid


def input_records(model: BlockModel) -> Summary:
    return {
        role: source.record if isinstance(source, Source) else IN_MEMORY
        for role, source in model.inputs.items()
    }


def input_paths(model: BlockModel) -> list[Path]:
    sources = (source for source in model.inputs.values() if isinstance(source, Source))
    # On Linux, this finds a file that is redirected to standard input too.
    return [
        source.path or Path("/dev/stdin").resolve()
        for source in sources
        if source.path or source.given == "-"
    ]


def pit_totals(breakpoints: dict[str, Array], shells: int) -> Summary:
    """The totals of the pit that the first `shells` shells make."""
    totals = {}
    for name in (
        "value",
        "weight",
        "blocks",
        "tonnes",
        "ore_tonnes",
        "waste_tonnes",
        "strip_ratio",
    ):
        if (column := breakpoints.get(f"cum_{name}")) is not None:
            total = column[shells - 1].item() if shells else column.dtype.type(0).item()
            totals[name] = None if total != total else total
    return totals


def exact(ratio: Fraction) -> str:
    return f"{ratio.numerator}/{ratio.denominator}"


def solution_figures(solution: Solution) -> Summary:
    table, capacity, whole = solution.breakpoints, solution.capacity, solution.whole_shells
    count = len(table["shell"])
    return {
        "capacity": None if capacity is None else float(capacity),
        "capacity_exact": None if capacity is None else exact(capacity),
        "lambda_star": float(solution.lambda_star),
        "lambda_star_exact": exact(solution.lambda_star),
        "objective": solution.objective,
        "dual_objective": solution.dual_objective,
        "weight_used": solution.weight_used,
        "whole_shells": whole,
        "split_fraction": solution.split_fraction,
        "shells": count,
        "ultimate_pit": pit_totals(table, count),
    }


def factor_figures(table: dict[str, Array], max_factor: Fraction) -> Summary:
    """The ultimate pit is the one at factor 1, or the last if the factors stop short of that."""
    terms = (text.split("/") for text in table["revenue_factor_exact"])
    paying = sum(int(above) < int(below) for above, below in terms)
    pit = pit_totals(table, paying)
    return {
        "max_factor": float(max_factor),
        "objective": pit["value"],
        "whole_shells": paying,
        "shells": len(table["shell"]),
        "ultimate_pit": pit,
    }


def pushback_figures(table: dict[str, Array]) -> Summary:
    return {"pushbacks": len(table["pushback"]), "gap": float(table["gap"].max(initial=0))}


def horizon_figures(horizon: Horizon) -> Summary:
    def numbers(amounts: list[Fraction | None]) -> list[float | None]:
        return [None if amount is None else float(amount) for amount in amounts]

    limits = [
        {"column": limit.label, "at_least": numbers(limit.least), "at_most": numbers(limit.most)}
        for limit in horizon.limits
    ]
    return {"periods": horizon.periods, "discount_rate": horizon.discount_rate, "limits": limits}
