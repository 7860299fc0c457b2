"""Run a solving command: call the package's function, then stream and show its result."""

import functools
import sys
from collections.abc import Callable
from typing import Any

import click

import pckp_cli
from pckp_cli.cli.console import say
from pckp_cli.cli.options import Keywords, command, stdout_option
from pckp_cli.cli.running import run
from pckp_cli.options.folders import RESULT_COMMANDS
from pckp_cli.results.kinds import GROUP_TABLES, kind_of

DEFAULT_OUT = "pckp_out"
_WITH_EVERY_TABLE: Keywords = dict.fromkeys(
    ("min_width", "waste_density", "factors", "topography", "simulations"), True
)


def solving_command(short_help: str) -> Callable[[Callable[[], None]], click.Command]:
    """Make a decorator for a solving command. The function gives only its name and its help."""

    def decorate(described: Callable[[], None]) -> click.Command:
        name = described.__name__
        tables = [table.replace("_", "-") for table in _tables(name, _WITH_EVERY_TABLE)]
        stdout = stdout_option(
            ["summary", *tables],
            "That one result on standard output, and no folder unless -o is given.",
        )

        @functools.wraps(described)
        def work(keywords: Keywords, stdout: str | None) -> None:
            _solve_and_deliver(name, keywords, stdout)

        return command(RESULT_COMMANDS[name], short_help, stdout)(work)

    return decorate


def _tables(command: str, options: Keywords) -> list[str]:
    """List the tables that a command may write.

    An evaluation may have any, since it takes options from the folder that it scores.
    """
    if command != "evaluate":
        return list(kind_of(command, options).all_tables)
    kinds = (kind_of(command, _WITH_EVERY_TABLE | {"keeps": group}) for group in GROUP_TABLES)
    return list(dict.fromkeys(table for kind in kinds for table in kind.all_tables))


def _solve_and_deliver(function: str, keywords: Keywords, stdout: str | None) -> None:
    quiet = "quiet" in keywords
    if keywords.get("out") in ("-", ""):
        raise click.UsageError("-o takes a folder. For standard output, give --stdout.")
    tables = _tables(function, keywords)
    if stdout not in (None, "summary") and str(stdout).replace("-", "_") not in tables:
        raise click.UsageError(f"With these options, {function} has no table {stdout}.")
    if stdout is None or "report" in keywords:
        keywords.setdefault("out", DEFAULT_OUT)

    def deliver(result: Any) -> None:
        if stdout:
            result.stream(stdout.replace("-", "_"), sys.stdout.buffer)
        if quiet:
            for warning in result.warnings:
                say(f"Warning ({warning['code']}): {warning['message']}")
        else:
            from pckp_cli.cli.summary import show_result

            show_result(result, keywords.get("out"))

    run(lambda listener: getattr(pckp_cli, function)(listener=listener, **keywords), deliver, quiet)
