"""Applies the problem's functions to the runs of the models, and learns which of them each function reads."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache

import numpy as np

from rbdo.arrays import Array, Indices
from rbdo.errors import RunFailed
from rbdo.evaluation.failures import failed
from rbdo.execution.runs import Models, Run, apply
from rbdo.problem.functions import ConstraintFunction, LimitState, ProblemFunction
from rbdo.problem.problem import Problem, states_of
from rbdo.problem.rows import Layout, RowValues
from rbdo.problem.values import ResponseNeeded, Values

ByModel = Mapping[int, Run]  # the runs at one point

ResponsesRead = dict[ProblemFunction, dict[str, float]]

_MOST_LAYOUTS = 256  # a model may give other responses in each run

_recording: ContextVar[ResponsesRead | None] = ContextVar("responses_read", default=None)


@contextmanager
def recording_responses() -> Iterator[ResponsesRead]:
    """Keeps the responses that each function has read at its latest point, for a drawing."""
    read: ResponsesRead = {}
    token = _recording.set(read)
    try:
        yield read
    finally:
        _recording.reset(token)


class Readers:
    """A model here is a member of `Models`: the problem's only model, a load case, or a limit state that has none."""

    def __init__(self, problem: Problem, models: Models) -> None:
        self._names = models.names
        self._prefixes = models.prefixes
        self._own = {state: i for i, state in enumerate(states_of(problem))} if models.are_formulas else {}
        self._cases: dict[ProblemFunction, set[int]] = defaultdict(set)
        self._read: dict[ProblemFunction, set[str]] = defaultdict(set)
        self._names_by_function: dict[ProblemFunction, set[str]] = defaultdict(set)
        self.response_names: tuple[str, ...] = ()  # of a model that stands alone
        self.names_read: set[str] = set()  # by a model or a limit state
        self._checks = LimitState if problem.limit_states else ConstraintFunction
        self.has_a_model = not models.are_formulas
        self.takes_blocks: dict[ProblemFunction, bool] = {}  # whether a vectorized one has passed its trial
        self.places_that_mattered: dict[tuple[ProblemFunction, Layout], Indices] = {}  # to its latest slopes
        self._has_one_model = not (models.are_formulas or models.prefixes)
        self.layout = lru_cache(_MOST_LAYOUTS)(self._layout)

    def models_of(self, function: ProblemFunction) -> list[int]:
        """Gives the models whose runs the function may need, as far as it has shown that."""
        if function in self._own:
            return [self._own[function]]
        return [0] if self._has_one_model else sorted(self._cases[function])

    def responses(self, function: ProblemFunction, model: int | None = None) -> set[str]:
        """Gives the responses that the function has read so far, of one model or of all."""
        if function in self._own:
            return {function.name} if model in (None, self._own[function]) else set()
        if model is None or not self._prefixes:
            return self._read[function]
        return {name for name in self._read[function] if name.startswith(self._prefixes[model])}

    def variables(self, function: ProblemFunction) -> set[str]:
        """Gives the variables that the function or its models have read so far."""
        return self._names_by_function[function]

    def all_responses(self, model: int) -> list[set[str]]:
        """Gives those of each function that reads this model."""
        return [used for function in [*self._own, *self._read] if (used := self.responses(function, model))]

    def apply(self, function: ProblemFunction, row: Sequence[float] | Array, runs: ByModel) -> tuple[float, set[str]]:
        """Gives a function's value, and the names that it read. It raises `ResponseNeeded` if a run is missing."""
        runs = {i: runs[i] for i in self.models_of(function) if i in runs}
        for run in runs.values():
            if run.failure is not None:
                return failed(run.failure), set()
            self.names_read.update(run.read)
            self._names_by_function[function].update(run.read)
        if function in self._own:
            if not runs:
                raise ResponseNeeded(function.name)
            (run,) = runs.values()
            return next(iter(run.responses.values())), set(run.responses)
        responses = {name: value for run in runs.values() for name, value in run.responses.items()}
        layout = self.layout(tuple(responses))
        values = self._values(layout, np.concatenate([row, list(responses.values())]), runs)
        value = self._value(function, values)
        read = layout.names_of(values.read)
        responses_read = read.intersection(responses)
        self._read[function].update(responses_read)
        if (recording := _recording.get()) is not None:
            recording[function] = {name: responses[name] for name in responses_read}
        self._names_by_function[function].update(read - responses_read)
        if isinstance(function, self._checks):
            self.names_read.update(read)
        return value, read

    def _layout(self, responses: tuple[str, ...]) -> Layout:
        """Gives that of a row with all variables, and then these responses."""
        return Layout([*self._names, *responses])

    def apply_to_row(
        self, function: ProblemFunction, layout: Layout, row: Array, models: Collection[int]
    ) -> tuple[float, set[str]]:
        """Does as `apply`, with the responses of these models in the row. It gives NaN if others are needed."""
        if function in self._own:
            return float(row[-1]), {function.name}
        values = self._values(layout, row, models)
        try:
            return self._value(function, values), values.read
        except ResponseNeeded:
            return math.nan, set()

    def _values(self, layout: Layout, row: Array, models: Collection[int]) -> RowValues:
        other_cases = tuple([prefix for i, prefix in enumerate(self._prefixes) if i not in models])
        return RowValues(layout, row, () if models else self.response_names, other_cases)

    def _value(self, function: ProblemFunction, values: Values) -> float:
        try:
            return apply(function, values)
        except RunFailed as failure:
            return failed(failure.failure)
        except ResponseNeeded as needed:
            self._cases[function].update(i for i, each in enumerate(self._prefixes) if needed.args[0].startswith(each))
            raise
