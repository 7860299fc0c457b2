"""Read a result folder's blocks as a block model, for a report or an export."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from pckp_cli.errors import InputError
from pckp_cli.formats.tables.table import Table
from pckp_cli.intake.cells import Cells, read_cells
from pckp_cli.intake.columns.roles import Roles, bare
from pckp_cli.intake.columns.stated_units import firm_unit
from pckp_cli.intake.economics.quantities import Quantities
from pckp_cli.intake.economics.valuation import Valuation
from pckp_cli.intake.grid.positions import Positions
from pckp_cli.intake.terrain.cut_twice import BELOW
from pckp_cli.intake.terrain.marked_rows import ALREADY_MINED, marked_rows
from pckp_cli.model.geometry.placement import Grid, Placement
from pckp_cli.model.numerics.arrays import Array, Flags, Floats
from pckp_cli.options.solving import InputOptions
from pckp_cli.results.store.reader import ResultFolder
from pckp_cli.results.text.columns import Catalogue

# The options that the run has already applied, and that must not be applied to its output again.
_SPENT = (
    "columns",
    "decimal",
    "encoding",
    "sheet",
    "economics",
    "set",
    "topography",
    "boundary",
    "topography_layer",
    "boundary_layer",
    "waste_density",
    "waste_cost",
    "destination",
    "simulations",
    "reverse_arcs",
    "arc_columns",
)


class View:
    """The blocks as the folder alone shows them: where they are, and what they hold."""

    def __init__(self, folder: ResultFolder) -> None:
        self.folder, self.summary, self.kind = folder, folder.summary, folder.kind

    @cached_property
    def columns(self) -> Catalogue:
        """The descriptions of the columns of the result's tables."""
        return Catalogue(self.summary)

    @property
    def blocks(self) -> Table:
        return self.folder.table("blocks")

    @property
    def has_topography(self) -> bool:
        return "topography" in self.kind.proofs

    def groups(self, word: str) -> Array:
        """Return each row's shell, pushback or period, or 0."""
        if word not in self.kind.columns:
            raise InputError(
                f"{self.folder.path} has no {word}s. Its blocks are in {self.kind.group}s."
            )
        return self.folder.groups("blocks", word).astype(np.int64)

    @cached_property
    def model(self) -> Table:
        """The input's columns under their own names, with the values that the run added."""
        columns = dict(self.blocks.columns)
        for name in self.kind.columns:
            columns.pop(name, None)
            if f"{name}_input" in columns:
                columns[name] = columns.pop(f"{name}_input")
        return replace(self.blocks, columns=columns, labels=self.summary["labels"])

    @cached_property
    def as_given(self) -> Cells:
        """The input's cells, with its own columns in place of those that the run worked out."""
        columns = dict(self.model.columns)
        for name in ("value", "destination", "ore_tonnes", BELOW):
            if f"{name}_input" in columns:
                columns[name] = columns.pop(f"{name}_input")
        options, recorded = self.options, self.summary["options"]
        if "simulations" in recorded and not recorded.get("only_results"):
            options = InputOptions(**options.given(), simulations=self.summary["simulated"])
        cells = read_cells(replace(self.model, columns=columns), options, self.folder.conventions)
        return replace(cells, share=self._cells.share)

    @cached_property
    def options(self) -> InputOptions:
        """The options that read `model` as the run read its input."""
        summary, recorded = self.summary, self.folder.options(InputOptions)
        changed: dict[str, object] = dict.fromkeys(_SPENT)
        changed |= {"value": summary["columns"]["value"], "value_per": "row"}
        # --only-results drops the columns that these name.
        named = {"sizes": recorded.sizes[0] if recorded.sizes else None}
        for option, given in (("tonnes", recorded.tonnes), ("density", recorded.density)):
            named[option] = given.name if given and not given.number else None
        kept = set(map(bare, self.model.columns))
        changed |= {
            option: None for option, name in named.items() if name and bare(name) not in kept
        }
        tonnes = summary["columns"].get("tonnes", "")
        if summary["economics"] and tonnes in self.model.columns:
            changed["tonnes"] = tonnes  # this may be the weight's column too
        # What the input's header said of its grid is now in the summary alone.
        if grid := summary["grid"]:
            changed["block_size"] = grid["block_size"]
            changed["grid"] = (
                None if "position" in summary["columns"] else grid.get("own_shape", grid["shape"])
            )
        changed["length_unit"] = summary["units"].get("length")
        mass = summary["units"].get("mass")
        if mass == "st" and tonnes in self.model.columns and not firm_unit(self.model, tonnes):
            changed["mass_unit"] = mass
        return self.folder.options(InputOptions, **changed)

    @cached_property
    def _cells(self) -> Cells:
        cells = read_cells(self.model, self.options, self.folder.conventions)
        cells = replace(cells, is_in_a_folder=True)
        if not self.has_topography:
            return cells
        made_ore = self.summary["ore_rule"] == "sent to a process" or "simulated" in self.summary
        if self.folder.conventions.cuts_results_once:  # then an earlier run may have made it
            made_ore |= self.model.columns.keys() >= {f"{BELOW}_input", "destination"}
        already_cut = ("value", "ore_tonnes") if made_ore else ("value",)
        return replace(cells, share=self.folder.numbers("blocks", BELOW), already_cut=already_cut)

    @property
    def roles(self) -> Roles:
        return self._cells.roles

    @property
    def positions(self) -> Positions:
        return self._cells.positions

    @cached_property
    def quantities(self) -> Quantities:
        """The blocks' values and masses as the run wrote them, with no economics."""
        absent = [self.mined_out, self.excluded]
        if self.summary["options"].keys() & {"exclude", "boundary"} and self.roles.value:
            absent.append(np.isnan(self.model.numbers(self.roles.value)))
        return Quantities(self._cells.without(*absent), None)

    @cached_property
    def valuation(self) -> Valuation | None:
        """The run's economics, worked out again. Raises if --only-results dropped their columns."""
        return self.as_run.valuation if self.summary["economics"] else None

    @cached_property
    def as_run(self) -> Quantities:
        """The input's quantities under the run's economics."""
        unknown = np.isnan(self.model.numbers("value"))  # an excluded row may hold anything
        cells = self.as_given.without(self.mined_out, unknown)
        return Quantities(cells, self.summary["economics"])

    @cached_property
    def is_rock(self) -> Flags:
        """Whether each row has a value or a weight, or is excluded. Any other row is air."""
        try:
            value, weight = self.quantities.value, self.quantities.weight
        except InputError:
            return np.ones(self.blocks.rows, np.bool_)
        rock = (value.units != 0) | (weight.units != 0 if weight else False)
        excluded = self.excluded
        return np.asarray(rock if excluded is None else rock | excluded)

    @cached_property
    def mined_out(self) -> Flags | None:
        is_marked = self.folder.conventions.mined_out_rows_are_in_no_pit
        if is_marked and ALREADY_MINED in self.blocks.columns:
            return self.blocks.flags(ALREADY_MINED)
        return self._marked("mined_out")

    @cached_property
    def excluded(self) -> Flags | None:
        return self._marked("exclude")

    def _marked(self, option: str) -> Flags | None:
        """Mark the rows that an option names.

        Returns None if the option was not given, or `--only-results` has dropped its columns.
        """
        if not (text := self.summary["options"].get(option)):
            return None
        try:
            return marked_rows(self.as_given, self.summary["economics"], text, option)
        except InputError:
            if self.summary["options"].get("only_results"):
                return None
            raise

    @cached_property
    def in_cells(self) -> Floats:
        """Each row's centre as fractional cell indices, [axis, row]."""
        assert self.placement
        if (names := self.summary["columns"].get("position")) is None:
            return np.array(self.placement.index, np.float64)
        return self._to_cells(names, self.placement.to_cell)

    def _to_cells(self, names: list[str], to_cell: list[list[float]]) -> Floats:
        matrix = np.array(to_cell)
        centres = [self.model.numbers(name) for name in names]
        return np.asarray(matrix[:, :3] @ centres + matrix[:, 3:])

    @cached_property
    def placement(self) -> Placement | None:
        """Each row's cell in the run's grid, or None if the blocks have no positions."""
        described, names = self.summary["grid"], self.summary["columns"].get("position")
        if not (described and names):
            placement = self.positions.placement_for_show
            if not (placement and described):
                return placement
            # Waste may have grown the grid to the west and the south.
            added = np.rint(np.subtract(described["to_cell"], placement.to_cell)[:2, 3])
            west, south = added.astype(np.int32) * ("own_shape" in described)
            ix, iy, iz = placement.index
            return replace(placement, grid=Grid.of(described), index=(ix + west, iy + south, iz))
        ix, iy, iz = np.rint(self._to_cells(names, described["to_cell"])).astype(np.int32)
        return Placement(
            Grid.of(described), (ix, iy, iz), described["to_cell"], described["sub_blocks"]
        )

    def placed(self, purpose: str) -> Placement:
        """Return the placement, or raise an error that says that `purpose` needs one."""
        if self.placement is None:
            raise InputError(
                f"{purpose} needs blocks with positions on a grid, and {self.folder.path} has none."
            )
        return self.placement
