"""`pckp batch`: run a manifest's jobs into one folder, and sum them up."""

import contextlib
import json
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path

import pyarrow as pa

from pckp_cli.api.arguments.keywords import takes
from pckp_cli.api.report import write_report
from pckp_cli.batch import cluster
from pckp_cli.batch.folder_names import STUDY_FILES
from pckp_cli.batch.frequency import write_frequency
from pckp_cli.batch.jobs import COLUMNS, Job, Outcome, share_solves
from pckp_cli.batch.local import run_locally
from pckp_cli.batch.manifest import read_manifest
from pckp_cli.batch.resume import earlier_outcome
from pckp_cli.batch.supervisor import Study
from pckp_cli.errors import InputError, listed
from pckp_cli.extras import need
from pckp_cli.formats.files import staging
from pckp_cli.formats.tables.arrow import from_texts, table_of
from pckp_cli.formats.writing import write_table
from pckp_cli.options.solving import BatchOptions, JobDefaults
from pckp_cli.options.values import PathLike
from pckp_cli.results.store.folder import STUDY_MARK, SUMMARY, is_marked
from pckp_cli.results.text.words import counted
from pckp_cli.runtime.locks import locked
from pckp_cli.runtime.parallel import usable_cores
from pckp_cli.runtime.progress import Listener

UNFINISHED = "Interrupted. Run the batch again to resume."


@dataclass(frozen=True)
class Batch:
    """How a study's jobs ended."""

    jobs: list[Outcome]  # the rows of summary.csv, in the manifest's order
    percentiles: list[Outcome] = field(default_factory=list)

    @property
    def failed(self) -> list[Outcome]:
        """The jobs that failed or did not finish."""
        return [job for job in self.jobs if job["status"] == "failed"]


@takes(BatchOptions)
def run_batch(options: BatchOptions) -> Batch:
    """Run every job that `out` does not hold already. Other keywords are defaults for the rows.

    A failed job raises nothing: see the `failed` of the result. `on_job` hears each as it ends.
    """
    listener, folder = options.listener or Listener(), Path(options.out).resolve()
    scheduler, report = options.scheduler, options.report
    if report:
        need("plotly", "report", "--report")
    with staging.failing_clearly(options.out):
        present = set(os.listdir(folder)) if folder.is_dir() else set()
    planned = read_manifest(options.manifest, options.part(JobDefaults), present, listener)
    if options.dry_run:
        return Batch([_forecast(folder, job) for job in planned])
    workers = min(options.jobs or usable_cores(), len(share_solves(planned)))
    threads = 1 if scheduler else max(1, usable_cores() // workers)
    tasks = share_solves(
        replace(job, options={"threads": threads} | job.options) for job in planned
    )
    works = {job.work for job in planned}
    study = Study(folder, tuple(sorted(works)), options.timeout, os.urandom(8).hex())
    with contextlib.ExitStack() as stack:
        client = scheduler and stack.enter_context(contextlib.closing(cluster.connect(scheduler)))
        stack.enter_context(_claimed(study, options.out))
        if client:
            outcomes = cluster.run_on_cluster(study, tasks, client, listener)
        else:
            outcomes = run_locally(study, tasks, workers, listener)
        with contextlib.closing(outcomes):
            ended = _follow(folder, outcomes, len(planned), options.on_job, listener)
        rows = [ended.get(job.name) or job.failed(UNFINISHED) for job in planned]
        complete = len(ended) == len(planned)
        if complete or not (folder / "summary.csv").exists():
            _write_summary(folder, rows)
        if report:
            write_report(folder)
        sound = [row for row in rows if row["status"] == "ok" and row["objective"] is not None]
        if not (options.frequency and sound and complete):
            return Batch(rows)
        if len(sound) < len(rows):
            listener.note(
                f"--frequency leaves out {counted(len(rows) - len(sound), 'job')} with no result."
            )
        return Batch(rows, write_frequency(folder, sound))


def _forecast(folder: Path, job: Job) -> Outcome:
    """Say what a dry run shows of a job: whether it would run, and with which options."""
    finished = earlier_outcome(folder / job.folder, job, {}) is not None
    status = "finished" if finished else "would run"
    return {"name": job.name, "status": status, **dict(sorted(job.identity.items()))}


@contextlib.contextmanager
def _claimed(study: Study, given: PathLike) -> Iterator[None]:
    """Lock the study's folder, and mark it with this run's token until the run ends."""
    folder, mark = study.folder, study.folder / STUDY_MARK
    with contextlib.ExitStack() as stack:
        with staging.failing_clearly(given):
            present = [name for name in (*STUDY_FILES, SUMMARY) if (folder / name).exists()]
            if present and not mark.exists():
                raise InputError(f"{given} holds {listed(present)}, and is no study. Change -o.")
            folder.mkdir(parents=True, exist_ok=True)
            mark.touch()
            if stack.enter_context(locked(mark)) is False:
                raise InputError(f"{given} is in use by another batch. Wait for it, or change -o.")
            for name in STUDY_FILES:
                staging.check_replaceable(folder / name)
            mark.write_text(study.token)
        stack.callback(staging.remove_stale_drafts, folder)
        stack.callback(mark.write_text, "")
        yield


def _outdate(folder: Path) -> None:
    """Remove what summed up the study's last run."""
    for name in STUDY_FILES:
        if name.endswith(".csv") or is_marked(folder / name):
            try:
                (folder / name).unlink(missing_ok=True)
            except OSError as error:
                fault = staging.cannot_write(folder / name, error)
                raise InputError(f"{fault} It is out of date. Run the batch again.") from None


def _follow(
    folder: Path,
    outcomes: Iterator[Outcome | None],
    count: int,
    on_job: Callable[[Outcome], object] | None,
    listener: Listener,
) -> dict[str, Outcome]:
    """Collect outcomes by job name, and report progress, until all have come or the run stops."""
    ended: dict[str, Outcome] = {}
    failures = 0
    listener.begin("jobs")
    while len(ended) < count and not listener.wants_to_stop():
        if (outcome := next(outcomes)) and outcome["name"] not in ended:
            ended[outcome["name"]] = outcome
            if not outcome["skipped"]:
                _outdate(folder)
            if outcome["status"] == "failed":
                failures += 1
                listener.failure(f"{outcome['name']}: {outcome['error']}")
            if on_job:
                on_job(outcome)
        listener.advance(len(ended) / count)
        listener.status(f"{len(ended):,} of {count:,}, {failures:,} failed")
    listener.end("jobs")
    return ended


def _write_summary(folder: Path, rows: list[Outcome]) -> None:
    def column(name: str) -> pa.Array:
        cells = (row.get(name) for row in rows)
        return from_texts(
            cell if isinstance(cell, str) else "" if cell is None else json.dumps(cell)
            for cell in cells
        )

    names = dict.fromkeys(chain(COLUMNS, *rows))
    with staging.whole_file(folder / "summary.csv") as file:
        write_table(file, [table_of({name: column(name) for name in names})], "csv")
