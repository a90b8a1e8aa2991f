"""The values and gradients of the problem's functions, from the runs of its model and the chain rule."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from copy import copy
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from rbdo.arrays import Array, Mask, finite
from rbdo.errors import Failure, ProblemError, RunFailed
from rbdo.evaluation.design_space import DesignSpace
from rbdo.evaluation.effort import Effort
from rbdo.evaluation.failures import failed
from rbdo.evaluation.readers import Readers
from rbdo.evaluation.sensitivities import Differentiator, Point
from rbdo.execution.concurrency import together
from rbdo.execution.runs import Models, Request, Run
from rbdo.execution.scheduler import Scheduler
from rbdo.execution.vectorized import ROWS_PER_BLOCK, VectorRequest
from rbdo.probability.transformation import Transformation
from rbdo.problem.functions import LimitState, ProblemFunction
from rbdo.problem.problem import Problem, dependences_of, held_names, transformation_of
from rbdo.problem.values import ResponseNeeded

# This step, in units of each variable's scale, is for functions that take no run. It is near the cube root of the
# round-off, which is best for a central difference.
_CENTRAL_STEP = 1e-5
# A design variable's scale is this step in its coordinate: about 10%, like a standard deviation. It is a judgement.
_DESIGN_SCALE = 0.1


class _Design(NamedTuple):
    """The cache keeps every run's values. Those of one design share these, since a building has hundreds."""

    x: Array
    numbers: tuple[float, ...]

    @classmethod
    def of(cls, design: bytes) -> "_Design":
        x = np.frombuffer(design)
        return cls(x, tuple(x.tolist()))


def _physical(transformation: Transformation, u: bytes) -> Array:
    return transformation.to_physical(np.frombuffer(u))


