"""The one error that bad input raises."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Mistake:
    """Where an input is wrong, and why. The place is a line, a key or an option."""

    place: str
    cause: str


class InputError(ValueError):
    """Bad input: one line a mistake, naming the file, the place and the cause."""

    def __init__(self, file: str | Path, *mistakes: Mistake) -> None:
        super().__init__(file, *mistakes)
        self.file = str(file)
        self.mistakes = mistakes

    def __str__(self) -> str:
        return "\n".join(
            ": ".join(part for part in (self.file, mistake.place, mistake.cause) if part)
            for mistake in self.mistakes
        )
