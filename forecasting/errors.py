"""Errors whose message is fit to show a user as it stands."""

from pathlib import Path


class SwellcastError(Exception):
    """Something the user can mend. Shown without a traceback."""


class InputError(SwellcastError):
    """A file that cannot be used, with the place and the cause."""

    def __init__(self, source: str | Path, cause: str, line: int | None = None) -> None:
        super().__init__(source, cause, line)
        self.source, self.cause, self.line = str(source), cause, line

    def __str__(self) -> str:
        place = self.source if self.line is None else f"{self.source}, line {self.line}"
        return f"{place}: {self.cause}"


class NoWavesError(InputError):
    """A sound file that holds no wave data."""


class FeedError(SwellcastError):
    """A feed did not answer, or answered with something unusable."""


class LookAheadError(Exception):
    """Code asked for something not yet known. Always a bug, so it keeps its traceback."""


class TrainingError(SwellcastError):
    """A network could not be trained: too little data, or it diverged."""
