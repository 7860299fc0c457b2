"""Print lines, facts and tables on the terminal. Every cell is plain text, never markup."""

from collections.abc import Iterable, Sequence
from functools import partial
from itertools import zip_longest

import rich.console
from rich import box
from rich.cells import cell_len
from rich.table import Table
from rich.text import Text

from pckp_cli.cli.console import printable
from pckp_cli.intake.remarks import Warned
from pckp_cli.model.answer import Columns
from pckp_cli.results.text.columns import Column
from pckp_cli.results.text.words import brief, number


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
        widths: Sequence[int] = (),
    ) -> None:
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        for header, width in zip_longest(headers, widths):
            table.add_column(Text(printable(header)), justify="right", overflow="fold", width=width)
        for place, row in enumerate(rows):
            cells = (Text(printable(cell)) for cell in row)
            table.add_row(*cells, style="bold cyan" if place == marked else None)
        self.print()
        self.say(title, "bold")
        self.print(table)

    def figures(
        self,
        title: str,
        table: Columns,
        columns: Iterable[Column],
        rows: list[int] | slice = slice(None),
        marked: int | None = None,
        is_brief: bool = True,
    ) -> None:
        """Print those of the `columns` that a result's table has. The first numbers the rows.

        With `is_brief`, the others have four digits and a suffix, as in 1.234M.
        """
        shown = [column for column in columns if column.name in table]
        cells: list[list[str]] = []
        for column in shown:
            in_full = partial(number, digits=column.digits)
            spell = partial(brief, digits=4) if is_brief and cells else in_full
            cells.append([column.cell(amount, spell) for amount in table[column.name][rows]])
        self.table(title, [column.short for column in shown], zip(*cells, strict=True), marked)

    def wide_table(
        self, title: str, headers: Sequence[str], rows: Sequence[Sequence[str]], marked: int | None
    ) -> None:
        """Print a table past the screen's edge if need be, since a folded number can be misread."""
        words = ([*header.split(), *cells] for header, *cells in zip(headers, *rows, strict=True))
        widths = [max(map(cell_len, each), default=0) for each in words]
        self.width = max(self.width, sum(widths) + 2 * len(widths))
        self.table(title, headers, rows, marked, widths)

    def warnings(self, warnings: Iterable[Warned]) -> None:
        for warning in warnings:
            self.print()
            self.say(f"Warning ({warning['code']}): {warning['message']}", "yellow")
