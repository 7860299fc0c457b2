"""Write plain lines on standard error."""

import contextlib
import re
import sys

from pckp_cli.runtime.progress import Listener

_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: object) -> str:
    """Spell out control characters, so that a user's text cannot steer the terminal."""
    return _CONTROLS.sub(lambda found: repr(found[0])[1:-1], str(text))


def say(text: str) -> None:
    with contextlib.suppress(OSError):
        print(printable(text), file=sys.stderr, flush=True)


class Console(Listener):
    """A listener that prints notes as plain lines, and passes signals on to a search."""

    def __init__(self, quiet: bool) -> None:
        self.quiet = quiet
        self.stopping = False
        self._can_stop = False
        self._was_interrupted = False
        self._said_compiling = False

    def note(self, text: str) -> None:
        if not self.quiet:
            self.show(f"Note: {text}")

    def failure(self, text: str) -> None:
        self.show(f"Failed: {text}")

    def compiling(self) -> None:
        if not (self._said_compiling or self.quiet):
            self._said_compiling = True
            self.show("Compiling kernels, which takes some seconds. They are kept for later runs.")

    def show(self, line: str) -> None:
        say(line)

    def wants_to_stop(self) -> bool:
        self._can_stop = True
        return self.stopping

    def stop_search(self) -> bool:
        """Ask a search for its best answer so far. Returns False if no search holds an answer."""
        self.stopping = True
        return self._can_stop

    def interrupt(self) -> bool:
        """Stop the search at Ctrl-C or SIGTERM. Returns False if the run must end at once."""
        is_first = not self._was_interrupted
        self._was_interrupted = True
        return self.stop_search() and is_first

    def close(self) -> None: ...
