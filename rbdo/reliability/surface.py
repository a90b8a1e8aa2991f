"""One limit state at one design, as a function in standard normal space."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from rbdo.arrays import Array, length
from rbdo.domain.functions import LimitState
from rbdo.evaluation.study import Study


def probability(index: float) -> float:
    return float(special.ndtr(-index))


def index_of(pf: float) -> float:
    return -float(special.ndtri(pf))


def aside(size: int) -> Array:
    """A fixed unit vector without symmetry, to step off a saddle or a tie between modes."""
    direction = np.random.default_rng(0).standard_normal(size)
    return direction / length(direction)


@dataclass(frozen=True)
class DesignPoint:
    u: Array
    gradient: Array

    @property
    def direction(self) -> Array:
        """The unit vector in which the limit state falls fastest."""
        return -self.gradient / length(self.gradient)

    @property
    def beta(self) -> float:
        """Negative where the origin fails."""
        return float(self.direction @ self.u)


@dataclass(frozen=True)
class Surface:
    study: Study
    state: LimitState
    x: Array

    @property
    def is_costly(self) -> bool:
        return self.study.problem.model is not None

    def value(self, u: Array) -> float:
        return self.study.value(self.state, self.x, u)

    def gradient(self, u: Array) -> Array:
        return self.study.gradient_u(self.state, self.x, u)

    def sample(self, points: Array) -> Array:
        return np.asarray(self.study.sample([self.state], self.x, points)[0])

    def start_near(self, u: Array) -> Array:
        """This point or, if no search could leave it, as at a centre of symmetry, one off to the side."""
        if length(self.gradient(u)) > 1e-4 * abs(self.value(u)):
            return u
        return u + aside(len(u))

    def physical(self, point: DesignPoint) -> dict[str, float]:
        nataf = self.study.nataf(self.x)
        return dict(zip(nataf.names, nataf.physical(point.u).tolist(), strict=True))

    def importance(self, point: DesignPoint) -> dict[str, float]:
        """Squared direction cosines by the correlated normals, which do not depend on the variables' order."""
        nataf = self.study.nataf(self.x)
        squares = np.linalg.solve(nataf.factor.T, point.direction) ** 2
        return dict(zip(nataf.names, (squares / squares.sum()).tolist(), strict=True))
