import contextlib
import gc
import json
import sys
from typing import Any

import click

import pckp_cli
from pckp_cli.cli.console import printable, say
from pckp_cli.cli.options import Keywords, command, stdout_option
from pckp_cli.cli.running import run
from pckp_cli.options.solving import BatchOptions
from pckp_cli.results.text.words import counted, number
from pckp_cli.runtime.progress import Listener


@command(
    BatchOptions,
    "Run many jobs from a table, and resume where they stopped.",
    stdout_option(["summary"], "A line of JSON as each job ends."),
    defaults={"out": "pckp_study"},
)
def batch(keywords: Keywords, stdout: str | None) -> None:
    """Run each row of JOBS into DIR/NAME, and sum them up in DIR/summary.csv.

    JOBS has the columns name and blocks, and may have arcs, command and any long option. Its paths
    are relative to it. Options given here are defaults for its rows. Run again, a batch skips the
    jobs whose inputs and options are unchanged.

    \b
    Examples:
      pckp batch jobs.csv -o study --jobs 2 --slope 45
      pckp batch jobs.csv -o study --stdout summary | jq -c "[.name, .objective]"
    """
    quiet = "quiet" in keywords
    gc.enable()  # this process may live all night

    def stream(outcome: dict[str, Any]) -> None:
        if stdout:
            with contextlib.suppress(BrokenPipeError):  # the study is the result, so it goes on
                click.echo(json.dumps(outcome, allow_nan=False))

    def show(study: Any) -> None:
        if "dry_run" in keywords:
            for job in study.jobs:
                rest = " ".join(f"{key}={item}" for key, item in list(job.items())[2:])
                line = printable(f"{job['name']}: {job['status']}: {rest}")
                click.echo(json.dumps(job) if stdout else line)
        elif not quiet:
            _show_totals(study, keywords["out"])

    def work(listener: Listener) -> Any:
        return pckp_cli.run_batch(on_job=stream, listener=listener, **keywords)

    study = run(work, show, quiet)
    sys.exit(1 if study.failed else 0)


def _show_totals(study: Any, out: str) -> None:
    skipped, failed = sum(job["skipped"] for job in study.jobs), len(study.failed)
    ran = len(study.jobs) - skipped - failed
    for row in study.percentiles[:10]:
        spread = ", ".join(f"{key.upper()} {number(row[key])}" for key in ("p10", "p50", "p90"))
        say(f"{counted(row['jobs'], 'job')} on the blocks of {row['model']}: {spread}")
    if warned := sum(bool(job["warnings"]) for job in study.jobs):
        say(f"{counted(warned, 'job')} with warnings.")
    say(
        f"{ran:,} solved, {skipped:,} skipped as unchanged, {failed:,} failed or unfinished. See"
        f" {out}/summary.csv"
    )
