"""This module finds where a block model has rock, and so its holes and its walled-in sites."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pckp_cli.intake.economics.quantities import Quantities
from pckp_cli.intake.terrain.missing_rock import MissingRock, under_rock
from pckp_cli.intake.terrain.sides import ground_outside, has_sides
from pckp_cli.model.graph.reach import needed_by, needing
from pckp_cli.model.graph.sides import walled_in
from pckp_cli.model.mine import Mine
from pckp_cli.model.numerics.arrays import Flags

if TYPE_CHECKING:
    from pckp_cli.intake.block_model import BlockModel
    from pckp_cli.intake.terrain.unmodelled import Unmodelled


class Modelled:
    """Each attribute is computed on first use. Cells are indexed [z, y, x]."""

    def __init__(self, model: "BlockModel") -> None:
        self._model = model

    def _has_substance(self, quantities: Quantities) -> Flags:
        """Mark the rows with any value, tonnes or weight. A count of blocks is no such weight."""
        model = self._model
        if not model.conventions.holes_are_all_missing_rock:
            return model.is_rock(quantities)
        return quantities.has_any("value", "tonnes", *["weight"] * (not model.roles.counts_blocks))

    @cached_property
    def is_rock(self) -> Flags:
        """Mark the rows that are rock. An excluded row counts as rock, whatever it holds."""
        rock, excluded = self._has_substance(self._model.quantities), self._model.excluded
        return rock if excluded is None else rock | excluded

    @cached_property
    def has_rock(self) -> Flags:
        """Mark the cells that hold a row of rock."""
        return self._model.placement.mask(slice(None) if self.is_rock.all() else self.is_rock)

    @cached_property
    def holes(self) -> "MissingRock | Unmodelled":
        """Return the ground, under rock or the topography, that no row of rock accounts for."""
        model = self._model
        is_taken = self.is_rock if model.mined_out is None else self.is_rock | model.mined_out
        if not model.conventions.holes_are_all_missing_rock:
            is_taken = np.ones_like(is_taken)
        if not model.topography:
            return under_rock(model.cells, model.placement, self.is_rock, self.has_rock, is_taken)
        holes = model.terrain.holes(is_taken)
        is_dug = self._dug_by_a_plan()
        return holes if is_dug is None else holes.less(is_dug[holes.cells])

    def _dug_by_a_plan(self) -> Flags | None:
        """Mark the cells above a result's mined-out rows, whose filled waste went with them."""
        model = self._model
        if model.mined_out is None or model.grid is None or not model.cells.is_a_result:
            return None
        if not model.conventions.mined_out_rows_are_in_no_pit:
            return None
        grid = model.grid
        is_gone, is_rock = (grid.gather(rows * 1) > 0 for rows in (model.mined_out, self.is_rock))
        is_open_pit = is_gone & ~needing(grid, is_rock)  # and no void under rock
        return grid.cells(needed_by(grid.precedence(), is_open_pit))

    @cached_property
    def walled_in(self) -> Flags | None:
        """Mark the sites whose walls would pass through rock that the model lacks, if any."""
        model, gone = self._model, self._model.mined_out
        if model.grid is None or not has_sides(model.cells):
            return None
        was_rock = self.has_rock
        if model.excluded is not None or gone is not None:
            # The ground outside stands as it did before any of the model was mined.
            rows = self._has_substance(model.trial(gone))
            if gone is not None:
                rows |= gone & self._has_substance(model.trial(None))
            was_rock = model.placement.mask(rows)
        # A column of only empty rows is as one with none, unless they are said to be mined out.
        is_modelled, flattest = np.asarray(was_rock.any(axis=0)), model.flattest_slope()
        if gone is not None:
            is_modelled |= model.placement.mask(gone).any(axis=0)
        ground = ground_outside(model.cells, model.terrain, is_modelled, was_rock, flattest)
        return None if ground is None else walled_in(model.grid, ground, model.options.benches)

    def first_walled_in(self, mine: Mine, mined: Flags) -> int | None:
        """Return the first of the `mined` rows that is walled in, or None if none is."""
        if self.walled_in is None:
            return None
        wrong = mine.by_row(self.walled_in) & mined
        return int(wrong.argmax()) if wrong.any() else None
