"""Run tasks on Dask. Each of its threads keeps a worker process, just as on one machine."""

import asyncio
import contextlib
import itertools
import logging
import queue
import threading
from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from pckp_cli.batch.jobs import Job, Outcome
from pckp_cli.batch.supervisor import Study, Supervisor
from pckp_cli.errors import InputError, quoted
from pckp_cli.extras import need
from pckp_cli.runtime.progress import Listener

_CONNECT_SECONDS = 8
_VERSION_SECONDS = 2
_kept = threading.local()


def _distributed() -> Any:
    return need("distributed", "cluster", "--scheduler")


def connect(address: str) -> Any:
    """Return a Dask client, or raise an error that says why the scheduler cannot be used."""
    distributed = _distributed()
    for name in ("distributed", "distributed.client", "tornado", "asyncio"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    answer: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def attempt() -> None:
        try:
            answer.put(distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False))
        except Exception as error:  # Dask raises many kinds, for a bad address or a mute one
            answer.put(error)

    threading.Thread(target=attempt, daemon=True).start()
    try:
        client = answer.get(timeout=_CONNECT_SECONDS + 1)
    except queue.Empty:
        client = TimeoutError()
    if not isinstance(client, Exception):
        return client
    where, theirs = quoted(address, 200), _version_at(address)
    if theirs is None:
        raise InputError(
            f"No Dask scheduler answers at {where}. Check the address, which is like"
            " tcp://HOST:8786, and that `dask scheduler` is running."
        )
    if mismatch := _mismatch(theirs):
        raise InputError(f"Cannot use the scheduler at {where}. {mismatch}")
    raise InputError(
        f"Dask answers at {where}, but takes no client: {client!r}. Check that this is the"
        " scheduler's address, and that it has the same Python and packages."
    )


def _version_at(address: str) -> str | None:
    """Return the scheduler's version of Dask, or None if none answers.

    Versions that agree on little else can still be asked this.
    """

    async def ask() -> str:
        async with _distributed().rpc(address, timeout=_VERSION_SECONDS) as server:
            return str((await server.versions())["packages"]["distributed"])

    # On a thread of its own, since a notebook's thread is running an event loop already.
    with ThreadPoolExecutor(1) as pool, contextlib.suppress(Exception):
        return pool.submit(asyncio.run, asyncio.wait_for(ask(), _VERSION_SECONDS)).result()
    return None


def _mismatch(theirs: str | None) -> str | None:
    ours = _distributed().__version__
    if theirs in (None, ours):
        return None
    return (
        f"It runs Dask {theirs}, and this machine has {ours}. Install one version of distributed on"
        " every machine."
    )


def run_on_cluster(
    study: Study, tasks: list[list[Job]], client: Any, listener: Listener
) -> Generator[Outcome | None]:
    """Yield outcomes as `run_locally` does.

    An outcome may come twice, since Dask sends a lost worker's task to another.
    """
    # A scheduler of another version may take a client, and then drop it at its first request.
    advice = _mismatch(_version_at(client.scheduler.address)) or "Run the batch again to resume."
    lost = f"The scheduler was lost. {advice}"
    news: queue.SimpleQueue[Any] = queue.SimpleQueue()  # finished futures, and single outcomes
    client.subscribe_topic(study.token, lambda event: news.put(dict(event[1])))
    running = {client.submit(_run_task, _Box(study, task), pure=False): task for task in tasks}
    for future in running:
        future.add_done_callback(news.put)
    had_workers = True
    for tick in itertools.count():
        try:
            item = news.get(timeout=0.1)
        except queue.Empty:
            if client.status != "running":
                yield from (job.failed(lost) for task in running.values() for job in task)
            elif tick % 20 == 0:
                with contextlib.suppress(Exception):  # a lost scheduler shows in the status
                    had_workers, had_before = bool(client.nthreads()), had_workers
                    if had_before and not had_workers:
                        listener.note("The scheduler has no workers. Waiting for them.")
            yield None
            continue
        yield from [item] if isinstance(item, dict) else _outcomes(item, running.pop(item), lost)


def _outcomes(future: Any, task: list[Job], lost: str) -> list[Outcome]:
    try:
        return list(future.result())
    except BaseException as error:  # a cancelled future raises no Exception
        cause = lost if future.cancelled() else f"The cluster could not run it: {error!r}"
        return [job.failed(cause) for job in task]
    finally:
        future.release()


class _Box:
    """A task's arguments, hidden from Dask, which would search a list for tasks of its own."""

    def __init__(self, study: Study, task: list[Job]) -> None:
        self.study, self.task = study, task


def _run_task(box: _Box) -> list[Outcome]:
    if not box.study.folder.is_dir():
        fault = f"A worker cannot see {box.study.folder}. The cluster needs a shared file system."
        return [job.failed(fault) for job in box.task]
    if getattr(_kept, "study", None) != box.study:
        if hasattr(_kept, "supervisor"):
            _kept.supervisor.close()
        _kept.study, _kept.supervisor = box.study, Supervisor(box.study)
    outcomes = []
    for outcome in _kept.supervisor.run(box.task):
        need("distributed", "cluster", "A worker").get_worker().log_event(box.study.token, outcome)
        outcomes.append(outcome)
    return outcomes
