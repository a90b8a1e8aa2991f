"""Takes each run from the journal or has it made, within the study's budget."""

from collections.abc import Iterator, Sequence

from rbdo.errors import FunctionError, ProblemError
from rbdo.execution.backends.base import Backend
from rbdo.execution.journal.store import Journal
from rbdo.execution.progress import Progress
from rbdo.execution.runs import Request, Run
from rbdo.execution.stopping import StopMonitor, Stopped
from rbdo.execution.vectorized import VectorRequest


class Dispatch:
    def __init__(
        self, backend: Backend, names: Sequence[str], journal: Journal | None, monitor: StopMonitor, budget: int | None
    ) -> None:
        self._backend = backend
        self._journal = journal
        self._monitor = monitor
        self._budget = budget
        self._names = names  # of the variables
        self._spent = 0
        self.progress = Progress()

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
            runs.update(journal.found(requests, self._made_again))
        for run in runs.values():
            self.progress.add(run)
        missing = [place for place in range(len(requests)) if place not in runs]
        allowed = missing if self._budget is None else list(self._affordable(missing, requests, self._budget))
        for ended in self._stream([requests[place] for place in allowed]):
            for i, run in ended:
                if not run.fatal:
                    runs[allowed[i]] = run
                    self._note(requests[allowed[i]], run)
            if journal is not None:
                journal.save_if_due()
            for i, run in ended:
                if run.fatal:
                    request = requests[allowed[i]]
                    values = zip(self._names, request.values, strict=True) if isinstance(request, Request) else ()
                    raise FunctionError(str(run.fatal), dict(values)) if run.is_bug else ProblemError(run.fatal)
        if len(allowed) < len(missing):
            raise Stopped("run-budget", f"The budget of {self._budget} runs is spent.")

    def _note(self, request: Request | VectorRequest, run: Run) -> None:
        self.progress.add(run)
        if self._journal is not None:
            self._journal.add(request, run)

    def _stream(self, requests: Sequence[Request | VectorRequest]) -> Iterator[list[tuple[int, Run]]]:
        """Yields the runs as they end. A kill from outside says nothing about a run, so it gets one more try."""
        places = list(range(len(requests)))
        is_last_try = False
        self._monitor.check()
        while places:
            killed: list[int] = []
            for ended in self._backend.stream([requests[place] for place in places]):
                again = [i for i, run in ended if run.failure and run.failure.kind == "killed" and not is_last_try]
                killed += [places[i] for i in again]
                yield [(places[i], run) for i, run in ended if i not in again]
                self._monitor.check()
            places = sorted(killed)
            is_last_try = True

    def _made_again(self, request: Request) -> Run:
        """Repeats a run of the journal. It was counted and paid for when it was stored."""
        try:
            (run,) = [run for ended in self._stream([request]) for _, run in ended]
        except ProblemError:  # the study's own runs will show it, if it concerns them
            return Run()
        return run

    def _affordable(self, places: list[int], requests: Sequence[Request | VectorRequest], budget: int) -> Iterator[int]:
        for place in places:
            self._spent += len(request.rows) if isinstance(request := requests[place], VectorRequest) else 1
            if self._spent > budget:
                return
            yield place
