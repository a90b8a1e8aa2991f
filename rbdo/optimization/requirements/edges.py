"""A mode of failure that begins with a collapse or a jump. It has no gradient, so bisection finds its faces."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from rbdo.arrays import Array, length
from rbdo.evaluation.evaluator import Evaluator
from rbdo.evaluation.expansion import LINEAR, powered
from rbdo.execution.concurrency import together
from rbdo.optimization.requirements.union import Union
from rbdo.problem.functions import LimitState
from rbdo.reliability.form.boundary import moved, nearest_within, shift_of
from rbdo.reliability.form.geometry import DesignPoint
from rbdo.reliability.form.observed import ObservedFunction

_POWER = -0.5  # of the design variables, in which beta is taken to be linear
_PRECISION = 0.008  # of a bisection, in beta
_STEP = 0.04  # of a difference, in the design's coordinates. It must move a face by far more than the precision.
_LOST = 5.0  # in beta
_MOVED_FAR = 0.15  # after this move of the design, the differences are taken again


@dataclass(frozen=True)
class Edge:
    """The region beyond all its faces at the design x, as one plane with the same probability."""

    evaluator: Evaluator
    state: LimitState
    x: Array
    faces: Sequence[DesignPoint]
    face_slopes: Array  # a row for each face: the derivatives of its beta by the logarithms of the design variables
    differentiated_at: Array | None = None

    @classmethod
    def at(cls, evaluator: Evaluator, state: LimitState, x: Array, point: DesignPoint) -> "Edge":
        unmoving = cls(evaluator, state, x, point.faces, np.zeros((len(point.faces), len(x))))
        return unmoving.measured(x).differentiated()

    @cached_property
    def alpha(self) -> Array:
        normal = self._weights @ self._region.alphas
        return np.asarray(normal / length(normal))

    def beta(self, x: Array, *, is_optimistic: bool = False) -> float:
        power = LINEAR if is_optimistic else _POWER
        return self._beta + float(np.abs(self._slopes) @ powered(self._gains(x), power))

    def slopes(self, x: Array, *, is_optimistic: bool = False) -> Array:
        power = LINEAR if is_optimistic else _POWER
        return np.asarray(self._slopes * np.exp(np.minimum(power * self._gains(x), 30.0)))

    def is_like(self, point: DesignPoint) -> bool:
        # The plane that stands for a corner points elsewhere than its nearest point.
        return point.band is None and bool(self.alpha @ point.alpha > (0.8 if len(self.faces) > 1 else 0.97))

    def measured(self, x: Array) -> "Edge":
        """Finds the faces at this design. The same question takes the same runs, which the cache holds."""
        if self.differentiated_at is not None and (x == self.x).all():
            return self
        shifts = self.face_slopes @ self._move_to(x)
        expected = replace(self, x=x, faces=[moved(*each) for each in zip(self.faces, shifts, strict=True)])
        found = together([partial(expected._shift, face, x, 0.0) for face in range(len(self.faces))])
        return replace(expected, faces=[moved(*each) for each in zip(expected.faces, found, strict=True)])

    def differentiated(self) -> "Edge":
        if self.differentiated_at is not None and np.abs(self._move_to(self.differentiated_at)).max() < _MOVED_FAR:
            return self
        jobs = [partial(self._derivative, face, i) for face, i in np.ndindex(self.face_slopes.shape)]
        return replace(self, face_slopes=np.reshape(together(jobs), self.face_slopes.shape), differentiated_at=self.x)

    @cached_property
    def _region(self) -> Union:
        return Union(np.array([face.alpha for face in self.faces]), [range(len(self.faces))])

    @cached_property
    def _beta(self) -> float:
        return self._region.beta(np.array([face.beta for face in self.faces]))

    @cached_property
    def _weights(self) -> Array:
        return self._region.weights(np.array([face.beta for face in self.faces])) + 1e-9

    @cached_property
    def _slopes(self) -> Array:
        return self._weights @ self.face_slopes

    def _move_to(self, x: Array) -> Array:
        return self.evaluator.space.logarithms(x) - self.evaluator.space.logarithms(self.x)

    def _gains(self, x: Array) -> Array:
        """Gives each variable's move, with a positive sign if that makes the design safer."""
        return np.asarray(np.sign(self._slopes) * self._move_to(x))

    def _derivative(self, face: int, i: int) -> float:
        if i not in self.evaluator.used_design_variables:
            return 0.0
        there = self.evaluator.space.stepped(self.x, i, _STEP)
        step = float(self._move_to(there)[i])
        if not step:
            return 0.0
        return self._shift(face, there, self.face_slopes[face, i] * step) / step

    def _shift(self, face: int, x: Array, expected: float) -> float:
        g = ObservedFunction(self.evaluator.limit_state(self.state, x))
        faces = list(self.faces)
        faces[face] = moved(faces[face], expected)
        with g.probing():
            shift = shift_of(g, faces, face, _PRECISION)
            if shift is None and g.fails(nearest_within(faces, 0.0)):  # failure begins far before the face
                return expected - _LOST
        return expected + (shift or 0.0)
