"""What a study raises and warns with."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any


class Error(Exception):
    """Base class of the errors that rbdo raises."""


class ProblemError(Error):
    """The input is wrong. The message names the culprit."""


class NotConverged(Error):
    """The analysis has no answer that can be used. `result` holds where it stopped."""

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result


class StudyWarning(UserWarning):
    """A doubt about a result that was returned. Its text is also in the result's `warnings`."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C or SIGTERM ended the study. `result` holds where it stopped, unverified, and `signal` which it was."""

    def __init__(self, message: str, result: Any = None, signal: int = 2) -> None:
        super().__init__(message)
        self.result, self.signal = result, signal


class Failure(str):
    """Why a run has no answer. `details` is a traceback with the values, and `kind` one of these:

    "collapse": the model says so, or gives no number. "exception": it raised one that may mean the same.
    "bug": it raised one that hardly does. "crash", "killed", "timeout": its process ended, was killed, or ran too long.
    """

    kind: str
    details: str

    def __new__(cls, text: str, kind: str = "collapse", details: str = "") -> "Failure":
        failure = super().__new__(cls, text)
        failure.kind, failure.details = kind, details
        return failure

    def reworded(self, text: str) -> "Failure":
        return Failure(text, self.kind, self.details)


class RunFailed(Exception):
    """Raise this in a model that has no answer for its values, as when it collapses. The study goes on."""

    @property
    def failure(self) -> Failure:
        given = self.args[0] if self.args else None
        return given if isinstance(given, Failure) else Failure(str(self) or "the model raised RunFailed")


def suggestion(name: object, known: Iterable[str]) -> str:
    """The end of a message about an unknown name."""
    names = list(known)
    by_lower_case = {known_name.lower(): known_name for known_name in names}
    close = get_close_matches(str(name).lower(), by_lower_case, n=1)
    if close:
        return f"Did you mean {by_lower_case[close[0]]!r}?"
    return f"Known: {listing(names)}." if names else "There are none."


def listing(names: Iterable[str], most: int = 12) -> str:
    quoted = [repr(name) for name in names]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest
