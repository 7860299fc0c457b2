"""List all the rock of a result folder: its rows, and after them its filled holes."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from pckp_cli.errors import InputError, listed
from pckp_cli.model.geometry.placement import Placement
from pckp_cli.model.numerics.arrays import Array, Flags, Floats
from pckp_cli.options.values import whole_number
from pckp_cli.results.kinds import GROUP_TABLES
from pckp_cli.results.query.view import View


class Inventory:
    """A result's blocks. Each array has an entry for every row, and then for every filled hole."""

    def __init__(self, view: View) -> None:
        self.view, self._folder = view, view.folder
        self.holes = view.folder.table("holes").rows if "holes" in view.kind.tables else 0

    def of_holes(self, column: str) -> Floats:
        return self._folder.numbers("holes", column) if self.holes else np.zeros(0)

    def joined(self, of_row: Array, of_hole: Array | float = 0) -> Array:
        """Append the filled holes' entries to an array that is by row."""
        if not self.holes:
            return of_row
        return np.append(of_row, np.broadcast_to(of_hole, self.holes).astype(of_row.dtype))

    def groups(self, word: str) -> Array:
        return self.joined(self.view.groups(word), self.of_holes(word))

    @cached_property
    def is_rock(self) -> Flags:
        return self.joined(self.view.is_rock, True)

    @cached_property
    def placement(self) -> Placement | None:
        if (own := self.view.placement) is None or not self.holes:
            return own
        cell = self.of_holes("cell")
        if not ((cell >= 0) & (cell < own.grid.cells)).all():
            raise self._folder.damaged("The holes table has a cell that is not in the grid.")
        iz, iy, ix = np.unravel_index(cell.astype(np.int64), own.grid.shape[::-1])
        ix, iy, iz = map(self.joined, own.index, (ix, iy, iz))
        return replace(own, index=(ix, iy, iz))

    def placed(self, purpose: str) -> Placement:
        own = self.view.placed(purpose)
        return self.placement or own

    def mined_share(self) -> Floats:
        """Return how much of each block the result mines, from 0 to 1."""
        kind, summary = self.view.kind, self.view.summary
        if kind.mined == "mined":
            return self.joined(self._folder.mined_share(), self.of_holes("mined"))
        group = self.of_holes(kind.group)
        share = (group > 0) * 1.0
        if kind.group == "shell":
            beyond = group - summary["whole_shells"]
            share *= np.select([beyond <= 0, beyond == 1], [1, summary.get("split_fraction", 0)])
        return self.joined(self._folder.mined_share(), share)

    def pits(self, chosen: Mapping[str, str]) -> Iterator[tuple[str, int, Flags]]:
        """Yield the word, the number and the blocks of each chosen pit.

        A pit ends with a shell, a pushback or a period. A choice is a list such as `1,3`, or `all`.
        """
        for word, text in chosen.items():
            group = self.groups(word)
            numbers = known = self._folder.groups(GROUP_TABLES[word], word).tolist()
            if word == "shell" and re.search(r"\.0*[1-9]", text):
                raise InputError(
                    "--shell takes a shell's number, and not a revenue factor. The tables"
                    " breakpoints and pits say which shell a factor ends with."
                )
            if text != "all":
                last = max(known, default=0)
                numbers = [whole_number(each, f"--{word}", 1, last) for each in text.split(",")]
            if missing := sorted(set(numbers) - set(known)):
                raise InputError(
                    f"There is no {word} {missing[0]}, but {listed(list(map(str, known)))}."
                )
            yield from ((word, number, (group > 0) & (group <= number)) for number in numbers)

    @cached_property
    def ground(self) -> Floats:
        """Each column's height in cells over the grid's floor, [y, x], or NaN if nothing says.

        The height is the topography's. Where there is no topography, or rows are mined out, it is
        the top of the rock.
        """
        view, placement = self.view, self.placed("A surface")
        (ix, iy, iz), (nx, ny, _) = placement.index, placement.grid.shape
        top = iz + 1.0
        if sizes := view.positions.row_sizes():
            own = view.in_cells[2] + 0.5 + sizes[2] / placement.grid.block_size[2] / 2
            top[: len(own)] = np.minimum(own.round(4), top[: len(own)])
        rock = np.full((ny, nx), np.nan)
        np.fmax.at(rock, (iy[self.is_rock], ix[self.is_rock]), top[self.is_rock])
        if not view.has_topography:
            return rock
        z = self._folder.numbers("topography", "z")
        floor, above = placement.elevations(np.array([-0.5, 0.5]))
        if len(z) != nx * ny:
            raise self._folder.damaged("The topography table has no row for each column.")
        surveyed = ((z - floor) / (above - floor)).reshape(ny, nx)
        is_dug = np.isnan(surveyed)
        if (gone := view.mined_out) is not None:
            is_dug |= placement.mask(self.joined(gone, False)).any(axis=0)
        return np.asarray(np.where(is_dug, np.fmin(surveyed, rock), surveyed))
