"""What a search may spend: the work that its parameters allow, capped by a deadline."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import count
from typing import NamedTuple, TypeVar

from pckp_cli.planning.parameters import Parameters, Rounds, TimeCaps
from pckp_cli.runtime import parallel
from pckp_cli.runtime.progress import Listener, compile_clock

Outcome = TypeVar("Outcome")
_ENOUGH_STEPS = 0.5  # the share of its steps with which a run counts as having had enough time


class Round(NamedTuple):
    number: int
    work: int


@dataclass
class Budget:
    parameters: Parameters
    deadline: float  # by `now`
    listener: Listener
    has_answer: bool = False  # once there is a plan, an interrupt ends only the search
    step: str = ""  # its name in the note on steps that had too little time, or empty for no note
    # By step, whether any of its runs has had enough time. A budget's parts share it.
    had_time: dict[str, bool] = field(default_factory=dict)

    @property
    def left(self) -> float:
        """The seconds that are left."""
        if self.has_answer and self.listener.wants_to_stop():
            return 0.0
        return max(0.0, self.deadline - now())

    @property
    def caps(self) -> TimeCaps:
        return self.parameters.time_caps

    def part(self, share: float) -> "Budget":
        """Return the budget of a step that may take this share of the time that is left."""
        return replace(self, deadline=now() + self.left * share)

    def for_step(self, step: str) -> "Budget":
        """Return the same budget for a step that is noted if none of its runs has enough time."""
        return replace(self, step=step)

    def record(self, had_time: bool) -> None:
        """Note whether a run of the step had enough time."""
        if self.step and had_time:
            self.had_time[self.step] = True
        elif self.step:
            self.had_time.setdefault(self.step, False)

    def at_least(self, seconds: float) -> "Budget":
        """Return the budget of a small step that is worth finishing, even late or interrupted."""
        return replace(self, deadline=now() + max(self.left, seconds), has_answer=False)

    def together(self, *works: Callable[["Budget"], Outcome]) -> list[Outcome]:
        """Run the works side by side. On one thread, each has an equal share of the time."""
        if parallel.threads() == 1:
            return [work(self.part(1 / (len(works) - done))) for done, work in enumerate(works)]
        return parallel.together(*(partial(work, self.part(1.0)) for work in works))

    def progress(self, steps: int) -> Iterator[float]:
        """Yield the progress of each step of a run, from 0 towards 1.

        If time is short, the progress follows the clock and skips steps, so a run still ends cold.
        """
        progress, seconds, done = 0.0, self.left, 0
        while steps and progress < 1 and self.left:
            yield progress
            done += 1
            late = 1 - self.left / seconds
            progress = max(done / steps, late if late > 0.02 else 0.0)
        if steps:
            self.record(had_time=done >= _ENOUGH_STEPS * steps)

    def rounds(
        self,
        rule: Rounds,
        nodes: int,
        scale: float,
        score: Callable[[], float],
        insist: bool = True,
    ) -> Iterator[Round]:
        """Yield rounds for the caller to run, until the `rule` stops them or time runs out.

        `score` gives the incumbent's objective, which is minus infinity while there is no plan. If
        the search is to `insist`, no round counts as idle until there is a plan.
        """
        work, idle = max(rule.min_work, rule.work_per_node * nodes), 0
        max_work = max(work, rule.max_work)
        for number in count():
            before, started = score(), uncompiled_time()
            self.has_answer |= before > -math.inf
            if idle >= rule.idle_rounds or not self.left:
                return
            yield Round(number, work)
            has_changed = not math.isclose(score(), before, abs_tol=rule.min_gain * scale)
            if has_changed or (insist and score() == -math.inf):
                idle = 0
            elif work >= rule.thorough_work_per_node * nodes:
                idle += 1
            seconds_per_work = (uncompiled_time() - started) / max(work, 1)
            work = min(work * rule.growth, max_work)
            seconds = work * seconds_per_work
            # One long last round gains more than a round that fits and a stump after it.
            if seconds < self.left < seconds * rule.growth:
                work = int(work * self.left / seconds)


def now() -> float:
    """Return a time that stands still while a kernel is compiled, so a first run loses none."""
    return time.perf_counter() - compile_clock.seconds_compiling


def uncompiled_time() -> float:
    """Return a time that also stands still while a kernel is loaded, for timing a step."""
    return time.perf_counter() - compile_clock.seconds
