"""This module tells a run's caller of its phases, progress, notes and timings."""

import contextlib
import time
from collections.abc import Callable, Iterator


class CompileClock:
    """This clock counts the time spent compiling and loading kernels."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self.compilations, self.seconds_compiling = 0, 0.0  # without what is only loaded
        self.on_compile: Callable[[], None] = lambda: None

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """Count the time spent inside. Where one use holds another, it is counted once."""
        before, started = self.seconds, time.perf_counter()
        compilations, compiling = self.compilations, self.seconds_compiling
        try:
            yield
        finally:
            self.seconds = before + time.perf_counter() - started
            if self.compilations > compilations:
                self.seconds_compiling = compiling + self.seconds - before


compile_clock = CompileClock()


class Listener:
    """A listener hears a run's events, from any thread. This base class ignores them."""

    def begin(self, phase: str) -> None: ...

    def advance(self, share: float) -> None:
        """Hear that the current phase has done `share` of its work, from 0 to 1."""

    def status(self, text: str) -> None:
        """Hear the current phase's figures so far."""

    def end(self, phase: str) -> None: ...

    def note(self, text: str) -> None:
        """Hear something that the run decided, and that the user may want to check."""

    def failure(self, text: str) -> None:
        """Hear that one job of a batch has failed."""

    def compiling(self) -> None:
        """Hear that a kernel was not in the cache, and is being compiled."""

    def wants_to_stop(self) -> bool:
        """Return whether a search that holds an answer should stop, and return it as it stands."""
        return False


class Stopwatch:
    """A stopwatch times a run's phases, and counts compiling and loading kernels apart."""

    def __init__(self, listener: Listener | None = None) -> None:
        self.listener = listener or Listener()
        self._phases = dict.fromkeys(("read", "pit", "curve", "certify", "write"), 0.0)
        self._current: tuple[str, float] | None = None
        self._started = time.perf_counter()
        self._compiled_before = compile_clock.seconds
        self._compiling_before = compile_clock.seconds_compiling
        compile_clock.on_compile = self.listener.compiling

    @contextlib.contextmanager
    def phase(self, name: str) -> Iterator[None]:
        self.listener.begin(name)
        with self.timing(name):
            yield
        self.listener.end(name)

    @contextlib.contextmanager
    def timing(self, name: str) -> Iterator[None]:
        """Count towards a phase without announcing it."""
        self._current = name, time.perf_counter() - compile_clock.seconds
        try:
            yield
        finally:
            self._phases, self._current = self._with_current(), None

    def _with_current(self) -> dict[str, float]:
        if self._current is None:
            return self._phases
        name, started = self._current
        spent = max(time.perf_counter() - compile_clock.seconds - started, 0.0)
        return self._phases | {name: self._phases.get(name, 0.0) + spent}

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._started

    @property
    def counted(self) -> float:
        """Return the seconds that count against a time limit: all but those spent compiling."""
        return self.elapsed - (compile_clock.seconds_compiling - self._compiling_before)

    def timings(self) -> dict[str, float]:
        compiling = compile_clock.seconds - self._compiled_before
        return {"compile": compiling, **self._with_current(), "total": self.elapsed}
