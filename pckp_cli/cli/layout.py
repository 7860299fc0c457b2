"""The few shapes that terminal output takes. Every cell is plain text, never markup."""

from collections.abc import Iterable, Sequence

import rich.console
from rich import box
from rich.table import Table
from rich.text import Text

from pckp_cli.cli.console import printable
from pckp_cli.intake.remarks import Warned


class Screen(rich.console.Console):
    def __init__(self, stderr: bool = False) -> None:
        super().__init__(stderr=stderr)
        self.legacy_windows &= self.is_terminal  # rich takes a pipe for an old console

    def on_broken_pipe(self) -> None:
        raise BrokenPipeError

    def say(self, text: str, style: str = "") -> None:
        self.print(Text(printable(text), style), soft_wrap=not self.is_terminal)

    def facts(self, rows: Iterable[tuple[str, str]]) -> None:
        grid = Table.grid(padding=(0, 2))
        grid.add_column(style="bold", no_wrap=True)
        grid.add_column(overflow="fold")
        for label, text in rows:
            grid.add_row(label, Text(printable(text)))
        self.print(grid)

    def table(
        self,
        title: str,
        headers: Sequence[str],
        rows: Iterable[Sequence[str]],
        marked: int | None = None,
    ) -> None:
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        for header in headers:
            table.add_column(Text(printable(header)), justify="right", overflow="fold")
        for place, row in enumerate(rows):
            cells = (Text(printable(cell)) for cell in row)
            table.add_row(*cells, style="bold cyan" if place == marked else None)
        self.print()
        self.say(title, "bold")
        self.print(table)

    def warnings(self, warnings: Iterable[Warned]) -> None:
        for warning in warnings:
            self.print()
            self.say(f"Warning ({warning['code']}): {warning['message']}", "yellow")
