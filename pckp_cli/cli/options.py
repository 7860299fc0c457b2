"""The arguments and options that commands share, and what the solving commands do with them."""

import sys
from collections.abc import Callable
from typing import Any, TypeVar

import click

import pckp_cli
from pckp_cli.cli.console import say
from pckp_cli.cli.running import run

Command = TypeVar("Command", bound=Callable[..., Any])
DEFAULT_OUT = "pckp_out"
FILE = click.Path(allow_dash=True, readable=False)

# Each is a field of InputOptions: its flag, what it takes, and its help.
_INPUT_OPTIONS = (
    ("--slope", "ANGLE", "In place of ARCS: 45, or by azimuth 0:40,90:50, or a column's name."),
    ("--benches", "N|all", "How many levels a slope's cone reaches.  [default: 8]"),
    ("--block-size", "DX[,DY,DZ]", "Where positions are indices, or the spacing does not show it."),
    ("--economics", "FILE", "Prices, recoveries and costs (TOML), in place of a value column."),
    ("--exclude", "COLUMN", "Marks blocks that may not be mined, nor anything that needs them."),
    ("--mined-out", "COLUMN", "Marks blocks that are now air."),
    ("--fill-holes", "VALUE,WEIGHT", "Count cells under rock that have no row as such waste."),
    ("--id", "COLUMN", "The blocks' ids."),
    ("--value", "COLUMN", "The blocks' values."),
    ("--weight", "COLUMN", "What the capacity limits; 1 counts blocks.  [default: the tonnes]"),
    ("--tonnes", "COLUMN", "The blocks' tonnes."),
    ("--density", "COLUMN", "Gives the tonnes, with each block's volume."),
    ("--coords", "X,Y,Z", "The columns of the blocks' centres."),
    ("--columns", "A,B,...", "Names for the columns of a file with no header."),
    ("--arc-columns", "BLOCK,PREDECESSOR", "The columns of ARCS."),
    ("--reverse-arcs", None, "ARCS lists the predecessor first."),
    ("--z-down", None, "z is a depth, or benches are numbered from the top."),
    ("--grid", "NX,NY,NZ", "For a full grid with no positions: x fastest, then y, then z upward."),
    ("--corner", "X,Y,Z", "A parent block's corner, where no row is a whole parent."),
    ("--rotation", "AZIMUTH", "Where the y axis of a model in local coordinates points."),
    ("--decimal", ".|,", "The decimal mark, where the file does not show it."),
    ("--missing-value", "NUMBER", "The value of blocks that have none."),
    ("--missing-weight", "NUMBER", "The weight or tonnes of blocks that have none."),
    ("--sheet", "NAME", "The workbook's sheet that holds the blocks."),
    ("--arc-sheet", "NAME", "The workbook's sheet that holds the arcs."),
)


def stacked(*decorators: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


blocks_argument = click.argument("blocks", type=FILE)
arcs_argument = click.argument("arcs", type=FILE, required=False)
quiet_option = click.option("-q", "--quiet", is_flag=True, help="Show only warnings and errors.")
capacity_option = click.option(
    "--capacity",
    metavar="K",
    help="60000000, 6e7, 60M, 60Mt, or 40% of the ultimate pit.  [default: no limit]",
)
max_factor_option = click.option(
    "--max-factor", metavar="F", help="The highest revenue factor.  [default: 1.5]"
)
integer_option = click.option(
    "--integer", is_flag=True, help="Also find the best pit of whole blocks within K."
)
search_options = stacked(
    click.option(
        "--time-limit", metavar="SECONDS", help="For a command that searches.  [default: 60]"
    ),
    click.option("--seed", metavar="S", help="Of the search.  [default: 0]"),
)
pushback_options = stacked(
    click.option("--count", metavar="N", help="How many pushbacks, of equal weight."),
    click.option("--size", metavar="WEIGHT", help="The weight of each pushback, such as 60Mt."),
)
schedule_options = stacked(
    click.option("--periods", metavar="T", help="How many periods a schedule has."),
    click.option(
        "--discount-rate", metavar="R", help="For each period after the first: 0.1 or 10%."
    ),
    click.option(
        "--limit",
        metavar="COLUMN=AMOUNT",
        multiple=True,
        help="The most in a period: one amount, or one for each with commas between. Repeatable.",
    ),
    click.option(
        "--at-least",
        metavar="COLUMN=AMOUNT",
        multiple=True,
        help="The least in a period, likewise.",
    ),
    click.option("--bound-only", is_flag=True, help="Only the LP's bound on a schedule."),
)
input_options = stacked(
    *(
        click.option(flag, metavar=takes, is_flag=takes is None, help=text)
        for flag, takes, text in _INPUT_OPTIONS
    )
)
run_options = stacked(
    click.option(
        "--format",
        type=click.Choice(["csv", "parquet"]),
        help="Of the tables.  [default: Parquet for Parquet blocks, else CSV]",
    ),
    click.option(
        "--only-results",
        is_flag=True,
        help="Keep only id, position, value and weight of the input.",
    ),
    click.option("--report", is_flag=True, help="Also write report.html into the folder."),
    click.option(
        "--threads", type=click.IntRange(1, 1024), metavar="N", help="[default: the usable cores]"
    ),
    quiet_option,
)


def output_options(*tables: str) -> Callable[[Command], Command]:
    return stacked(
        click.option(
            "-o", "--out", type=click.Path(), metavar="DIR", help=f"[default: {DEFAULT_OUT}]"
        ),
        click.option(
            "--stdout",
            type=click.Choice(["summary", "blocks", *tables]),
            help="That one result on standard output, and no folder unless -o is given.",
        ),
        run_options,
    )


def solve_and_deliver(function: str, options: dict[str, Any]) -> None:
    """Call one of the package's solving functions, then stream and show its result."""
    stdout, quiet = options.pop("stdout"), options.pop("quiet")
    if options["out"] in ("-", ""):
        raise click.UsageError("-o takes a folder. For standard output, give --stdout.")
    if options["out"] is None and (stdout is None or options["report"]):
        options["out"] = DEFAULT_OUT

    def deliver(result: Any) -> None:
        if stdout:
            result.stream(stdout.replace("-", "_"), sys.stdout.buffer)
        if quiet:
            for warning in result.warnings:
                say(f"Warning ({warning['code']}): {warning['message']}")
        else:
            from pckp_cli.cli.summary import show_result

            show_result(result, options["out"])

    given = {name: setting for name, setting in options.items() if setting not in (None, ())}
    run(lambda listener: getattr(pckp_cli, function)(listener=listener, **given), deliver, quiet)
