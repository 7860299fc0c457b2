"""This module applies the topography and the boundary to a block model's grid.

Their readers are imported where they are used, so that a plain solve starts sooner.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pckp_cli.formats.files.source import Source
from pckp_cli.formats.tables.table import Table
from pckp_cli.intake.cells import Cells
from pckp_cli.intake.terrain.marked_rows import marked_waste
from pckp_cli.intake.terrain.missing_rock import under_topography
from pckp_cli.model.geometry.placement import Placement
from pckp_cli.model.numerics.arrays import Flags

if TYPE_CHECKING:
    from pckp_cli.intake.terrain.topography import Topography
    from pckp_cli.intake.terrain.unmodelled import Unmodelled


@dataclass
class Terrain:
    """Each attribute is computed on first use. Cells are indexed [z, y, x]."""

    cells: Cells
    topography: "Topography | None"
    boundary: Source | Table | None
    flattest: Callable[[], float]  # gives the smallest angle of any slope

    @property
    def placement(self) -> Placement:
        """Return the rows' placement. With --waste-density, the grid is grown to hold the waste."""
        waste = self.unmodelled if self.cells.options.waste_density else None
        return waste.placement if waste else self.cells.positions.placement

    @cached_property
    def unmodelled(self) -> "Unmodelled | None":
        """Return the ground under the topography that has no rows, or None without a topography."""
        if self.topography is None:
            return None
        from pckp_cli.intake.terrain.unmodelled import around_the_model, without_rows

        if not self.cells.options.waste_density:
            return without_rows(self.cells, self.topography.placement, self.topography.heights)
        return self._less_mined_out(around_the_model(self.topography, self.cells, self.flattest()))

    def holes(self, is_taken: Flags) -> "Unmodelled":
        """Return the ground under the topography, less the rows that `is_taken` marks."""
        assert self.unmodelled and self.topography
        ground = self.unmodelled
        if is_taken[self.topography.share > 0].all():
            return ground
        is_taken = is_taken | (self.topography.share == 0)
        holes = under_topography(self.cells, ground.placement, ground.under_surface, is_taken)
        ground = ground._replace(cells=holes.cells, share=holes.share)
        return self._less_mined_out(ground) if self.cells.options.waste_density else ground

    def _less_mined_out(self, found: "Unmodelled") -> "Unmodelled":
        is_gone = marked_waste(self.cells, found, self.cells.options.mined_out, "--mined-out")
        return found.less(is_gone)

    @cached_property
    def _within(self) -> Flags | None:
        """Mark the columns inside the boundary, or return None without one."""
        return None if self.boundary is None else self.columns_within(self.placement)

    def columns_within(self, placement: Placement) -> Flags:
        """Mark the columns inside the boundary, on a grid that may be wider than the model's."""
        from pckp_cli.intake.terrain.boundary import columns_within

        assert self.boundary is not None
        return columns_within(self.boundary, self.cells, placement)

    def rows_outside(self) -> Flags | None:
        """Mark the rows outside the boundary, or return None without one."""
        if self._within is None:
            return None
        ix, iy, _ = self.placement.index
        return np.asarray(~self._within[iy, ix])

    def barred_waste(self) -> Flags | bool:
        """Mark the filled waste that may not be mined, and the ground outside the boundary."""
        if not (self.cells.options.fills_holes and (waste := self.unmodelled)):
            return False
        barred = np.zeros_like(waste.cells)
        exclude = self.cells.options.exclude
        barred[waste.cells] = marked_waste(self.cells, waste, exclude, "--exclude")
        if self._within is not None:
            is_ground = waste.cells | waste.heights.beyond_the_edge(len(barred))
            if self.cells.conventions.holes_are_all_missing_rock:  # whatever its rows hold
                is_ground |= waste.under_surface > 0
            barred |= is_ground & ~self._within
        return barred
