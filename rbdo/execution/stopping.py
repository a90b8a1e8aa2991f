"""Ends a study on a signal or when its budget is spent, at a moment when nothing is half done."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from rbdo.codes import Code

SIGNALS = tuple(each for each in signal.Signals if each.name in ("SIGINT", "SIGTERM", "SIGBREAK"))


class Stopped(BaseException):
    """Ends a study.

    It is no `Exception`, so that the user's own handlers do not catch it. `signal` is None where a budget or a failure
    is the cause.
    """

    def __init__(self, code: Code, reason: str, number: int | None = None) -> None:
        super().__init__(reason)
        self.code = code
        self.signal = number
        self.finished: dict[Any, Any] = {}  # the runs of the batch that was under way
        self.estimate: Any = None  # of the sampling that was under way


class StopMonitor:
    def __init__(self, time_budget: float | None) -> None:
        self._budget = time_budget
        self._started = time.monotonic()
        self._signal: int | None = None
        self._is_deferring = False

    @property
    def has_deadline(self) -> bool:
        return self._budget is not None

    def check(self) -> None:
        if self._signal is not None:
            raise Stopped(
                "interrupted", f"The study was interrupted by {signal.Signals(self._signal).name}.", self._signal
            )
        if self._budget is not None and time.monotonic() - self._started > self._budget:
            raise Stopped("time-budget", f"The time budget of {self._budget:g} s is spent.")

    def notice(self, number: int, frame: object = None) -> None:
        self._signal = number
        if not self._is_deferring:
            self.check()

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Handles the signals while it lasts, except those that the program handles or ignores itself."""
        with ExitStack() as stack:
            for number in SIGNALS if threading.current_thread() is threading.main_thread() else ():
                if signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler):
                    stack.callback(signal.signal, number, signal.signal(number, self.notice))
            yield

    @contextmanager
    def deferring(self, *, wanted: bool = True) -> Iterator[None]:
        """Defers signals while it lasts, so that one stops the study only at the next `check`."""
        before = self._is_deferring
        self._is_deferring = wanted
        try:
            yield
        finally:
            self._is_deferring = before
