"""Run a command's work so that a signal is heard at once, and a failure is one clear message."""

import contextlib
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any, Generic, TypeVar

from pckp_cli.cli.console import Console, say
from pckp_cli.errors import InputError, PckpError
from pckp_cli.runtime.progress import Listener

INTERRUPTED = 130
Returned = TypeVar("Returned")
_has_hung_up = False


def heed_signals() -> None:
    """Make SIGTERM and SIGHUP stop a run as Ctrl-C does. Under `nohup`, SIGHUP stays ignored."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        signal.signal(signal.SIGHUP, _record_hangup)


def _record_hangup(*_: object) -> None:
    """Record SIGHUP without raising, so that it never counts as a second Ctrl-C.

    A closing terminal sends it twice, from the shell and from the kernel, and a logout may send it
    together with SIGTERM.
    """
    global _has_hung_up
    _has_hung_up = True


@contextlib.contextmanager
def exit_statuses() -> Iterator[None]:
    """Turn each expected failure into one line on standard error, and an exit status."""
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
        if staging := sys.modules.get("pckp_cli.formats.files.staging"):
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
            outcome = _Worker(lambda: work(console)).outcome(console.interrupt, console.stop_search)
        finally:
            console.close()
        _Worker(lambda: finish(outcome)).outcome(lambda: False, lambda: True)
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

    def outcome(self, on_interrupt: Callable[[], bool], on_hangup: Callable[[], bool]) -> Returned:
        """Wait for the work. Each callback says whether to go on waiting after its signal."""
        while not self._done.is_set():
            try:
                self._done.wait(0.1)
            except KeyboardInterrupt:
                if not on_interrupt():
                    raise
            if _has_hung_up and not (self._done.is_set() or on_hangup()):
                raise KeyboardInterrupt
        if self._error:
            raise self._error
        return self._outcome
