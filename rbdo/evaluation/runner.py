"""Where every request for a run arrives: the cache, the counts, and the merging of independent searches."""

import logging
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
from greenlet import getcurrent, greenlet

from rbdo.errors import ProblemError
from rbdo.evaluation.blocks import Block
from rbdo.evaluation.runs import Request, Run
from rbdo.evaluation.stopping import Stopped
from rbdo.results.base import Runs

T = TypeVar("T")

log = logging.getLogger("rbdo")


class _Job(greenlet):  # type: ignore[misc]
    """A search that pauses whenever it needs runs."""


class Runner:
    def __init__(self, run_all: Callable[[Sequence[Request | Block]], list[Run]]) -> None:
        self._run_all = run_all
        # By the request without sensitivities: the runs made there, and the sensitivities that each was asked for.
        self._cache: dict[Request, dict[frozenset[str], Run]] = defaultdict(dict)
        self.counts = Runs()

    def run(self, requests: Sequence[Request | Block], *, keep: bool = True) -> list[Run]:
        """Runs without `keep` bypass the cache: no sample is asked for twice."""
        if not keep:
            return self._batch([(request, False) for request in requests])
        if missing := [request for request in requests if self._cached(request) is None]:
            self._batch([(request, True) for request in missing])
        return [run for run in map(self._cached, requests) if run is not None]

    def _cached(self, request: Request | Block) -> Run | None:
        """A run that succeeded also answers a request for fewer sensitivities."""
        assert isinstance(request, Request), "blocks are not kept"
        wanted, runs = frozenset(request.by), self._cache[Request(*request[:2])]
        return runs.get(wanted) or next((run for by, run in runs.items() if wanted < by and not run.failure), None)

    def together(self, jobs: Sequence[Callable[[], T]]) -> list[T]:
        """Advance independent jobs in turn, so that the runs they ask for form one batch.

        Only one job executes at a time and the order is fixed, so the result is that of a serial loop.
        """
        if len(jobs) == 1:
            return [jobs[0]()]
        searches = [_Job(job) for job in jobs]
        # Each entry is what a paused job asks for, or what a finished one returned.
        latest: list[Any] = [search.switch() for search in searches]
        while paused := [i for i, search in enumerate(searches) if not search.dead]:
            try:
                runs = iter(self._batch([entry for i in paused for entry in latest[i]]))
            except ProblemError:
                for i in paused:
                    latest[i] = self._resume_alone(searches[i], latest[i])
                continue
            for i in paused:
                latest[i] = searches[i].switch([next(runs) for _ in latest[i]])
        return latest

    def _resume_alone(self, job: _Job, entries: list[tuple[Request | Block, bool]]) -> Any:
        """So that an error reaches the job whose run it was."""
        try:
            runs = self._batch(entries)
        except ProblemError as error:
            return job.throw(error)
        return job.switch(runs)

    def _batch(self, entries: list[tuple[Request | Block, bool]]) -> list[Run]:
        current = getcurrent()
        if isinstance(current, _Job):
            merged: list[Run] = current.parent.switch(entries)
            return merged
        requests = list(dict.fromkeys(request for request, _ in entries))
        try:
            runs = dict(zip(requests, self._run_all(requests), strict=True))
        except Stopped as stop:
            self._count(stop.finished)
            raise
        self._count(runs)
        for request, keep in entries:
            if keep and isinstance(request, Request):
                self._cache[Request(*request[:2])][frozenset(request.by)] = runs[request]
        return [runs[request] for request, _ in entries]

    def _count(self, runs: dict[Request | Block, Run]) -> None:
        singles = {request: run for request, run in runs.items() if isinstance(request, Request)}
        blocks = [run.block for run in runs.values() if run.block is not None]
        failed_rows = sum(int(np.count_nonzero(np.isnan(block))) for block in blocks)
        kinds = Counter(run.failure.kind for run in singles.values() if run.failure)
        self.counts = Runs(
            self.counts.total + len(singles) + sum(map(len, blocks)),
            self.counts.with_gradient + sum(1 for request in singles if request.by),
            self.counts.failed + kinds.total() + failed_rows,
            self.counts.crashed + kinds["crash"] + kinds["killed"],
            self.counts.timed_out + kinds["timeout"],
        )
        log.debug("%d runs", self.counts.total)
