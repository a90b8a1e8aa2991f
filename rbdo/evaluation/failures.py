"""How an algorithm learns why it got NaN: it records the failures of the runs that it asks for."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from rbdo.errors import Failure, FailureKind


class Failures:
    """A summary of the runs that failed while it was recording. It stays small however many do."""

    def __init__(self) -> None:
        self.first: dict[FailureKind, Failure] = {}  # of each kind
        self.latest: dict[FailureKind, Failure] = {}
        self.last: Failure | None = None
        self.last_with_details: Failure | None = None

    def __bool__(self) -> bool:
        return self.last is not None

    def __str__(self) -> str:
        return "" if self.last is None else self.last.reason

    def add(self, failure: Failure) -> None:
        self.first.setdefault(failure.kind, failure)
        self.latest[failure.kind] = self.last = failure
        if failure.details:
            self.last_with_details = failure


# Each job of `together` starts with a copy, so it reports to its callers and not to the jobs beside it.
_recording: ContextVar[tuple[Failures, ...]] = ContextVar("recording", default=())


@contextmanager
def recording_failures() -> Iterator[Failures]:
    token = _recording.set((*_recording.get(), failures := Failures()))
    try:
        yield failures
    finally:
        _recording.reset(token)


@contextmanager
def unrecorded_failures() -> Iterator[None]:
    """Hides failures that are those of no run, as where a function is applied to approximated responses."""
    token = _recording.set(())
    try:
        yield
    finally:
        _recording.reset(token)


def failed(failure: Failure) -> float:
    """Reports a failure to all who are recording, and gives the NaN that stands for the missing value."""
    for failures in _recording.get():
        failures.add(failure)
    return math.nan
