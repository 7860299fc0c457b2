from pckp_cli.cli.solving import solving_command


@solving_command("Find every revenue-factor shell.")
def shells() -> None:
    """Find every revenue-factor shell exactly, with no step to choose, and prove them.

    With --economics the cut-off moves with the factor. With only a value column, the factor scales
    the positive values.

    \b
    Examples:
      pckp shells model.csv --slope 45 --economics copper.toml
      pckp shells model.csv --slope 45 --max-factor 1 --stdout breakpoints | head
    """
