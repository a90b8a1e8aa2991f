"""Takes every request for a run, answers it from the cache if it can, and counts the runs."""

import logging
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

import numpy as np

from rbdo.execution.concurrency import merged
from rbdo.execution.runs import Request, Run
from rbdo.execution.stopping import Stopped
from rbdo.execution.vectorized import VectorRequest
from rbdo.results.base import Runs

log = logging.getLogger("rbdo")


class Scheduler:
    def __init__(self, run_all: Callable[[Sequence[Request | VectorRequest]], list[Run]]) -> None:
        self._run_all = run_all
        # For each request without sensitivities, it holds the runs made there, by the sensitivities asked for.
        self._cache: dict[Request, dict[frozenset[str], Run]] = defaultdict(dict)
        self.counts = Runs()
        self._last_read: Collection[str] = ()
        # The first sees how many runs there will be after a batch, and adds repeats to it. The second gets their runs.
        self.repeats_due: Callable[[int], list[Request]] = lambda _: []
        self.check_repeats: Callable[[list[Run]], None] = lambda _: None
        # It sees the requests of each batch, and gives the runs of those that need not be made.
        self.foresee: Callable[[list[Request]], dict[Request, Run]] = lambda _: {}
        # It sees the runs of each batch, and gives those that are to take the place of some.
        self.review: Callable[[dict[Request, Run]], dict[Request, Run]] = lambda _: {}

    def run(self, requests: Sequence[Request | VectorRequest], *, keep: bool = True) -> list[Run]:
        """Gives the run of each request. Without `keep` they bypass the cache, since no sample is asked for twice."""
        if not keep:
            return merged(self._batch, [(request, False) for request in requests])
        at_points = [self._at_point(request) for request in requests]
        pairs = list(zip(requests, at_points, strict=True))
        if missing := [request for request, known in pairs if _answer(request, known) is None]:
            merged(self._batch, [(request, True) for request in missing])
        return [run for request, known in pairs if (run := _answer(request, known)) is not None]

    def run_as_it_is(self, requests: Sequence[Request]) -> list[Run]:
        """Makes runs for the `review`. They are counted, but neither cached nor reviewed."""
        return merged(self._counted, list(requests))

    def count_slip(self) -> None:
        self.counts = replace(self.counts, slipped=self.counts.slipped + 1)

    def usual_seconds(self, *, has_gradient: bool) -> float:
        """Gives the median time of the cached runs with or without sensitivities, or 0 if there are none."""
        seconds = [run.seconds for runs in self._cache.values() for by, run in runs.items() if bool(by) == has_gradient]
        return float(np.median(seconds)) if seconds else 0.0

    def _at_point(self, request: Request | VectorRequest) -> dict[frozenset[str], Run]:
        assert isinstance(request, Request), "blocks are not kept"
        return self._cache[Request(request.model, request.values)]

    def _batch(self, entries: list[tuple[Request | VectorRequest, bool]]) -> list[Run]:
        requests = list(dict.fromkeys(request for request, _ in entries))
        repeats = self.repeats_due(self.counts.total + len(requests))
        requests += repeats
        foreseen = self.foresee([request for request in requests if isinstance(request, Request)])
        requests = [request for request in requests if not (isinstance(request, Request) and request in foreseen)]
        runs = dict(zip(requests, self._counted(requests), strict=True))
        replacements = self.review({request: run for request, run in runs.items() if isinstance(request, Request)})
        runs.update([*replacements.items(), *foreseen.items()])
        for request, keep in entries:
            if keep and isinstance(request, Request):
                self._at_point(request)[frozenset(request.by)] = run = runs[request]
                # Most runs read the same names, which need be kept only once.
                run.read = self._last_read = self._last_read if run.read == self._last_read else run.read
        if repeats:
            self.check_repeats([runs[request] for request in repeats])
        return [runs[request] for request, _ in entries]

    def _counted(self, requests: Sequence[Request | VectorRequest]) -> list[Run]:
        try:
            runs = self._run_all(requests)
        except Stopped as stop:
            self._count(stop.finished)
            raise
        self._count(dict(zip(requests, runs, strict=True)))
        return runs

    def _count(self, runs: dict[Request | VectorRequest, Run]) -> None:
        singles = {request: run for request, run in runs.items() if isinstance(request, Request)}
        blocks = [run.block for run in runs.values() if run.block is not None]
        failed_rows = sum(int(np.count_nonzero(np.isnan(block))) for block in blocks)
        kinds = Counter(run.failure.kind for run in singles.values() if run.failure)
        self.counts = Runs(
            total=self.counts.total + len(singles) + sum(map(len, blocks)),
            with_gradient=self.counts.with_gradient + sum(1 for request in singles if request.by),
            failed=self.counts.failed + kinds.total() + failed_rows,
            crashed=self.counts.crashed + kinds["crash"] + kinds["killed"],
            timed_out=self.counts.timed_out + kinds["timeout"],
            slipped=self.counts.slipped,
            rounds=self.counts.rounds + bool(runs),
        )
        log.debug("%d runs", self.counts.total)


def _answer(request: Request | VectorRequest, known: dict[frozenset[str], Run]) -> Run | None:
    """Takes the runs at the request's point. One that succeeded also answers a request for fewer sensitivities."""
    assert isinstance(request, Request)
    wanted = frozenset(request.by)
    return known.get(wanted) or next((run for by, run in known.items() if wanted < by and not run.failure), None)
