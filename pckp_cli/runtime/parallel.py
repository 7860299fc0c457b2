"""Share out work that releases the GIL: Arrow's, numpy's and our kernels'."""

import contextlib
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar, copy_context
from typing import TypeVar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_SLICE = 1 << 17  # rows, whose working arrays stay in the processor's cache

_thread_limit: ContextVar[int | None] = ContextVar("thread_limit", default=None)
_at_work = ContextVar("at_work", default=1)  # how many threads share that limit


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def threads() -> int:
    """Return how many threads the current run may use."""
    return _thread_limit.get() or usable_cores()


@contextlib.contextmanager
def limited(max_threads: int | None) -> Iterator[None]:
    """Keep to so many threads for a while. None leaves the limit as it is."""
    token = _thread_limit.set(max_threads or _thread_limit.get())
    try:
        yield
    finally:
        _thread_limit.reset(token)


def each(work: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
    """Run `work` on every item, and return the outcomes in order, or raise the first error."""
    if len(items) < 2 or threads() == 1:
        return list(map(work, items))
    workers = min(threads(), len(items))
    contexts = [copy_context() for _ in items]  # which hold the limit on threads
    for context in contexts:
        context.run(_at_work.set, _at_work.get() * workers)
    with ThreadPoolExecutor(workers) as pool:
        return list(pool.map(lambda context, item: context.run(work, item), contexts, items))


def together(*works: Callable[[], Outcome]) -> list[Outcome]:
    """Run several functions at once, and return their outcomes in order."""
    return each(lambda work: work(), works)


def in_slices(work: Callable[[slice], Outcome], rows: int) -> list[Outcome]:
    """Run `work` on each slice of rows. The slices do not depend on the number of threads."""
    with limited(max(threads() // _at_work.get(), 1)):
        return each(work, [slice(first, first + _SLICE) for first in range(0, rows or 1, _SLICE)])


@contextlib.contextmanager
def meanwhile(work: Callable[[], object]) -> Iterator[None]:
    """Give a spare thread some work that keeps its own result. Its errors wait for a real call."""

    def try_work() -> None:
        with contextlib.suppress(Exception):
            work()

    helper = threading.Thread(target=try_work, daemon=True)
    if threads() > 1:
        helper.start()
    try:
        yield
    finally:
        if helper.is_alive():
            helper.join()
