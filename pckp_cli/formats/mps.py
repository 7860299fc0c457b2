"""A problem in free MPS form. Variable `x{site}_{period}` says that the site is mined by then."""

from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pckp_cli.formats.arrow import Column, from_numpy, from_texts, take, text_buffers, text_scalar
from pckp_cli.model.amounts import unscale
from pckp_cli.model.arrays import Array, Floats
from pckp_cli.model.limits import Horizon
from pckp_cli.model.mine import Mine
from pckp_cli.model.precedence import ArcList, list_arcs
from pckp_cli.model.reach import needing

_LINES_A_BATCH = 1 << 20


def write_mps(file: IO[bytes], mine: Mine, horizon: Horizon, integer: bool, mark: str) -> None:
    """A limit on `mine.weight` itself counts filled holes too."""
    network, periods = mine.network(), horizon.periods
    sites, arcs, numbers = _variables(mine)
    count, suffixes = (
        len(sites),
        [f"_{period + 1}" for period in range(periods)] if periods > 1 else [""],
    )
    names = pa.concat_arrays([_joined("x", numbers, suffix) for suffix in suffixes])
    column = np.arange(periods * count).reshape(periods, count)
    below = np.append(column[:, arcs.block], column[:-1])
    above = np.append(column[:, arcs.predecessor], column[1:])

    gain = np.outer(
        -np.diff(horizon.factor, append=0), unscale(network.value[sites], mine.value.decimals)
    )
    entries: list[tuple[Array, Array, Floats]] = [
        (column.ravel(), np.zeros(column.size, int), gain.ravel())
    ]
    rows, sides = [("N", "value")], []
    for number, limit in enumerate(horizon.limits):
        units = (
            network.weight if limit.amounts is mine.weight else mine.by_site(limit.amounts.units)
        )
        amounts = unscale(units[sites], limit.amounts.decimals)
        used = np.flatnonzero(amounts)
        for period in range(periods):
            for sense, side in (("G", limit.least[period]), ("L", limit.most[period])):
                if side is not None:
                    for layer, sign in ((period, 1), (period - 1, -1))[: 1 + (period > 0)]:
                        entries.append(
                            (
                                column[layer, used],
                                np.full(len(used), len(rows)),
                                sign * amounts[used],
                            )
                        )
                    rows.append((sense, f"limit{number + 1}{sense}{period + 1}"))
                    sides.append(f" RHS {rows[-1][1]} {float(side)!r}\n")
    arc_rows = np.arange(len(below))
    row_names = pa.concat_arrays([from_texts(name for _, name in rows), _joined("a", arc_rows)])
    entries += [
        (ends, len(rows) + arc_rows, np.full(len(ends), sign))
        for ends, sign in ((below, 1.0), (above, -1.0))
    ]
    variable, row, entry = map(np.concatenate, zip(*entries, strict=True))

    file.write(f"* {mark}\nNAME pckp\nOBJSENSE\n    MAX\nROWS\n".encode())
    file.write("".join(f" {sense} {name}\n" for sense, name in rows).encode())
    _write(file, _joined(" L ", row_names[len(rows) :], "\n"))
    file.write(b"COLUMNS\n" + b" MARKER 'MARKER' 'INTORG'\n" * integer)
    order = np.argsort(variable, kind="stable")
    for part in np.array_split(order, 1 + len(order) // _LINES_A_BATCH):
        _write(
            file,
            _joined(
                " ",
                take(names, variable[part]),
                " ",
                take(row_names, row[part]),
                " ",
                entry[part],
                "\n",
            ),
        )
    file.write(b" MARKER 'MARKER' 'INTEND'\n" * integer + f"RHS\n{''.join(sides)}BOUNDS\n".encode())
    allowed = (
        np.ones(count, int)
        if mine.excluded is None
        else mine.by_site(mine.excluded.astype(np.int64))[sites] == 0
    )
    _write(file, _joined(" UP BOUND ", names, " ", np.tile(allowed, periods).astype(int), "\n"))
    file.write(b"ENDATA\n")


def _variables(mine: Mine) -> tuple[Array, ArcList, Array]:
    """The sites that matter, the arcs between them by their places, and their rows or cells."""
    kept = np.ones(mine.sites, np.bool_)
    if mine.grid:
        kept = needing(mine.grid, mine.by_site(np.ones(mine.rows, np.int64)) > 0)
    sites, place = np.flatnonzero(kept), np.cumsum(kept) - 1
    block, predecessor = list_arcs(mine.graph, sites)
    real = kept[predecessor] & (block != predecessor)
    arcs = ArcList(place[block[real]], place[predecessor[real]])
    return sites, arcs, mine.grid.cell_of_site(sites) if mine.grid else sites


def _joined(*parts: str | Array | Column) -> Column:
    def text(part: str | Array | Column) -> Column:
        if isinstance(part, np.ndarray):
            return from_numpy(part).cast(pa.string())
        return text_scalar(part) if isinstance(part, str) else part

    return pc.binary_join_element_wise(*map(text, parts), text_scalar(""))


def _write(file: IO[bytes], lines: Column) -> None:
    if len(lines):
        ends, data = text_buffers(lines)
        file.write(data[ends[0] : ends[-1]].data)
