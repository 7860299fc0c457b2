"""`pckp inspect`: what was understood, without solving."""

from typing import Any

import numpy as np

from pckp_cli.api.arguments.keywords import takes
from pckp_cli.errors import InputError
from pckp_cli.intake.block_model import BlockModel
from pckp_cli.intake.columns import roles
from pckp_cli.intake.derived_columns import with_excluded
from pckp_cli.intake.pit_checks.unpaid_rock import Unpaid, unpaid_rock
from pckp_cli.model.graph.precedence import ArcList
from pckp_cli.model.graph.reach import on_cycles
from pckp_cli.model.numerics.amounts import Amounts, is_missing
from pckp_cli.model.numerics.arrays import Floats
from pckp_cli.options.solving import InputOptions, InspectOptions
from pckp_cli.results.text.inputs import describe_grid, describe_units
from pckp_cli.results.text.warnings import input_warnings

Found = dict[str, Any]
_OF_A_GRID = "ijk nx ny nz xmorig ymorig zmorig x0 y0 z0 id+1"
_STRUCTURAL = " ".join((*roles.CENTRES, *roles.INDICES, *roles.SIZES, _OF_A_GRID)).split()


@takes(InspectOptions)
def inspect(options: InspectOptions) -> Found:
    """Read the inputs as a solve would, and describe them. No value column is needed."""
    model = BlockModel(options.blocks, options.arcs, options.part(InputOptions))
    table, quantities, given = model.table, with_excluded(model)[0], model.options
    found: Found = {"file": table.name, "blocks": table.rows, "text_ids": model.ids.are_text}
    names, placed = model.roles.position, bool(given.slope) or model.positions.are_stated
    if names and not placed:
        model.remarks.note(
            "Positions are indices. Give --block-size to see the grid and its benches."
        )
    found["grid"] = describe_grid(model) if placed else None
    amounts = {
        "value": quantities.has_value and quantities.value,
        "weight": quantities.weight,
        "tonnes": quantities.tonnes,
    }
    for name, each in amounts.items():
        found[name] = float(int(each.units.sum()) * each.step) if each else None
    found["columns"] = model.understood() | ({"position": names} if names else {})
    found["units"] = describe_units(model)
    found |= {"economics": model.economics, "cutoffs": model.quantities.cutoffs}
    found["slopes"] = model.zones
    found["contents"], grades = _contents(model, found["columns"])
    commas = {"decimal": ","} if table.style.has_decimal_commas else {}
    found["dialect"] = {**table.dialect, **commas}
    found["warnings"] = input_warnings(model, unpaid_rock(model) if placed else Unpaid())
    if placed:
        found["parents"] = int(model.placement.mask().sum())
        found["benches"] = _benches(model, quantities.tonnes, grades)
    if given.fills_holes and (waste := model.waste(model.weight_or_count())):
        found["filled"] = {"cells": len(waste.value), "tonnes": float(waste.tonnes.sum())}
    if model.excluded is not None:
        found["excluded"] = int(model.excluded.sum())
    if model.has_precedence:
        found |= _arcs(model)
    return found | {"notes": model.remarks.notes}


def _contents(model: BlockModel, used: Found) -> tuple[Found, dict[str, Floats]]:
    """Describe each column, and return those that may be grades, with NaN for what is missing."""
    contents: Found = {}
    grades = {}
    for name in model.table.columns:
        try:
            numbers = model.table.numbers(name).astype(np.float64)
        except InputError:
            contents[name] = {"kind": "text"}
            continue
        is_unknown = ~np.isfinite(numbers) if name == used.get("value") else is_missing(numbers)
        numbers[is_unknown] = np.nan
        present = numbers[~np.isnan(numbers)]
        contents[name] = {"kind": "number", "missing": len(numbers) - len(present)}
        if len(present):
            contents[name] |= {"min": float(present.min()), "max": float(present.max())}
        other = name in (*used.values(), *used.get("position", ()), model.roles.slope)
        if not other and roles.key(name) not in _STRUCTURAL and (present % 1).any():
            grades[name] = numbers
    return contents, grades


def _benches(model: BlockModel, tonnes: Amounts | None, grades: dict[str, Floats]) -> list[Found]:
    """Describe each bench, from the top down. Grades are means by tonnes, or else by blocks."""
    grid, level = model.placement.grid, model.placement.index[2]
    weights = tonnes.floats() if tonnes else np.ones(len(level))
    blocks, totals = np.bincount(level), np.bincount(level, weights)
    means = {}
    for name, grade in grades.items():
        known = np.bincount(level, weights * ~np.isnan(grade))
        contained = np.bincount(level, weights * np.nan_to_num(grade))
        means[name] = contained / np.where(known, known, np.nan)
    return [
        {
            "z": grid.origin[2] + bench * grid.block_size[2],
            "blocks": int(blocks[bench]),
            "tonnes": float(totals[bench]) if tonnes else None,
            "grades": {
                name: None if np.isnan(mean[bench]) else float(mean[bench])
                for name, mean in means.items()
            },
        }
        for bench in np.flatnonzero(blocks)[::-1].tolist()
    ]


def _arcs(model: BlockModel) -> Found:
    """Count the arcs, and for explicit arcs their loops and cycles too."""
    layout = model.layout
    if not isinstance(layout, ArcList):
        return {"arcs": layout.arcs}
    tied = np.flatnonzero(on_cycles(model.table.rows, layout))
    return {
        "arcs": len(layout.block),
        "loops": int((layout.block == layout.predecessor).sum()),
        "blocks_on_cycles": len(tied),
        "cycle_examples": [model.ids.name(row) for row in tied[:5]],
    }
