from typing import Any

import click

import pckp_cli
from pckp_cli.cli import options as shared
from pckp_cli.cli.console import say
from pckp_cli.cli.running import run


@click.command(short_help="Prove a result folder from its inputs.")
@click.argument("folder", metavar="DIR", type=click.Path())
@click.argument("blocks", type=shared.FILE, required=False)
@shared.arcs_argument
@shared.quiet_option
def verify(folder: str, blocks: str | None, arcs: str | None, quiet: bool) -> None:
    """Prove the result in DIR right from its inputs, with no solver code.

    The inputs are read from where they were, with the same options. Give BLOCKS and ARCS if they
    have moved or were piped. Exit status 1 names what is wrong.

    \b
    Examples:
      pckp verify pckp_out
      pckp verify pckp_out blocks.parquet arcs.parquet
    """
    summary = run(lambda _: pckp_cli.verify(folder, blocks, arcs), quiet=quiet)
    if not quiet:
        say(f"Proved: {folder} follows from its inputs. {_claims(summary)}")


def _claims(summary: dict[str, Any]) -> str:
    if summary["command"] == "schedule":
        if summary["npv"] is None:
            return "It holds a bound and no schedule, and a schedule's bound is not proved again."
        return "The schedule obeys all limits and has its stated NPV. Its bound is not re-proved."
    shells = "Every shell is exact, and none is missing."
    if "integer" in summary:
        return f"{shells} The pit of whole blocks fits, and has the value that it states."
    return f"{shells} The pushbacks are nested pits." if "pushbacks" in summary else shells
