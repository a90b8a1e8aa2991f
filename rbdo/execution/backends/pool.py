"""Hands runs to whichever worker is free, on this machine or on another rank."""

import heapq
import math
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from multiprocessing.connection import wait
from typing import Protocol

from rbdo.errors import ProblemError
from rbdo.execution.backends.base import Backend
from rbdo.execution.backends.runner import Setup
from rbdo.execution.backends.worker import Worker
from rbdo.execution.runs import Request, Run
from rbdo.execution.vectorized import VectorRequest

# Quick runs travel in chunks of about this many seconds of work. Longer ones save messages, and shorter ones share out
# the end of a batch more evenly. The value is a judgement; benchmarks/cluster.py measures the throughput.
_CHUNK_SECONDS = 0.15
# These seconds lie between two looks at whether the study should stop. It is a judgement of what feels immediate.
PATIENCE = 0.05


class Workers(Protocol):
    """Numbered workers, each of which answers in the order in which it was asked."""

    def __len__(self) -> int: ...

    def send(self, number: int, requests: Sequence[Request | VectorRequest]) -> None: ...

    def receive(self, timeout: float) -> list[tuple[int, Run]]: ...


class LocalWorkers:
    def __init__(self, workers: Sequence[Worker]) -> None:
        self._workers = workers

    def __len__(self) -> int:
        return len(self._workers)

    def send(self, number: int, requests: Sequence[Request | VectorRequest]) -> None:
        self._workers[number].send(requests)

    def receive(self, timeout: float) -> list[tuple[int, Run]]:
        busy = {worker.connection: number for number, worker in enumerate(self._workers) if worker.pending}
        workers = [busy[connection] for connection in wait(list(busy), timeout)]
        return [(number, self._workers[number].receive()) for number in workers]


@contextmanager
def local_workers(setup: Setup, count: int, cores_each: int) -> Iterator[LocalWorkers]:
    with ExitStack() as stack:
        workers: list[Worker] = []
        for _ in range(count):
            workers.append(Worker(setup, cores_each))
            stack.callback(workers[-1].close)
        for worker in workers:
            stack.callback(worker.connection.close)  # first, so that they all end at the same time
            worker.prepare()
        yield LocalWorkers(workers)


class WorkerBackend(Backend):
    """Makes the runs in worker processes, on this machine or on the ranks of an MPI job."""

    def __init__(self, workers: Workers) -> None:
        self._workers = workers
        self._idle = list(range(len(workers)))  # a heap: the lowest worker is the nearest
        # This holds the places of each worker's runs in their batch, and None for those of a batch that was given up.
        self._awaited: list[deque[int | None]] = [deque() for _ in self._idle]
        self._seconds_per_run = math.inf
        self._readers: dict[str, int] = {}

    def stream(self, requests: Sequence[Request | VectorRequest]) -> Iterator[list[tuple[int, Run]]]:
        """Yields the runs with their places, as they end, and at least once every `PATIENCE` seconds."""
        self._awaited = [deque([None] * len(places)) for places in self._awaited]
        sent = self._hand_out(requests, 0)
        left = len(requests)
        while left:
            ended = []
            for number, run in self._workers.receive(PATIENCE):
                self._check_files(number, run)
                if (place := self._awaited[number].popleft()) is not None:
                    ended.append((place, run))
                    # The floor only guards the division that sizes a chunk.
                    self._seconds_per_run = max(run.seconds, 1e-5)
                if not self._awaited[number]:
                    heapq.heappush(self._idle, number)
            # The workers get more before the caller stores these runs, so that none waits for that.
            sent = self._hand_out(requests, sent)
            left = left - len(ended)
            yield ended

    def _hand_out(self, requests: Sequence[Request | VectorRequest], sent: int) -> int:
        while self._idle and sent < len(requests):
            # A chunk is at most half of a worker's share of the rest, so that chunks shrink as the batch ends.
            share = (len(requests) - sent) / (2 * len(self._workers))
            is_plain = isinstance(request := requests[sent], Request) and not request.by
            size = max(1, int(min(share, _CHUNK_SECONDS / self._seconds_per_run))) if is_plain else 1
            number = heapq.heappop(self._idle)
            self._awaited[number].extend(range(sent, sent + size))
            self._workers.send(number, requests[sent : sent + size])
            sent += size
        return sent

    def _check_files(self, number: int, run: Run) -> None:
        for path in run.files.stale if run.files else ():
            raise ProblemError(
                f"The model writes a file under a relative name, and reads it as {path}. A worker keeps what it writes "
                "in a folder of its own, so that would be an old file. Use the relative name in both places.",
                code="shared-file",
            )
        for path in run.files.read_back if run.files else ():
            if self._readers.setdefault(path, number) != number:
                raise ProblemError(
                    f"Several workers write {path} and read it back, so one may get another's results. "
                    "Give it a relative name, which each worker has to itself, or use one worker.",
                    code="shared-file",
                )
