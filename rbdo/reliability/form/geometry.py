"""Design points and tangent planes in standard normal space."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from rbdo.arrays import Array, length
from rbdo.evaluation.ahead import expect_gradient
from rbdo.evaluation.limit_state_function import LimitStateFunction
from rbdo.probability.beta import beta_from_pf, pf_from_beta

# Beyond this beta, probabilities underflow: Phi(-37) is 6e-300.
FARTHEST = 37.0
# Below this value, squares stay well within the largest float, 1.8e308.
_HUGE = 1e100
# A scale may make at most this beta of a value. It is a judgement, far beyond any target.
_LARGEST_BETA = 20.0
_ACROSS = (np.arange(40) + 0.5) / 40 - 0.5  # the places of a quadrature across a band, in its width


def perturbation_direction(size: int) -> Array:
    """Gives a fixed unit vector without symmetry, to step off a saddle or a tie between modes."""
    direction = np.random.default_rng(0).standard_normal(size)
    return direction / length(direction)


class _WithGradient:
    gradient: Array

    @cached_property
    def gradient_norm(self) -> float:
        """The length of the gradient."""
        return length(self.gradient)

    @cached_property
    def alpha(self) -> Array:
        """The unit vector in which the limit state falls fastest, in standard normal space."""
        return -self.gradient / self.gradient_norm


@dataclass(frozen=True)
class Band:
    """The points whose place along `normal` is within half a `width` of `centre`.

    Among them, those fail that lie farther than `beta` along `alpha`. At a distance s from the middle, that is
    `curvature` times s squared more.
    """

    normal: Array
    centre: float
    width: float
    alpha: Array
    beta: float
    curvature: float = 0.0
    end: "DesignPoint | None" = None  # the plane at which it ends on the side of the medians, if it does

    @property
    def design_point(self) -> Array:
        """The likeliest failure on the band's middle plane."""
        return np.asarray(self.centre * self.normal + max(self.beta, 0.0) * self.alpha)

    @property
    def nearest_point(self) -> Array:
        """The failure that is nearest to the medians, which lies towards their side of the band."""
        offsets = self.width * _ACROSS
        along = np.maximum(self.beta + self.curvature * offsets**2, 0.0)
        nearest = int(np.argmin(np.hypot(self.centre + offsets, along)))
        return np.asarray((self.centre + offsets[nearest]) * self.normal + along[nearest] * self.alpha)

    @property
    def probability(self) -> float:
        """That of being in the band."""
        return pf_from_beta(abs(self.centre) - self.width / 2) - pf_from_beta(abs(self.centre) + self.width / 2)

    @property
    def index(self) -> float:
        """The reliability index of failure in the band."""
        return beta_from_pf(max(self.probability * float(self._tails.mean()), 1e-300))

    @property
    def spread(self) -> float:
        """The standard deviation of the failures across the band."""
        return self.width * math.sqrt(np.average(_ACROSS**2, weights=self._tails + 1e-300))

    @property
    def _tails(self) -> Array:
        return np.asarray(scipy.special.ndtr(-self.beta - self.curvature * (self.width * _ACROSS) ** 2))

    def holds(self, u: Array) -> bool:
        """Says whether a point lies in the band or on its flanks."""
        return abs(float(self.normal @ u) - self.centre) < self.width


@dataclass(frozen=True)
class DesignPoint(_WithGradient):
    """A point of the surface g = 0 that is locally nearest to the origin: a most probable point (MPP)."""

    u: Array
    gradient: Array
    is_corner: bool = False  # then the gradient stands for those of several faces
    # Where failure begins with a collapse or a jump, it lies beyond all of these planes, and g has no gradient.
    faces: tuple["DesignPoint", ...] = ()
    band: Band | None = None  # where the faces are those of a thin band

    @property
    def index(self) -> float:
        """The reliability index of this way to fail. A thin band holds far less probability than its `beta` says."""
        return self.beta if self.band is None else self.band.index

    @property
    def planes(self) -> tuple["DesignPoint", ...]:
        return self.faces or (self,)

    def depth(self, u: Array) -> float:
        """Gives how far a point lies inside this way to fail, to first order."""
        return min(float(plane.alpha @ u) - plane.beta for plane in self.planes)

    @cached_property
    def beta(self) -> float:
        """Its distance from the origin, which is negative where the origin fails."""
        return float(self.alpha @ self.u)

    @property
    def reversed(self) -> "DesignPoint":
        """The same point of the surface with its sides exchanged."""
        return DesignPoint(self.u, -self.gradient, self.is_corner or bool(self.faces))


def nearest_beyond(planes: Sequence[DesignPoint]) -> tuple[Array, Array]:
    """Gives the nearest point beyond all these tangent planes, by least distance programming (Lawson and Hanson 1974).

    It is infinite if there is none. The weights beside it are 0 for the planes that do not hold it.
    """
    from scipy.optimize import nnls

    matrix = np.transpose([np.r_[plane.alpha, plane.beta] for plane in planes])
    target = np.r_[np.zeros(len(matrix) - 1), 1.0]
    weights = nnls(matrix, target)[0]
    residual = matrix @ weights - target
    return residual[:-1] / -residual[-1] if residual[-1] < -1e-12 else np.full(len(matrix) - 1, np.inf), weights


@dataclass(frozen=True)
class Tangent(_WithGradient):
    """A limit-state function, linearized at a point.

    Attributes:
        u: The point, in standard normal space.
        value: The function's value there.
        gradient: Its gradient there. `gradient_norm` is the length of that, and `alpha` the unit vector against it.
    """

    u: Array
    value: float
    gradient: Array

    @classmethod
    def at(cls, g: LimitStateFunction, u: Array) -> "Tangent | None":
        """Linearizes a limit-state function, which takes its value and its gradient.

        Args:
            g: The function.
            u: The point, in standard normal space.

        Returns:
            The `Tangent`, or None where a run fails and inside a region that is flat at 0.
        """
        expect_gradient(g, u)
        if abs(value := g.value(u)) < _HUGE and np.abs(gradient := g.gradient(u)).max() < _HUGE:
            return cls(u, value, gradient) if value or gradient.any() else None
        return None

    @cached_property
    def projection(self) -> DesignPoint:
        """The point of the linearized surface that is nearest to u."""
        return DesignPoint(self.u + self.value / self.gradient_norm * self.alpha, self.gradient)

    @cached_property
    def hlrf_step(self) -> Array:
        """The step to the linearized surface's design point. It vanishes just where the optimality conditions hold."""
        return self.projection.beta * self.alpha - self.u


def start_near(g: LimitStateFunction, u: Array) -> Array:
    """Gives this point or, if no search could leave it, as at a centre of symmetry, one off to the side."""
    # Below this bound, a judgement, the first step would be over 10,000 standard deviations long.
    if length(g.gradient(u)) > 1e-4 * abs(g.value(u)):
        return u
    return u + perturbation_direction(len(u))


def scale_at(g: LimitStateFunction, u: Array) -> float:
    """Gives the change of g per unit of beta."""
    # The gradient alone vanishes in the tail of a bounded variable and at an inner minimum.
    sizes = [length(g.gradient(u)), abs(g.value(u)) / _LARGEST_BETA]
    return max((size for size in sizes if size > 0), default=1.0)


def beta_gradient(g: LimitStateFunction, point: DesignPoint, variables: Sequence[int]) -> Array:
    """Gives the derivatives of this point's beta by these design variables."""
    if point.is_corner or point.faces:
        return np.full(len(variables), np.nan)
    return g.design_gradient(point.u, variables) / point.gradient_norm
