import pckp_cli
from pckp_cli.cli.console import say
from pckp_cli.cli.options import Keywords, command
from pckp_cli.cli.running import run
from pckp_cli.options.folders import ExportOptions


@command(ExportOptions, "Write surfaces, blocks, a workbook or the LP for another program.")
def export(keywords: Keywords) -> None:
    """Export the result in DIR, by the ending of FILE.

    Surfaces (.dxf, .obj) have one layer each: by default the result's pit, or every pushback or
    period. A .vtu file holds the blocks, for ParaView. Both are in world coordinates, with z as the
    block model has it: downward if it was read with --z-down. An .mps file holds the problem, and
    reads the inputs again as verify does. CBC and GLPK need --minimise. An .xlsx file holds the
    assumptions and the tables.

    \b
    Examples:
      pckp export pckp_out --shell 10,25 -o shells.dxf
      pckp export pckp_out --surface dtm -o pit.dxf
      pckp export pckp_out -o study.xlsx
      pckp export pckp_out --integer -o pit.mps
    """
    quiet = "quiet" in keywords
    run(lambda listener: pckp_cli.export(listener=listener, **keywords), quiet=quiet)
    if not quiet:
        say(f"Wrote {keywords['out']}")
