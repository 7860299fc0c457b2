from pckp_cli.cli.solving import solving_command


@solving_command("Give each block a period, within limits, with a bound on the NPV.")
def schedule() -> None:
    """Schedule whole blocks for the best net present value, and bound it by the LP.

    Where a limit, a grade or a stockpile names a destination, as --limit mill=20Mt and --grade
    mill.CU=0.4.. do, it also chooses where each block goes. A MineLib .cpit or .pcpsp file brings
    its own periods, rate and limits. Ctrl-C during the search writes the best schedule so far.

    Prices by period, fixed costs, capital and tax come from --economics. Without --periods, the
    schedule takes as many periods as pay.

    For a plan that can be mined, give --min-width, which designs pushbacks for the NPV, or
    --pushbacks to follow your own. It then goes bench by bench. For a rate that a fleet can follow,
    give --max-change tonnes=8Mt and --continuous.

    \b
    Examples:
      pckp schedule model.csv --slope 45 --periods 12 --discount-rate 10% --limit tonnes=60Mt
      pckp schedule marvin.cpit marvin.prec --bound-only
    """
