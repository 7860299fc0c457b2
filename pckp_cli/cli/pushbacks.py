from pckp_cli.cli.solving import solving_command


@solving_command("Divide the pit into nested pushbacks of equal weight.")
def pushbacks() -> None:
    """Divide the ultimate pit into nested pits of whole blocks, each with its proven gap.

    Shells that are too large are split. Mining width is not enforced.

    \b
    Examples:
      pckp pushbacks model.csv --slope 45 --economics copper.toml --count 4
      pckp pushbacks blocks.parquet arcs.parquet --size 60Mt --stdout pushbacks
    """
