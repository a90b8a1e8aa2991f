"""What a backend promises, and the one that needs no other process."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

from rbdo.execution.runs import Models, Request, Run
from rbdo.execution.stopping import StopMonitor
from rbdo.execution.vectorized import VectorRequest


class Backend(ABC):
    """Makes runs, in any order. The answer to a request must not depend on that order, or on who makes it."""

    @abstractmethod
    def stream(self, requests: Sequence[Request | VectorRequest]) -> Iterator[list[tuple[int, Run]]]:
        """Yields the runs as they end, each with its place among the requests."""


class InProcessBackend(Backend):
    """Makes the runs in the calling process. `one_by_one` lets a journal or a deadline act between two of them."""

    def __init__(self, models: Models, monitor: StopMonitor, *, one_by_one: bool) -> None:
        self._models = models
        self._monitor = monitor
        self._one_by_one = one_by_one

    def stream(self, requests: Sequence[Request | VectorRequest]) -> Iterator[list[tuple[int, Run]]]:
        size = 1 if self._one_by_one else len(requests)
        for first in range(0, len(requests), size):
            with self._monitor.deferring(wanted=False):  # the user's function may take hours
                runs = self._models.run_all(requests[first : first + size])
            yield list(enumerate(runs, start=first))
