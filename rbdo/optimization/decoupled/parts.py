"""One of several modes of a limit state.

Task B3 sees each as a plane that moves with the design. Real runs would show it the kinks where another mode takes
over, or no value at all.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rbdo.arrays import Array, finite, length
from rbdo.evaluation.evaluator import Evaluator
from rbdo.execution.concurrency import together
from rbdo.optimization.decoupled.requirements import FailureMode, KeptPoint
from rbdo.probability.beta import beta_from_pf, normal_density
from rbdo.problem.functions import LimitState
from rbdo.reliability.form.boundary import moved, shift_of
from rbdo.reliability.form.geometry import DesignPoint
from rbdo.reliability.form.observed import ObservedFunction
from rbdo.reliability.systems.polyhedra import Polyhedron, union_faces, union_probability
from rbdo.solvers.base import NonlinSingleIneqOpt

# Responses are about sums of powers of the sizes, whose exponent gives beta its curvature. This usual one keeps task B3
# from overshooting. It changes the number of iterations, and not the optimum.
_EXPONENT = 1.5
# The rest are judgements, which trade runs against about 0.2% of the cost.
# A plane is measured again after the design's coordinates have moved this far. The derivatives of an edge wait for the
# second distance, and are differences of the third.
_MOVED, _MOVED_FAR, _STEP = 0.003, 0.15, 0.04
_PRECISION = 0.008  # in beta
_BEYOND = 1.5  # a mode is followed up to this far beyond its ball
_SAME_MODE, _ALIGNED = 0.85, 0.99  # cosines


@dataclass(frozen=True)
class Plane:
    """A mode's tangent plane at the design whose coordinates are z, with the gradient of its beta by them."""

    alpha: Array
    beta: float
    z: Array
    by_z: Array

    @classmethod
    def at(cls, evaluator: Evaluator, state: LimitState, x: Array, u: Array) -> "Plane | None":
        g = evaluator.limit_state(state, x)
        value, gradient = g.value(u), g.gradient(u)
        if not (finite(value, gradient) and (norm := length(gradient))):
            return None
        by_z = evaluator.gradient_x(state, x, u) * evaluator.space.slopes(x) / norm
        beta = (value - float(gradient @ u)) / norm
        return cls(-gradient / norm, beta, evaluator.space.coordinates(x), by_z) if finite(by_z) else None

    def beta_at(self, z: Array) -> tuple[float, Array]:
        """Gives beta at another design, and its gradient."""
        move, weights = z - self.z, np.abs(self.by_z)
        gain = float(self.by_z @ move)
        bending = _EXPONENT * (weights * move - self.by_z * gain / max(weights.sum(), 1e-300))
        return self.beta + gain - float(bending @ move) / 2, self.by_z - bending

    def likeness(self, other: "Plane") -> float:
        """Gives the lesser cosine. Modes under one load are alike in alpha, but respond to different sizes."""
        sizes = length(self.by_z) * length(other.by_z)
        return min(float(self.alpha @ other.alpha), float(self.by_z @ other.by_z) / sizes if sizes else 1.0)


