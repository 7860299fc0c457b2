from typing import Any

import click

from pckp_cli.cli import options as shared


@click.command(short_help="Divide the pit into nested pushbacks of equal weight.")
@shared.blocks_argument
@shared.arcs_argument
@shared.pushback_options
@shared.search_options
@shared.output_options("pushbacks", "breakpoints", "arc-duals")
@shared.input_options
def pushbacks(**options: Any) -> None:
    """Divide the ultimate pit into nested pits of whole blocks, each with its proven gap.

    Shells that are too large are split. Mining width is not enforced.

    \b
    Examples:
      pckp pushbacks model.csv --slope 45 --economics copper.toml --count 4
      pckp pushbacks blocks.parquet arcs.parquet --size 60Mt --stdout pushbacks
    """
    shared.solve_and_deliver("pushbacks", options)
