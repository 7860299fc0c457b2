from pckp_cli.cli.solving import solving_command


@solving_command("Divide the pit into nested pushbacks.")
def pushbacks() -> None:
    """Divide the ultimate pit into nested pits of whole blocks, each with its proven gap.

    Shells that are too large are split. With --min-width, each pushback has room to work on every
    bench, and --count 1 gives the best final pit that has.

    \b
    Examples:
      pckp pushbacks model.csv --slope 45 --economics copper.toml --count 4
      pckp pushbacks model.csv --slope 45 --economics copper.toml --count 3 --min-width 30
      pckp pushbacks blocks.parquet arcs.parquet --size 60Mt --stdout pushbacks
    """
