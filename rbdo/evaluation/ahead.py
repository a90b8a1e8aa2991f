"""Gives idle workers the runs that an algorithm will probably ask for next.

The algorithm then goes its usual way, and finds those runs in the cache. A wrong guess costs runs, but no round.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain
from typing import TypeVar

from rbdo.arrays import Array
from rbdo.errors import ProblemError
from rbdo.evaluation.effort import Effort
from rbdo.evaluation.failures import unrecorded_failures
from rbdo.evaluation.limit_state_function import LimitStateFunction
from rbdo.evaluation.sensitivities import DDM_VARIABLES_PER_RUN
from rbdo.execution.concurrency import together
from rbdo.problem.functions import LimitState

T = TypeVar("T")
Question = Callable[[Array], bool]

_QUESTIONS_AT_ONCE = 3  # they take 7 runs. Each further one would double that.


def run_ahead(jobs: Sequence[Callable[[], object]]) -> None:
    """Does these jobs side by side, for their runs alone. A failure counts only when its run is asked for again."""
    if jobs:
        together([partial(_quietly, job) for job in jobs])


def _quietly(job: Callable[[], object]) -> None:
    with unrecorded_failures(), suppress(ProblemError):
        job()


def gradients_at_once(g: LimitStateFunction) -> int:
    """Gives for how many points the workers can take a value and a gradient in one round."""
    runs = math.ceil(g.dimension / DDM_VARIABLES_PER_RUN) if g.has_direct_gradient else g.dimension
    return g.effort.batch // (runs + 1)


def expect_values(g: LimitStateFunction, points: Array) -> None:
    """Has these points run in one request. A job of its own for each would take far more memory."""
    if g.source is not None:
        evaluator, state, x = g.source
        assert isinstance(state, LimitState)
        run_ahead([partial(evaluator.prefetch_values, state, x, points)])


def expect_gradient(g: LimitStateFunction, u: Array) -> None:
    """Says that the value here is about to be asked for, and probably the gradient."""
    if g.source is not None and gradients_at_once(g):
        evaluator, state, x = g.source
        assert isinstance(state, LimitState)
        run_ahead([partial(evaluator.prefetch_gradient_u, state, x, u)])


def asking_ahead(algorithm: Callable[[Question], T], question: Question, effort: Effort) -> T:
    """Runs an algorithm that asks yes or no of one point after another, as bisection does. It must have no other input.

    Many workers run all points that its next few questions may be about, whatever the answers will be.
    """
    if not effort.saves_rounds:
        return algorithm(question)
    answers: list[bool] = []

    def ask(point: Array) -> bool:
        if len(answers) % _QUESTIONS_AT_ONCE == 0:
            run_ahead([partial(question, each) for each in _next_points(algorithm, answers, _QUESTIONS_AT_ONCE)])
        answers.append(question(point))
        return answers[-1]

    return algorithm(ask)


class _Unanswered(Exception):
    def __init__(self, point: Array) -> None:
        self.point = point


def _next_points(algorithm: Callable[[Question], object], answers: Sequence[bool], depth: int) -> list[Array]:
    """Replays the algorithm with these answers, and then with all further ones to this depth."""
    left = list(answers)

    def replayed(point: Array) -> bool:
        if not left:
            raise _Unanswered(point)
        return left.pop(0)

    try:
        algorithm(replayed)
    except _Unanswered as asked:
        branches = [_next_points(algorithm, [*answers, each], depth - 1) for each in (True, False) if depth > 1]
        return [asked.point, *chain.from_iterable(branches)]
    return []
