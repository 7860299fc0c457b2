import pckp_cli
from pckp_cli.cli.console import say
from pckp_cli.cli.options import Keywords, command
from pckp_cli.cli.running import run
from pckp_cli.options.folders import VerifyOptions
from pckp_cli.results.kinds import kind_of
from pckp_cli.results.text.words import bound_holds, is_tighter, number


@command(VerifyOptions, "Prove a result folder from its inputs.")
def verify(keywords: Keywords) -> None:
    """Prove the result in DIR right from its inputs, with no solver code.

    The inputs are read from where they were, with the same options. Give BLOCKS and ARCS if they
    have moved or were piped. Exit status 1 names what is wrong.

    \b
    Examples:
      pckp verify pckp_out
      pckp verify pckp_out blocks.parquet arcs.parquet
    """
    quiet = "quiet" in keywords
    summary = run(lambda _: pckp_cli.verify(**keywords), quiet=quiet)
    if quiet:
        return
    kind = kind_of(summary["command"], summary["options"])
    say(f"Proved: {keywords['folder']} follows from its inputs. {kind.proved}")
    trusted = list(kind.unchecked)
    if kind.has_periods and (proved := summary["proved_bound"]) is not None:
        say(f"No such schedule is worth over {number(proved, 9)}{bound_holds(summary)}.")
        if is_tighter(summary["bound"], proved):
            trusted.insert(0, "a bound under that")
    elif kind.has_periods:
        trusted.insert(0, "the bound")
    if kind.has_periods and not kind.is_evaluation:
        trusted.append("tonnes_outside_pit, and the warnings that rest on the ultimate pit")
    elif summary["held_by_sides"]:
        trusted.append("that open sides would give a better pit")
    trusted += ["the notes", "the timings", "the options of a search"]
    say(f"Not checked: {'; '.join(trusted)}.")
    if lacking := summary.get("not_stated"):
        say(
            f"pckp {summary['pckp_version']} wrote this folder, and it is proved by that"
            f" version's rules. Not stated in today's form, and so not checked:"
            f" {', '.join(lacking)}."
        )
