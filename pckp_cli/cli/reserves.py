from typing import Any

import pckp_cli
from pckp_cli.cli.console import say
from pckp_cli.cli.options import Keywords, command
from pckp_cli.cli.running import run
from pckp_cli.options.folders import ReservesOptions
from pckp_cli.options.statement import TOTAL
from pckp_cli.results.text.words import number, with_unit

_ROWS_SHOWN = 500


@command(ReservesOptions, "Tabulate the tonnes, ore, grades and metal that a result mines.")
def reserves(keywords: Keywords) -> None:
    """Tabulate what the result in DIR mines, by group, above each cut-off, or as a statement.

    Grades and metal are the ore's, after dilution and ore loss. Recovered metal is what the ore's
    own process recovers. Feed that loses money and stock that is never reclaimed are no ore, and
    are shown apart. The table is shown, or with -o is written with no row of totals.

    --statement gives the ore of each named class, the stock and their total, with the prices,
    costs and cut-offs that they rest on. Ore of other classes follows, and is not in the total. A
    statement's file keeps the row of totals.

    \b
    Examples:
      pckp reserves pckp_out --by CLASS,destination
      pckp reserves pckp_out --statement CLASS=1:Proven,2:Probable -o statement.xlsx
      pckp reserves pckp_out --cutoffs CU=0:1:0.1 --shell 20 -o grade_tonnage.csv
    """
    quiet, out = "quiet" in keywords, keywords.get("out")

    def finish(frame: Any) -> None:
        if out is None:
            _show(frame)
        elif not quiet and out != "-":
            say(f"Wrote {out}")

    run(lambda listener: pckp_cli.reserves(listener=listener, **keywords), finish, quiet)


def _show(frame: Any) -> None:
    from pckp_cli.cli.layout import Screen

    names, totals = list(frame.columns), frame.attrs.get("totals")
    assumptions = frame.attrs.get("assumptions")  # only a statement has them
    keys = 1 if assumptions else names.index("tonnes")

    def cell(place: int, content: Any) -> str:
        if place >= keys:
            return number(content, 3)
        if content is None:
            return ""
        return f"{content:.10g}" if isinstance(content, float) else str(content)

    shown = frame.head(_ROWS_SHOWN).astype(object)
    rows = shown.where(shown.notna(), None).to_numpy().tolist()
    title, marked = "Reserves", None
    if assumptions:
        title, marked = "Statement of reserves", frame[names[0]].tolist().index(TOTAL)
    elif totals and keys:
        marked = len(rows)
        rows.append([TOTAL, *[""] * (keys - 1), *totals.values()])
    if len(frame) > _ROWS_SHOWN:
        title += f" ({_ROWS_SHOWN} of {len(frame):,} rows: -o FILE writes all)"
    Screen().wide_table(
        title,
        [with_unit(name, frame.attrs["units"].get(name)) for name in names],
        [[cell(*each) for each in enumerate(row)] for row in rows],
        marked,
    )
    if assumptions:
        screen = Screen()  # the table may have widened its own past the terminal
        screen.print()
        screen.say("What it rests on", "bold")
        screen.facts(assumptions)
