"""Read what a folder claims of single blocks and arcs: its proofs, and the input's rows."""

from collections.abc import Mapping

import numpy as np
import pyarrow.compute as pc

from pckp_cli.certify.compare import same_column, same_figures
from pckp_cli.certify.factors import prove_final_pit
from pckp_cli.certify.shells import Claim
from pckp_cli.errors import ProofError, quoted
from pckp_cli.formats.tables import number_spelling
from pckp_cli.formats.tables.arrow import (
    Column,
    as_text,
    from_texts,
    is_text,
    text_scalar,
    to_numpy,
)
from pckp_cli.intake.block_model import BlockModel
from pckp_cli.intake.derived_columns import worked_out
from pckp_cli.intake.revenue_factors import factor_network
from pckp_cli.intake.terrain.cut_twice import BELOW
from pckp_cli.intake.terrain.marked_rows import ALREADY_MINED
from pckp_cli.model.answer import Columns
from pckp_cli.model.graph.network import Flow
from pckp_cli.model.graph.sloped_grid import SlopedGrid
from pckp_cli.model.mine import Mine
from pckp_cli.model.numerics.arrays import Array
from pckp_cli.model.revenue_factors import FactorNetwork
from pckp_cli.model.schedule.destinations import Destinations
from pckp_cli.model.schedule.horizon import Horizon
from pckp_cli.options.solving import DesignTerms, TableOptions
from pckp_cli.results.store.reader import ResultFolder


def read_arc_duals(folder: ResultFolder, model: BlockModel, mine: Mine) -> Flow:
    """Read the table `arc_duals` as a flow between the mine's sites."""
    ends = []
    for name in ("block", "predecessor"):
        row = model.ids.rows_of(folder.column("arc_duals", name))
        if mine.grid:
            ends.append(_sites_on_grid(folder, name, row, mine.grid))
        else:
            _refuse_arcs(name, row < 0, "is not in the input")
            ends.append(row.astype(np.uint32))
    return _by_block(Flow(ends[0], ends[1], folder.numbers("arc_duals", "dual")))


def _sites_on_grid(folder: ResultFolder, name: str, row: Array, grid: SlopedGrid) -> Array:
    """Return the site of each arc's end, from its cell.

    An end must have a block's id too exactly where its cell has just one row.
    """
    cell = folder.numbers("arc_duals", f"{name}_cell")
    is_cell = (cell >= 0) & (cell < grid.placement.grid.cells) & (cell == np.rint(cell))
    _refuse_arcs(name, ~is_cell, "is not in the input")
    site = grid.site_of_cell(cell.astype(np.int64))
    has_one_row = np.bincount(grid.site_of_row, minlength=grid.sites)[site] == 1
    names_that_row = (row >= 0) & (grid.site_of_row[row] == site)
    is_empty = to_numpy(pc.equal(_texts(folder.column("arc_duals", name)), text_scalar("")))
    _refuse_arcs(name, ~np.where(has_one_row, names_that_row, is_empty), "is not its cell's block")
    return site


def _refuse_arcs(end: str, wrong: Array, fault: str) -> None:
    if wrong.any():
        raise ProofError(f"The {end} in arc_duals row {wrong.argmax() + 1} {fault}.")


def read_factor_claim(folder: ResultFolder, problem: FactorNetwork) -> Claim:
    """Read the rings and the flow that are to prove revenue-factor shells."""
    ends = (("factor_nodes", "node"), ("factor_flow", "node"), ("factor_flow", "needs"))
    nodes, block, predecessor = (problem.nodes_of(folder.numbers(*end)) for end in ends)
    if nodes is None or block is None or predecessor is None:
        raise ProofError("The stored flow names a node that the inputs do not have.")
    if len(np.unique(nodes)) < len(nodes):
        raise ProofError("factor_nodes lists a node twice.")
    count, steps = len(problem.network.value), len(problem.step_row)
    ring, keeps = np.zeros(count, np.uint32), np.zeros(count, np.bool_)
    ring[nodes] = folder.groups("factor_nodes", "ring")
    keeps[nodes] = folder.numbers("factor_nodes", "keeps") > 0
    stated = np.ones(count, np.bool_)
    if grid := problem.mine.grid:  # its padding is not stored
        stated[steps:] = False
        grid.cells(stated[steps:])[...] = True
    amount = folder.numbers("factor_flow", "flow") / float(problem.revenue_step)
    return Claim(ring, stated, _by_block(Flow(block, predecessor, amount)), keeps)


