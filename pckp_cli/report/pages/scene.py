"""Turn the block model into layers of cells, for the page's plan, sections and surface."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from pckp_cli.errors import InputError
from pckp_cli.intake.columns.labels import Labels
from pckp_cli.model.economics.block_value import WASTE
from pckp_cli.model.geometry.placement import Placement, numbered
from pckp_cli.model.numerics.arrays import Array, Floats
from pckp_cli.report.grades import Grade
from pckp_cli.report.pages.packed import packed
from pckp_cli.report.pages.series import WHOLE_PIT, groups_of
from pckp_cli.results.kinds import GROUP_TABLES
from pckp_cli.results.query.inventory import Inventory
from pckp_cli.results.tables.feed_columns import mean
from pckp_cli.results.text.words import with_unit

Layer = dict[str, Any]
MAX_CELLS = 6_000_000
MAX_BYTES = 8_000_000  # of values and grades, past which only the pit's are kept
_MAX_LABELS, _SAMPLED = 50, 16


def _layer(kind: str, name: str, cells: Array, **legend: object) -> Layer:
    """Pack one number for each cell, with what the script needs to draw its legend."""
    return {"kind": kind, "name": name, "title": name, **legend, "cells": packed(cells)}


class Scene:
    """The layers of one model. A cell of several rows has their total value and mean grades."""

    def __init__(self, inventory: Inventory, placement: Placement) -> None:
        self._inventory, self._view, self._placement = inventory, inventory.view, placement
        (nx, ny, nz), (ix, iy, iz) = placement.grid.shape, placement.index
        self.every = every = math.ceil(math.sqrt(placement.grid.cells / MAX_CELLS))
        self._shape = nz, math.ceil(ny / every), math.ceil(nx / every)
        is_drawn = inventory.is_rock
        if every > 1:
            is_drawn = is_drawn & (ix % every == 0) & (iy % every == 0)
            ix, iy = ix // every, iy // every
        self._rock = np.flatnonzero(is_drawn)
        cell = numbered(ix, iy, iz, self._shape[2], self._shape[1])
        self._cell = cell[self._rock].astype(np.intp)
        self.is_whole = True  # whether the rock outside the pit has its values and grades

    def data(self, grades: Sequence[Grade]) -> dict[str, Any]:
        view, grid = self._view, self._placement.grid
        words = [word for word in (*GROUP_TABLES, WHOLE_PIT) if word in view.kind.columns]
        groups = {
            word: self._counts(self._placed(groups_of(self._inventory, word))) for word in words
        }
        in_pit = np.any(list(groups.values()), axis=0)
        layers = [
            _layer("group", word, cells, last=int(cells.max(initial=0)))
            for word, cells in groups.items()
        ]
        layers += [*self._label_layers(), *self._amount_layers(grades, in_pit)]
        (floor, above), (dx, dy, _) = self._placement.elevations(np.arange(2)), grid.block_size
        return {
            "shape": in_pit.shape[::-1],
            "size": (dx * self.every, dy * self.every, above - floor),
            "origin": (0, 0, floor) if grid.rotation else (*grid.origin[:2], floor),
            "axes": ("grid x", "grid y", "z") if grid.rotation else ("x", "y", "z"),
            "positions": self._positions(),
            "rows": packed(self._counts(self._added(None))),
            "layers": layers,
        }

    def _positions(self) -> list[dict[str, Any]]:
        """Return each of the file's coordinates as an affine function of a cell's indices."""
        if names := self._view.summary["columns"].get("position"):
            matrix = np.linalg.inv(np.vstack([self._placement.to_cell, [0, 0, 0, 1]]))[:3]
        else:
            # The cells one step along x, y and z, and then cell 0.
            *steps, origin = self._placement.model_points(*np.eye(3, 4))
            names, matrix = "xyz", np.column_stack([*(steps - origin), origin])
        matrix = matrix * [self.every, self.every, 1, 1]
        return [
            {"title": name, "terms": row} for name, row in zip(names, matrix.tolist(), strict=True)
        ]

    def _placed(self, of_block: Array) -> Array:
        """Put each block's number in its cell, as [z, y, x]."""
        cells = np.zeros(math.prod(self._shape), of_block.dtype)
        cells[self._cell] = of_block[self._rock]
        return cells.reshape(self._shape)

    def _added(self, of_block: Array | None) -> Array:
        """Add up the blocks' amounts by cell, or count the blocks if there are no amounts."""
        amounts = None if of_block is None else of_block[self._rock]
        return np.bincount(self._cell, amounts, math.prod(self._shape)).reshape(self._shape)

    def _counts(self, cells: Array) -> Array:
        """Return whole numbers in the smallest type that holds them."""
        return cells.astype(np.min_scalar_type(cells.max(initial=0)))

    def _tonnes(self) -> Floats:
        try:
            tonnes = self._view.quantities.tonnes
        except InputError:  # --only-results has dropped them
            tonnes = None
        of_row = tonnes.floats() if tonnes else np.ones(self._view.blocks.rows)
        return self._inventory.joined(of_row, 1)

    def _label_layers(self) -> Iterator[Layer]:
        view, inventory = self._view, self._inventory
        if "destination" in view.model.columns:
            _, texts, of_row = Labels.read(view.model, "destination")
            texts = texts + [WASTE] * bool(inventory.holes and WASTE not in texts)
            if len(texts) <= _MAX_LABELS:
                of_block = inventory.joined(of_row, texts.index(WASTE) if inventory.holes else 0)
                yield self._label_layer("destination", texts, of_block)
        if inventory.holes or view.excluded is not None:
            is_excluded = np.zeros(view.blocks.rows) if view.excluded is None else view.excluded
            of_block = inventory.joined(is_excluded.astype(np.uint8), 2)
            yield self._label_layer("is", ["", "excluded", "filled waste"], of_block)
        if "narrow" in view.kind.columns:
            of_row = view.folder.numbers("blocks", "narrow")
            is_narrow = inventory.joined(of_row, inventory.of_holes("narrow")) > 0
            is_mined = inventory.groups(view.kind.group) > 0
            yield self._label_layer("width", ["", "has room", "narrow"], is_mined * (1 + is_narrow))

    def _label_layer(self, name: str, texts: list[str], of_block: Array) -> Layer:
        if self._placement.has_sub_blocks:
            tonnes = self._tonnes()
            shares = [self._added(tonnes * (of_block == place)) for place in range(len(texts))]
            cells = np.argmax(shares, axis=0)
        else:
            cells = self._placed(of_block)
        return _layer("label", name, self._counts(cells), labels=texts)

    def _amount_layers(self, grades: Sequence[Grade], in_pit: Array) -> Iterator[Layer]:
        amounts = {}
        if (value := self._value()) is not None:
            amounts[self._view.columns["value"].heading()] = self._added(value)
        for grade in grades:
            amounts[with_unit(grade.name, grade.unit)] = self._mean(grade.numbers)
        amounts = {title: cells.astype(np.float32) for title, cells in amounts.items()}
        sampled = sum(len(packed(cells[:, ::_SAMPLED])["packed"]) for cells in amounts.values())
        self.is_whole = sampled * _SAMPLED <= MAX_BYTES
        for title, cells in amounts.items():
            mined = cells[in_pit & np.isfinite(cells)]
            ends = np.percentile(mined, [1, 99]).tolist() if len(mined) else [0, 1]
            kept = cells if self.is_whole else np.where(in_pit, cells, np.float32(np.nan))
            yield _layer("amount", title, kept, range=ends)

    def _value(self) -> Floats | None:
        view = self._view
        try:
            value = view.quantities.value.floats()
            if view.excluded is not None and view.roles.value:  # the solver gave them no value
                value = np.where(view.excluded, view.model.numbers(view.roles.value), value)
        except InputError:  # --only-results has dropped it
            return None
        return self._inventory.joined(value, self._inventory.of_holes("value"))

    def _mean(self, of_row: Floats) -> Floats:
        """Return each cell's mean grade, weighted by tonnes."""
        grade = self._inventory.joined(np.asarray(of_row, np.float64), np.nan)
        if not self._placement.has_sub_blocks:
            return self._placed(grade)
        tonnes = self._tonnes() * ~np.isnan(grade)
        return mean(self._added(tonnes * np.nan_to_num(grade)), self._added(tonnes))
