"""What a summary says about a run's inputs, and the figures and warnings of its pit."""

from dataclasses import asdict
from fractions import Fraction
from pathlib import Path

import numpy as np

from pckp_cli.formats.folder import Summary
from pckp_cli.formats.intake import BlockModel
from pckp_cli.formats.source import Source
from pckp_cli.model.arrays import Array, Flags
from pckp_cli.model.mine import Mine
from pckp_cli.model.sloped_grid import SlopedGrid
from pckp_cli.model.solution import Solution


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
        grid |= {"benches": layout.benches, "achieved_angles": list(layout.achieved_angles())}
    return grid


def input_records(model: BlockModel) -> Summary:
    in_memory = {"given": None, "path": None, "sha256": None}
    return {
        role: source.record if isinstance(source, Source) else in_memory
        for role, source in model.inputs.items()
    }


def input_paths(model: BlockModel) -> list[Path]:
    sources = (source for source in model.inputs.values() if isinstance(source, Source))
    return [source.path for source in sources if source.path]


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


def warning(code: str, message: str) -> dict[str, str]:
    return {"code": code, "message": message}


def holes_warning(model: BlockModel) -> list[dict[str, str]]:
    if model.options.fill_holes or not (holes := int(model.holes.sum())):
        return []
    message = (
        f"{holes:,} cells under rock have no row, and are mined for free as air. If they are waste"
        " that was not exported, the pit is overstated: give --fill-holes VALUE,WEIGHT."
    )
    return [warning("holes_under_rock", message)]


def model_warnings(model: BlockModel, mine: Mine, mined: Flags) -> list[dict[str, str]]:
    """What may make a believable answer wrong."""
    found = holes_warning(model) if mine.grid else []
    rock = np.flatnonzero(mined & ((mine.value.units != 0) | (mine.weight.units != 0)))
    plan = model.placement.index[:2] if mine.grid else (model.axis(0), model.axis(1))
    sides = [
        side
        for name, axis in zip("xy", plan, strict=True)
        if axis is not None and len(rock) and (low := axis.min()) < (high := axis.max())
        for side, edge in ((f"low {name}", low), (f"high {name}", high))
        if (axis[rock] == edge).any()
    ]
    if sides:
        found.append(
            warning(
                "pit_at_model_edge",
                f"The pit reaches the side of the model ({', '.join(sides)}), so part of"
                " its wall is"
                " not paid for. Extend the model, or bound the pit with --exclude.",
            )
        )
    for name, amounts in (("value", mine.value), ("weight", mine.weight)):
        if amounts.is_coarse():
            message = (
                f"A few huge {name}s force the others to steps of"
                f" {float(amounts.step):g}. To forbid"
                " blocks, use --exclude and not a huge cost."
            )
            found.append(warning("coarse_rounding", message))
    return found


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
