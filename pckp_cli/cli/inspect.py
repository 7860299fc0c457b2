import json
from typing import Any

import click

import pckp_cli
from pckp_cli.cli.options import Keywords, command, stdout_option
from pckp_cli.cli.running import run
from pckp_cli.options.solving import InspectOptions


@command(
    InspectOptions,
    "Show how a block model is understood, without solving.",
    stdout_option(["summary"], "As JSON, in place of the tables."),
)
def inspect(keywords: Keywords, stdout: str | None) -> None:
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

    run(lambda _: pckp_cli.inspect(**keywords), show, "quiet" in keywords)
