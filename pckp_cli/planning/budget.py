"""When a search must end."""

import time
from collections.abc import Iterator
from dataclasses import dataclass

from pckp_cli.runtime.progress import Listener, compile_clock


@dataclass
class Budget:
    deadline: float  # by `now`
    listener: Listener
    has_answer: bool = False  # once there is one, an interrupt ends only the search

    @property
    def left(self) -> float:
        if self.has_answer and self.listener.wants_to_stop():
            return 0.0
        return max(0.0, self.deadline - now())

    def at_least(self, seconds: float) -> "Budget":
        """For a small step that is worth finishing, however late it is and whoever interrupts."""
        return Budget(now() + max(self.left, seconds), self.listener)

    def part(self, share: float) -> "Budget":
        return Budget(now() + self.left * share, self.listener, self.has_answer)

    def progress(self, steps: int) -> Iterator[float]:
        """From 0 towards 1. Short of time it goes by the clock, so that a run still ends cold."""
        progress, seconds, done = 0.0, self.left, 0
        while steps and progress < 1 and self.left:
            yield progress
            done += 1
            late = 1 - self.left / seconds
            progress = max(done / steps, late if late > 0.02 else 0.0)

    def growing(self, work: int, growth: int) -> Iterator[int]:
        """The work of each round, for as long as there is time."""
        while self.left:
            started = uncompiled_time()
            yield work
            work, seconds = work * growth, (uncompiled_time() - started) * growth
            # One long run beats a run that fits and a stump after it.
            if seconds < self.left < seconds * growth:
                work = int(work * self.left / seconds)


def now() -> float:
    """It stands still while a kernel is compiled, so that a first run has its time too."""
    return time.perf_counter() - compile_clock.seconds_compiling


def uncompiled_time() -> float:
    return time.perf_counter() - compile_clock.seconds
