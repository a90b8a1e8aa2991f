"""A line of progress at fixed times, however long a run or a batch takes."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from rbdo.execution.runs import Run

log = logging.getLogger("rbdo")

_SECONDS = 25.0  # between two lines


class Progress:
    """It counts each run as it ends. The scheduler does so only when its whole batch has."""

    def __init__(self) -> None:
        self._runs = 0
        self._failed = 0

    def add(self, run: Run) -> None:
        if run.block is None:
            self._runs += 1
            self._failed += run.failure is not None
        else:
            self._runs += len(run.block)
            self._failed += int(np.isnan(run.block).sum())

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """Starts no thread unless somebody listens."""
        if not log.isEnabledFor(logging.INFO):
            yield
            return
        has_ended = threading.Event()
        thread = threading.Thread(target=self._report, args=(has_ended,), daemon=True)
        thread.start()
        try:
            yield
        finally:
            has_ended.set()
            thread.join()

    def _report(self, has_ended: threading.Event) -> None:
        while not has_ended.wait(_SECONDS):
            log.info("%d runs so far, %d failed", self._runs, self._failed)
