"""One limit state at one design, as a function in standard normal space."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import scipy

from rbdo.arrays import Array, finite, length
from rbdo.domain.functions import LimitState
from rbdo.errors import ProblemError
from rbdo.evaluation.study import Study

FARTHEST = 37.0  # beyond this index, probabilities underflow
_HUGE = 1e100
_LARGEST_INDEX = 20.0
_AT_ITS_BOUND = 8.0  # this far out, a bounded variable equals its bound by round-off


def probability(index: float) -> float:
    return float(scipy.special.ndtr(-index))


def index_of(pf: float) -> float:
    return -float(scipy.special.ndtri(pf))


def density(index: float) -> float:
    return math.exp(-(index**2) / 2) / math.sqrt(2 * math.pi)


def aside(size: int) -> Array:
    """A fixed unit vector without symmetry, to step off a saddle or a tie between modes."""
    direction = np.random.default_rng(0).standard_normal(size)
    return direction / length(direction)


class _Sloped:
    gradient: Array

    @cached_property
    def steepness(self) -> float:
        return length(self.gradient)

    @cached_property
    def direction(self) -> Array:
        """The unit vector in which the limit state falls fastest."""
        return -self.gradient / self.steepness


@dataclass(frozen=True)
class DesignPoint(_Sloped):
    u: Array
    gradient: Array
    is_corner: bool = False  # then the gradient stands for those of several faces

    @cached_property
    def beta(self) -> float:
        """Negative where the origin fails."""
        return float(self.direction @ self.u)

    @property
    def reversed(self) -> "DesignPoint":
        """The same point of the surface with its sides exchanged."""
        return DesignPoint(self.u, -self.gradient, self.is_corner)


def nearest_beyond(planes: Sequence[DesignPoint]) -> tuple[Array, Array]:
    """The nearest point beyond all these tangent planes, infinite if there is none, and weights that are 0 for the
    planes that do not hold it. By least distance programming (Lawson and Hanson 1974)."""
    from scipy.optimize import nnls

    matrix = np.transpose([np.r_[plane.direction, plane.beta] for plane in planes])
    target = np.r_[np.zeros(len(matrix) - 1), 1.0]
    weights = nnls(matrix, target)[0]
    residual = matrix @ weights - target
    return residual[:-1] / -residual[-1] if residual[-1] < -1e-12 else np.full(len(matrix) - 1, np.inf), weights


@dataclass(frozen=True)
class Tangent(_Sloped):
    """The limit state, linearized at u."""

    u: Array
    value: float
    gradient: Array

    @cached_property
    def projection(self) -> DesignPoint:
        """The point of the linearized surface that is nearest to u."""
        return DesignPoint(self.u + self.value / self.steepness * self.direction, self.gradient)

    @cached_property
    def hlrf_step(self) -> Array:
        """To the linearized surface's design point. It vanishes just where the optimality conditions hold."""
        return self.projection.beta * self.direction - self.u


class Event(ABC):
    """What can be sampled: a limit state or a system. It fails at values up to 0, and NaN is a failed run."""

    runs_per_point = 1

    def __init__(self, study: Study, x: Array, label: str) -> None:
        self.study, self.x, self.label = study, x, label
        self.is_costly = study.problem.model is not None

    @abstractmethod
    def sample(self, points: Array) -> Array: ...


class Surface(Event):
    """A `sign` of -1 exchanges the sides, so that a search may take the origin to be safe."""

    def __init__(self, study: Study, state: LimitState, x: Array, sign: float = 1.0) -> None:
        super().__init__(study, x, state._label)
        self.state, self.sign = state, sign
        self.nearest_failure: Array | None = None  # of all points tried so far
        self.last_failure = ""  # of its own runs, which other searches beside it do not touch
        # Far from where a study is meant to go, even an IndexError means only that the function is undefined.
        self.is_probing = False

    def value(self, u: Array) -> float:
        value = float(self._guarded(partial(self.study.value, self.state, self.x, u), ()))
        if value <= 0:
            self._note_failures(u[None], np.array([value]))
        return value

    def gradient(self, u: Array) -> Array:
        return self._guarded(partial(self.study.gradient_u, self.state, self.x, u), u.shape)

    def sample(self, points: Array) -> Array:
        values = self._guarded(lambda: self.study.sample([self.state], self.x, points)[0], (len(points),))
        if self.is_probing and len(points) > 1 and np.isnan(values).all() and not self.is_costly:
            values = np.concatenate([self.sample(point[None]) for point in points])
        self._note_failures(points, values)
        return values

    def tangent(self, u: Array) -> Tangent | None:
        """None where a run fails, where squares would overflow, and inside a region that is flat at 0."""
        if abs(value := self.value(u)) < _HUGE and np.abs(gradient := self.gradient(u)).max() < _HUGE:
            return Tangent(u, value, gradient) if value or gradient.any() else None
        return None

    def start_near(self, u: Array) -> Array:
        """This point or, if no search could leave it, as at a centre of symmetry, one off to the side."""
        if length(self.gradient(u)) > 1e-4 * abs(self.value(u)):
            return u
        return u + aside(len(u))

    def scale_at(self, u: Array) -> float:
        """The change of the limit state per unit of index."""
        # The gradient alone vanishes in the tail of a bounded variable and at an inner minimum.
        sizes = [length(self.gradient(u)), abs(self.value(u)) / _LARGEST_INDEX]
        return max((size for size in sizes if size > 0), default=1.0)

    def index_gradient(self, point: DesignPoint, variables: Sequence[int]) -> Array:
        """The derivatives of this point's index by these design variables."""
        if point.is_corner:
            return np.full(len(variables), np.nan)
        slopes = self._guarded(
            partial(self.study.gradient_x, self.state, self.x, point.u, variables), (len(variables),)
        )
        return slopes / point.steepness

    def _guarded(self, evaluate: Callable[[], Array | float], shape: tuple[int, ...]) -> Array:
        try:
            values = np.asarray(self.sign * evaluate())
        except ProblemError as error:
            if not self.is_probing:
                raise
            values, self.study.last_failure = np.full(shape, np.nan), str(error)
        if not finite(values):
            self.last_failure = self.study.last_failure
        return values

    def _note_failures(self, points: Array, values: Array) -> None:
        failing = points[(values < 0) | ((values == 0) & (np.abs(points).max(axis=1) < _AT_ITS_BOUND))]
        if self.nearest_failure is not None:
            failing = np.vstack([self.nearest_failure, failing])
        if len(failing):
            self.nearest_failure = failing[np.argmin(np.linalg.norm(failing, axis=1))]
