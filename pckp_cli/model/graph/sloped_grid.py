"""A sloped grid states precedence by the offsets of slope cones, and stores no arcs.

Sites are the cells of a grid that is padded with air: along x and y by the farthest offset, so that
an offset that leaves one side lands in padding and not on the other side, and above the top.
"""

from copy import copy
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from pckp_cli.errors import InputError
from pckp_cli.model.geometry.placement import Placement, numbered
from pckp_cli.model.geometry.slope_zones import Zones
from pckp_cli.model.geometry.slopes import achieved_angles, cones, excess_angle
from pckp_cli.model.graph.precedence import MAX_SITES, Precedence, arcs_of, predecessor_at
from pckp_cli.model.numerics.arrays import Array, Flags, Ints
from pckp_cli.runtime.jit import kernel


class SlopedGrid:
    def __init__(self, placement: Placement, zones: Zones, benches: int | None) -> None:
        """Build the cones. Without `benches`, they reach as many levels as their slopes need."""
        self.placement, self.zones = placement, zones
        self.benches, self.offsets = cones(placement.grid, zones.rosettes, benches)
        up, north, east = np.abs(np.concatenate(self.offsets)).max(axis=0, initial=0).tolist()
        nx, ny, nz = placement.grid.shape
        self._padded = (nz + up + 1, ny + north, nx + east)
        self.sites = self._padded[0] * self._padded[1] * self._padded[2]
        if self.sites > MAX_SITES:
            raise InputError(f"With its slopes the grid is past the limit of {MAX_SITES:,} cells.")
        self.site_of_row = self._site(*placement.index).view(np.uint32)

    def with_rows_in(self, cells: Flags) -> "SlopedGrid":
        """Return a copy with one more row in each of `cells`, which is indexed [z, y, x]."""
        more = (index.astype(np.int32) for index in np.nonzero(cells)[::-1])
        ix, iy, iz = map(np.append, self.placement.index, more)
        longer = copy(self)
        is_shared = self.placement.has_sub_blocks or bool((cells & self.placement.mask()).any())
        longer.placement = replace(self.placement, index=(ix, iy, iz), has_sub_blocks=is_shared)
        longer.site_of_row = self._site(ix, iy, iz).view(np.uint32)
        return longer

    def _site(self, ix: Array, iy: Array, iz: Array) -> Array:
        return numbered(ix, iy, iz, self._padded[2], self._padded[1])

    def cells(self, of_site: Array) -> Array:
        """View an array by site as [z, y, x], without the padding."""
        nx, ny, nz = self.placement.grid.shape
        return of_site.reshape(self._padded)[:nz, :ny, :nx]

    def site_of_cell(self, cell: Array) -> Array:
        iz, iy, ix = np.unravel_index(cell, self.placement.grid.shape[::-1])
        return self._site(ix, iy, iz).astype(np.uint32)

    def cell_of_site(self, site: Array) -> Array:
        """Return each site's cell number, or -1 for padding."""
        nx, ny, nz = self.placement.grid.shape
        row = site // self._padded[2]
        iz, iy = np.divmod(np.arange(self._padded[0] * self._padded[1]), self._padded[1])
        is_cell = (site - row * self._padded[2] < nx) & ((iy < ny) & (iz < nz))[row]
        padding_before = (iz * self._padded[1] + iy) * self._padded[2] - (iz * ny + iy) * nx
        return np.where(is_cell, site - padding_before[row], -1)

    def gather(self, of_row: Ints) -> Ints:
        """Sum the rows' amounts into their sites."""
        total = np.zeros(self.sites, np.int64)
        _add_rows(self.site_of_row, np.require(of_row, np.int64, ["C", "W"]), total)
        return total

    def precedence(self) -> Precedence:
        pattern = np.zeros(self.sites, np.uint32)  # pattern 0, of the padding, has no arcs
        self.cells(pattern)[...] = self.zones.of_cell + 1
        start = np.cumsum([0, 0, *map(len, self.offsets)]).astype(np.uint32)
        dz, dy, dx = np.concatenate(self.offsets).T
        offsets = self._site(dx, dy, dz).astype(np.uint32)
        return Precedence(pattern, start, offsets, 1, shape=self._padded)

    @cached_property
    def arcs(self) -> int:
        """Count the arcs between cells."""
        if len(self.offsets) > 1:
            return _count_arcs(self.precedence())
        return int((self.placement.grid.shape[::-1] - np.abs(self.offsets[0])).prod(axis=1).sum())

    def achieved_angles(self) -> tuple[float, float]:
        """Return the flattest and the steepest overall angle of a high wall."""
        angles = []
        for zone in self.zones.extremes():
            angles += achieved_angles(self.placement.grid, self.offsets[zone])[1].tolist()
        return round(min(angles), 1), round(max(angles), 1)

    def excess_angle(self) -> float:
        """Return the most degrees by which short cones make a wall steeper than was asked."""
        grid = self.placement.grid
        if self.benches == grid.shape[2] - 1 or grid.shape[:2] == (1, 1):
            return 0.0
        return max(map(partial(excess_angle, grid), self.zones.rosettes, self.offsets))


@kernel
def _add_rows(site_of_row: Array, of_row: Ints, total: Ints) -> None:
    for row in range(len(of_row)):
        total[site_of_row[row]] += of_row[row]


@kernel
def _count_arcs(graph: Precedence) -> int:
    count = 0
    for site in range(len(graph.pattern)):
        for arc in arcs_of(graph, site):
            count += graph.pattern[predecessor_at(graph, site, arc)] != 0
    return count
