"""A result folder, as a report or an export needs it."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from pckp_cli.errors import InputError, ProofError
from pckp_cli.formats.table import Table
from pckp_cli.intake import roles
from pckp_cli.intake.positions import Positions
from pckp_cli.intake.quantities import Quantities
from pckp_cli.intake.remarks import Remarks
from pckp_cli.intake.roles import Roles
from pckp_cli.model.arrays import Array, Flags, Floats
from pckp_cli.model.placement import Grid, Placement
from pckp_cli.option_values import PathLike
from pckp_cli.options import InputOptions
from pckp_cli.results.folder import load_summary, load_table, mined_share, result_columns

_ALWAYS_THERE = (
    "command",
    "objective",
    "warnings",
    "notes",
    "columns",
    "grid",
    "options",
    "inputs",
)
_WORDS = {"pushbacks": "pushback", "schedule": "period"}


class View:
    def __init__(self, folder: PathLike) -> None:
        self.folder = Path(folder)
        self.summary = load_summary(self.folder)
        if not all(key in self.summary for key in _ALWAYS_THERE):
            raise InputError(f"The summary in {self.folder} is damaged. Solve again.")
        self.word = _WORDS.get(self.summary["command"], "shell")  # what its blocks are grouped by

    def figures(self, name: str) -> dict[str, Floats]:
        """The numbers of a small table."""
        table = self._load(name)
        exact = ("lambda_exact", "revenue_factor_exact")
        return {
            each: table.numbers(each).astype(np.float64)
            for each in table.columns
            if each not in exact
        }

    def _load(self, name: str) -> Table:
        try:
            return load_table(self.folder, self.summary, name)
        except ProofError as error:
            raise InputError(f"{error} Solve again.") from None

    @cached_property
    def blocks(self) -> Table:
        return self._load("blocks")

    def groups(self, word: str) -> Array:
        """Each row's shell, pushback or period, or 0."""
        if word not in self._results:
            raise InputError(
                f"{self.folder} has no {word}s: pckp {self.summary['command']} wrote it."
            )
        return np.nan_to_num(
            self.blocks.numbers(roles.named(self.blocks, word, "the result"))
        ).astype(np.int64)

    @property
    def mined(self) -> Flags:
        """The rows that the result mines whole."""
        return np.equal(mined_share(self.summary, self.blocks), 1).astype(np.bool_)

    @property
    def _results(self) -> tuple[str, ...]:
        return result_columns(self.summary)

    @cached_property
    def model(self) -> Table:
        """The input's own columns under their own names, with what economics made of them."""
        columns = {
            name: each for name, each in self.blocks.columns.items() if name not in self._results
        }
        for name in self._results:
            if f"{name}_input" in columns:
                columns[name] = columns.pop(f"{name}_input")
        return replace(self.blocks, columns=columns)

    @cached_property
    def options(self) -> InputOptions:
        """Those that read `model` as the run read its input."""
        given = {
            name: item
            for name, item in self.summary["options"].items()
            if name in InputOptions.rows
        }
        for name in ("columns", "decimal", "sheet", "economics", "reverse_arcs", "arc_columns"):
            given.pop(name, None)
        for name in ("exclude", "mined_out", "tonnes", "density"):  # --only-results drops these
            if roles.key(given.get(name, "")) not in map(roles.key, self.model.columns):
                given.pop(name, None)
        return InputOptions.picked_from(given | {"value": self.summary["columns"]["value"]})

    @cached_property
    def quantities(self) -> Quantities:
        marks = (self.options.mined_out, self.options.exclude)
        absent = [
            self.model.flags(roles.named(self.model, name, "the result")) for name in marks if name
        ]
        rows = np.any(absent, axis=0) if absent else None
        return Quantities(
            self.model, self.roles, self.options, None, self.positions, rows, Remarks()
        )

    @cached_property
    def roles(self) -> Roles:
        return Roles(self.model, self.options)

    @cached_property
    def positions(self) -> Positions:
        return Positions(self.model, self.roles, self.options, Remarks())

    @cached_property
    def is_rock(self) -> Flags:
        try:
            value, weight = self.quantities.value, self.quantities.weight
        except InputError:
            return np.ones(self.blocks.rows, np.bool_)
        rock = (value.units != 0) | (weight.units != 0 if weight else False)
        if self.options.exclude:
            rock |= self.model.flags(roles.named(self.model, self.options.exclude, "the result"))
        return np.asarray(rock)

    @cached_property
    def in_cells(self) -> Floats:
        """Each row's centre as fractional cell indices, [axis, row]."""
        assert self.placement
        if (names := self.summary["columns"].get("position")) is None:
            return np.array(self.placement.index, np.float64)
        return self._to_cells(names, self.placement.to_cell)

    def _to_cells(self, names: list[str], to_cell: list[list[float]]) -> Floats:
        matrix = np.array(to_cell)
        return np.asarray(
            matrix[:, :3] @ [self.model.numbers(name) for name in names] + matrix[:, 3:]
        )

    @cached_property
    def placement(self) -> Placement | None:
        described, names = self.summary["grid"], self.summary["columns"].get("position")
        if not (described and names):
            return self.positions.placement_for_show
        ix, iy, iz = np.rint(self._to_cells(names, described["to_cell"])).astype(np.int32)
        return Placement(
            Grid.of(described), (ix, iy, iz), described["to_cell"], described["sub_blocks"]
        )

    def placed(self, purpose: str) -> Placement:
        if self.placement is None:
            raise InputError(
                f"{purpose} needs blocks with positions on a grid, and {self.folder} has none."
            )
        return self.placement
