"""Share out work that releases the GIL: Arrow's, numpy's and our kernels'."""

import contextlib
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_thread_limit: ContextVar[int | None] = ContextVar("thread_limit", default=None)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def threads() -> int:
    """How many threads the current run may use."""
    return _thread_limit.get() or usable_cores()


@contextlib.contextmanager
def limited(most: int | None) -> Iterator[None]:
    """Keep to so many threads for a while. None leaves the limit as it is."""
    token = _thread_limit.set(most or _thread_limit.get())
    try:
        yield
    finally:
        _thread_limit.reset(token)


def each(work: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
    """`work` on every item, in order. The first item to fail raises its error."""
    if len(items) < 2 or threads() == 1:
        return list(map(work, items))
    with ThreadPoolExecutor(min(threads(), len(items))) as pool:
        return list(pool.map(work, items))


def together(*works: Callable[[], Outcome]) -> list[Outcome]:
    return each(lambda work: work(), works)
