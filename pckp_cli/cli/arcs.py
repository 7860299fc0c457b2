from typing import Any

import click

import pckp_cli
from pckp_cli.cli import options as shared
from pckp_cli.cli.console import say
from pckp_cli.cli.running import run


@click.command(short_help="Write out the arcs that slopes imply.")
@shared.blocks_argument
@click.option(
    "-o",
    "--out",
    required=True,
    type=shared.FILE,
    metavar="FILE",
    help=".csv, .csv.gz, .parquet or -.",
)
@shared.quiet_option
@shared.input_options
def arcs(out: str, quiet: bool, **options: Any) -> None:
    """Write arcs between the rows of BLOCKS that give the same answer as --slope.

    They bridge missing air, and a cycle ties the sub-blocks of a parent.

    \b
    Examples:
      pckp arcs model.csv --slope 45 -o arcs.parquet
      pckp arcs model.csv --slope 0:40,90:50 -o - | head
    """
    count = run(lambda _: pckp_cli.write_arcs(out=out, **options), quiet=quiet)
    if not quiet:
        say(f"Wrote {count:,} arcs to {'standard output' if out == '-' else out}.")
