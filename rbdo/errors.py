"""What a study raises and warns with."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any, Literal

from rbdo.codes import Code


class Diagnostic(str):
    """The text of a warning, or of the reason for a refusal, with its code."""

    code: Code

    def __new__(cls, code: Code, text: str) -> "Diagnostic":
        diagnostic = super().__new__(cls, text)
        diagnostic.code = code
        return diagnostic

    def __reduce__(self) -> tuple[type, tuple[Code, str]]:
        return Diagnostic, (self.code, str(self))


def code_of(message: object, default: Code = "other") -> Code:
    """Gives a message's code, or the default for a plain string, which a user's own method may give."""
    return message.code if isinstance(message, Diagnostic) else default


class _Coded(BaseException):
    code: Code = "other"

    def __init__(self, *args: object, code: Code | None = None) -> None:
        super().__init__(*(str(each) if isinstance(each, Diagnostic) else each for each in args))
        self.code = code or code_of(args[0] if args else None, self.code)


class Error(_Coded, Exception):
    """The base class of the errors that rbdo raises.

    Attributes:
        code: The cause, such as "unknown-name". It stays the same from release to release, while the wording may not.
    """


class ProblemError(Error):
    """The input is wrong. The message names the culprit.

    Attributes:
        code: The kind of mistake, such as "unknown-name" or "bad-value".
    """

    code: Code = "bad-value"


class FunctionError(ProblemError):
    """A user's function has raised what looks like a bug, for the variables' `values`.

    Once a study has begun, `result` holds where it stopped.
    """

    code: Code = "function-error"

    def __init__(self, message: str, values: Mapping[str, float] | None = None) -> None:
        super().__init__(message)
        self.values = dict(values or {})
        self.result: Any = None


class UnknownKeyword(ProblemError, TypeError):
    """A keyword that the call does not have. It is also the `TypeError` that Python raises for this mistake."""

    code: Code = "unknown-keyword"


class MissingArgument(ProblemError, TypeError):
    """A call lacks an argument that it needs. It is also the `TypeError` that Python raises for this mistake."""


class NotConverged(Error):
    """The analysis has no answer that can be used.

    Args:
        message: The reason, in words.
        result: Where it stopped, for diagnosis only. It is kept as the attribute `result`.
        code: The cause, such as "infeasible". It is kept as the attribute `code`.
    """

    def __init__(self, message: str, result: Any = None, *, code: Code | None = None) -> None:
        super().__init__(message, code=code)
        self.result = result


class StudyWarning(_Coded, UserWarning):
    """A doubt about a result that was returned. The result's `warnings` and `warning_codes` hold it too.

    Attributes:
        code: The kind of doubt, such as "several-design-points".
    """


class Interrupted(_Coded, KeyboardInterrupt):
    """Ctrl-C or SIGTERM ended the study. Its `code` is always "interrupted".

    Args:
        message: What happened, in words.
        result: Where it stopped, unverified. It is kept as the attribute `result`.
        signal: The number of the signal, by default that of Ctrl-C. It is kept as the attribute `signal`.
    """

    code: Code = "interrupted"

    def __init__(self, message: str, result: Any = None, signal: int = 2) -> None:
        super().__init__(message)
        self.result = result
        self.signal = signal


FailureKind = Literal["collapse", "exception", "bug", "crash", "killed", "timeout"]


@dataclass(frozen=True)
class Failure:
    """Why a run has no answer. Wherever a number is due from such a run, NaN stands for it.

    Attributes:
        reason: A phrase that can follow a colon in a message.
        kind: "collapse" if the model says so or gives no number, "exception" if it raised one that may mean the same,
            and "bug" if it raised one that hardly does. "crash", "killed" and "timeout" say that its process ended,
            was killed, or ran too long.
        details: A traceback with the values, if there is one.
        values: Those values, by name.
    """

    reason: str
    kind: FailureKind = "collapse"
    details: str = ""
    values: Mapping[str, float] = field(default_factory=dict, compare=False)

    def __str__(self) -> str:
        return self.reason


class RunFailed(Exception):
    """Raise this in a model that has no answer for its values, as when the structure collapses.

    Its argument is the reason, in words. The study goes on: a search steps back, and a sample counts as a failure.
    """

    @property
    def failure(self) -> Failure:
        """The record that the study keeps of it."""
        given = self.args[0] if self.args else None
        return given if isinstance(given, Failure) else Failure(str(self) or "the model raised RunFailed")


def warn_caller(doubt: Diagnostic) -> None:
    """Warns from a public function. The warning points at its caller, beyond the check of its keywords."""
    warnings.warn(StudyWarning(doubt), stacklevel=4)


def sentence(text: str) -> str:
    """Ends a message with a full stop, unless it has an end."""
    return text if text.endswith((".", "?")) else f"{text}."


def suggestion(name: object, known: Iterable[str]) -> str:
    """Gives the end of a message about an unknown name."""
    names = list(known)
    # A shared start, as in "beam.Wpl" and "beam.tw", makes no two names alike.
    start = str(name)[: str(name).find(".") + 1]
    siblings = [each for each in names if each.startswith(start)]
    names, skipped = (siblings, len(start)) if siblings else (names, 0)
    if close := similar_name(str(name)[skipped:], [each[skipped:] for each in names]):
        return f"Did you mean {start[:skipped] + close!r}?"
    return f"Known: {listing(names, 16 if skipped else 12)}." if names else "There are none."


def similar_name(name: str, known: Iterable[str]) -> str | None:
    by_lower_case = {each.lower(): each for each in known}
    close = get_close_matches(name.lower(), by_lower_case, n=1)
    return by_lower_case[close[0]] if close else None


def listing(names: Iterable[str], most: int = 12) -> str:
    quoted = [repr(name) for name in names]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest
