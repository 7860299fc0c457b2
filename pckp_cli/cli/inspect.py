import json
from typing import Any

import click

import pckp_cli
from pckp_cli.cli import options as shared
from pckp_cli.cli.running import run


@click.command(short_help="Show how a block model is understood, without solving.")
@shared.blocks_argument
@shared.arcs_argument
@click.option("--stdout", type=click.Choice(["summary"]), help="As JSON, in place of the tables.")
@shared.quiet_option
@shared.input_options
def inspect(stdout: str | None, quiet: bool, **options: Any) -> None:
    """Show the dialect and columns as understood, the grid, the benches, the slopes and any cycles.

    \b
    Examples:
      pckp inspect model.csv
      pckp inspect model.csv --slope 45 --stdout summary | jq .grid
    """

    def show(found: dict[str, Any]) -> None:
        if stdout:
            click.echo(json.dumps(found, indent=2, allow_nan=False))
        else:
            from pckp_cli.cli.inspection import show_inspection

            show_inspection(found)

    run(lambda _: pckp_cli.inspect(**options), show, quiet)
