"""Run the searches, with threads and progress.

Kernels return after a slice of work, so that progress shows and an interrupt is heard.
"""

import queue
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from pckp_cli.flow.forest import Dual, Forest
from pckp_cli.flow.rings import RING, refine
from pckp_cli.model.numerics.arrays import Array

_SLICE = 500_000  # node visits between returns to Python: some tens of milliseconds
_SHARE = 500  # fewer nodes than this are not worth handing to another thread

Report = Callable[[float], None]  # told the share of the work that is done
# Tests pass an audit, which checks the invariants of each paused search. It receives the forest,
# the rings, the ring's start and λ. See `tests/flow/invariants.py`.
Audit = Callable[[Forest, Array, int, Dual], None]
# A custom division of the ring at a start. It returns where the outer ring starts, or None.
Divide = Callable[[int], int | None]


def search_whole(
    forest: Forest, dual: Fraction, report: Report, audit: Audit | None = None
) -> None:
    """Solve a whole forest as one ring, at λ = `dual`."""
    whole, terms = np.zeros(2, RING), Dual(dual.numerator, dual.denominator)
    whole["end"][1] = end = len(forest.nodes)

    def pause() -> None:
        if audit:
            audit(forest, whole, 1, terms)
        # Roots are taken from the last node down, so the next in line shows how far it has come.
        report(1 - int(forest.levels["first_root"][2]) / end)

    search_ring(forest, whole, 1, terms, pause)


def search_ring(
    forest: Forest, ring: Array, start: int, dual: Dual, pause: Callable[[], None]
) -> None:
    """Solve the ring at `start` at λ = `dual`, which overwrites the ring's totals."""
    ring["value"][start], ring["weight"][start] = dual
    end = int(ring["end"][start])
    while refine(forest, ring, forest.nodes[:0], start, end, end, _SLICE)[0] < end:
        pause()


@dataclass
class RingDivider:
    """This divides the pit into shells on several threads, which share a queue of rings."""

    forest: Forest
    ring: Array
    spare: Array
    report: Report
    audit: Audit | None
    divide: Divide | None

    def __post_init__(self) -> None:
        self._size = len(self.forest.nodes) - 1
        self._waiting: queue.SimpleQueue[tuple[int, int] | None] = queue.SimpleQueue()
        self._unfinished = self._size
        self._lock = threading.Lock()
        self._stopped = False

    def run(self, threads: int) -> None:
        """Divide until every ring is one shell."""
        threads = min(threads, 1 + self._size // _SHARE)
        self._waiting.put((1, self._size + 1))
        with ThreadPoolExecutor(threads) as pool:
            helpers = [pool.submit(self._work) for _ in range(threads - 1)]
            self._work()
        for helper in helpers:
            helper.result()

    def _work(self) -> None:
        """Take rings from the queue until none is left, or any thread fails or is interrupted."""
        try:
            while self._unfinished and (task := self._waiting.get()):
                self._refine(*task)
        finally:
            self._stopped = True
            self._waiting.put(None)

    def _refine(self, start: int, stop: int) -> None:
        """Turn the rings in `start:stop` into shells, and queue large parts for other threads."""
        forest, ring = self.forest, self.ring
        while self.divide and not self._stopped and (middle := self.divide(start)):
            self._waiting.put((middle, stop))
            stop = middle
        while start < stop and not self._stopped:
            reached, kept = refine(forest, ring, self.spare, start, stop, _SHARE, _SLICE)
            if self.audit and reached < kept and ring["highest"][reached]:
                value, weight = int(ring["value"][reached]), int(ring["weight"][reached])
                dual = Dual(value, weight) if weight else Dual(0, 1)
                self.audit(forest, ring, reached, dual)
            if kept < stop:
                self._waiting.put((kept, stop))
            with self._lock:
                self._unfinished -= reached - start
                self.report(1 - self._unfinished / self._size)
            start, stop = reached, kept
