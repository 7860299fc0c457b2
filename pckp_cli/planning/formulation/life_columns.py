"""The variables that say how long the mine lives.

Variable a[j] is 1 if the life is at least j, so a[0] = 1 and a[j + 1] ≤ a[j], which is a precedence
arc. It pays what life j costs more than life j − 1, and adds to each limit what life j allows more.
A row's two ends then move apart, so each cell has one row for its upper limit and one for its
lower.

Priced by duals, the life is chosen on its own: the best life is the one whose limits are worth the
most, net of its cost. One set of duals thus bounds every life.
"""

from dataclasses import replace

import numpy as np

from pckp_cli.model.graph.precedence import ArcList
from pckp_cli.model.numerics.arrays import Floats
from pckp_cli.model.schedule.life import Lives
from pckp_cli.model.schedule.linear_program import Program, summed
from pckp_cli.planning.problem.model import Model

_FAR = 100  # times all that there is of a resource
_NO_SHARE = 1e-9


class LifeColumns:
    def __init__(self, model: Model, lives: Lives, reach: tuple[Floats, Floats]) -> None:
        """`reach` has the lowest and the highest total that a period can have of each resource.

        Limits become coefficients here, so those that lie far beyond all reach are drawn in or
        dropped. Either can only raise the LP's bound.
        """
        self._cost, (lowest, highest) = lives.cost, reach
        self._penalty, self._is_capacity = model.discounted_penalty, (lowest >= 0) & ~model.is_held
        never_binds = model.upper > _FAR * highest.clip(1)
        never_binds[:, lives.activity] = False
        lower = model.lower.clip(max=_FAR * highest.clip(1))
        upper = np.where(never_binds, np.inf, model.upper)
        self.lower, self.upper = lives.limits(lower, upper, model.is_held)

    def best_value(self, duals: Floats) -> float:
        """Return the most that any life's limits are worth at these duals, net of its cost."""
        return float(self._values(duals).max())

    def _values(self, duals: Floats) -> Floats:
        limits = np.where(duals > 0, self.upper, np.where(duals < 0, self.lower, 0))
        return np.asarray((limits * duals).sum(axis=(1, 2)) - self._cost)

    def lifted(self, duals: Floats, level: Floats) -> Floats:
        """Raise the duals of the periods after a solution's life, while that life stays the best.

        Those periods use nothing, so their duals are degenerate, and the simplex method leaves them
        as low as its few columns allow. Pricing would then find one closure after another that pays
        there. This charges the period's whole fixed cost to its capacities, as Lane does.
        """
        life = int(np.flatnonzero(self.shares(level) > _NO_SHARE).max())
        duals, periods, values = duals.copy(), len(duals), self._values(duals)
        for period in range(life, periods):
            upper = self.upper[:, period]
            counts = self._is_capacity & np.isfinite(upper[-1]) & (upper[-1] > 0)
            counts &= duals[period] >= 0
            direction = duals[period - 1].clip(0) * counts
            if not direction.any():
                direction = np.divide(1, upper[-1], out=np.zeros(len(counts)), where=counts)
            if direction.any():
                added = np.where(counts, upper, 0)[period + 1 :] @ direction
                step = ((values.max() - values[period + 1 :]) / added).min()
                duals[period] = np.minimum(duals[period] + step * direction, self._penalty[period])
                values[period + 1 :] += step * added
        return duals

    def shares(self, level: Floats) -> Floats:
        """Return each life's share in a solution, whose last variables are these."""
        return np.asarray(-np.diff(level[-len(self._cost) :], append=0.0)).clip(0)

    def added_to(self, program: Program) -> Program:
        """Append the columns to a program whose first rows are the cells."""
        count, cells, first = len(self._cost), self.upper[0].size, len(program.gain)
        shortest = int(np.isfinite(self._cost).argmax())
        columns = first + np.arange(count)
        ends = np.hstack([each.reshape(count, cells) for each in (self.upper, self.lower)])
        is_limited = np.isfinite(ends[0])
        added = np.diff(np.where(is_limited, ends, 0), axis=0)
        life, row = np.nonzero(added)
        parts = [(row, columns[1 + life], -added[life, row])]
        in_cells = program.row < cells
        for shift in (0, cells):
            own = np.flatnonzero(in_cells)[is_limited[program.row[in_cells] + shift]]
            parts.append((program.row[own] + shift, program.column[own], program.entry[own]))
        others = ~in_cells
        parts.append((program.row[others] + cells, program.column[others], program.entry[others]))
        row, column, entry = summed(parts)
        free = np.full(cells, np.inf)
        cost = self._cost[np.arange(count).clip(shortest)]
        return replace(
            program,
            gain=np.append(program.gain, -np.diff(cost, prepend=0.0)),
            lower=np.append(program.lower, np.arange(count) <= shortest),
            upper=np.append(program.upper, np.ones(count)),
            arcs=ArcList(*map(np.append, program.arcs, (columns[1:], columns[:-1]))),
            row=row,
            column=column,
            entry=entry,
            row_lower=np.concatenate([-free, ends[0, cells:], program.row_lower[cells:]]),
            row_upper=np.concatenate([ends[0, :cells], free, program.row_upper[cells:]]),
            cost=np.append(program.cost[:cells], program.cost),
            life_columns=range(first, first + count),
        )
