"""A result folder opened beside its inputs, for the commands that read those again."""

from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.compute as pc

from pckp_cli.errors import InputError, ProofError, quoted
from pckp_cli.formats import spelling
from pckp_cli.formats.arrow import Column, as_text, is_text, matches, text_scalar, to_numpy
from pckp_cli.formats.source import Source
from pckp_cli.formats.table import Table
from pckp_cli.intake.block_model import BlockModel
from pckp_cli.intake.valuation import read_economics
from pckp_cli.model.arrays import Array
from pckp_cli.model.mine import Mine
from pckp_cli.model.network import Flow
from pckp_cli.option_values import PathLike
from pckp_cli.options import Input, InputOptions
from pckp_cli.results.describe import IN_MEMORY, input_records
from pckp_cli.results.folder import load_summary, load_table
from pckp_cli.results.tables import arc_dual_columns


class Written:
    def __init__(self, folder: PathLike, blocks: "Input | None", arcs: "Input | None") -> None:
        self.folder = Path(folder)
        self.summary = summary = load_summary(self.folder)
        self.options: Any = summary.get("options", 0)
        self._records: Any = summary.get("inputs", 0)
        recorded = type(self._records) is dict and all(
            type(r) is dict for r in self._records.values()
        )
        if not (isinstance(self.options, dict) and recorded):
            raise ProofError("The summary does not say what its options and inputs were.")
        options = InputOptions.picked_from(self.options | {"economics": summary.get("economics")})
        if "arcs" in self._records and arcs is None:
            arcs = self._find("arcs")
        if "economics" in self._records and (path := self._find("economics", needed=False)):
            self._check_digest("economics", (source := Source(path)).record)
            if read_economics(source) != summary.get("economics"):
                raise ProofError(f"The economics in the summary are not those of {path}.")
        self._tables: dict[str, Table] = {}
        self.model = BlockModel(
            self._find("blocks") if blocks is None else blocks,
            arcs,
            options,
            self._check_digest,
        )
        if lost := self._records.keys() - {"arcs", "economics", *input_records(self.model)}:
            raise ProofError(f"The input {self._records[lost.pop()].get('given')} is missing.")

    def _find(self, role: str, needed: bool = True) -> Any:
        record = self._records.get(role, {})
        paths = [record.get("path"), record.get("given")] if record.get("path") else []
        found = next(
            (path for path in paths if isinstance(path, str) and Path(path).is_file()), None
        )
        if found is None and needed:
            origin = f"{paths[0]}, which is gone" if paths else "a pipe or from memory"
            raise InputError(
                f"The {role} came from {origin}. Give them after the folder: DIR BLOCKS [ARCS]."
            )
        return found

    def _check_digest(self, role: str, record: dict[str, str | None]) -> None:
        written = self._records.get(role)
        if written != IN_MEMORY and (written or {}).get("sha256") != record["sha256"]:
            raise ProofError(
                f"{record['given']} is not the input that this result was made from: its"
                " digest differs."
            )

    def table(self, name: str) -> Table:
        if name not in self._tables:
            self._tables[name] = load_table(self.folder, self.summary, name)
        return self._tables[name]

    def column(self, table: str, name: str) -> Column:
        if name not in self.table(table).columns:
            raise ProofError(f"The {table} table has no column {quoted(name)}.")
        return self.table(table).columns[name]

    def numbers(self, table: str, name: str) -> Array:
        """Floats, with NaN for an empty cell."""
        column = self.column(table, name)
        if is_text(column):
            column = spelling.nulled(column, matches(column, "^$"))
        try:
            return np.array(to_numpy(column.cast("float64", safe=False), np.nan))
        except (ValueError, NotImplementedError):
            raise ProofError(f"{name} in the {table} table is not all numbers.") from None

    def groups(self, table: str, name: str) -> Array:
        """Shells, pushbacks or periods, from 1, with 0 for an empty cell."""
        numbers = self.numbers(table, name)
        wrong = ~np.isnan(numbers) & (
            (numbers < 1) | (numbers >= 2**31) | (numbers != np.rint(numbers))
        )
        if wrong.any():
            raise ProofError(f"{name} in {table} row {wrong.argmax() + 1} is not a count from 1.")
        return np.nan_to_num(numbers).astype(np.uint32)

    def columns(self, table: str) -> dict[str, Array]:
        """A table of figures: numbers, and text for the exact fractions."""
        return {
            name: np.array(as_text(column).to_pylist(), object)
            if name in ("lambda_exact", "revenue_factor_exact")
            else self.numbers(table, name)
            for name, column in self.table(table).columns.items()
        }

    def arc_duals(self, mine: Mine) -> Flow:
        ends = []
        for name in ("block", "predecessor"):
            if mine.grid:
                found = self.numbers("arc_duals", f"{name}_cell")
                known = (
                    (found >= 0)
                    & (found < mine.grid.placement.grid.cells)
                    & (found == np.rint(found))
                )
            else:
                found = self.model.ids.rows_of(self.column("arc_duals", name))
                known = found >= 0
            if not known.all():
                raise ProofError(
                    f"The {name} in arc_duals row {known.argmin() + 1} is not in the input."
                )
            ends.append(
                mine.grid.site_of_cell(found.astype(np.int64))
                if mine.grid
                else found.astype(np.uint32)
            )
        flow = Flow(ends[0], ends[1], self.numbers("arc_duals", "dual"))
        if mine.grid:
            right = arc_dual_columns(self.model, mine, flow)
            for name in ("block", "predecessor"):
                self.same_cells("arc_duals", name, right[name])
        return flow

    def same_cells(self, table: str, name: str, right: Column) -> None:
        """A column that is handed on must hold the same text, or else the same numbers."""
        found = self.column(table, name)
        for as_numbers in (False, True):
            pair = (
                spelling.typed(each) if as_numbers and is_text(each) else each
                for each in (found, right)
            )
            claim, truth = (pc.fill_null(as_text(each), text_scalar("")) for each in pair)
            if not (differs := to_numpy(pc.not_equal(claim, truth))).any():
                return
        row = int(differs.argmax())
        raise ProofError(
            f"{quoted(name)} in {table} row {row + 1} is {quoted(claim[row])}, and by"
            " the input it is"
            f" {quoted(truth[row])}."
        )
