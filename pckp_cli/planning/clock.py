"""When a search must end."""

import time
from dataclasses import dataclass

from pckp_cli.progress import Listener


@dataclass
class Clock:
    deadline: float  # by time.perf_counter
    listener: Listener
    has_answer: bool = False  # once there is one, an interrupt ends only the search

    @property
    def left(self) -> float:
        if self.has_answer and self.listener.wants_to_stop():
            return 0.0
        return max(0.0, self.deadline - time.perf_counter())

    def at_least(self, seconds: float) -> "Clock":
        """For a small step that is worth finishing, however late it is and whoever interrupts."""
        return Clock(time.perf_counter() + max(self.left, seconds), self.listener)

    def part(self, share: float) -> "Clock":
        return Clock(time.perf_counter() + self.left * share, self.listener, self.has_answer)
