"""A mine is a block model that is ready to solve: exact values and weights, and precedence.

A *hole* is ground that no row of rock accounts for. The *filler* is the waste that fills holes.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pckp_cli.model.graph.network import Network
from pckp_cli.model.graph.precedence import ArcList, Precedence, from_arcs
from pckp_cli.model.graph.reach import needed_by, needing
from pckp_cli.model.graph.sloped_grid import SlopedGrid
from pckp_cli.model.numerics.amounts import Amounts, beside, sum_by_group, to_amounts, unscale
from pckp_cli.model.numerics.arrays import Array, Flags, Floats, Ints
from pckp_cli.runtime import parallel


class Waste(NamedTuple):
    """Waste is a `Filler` in the user's units, before it is known which cells are barred."""

    cells: Flags
    value: Floats
    weight: Floats
    tonnes: Floats
    share: Floats


class Filler(NamedTuple):
    """A filler is waste that has no rows. It may share a cell with sub-blocks."""

    cells: Flags  # [z, y, x]. The other fields have an entry for each marked cell, in order.
    value: Ints  # in the mine's units; not positive
    weight: Ints
    tonnes: Floats  # in the unit of the rock's; 0 if they are not known
    share: Floats  # how much of its cell the waste fills
    is_barred: Flags  # whether it may not be mined

    def within(self, cells: Flags) -> "Filler | None":
        """Return the part of the filler that lies in `cells`, or None if none does."""
        kept = cells[self.cells]
        entries: list[Array] = [each[kept] for each in self[1:]]
        return Filler(self.cells & cells, *entries) if kept.any() else None


