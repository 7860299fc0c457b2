"""This module collects a run's notes and warnings about its inputs, as they are read."""

from typing import NotRequired, TypedDict


class Warned(TypedDict):
    """A warning reports something that may make a believable answer wrong."""

    code: str
    message: str
    cause: NotRequired[str]  # which of the kinds of `implausible_input` it is


def implausible(cause: str, message: str) -> Warned:
    return Warned(code="implausible_input", message=message, cause=cause)


class Remarks:
    """Each note and warning is kept once, in the order in which they were made."""

    def __init__(self) -> None:
        self.notes: list[str] = []
        self.warnings: list[Warned] = []

    def note(self, *texts: str) -> None:
        """Record something that the run decided, and that the user may want to check."""
        self.notes += [text for text in texts if text not in self.notes]

    def warn(self, code: str, message: str) -> None:
        self.add(Warned(code=code, message=message))

    def doubt(self, cause: str, message: str) -> None:
        """Warn of input that is used as it is stated, and may not be what was meant."""
        self.add(implausible(cause, message))

    def add(self, warning: Warned) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)

    def clear(self) -> None:
        self.notes, self.warnings = [], []

    def take_news(self, others: "list[Remarks]") -> None:
        """Add the new remarks of each simulation, in their order and without repeats.

        Notes come from the first simulation that has new ones. Each kind of warning is added once.
        """
        for number, other in enumerate(others, 1):
            if notes := [note for note in other.notes if note not in self.notes]:
                self.note(
                    *(f"In simulation {number}, and perhaps others: {note}" for note in notes)
                )
                break
        told: set[str] = set()
        for number, other in enumerate(others, 1):
            for warning in other.warnings:
                kind = warning.get("cause", warning["code"])
                if warning not in self.warnings and kind not in told:
                    told.add(kind)
                    self.add(warning | {"message": f"In simulation {number}: {warning['message']}"})
