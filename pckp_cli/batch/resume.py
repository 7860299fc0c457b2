"""Whether a job's result is there already."""

import contextlib
from pathlib import Path

from pckp_cli.batch.jobs import Job
from pckp_cli.errors import InputError
from pckp_cli.formats.minelib import is_problem
from pckp_cli.formats.source import Source
from pckp_cli.results.reader import ResultFolder
from pckp_cli.results.summary import Summary
from pckp_cli.version import VERSION


def earlier_result(folder: Path, job: Job, digests: dict[str, str | None]) -> Summary | None:
    """The summary of an earlier run of this very job, if its inputs and files are unchanged."""
    with contextlib.suppress(InputError, OSError, KeyError, TypeError, AttributeError):
        summary = ResultFolder(folder).summary
        if (summary["job"], summary["pckp_version"]) != (job.identity, VERSION):
            return None
        if any((folder / name).stat().st_size != size for name, size in summary["files"].items()):
            return None
        inputs = summary["inputs"]
        for role, record in inputs.items():
            if (path := str(record["given"])) not in digests:
                source = Source(path)
                digests[path] = source.record["sha256"]
                gained = role == "blocks" and is_problem(source) and source.beside(".blocks")
                if gained and "minelib_blocks" not in inputs:
                    digests[path] = None
            if digests[path] != record["sha256"]:
                return None
        return summary
    return None