class Part(FailureMode):
    """A smooth mode. Where another one hides it, it keeps its last plane."""

    def __init__(self, evaluator: Evaluator, state: LimitState, plane: Plane) -> None:
        super().__init__(evaluator, state, is_part=True)
        self.plane, self.seen = plane, list[Plane]()  # what the latest task B1 has seen of other modes
        self.worst, self.search_converged = plane.alpha, True
        self.beta = max(plane.beta, self.target_beta)

    def minimize_within_ball(self, x: Array, solver: NonlinSingleIneqOpt, tolerance: float) -> None:
        z = self.evaluator.space.coordinates(x)
        if np.abs(z - self.plane.z).max() > _MOVED:
            self.measure(x)
        self.take(self.plane, z)

    def take(self, plane: Plane, z: Array) -> None:
        self.plane, self.worst, self.violation = plane, plane.alpha, self.radius - plane.beta_at(z)[0]

    def value(self, x: Array, u: Array) -> float:
        return self.plane.beta_at(self.evaluator.space.coordinates(x))[0] - float(self.plane.alpha @ u)

    def gradient_x(self, x: Array, u: Array) -> Array:
        return self.plane.beta_at(self.evaluator.space.coordinates(x))[1] / self.evaluator.space.slopes(x)

    def prefetch_gradient_x(self, x: Array, u: Array) -> None:
        pass

    def keep(self, x: Array, older: Sequence[KeptPoint], *, newest: int) -> None:
        self.kept = [KeptPoint(self.worst, newest, self.violation, 0.0, -1.0)]

    def older_points(self) -> list[KeptPoint]:
        return []

    def measure(self, x: Array) -> None:
        """Linearizes the limit state just inside this mode, where it should govern."""
        z, own = self.evaluator.space.coordinates(x), self.plane
        expected, g = own.beta_at(z)[0], self.function(x)
        distance, self.seen = float(np.clip(expected, 0.3, self.radius + _BEYOND)), []
        for depth in (0.02, 0.6):
            u = (distance + depth) * own.alpha
            if (plane := Plane.at(self.evaluator, self.target, x, u)) is None:
                break
            if plane.likeness(own) > _SAME_MODE:
                self.plane = self._at_its_own_point(x, plane, own.alpha)
                return
            self.seen = [plane]
            if not g.value(u) > 0:
                # This mode lies beyond where the other one begins, if all is safe up to there.
                edge = plane.beta / max(float(plane.alpha @ own.alpha), 1e-9) - 0.02
                if expected < edge < distance + depth and g.value(edge * own.alpha) > 0:
                    expected = edge
                break
            expected = max(expected, distance + depth)
        self.seen = [self._at_its_own_point(x, each, own.alpha) for each in self.seen]
        self.plane = replace(own, beta=expected, z=z)

    def _at_its_own_point(self, x: Array, plane: Plane, measured_along: Array) -> Plane:
        """Only at its design point does a plane have the right gradient by the design."""
        if plane.alpha @ measured_along > _ALIGNED or plane.beta > self.radius + _BEYOND:
            return plane
        again = Plane.at(self.evaluator, self.target, x, (max(plane.beta, 0.3) + 0.02) * plane.alpha)
        return again if again is not None and again.alpha @ plane.alpha > _SAME_MODE else plane


class EdgeMode(Part):
    """A mode that begins with a collapse or a jump. Bisection finds its faces, and its plane has their probability."""

    def __init__(self, evaluator: Evaluator, state: LimitState, point: DesignPoint, x: Array) -> None:
        super().__init__(evaluator, state, Plane(point.alpha, point.beta, evaluator.space.coordinates(x), 0 * x))
        self._faces = list(point.faces)
        self._differentiated_at = np.full(len(x), np.inf)
        self._derivatives = np.zeros((len(self._faces), len(x)))  # of each face's beta by the design's coordinates
        self.measure(x)
        self.beta, self.worst = max(self.plane.beta, self.target_beta), self.plane.alpha

    def measure(self, x: Array) -> None:
        z = self.evaluator.space.coordinates(x)
        self._faces = [moved(*pair) for pair in zip(self._faces, self._derivatives @ (z - self.plane.z), strict=True)]
        shifts = together([partial(self._shift, i, z, 0.0) for i in range(len(self._faces))])
        self._faces = [moved(*pair) for pair in zip(self._faces, shifts, strict=True)]
        if np.abs(z - self._differentiated_at).max() > _MOVED_FAR:
            self._differentiated_at = z
            jobs = [partial(self._derivative, z, i, j) for i, j in np.ndindex(self._derivatives.shape)]
            self._derivatives = np.reshape(together(jobs), self._derivatives.shape)
        region = Polyhedron.beyond(self._faces)
        beta = beta_from_pf(float(np.clip(union_probability([region], 0.002)[0], 1e-30, 0.999)))
        weights = np.ones(1)
        if len(self._faces) > 1:
            weights = np.array([density for density, _ in union_faces([region])]) / normal_density(beta) + 1e-9
        normal = weights @ region.normals
        self.plane = Plane(normal / length(normal), beta, z, weights @ self._derivatives)

    def _derivative(self, z: Array, face: int, variable: int) -> float:
        space, there = self.evaluator.space, z.copy()
        there[variable] += _STEP if z[variable] + _STEP <= space.upper[variable] else -_STEP
        there = np.clip(there, space.lower, space.upper)
        if not (step := float(there[variable] - z[variable])):
            return 0.0
        return self._shift(face, there, self._derivatives[face, variable] * step) / step

    def _shift(self, face: int, z: Array, expected: float) -> float:
        g = ObservedFunction(self.evaluator.limit_state(self.target, self.evaluator.space.design(z)))
        faces = [moved(each, expected * (i == face)) for i, each in enumerate(self._faces)]
        with g.probing():
            return expected + (shift_of(g, faces, face, _PRECISION) or 0.0)
