from typing import Any

import click

import pckp_cli
from pckp_cli.cli import options as shared
from pckp_cli.cli.console import say
from pckp_cli.cli.running import run


@click.command(short_help="Write surfaces, blocks or the LP for another program.")
@click.argument("folder", metavar="DIR", type=click.Path())
@click.argument("blocks", type=shared.FILE, required=False)
@shared.arcs_argument
@click.option(
    "-o",
    "--out",
    required=True,
    type=click.Path(),
    metavar="FILE",
    help=".dxf, .obj, .vtu or .mps.",
)
@shared.stacked(
    *(
        click.option(
            f"--{word}", multiple=True, metavar="N,...|all", help=f"The surface after this {word}."
        )
        for word in ("shell", "pushback", "period")
    )
)
@click.option("--integer", is_flag=True, help="The integer program, in place of the LP.")
@shared.quiet_option
def export(quiet: bool, **options: Any) -> None:
    """Export the result in DIR, by the ending of FILE.

    Surfaces (.dxf, .obj) are in world coordinates, one layer each: by default the result's pit, or
    every pushback or period. A .vtu file holds the blocks, for ParaView. An .mps file holds the
    problem, and reads the inputs again as verify does.

    \b
    Examples:
      pckp export pckp_out --shell 10,25 -o shells.dxf
      pckp export pckp_out --integer -o pit.mps
    """
    run(lambda _: pckp_cli.export(**options), quiet=quiet)
    if not quiet:
        say(f"Wrote {options['out']}")
