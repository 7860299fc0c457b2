import pckp_cli
from pckp_cli.cli.console import say
from pckp_cli.cli.options import Keywords, command
from pckp_cli.cli.running import run
from pckp_cli.options.folders import ReportOptions


@command(ReportOptions, "Show a result or a study on one HTML page.")
def report(keywords: Keywords) -> None:
    """Write one HTML file that opens with no network: the findings, the pit, and the charts.

    \b
    Examples:
      pckp report pckp_out
      pckp report pckp_out --discount-rate 10% --limit tonnes=60Mt -o board.html
      pckp report pckp_out --discount-rate 10% --limit mill=0,10Mt,20Mt,... --discounting middle
    """
    quiet = "quiet" in keywords
    path = run(lambda _: pckp_cli.write_report(**keywords), quiet=quiet)
    if not quiet:
        say(f"Wrote {path}")
