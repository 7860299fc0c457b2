"""The model of a plan, which the bounds, the searches, HiGHS and the MPS writer all read.

A plan gives each *node* a period, or leaves it unmined. A node is a block, or blocks that need
each other and so are mined together. The model has six parts:

- **Quantities**, with no time in them. Some are *priced*, such as a metal or a cost, and the others
  are *resources*, such as tonnes or truck hours. A node's amounts are `value` and `use`. Amounts
  that depend on where a block is sent are in `parcels`.
- **Weights** by period, in `objective`. They turn the priced quantities into the objective.
- **Rows.** Each *cell*, which is one resource in one period, counts towards one row, and each row
  has a lower and an upper limit. A row is usually a single cell. `row_of` joins cells of any
  periods into one row. A limit on the change in tonnes needs a second resource, the negated tonnes,
  whose cell in period t + 1 joins the row of the tonnes in period t. A soft row may be missed, at a
  penalty for each unit.
- **Windows**, which are the earliest and the latest period of each node.
- **Opening stock** on the stockpiles, in `parcels`.
- **Lives**, where the mine's life is a decision. Only the programs read them. A search is given the
  model for one life.

A whole-block pit is a plan of one period, and pushbacks are periods of the wanted weights.

No command sets an opening stock, or a window that forces a node to be mined. So `constraints` gives
the model empty piles. The bounds by the ultimate pit and by one limit's curve, `bounds.ore_supply`
and the checker all assume as much.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from pckp_cli.model.numerics.arrays import Array, Flags, Floats
from pckp_cli.model.schedule.life import Lives
from pckp_cli.model.schedule.limits import NO_LIMIT
from pckp_cli.model.schedule.objective import Objective
from pckp_cli.planning.problem.parcels import Parcels


class Windows(NamedTuple):
    """The periods in which each node may be mined. The number of periods stands for not mined.

    Both arrays must obey precedence as a plan does, which `Problem.within` sees to.
    """

    earliest: Array  # int32 by node
    latest: Array


@dataclass(frozen=True, kw_only=True)
class Model:
    """All of the model but its precedence, which each of the two subclasses holds in its own way.

    `Problem` has exact integers, for plans of whole nodes. `TimeIndexed` has floats, for LPs.
    """

    value: Array  # [node, priced quantity], without the node's parcels
    use: Array  # [node, resource], likewise
    objective: Objective
    # [period, resource]: the limits of the row that is filed under that cell. Where there is none
    # they are infinite in floats, and -NO_LIMIT and NO_LIMIT in integers.
    lower: Array
    upper: Array
    row_of: Array | None = None  # [period, resource]: the flat index of the cell that has its row
    penalty: Floats | None = None  # by resource: the cost of a unit missed, infinite if it is hard
    parcels: Parcels | None = None
    windows: Windows | None = None
    lives: Lives | None = None

    @property
    def periods(self) -> int:
        return len(self.objective.discount)

    @property
    def nodes(self) -> int:
        return len(self.value)

    @cached_property
    def earliest(self) -> Array:
        return self.windows.earliest if self.windows else np.zeros(self.nodes, np.int32)

    @cached_property
    def latest(self) -> Array:
        return self.windows.latest if self.windows else np.full(self.nodes, self.periods, np.int32)

    @cached_property
    def is_fixed(self) -> bool:
        """Whether the windows leave every node one period, so that only destinations are open."""
        return bool((self.earliest == self.latest).all())

    @property
    def has_opening_stock(self) -> bool:
        return bool(self.parcels and self.parcels.opening.any())

    @property
    def demands(self) -> Flags:
        """Mark the rows that the empty plan may break, [period, resource].

        If a window forces a node to be mined, or there is opening stock, that is any limited row.
        """
        if self.lives and self.lives.eases_last:  # A life of one period asks for nothing.
            return np.zeros(self.upper.shape, np.bool_)
        if self.has_opening_stock or (self.latest < self.periods).any():
            return np.asarray((self.lower > -NO_LIMIT) | (self.upper < NO_LIMIT))
        return np.asarray((self.lower > 0) | (self.upper < 0))

    @property
    def rows(self) -> Array:
        """Return `row_of`, also where each cell has a row of its own."""
        if self.row_of is None:
            return np.arange(self.upper.size).reshape(self.upper.shape)
        return self.row_of

    @property
    def is_joined(self) -> Flags:
        """Mark the cells that share a row with other cells, [period, resource]."""
        return np.asarray(self.by_row(np.ones(self.upper.shape)) != 1)

    @property
    def is_held(self) -> Flags:
        """By resource, whether it is a stock, which counts a load in every period that holds it."""
        is_held = np.zeros(self.use.shape[1], np.bool_)
        if parcels := self.parcels:
            is_held[parcels.resources] = parcels.held[parcels.priced :]
        return is_held

    @property
    def is_soft(self) -> Flags:
        """By resource, whether its rows may be missed at a penalty."""
        if self.penalty is None:
            return np.zeros(self.use.shape[1], np.bool_)
        return np.asarray(np.isfinite(self.penalty))

    @cached_property
    def discounted_penalty(self) -> Floats:
        """[period, resource]. No row's dual can be larger than this."""
        discounted = np.full(self.upper.shape, np.inf)
        if self.penalty is not None:
            discounted[:, self.is_soft] = np.outer(
                self.objective.discount, self.penalty[self.is_soft]
            )
        return discounted

    def penalties_paid(self, used: Array) -> Floats:
        """Return what each period pays, undiscounted, if the rows add up to `used`."""
        if self.penalty is None:
            return np.zeros(self.periods)
        missed = np.maximum(self.lower - used, used - self.upper).clip(0)
        return np.asarray(missed[:, self.is_soft] @ self.penalty[self.is_soft])

    def by_row(self, of_cell: Array) -> Array:
        """Add up totals [period, resource] by row, each under the cell that has the row."""
        if self.row_of is None:
            return of_cell
        return sums(self.row_of.ravel(), of_cell.ravel(), of_cell.size).reshape(of_cell.shape)

    def unit_values(self, duals: Floats) -> Floats:
        """Return what a unit of each quantity is worth at the rows' duals, [period, quantity]."""
        return np.hstack([self.objective.weight, -by_cell(duals, self.row_of)])

    def without_limits(self, dropped: Flags) -> Self:
        """Return the model without the marked limits, which are by resource or by cell."""
        endless = np.inf if self.upper.dtype.kind == "f" else NO_LIMIT
        lower = np.where(dropped, -endless, self.lower)
        return replace(self, lower=lower, upper=np.where(dropped, endless, self.upper))

    def without_soft_limits(self) -> Self:
        if self.penalty is None:
            return self
        return replace(self.without_limits(self.is_soft), penalty=None)


def by_cell(of_row: Array, row_of: Array | None) -> Array:
    """Give each cell [period, resource] the entry of its row, such as the row's dual."""
    return of_row if row_of is None else np.asarray(of_row.ravel()[row_of])


def sums(group: Array, amounts: Array, groups: int) -> Array:
    """Add up the rows of `amounts` by group, exactly if they are integers."""
    totals = np.zeros((groups, *amounts.shape[1:]), np.result_type(amounts, np.int64))
    for column in np.ndindex(amounts.shape[1:]):  # `add.at` is far slower on whole rows
        np.add.at(totals[:, *column], group, amounts[:, *column])
    return totals
