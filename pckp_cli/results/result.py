"""What a solving command returns: a summary and tables, which can be written as a result folder."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import IO, TYPE_CHECKING, Literal, cast

import pyarrow as pa

from pckp_cli.errors import InputError, listed, quoted
from pckp_cli.formats.tables.arrow import Column, is_text, table_of
from pckp_cli.formats.tables.in_memory import to_frame
from pckp_cli.formats.tables.number_spelling import typed
from pckp_cli.formats.tables.packed_columns import StoredColumns
from pckp_cli.formats.text.csv_cells import holding_numbers
from pckp_cli.formats.writing import to_json, write_table
from pckp_cli.intake.block_model import BlockModel
from pckp_cli.intake.remarks import Warned
from pckp_cli.model.answer import Answer
from pckp_cli.model.mine import Mine
from pckp_cli.options.solving import TableOptions
from pckp_cli.options.values import PathLike
from pckp_cli.results.kinds import Kind
from pckp_cli.results.store.folder import write_folder
from pckp_cli.results.summary import FORMAT_VERSION, RunFacts, Summary
from pckp_cli.results.tables import blocks_and_arcs
from pckp_cli.results.tables.topography import surveyed
from pckp_cli.results.text.inputs import describe
from pckp_cli.results.text.warnings import answer_warnings
from pckp_cli.results.text.words import NOT_A_DESIGN, OPTIMISTIC
from pckp_cli.runtime import parallel
from pckp_cli.runtime.progress import Listener, Stopwatch
from pckp_cli.version import VERSION

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True)
class Contents:
    """All that a result is made of. It is plain data, so that a result can be pickled."""

    kind: Kind
    model: BlockModel
    mine: Mine
    answer: Answer  # proved
    proofs: blocks_and_arcs.Proofs
    recorded_options: dict[str, object]
    output: TableOptions
    sent: dict[str, Column] = field(default_factory=dict)  # as `as_sent` gives them


class Result:
    """A proved answer. `summary` is what summary.json holds, and the tables are DataFrames."""

    def __init__(self, contents: Contents) -> None:
        model, mine, answer = contents.model, contents.mine, contents.answer
        self._contents = contents
        described = describe(model, mine)  # this may add notes, so it comes first
        run = RunFacts(
            format_version=FORMAT_VERSION,
            pckp_version=VERSION,
            command=contents.kind.command,
            warnings=answer_warnings(model, mine, contents.kind, answer),
            notes=list(model.remarks.notes),
            options=contents.recorded_options,
            inputs=model.records(),
            timings={},
        )
        is_own_plan = not contents.kind.is_evaluation
        if is_own_plan and answer.figures.get("min_width", 0) is None:
            run["notes"].append(NOT_A_DESIGN)
        if is_own_plan and "simulations" in contents.kind.tables:
            run["notes"].append(OPTIMISTIC)
        self.summary = cast(Summary, {**answer.figures, **described, **run})

    @cached_property
    def blocks(self) -> "DataFrame":
        """The input's rows in their order, indexed from 0, with the result's columns added."""
        return self._frame("blocks")

    @cached_property
    def holes(self) -> "DataFrame":
        """A row for each cell that `fill_holes` or `waste_density` has filled."""
        return self._frame("holes")

    @cached_property
    def simulations(self) -> "DataFrame":
        """A row a simulation, where there are any."""
        return self._frame("simulations")

    @property
    def warnings(self) -> list[Warned]:
        """What may make this answer wrong, each with a `code` and a `message`."""
        return list(self.summary["warnings"])

    def columns(self, name: str) -> dict[str, Column]:
        """The columns of one table that the run worked out, as numpy or Arrow arrays."""
        kind, answer = self._contents.kind, self._contents.answer
        if name == "blocks":
            own = blocks_and_arcs.result_columns(kind, answer)
            return own | blocks_and_arcs.already_mined(self._contents.mine)
        if name == "holes" and name in kind.tables:
            from pckp_cli.results.tables import hole_columns

            return hole_columns.hole_columns(self._contents.mine, kind, answer)
        if name == "topography" and name in kind.proofs:
            return surveyed(self._contents.model)
        if name in kind.tables:
            return answer.tables[name]
        if name in kind.proofs:
            return self._contents.proofs[name]()
        raise InputError(
            f"This result has no {quoted(name)}. Its tables: {listed(kind.all_tables)}."
        )

    def table(self, name: str, numbers_as_text: bool = False) -> pa.Table:
        """One table in Arrow's form. A text file's cells become numbers where they all are."""
        return pa.concat_tables(self._parts(name, "text" if numbers_as_text else "typed"))

    def _parts(self, name: str, form: Literal["typed", "text", "csv"]) -> Iterable[pa.Table]:
        """Build a table as successive runs of rows."""
        columns, output = self.columns(name), self._contents.output
        if name != "blocks":
            return [table_of(columns)]
        model, sent = self._contents.model, self._contents.sent
        own, cells, numbers = blocks_and_arcs.own_columns(model, columns, output.only_results, sent)
        if form == "typed":
            with parallel.limited(output.threads):
                own |= {label: typed(own[label]) for label in cells if is_text(own[label])}
        if isinstance(stored := model.table.columns, StoredColumns):
            return stored.tables_of({**own, **columns})
        whole = table_of({**own, **columns})
        return [holding_numbers(whole, numbers) if form == "csv" else whole]

    def _frame(self, name: str) -> "DataFrame":
        return to_frame(self.table(name))

    def write(
        self, out: PathLike, format: str | None = None, *, listener: Listener | None = None
    ) -> None:
        """Write the result folder, whole or not at all. `format` is csv or parquet."""
        model, output = self._contents.model, self._contents.output
        usual = "parquet" if model.table.format == "Parquet" else "csv"
        chosen = TableOptions(format=format or None).format or output.format or usual
        stopwatch = Stopwatch(listener)

        def summary(files: dict[str, int]) -> Summary:
            timings = self.summary["timings"]
            for phase, seconds in stopwatch.timings().items():
                timings[phase] += seconds
            self.summary.update({"format": chosen, "files": files})
            return self.summary

        with parallel.limited(output.threads), stopwatch.phase("write"):
            names = self._contents.kind.all_tables
            form: Literal["typed", "csv"] = "csv" if chosen == "csv" else "typed"
            built = {name: partial(self._parts, name, form) for name in names}
            write_folder(Path(out), built, chosen, summary, model.paths())

    def stream(self, name: str, file: IO[bytes]) -> None:
        """Write `summary` as JSON, or one table as CSV, to an open binary file."""
        if name == "summary":
            file.write(to_json(self.summary))
        else:
            with parallel.limited(self._contents.output.threads):
                if name == "blocks":
                    self._contents.model.table.check_packed()
                write_table(file, self._parts(name, "csv"), "csv", parallel.threads())
        file.flush()

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.summary['blocks']:,} blocks>"
