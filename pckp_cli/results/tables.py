"""A result's tables, from its arrays."""

from collections.abc import Collection, Mapping

import numpy as np

from pckp_cli.formats.arrow import Column, from_numpy, take
from pckp_cli.intake.block_model import BlockModel
from pckp_cli.model.arrays import Array
from pckp_cli.model.mine import Mine
from pckp_cli.model.network import Flow


def numbered(groups: Array) -> Column:
    """Shells, pushbacks or periods, with 0 as empty."""
    return from_numpy(groups.astype(np.int64), groups == 0)


def own_columns(
    model: BlockModel, results: Collection[str], only_results: bool
) -> tuple[dict[str, Column], list[str]]:
    """The columns of `blocks` ahead of its `results`, and which of them are a text file's cells."""
    table, valuation = model.table, model.quantities.valuation
    added = {} if model.roles.id else {"id": model.ids.column}
    added |= valuation.columns() if valuation else {}
    names = list(table.columns)
    if only_results:
        roles = model.understood()
        weighed = ("weight",) if "weight" in roles else ("density", "volume")
        wanted = [*roles.get("position", ()), *map(roles.get, ("id", *weighed))]
        wanted += [] if valuation else [roles["value"]]
        names = [name for name in names if name in wanted]
    columns, cells = {}, []
    for name in names:
        label = name
        while label in added or label in results or (label != name and label in table.columns):
            label += "_input"
        columns[label] = table.handed_back(name)
        if name == model.roles.id:
            columns[label] = model.ids.column if table.from_text else columns[label]
        elif table.from_text:
            cells.append(label)
    return columns | added, cells


def arc_dual_columns(model: BlockModel, mine: Mine, flow: Flow) -> dict[str, Column]:
    ids, grid = model.ids.column, mine.grid
    ends: Mapping[str, Array] = {"block": flow.block, "predecessor": flow.predecessor}
    if grid is None:
        return {name: take(ids, sites) for name, sites in ends.items()} | {"dual": flow.amount}
    row_at = np.full(grid.sites, -1, np.int32)
    row_at[grid.site_of_row] = np.arange(mine.rows, dtype=np.int32)
    if mine.has_sub_blocks:
        row_at[grid.gather(np.ones(mine.rows, np.int64)) > 1] = -1
    columns = {
        name: take(ids, row_at[sites].clip(0), row_at[sites] < 0) for name, sites in ends.items()
    }
    cells = {f"{name}_cell": grid.cell_of_site(sites) for name, sites in ends.items()}
    return columns | {"dual": flow.amount} | cells


def with_rock(
    table: dict[str, Array], model: BlockModel, group: Array, count: int
) -> dict[str, Array]:
    """A table of pushbacks or periods, with their ore and waste where the data says."""
    rock = model.quantities.rock
    columns = rock.by_group(group, count, running=False) if rock else {}
    return table | {name: column for name, column in columns.items() if name not in table}
