"""Judge what an earlier run left in a job's folder: a result to keep, or one to replace."""

import contextlib
import json
from pathlib import Path

from pckp_cli.batch.jobs import Job, Outcome
from pckp_cli.formats.files import staging
from pckp_cli.formats.files.source import Source
from pckp_cli.formats.mining.minelib import is_problem
from pckp_cli.formats.writing import read_back
from pckp_cli.results.store.folder import SUMMARY, summary_digest
from pckp_cli.results.store.reader import ResultFolder
from pckp_cli.results.summary import FORMAT_VERSION, Summary
from pckp_cli.version import VERSION

Digests = dict[str, str | None]  # of the inputs that have been read so far, by path


def earlier_outcome(folder: Path, job: Job, digests: Digests) -> Outcome | None:
    """Return the outcome of an earlier run of this job, if its inputs and files are unchanged."""
    with contextlib.suppress(Exception):  # damage can show in any way, and the job is then redone
        summary = ResultFolder(folder).summary  # this refuses a table that has changed
        if (
            (summary["job"], summary["pckp_version"]) == (job.identity, VERSION)
            and all((folder / name).is_file() for name in summary["files"])
            and _has_same_inputs(summary, digests)
            and summary["digests"][SUMMARY] == summary_digest(summary)
        ):
            return job.done(summary, skipped=True)
    return None


def _has_same_inputs(summary: Summary, digests: Digests) -> bool:
    inputs = summary["inputs"]
    for role, record in inputs.items():
        if (path := str(record["given"])) not in digests:
            source = Source(path)
            digests[path] = source.record["sha256"]
            gained = role == "blocks" and is_problem(source) and source.beside(".blocks")
            if gained and "minelib_blocks" not in inputs:
                digests[path] = None
        if digests[path] != record["sha256"]:
            return False
    return True


def reclaim(folder: Path, job: Job) -> None:
    """Let the job replace its own result, even if that result's summary is damaged."""
    for ending in ("csv", "parquet"):
        tables = {f"{name}.{ending}" for name in job.kind.all_tables}
        is_complete = all((folder / name).is_file() for name in tables)
        is_ours = is_complete or _has_blocks_of(job, folder, ending)
        if is_ours and _have_lost_their_summary(folder, job, ending, tables):
            staging.mark_unfinished(folder, {SUMMARY, *tables} | staging.unfinished_files(folder))
            return


def _have_lost_their_summary(folder: Path, job: Job, ending: str, tables: set[str]) -> bool:
    """Return whether tables like the job's have a summary that is missing or damaged.

    Tables alone do not let the job replace a folder, which may hold another program's result.
    """
    try:
        summary = json.loads((folder / SUMMARY).read_bytes())
    except FileNotFoundError:
        summary = None
    except (ValueError, RecursionError):
        return True  # cut short or garbled, as the tables may be too after a power cut
    except OSError:
        return False
    stated = summary if isinstance(summary, dict) else {}
    version, files = stated.get("format_version"), stated.get("files")
    if isinstance(version, int) and version > FORMAT_VERSION:
        return False
    if isinstance(version, int) and "pckp_version" in stated and isinstance(files, dict):
        is_of_this_job = stated.get("job") == job.identity and stated.get("format") == ending
        return is_of_this_job and not tables <= files.keys()
    return _has_blocks_of(job, folder, ending)


def _has_blocks_of(job: Job, folder: Path, ending: str) -> bool:
    blocks = read_back(folder / f"blocks.{ending}")
    return blocks is not None and set(job.kind.columns) <= blocks.columns.keys()