def within_final_pit(folder: ResultFolder, model: BlockModel, mine: Mine) -> Mine:
    """Return the mine with all that the folder's plan may not reach excluded.

    Everything beyond the shell of `--final-factor` is excluded, and that shell is proved here. So
    is all that is walled in, if the sides hold the pit back or the plan is a schedule.
    """
    if is_held := folder.summary["held_by_sides"]:
        mine = model.held_by_sides(mine)
    elif folder.kind.has_periods:
        mine = model.within_sides(mine)
    if folder.kind.group == "shell" or not (factor := folder.options(DesignTerms).final_factor):
        return mine
    problem = factor_network(model, factor, is_held)
    claim = read_factor_claim(folder, problem)
    return mine.within(prove_final_pit(model.facts(problem.mine), problem, claim))


def _by_block(flow: Flow) -> Flow:
    order = np.argsort(flow.block, kind="stable")
    return Flow(*(column[order] for column in flow))


def read_sent_to(folder: ResultFolder, model: BlockModel, horizon: Horizon) -> Columns:
    """Read the column `destination` of a schedule's answer, if the schedule chooses them."""
    if horizon.simulated:
        rows = model.table.rows if horizon.choice else 0
        if (found := folder.table("destinations").rows) != rows:
            raise ProofError(
                f"The destinations table has {found:,} rows, and should have {rows:,}."
            )
        _same_cells(folder, "id", model.ids.column[:rows], "destinations")
        same_figures(folder.summary, {"simulations": len(horizon.simulated)})
    if not (horizon.choice and horizon.destinations):
        return {}
    return {"destination": read_destination_numbers(folder, horizon.destinations)}


def read_destination_numbers(folder: ResultFolder, destinations: Destinations) -> Array:
    """Read each block's destination as [row, simulation], counted from 1, with 0 for none."""
    table, names = "blocks", ["destination"]
    if "destinations" in folder.kind.proofs:
        count = int(folder.summary["simulations"])
        table, names = "destinations", [f"simulation_{number + 1}" for number in range(count)]
    places, numbers = from_texts(["", *destinations.cells]), []
    for name in names:
        number = pc.index_in(_texts(folder.column(table, name)), places)
        if number.null_count:
            row = to_numpy(pc.is_null(number)).argmax()
            raise folder.damaged(
                f"The destination in {table} row {row + 1} is none of the model's."
            )
        numbers.append(to_numpy(number).astype(np.uint32))
    return np.column_stack(numbers)


def check_input_rows(folder: ResultFolder, model: BlockModel, sent: Mapping[str, Column]) -> None:
    """Check that `blocks` holds the input's cells, the ids, and what the run worked out.

    `sent` are the columns that follow from a schedule's own destinations.
    """
    table, taken = model.table, set(folder.kind.columns)
    if model.roles.id is None:
        taken.add("id")
        _same_cells(folder, "id", model.ids.column)
    if model.topography:
        taken.add(BELOW)
        same_column(BELOW, folder.numbers("blocks", BELOW), model.topography.share, model.ids.name)
    if model.mined_out is not None and model.conventions.mined_out_rows_are_in_no_pit:
        taken.add(ALREADY_MINED)
        stated = folder.numbers("blocks", ALREADY_MINED)
        same_column(ALREADY_MINED, stated, model.mined_out, model.ids.name)
    found = worked_out(model)
    if found:
        for name, right in (("value", found.value), ("ore_tonnes", found.ore_tonnes)):
            if right is not None:
                taken.add(name)
                right = to_numpy(sent[name], np.nan) if name in sent else right
                same_column(name, folder.numbers("blocks", name), right, model.ids.name)
        if found.destination is not None:
            taken.add("destination")
            _same_cells(folder, "destination", sent.get("destination", found.destination_names()))
    needed = set(table.columns)
    if folder.options(TableOptions).only_results:
        roles = model.understood()
        if "weight" not in folder.summary["columns"]:
            roles.pop("weight", None)
        needed &= {
            model.roles.id,
            None if found else model.roles.value,
            roles.get("weight"),
            *roles.get("position", ()),
        }
    for name in table.columns:
        label = name
        if name in taken:
            while label in taken or label in table.columns:
                label += "_input"
        if name in needed or label in folder.table("blocks").columns:
            is_id = name == model.roles.id and table.from_text
            own = sent[label] if label in sent else table.handed_back(name)
            _same_cells(folder, label, model.ids.column if is_id else own)


def _same_cells(folder: ResultFolder, name: str, right: Column, table: str = "blocks") -> None:
    """Check that a column holds the same text as `right`, or else the same numbers."""
    pair = [folder.column(table, name), right]
    if to_numpy(pc.equal(*map(_texts, pair))).all():
        return
    claim, truth = (_texts(number_spelling.typed(each) if is_text(each) else each) for each in pair)
    if (differs := to_numpy(pc.not_equal(claim, truth))).any():
        row = int(differs.argmax())
        raise ProofError(
            f"{quoted(name)} in {table} row {row + 1} is {quoted(claim[row])},"
            f" and by the input it is {quoted(truth[row])}."
        )


def _texts(column: Column) -> Column:
    return pc.fill_null(as_text(column), text_scalar(""))
