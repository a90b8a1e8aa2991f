"""Takes each run from the journal or has it made, within the study's budget."""

from collections.abc import Iterator, Sequence

from rbdo.errors import ProblemError
from rbdo.execution.backends.base import Backend
from rbdo.execution.journal.store import Journal
from rbdo.execution.runs import Request, Run
from rbdo.execution.stopping import StopMonitor, Stopped
from rbdo.execution.vectorized import VectorRequest


class Dispatch:
    def __init__(self, backend: Backend, journal: Journal | None, monitor: StopMonitor, budget: int | None) -> None:
        self._backend, self._journal, self._monitor, self._budget = backend, journal, monitor, budget
        self._spent = 0

    def run_all(self, requests: Sequence[Request | VectorRequest]) -> list[Run]:
        runs: dict[int, Run] = {}
        try:
            with self._monitor.deferring():
                self._fill(runs, requests)
        except Stopped as stop:
            stop.finished = {requests[place]: run for place, run in runs.items()}
            raise
        return [runs[place] for place in range(len(requests))]

    def _fill(self, runs: dict[int, Run], requests: Sequence[Request | VectorRequest]) -> None:
        journal = self._journal
        if journal is not None:
            runs.update(journal.found(requests))
        missing = [place for place in range(len(requests)) if place not in runs]
        allowed = missing if self._budget is None else list(self._affordable(missing, requests, self._budget))
        self._monitor.check()
        for ended in self._backend.stream([requests[place] for place in allowed]) if allowed else ():
            for i, run in ended:
                if not run.fatal:
                    runs[allowed[i]] = run
                    if journal is not None:
                        journal.add(requests[allowed[i]], run)
            if journal is not None:
                journal.save_if_due()
            if fatal := next((run.fatal for _, run in ended if run.fatal), None):
                raise ProblemError(fatal)
            self._monitor.check()
        if len(allowed) < len(missing):
            raise Stopped("run-budget", f"The budget of {self._budget} runs is spent.")

    def _affordable(self, places: list[int], requests: Sequence[Request | VectorRequest], budget: int) -> Iterator[int]:
        for place in places:
            self._spent += len(request.rows) if isinstance(request := requests[place], VectorRequest) else 1
            if self._spent > budget:
                return
            yield place
