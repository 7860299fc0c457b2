"""The `pckp` command. Nothing heavy is imported until a command runs."""

import contextlib
import gc
import os
import sys

import click

from pckp_cli.cli.arcs import arcs
from pckp_cli.cli.batch import batch
from pckp_cli.cli.evaluate import evaluate
from pckp_cli.cli.export import export
from pckp_cli.cli.generate import generate
from pckp_cli.cli.inspect import inspect
from pckp_cli.cli.pushbacks import pushbacks
from pckp_cli.cli.report import report
from pckp_cli.cli.reserves import reserves
from pckp_cli.cli.running import INTERRUPTED, heed_signals
from pckp_cli.cli.schedule import schedule
from pckp_cli.cli.shells import shells
from pckp_cli.cli.solve import solve
from pckp_cli.cli.streams import prepare_streams
from pckp_cli.cli.verify import verify
from pckp_cli.runtime.allocator import reuse_freed_memory
from pckp_cli.version import VERSION


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(VERSION, prog_name="pckp", message="%(prog)s %(version)s")
def cli() -> None:
    """Exact pit shells for open-pit mine planning.

    \b
    Examples:
      pckp inspect model.csv
      pckp solve model.csv --slope 45 --economics copper.toml --capacity 60Mt
      pckp solve blocks.parquet arcs.parquet --capacity 40%
      pckp verify pckp_out
    """


for command in (
    solve,
    shells,
    pushbacks,
    schedule,
    evaluate,
    inspect,
    verify,
    reserves,
    report,
    export,
    batch,
    arcs,
    generate,
):
    cli.add_command(command)


def main() -> None:
    """Run one command and exit. Collecting garbage and tearing down would double a small solve."""
    gc.disable()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    reuse_freed_memory()
    prepare_streams()
    heed_signals()
    status = 0
    try:
        # Expanded as a pattern, the name model[1].csv would read model1.csv.
        cli(prog_name="pckp", windows_expand_args=False)
    except SystemExit as stop:
        status = stop.code if isinstance(stop.code, int) else 1
    except KeyboardInterrupt:
        status = INTERRUPTED
    if status != INTERRUPTED:  # then another thread may be stuck writing
        for stream in (sys.stdout, sys.stderr):
            with contextlib.suppress(OSError, AttributeError):
                stream.flush()
    os._exit(status)
