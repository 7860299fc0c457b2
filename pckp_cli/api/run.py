"""What every solving command does around its own work: read, time, tell and deliver."""

import contextlib
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from pckp_cli.api import tracing
from pckp_cli.errors import InputError, PckpError
from pckp_cli.extras import need
from pckp_cli.formats.files.source import Source
from pckp_cli.formats.files.staging import NOTHING_CHANGED
from pckp_cli.intake.block_model import BlockModel
from pckp_cli.intake.pit_checks.topography_coverage import refuse_uncovered
from pckp_cli.intake.pit_checks.unpaid_rock import refuse_unpaid
from pckp_cli.model.answer import Answer
from pckp_cli.model.economics.ore_bodies import OreBody
from pckp_cli.model.graph.network import Network, Shells
from pckp_cli.model.mine import Mine
from pckp_cli.options.folders import Evaluation
from pckp_cli.options.solving import SOLVING_COMMANDS, InputOptions, RunOptions, TableOptions
from pckp_cli.results.kinds import Kind, kind_of
from pckp_cli.results.result import Contents, Result
from pckp_cli.results.store.folder import own_files
from pckp_cli.results.tables.blocks_and_arcs import Proofs
from pckp_cli.runtime import parallel
from pckp_cli.runtime.progress import Stopwatch

if TYPE_CHECKING:
    from pckp_cli.planning.budget import Budget

Delivered = TypeVar("Delivered", bound=Result)
_START_AND_EXIT_SECONDS = 1.0


class Run:
    """One command on one block model. Its work is done in phases, which keep to its threads."""

    def __init__(self, options: RunOptions) -> None:
        if options.report:
            need("plotly", "report", "--report")
        self._options, self._notes_told = options, 0
        self._stopwatch = Stopwatch(options.listener)
        self.listener = self._stopwatch.listener
        inputs = options.blocks, options.arcs
        with self._timed("read"):
            if options.out is not None:
                files = (each for each in inputs if isinstance(each, str | os.PathLike))
                own_files(Path(options.out), [Path(file).resolve() for file in files])
            self.model = BlockModel(*inputs, options.part(InputOptions))
            if options.config:
                self.model.inputs["config"] = Source(options.config)
            self.model.refuse_idle_simulations(options.limited())

    @property
    def kind(self) -> Kind:
        records = (SOLVING_COMMANDS | {"evaluate": Evaluation}).items()
        command = next(name for name, record in records if isinstance(self._options, record))
        return kind_of(command, self._options.given())

    def read_more(self, options: RunOptions) -> None:
        """Take note of further inputs, which may have added to the options."""
        self._options = options
        if options.out is not None:
            own_files(Path(options.out), self.model.paths())

    @contextlib.contextmanager
    def _timed(self, name: str) -> Iterator[None]:
        with parallel.limited(self._options.threads), self._stopwatch.phase(name):
            yield

    @contextlib.contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Time a phase, and tell the listener its notes when it ends."""
        with self._timed(name):
            yield
            self.model.table.pack_again()
        self._tell_notes()

    def _tell_notes(self) -> None:
        notes = self.model.remarks.notes
        for note in notes[self._notes_told :]:
            self.listener.note(note)
        self._notes_told = len(notes)

    def find_shells(self, build: Callable[[], Network]) -> Shells:
        """Raises `PassesTheSides` if the pit has a wall in rock that the model lacks."""
        with self.phase("read"):
            walled_in = self.model.modelled.walled_in
        with parallel.limited(self._options.threads), parallel.meanwhile(self.model.records):
            return tracing.find_shells(build, self._stopwatch, walled_in)

    @contextlib.contextmanager
    def search_phase(self, name: str, seconds: float, kept_back: float = 0.0) -> Iterator["Budget"]:
        """Begin a phase that ends in time for the whole command to take `seconds`.

        `kept_back` is what a long proof will need, beyond the usual.
        """
        from pckp_cli.planning.budget import Budget, now  # a plain solve starts sooner without them
        from pckp_cli.planning.parameters import chosen_parameters

        with self._stopwatch.timing("read"), parallel.limited(self._options.threads):
            self.model.table.check_packed()
        timings = self._stopwatch.timings()
        outside = min(_START_AND_EXIT_SECONDS, 0.4 * seconds)
        to_prove_and_write = 2 * timings["read"] + timings["certify"] + kept_back
        left = seconds - self._stopwatch.counted - outside - to_prove_and_write
        with self.phase(name):
            yield Budget(chosen_parameters(), now() + left, self.listener)

    def show_search(self, budget: "Budget | None", text: str) -> None:
        if budget:
            elapsed = self._stopwatch.counted
            self.listener.advance(elapsed / (elapsed + budget.left))
        self.listener.status(text)

    def contents(self, mine: Mine, answer: Answer, proofs: Proofs) -> Contents:
        kind = self.kind
        if self.model.economics and "stockpiles" in self.model.economics and not kind.has_periods:
            self.model.remarks.note("Stockpiles change only a schedule, and play no part here.")
            self._tell_notes()
        if self.model.topography:
            refuse_uncovered(self.model, mine, answer.pit)
        refuse_unpaid(self.model, mine, answer)
        answer = with_risk(self.model, kind, answer)
        recorded, output = self._options.recorded(), self._options.part(TableOptions)
        return Contents(kind, self.model, mine, answer, proofs, recorded, output)

    def deliver(self, result: Delivered) -> Delivered:
        """Add the timings to the result, and write it where the options ask for it."""
        result.summary["timings"] = self._stopwatch.timings()
        if (out := self._options.out) is not None:
            result.write(out, listener=self.listener)
        if out is not None and self._options.report:
            with self.phase("report"):
                _add_report(out)
        return result


def _add_report(out: str) -> None:
    """A result is worth more than its page, so it stays if the page cannot be written."""
    from pckp_cli.api.report import write_report  # a plain solve starts sooner without it

    try:
        write_report(out)
    except InputError as error:
        fault = str(error).removesuffix(NOTHING_CHANGED).strip()
        raise PckpError(
            f"The result is written in {out}, but its report is not. {fault} Once that is mended,"
            " pckp report writes the page alone."
        ) from None


def with_risk(model: BlockModel, kind: Kind, answer: Answer) -> Answer:
    """Add each pit's proved percentiles, if there are simulations. A schedule has its own."""
    if kind.has_periods or not (bodies := model.quantities.ore_bodies):
        return answer
    from pckp_cli.certify.pit_risk import check_pit_risk  # a plain solve starts sooner without them
    from pckp_cli.results.tables.pit_risk import pit_risk

    mean = OreBody(model.quantities.value, model.quantities.rock)
    answer = pit_risk(answer, mean, bodies)
    check_pit_risk(answer, mean, bodies)
    return answer
