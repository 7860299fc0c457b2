from typing import Any

import pckp_cli
from pckp_cli.cli.console import say
from pckp_cli.cli.options import Keywords, command
from pckp_cli.cli.running import run
from pckp_cli.options import VerifyOptions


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
    if not quiet:
        say(f"Proved: {keywords['folder']} follows from its inputs. {_claims(summary)}")


def _claims(summary: dict[str, Any]) -> str:
    if summary["command"] == "schedule":
        if summary["npv"] is None:
            return "It holds a bound and no schedule, and a schedule's bound is not proved again."
        return "The schedule obeys all limits and has its stated NPV. Its bound is not re-proved."
    shells = "Every shell is exact, and none is missing."
    if "integer" in summary:
        return f"{shells} The pit of whole blocks fits, and has the value that it states."
    return f"{shells} The pushbacks are nested pits." if "pushbacks" in summary else shells
