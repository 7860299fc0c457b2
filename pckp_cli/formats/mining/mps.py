"""This module writes a linear program in free MPS format."""

from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pckp_cli.formats.tables.arrow import (
    Column,
    from_numpy,
    from_texts,
    take,
    text_buffers,
    text_scalar,
)
from pckp_cli.model.numerics.arrays import Array
from pckp_cli.model.schedule.linear_program import Program, RouteLabels
from pckp_cli.options.values import MAX_SIMULATIONS

_LINES_A_BATCH = 1 << 20


def write_mps(
    file: IO[bytes],
    program: Program,
    numbers: Array,
    routes: RouteLabels | None,
    periods: int,
    mark: str,
    *,
    integer: bool,
    minimise: bool,
) -> None:
    """Write the program, with its variables and rows in order of period.

    A mining variable is named `x{number}_{period}`, from `numbers`. Minimising is MPS's default,
    which every solver reads. Maximising needs the extension OBJSENSE.
    """
    sums = _sums(routes, periods)
    limit_rows, lives = len(program.row_lower) - sums, len(program.life_columns)
    limits = limit_rows // periods // (2 if lives else 1)
    stated = len(program.gain) - lives
    slack_names, program = _slack_names(program, limits, periods), program.with_slacks()
    objective = 0.0 - program.gain if minimise else program.gain  # `-gain` would write -0
    sense_lines = "* The objective is negated.\n" if minimise else "OBJSENSE\n    MAX\n"
    suffixes = [f"_{period + 1}" for period in range(periods)] if periods > 1 else [""]
    names = [_joined("x", numbers, suffix) for suffix in suffixes]
    names += [_route_names(routes, periods)] if routes else []
    names.append(_joined("stock", np.arange(stated - sum(map(len, names)))))  # the opening stock's
    names = pa.concat_arrays([*names, _joined("alive", np.arange(lives)), *slack_names])
    # Each entry is three arrays: variables, rows and coefficients. Row 0 is the objective.
    entries = [(np.arange(len(names)), np.zeros(len(names), int), objective)]
    rows, sides = [("N", "value")], []
    starts = np.searchsorted(program.row, np.arange(len(program.row_lower) + 1))
    for row in range(limit_rows):
        period, limit = divmod(row % (limits * periods), limits)
        own = slice(starts[row], starts[row + 1])
        for sense, side in (("G", program.row_lower[row]), ("L", program.row_upper[row])):
            if np.isfinite(side):
                variables = program.column[own]
                entries.append((variables, np.full(len(variables), len(rows)), program.entry[own]))
                rows.append((sense, f"limit{limit + 1}{sense}{period + 1}"))
                sides.append(f" RHS {rows[-1][1]} {float(side)!r}\n")
    arcs = np.arange(len(program.arcs.block))
    for ends, sign in zip(program.arcs, (1.0, -1.0), strict=True):
        entries.append((ends, len(rows) + arcs, np.full(len(arcs), sign)))
    own, shift = slice(starts[limit_rows], None), len(rows) + len(arcs) - limit_rows
    entries.append((program.column[own], program.row[own] + shift, program.entry[own]))
    arc_names, sum_names = _joined("a", arcs), _joined("s", np.arange(sums))
    row_names = pa.concat_arrays([from_texts(name for _, name in rows), arc_names, sum_names])

    # Without FREE, CBC may read short names by the columns of fixed MPS.
    file.write(f"* {mark}\nNAME pckp FREE\n{sense_lines}ROWS\n".encode())
    file.write("".join(f" {sense} {name}\n" for sense, name in rows).encode())
    _write(file, _joined(" L ", arc_names, "\n"))
    _write(file, _joined(" E ", sum_names, "\n"))
    variable, row_of, entry = map(np.concatenate, zip(*entries, strict=True))

    def write_entries(chosen: Array) -> None:
        for part in np.array_split(chosen, 1 + len(chosen) // _LINES_A_BATCH):
            place = take(names, variable[part]), " ", take(row_names, row_of[part])
            _write(file, _joined(" ", *place, " ", entry[part], "\n"))

    order = np.argsort(variable, kind="stable")
    is_whole = program.is_integer[variable[order]]
    whole, others = order[is_whole], order[~is_whole]
    file.write(b"COLUMNS\n" + b" MARKER 'MARKER' 'INTORG'\n" * integer)
    write_entries(whole)
    file.write(b" MARKER 'MARKER' 'INTEND'\n" * integer)
    write_entries(others)
    file.write(f"RHS\n{''.join(sides)}BOUNDS\n".encode())
    for kind, bounds, default in (("UP", program.upper, np.inf), ("LO", program.lower, 0.0)):
        bounded = np.flatnonzero(bounds != default)
        _write(file, _joined(f" {kind} BOUND ", take(names, bounded), " ", bounds[bounded], "\n"))
    file.write(b"ENDATA\n")


def _sums(routes: RouteLabels | None, periods: int) -> int:
    """Count the rows that add up a block's routes. They are equations, and come last."""
    if routes is None:
        return 0
    parcel = routes.row.astype(np.int64)
    if routes.simulation is not None:  # each has its own parcels
        parcel = parcel * MAX_SIMULATIONS + routes.simulation
    return len(np.unique(parcel)) * periods


def _slack_names(program: Program, limits: int, periods: int) -> list[Column]:
    """Name the slacks `under{limit}_{period}`, and then `over{limit}_{period}`."""
    return [
        _joined(word, rows % limits + 1, "_", rows // limits % periods + 1)
        for word, rows in zip(("under", "over"), program.slacks, strict=True)
        if len(rows)
    ]


def _route_names(routes: RouteLabels, periods: int) -> Column:
    """Name routes `y{row}_{destination}_{period}`, plus any reclaim period and `_s{simulation}`."""
    endings = from_texts([*(f"_{period + 1}" for period in range(periods)), ""])
    place = "y", routes.row, "_", routes.destination, "_", routes.period + 1
    simulation = () if routes.simulation is None else ("_s", routes.simulation.astype(np.int64) + 1)
    return _joined(*place, take(endings, routes.reclaimed_in), *simulation)


def _joined(*parts: str | Array | Column) -> Column:
    """Concatenate texts, numbers and columns, row by row."""

    def text(part: str | Array | Column) -> Column:
        if isinstance(part, np.ndarray):
            return from_numpy(part).cast(pa.string())
        return text_scalar(part) if isinstance(part, str) else part

    return pc.binary_join_element_wise(*map(text, parts), text_scalar(""))


def _write(file: IO[bytes], lines: Column) -> None:
    if len(lines):
        ends, data = text_buffers(lines)
        file.write(data[ends[0] : ends[-1]].data)
