"""This module reads a designer's pushbacks for a schedule, and checks them against the slopes."""

from functools import partial

import numpy as np

from pckp_cli.certify.kernels import SOUND, place_air
from pckp_cli.errors import InputError
from pckp_cli.formats.tables.table import Table
from pckp_cli.intake.block_model import BlockModel
from pckp_cli.intake.terrain.sides import to_open
from pckp_cli.model.answer import Facts
from pckp_cli.model.graph.reach import needed_by
from pckp_cli.model.mine import Mine
from pckp_cli.model.numerics.arrays import Array
from pckp_cli.options.values import MAX_DESIGNED

UNSTATED = -1


def numbers_in_column(table: Table, column: str) -> Array:
    """Return each row's pushback. An empty cell, 0 and a negative mark such as -99 mean none."""
    numbers = np.nan_to_num(table.numbers(column).astype(np.float64), nan=0.0).clip(0)
    table.refuse(
        column,
        (numbers != np.rint(numbers)) | (numbers >= 2**31),
        "is not a pushback's number. Give whole numbers from 1, and 0 or nothing for the rest.",
    )
    return numbers.astype(np.int64)


def nested(model: BlockModel, facts: Facts, stated: Array, source: str) -> Array:
    """Check that the stated pushbacks nest, and return each site's pushback, or 0.

    Air, and a row that is UNSTATED, go with the first pushback that needs them. What lies beyond
    the final factor's shell is left out.
    """
    mine, ground = facts.mine, facts.ground
    assert ground
    stated = np.pad(stated, (0, mine.rows - len(stated)), constant_values=UNSTATED)
    is_air = ~ground.is_block | ((ground.tonnes == 0) & (mine.value.units == 0) & (stated == 0))
    if mine.excluded is not None:
        is_air &= ~(mine.excluded & ground.is_block)
    if model.excluded is not None:
        is_taken = (ground.is_block & (stated > 0))[: mine.blocks]
        if (wrong := model.excluded & is_taken).any():
            row = int(wrong.argmax())
            raise InputError(
                f"{_name(facts, row)} is in pushback {stated[row]} of {source}, but it is excluded,"
                " or needs a block that is. Mend the pushbacks, or drop --exclude."
            )
    if (walled := model.modelled.first_walled_in(mine, ~is_air & (stated > 0))) is not None:
        raise InputError(
            f"{_name(facts, walled)} is in pushback {stated[walled]} of {source}, but its wall"
            " would pass through rock that the model lacks. Mend the pushbacks, extend the model,"
            f" or {to_open(model.options)}."
        )
    if (beyond := ~is_air & (stated > 0) & ~mine.by_row(mine.may_be_mined)).any():
        model.remarks.note(f"{beyond.sum():,} blocks of the pushbacks lie beyond the final pit.")
        stated[beyond] = 0
    rows = np.flatnonzero(~is_air & (stated != UNSTATED))
    if not 0 < (count := np.count_nonzero(np.unique(stated[rows]))) <= MAX_DESIGNED:
        raise InputError(
            f"There are {count:,} pushbacks in {source}, and there may be from 1 to {MAX_DESIGNED}."
            " Check that it is what numbers them."
        )
    _refuse_divided_parents(facts, stated, rows, source)
    of_site, is_stated = np.zeros(mine.sites, np.uint32), np.zeros(mine.sites, np.bool_)
    of_site[mine.sites_of(rows)], is_stated[mine.sites_of(rows)] = stated[rows], True
    _fill_and_check(facts, of_site, is_stated, source)
    return of_site


def _refuse_divided_parents(facts: Facts, stated: Array, rows: Array, source: str) -> None:
    assert facts.ground
    cell = facts.ground.cell
    leader = np.zeros(facts.ground.open_air.size, np.int64)
    leader[cell[rows]] = rows
    if (differs := stated[leader[cell[rows]]] != stated[rows]).any():
        row = int(rows[differs.argmax()])
        raise InputError(
            f"{_name(facts, row)} and {facts.name_row(int(leader[cell[row]]))} are parts of one"
            f" parent block, which is mined whole, but {source} puts them in different pushbacks."
            " Give each parent one number."
        )


def _fill_and_check(facts: Facts, of_site: Array, is_stated: Array, source: str) -> None:
    mine = facts.mine
    site, above = place_air(mine.graph, of_site, is_stated)
    if site == SOUND:
        return
    name = mine.site_namer(partial(_name, facts))
    place = f"pushback {of_site[above]}" if of_site[above] else "no pushback"
    raise InputError(
        f"The pushbacks of {source} break the slopes: {name(site)} is in pushback {of_site[site]},"
        f" and needs {name(above)}, which is in {place}. In all,"
        f" {_count_late(mine, of_site, is_stated):,} are later than a block that needs them. Mend"
        " them, or give the slopes and --benches that they were designed for."
    )


def _count_late(mine: Mine, of_site: Array, is_stated: Array) -> int:
    """Count the sites that are in a later pushback than one of their successors."""
    is_late = np.zeros(mine.sites, np.bool_)
    for number in np.unique(of_site[is_stated & (of_site > 0)]):
        pit = is_stated & (of_site > 0) & (of_site <= number)
        is_late |= needed_by(mine.graph, pit) & is_stated & ~pit
    return int(is_late.sum())


def _name(facts: Facts, row: int) -> str:
    assert facts.ground
    placement = facts.ground.placement
    x, y, z = placement.grid.to_world(*(index[row] for index in placement.index))
    return f"{facts.name_row(row)} (at {x:.10g}, {y:.10g}, {z:.10g})"
