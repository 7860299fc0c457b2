from typing import Any

import click

from pckp_cli.cli import options as shared


@click.command(short_help="Give each block a period, within limits, with a bound on the NPV.")
@shared.blocks_argument
@shared.arcs_argument
@shared.schedule_options
@shared.search_options
@shared.output_options("periods")
@shared.input_options
def schedule(**options: Any) -> None:
    """Schedule whole blocks for the best net present value, and bound it by the LP.

    A MineLib .cpit file brings its own periods, rate and limits. Ctrl-C during the search writes
    the best schedule so far.

    \b
    Examples:
      pckp schedule model.csv --slope 45 --economics copper.toml --periods 12 \\
          --discount-rate 10% --limit tonnes=60Mt --limit ore_tonnes=20Mt
      pckp schedule marvin.cpit marvin.prec --bound-only
    """
    shared.solve_and_deliver("schedule", options)
