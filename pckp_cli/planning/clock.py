"""When a search must end."""

import time
from dataclasses import dataclass

from pckp_cli.errors import InputError
from pckp_cli.model.options import split_numbers, whole_number
from pckp_cli.progress import Listener

DEFAULT_SECONDS = 60.0


def parse_time_limit(given: float | str | None) -> float:
    if given is None:
        return DEFAULT_SECONDS
    (seconds,) = split_numbers(str(given), "--time-limit", "a number of seconds", (1,))
    if seconds < 0:
        raise InputError("--time-limit must be 0 or more seconds.")
    return seconds


def parse_seed(given: int | str | None) -> int:
    return whole_number(given or 0, "--seed", 0, 2**63 - 1)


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

    def part(self, share: float) -> "Clock":
        return Clock(time.perf_counter() + self.left * share, self.listener, self.has_answer)
