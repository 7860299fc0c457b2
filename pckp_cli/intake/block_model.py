"""Every command reads the user's files through `BlockModel`, which turns them into a mine."""

import copy
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from pckp_cli.errors import InputError
from pckp_cli.formats.drivers import reader_of
from pckp_cli.formats.files.source import IN_MEMORY, InputRecord, Source
from pckp_cli.formats.mining.minelib import Terms
from pckp_cli.formats.reading import Hints, open_input, read_table
from pckp_cli.formats.tables.table import Table
from pckp_cli.intake.cells import read_cells
from pckp_cli.intake.columns.ids import Ids
from pckp_cli.intake.columns.roles import block_vocabulary, has, named
from pckp_cli.intake.economics.file import read_economics
from pckp_cli.intake.economics.quantities import Quantities
from pckp_cli.intake.precedence.arcs import looks_like_arcs, read_arcs
from pckp_cli.intake.precedence.slopes import read_slopes, read_zone_file
from pckp_cli.intake.terrain.cut_twice import refuse_cutting_twice, under_surface
from pckp_cli.intake.terrain.marked_rows import ALREADY_MINED, doubt_stock, marked_rows
from pckp_cli.intake.terrain.modelled import Modelled
from pckp_cli.intake.terrain.terrain import Terrain
from pckp_cli.model.answer import Facts
from pckp_cli.model.conventions import Conventions
from pckp_cli.model.geometry.placement import Placement
from pckp_cli.model.geometry.slope_zones import StatedSlopes
from pckp_cli.model.graph.precedence import ArcList
from pckp_cli.model.graph.reach import needing
from pckp_cli.model.graph.sloped_grid import SlopedGrid
from pckp_cli.model.mine import Mine, Waste
from pckp_cli.model.numerics.amounts import Amounts
from pckp_cli.model.numerics.arrays import Flags
from pckp_cli.options.solving import Input, InputOptions

_SWAPPED = "Give the blocks first, then the arcs: the two arguments may be swapped."


