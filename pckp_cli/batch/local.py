"""Run tasks on this machine: one supervising thread for each worker process."""

import contextlib
import queue
import threading
from collections.abc import Generator

from pckp_cli.batch.jobs import Job, Outcome
from pckp_cli.batch.supervisor import Study, Supervisor
from pckp_cli.runtime.progress import Listener


def run_locally(
    study: Study, tasks: list[list[Job]], workers: int, listener: Listener
) -> Generator[Outcome | None]:
    """Yield outcomes as they come, and None now and then while none does.

    Closing the generator stops the workers.
    """
    waiting: queue.SimpleQueue[list[Job]] = queue.SimpleQueue()
    outcomes: queue.SimpleQueue[Outcome | Exception] = queue.SimpleQueue()
    for task in tasks:
        waiting.put(task)

    def serve(supervisor: Supervisor) -> None:
        try:
            while True:
                for outcome in supervisor.run(waiting.get_nowait()):
                    outcomes.put(outcome)
        except queue.Empty:
            supervisor.close()  # this frees its memory for the jobs that still run
        except Exception as error:
            outcomes.put(error)

    with contextlib.ExitStack() as stack:
        for _ in range(workers):
            supervisor = Supervisor(study, listener.compiling)
            stack.callback(supervisor.close)
            threading.Thread(target=serve, args=(supervisor,), daemon=True).start()
        while True:
            try:
                outcome = outcomes.get(timeout=0.1)
            except queue.Empty:
                yield None
                continue
            if isinstance(outcome, Exception):
                raise outcome
            yield outcome
