from typing import Any

import click

from pckp_cli.cli import options as shared


@click.command(short_help="Find every shell, and the best pit within a capacity.")
@shared.blocks_argument
@shared.arcs_argument
@shared.capacity_option
@shared.integer_option
@shared.search_options
@shared.output_options("breakpoints", "arc-duals")
@shared.input_options
def solve(**options: Any) -> None:
    """Solve the LP of the precedence-constrained knapsack exactly, and prove the answer.

    BLOCKS and ARCS are CSV, Parquet, workbook or MineLib files. Either may be compressed, a pipe,
    or - for standard input.

    \b
    Examples:
      pckp solve blocks.parquet arcs.parquet --capacity 60Mt
      pckp solve model.csv --slope 45 --economics copper.toml --capacity 40%
      zcat blocks.csv.gz | pckp solve - arcs.csv --stdout summary | jq .objective
    """
    shared.solve_and_deliver("solve", options)