class ChainRule:
    """Joins the derivatives of a function, the model and the transformation into gradients by x and by u.

    These are eqs. 11 and 12 of Liang, Haukaas and Royset (2007). A `u` of None stands for the means.
    """

    def __init__(self, problem: Problem, models: Models, scheduler: Scheduler, step: float, effort: Effort) -> None:
        self.problem = problem
        self.effort = effort
        self._scheduler = scheduler
        self.space = DesignSpace(problem.design_variables)
        self.names = models.names
        self.dimension = len(problem.random_variables)
        designed = None if problem.model is None else len(self.space.names)
        self.differentiators = [
            Differentiator(scheduler, i, self.names, step, designed, effort) for i in range(len(models.members))
        ]
        self.readers = Readers(problem, models)
        self.visited: dict[tuple[float, ...], tuple[Array, Array]] = {}  # x and u, by the variables' values
        self.whole: list[int] = []  # the design variables that may not be moved between their allowed values
        self.takes_blocks: set[LimitState] = set()
        # The variables that each distribution depends on, also through other random variables.
        self._behind: dict[str, set[str]] = {}
        for name, read in dependences_of(problem).items():
            self._behind[name] = set(read).union(*(self._behind.get(each, ()) for each in read))
        parameters = set(self.space.names) & set().union(*self._behind.values())
        self.parameters = [i for i, name in enumerate(self.space.names) if name in parameters]
        followers = [i for i, name in enumerate(self.names) if parameters & self._behind.get(name, set())]
        self._moved_by_design = [*range(len(self.space.names)), *followers]
        self._discrete = [self.names.index(name) for name in held_names(problem)]
        self._outcome: Mapping[str, float] = {}
        self._clear_caches()

    def _clear_caches(self) -> None:
        # The caches only have to hold the points and designs that are in use at one time. No result depends on them.
        self._point = lru_cache(8)(self._build_point)
        self._transformation = lru_cache(64)(self._build_transformation)
        self._physical = lru_cache(1024)(_physical)
        self._shared_design = lru_cache(8)(_Design.of)

    def given(self, outcome: Mapping[str, float]) -> "ChainRule":
        """Gives the same with the discrete random variables fixed. It shares the runs, and what is known of them."""
        fixed = copy(self)
        fixed._outcome = outcome
        fixed.visited = {}
        fixed._clear_caches()
        return fixed

    def value(self, function: ProblemFunction, x: Array, u: Array | None = None) -> float:
        try:
            row = self.row(x, u)
        except RunFailed as failure:
            return failed(failure.failure)
        (key,) = self._as_tuples(x, row[None])
        value = self._values([function], row[None], [key], keep=True)[0][0]
        if u is not None:
            self.visited.setdefault(key, (self._shared_design(x.tobytes()).x, u.copy()))
        return value

    def sample(self, states: Sequence[LimitState], x: Array, points: Array) -> Array:
        if not self.has_distributions(x):
            return np.full((len(states), len(points)), math.nan)
        # Column by column in memory, as a vectorized function reads them.
        rows = np.empty((len(points), len(self.names)), order="F")
        rows[:, : len(x)] = x
        rows[:, len(x) :] = self.transformation(x).to_physical(points)
        values = {state: self._by_blocks(state, x, rows) for state in states if state in self.takes_blocks}
        if others := [state for state in states if state not in values]:
            values.update(zip(others, self._by_rows(others, x, rows), strict=True))
        return np.array([values[state] for state in states])

    def sample_gradients(self, states: Sequence[LimitState], x: Array, points: Array, wanted: Mask) -> Array:
        rows, columns = np.nonzero(wanted)
        if not self.takes_blocks.issuperset(states):
            jobs = [
                partial(self.gradient_x, states[i], x, points[j]) for i, j in zip(rows.tolist(), columns, strict=True)
            ]
            return np.reshape(together(jobs), (len(jobs), len(x)))
        used = wanted.any(axis=0)
        centre = self.point(x, None)
        gradients = np.zeros((len(rows), len(x)))
        for i in range(len(x)):
            ends = centre.room(i, _CENTRAL_STEP)
            if ends[0] < ends[1]:
                below, above = (self.sample(states, np.r_[x[:i], end, x[i + 1 :]], points[used]) for end in ends)
                gradients[:, i] = (above - below)[wanted[:, used]] / (ends[1] - ends[0])
        return gradients

    def gradient_u(self, state: LimitState, x: Array, u: Array) -> Array:
        if not self.has_distributions(x):
            return np.full(len(u), math.nan)
        point = self.point(x, u)
        partials = self._partials(state, point, range(len(x), len(self.names)))
        return self.transformation(x).standard_gradient(u, partials)

    def gradient_x(
        self, function: ProblemFunction, x: Array, u: Array | None = None, only: Sequence[int] | None = None
    ) -> Array:
        """Gives the gradient by x, with the part that acts through distributions that depend on the design."""
        point = self.point(x, u)
        wanted = list(range(len(x)) if only is None else only)
        if not self.parameters:
            return self._partials(function, point, wanted)
        tangents = self.tangents(x, u)[wanted]
        moving = np.flatnonzero((tangents != 0).any(axis=0)).tolist()
        return np.asarray(tangents[:, moving] @ self._partials(function, point, moving))

    def tangents(self, x: Array, u: Array | None) -> Array:
        """Gives a row for each design variable: how all variables move with it while u stays."""

        def row_with(i: int, value: float) -> Array:
            return self.row(np.r_[x[:i], value, x[i + 1 :]], u)

        tangents = np.eye(len(x), len(self.names))
        for i in self.parameters:
            tangents[i] = self._difference(self.point(x, u), i, partial(row_with, i))
        return tangents

    def prefetch_values(self, state: LimitState, x: Array, points: Array) -> None:
        if self.problem.model is not None and self.readers.responses(state) and self.has_distributions(x):
            rows = self._as_tuples(x, np.array([self.row(x, u) for u in points]))
            self._scheduler.run([Request(i, row) for row in rows for i in self.readers.models_of(state)])

    def prefetch_gradient_x(self, state: LimitState, x: Array, u: Array) -> None:
        self._prefetch(state, x, u, self._moved_by_design)

    def prefetch_gradient_u(self, state: LimitState, x: Array, u: Array) -> None:
        self._prefetch(state, x, u, range(len(x), len(self.names)))

    def _prefetch(self, state: LimitState, x: Array, u: Array, indices: Sequence[int]) -> None:
        """Has the derivatives made along with the value that is about to be asked for."""
        if self.problem.model is not None and self.readers.responses(state) and self.has_distributions(x):
            self._runs_for(state, self.point(x, u), indices)

    def needs_run(self, function: ProblemFunction, x: Array) -> bool:
        try:
            self.readers.apply(function, self.row(x, None), {})
        except ResponseNeeded:
            return True
        return False

    def design_variables_read(self, function: ProblemFunction, x: Array) -> list[int]:
        read = self.readers.apply(function, self.row(x, None), {})[1]
        return self.design_variables_behind(read)

    def with_those_behind(self, read: set[str]) -> set[str]:
        """Adds the variables that the distributions of these depend on."""
        return read.union(*(self._behind.get(name, ()) for name in read))

    def design_variables_behind(self, read: set[str]) -> list[int]:
        through = self.with_those_behind(read)
        return [i for i, name in enumerate(self.space.names) if name in through]

    def differentiators_of(self, state: LimitState) -> list[Differentiator]:
        return [self.differentiators[i] for i in self.readers.models_of(state)]

    def transformation(self, x: Array) -> Transformation:
        return self._transformation(tuple([x.item(i) for i in self.parameters]))

    def hold_whole(self, variables: list[int]) -> None:
        self.whole = variables
        self._point.cache_clear()

    def point(self, x: Array, u: Array | None) -> Point:
        return self._point(tuple(x.tolist()), None if u is None else tuple(u.tolist()))

    def _build_point(self, design: tuple[float, ...], standard: tuple[float, ...] | None) -> Point:
        x = np.array(design)
        u = None if standard is None else np.array(standard)
        free = np.full(self.dimension, math.inf)
        spreads = self.transformation(x).local_stds(np.zeros(self.dimension) if u is None else u)
        values = self.row(x, u)
        held = [*self.whole, *self._discrete]
        least = np.r_[self.space.least, -free]
        most = np.r_[self.space.most, free]
        least[held] = most[held] = values[held]
        return Point(values, np.r_[_DESIGN_SCALE * self.space.slopes(x), spreads], least, most)

    def _build_transformation(self, parameters: tuple[float, ...]) -> Transformation:
        names = [self.names[i] for i in self.parameters]
        return transformation_of(self.problem, dict(zip(names, parameters, strict=True)) | dict(self._outcome))

    def has_distributions(self, x: Array) -> bool:
        try:
            self.row(x, None)
        except RunFailed as failure:
            failed(failure.failure)
            return False
        return True

    def row(self, x: Array, u: Array | None) -> Array:
        try:
            transformation = self.transformation(x)
        except ProblemError as error:
            # It was valid at the start, so this is a trial design that went too far.
            raise RunFailed(str(error)) from None
        if u is None:
            return np.concatenate([x, transformation.means])
        return np.concatenate([x, self._physical(transformation, np.asarray(u, float).tobytes())])

    def _by_blocks(self, state: LimitState, x: Array, rows: Array) -> Array:
        (model,) = self.readers.models_of(state)
        starts = range(0, len(rows), ROWS_PER_BLOCK)
        blocks = [VectorRequest(model, rows[first : first + ROWS_PER_BLOCK]) for first in starts]
        parts = [np.empty(0)]
        for block, run in zip(blocks, self._scheduler.run(blocks, keep=False), strict=True):
            if run.block is not None and not finite(run.block):
                failed(Failure(f"the {state.label} gave NaN, an infinite or a complex number"))
            parts.append(self._by_rows([state], x, block.rows)[0] if run.block is None else run.block)
        return np.concatenate(parts)

    def _by_rows(self, states: Sequence[LimitState], x: Array, rows: Array) -> Array:
        return np.array(self._values(states, rows, self._as_tuples(x, rows), keep=False))

    def _as_tuples(self, x: Array, rows: Array) -> list[tuple[float, ...]]:
        design = self._shared_design(x.tobytes()).numbers
        return [design + tuple(values) for values in rows[:, len(x) :].tolist()]

    def _values(
        self, functions: Sequence[ProblemFunction], rows: Array, keys: list[tuple[float, ...]], keep: bool
    ) -> list[list[float]]:
        """The `keys` are the rows as requests hold them."""
        runs: list[dict[int, Run]] = [{} for _ in rows]

        def of(function: ProblemFunction) -> list[float]:
            while True:
                with suppress(ResponseNeeded):
                    return [self.readers.apply(function, *each)[0] for each in zip(rows, runs, strict=True)]
                # The load cases of all these functions go into one batch.
                readers = functions if self.problem.model else [function]
                models = sorted({i for each in readers for i in self.readers.models_of(each)} - runs[0].keys())
                made = iter(self._scheduler.run([Request(i, key) for key in keys for i in models], keep=keep))
                for at_row in runs:
                    at_row.update((i, next(made)) for i in models)

        return [of(function) for function in functions]

    def _runs_for(self, function: ProblemFunction, point: Point, indices: Sequence[int]) -> dict[int, Run]:
        """Gives the run of each model that the function reads, with the model's own derivatives."""
        models = self.readers.models_of(function)
        used = self.readers.responses(function)
        used = used if self.problem.model else set()
        jobs = [partial(self.differentiators[i].run_for, point, indices, used) for i in models]
        return dict(zip(models, together(jobs), strict=True))

    def _partials(self, function: ProblemFunction, point: Point, indices: Sequence[int]) -> Array:
        """Gives the total derivatives by the variables, through the responses too."""
        row = point.values.tolist()
        runs = dict[int, Run]()
        while True:
            with suppress(ResponseNeeded):
                value, read = self.readers.apply(function, row, runs)
                break
            runs = self._runs_for(function, point, indices)
        if not finite(value):
            return np.full(len(indices), math.nan)
        jobs = [partial(self.differentiators[i].derivatives, point, run, indices, read) for i, run in runs.items()]
        derivatives = dict(zip(runs, together(jobs), strict=True))
        if runs and self.problem.model is None:
            return next(iter(derivatives.values()))[:, 0]

        def along(place: int, moved: float) -> float:
            """Gives the function with one variable moved and the responses following it linearly."""
            i = indices[place]
            followed = {}
            for model, run in runs.items():
                change = (derivatives[model][place] * (moved - row[i])).tolist()
                followed[model] = Run({name: r + d for (name, r), d in zip(run.responses.items(), change, strict=True)})
            return self.readers.apply(function, [*row[:i], moved, *row[i + 1 :]], followed)[0]

        return np.array(
            [
                self._difference(point, i, partial(along, place))
                if self.names[i] in read or any(each[place].any() for each in derivatives.values())
                else 0.0
                for place, i in enumerate(indices)
            ]
        )

    def _difference(self, point: Point, i: int, function: Callable[[float], Array | float]) -> Array | float:
        """Gives the derivative of something that costs no run: central, or one-sided where it has to be."""
        below, above = point.room(i, _CENTRAL_STEP)
        here = float(point.values[i])
        if below == above:
            return 0.0
        for low, high in ((below, above), (here, above), (below, here)):
            with suppress(RunFailed, ResponseNeeded):
                if low < high and finite(slope := (function(high) - function(low)) / (high - low)):
                    return slope
        return math.nan