@dataclass(frozen=True)
class Mine:
    """A mine has amounts by row, and precedence by site.

    With listed arcs each row is a site. On a grid a site is a cell, with any number of rows, or
    none.
    """

    value: Amounts
    weight: Amounts
    layout: ArcList | SlopedGrid
    excluded: Flags | None = None  # rows out of the problem; their value and weight are 0
    filler: Filler | None = None
    holes: int = 0  # how many of the last rows are filled holes, and no input's
    mined_out: Flags | None = None  # rows that are now air, and are in no shell, pushback or period
    is_held_by_sides: bool = False  # whether its best pit would have passed the model's sides

    @property
    def rows(self) -> int:
        return len(self.value.units)

    @property
    def blocks(self) -> int:
        """Count the input's rows, without any filled holes."""
        return self.rows - self.holes

    @cached_property
    def may_be_mined(self) -> Flags:
        """Mark the sites that are not excluded, and need no excluded site."""
        if self.excluded is None:
            return np.ones(self.sites, np.bool_)
        excluded = self.by_site(self.excluded.astype(np.int64)) > 0
        return ~(needing(self.grid, excluded) if self.grid else excluded)

    def excluding(self, sites: Flags) -> "Mine":
        """Return the mine with `sites` excluded. They must include all their successors."""
        kept, filler = ~self.by_row(sites), self.filler
        value, weight = (replace(own, units=own.units * kept) for own in (self.value, self.weight))
        excluded = ~kept if self.excluded is None else self.excluded | ~kept
        if self.grid and filler:
            is_barred = filler.is_barred | self.grid.cells(sites)[filler.cells]
            filler = filler._replace(is_barred=is_barred)
        return replace(self, value=value, weight=weight, excluded=excluded, filler=filler)

    def within(self, pit: Flags) -> "Mine":
        """Return the mine with every site outside `pit` excluded, and no hole filled there."""
        filler = self.filler.within(self.grid.cells(pit)) if self.grid and self.filler else None
        return replace(self, filler=filler).excluding(~pit)

    def with_waste(self, waste: Waste, barred: Flags | None) -> "Mine":
        """Return the mine with its holes filled. `barred` marks the sites that may not be mined."""
        assert self.grid
        value, value_units = beside(self.value, waste.value)
        weight, weight_units = beside(self.weight, waste.weight)
        is_barred = self.grid.cells(np.zeros(self.sites, np.bool_) if barred is None else barred)
        amounts = value_units, weight_units, waste.tonnes, waste.share
        filler = Filler(waste.cells, *amounts, is_barred[waste.cells])
        return replace(self, value=value, weight=weight, filler=filler)

    def with_parents_tied(self, cell: Array) -> "Mine":
        """Add arcs so that the rows of each `cell` are mined together, as on a grid they are."""
        if not isinstance(arcs := self.layout, ArcList):
            return self
        order = np.argsort(cell, kind="stable").astype(np.uint32)
        shares_cell = np.diff(cell[order]) == 0
        one, other = order[:-1][shares_cell], order[1:][shares_cell]
        if not len(one):
            return self
        ends = [arcs.block, one, other], [arcs.predecessor, other, one]
        tied = ArcList(*map(np.concatenate, ends))
        excluded = None if self.excluded is None else needing(tied, self.excluded)
        return replace(self, layout=tied, excluded=excluded)

    def with_holes_as_rows(self) -> "Mine":
        """Return the mine with a row appended for each filled hole. The sites stay the same."""
        assert self.grid and self.filler
        count, filler = int(self.filler.cells.sum()), self.filler
        value, weight = (
            replace(own, units=np.append(own.units, units))
            for own, units in ((self.value, filler.value), (self.weight, filler.weight))
        )
        excluded = None if self.excluded is None else np.append(self.excluded, filler.is_barred)
        gone = None if self.mined_out is None else np.pad(self.mined_out, (0, count))
        layout = self.grid.with_rows_in(filler.cells)
        return replace(
            self,
            value=value,
            weight=weight,
            layout=layout,
            excluded=excluded,
            filler=None,
            holes=count,
            mined_out=gone,
        )

    @property
    def grid(self) -> SlopedGrid | None:
        return self.layout if isinstance(self.layout, SlopedGrid) else None

    @property
    def sites(self) -> int:
        return self.grid.sites if self.grid else self.rows

    @property
    def site_of_row(self) -> Array | slice:
        return self.grid.site_of_row if self.grid else slice(None)

    @property
    def has_sub_blocks(self) -> bool:
        return self.grid is not None and self.grid.placement.has_sub_blocks

    @property
    def arcs(self) -> int:
        return len(self.layout.block) if isinstance(self.layout, ArcList) else self.layout.arcs

    @cached_property
    def graph(self) -> Precedence:
        layout = self.layout
        return from_arcs(self.rows, layout) if isinstance(layout, ArcList) else layout.precedence()

    @cached_property
    def network(self) -> Network:
        """Return the closure problem by site, which includes the filler."""
        amounts = self.value.units, self.weight.units
        value, weight = parallel.each(self.by_site, amounts) if self.grid else amounts
        if self.grid and (filler := self.filler):  # barred waste counts as 0, like excluded rows
            self.grid.cells(value)[filler.cells] += filler.value * ~filler.is_barred
            self.grid.cells(weight)[filler.cells] += filler.weight * ~filler.is_barred
        return Network(value, weight, self.graph)

    def filled_tonnes(self, of_site: Array, count: int) -> Floats:
        """Return the tonnes of the filled holes in each of the groups 1 to `count`."""
        if not (self.grid and self.filler):
            return np.zeros(count)
        of_hole = self.grid.cells(of_site)[self.filler.cells]
        tonnes = to_amounts(self.filler.tonnes)
        return unscale(sum_by_group(of_hole, tonnes, count), tonnes.decimals)

    def by_site(self, of_row: Ints) -> Ints:
        """Sum rows into their sites."""
        return self.grid.gather(of_row) if self.grid else of_row

    def by_row(self, of_site: Array) -> Array:
        """Give each row its site's entry."""
        return of_site[self.grid.site_of_row] if self.grid else of_site

    def groups_by_row(self, of_site: Array) -> Array:
        """Give each row its site's shell, pushback or period, and a mined-out row none."""
        return self.unless_mined_out(self.by_row(of_site))

    def unless_mined_out(self, of_row: Array) -> Array:
        """Return the entries, with 0 for each mined-out row."""
        return of_row if self.mined_out is None else of_row * ~self.mined_out

    @cached_property
    def rows_sharing(self) -> Ints:
        """Count the rows that share each site's amounts. A mined-out row takes no share."""
        return self.by_site(self.unless_mined_out(np.ones(self.rows, np.int64))).clip(1)

    def sites_needed_by(self, rows: Flags) -> Flags:
        """Mark the sites of these rows, and all their direct and indirect predecessors."""
        sites = np.zeros(self.sites, np.bool_)
        sites[self.sites_of(np.flatnonzero(rows))] = True
        return needed_by(self.graph, sites)

    def sites_of(self, rows: Array) -> Array:
        return self.grid.site_of_row[rows] if self.grid else rows

    def share_out(self, of_site: Floats) -> Floats:
        """Divide each site's amount equally between its rows."""
        shares = of_site / self.rows_sharing if self.has_sub_blocks else of_site
        return self.unless_mined_out(self.by_row(shares))

    def site_namer(self, name_row: Callable[[int], str]) -> Callable[[int], str]:
        """Return a function that names a site in a message, given one that names a row."""

        def name(site: int) -> str:
            if self.grid is None:
                return name_row(int(site))
            rows = np.flatnonzero(self.grid.site_of_row == site)
            return name_row(int(rows[0])) if len(rows) else "a cell of air"

        return name
