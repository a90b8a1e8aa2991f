"""Takes each run from the journal or has it made, within the study's budget."""

from collections.abc import Callable, Iterator, Sequence

from rbdo.errors import ProblemError
from rbdo.evaluation.blocks import Block
from rbdo.evaluation.files import file_watch
from rbdo.evaluation.journal import Journal
from rbdo.evaluation.runs import Models, Request, Run
from rbdo.evaluation.stopping import Stopped, Watch

# Gives the runs with their places among the requests, as they end.
Stream = Callable[[Sequence[Request | Block]], Iterator[list[tuple[int, Run]]]]


class Dispatch:
    def __init__(self, stream: Stream, journal: Journal | None, watch: Watch, budget: int | None) -> None:
        self._stream, self._journal, self._watch, self._budget = stream, journal, watch, budget
        self._spent = 0

    def run_all(self, requests: Sequence[Request | Block]) -> list[Run]:
        runs: dict[int, Run] = {}
        try:
            with self._watch.deferring():
                self._fill(runs, requests)
        except Stopped as stop:
            stop.finished = {requests[place]: run for place, run in runs.items()}
            raise
        return [runs[place] for place in range(len(requests))]

    def _fill(self, runs: dict[int, Run], requests: Sequence[Request | Block]) -> None:
        journal = self._journal
        if journal is not None:
            runs.update(journal.found(requests))
        missing = [place for place in range(len(requests)) if place not in runs]
        allowed = missing if self._budget is None else list(self._affordable(missing, requests, self._budget))
        self._watch.check()
        for ended in self._stream([requests[place] for place in allowed]) if allowed else ():
            for i, run in ended:
                if not run.bug:
                    runs[allowed[i]] = run
                    if journal is not None:
                        journal.add(requests[allowed[i]], run)
            if journal is not None:
                journal.save_if_due()
            if bug := next((run.bug for _, run in ended if run.bug), None):
                raise ProblemError(bug)
            self._watch.check()
        if len(allowed) < len(missing):
            raise Stopped(f"The budget of {self._budget} runs is spent.")

    def _affordable(self, places: list[int], requests: Sequence[Request | Block], budget: int) -> Iterator[int]:
        for place in places:
            self._spent += len(request.rows) if isinstance(request := requests[place], Block) else 1
            if self._spent > budget:
                return
            yield place


def in_this_process(models: Models, watch: Watch, *, one_by_one: bool) -> Stream:
    if models.watches_files:
        file_watch().forget()

    def stream(requests: Sequence[Request | Block]) -> Iterator[list[tuple[int, Run]]]:
        size = 1 if one_by_one else len(requests)
        for first in range(0, len(requests), size):
            with watch.deferring(wanted=False):  # the user's function may take hours
                runs = models.run_all(requests[first : first + size])
            yield list(enumerate(runs, start=first))

    return stream
