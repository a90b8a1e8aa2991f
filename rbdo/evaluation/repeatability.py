"""Repeats a study's first run after more severe ones, and refuses a model whose answer has changed.

Workers start each run afresh. That leaves a function in the calling process, unseeded random numbers, and what a run
keeps outside its process.
"""

import math
from collections.abc import Sequence
from contextlib import suppress

from rbdo.errors import ProblemError, listing
from rbdo.evaluation.effort import Effort
from rbdo.evaluation.readers import ByModel, Readers
from rbdo.execution.runs import Request, Run
from rbdo.execution.scheduler import Scheduler
from rbdo.execution.stopping import Stopped
from rbdo.problem.functions import ProblemFunction
from rbdo.problem.values import ResponseNeeded

# The repeats come after so many runs, then after that factor more, and at the end. The first comes before any long
# work, and all together take about 1% of a study's runs.
_FIRST_AFTER = 50
_FACTOR = 20
# This share of a limit state at the medians changes beta by less than a search resolves. It lets a warm start pass.
_TOLERANCE = 1e-4


class Repeatability:
    def __init__(self, readers: Readers, scheduler: Scheduler, owners: Sequence[str], effort: Effort) -> None:
        # Many workers have room for frequent repeats, which spare the round of the last one.
        self._period = 2 * effort.batch if effort.saves_rounds else math.inf
        self._readers = readers
        self._scheduler = scheduler
        self._owners = owners
        self._first: dict[int, Run] = {}  # by model
        self._functions: Sequence[ProblemFunction] = ()
        self._row: tuple[float, ...] = ()
        self._count = 0
        self._checked_at = 0
        self._due = float(_FIRST_AFTER)
        scheduler.repeats_due = self._repeats_due
        scheduler.check_repeats = self._compare

    def remember(self, row: Sequence[float], runs: ByModel, functions: Sequence[ProblemFunction]) -> None:
        self._row = tuple(row)
        self._first = dict(runs)
        self._functions = functions

    def most_runs(self, total: int) -> int:
        """Gives the most runs that the repeats take, of a study with this total."""
        return len(self._first) * (2 + int(math.log(max(total / _FIRST_AFTER, 1), _FACTOR) + total / self._period))

    def check(self) -> None:
        """Raises `Stopped`, which no search takes for a mere failed run."""
        if self._first and self._checked_at != self._scheduler.counts.total:
            self._due = math.inf  # or the scheduler would add the same repeats again
            self._compare(self._scheduler.run(self._repeats(), keep=False))

    def check_at_the_end(self) -> None:
        if self._period == math.inf or not self._checked_at:
            self.check()

    def _repeats_due(self, total: int) -> list[Request]:
        """These go at the end of a batch, and so take no round of their own."""
        return self._repeats() if self._first and total >= self._due else []

    def _repeats(self) -> list[Request]:
        self._count += 1
        return [Request(i, self._row, repeat=self._count) for i in self._first]

    def _compare(self, runs: list[Run]) -> None:
        self._checked_at = self._scheduler.counts.total
        self._due = min(max(_FACTOR * self._checked_at, _FIRST_AFTER), self._checked_at + self._period)
        for i, run in zip(self._first, runs, strict=True):
            if difference := self._difference(i, run):
                raise Stopped(
                    "not-repeatable",
                    f"The {self._owners[i]} does not repeat itself: for the same values, {difference}. A run must "
                    "depend on v alone. Look for a list, a counter or a file that is kept from call to call, and for "
                    "random numbers without a seed.",
                )

    def _difference(self, model: int, run: Run) -> str:
        first = self._first[model]
        if run.failure is not None:
            return "" if run.failure.kind in ("killed", "timeout") else f"a later run failed: {run.failure}"
        # Only what the problem reads counts, so a model may also return its time or a count of its calls.
        for function in (each for each in self._functions if model in self._readers.models_of(each)):
            earlier, later = (self._value(function, self._first | {model: each}) for each in (first, run))
            if math.isfinite(earlier) and not math.isclose(earlier, later, rel_tol=_TOLERANCE):
                for name in sorted(self._readers.responses(function, model)):
                    if first.responses.get(name) != (response := run.responses.get(name, math.nan)):
                        return f"{name!r} was {first.responses.get(name, math.nan):.8g}, and later {response:.8g}"
                return f"the {function.label} was {earlier:.8g}, and later {later:.8g}"
        unread = set(first.read).difference(run.read)
        return f"it read {listing(sorted(unread))} only the first time" if unread else ""

    def _value(self, function: ProblemFunction, runs: ByModel) -> float:
        with suppress(ProblemError, ResponseNeeded):  # a cost need not be defined at the medians
            return self._readers.apply(function, self._row, runs)[0]
        return math.nan
