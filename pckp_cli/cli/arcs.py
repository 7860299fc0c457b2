import pckp_cli
from pckp_cli.cli.console import say
from pckp_cli.cli.options import Keywords, command
from pckp_cli.cli.running import run
from pckp_cli.options.solving import ArcsOptions


@command(ArcsOptions, "Write out the arcs that slopes imply.")
def arcs(keywords: Keywords) -> None:
    """Write arcs between the rows of BLOCKS that give the same answer as --slope.

    They bridge missing air, and a cycle ties the sub-blocks of a parent.

    \b
    Examples:
      pckp arcs model.csv --slope 45 -o arcs.parquet
      pckp arcs model.csv --slope 0:40,90:50 -o - | head
    """
    quiet, out = "quiet" in keywords, keywords["out"]
    count = run(lambda _: pckp_cli.write_arcs(**keywords), quiet=quiet)
    if not quiet:
        say(f"Wrote {count:,} arcs to {'standard output' if out == '-' else out}.")
