import click

import pckp_cli
from pckp_cli.cli import options as shared
from pckp_cli.cli.console import say
from pckp_cli.cli.running import run


@click.command(short_help="Make up a deposit of any size.")
@click.option("-o", "--out", required=True, type=click.Path(), metavar="DIR", help="The folder.")
@click.option("--grid", required=True, metavar="NX,NY,NZ", help="Its size, in blocks of 10 m.")
@click.option("--seed", default=0, metavar="S", help="One seed, one deposit.  [default: 0]")
@click.option("--no-arcs", is_flag=True, help="Write only the blocks, for use with --slope.")
@shared.quiet_option
def generate(out: str, grid: str, seed: int, no_arcs: bool, quiet: bool) -> None:
    """Write a made-up copper and gold deposit as blocks.parquet, and its 45° arcs.parquet.

    \b
    Example:
      pckp generate -o deposit --grid 60,60,20 --seed 1
    """
    count = run(lambda _: pckp_cli.generate(out, grid, seed, no_arcs), quiet=quiet)
    if not quiet:
        say(f"Wrote {count:,} blocks to {out}.")
