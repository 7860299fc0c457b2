"""Eliminate the lots' equations from a master LP, by substitution.

A lot's first column equals the proportion that is mined, less the lot's other columns. After that
substitution, a lot of one column needs no variable and no row, and most lots are such. HiGHS then
takes a tenth of the time that its own presolve would leave.
"""

from dataclasses import replace

import numpy as np

from pckp_cli.model.graph.precedence import ArcList
from pckp_cli.model.numerics.arrays import Array, Floats
from pckp_cli.model.numerics.grouping import runs
from pckp_cli.model.schedule.linear_program import Program, summed


class Folded:
    def __init__(self, whole: Program, limits: int, start: int, lot: Array) -> None:
        """The columns from `start` are those of `lot`. The rows from `limits` are the lots'."""
        variables, lots = len(whole.gain), len(whole.row_lower) - limits
        self._first = start + np.searchsorted(lot, np.arange(lots))
        lot_of = np.full(variables, -1)
        lot_of[self._first] = np.arange(lots)
        self._kept = lot_of < 0
        in_lots, stays = whole.row >= limits, self._kept[whole.column]
        # Each first column is minus the sum of these terms.
        own = whole.row[in_lots & stays] - limits
        self._terms = own, column, entry = (
            own,
            whole.column[in_lots & stays],
            whole.entry[in_lots & stays],
        )
        gain = whole.gain - np.bincount(column, entry * whole.gain[self._first[own]], variables)

        gone = np.flatnonzero(~in_lots & ~stays)
        starts, its_lot = np.searchsorted(own, np.arange(lots + 1)), lot_of[whole.column[gone]]
        source, offset = runs(np.diff(starts)[its_lot])
        term, gone = starts[its_lot[source]] + offset, gone[source]
        is_open = np.bincount(lot, minlength=lots) > 1
        row_of, opens = limits - 1 + is_open.cumsum(), is_open[own]
        unchanged = ~in_lots & stays
        row, column, entry = summed(
            [
                (whole.row[unchanged], whole.column[unchanged], whole.entry[unchanged]),
                (whole.row[gone], column[term], -whole.entry[gone] * entry[term]),
                (row_of[own[opens]], column[opens], entry[opens]),
            ]
        )
        count, renumbered = int(is_open.sum()), self._kept.cumsum() - 1
        self.program = replace(
            whole,
            gain=gain[self._kept],
            lower=whole.lower[self._kept],
            upper=whole.upper[self._kept],
            arcs=ArcList(*(renumbered[ends] for ends in whole.arcs)),
            row=row,
            column=renumbered[column],
            entry=entry,
            row_lower=np.append(whole.row_lower[:limits], np.full(count, -np.inf)),
            row_upper=np.append(whole.row_upper[:limits], np.zeros(count)),
            cost=whole.cost[: limits + count],
        )

    def unfolded(self, values: Floats) -> Floats:
        """Turn a solution of the folded program into one of the whole program."""
        whole, (lot, column, entry) = np.zeros(len(self._kept)), self._terms
        whole[self._kept] = values
        whole[self._first] = -np.bincount(lot, entry * whole[column], len(self._first))
        return whole
