"""What every solving command does around its own work: read, describe and write."""

import contextlib
import copy
import os
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from pckp_cli import __version__
from pckp_cli.extras import need
from pckp_cli.flow.breakpoints import collect_shells, find_breakpoints, find_pit
from pckp_cli.intake.block_model import BlockModel
from pckp_cli.model.mine import Mine
from pckp_cli.model.network import Network, Shells
from pckp_cli.options import InputOptions, RunOptions, TableOptions
from pckp_cli.parallel import thread_limit, usable_cores
from pckp_cli.planning.clock import Clock
from pckp_cli.progress import Listener, Stopwatch
from pckp_cli.results.describe import describe, input_paths, input_records
from pckp_cli.results.folder import FORMAT_VERSION, Summary, own_files

_START_AND_EXIT_SECONDS = 1.0


class Run:
    """One command on one block model."""

    def __init__(self, command: str, options: RunOptions) -> None:
        self.command, self.options = command, options
        self.listener = options.listener or Listener()
        self.stopwatch = Stopwatch(self.listener)
        self.out, self.format, self.report = options.out, options.format, options.report
        self.only_results, self.threads = options.only_results, options.threads or usable_cores()
        if self.report:
            need("plotly", "report", "--report")
        thread_limit.set(self.threads)
        self._notes_told = 0

    def read(self) -> BlockModel:
        blocks, arcs = self.options.blocks, self.options.arcs
        if self.out is not None:
            files = (each for each in (blocks, arcs) if isinstance(each, str | os.PathLike))
            own_files(Path(self.out), [Path(file).resolve() for file in files])
        self.model = BlockModel(blocks, arcs, self.options.part(InputOptions))
        return self.model

    def again(self) -> "Run":
        """A run on the same model, with timings of its own."""
        other = copy.copy(self)
        other.command, other.out = "solve", None
        other.stopwatch = Stopwatch(self.listener)
        return other

    def tell_notes(self) -> None:
        for note in self.model.remarks.notes[self._notes_told :]:
            self.listener.note(note)
        self._notes_told = len(self.model.remarks.notes)

    def find_shells(self, build: Callable[[], Network]) -> tuple[Network, Shells]:
        self.tell_notes()
        with self.stopwatch.phase("pit"):
            network = build()
            pit = find_pit(network, self.listener.advance)
        with self.stopwatch.phase("curve"):
            found = find_breakpoints(network, pit, self.threads, self.listener.advance)
        with self.stopwatch.phase("certify"):
            return network, collect_shells(network, pit, found)

    @contextlib.contextmanager
    def search_phase(self, name: str, seconds: float) -> Iterator[Clock]:
        """A phase that ends in time for the whole command to take `seconds`."""
        timings = self.stopwatch.timings()
        kept_back = (
            min(_START_AND_EXIT_SECONDS, 0.4 * seconds) + 2 * timings["read"] + timings["certify"]
        )
        with self.stopwatch.phase(name):
            yield Clock(time.perf_counter() + seconds - timings["total"] - kept_back, self.listener)

    def show_search(self, clock: Clock, text: str) -> None:
        self.listener.advance(self.stopwatch.elapsed / (self.stopwatch.elapsed + clock.left))
        self.listener.status(text)

    def note(self, text: str) -> None:
        self.model.remarks.note(text)
        self.tell_notes()

    @property
    def input_paths(self) -> list[Path]:
        return input_paths(self.model)

    def summary(self, mine: Mine, own_options: Mapping[str, Any], figures: Summary) -> Summary:
        model = self.model
        options = {
            **own_options,
            **model.options.recorded(),
            **self.options.part(TableOptions).recorded(),
        }
        self.tell_notes()
        return {
            "format_version": FORMAT_VERSION,
            "pckp_version": __version__,
            "command": self.command,
            **figures,
            **describe(model, mine),
            "notes": list(model.remarks.notes),
            "options": {name: setting for name, setting in options.items() if setting is not None},
            "inputs": input_records(model),
        }
