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

    def clear(self) -> None:
        self.notes, self.warnings = [], []

    def take_news(self, others: "list[Remarks]", word: str) -> None:
        """Of numbered things that are much alike: all that is new of the first that has any."""
        for number, other in enumerate(others, 1):
            if notes := [note for note in other.notes if note not in self.notes]:
                self.note(*(f"In {word} {number}, and perhaps others: {note}" for note in notes))
                break
        codes: set[str] = set()
        for number, other in enumerate(others, 1):
            for warning in other.warnings:
                if warning not in self.warnings and warning["code"] not in codes:
                    codes.add(warning["code"])
                    self.warn(warning["code"], f"In {word} {number}: {warning['message']}")
