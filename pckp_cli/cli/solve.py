from pckp_cli.cli.solving import solving_command


@solving_command("Find every shell, and the best pit within a capacity.")
def solve() -> None:
    """Solve the LP of the precedence-constrained knapsack exactly, and prove the answer.

    BLOCKS and ARCS are CSV, Parquet, workbook or MineLib files. Either may be compressed, a pipe,
    or - for standard input.

    \b
    Examples:
      pckp solve blocks.parquet arcs.parquet --capacity 60Mt
      pckp solve model.csv --slope 45 --economics copper.toml --capacity 40%
      zcat blocks.csv.gz | pckp solve - arcs.csv --stdout summary | jq .objective
    """
