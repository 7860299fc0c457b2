"""Run a command's work so that Ctrl-C is heard at once, and a failure is one clear message."""

import contextlib
import re
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any, Generic, TypeVar

from pckp_cli.errors import InputError, PckpError
from pckp_cli.progress import Listener

INTERRUPTED = 130
Returned = TypeVar("Returned")
_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: object) -> str:
    """With control characters spelt out, so that a user's text cannot steer the terminal."""
    return _CONTROLS.sub(lambda found: repr(found[0])[1:-1], str(text))


def say(text: str) -> None:
    with contextlib.suppress(OSError):
        print(printable(text), file=sys.stderr, flush=True)


class Console(Listener):
    """Notes as plain lines on standard error."""

    def __init__(self, quiet: bool) -> None:
        self.quiet = quiet
        self.stopping = False
        self._can_stop = False
        self._said_compiling = False

    def note(self, text: str) -> None:
        if not self.quiet:
            self.show(f"Note: {text}")

    def failure(self, text: str) -> None:
        self.show(f"Failed: {text}")

    def compiling(self) -> None:
        if not (self._said_compiling or self.quiet):
            self._said_compiling = True
            self.show("Compiling kernels. Only the first run does this, and it takes some seconds.")

    def show(self, line: str) -> None:
        say(line)

    def wants_to_stop(self) -> bool:
        self._can_stop = True
        return self.stopping

    def interrupt(self) -> bool:
        """Ask a search for its best answer so far. False if there is none to ask, or it
        was asked.
        """
        heard = self._can_stop and not self.stopping
        self.stopping = True
        return heard

    def close(self) -> None: ...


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
    """Work on another thread. The main one, which alone gets signals, is then never in
    native code.
    """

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
