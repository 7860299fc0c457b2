"""Run jobs in a worker process, which reads tasks and writes outcomes as lines of JSON."""

import contextlib
import gc
import json
import os
import queue
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import pckp_cli
from pckp_cli.batch.jobs import Job, Outcome
from pckp_cli.batch.resume import Digests, earlier_outcome, reclaim
from pckp_cli.errors import PckpError
from pckp_cli.formats.files import staging
from pckp_cli.results.store.folder import STUDY_MARK
from pckp_cli.runtime.allocator import reuse_freed_memory
from pckp_cli.runtime.progress import Listener

_ENDED = "The batch was stopped."
_TRIAL_SCHEDULE = {"periods": 2, "discount_rate": 0.1, "limit": "tonnes=2"}
_TRIALS: dict[str, tuple[str, dict[str, Any]]] = {  # by a job's `work`
    "solve": ("solve", {"capacity": 2}),
    "integer": ("solve", {"capacity": 2, "integer": True}),
    "shells": ("shells", {}),
    "pushbacks": ("pushbacks", {"count": 2}),
    "schedule": ("schedule", _TRIAL_SCHEDULE),
    "bound_only": ("schedule", _TRIAL_SCHEDULE | {"bound_only": True}),
    "evaluate": ("schedule", _TRIAL_SCHEDULE),  # an evaluation uses a schedule's kernels
    "pushbacks_by_bench": ("pushbacks", {"count": 2, "min_width": 1}),
    "schedule_by_bench": ("schedule", _TRIAL_SCHEDULE | {"min_width": 1, "count": 1}),
}


def run_task(study: Path, jobs: list[Job], still_ours: Callable[[], bool]) -> Iterator[Outcome]:
    """Yield each job's outcome. The jobs differ only in capacity, so they share one solve."""
    solved: Any = None
    digests: Digests = {}
    for job in jobs:
        try:
            if not still_ours():
                raise PckpError(_ENDED)
            if outcome := earlier_outcome(study / job.folder, job, digests):
                yield outcome
                continue
            if solved is None:
                result = solved = getattr(pckp_cli, job.command)(**job.keywords)
            else:
                result = solved.at(job.options.get("capacity"))
            result.summary["job"] = job.identity
            if not still_ours():  # a later batch may have written this folder since
                raise PckpError(_ENDED)
            reclaim(study / job.folder, job)
            result.write(study / job.folder)
            yield job.done(result.summary, skipped=False)
        except PckpError as error:
            yield job.failed(str(error))
        except MemoryError:
            yield job.failed("There is not enough memory. Run fewer --jobs at once.")
        except Exception as error:  # a fault of ours costs this job, and not the study
            yield job.failed(f"Internal error: {error!r}")


def _warm_up(names: list[str], listener: Listener) -> None:
    """Compile or load the kernels on a tiny model, so that no job's time limit pays for it."""
    with (
        contextlib.suppress(PckpError, OSError),
        staging.draft_folder(Path(tempfile.gettempdir()), "trial") as scratch,
    ):
        blocks, arcs = Path(scratch, "blocks"), Path(scratch, "arcs")
        blocks.write_text("x y z value tonnes\n0 0 0 9 2\n0 0 1 -1 0\n1 0 1 -1 1\n1 0 0 2 1\n")
        arcs.write_text("3 1 2\n0 2 1 2\n")
        for command, options in (_TRIALS[name] for name in _TRIALS if name in names):
            for precedence in ({"slope": 45}, {"arcs": arcs}):
                trial = getattr(pckp_cli, command)(
                    blocks, listener=listener, **options, **precedence
                )
                trial.write(scratch / "study" / "out")


def main() -> None:
    reuse_freed_memory()
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # nothing that a library prints may be taken for a reply
    # On Windows, loading a library waits for any thread that is reading standard input.
    requests = os.fdopen(os.dup(0))
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    tasks: queue.SimpleQueue[str] = queue.SimpleQueue()

    def reply(message: object) -> None:
        with contextlib.suppress(OSError):  # the runner is gone
            print(json.dumps(message), file=replies, flush=True)

    def listen() -> None:
        for line in requests:
            tasks.put(line)
        staging.abandon_drafts()  # the runner is gone, however it went
        os._exit(0)

    class Compiling(Listener):
        def compiling(self) -> None:
            reply("compiling")

    threading.Thread(target=listen, daemon=True).start()
    _warm_up(sys.argv[1:], Compiling())
    gc.freeze()
    reply("ready")
    task = tasks.get()
    while task:
        study, token, jobs = json.loads(task)
        still_ours = partial(_is_owned, Path(study), token)
        for outcome in run_task(Path(study), [Job(**job) for job in jobs], still_ours):
            reply(outcome)
        gc.collect()
        task = ""
        while not task and still_ours():  # on a cluster, nothing else says that the batch is over
            with contextlib.suppress(queue.Empty):
                task = tasks.get(timeout=2)


def _is_owned(study: Path, token: str) -> bool:
    try:
        return (study / STUDY_MARK).read_text() == token
    except OSError:
        return False


if __name__ == "__main__":
    main()
    os._exit(0)  # the listening thread holds the runner's pipe
