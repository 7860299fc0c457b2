"""Show a run's progress as bars, on a terminal."""

import rich.console
from rich import progress
from rich.text import Text

from pckp_cli.cli.console import Console, printable

PHASE_NAMES = {
    "read": "Reading",
    "pit": "Ultimate pit",
    "curve": "Breakpoints",
    "certify": "Proving",
    "bound": "Bound",
    "search": "Searching",
    "write": "Writing",
    "report": "Report",
    "jobs": "Jobs",
}


class Bars(Console):
    def __init__(self) -> None:
        super().__init__(quiet=False)
        self._progress = progress.Progress(
            progress.TextColumn("{task.description:<12}"),
            progress.BarColumn(bar_width=16),
            progress.TimeElapsedColumn(),
            progress.TextColumn("{task.fields[status]}", markup=False),
            console=rich.console.Console(stderr=True),
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        self._tasks: dict[str, progress.TaskID] = {}
        self._current = progress.TaskID(0)

    def begin(self, phase: str) -> None:
        self._progress.start()
        if phase not in self._tasks:
            self._tasks[phase] = self._progress.add_task(PHASE_NAMES[phase], total=None, status="")
        self._current = self._tasks[phase]

    def advance(self, share: float) -> None:
        self._progress.update(self._current, total=1.0, completed=min(share, 0.999))

    def status(self, text: str) -> None:
        self._progress.update(self._current, status=printable(text))

    def end(self, phase: str) -> None:
        self._progress.update(self._tasks[phase], total=1.0, completed=1.0)

    def show(self, line: str) -> None:
        self._progress.console.print(Text(printable(line)))

    def close(self) -> None:
        self._progress.stop()
