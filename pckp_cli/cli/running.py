"""Run a command's work so that Ctrl-C is heard at once, and a failure is one clear message."""

import contextlib
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any, Generic, TypeVar

from pckp_cli.cli.console import Console, say
from pckp_cli.errors import InputError, PckpError
from pckp_cli.progress import Listener

INTERRUPTED = 130
Returned = TypeVar("Returned")


@contextlib.contextmanager
def exit_statuses() -> Iterator[None]:
    try:
        yield
    except PckpError as error:
        say(f"Error: {error}")
        sys.exit(error.exit_status)
    except MemoryError:
        say("Error: there is not enough memory for this input. Crop or reblock the model.")
        sys.exit(InputError.exit_status)
    except BrokenPipeError:
        sys.exit(0)
    except OSError as error:
        say(f"Error: {error}")
        sys.exit(InputError.exit_status)
    except KeyboardInterrupt:
        if staging := sys.modules.get("pckp_cli.formats.staging"):
            getattr(staging, "abandon_drafts", lambda: None)()
        say("Interrupted.")
        sys.exit(INTERRUPTED)


def run(
    work: Callable[[Listener], Returned],
    finish: Callable[[Returned], Any] = lambda outcome: None,
    quiet: bool = False,
) -> Returned:
    """Do `work` with progress showing, then `finish` with the terminal clear again."""
    with exit_statuses():
        console = Console(quiet)
        if not quiet and sys.stderr.isatty():
            from pckp_cli.cli.bars import Bars

            console = Bars()
        try:
            outcome = _Worker(lambda: work(console)).outcome(console.interrupt)
        finally:
            console.close()
        _Worker(lambda: finish(outcome)).outcome(lambda: False)
        if console.stopping:
            say("Interrupted. Whatever had been found is written.")
            sys.exit(INTERRUPTED)
    return outcome


class _Worker(Generic[Returned]):
    """Work on another thread, so that the main one, which gets the signals, stays in Python."""

    def __init__(self, work: Callable[[], Returned]) -> None:
        self._done = threading.Event()
        self._error: BaseException | None = None
        threading.Thread(target=self._run, args=(work,), daemon=True).start()

    def _run(self, work: Callable[[], Returned]) -> None:
        try:
            self._outcome = work()
        except BaseException as error:
            self._error = error
        self._done.set()

    def outcome(self, carry_on: Callable[[], bool]) -> Returned:
        while not self._done.is_set():
            try:
                self._done.wait(0.1)
            except KeyboardInterrupt:
                if not carry_on():
                    raise
        if self._error:
            raise self._error
        return self._outcome
