"""What a run has to say about its inputs, collected as they are read."""

from typing import TypedDict


class Warned(TypedDict):
    """Something that may make a believable answer wrong."""

    code: str
    message: str


class Remarks:
    """Each is kept once, in the order that they were made."""

    def __init__(self) -> None:
        self.notes: list[str] = []
        self.warnings: list[Warned] = []

    def note(self, *texts: str) -> None:
        """Something that the run decided, and that the user may want to check."""
        self.notes += [text for text in texts if text not in self.notes]

    def warn(self, code: str, message: str) -> None:
        if (warning := Warned(code=code, message=message)) not in self.warnings:
            self.warnings.append(warning)
