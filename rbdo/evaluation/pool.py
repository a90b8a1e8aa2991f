"""Hands runs to whichever worker is free, on this machine or on another rank."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager

from rbdo.evaluation.blocks import Block
from rbdo.evaluation.runs import Request, Run
from rbdo.evaluation.worker import Worker

# Starts some runs on one worker.
Lane = Callable[[Sequence[Request | Block]], Future[list[Run]]]

# Quick runs travel in chunks of about this much work, so that messages do not dominate.
_CHUNK_SECONDS = 0.05


class Pool:
    def __init__(self, lanes: Sequence[Lane]) -> None:
        self._lanes = lanes
        self._seconds_per_run = math.inf

    def run_all(self, requests: Sequence[Request | Block]) -> list[Run]:
        idle, sent = deque(self._lanes), 0
        busy: dict[Future[list[Run]], tuple[Lane, int, float]] = {}
        finished: dict[int, list[Run]] = {}
        while sent < len(requests) or busy:
            while idle and sent < len(requests):
                share = (len(requests) - sent) / (2 * len(self._lanes))
                size = max(1, int(min(share, _CHUNK_SECONDS / self._seconds_per_run)))
                lane = idle.popleft()
                busy[lane(requests[sent : sent + size])] = (lane, sent, time.perf_counter())
                sent += size
            for future in wait(busy, return_when=FIRST_COMPLETED).done:
                lane, first, started = busy.pop(future)
                finished[first] = future.result()
                self._seconds_per_run = (time.perf_counter() - started) / len(finished[first])
                idle.append(lane)
        return [run for first in sorted(finished) for run in finished[first]]


def lane_of(executor: Executor, run_all: Callable[[Sequence[Request | Block]], list[Run]]) -> Lane:
    return lambda requests: executor.submit(run_all, requests)


@contextmanager
def local_lanes(packed_models: bytes, count: int) -> Iterator[list[Lane]]:
    # The stack unwinds first: closing the workers is what frees threads that wait for a run.
    with ThreadPoolExecutor(count) as threads, ExitStack() as stack:
        workers = [Worker(packed_models) for _ in range(count)]
        for worker in workers:
            stack.callback(worker.close)
        list(threads.map(Worker.start, workers))
        yield [lane_of(threads, worker.run_all) for worker in workers]
