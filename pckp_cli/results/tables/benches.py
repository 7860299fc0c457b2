"""Build the columns and tables of a schedule's shape, its pushbacks and its benches."""

import math
from dataclasses import replace

import numpy as np

from pckp_cli.model.answer import Answer, BenchFigures, Columns, Facts
from pckp_cli.model.economics.finance import FINANCE_COLUMNS
from pckp_cli.model.geometry.ground import Ground
from pckp_cli.model.numerics.arrays import Array, Flags
from pckp_cli.model.pieces import contacts, count_pieces
from pckp_cli.model.schedule.horizon import Horizon
from pckp_cli.results.tables.rock_columns import group_totals
from pckp_cli.results.tables.shape_columns import (
    count_distinct,
    narrow_share,
    shape_columns,
    width_figures,
)

_LP_NOISE = 1e-6  # by which two LPs that are solved in floats may differ


def with_shape(
    answer: Answer,
    facts: Facts,
    horizon: Horizon,
    pushback: Array | None,
    free_bound: float | None,
    pit: Flags | None,
) -> Answer:
    """Add the shape of each period to a schedule's answer, and its pushbacks and benches.

    `pushback` is by row, and is None if the schedule follows no pushbacks. `pit` marks the sites of
    the ultimate pit, and is None for a score.
    """
    ground, period = facts.ground, answer.blocks["period"]
    is_mined = answer.figures["npv"] is not None
    periods, blocks, tables, is_narrow = answer.tables["periods"], {}, {}, None
    if free_bound is not None:
        bound = answer.figures["bound"]
        if pushback is None:
            free_bound = bound
        elif math.isclose(bound, free_bound, rel_tol=_LP_NOISE, abs_tol=_LP_NOISE):
            free_bound = max(free_bound, bound)
    figures = BenchFigures(
        free_bound=free_bound, pushbacks=None, pushback_narrow_share=None, tonnes_outside_pit=None
    )
    if facts.rock and is_mined and pit is not None:
        tonnes, is_outside = facts.rock.tonnes, (period > 0) & ~facts.mine.by_row(pit)
        figures["tonnes_outside_pit"] = float(int(tonnes.units[is_outside].sum()) * tonnes.step)
    if ground and is_mined:
        shape, is_narrow = _shape(facts, ground, period, horizon.periods)
        if pushback is not None:
            shape["pushbacks"] = count_distinct(period * ground.is_block, pushback, horizon.periods)
        periods = _before_finance(periods, shape, horizon)
    if ground and pushback is not None:
        numbers = np.unique(pushback[ground.is_block & (pushback > 0)])
        blocks["pushback"], figures["pushbacks"] = pushback, len(numbers)
        rank = np.searchsorted(numbers, pushback * ground.is_block, "right").astype(np.uint32)
        shape, is_narrow_pushback = _shape(facts, ground, rank, len(numbers), by_faces=True)
        if is_narrow_pushback is not None:
            figures["pushback_narrow_share"] = narrow_share(ground, rank, is_narrow_pushback)
        tables["pushbacks"] = _pushbacks(facts, numbers, rank, period) | shape
        if is_mined:
            tables["benches"] = _benches(_as_sent(facts, horizon, answer), numbers, rank, period)
    if is_narrow is not None:
        blocks["narrow"] = is_narrow.astype(np.int64)
    stated = {**figures, **width_figures(ground, period, is_narrow)}
    return answer | Answer(stated, blocks, {"periods": periods, **tables})


def _before_finance(periods: Columns, shape: Columns, horizon: Horizon) -> Columns:
    """Insert the shape's columns ahead of the first column of finance, which ends the table."""
    limited, names = {limit.label for limit in horizon.limits}, list(periods)
    first = min(map(names.index, set(FINANCE_COLUMNS) & set(names) - limited), default=len(names))
    return {name: periods[name] for name in names[:first]} | shape | periods


def _shape(
    facts: Facts, ground: Ground, group: Array, count: int, by_faces: bool = False
) -> tuple[Columns, Array | None]:
    """Build the columns of each group's shape, and mark the narrow rows if there is a width."""
    touching = contacts(facts, group > 0)
    columns, is_narrow = shape_columns(ground, group, count)
    rock = group * touching.is_rock
    columns = {"pieces": count_pieces(rock, touching.pairs, count)} | columns
    if by_faces:
        columns["face_pieces"] = count_pieces(rock, touching.face_pairs, count)
    return columns, is_narrow


def _as_sent(facts: Facts, horizon: Horizon, answer: Answer) -> Facts:
    """Return the facts with each block's value and ore taken at its scheduled destination."""
    value, rock = horizon.as_sent(facts.mine, facts.rock, answer.blocks.get("destination"))
    return facts._replace(mine=replace(facts.mine, value=value), rock=rock)


def _pushbacks(facts: Facts, numbers: Array, rank: Array, period: Array) -> Columns:
    """Build the table of pushbacks as designed, whether or not the schedule mines all of them.

    Each block counts at its best destination.
    """
    count = len(numbers)
    table = {
        "pushback": numbers.astype(np.int64),
        **group_totals(facts, rank, count, running=False),
    }
    first, last = np.full((2, count + 1), np.nan)
    np.fmin.at(first, rank[period > 0], period[period > 0])
    np.fmax.at(last, rank[period > 0], period[period > 0])
    return table | {"first_period": first[1:], "last_period": last[1:]}


def _benches(facts: Facts, numbers: Array, rank: Array, period: Array) -> Columns:
    """Build the table that has a row for each period, pushback and bench that is worked."""
    mine, ground = facts.mine, facts.ground
    assert ground
    grid, rows = ground.placement.grid, np.flatnonzero((rank > 0) & (period > 0))
    shape = int(period.max(initial=0)) + 1, len(numbers), grid.shape[2]
    from_top = grid.shape[2] - 1 - ground.bench[rows]
    keys, place = np.unique(
        np.ravel_multi_index((period[rows], rank[rows] - 1, from_top), shape), return_inverse=True
    )
    own_period, own_rank, depth = np.unravel_index(keys, shape)
    group, count = np.zeros(mine.rows, np.uint32), len(keys)
    group[rows] = place + 1
    totals = group_totals(facts, group, count, running=False)
    table = {
        "period": own_period,
        "pushback": numbers[own_rank].astype(np.int64),
        "bench": depth + 1,
        "elevation": ground.placement.elevations(grid.shape[2] - 1.0 - depth),
    }
    # Benches are no nested pits, so running totals would mean nothing.
    running = [f"cum_{name}" for name in totals]
    return table | {name: column for name, column in totals.items() if name not in running}
