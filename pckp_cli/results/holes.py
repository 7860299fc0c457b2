"""Move filled holes between the table `holes` and the blocks, and check that table.

While a plan is made and checked, filled holes are rows that follow the input's own.
"""

from dataclasses import replace

import numpy as np

from pckp_cli.certify.compare import claimed_column, same_table
from pckp_cli.certify.plans import prove_order
from pckp_cli.certify.terrain import check_filled_cells
from pckp_cli.errors import ProofError
from pckp_cli.model.answer import Answer, Facts
from pckp_cli.model.schedule.horizon import Horizon
from pckp_cli.results.kinds import Kind

_OF_A_PLAN = ("period", "pushback", "narrow")


def set_apart(answer: Answer, facts: Facts, kind: Kind) -> Answer:
    """Move the rows of filled holes out of an answer's blocks, and into its table `holes`."""
    if not kind.places_holes:
        return answer
    first = facts.mine.blocks
    holes = {name: answer.blocks[name][first:].astype(np.int64) for name in _columns(kind)}
    blocks = {name: column[:first] for name, column in answer.blocks.items()}
    return Answer(answer.figures, blocks, answer.tables | {"holes": holes})


def rejoined(answer: Answer, facts: Facts, kind: Kind, horizon: Horizon | None = None) -> Answer:
    """Undo `set_apart`: append a claimed table of holes to the blocks, for the checker."""
    if not kind.places_holes:
        return answer
    holes, blocks = answer.tables["holes"], dict(answer.blocks)
    for name in _columns(kind):
        stated = claimed_column("holes", holes, name, facts.mine.holes)
        if not ((stated >= 0) & (stated < 2**31) & (stated == np.rint(stated))).all():
            raise ProofError(f"{name} in the holes table is not all whole numbers from 0.")
        blocks[name] = np.append(blocks[name], stated.astype(blocks[name].dtype))
    if "destination" in blocks and horizon and horizon.destinations:
        first = facts.mine.blocks
        dumped = (horizon.destinations.best[first:] + 1) * (blocks["period"][first:] > 0)
        in_each = np.repeat(dumped[:, None], blocks["destination"].shape[1], axis=1)
        blocks["destination"] = np.vstack([blocks["destination"], in_each.astype(np.uint32)])
    return replace(answer, blocks=blocks)


def _columns(kind: Kind) -> list[str]:
    """List the columns of `blocks` that a plan decides for filled holes too."""
    if kind.is_evaluation:
        return [kind.group]
    return [name for name in _OF_A_PLAN if name in kind.columns]


def groups_needing(kind: Kind) -> list[str]:
    """List the columns of `blocks` in which a hole goes with the first group that needs it."""
    names = ("shell", "mined", *["pushback"] * (not kind.places_holes))
    return [name for name in names if name in kind.columns and not kind.is_evaluation]


def check_holes(answer: Answer, facts: Facts, kind: Kind) -> None:
    """Check the table `holes`, apart from a plan's own columns, which are checked as blocks."""
    if "holes" not in kind.tables:
        return
    mine, table = facts.mine, answer.tables["holes"]
    check_filled_cells(table, mine)
    if mine.grid and mine.filler:
        for name in groups_needing(kind):
            of_site = prove_order(facts, answer.blocks[name].astype(np.uint32), name)
            same_table("holes", table, {name: mine.grid.cells(of_site)[mine.filler.cells]})
