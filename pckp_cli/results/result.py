"""What a solving command returns: a summary and tables, which can be written as a result folder."""

from collections.abc import Callable, Mapping
from functools import cached_property, partial
from pathlib import Path
from typing import IO, TYPE_CHECKING, Self

import pyarrow as pa

import pckp_cli
from pckp_cli.api.run import Run
from pckp_cli.errors import InputError, listed, quoted
from pckp_cli.formats.arrow import Column, is_text, table_of
from pckp_cli.formats.spelling import typed
from pckp_cli.option_values import PathLike
from pckp_cli.options import FORMATS
from pckp_cli.results.folder import Summary, to_json, write_folder, write_table
from pckp_cli.results.tables import own_columns

if TYPE_CHECKING:
    from pandas import DataFrame

Columns = Mapping[str, Column]


class Result:
    """`summary` is what summary.json holds. The tables are pandas DataFrames."""

    def __init__(
        self, run: Run, summary: Summary, tables: Mapping[str, Callable[[], Columns]]
    ) -> None:
        """Of `blocks`, `tables` gives only the columns that follow the input's own."""
        self._run, self._tables = run, dict(tables)
        self.summary: Summary = summary | {"timings": run.stopwatch.timings()}

    def extend(
        self,
        options: Mapping[str, object],
        figures: Summary,
        columns: Columns,
        tables: Mapping[str, Columns],
    ) -> None:
        """Add a plan to this result: its options, its figures, its columns of `blocks`
        and its tables.
        """
        earlier, run = self._tables["blocks"], self._run
        self._tables = {**self._tables, "blocks": lambda: {**earlier(), **columns}}
        self._tables |= {name: partial(dict, table) for name, table in tables.items()}
        self.summary["options"] |= options
        self.summary |= figures | {
            "notes": list(run.model.remarks.notes),
            "timings": run.stopwatch.timings(),
        }

    @cached_property
    def blocks(self) -> "DataFrame":
        return self._frame("blocks")

    @cached_property
    def breakpoints(self) -> "DataFrame":
        return self._frame("breakpoints")

    @property
    def warnings(self) -> list[dict[str, str]]:
        return list(self.summary["warnings"])

    def columns(self, name: str) -> Columns:
        """The columns of one table that the run worked out."""
        if name not in self._tables:
            raise InputError(
                f"This result has no {quoted(name)}. Its tables: {listed(self._tables)}."
            )
        return self._tables[name]()

    def table(self, name: str, numbers_as_text: bool = False) -> pa.Table:
        """One table in Arrow's form. A text file's cells become numbers where they all are."""
        columns = self.columns(name)
        if name != "blocks":
            return table_of(columns)
        own, cells = own_columns(self._run.model, columns, self._run.only_results)
        if not numbers_as_text:
            own |= {label: typed(own[label]) for label in cells if is_text(own[label])}
        return table_of({**own, **columns})

    def _frame(self, name: str) -> "DataFrame":
        import pandas

        table = self.table(name)
        frame: DataFrame = table.to_pandas()
        for label, column in zip(table.column_names, table.columns, strict=True):
            if pa.types.is_integer(column.type) and column.null_count:
                frame[label] = column.to_pandas(types_mapper=lambda _: pandas.Int64Dtype())
        return frame

    def write(self, out: PathLike, format: str | None = None) -> None:
        """Write the result folder, whole or not at all."""
        run = self._run
        from_parquet = run.model.table.format == "Parquet"
        format = format or run.format or ("parquet" if from_parquet else "csv")
        if format not in FORMATS:
            raise InputError(f"The format is {quoted(format)}. Give one of {listed(FORMATS)}.")

        def summary(files: dict[str, int]) -> Summary:
            self.summary |= {"timings": run.stopwatch.timings(), "format": format, "files": files}
            return self.summary

        with run.stopwatch.phase("write"):
            tables = {
                name: self.table(name, numbers_as_text=format == "csv") for name in self._tables
            }
            write_folder(Path(out), tables, format, summary, run.input_paths, run.threads)

    def stream(self, name: str, file: IO[bytes]) -> None:
        """Write the summary as JSON, or one table as CSV."""
        if name == "summary":
            file.write(to_json(self.summary))
        else:
            write_table(file, [self.table(name, numbers_as_text=True)], "csv", self._run.threads)
        file.flush()

    def delivered(self) -> Self:
        """This result, once it is written where its run asked for it."""
        if self._run.out is not None:
            self.write(self._run.out)
            if self._run.report:
                with self._run.stopwatch.phase("report"):
                    pckp_cli.write_report(self._run.out)
        return self
