"""Read result folders of every format version."""

import contextlib
import re
from dataclasses import replace
from pathlib import Path
from typing import TypeVar, cast

import numpy as np

from pckp_cli.errors import InputError, PckpError, ProofError, quoted
from pckp_cli.formats.files import staging
from pckp_cli.formats.files.source import IN_MEMORY
from pckp_cli.formats.tables import number_spelling
from pckp_cli.formats.tables.arrow import Column, as_text, is_text, matches, to_numpy
from pckp_cli.formats.tables.table import Table
from pckp_cli.formats.writing import read_back
from pckp_cli.model.answer import Answer, Columns
from pckp_cli.model.conventions import Conventions
from pckp_cli.model.numerics.arrays import Array, Floats
from pckp_cli.options.record import Record
from pckp_cli.options.values import PathLike
from pckp_cli.results.kinds import GROUP_TABLES, KINDS, Kind, kind_of
from pckp_cli.results.store.folder import SUMMARY, changed_tables, read_summary
from pckp_cli.results.store.migration import migrate
from pckp_cli.results.summary import Summary, required_keys

Options = TypeVar("Options", bound=Record)
_FRACTION = "[0-9]{1,2000}/[1-9][0-9]{0,2000}"


class ResultFolder:
    """A result folder's summary, migrated to today's format, and its tables, read on demand."""

    def __init__(self, path: PathLike, proving: bool = False) -> None:
        """Open a folder. Damage is a failed proof if `proving`, and else bad input.

        A proof judges the tables by what they say. Any other reader takes them on trust, so they
        must be the files that the summary records.
        """
        self.path, self._proving = Path(path), proving
        self._opened = self._written()
        self.summary = summary = read_summary(self.path)
        self._tables: dict[str, Table] = {}
        options, inputs = summary.get("options"), summary.get("inputs")
        if not (isinstance(options, dict) and _are_input_records(inputs)):
            raise self.damaged("The summary does not say what its options and inputs were.")
        try:
            migrate(cast(dict[str, object], summary))
        except ValueError as fault:
            raise self.damaged(f"The summary of {self.path} is damaged: {fault}.") from None
        self.conventions = Conventions(**summary.get("conventions", {}))
        self.kind = self._kind()
        if wrong := sorted(required_keys(self.kind) - summary.keys()) or _misshapen(summary):
            raise self.damaged(f"{wrong[0]} in the summary of {self.path} is missing or damaged.")
        if not proving:
            self.check_files()

    def _kind(self) -> Kind:
        summary = self.summary
        # Figures that are stated are checked, even if the option for them has gone.
        stated = {kind.flag: True for kind in KINDS if kind.flag and kind.flag in summary}
        try:
            kind = kind_of(command := summary.get("command"), summary["options"] | stated)
        except LookupError:
            raise self.damaged(
                f"The summary names no known command, but {quoted(command)}."
            ) from None
        except InputError as error:
            raise self._unsound(error) from None
        lacking = summary.get("not_stated", ())
        return replace(
            kind,
            tables=tuple(name for name in kind.tables if name not in lacking),
            proofs=tuple(name for name in kind.proofs if name not in lacking),
        )

    def check_files(self) -> None:
        if changed := changed_tables(self.path, self.summary):
            raise self.damaged(
                f"{self.path / changed[0]} is not the file that was written with its summary."
            )

    def _written(self) -> tuple[int, int] | None:
        """Return the summary's time and size, by which a replaced result is noticed.

        Raises if a run has left the folder half replaced.
        """
        with contextlib.suppress(OSError):
            if (self.path / staging.UNFINISHED).exists():
                raise self.damaged(f"A run has left {self.path} unfinished.")
            status = (self.path / SUMMARY).stat()
            return status.st_mtime_ns, status.st_size
        return None

    def damaged(self, fault: str) -> PckpError:
        """Return the error to raise for damage, which depends on whether this is a proof."""
        return ProofError(fault) if self._proving else InputError(f"{fault} Solve again.")

    def options(self, record: type[Options], **changed: object) -> Options:
        """Return the run's options that `record` has, with the summary's economics and zones."""
        recorded = self.summary["options"] | {"economics": self.summary["economics"]}
        recorded["slope"] = self.summary["slopes"] or recorded.get("slope")
        try:
            return record.picked_from(recorded | changed)
        except InputError as error:
            raise self._unsound(error) from None

    def _unsound(self, error: InputError) -> PckpError:
        return self.damaged(f"The options in the summary are unsound: {error}")

    def table_path(self, name: str) -> Path:
        return self.path / f"{name}.{'csv' if self.summary.get('format') == 'csv' else 'parquet'}"

    def table(self, name: str) -> Table:
        """Read a table. From a CSV file every cell is text, as it was before it was written."""
        if name not in self._tables:
            path = self.table_path(name)
            if (table := read_back(path)) is None:
                raise self.damaged(f"{path} is missing or damaged.")
            if self._written() != self._opened:
                raise InputError(f"{self.path} was replaced while it was being read. Try again.")
            self._tables[name] = table
        return self._tables[name]

    def column(self, table: str, name: str) -> Column:
        if name not in self.table(table).columns:
            raise self.damaged(f"The {table} table has no column {quoted(name)}.")
        return self.table(table).columns[name]

    def numbers(self, table: str, name: str) -> Floats:
        """Read a column as floats, with NaN for an empty cell."""
        column = self.column(table, name)
        if is_text(column):
            column = number_spelling.nulled(column, matches(column, "^$"))
        try:
            return np.array(to_numpy(column.cast("float64", safe=False), np.nan))
        except (ValueError, NotImplementedError):
            raise self.damaged(f"{name} in the {table} table is not all numbers.") from None

    def groups(self, table: str, name: str) -> Array:
        """Read a column of shells, pushbacks or periods, with 0 for an empty cell."""
        numbers = self.numbers(table, name)
        is_count = (numbers >= 1) & (numbers < 2**31) & (numbers == np.rint(numbers))
        if (wrong := ~(is_count | np.isnan(numbers))).any():
            raise self.damaged(f"{name} in {table} row {wrong.argmax() + 1} is not a count from 1.")
        return np.nan_to_num(numbers).astype(np.uint32)

    def figures(self, table: str) -> Columns:
        """Read a table of figures as numbers, apart from the exact fractions, which are text."""
        return {
            name: np.array(as_text(column).to_pylist(), object)
            if name in ("lambda_exact", "revenue_factor_exact")
            else self.numbers(table, name)
            for name, column in self.table(table).columns.items()
        }

    def answer(self) -> Answer:
        """Return what the folder claims, for the checker."""
        blocks = {
            name: (self.groups if name in GROUP_TABLES else self.numbers)("blocks", name)
            for name in self.kind.columns
        }
        return Answer(self.summary, blocks, {name: self.figures(name) for name in self.kind.tables})

    def mined_share(self) -> Floats:
        """Return how much of each block the result mines, from 0 to 1."""
        if self.kind.mined:
            return self.numbers("blocks", self.kind.mined)
        last = self.summary["whole_shells"] if self.kind.group == "shell" else np.inf
        return np.asarray(self.numbers("blocks", self.kind.group) <= last, np.float64)


def _are_input_records(inputs: object) -> bool:
    return isinstance(inputs, dict) and all(
        isinstance(record, dict) and record.keys() >= IN_MEMORY.keys() for record in inputs.values()
    )


def _misshapen(summary: Summary) -> list[str]:
    """List the entries that the reader must take apart, and that have the wrong form."""
    capacity, warnings = summary.get("capacity_exact"), summary["warnings"]
    sound = {
        "capacity_exact": capacity is None or re.fullmatch(_FRACTION, str(capacity)),
        **{key: isinstance(summary.get(key), dict) for key in ("columns", "units", "labels")},
        "warnings": isinstance(warnings, list) and all(isinstance(each, dict) for each in warnings),
    }
    return [key for key, is_sound in sound.items() if not is_sound]
