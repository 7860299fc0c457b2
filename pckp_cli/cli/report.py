from typing import Any

import click

import pckp_cli
from pckp_cli.cli import options as shared
from pckp_cli.cli.console import say
from pckp_cli.cli.running import run


@click.command(short_help="Show a result or a study on one HTML page.")
@click.argument("folder", metavar="DIR", type=click.Path())
@click.option("-o", "--out", type=shared.FILE, metavar="FILE", help="[default: DIR/report.html]")
@click.option("--discount-rate", metavar="R", help="With --limit, adds each pit's NPV: 0.1 or 10%.")
@click.option(
    "--limit",
    metavar="[COLUMN=]AMOUNT",
    multiple=True,
    help="The most in a year.  [default column: the weight]",
)
@shared.quiet_option
def report(quiet: bool, **options: Any) -> None:
    """Write one HTML file that opens with no network: the findings, the pit, and the charts.

    \b
    Examples:
      pckp report pckp_out
      pckp report pckp_out --discount-rate 10% --limit tonnes=60Mt -o board.html
    """
    path = run(lambda _: pckp_cli.write_report(**options), quiet=quiet)
    if not quiet:
        say(f"Wrote {path}")
