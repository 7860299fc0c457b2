"""These are the ways a run can fail. Each carries a message for the user and an exit status."""

import contextlib
from collections.abc import Iterable, Iterator


class PckpError(Exception):
    """A failure that is reported in one message, with no traceback."""

    exit_status = 1


class InputError(PckpError, ValueError):
    """Bad input or bad usage. The message says where, what was found and how to mend it."""

    exit_status = 2


class ProofError(PckpError):
    """A result does not follow from its inputs."""


def quoted(text: object, limit: int = 60) -> str:
    """Quote a piece of the user's data for a message, with control characters spelt out."""
    plain = str(text)
    return repr(plain if len(plain) <= limit else plain[:limit] + "...")


def listed(names: Iterable[object], limit: int = 15) -> str:
    """Quote several names, leaving out the end of a long list."""
    every = [quoted(name) for name in names]
    more = f" and {len(every) - limit} more" if len(every) > limit else ""
    return ", ".join(every[:limit]) + more


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return a question that offers the known name closest to `name`, or an empty text."""
    import difflib

    near = difflib.get_close_matches(name, sorted(known), 1, 0.7)
    return f"Did you mean {quoted(near[0])}?" if near else ""


def in_ranges(noun: str, numbers: Iterable[int]) -> str:
    """Describe numbers as ranges, as in `periods 1 to 4, 7`."""
    ordered = sorted(set(numbers))
    firsts = [each for each in ordered if each - 1 not in ordered]
    lasts = [each for each in ordered if each + 1 not in ordered]
    ranges = (f"{a} to {b}" if a < b else str(a) for a, b in zip(firsts, lasts, strict=True))
    return f"{noun}{'s' * (len(ordered) > 1)} {', '.join(ranges)}"


@contextlib.contextmanager
def blamed_on(name: str) -> Iterator[None]:
    """Put `name`, such as a file's, ahead of any fault in the input."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
