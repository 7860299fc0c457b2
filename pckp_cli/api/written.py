"""A result folder opened beside its inputs, for the commands that read those again."""

from pathlib import Path
from typing import Any

import numpy as np

from pckp_cli.errors import InputError, ProofError, quoted
from pckp_cli.formats import spelling
from pckp_cli.formats.arrow import Column, as_text, is_text, matches, to_numpy
from pckp_cli.formats.describe import IN_MEMORY, input_records
from pckp_cli.formats.folder import PathLike, load_summary, load_table
from pckp_cli.formats.intake import BlockModel
from pckp_cli.formats.reading import Input
from pckp_cli.formats.source import Source
from pckp_cli.formats.table import Table
from pckp_cli.formats.valuation import read_economics
from pckp_cli.model.arrays import Array
from pckp_cli.model.options import InputOptions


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
        names = vars(InputOptions())
        options = InputOptions.of(
            {name: item for name, item in self.options.items() if name in names}
        )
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
            summary.get("economics"),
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
            if name.endswith("_exact")
            else self.numbers(table, name)
            for name, column in self.table(table).columns.items()
        }
