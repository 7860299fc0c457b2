from typing import Any

import click

from pckp_cli.cli import options as shared


@click.command(short_help="Find every revenue-factor shell.")
@shared.blocks_argument
@shared.arcs_argument
@shared.max_factor_option
@shared.output_options("breakpoints")
@shared.input_options
def shells(**options: Any) -> None:
    """Find every revenue-factor shell exactly, with no step to choose, and prove them.

    With --economics the cut-off moves with the factor. With only a value column, the factor scales
    the positive values.

    \b
    Examples:
      pckp shells model.csv --slope 45 --economics copper.toml
      pckp shells model.csv --slope 45 --max-factor 1 --stdout breakpoints | head
    """
    shared.solve_and_deliver("shells", options)
