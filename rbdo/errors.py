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


class RunFailed(Exception):
    """One run has no answer, as when a pushover cannot carry its load. The study goes on."""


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
