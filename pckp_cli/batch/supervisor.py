"""Keep one worker process, and see a task through its crashes and time limits."""

import contextlib
import json
import os
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from pckp_cli.batch.jobs import Job, Outcome

_ATTEMPTS = 2
_START_SECONDS = 600
_GONE = None  # among a worker's replies: it has ended


@dataclass(frozen=True)
class Study:
    folder: Path  # absolute
    works: tuple[str, ...]  # its jobs' `work`, whose kernels a worker loads first
    timeout: float | None
    token: str  # is in the study's mark for as long as this run owns the study


class Supervisor:
    """The owner of one worker process, which it restarts after a crash or a timeout."""

    def __init__(self, study: Study, on_compile: Callable[[], None] = lambda: None) -> None:
        self._study, self._on_compile = study, on_compile
        self._process: subprocess.Popen[str] | None = None
        self._lock = threading.Lock()
        self._closed = False

    def run(self, task: Sequence[Job]) -> Iterator[Outcome]:
        """Yield one outcome for each job, unless the supervisor is closed first."""
        waiting, attempts = list(task), 0
        while waiting and not self._closed:
            seconds: float = _START_SECONDS
            try:
                if self._send(waiting):
                    seconds = self._study.timeout or seconds
                    while waiting and (outcome := self._replies.get(timeout=self._study.timeout)):
                        waiting, attempts = waiting[1:], 0
                        yield outcome
            except queue.Empty:
                self._stop()
                yield waiting.pop(0).failed(f"Timed out after {seconds:g} seconds.")
                attempts = 0
                continue
            if waiting:
                status, attempts = self._stop(), attempts + 1
                if attempts == _ATTEMPTS and not self._closed:
                    yield waiting.pop(0).failed(_cause(status))
                    attempts = 0

    def close(self) -> None:
        self._closed = True
        self._stop()

    def _send(self, jobs: list[Job]) -> bool:
        """Hand jobs to the worker, and start one if need be. Returns False if none is running."""
        with self._lock:
            if self._closed:
                return False
            fresh = self._process is None
            process = self._process = self._process or self._start()
        while fresh and (reply := self._replies.get(timeout=_START_SECONDS)) != "ready":
            if reply is _GONE:
                return False
            self._on_compile()
        assert process.stdin
        request = [str(self._study.folder), self._study.token, list(map(vars, jobs))]
        with contextlib.suppress(OSError, ValueError):  # its end shows among its replies
            print(json.dumps(request), file=process.stdin, flush=True)
        return True

    def _start(self) -> "subprocess.Popen[str]":
        # In a group of its own, Ctrl-C reaches the runner alone, which then stops the workers.
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "pckp_cli.batch.worker", *self._study.works],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),  # on Windows
            env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
        )
        self._replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        threading.Thread(target=_relay, args=(process.stdout, self._replies), daemon=True).start()
        return process

    def _stop(self) -> int:
        """Kill the worker, and return its exit status."""
        with self._lock:
            process, self._process = self._process, None
            if process is None:
                return 0
            process.kill()
            with contextlib.suppress(OSError):
                assert process.stdin
                process.stdin.close()
            return process.wait()


def _relay(lines: IO[str], replies: "queue.SimpleQueue[Any]") -> None:
    with lines:
        for line in lines:
            if line.endswith("\n"):
                replies.put(json.loads(line))
    replies.put(_GONE)


def _cause(status: int) -> str:
    if status >= 0:
        return f"The worker crashed twice on this job, with exit status {status}."
    hint = " It probably ran out of memory: run fewer --jobs." if status == -9 else ""
    return f"The worker was ended twice on this job ({signal.strsignal(-status)}).{hint}"
