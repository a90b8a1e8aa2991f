"""The limit-state function as FORM uses it."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass
from functools import partial

import numpy as np

from rbdo.arrays import Array, finite, length
from rbdo.errors import Failure, ProblemError
from rbdo.evaluation.failures import failed, recording_failures
from rbdo.evaluation.limit_state_function import LimitStateFunction

# This far out, Phi is within 1e-15 of 1. A bounded variable then equals its bound by round-off, and a g of 0 there is
# no failure.
_AT_ITS_BOUND = 8.0


class Exhausted(Exception):
    """FORM has taken all the runs that the effort allows it."""


@dataclass
class _Allowance:
    runs: float

    def spend(self, runs: int) -> None:
        self.runs -= runs
        if self.runs < 0:
            raise Exhausted


class ObservedFunction(LimitStateFunction):
    """Another function, with a record of the nearest point that was seen to fail.

    A `sign` of -1 exchanges the safe and the failing side, so that a search may take the origin to be safe.
    """

    def __init__(self, g: LimitStateFunction, sign: float = 1.0) -> None:
        super().__init__(g.dimension)
        self._g = g
        self.sign = sign
        self.label = g.label
        self.effort = g.effort
        self.precision = g.precision
        self.nearest_failure: Array | None = None
        self.nearest_collapse: Array | None = None
        self.source = g.source
        self.seen: dict[bytes, tuple[Array, float]] = {}  # each point that `value` was asked for, with its value
        self.differentiated: list[Array] = []  # the points whose runs for a full gradient are in the cache
        self._is_probing = False
        self._allowance = _Allowance(g.effort.form_runs_per_variable * g.dimension)

    @contextmanager
    def probing(self) -> Iterator[None]:
        """Turns errors into failed runs while it lasts.

        Far from where a study is meant to go, even an IndexError means only that the function is undefined.
        """
        before = self._is_probing
        self._is_probing = True
        try:
            yield
        finally:
            self._is_probing = before

    def value(self, u: Array) -> float:
        return self._observed(u)[0]

    def fails(self, u: Array) -> bool:
        """Says whether g is at most 0 there, or the structure collapses. A bug or a crash is neither."""
        # Planes that enclose nothing give an infinite point.
        return finite(u) and self._observed(u)[1]

    def value_or_collapse(self, u: Array) -> float:
        """Gives minus infinity for a collapse, and NaN for a bug or a crash."""
        value, fails = self._observed(u)
        return -math.inf if fails and math.isnan(value) else value

    def _observed(self, u: Array) -> tuple[float, bool]:
        self._allowance.spend(1)
        with recording_failures() as failures:
            value = float(self._signed(partial(self._g.value, u), ()))
        self.seen[u.tobytes()] = u, value
        if value <= 0:
            self._note_failures(u[None], np.array([value]))
            return value, value < 0 or np.abs(u).max() < _AT_ITS_BOUND
        if failures.last is None or value > 0:
            return value, False
        if failures.last.kind not in ("collapse", "exception") or self.sign < 0:
            return value, False
        if self.nearest_collapse is None or length(u) < length(self.nearest_collapse):
            self.nearest_collapse = u
        return value, True

    def gradient(self, u: Array) -> Array:
        self._allowance.spend(1 if self.has_direct_gradient else self.dimension)
        if self._g.roughly(0.0) is self._g:
            self.differentiated.append(u)
        return self._signed(partial(self._g.gradient, u), u.shape)

    def values(self, points: Array) -> Array:
        self._allowance.spend(len(points))
        values = self._signed(partial(self._g.values, points), (len(points),))
        self._note_failures(points, values)
        return values

    def design_gradient(self, u: Array, variables: Sequence[int]) -> Array:
        return self._signed(partial(self._g.design_gradient, u, variables), (len(variables),))

    def roughly(self, error: float, beside: tuple[Array, Array] | None = None) -> LimitStateFunction:
        if (rough := self._g.roughly(error, beside and (beside[0], self.sign * beside[1]))) is self._g:
            return self
        observed = copy(self)
        observed._g = rough
        return observed

    @property
    def gradient_noise(self) -> float:
        return self._g.gradient_noise

    @property
    def has_direct_gradient(self) -> bool:
        return self._g.has_direct_gradient

    def verify_gradient(self, u: Array, *, again: bool = False) -> bool:
        return self._g.verify_gradient(u, again=again)

    def _signed(self, evaluate: Callable[[], Array | float], shape: tuple[int, ...]) -> Array:
        try:
            return np.asarray(self.sign * evaluate())
        except ProblemError as error:
            if not self._is_probing:
                raise
            return np.full(shape, failed(Failure(str(error), "bug")))

    def _note_failures(self, points: Array, values: Array) -> None:
        failing = points[(values < 0) | ((values == 0) & (np.abs(points).max(axis=1) < _AT_ITS_BOUND))]
        if self.nearest_failure is not None:
            failing = np.vstack([self.nearest_failure, failing])
        if len(failing):
            self.nearest_failure = failing[np.argmin(np.linalg.norm(failing, axis=1))]