class BlockModel:
    """A block model reads the blocks' table at once, and everything else on first use."""

    def __init__(
        self,
        blocks: "Input | Table",
        arcs: "Input | None",
        options: InputOptions,
        check: Callable[[str, InputRecord], None] | None = None,
        conventions: Conventions | None = None,
    ) -> None:
        """Open the inputs.

        `check` sees each file's record, and `conventions` are a result folder's.
        """
        options.check_inputs(blocks, arcs)
        self.options, self._arcs, self._check = options, arcs, check
        self.conventions = conventions or Conventions()
        self.inputs: dict[str, Source | Table] = {}
        self._open("blocks", blocks)
        self.economics = read_economics(options, partial(self._open, "economics"))
        self.zones = read_zone_file(options, partial(self._open, "slopes"))
        self.table, self.terms = self._read_blocks()
        if not self.conventions.reads_range_index:
            self.table = _without_range_index(self.table, has_arcs=arcs is not None)
        if self.table.rows == 0:
            raise InputError(f"{self.table.name} has a header and no blocks. Check the export.")
        self.cells = read_cells(self.table, options, self.conventions)
        self.table = self.cells.table
        self.roles, self.positions = self.cells.roles, self.cells.positions
        self.remarks = self.cells.remarks
        self.topography, boundary = None, None
        if options.topography is not None:
            # Imported here, so that a plain solve starts sooner.
            from pckp_cli.intake.terrain.topography import Topography

            self.topography = Topography(self._open("topography", options.topography), self.cells)
            self.cells = under_surface(self.cells, self.topography.share)
        if options.boundary is not None:
            boundary = self._open("boundary", options.boundary)
        self.terrain = Terrain(self.cells, self.topography, boundary, self.flattest_slope)
        self.modelled = Modelled(self)

    def _open(self, role: str, given: "Input | Table") -> Any:
        """Open an input, and record it under its `role` for the result's summary."""
        source = open_input(given, role, self.options.encoding)
        self.inputs[role] = source
        if self._check and isinstance(source, Source):
            self._check(role, source.record)
        return source

    def _read_blocks(self) -> tuple[Table, Terms | None]:
        source, options = self.inputs["blocks"], self.options
        if isinstance(source, Source) and source.ending == ".prec":
            raise InputError(f"{source.name} holds arcs. {_SWAPPED}")
        if isinstance(source, Source) and (driver := reader_of(source, "read_model")):
            return driver.read_model(source, self._open)
        hints = Hints(block_vocabulary(options), options.columns, options.decimal, options.sheet)
        table = read_table(source, hints)
        if looks_like_arcs(table) and not options.value:
            raise InputError(f"{table.name} holds arcs. {_SWAPPED}")
        return table, None

    @cached_property
    def ids(self) -> Ids:
        return Ids(self.table, self.roles.id)

    @property
    def placement(self) -> Placement:
        return self.terrain.placement

    @property
    def has_precedence(self) -> bool:
        return self._arcs is not None or self.options.slope is not None

    @cached_property
    def layout(self) -> ArcList | SlopedGrid:
        """Return the precedence: the arcs from a file, or the grid with its slopes."""
        options, ids = self.options, self.ids
        if self._arcs is not None:
            source = self._open("arcs", self._arcs)
            arcs = read_arcs(source, ids, options, self.remarks)
            if ids.are_row_numbers and len(arcs.block):
                self.remarks.note(
                    "The blocks have no id column, so the arcs are read as row numbers from 0. If"
                    " they refer to a column, name it with --id."
                )
            self._refuse_downward(source.name, arcs)
            return arcs
        if options.slope is None:
            raise InputError(
                "Nothing says which blocks lie above which. Give an ARCS file, or --slope 45. For a"
                " plain knapsack, give an arc file with only a header."
            )
        placement = self.placement
        waste = self.terrain.unmodelled if options.waste_density else None
        zones = self._slopes.zones(placement, waste.cells if waste else None)
        return SlopedGrid(placement, zones, options.benches)

    @property
    def grid(self) -> SlopedGrid | None:
        """Return the grid with its slopes, or None without --slope."""
        layout = self.layout if self.options.slope else None
        return layout if isinstance(layout, SlopedGrid) else None

    @cached_property
    def _slopes(self) -> StatedSlopes:
        return read_slopes(self.cells, self.zones, lambda: self._seems_rock)

    def flattest_slope(self) -> float:
        return self._slopes.flattest

    @cached_property
    def _seems_rock(self) -> Flags:
        """Mark the rows of rock, as if none were excluded. Exclusion itself depends on this."""
        return self.is_rock(self.trial(self.mined_out))

    def trial(self, *absent: Flags | None) -> Quantities:
        """Return the quantities with only the `absent` rows as air, and drop their remarks."""
        return Quantities(self.cells.without(*absent).quietly(), self.economics)

    def _refuse_downward(self, name: str, arcs: ArcList) -> None:
        """Stop if most arcs lead downward, which suggests that their two columns are swapped."""
        if (height := self.positions.axis(2)) is None:
            return
        every = 1 + len(arcs.block) // 4_000_000 * 2
        rise = height.take(arcs.predecessor[::every]) - height.take(arcs.block[::every])
        down, up = np.count_nonzero(rise < 0), np.count_nonzero(rise > 0)
        if self.options.z_down:
            down, up = up, down
        if down > up:
            change = (
                "Drop" if self.options.reverse_arcs else "If it lists the predecessor first, give"
            )
            raise InputError(
                f"Most arcs in {name} lead from a block to one below it. {change} --reverse-arcs."
                " If z counts downward, and only then, give --z-down."
            )

    def _marked(self, text: str | None, flag: str) -> Flags | None:
        return None if text is None else marked_rows(self.cells, self.economics, text, flag)

    @cached_property
    def mined_out(self) -> Flags | None:
        """Mark the rows that --mined-out names, and those mined out in an earlier result."""
        marked = self._marked(self.options.mined_out, "--mined-out")
        if ALREADY_MINED in self.table.columns and self.conventions.mined_out_rows_are_in_no_pit:
            marked = self.table.flags(ALREADY_MINED) | (False if marked is None else marked)
        return marked

    @cached_property
    def excluded(self) -> Flags | None:
        """Mark the rows that may not be mined, and all their successors."""
        if (barred := self._barred) is None or not self.options.slope:
            return barred
        assert isinstance(self.layout, SlopedGrid)
        return barred[self.layout.site_of_row]

    @cached_property
    def _barred(self) -> Flags | None:
        """Mark the excluded sites, or the marked rows if there are neither slopes nor arcs."""
        marked = self._marked(self.options.exclude, "--exclude")
        if (outside := self.terrain.rows_outside()) is not None:
            marked = (outside & self._seems_rock) | (False if marked is None else marked)
        if marked is None or not self.has_precedence:
            return marked
        if isinstance(layout := self.layout, ArcList):
            return needing(layout, marked)
        sites = layout.gather(marked.astype(np.int64)) > 0
        layout.cells(sites)[...] |= self.terrain.barred_waste()
        return needing(layout, sites)

    @cached_property
    def quantities(self) -> Quantities:
        """Return the quantities that are solved, in which excluded and mined-out rows are air."""
        return Quantities(self.cells.without(self.mined_out, self.excluded), self.economics)

    def simulated(self) -> Iterator["BlockModel"]:
        """Yield a copy of the model for each simulation, with remarks of its own."""
        for quantities in self.quantities.simulated():
            model, cells = copy.copy(self), quantities.cells
            model.table, model.remarks, model.quantities = cells.table, cells.remarks, quantities
            model.cells = replace(cells, absent=self.cells.absent)
            yield model

    def refuse_idle_simulations(self, limited: Iterable[str]) -> None:
        """Stop if a simulated column affects no value and no limit.

        `limited` names what a schedule's limits are on, such as `mill.CU`.
        """
        if simulations := self.cells.simulations:
            names = [name for each in limited for name in (each, each.partition(".")[2])]
            columns = [
                named(self.table, name, "A limit") for name in names if has(self.table, name)
            ]
            simulations.refuse_idle(self.quantities.columns_read() + columns)

    def is_rock(self, quantities: Quantities | None = None) -> Flags:
        """Mark the rows that have any value or weight, and so are not air."""
        return (quantities or self.quantities).has_any("value", "weight")

    def mine(self, weight: Amounts | None, needed_by: str | None = None) -> Mine:
        """Build the mine. Without a weight, count blocks, unless the option `needed_by` bars it.

        The mine's sides are open. `within_sides` and `held_by_sides` close them.
        """
        value, layout = self.quantities.value, self.layout
        if needed_by:
            self.require_weight(weight, needed_by)
        if weight is None:
            self.remarks.note(
                "There is no tonnes, density or weight column, so blocks are counted."
            )
            weight = self.quantities.ones()
        for name, amounts in (("values", value), ("weights", weight)):
            cure = "To forbid blocks, use --exclude and not a huge number."
            self.quantities.check_rounding(name, amounts, cure)
        if self.topography and not self.topography.parts:
            refuse_cutting_twice(self.quantities)
        gone = self.mined_out if self.conventions.mined_out_rows_are_in_no_pit else None
        mine = Mine(value, weight, layout, self.excluded, mined_out=gone)
        if self.options.boundary is not None and mine.excluded is not None:
            barred, rock = (mine.excluded & self._seems_rock).sum(), self._seems_rock.sum()
            self.remarks.note(
                f"{barred:,} of {rock:,} blocks are excluded, with those that lie outside the"
                " boundary or whose walls would cross it."
            )
        doubt_stock(self.quantities, gone)
        waste = self.waste(weight)
        return mine.with_waste(waste, self._barred) if waste else mine

    def within_sides(self, mine: Mine) -> Mine:
        """Return the mine with every site that is walled in excluded."""
        walled_in = self.modelled.walled_in
        return mine if walled_in is None else mine.excluding(walled_in)

    def held_by_sides(self, mine: Mine) -> Mine:
        """Return the mine within its sides, marked as one whose best pit would have passed them."""
        return replace(self.within_sides(mine), is_held_by_sides=True)

    def waste(self, weight: Amounts) -> Waste | None:
        """Return the waste that fills the holes, or None if none are filled."""
        if not (self.options.fills_holes and self.modelled.holes.cells.any()):
            return None
        from pckp_cli.intake.terrain.waste import read_waste

        return read_waste(self.quantities, weight, self.modelled.holes)

    def weight_or_count(self) -> Amounts:
        return self.quantities.weight or self.quantities.ones()

    def require_weight(self, weight: Amounts | None, needed_by: str) -> None:
        if weight is None:
            raise InputError(
                f"{needed_by} needs a weight, and {self.table.name} has no tonnes, density or"
                " weight column. Name one with --weight, or count blocks with --weight 1."
            )

    def understood(self) -> dict[str, Any]:
        """Return the column that plays each role, for the result's summary."""
        columns: dict[str, Any] = self.roles.of_amounts()
        if self.quantities.has_value and self.quantities.values.is_worked_out:
            columns["value"] = "value"  # as the result names it
        if self.quantities.mass_unit is None:  # the run has done without them
            columns = {role: columns[role] for role in columns if role not in ("density", "volume")}
        is_placed = self.options.slope or self.positions.axis(2) is not None
        if is_placed and self.roles.position:
            columns["position"] = self.roles.position
        return columns

    def facts(self, mine: Mine) -> Facts:
        return Facts(mine, self.quantities.rock, self.ids.name)

    def records(self) -> dict[str, InputRecord]:
        """Return each input's path and digest, by role."""
        return {
            role: source.record if isinstance(source, Source) else IN_MEMORY.copy()
            for role, source in self.inputs.items()
        }

    def paths(self) -> list[Path]:
        """List the files that were read, which no output may replace."""
        sources = [source for source in self.inputs.values() if isinstance(source, Source)]
        files = [source.path for source in sources if source.path]
        if any(source.given == "-" for source in sources):
            files.append(Path("/dev/stdin").resolve())  # on Linux, a file that is redirected
        return files


def _without_range_index(table: Table, has_arcs: bool) -> Table:
    """Drop the column that was made from a pandas range index, as earlier releases lacked it.

    The column stays if arcs may refer to it, so that they are not read as row numbers.
    """
    name = table.dialect.get("range_index")
    if not isinstance(name, str):
        return table
    if has_arcs and not np.array_equal(table.numbers(name), np.arange(table.rows)):
        return table
    return table.renamed({key: key for key in table.columns if key != name})
