import pckp_cli
from pckp_cli.cli.console import say
from pckp_cli.cli.options import Keywords, command
from pckp_cli.cli.running import run
from pckp_cli.options.solving import GenerateOptions


@command(GenerateOptions, "Make up a deposit of any size.")
def generate(keywords: Keywords) -> None:
    """Write a made-up copper and gold deposit as blocks.parquet, and its 45° arcs.parquet.

    \b
    Example:
      pckp generate -o deposit --grid 76,76,26 --margin 8 --seed 1
    """
    quiet = "quiet" in keywords
    count = run(lambda _: pckp_cli.generate(**keywords), quiet=quiet)
    if not quiet:
        say(f"Wrote {count:,} blocks to {keywords['out']}.")
