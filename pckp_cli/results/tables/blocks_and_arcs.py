"""Build the tables that have a row for each block or arc. Each is built only when it is wanted."""

from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from pckp_cli.certify.shells import Claim
from pckp_cli.formats.tables.arrow import Column, from_numpy, from_texts, take
from pckp_cli.formats.tables.packed_columns import Packed
from pckp_cli.intake.block_model import BlockModel
from pckp_cli.intake.derived_columns import worked_out
from pckp_cli.intake.terrain.cut_twice import BELOW
from pckp_cli.intake.terrain.marked_rows import ALREADY_MINED
from pckp_cli.model.answer import Answer
from pckp_cli.model.graph.network import Flow
from pckp_cli.model.mine import Mine
from pckp_cli.model.numerics.arrays import Array
from pckp_cli.model.revenue_factors import FactorNetwork
from pckp_cli.model.schedule.horizon import Horizon
from pckp_cli.results.kinds import GROUP_TABLES, Kind

Proofs = dict[str, Callable[[], dict[str, Column]]]  # by table, what builds its columns


def result_columns(kind: Kind, answer: Answer) -> dict[str, Column]:
    """Return the result's columns of `blocks`. A shell, pushback or period of 0 is left empty."""
    columns = {name: answer.blocks[name] for name in kind.columns}
    for name in columns.keys() & GROUP_TABLES:
        columns[name] = from_numpy(columns[name].astype(np.int64), columns[name] == 0)
    return columns


def already_mined(mine: Mine) -> dict[str, Column]:
    """Return the last column of `blocks`, which marks the mined-out rows.

    Without that column, a run on the written blocks would take those rows for rock.
    """
    return {} if mine.mined_out is None else {ALREADY_MINED: mine.mined_out.astype(np.int8)}


class OwnColumns(NamedTuple):
    columns: dict[str, Column | Packed]
    cells: list[str]  # the columns that hold a text file's cells
    numbers: list[str]  # the ones of those whose text is already plain numbers


def own_columns(
    model: BlockModel, results: Collection[str], only_results: bool, sent: Mapping[str, Column]
) -> OwnColumns:
    """Return the columns of `blocks` that come before the `results`: the input's, and its values.

    The columns of `sent` take the place of those for each block's best destination.
    """
    table = model.table
    added = {} if model.roles.id else {"id": model.ids.column}
    added |= _valued(model)
    names = list(table.columns)
    if only_results:
        roles = model.understood()
        weighed = ("weight",) if "weight" in roles else ("density", "volume")
        wanted = [*roles.get("position", ()), *map(roles.get, ("id", *weighed))]
        wanted += [] if "value" in added else [model.roles.value]
        names = [name for name in names if name in wanted]
    columns, cells, numbers = {}, [], []
    for name in names:
        label = name
        while label in added or label in results or (label != name and label in table.columns):
            label += "_input"
        is_id = name == model.roles.id
        is_text_id = is_id and table.from_text
        columns[label] = model.ids.column if is_text_id else table.handed_back(name, packed=True)
        if table.from_text and not is_id:
            cells.append(label)
            numbers += [label] if name in table.style.plain_numbers and label not in sent else []
    columns |= added
    columns |= {name: each for name, each in sent.items() if name in (*columns, "destination")}
    return OwnColumns(columns, cells, numbers)


def _valued(model: BlockModel) -> dict[str, Column]:
    """Return the columns that the run worked out for each block, such as its value."""
    columns = {BELOW: from_numpy(model.topography.share)} if model.topography else {}
    if (found := worked_out(model)) is None:
        return columns
    columns["value"] = from_numpy(found.value)
    if found.destination is not None:
        columns["destination"] = found.destination_names()
    if found.ore_tonnes is not None:
        columns["ore_tonnes"] = from_numpy(found.ore_tonnes)
    return columns


def lp_proofs(model: BlockModel, mine: Mine, arc_duals: Flow) -> Proofs:
    return {"arc_duals": partial(_arc_duals, model.ids.column, mine, arc_duals)}


def _arc_duals(ids: Column, mine: Mine, flow: Flow) -> dict[str, Column]:
    """Build `arc_duals`. On a grid, an end has a cell, and an id only if the cell has one row."""
    ends = {"block": flow.block, "predecessor": flow.predecessor}
    if (grid := mine.grid) is None:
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


def destination_proofs(model: BlockModel, horizon: Horizon, answer: Answer) -> Proofs:
    names = horizon.destinations.names if horizon.destinations else ()
    number = answer.blocks.get("destination", np.zeros((0, 0), np.uint32))
    return {"destinations": partial(_destinations, model.ids.column, names, number)}


def _destinations(ids: Column, names: tuple[str, ...], number: Array) -> dict[str, Column]:
    """Build each block's destination in each simulation.

    The table has no rows if every block keeps its best destination.
    """
    texts, columns = from_texts(("", *names)), {"id": ids[: len(number)]}
    for simulation, own in enumerate(number.T, 1):
        columns[f"simulation_{simulation}"] = take(texts, own, own == 0)
    return columns


def factor_proofs(problem: FactorNetwork, claim: Claim) -> Proofs:
    return {
        "factor_nodes": partial(_factor_nodes, problem, claim),
        "factor_flow": partial(_factor_flow, problem, claim.flow),
    }


def _factor_nodes(problem: FactorNetwork, claim: Claim) -> dict[str, Column]:
    in_pit = np.flatnonzero(claim.shell)
    numbers = problem.node_numbers(in_pit)
    is_padding = (numbers < 0) & (in_pit >= len(problem.step_row))
    in_pit = in_pit[~is_padding]
    keeps = claim.keeps[in_pit].astype(np.int8)
    return {"node": numbers[~is_padding], "ring": claim.shell[in_pit], "keeps": keeps}


def _factor_flow(problem: FactorNetwork, flow: Flow) -> dict[str, Column]:
    return {
        "node": problem.node_numbers(flow.block),
        "needs": problem.node_numbers(flow.predecessor),
        "flow": flow.amount * float(problem.revenue_step),
    }
