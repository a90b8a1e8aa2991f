"""A smooth mode of failure, followed from design to design.

It keeps the point at which the limit state is least on a sphere in standard normal space, as in the performance measure
approach (Tu, Choi and Park 1999). While the design moves, that point stays, as in SORA (Du and Chen 2004).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from rbdo.arrays import Array, finite, length
from rbdo.evaluation.approximation import Approximation
from rbdo.evaluation.evaluator import Evaluator
from rbdo.evaluation.variations import Variations
from rbdo.execution.concurrency import together
from rbdo.problem.functions import LimitState

SETTLED = 0.3  # a point that is this far from the worst one gives beta to about 0.01
_TRUSTED = 0.05  # in beta: the most by which a shared expansion may miss the run at a mode's own point
ALIKE = 0.9  # a cosine
_ALIGNED = 0.97
_FAR_APART = 0.5  # in the logarithms of the design variables
_MOST_STEPS = 6


@dataclass(frozen=True)
class Mode:
    approximation: Approximation
    gradient: Array  # in standard normal space

    @classmethod
    def of(cls, approximation: Approximation | None) -> "Mode | None":
        """Gives None where a run has failed, or the limit state is flat."""
        if approximation is None or approximation.u is None:
            return None
        gradient = approximation.gradient_u(approximation.u)
        has_slope = finite(gradient) and length(gradient) > 0
        return cls(approximation, gradient) if has_slope else None

    @classmethod
    def at(
        cls,
        evaluator: Evaluator,
        state: LimitState,
        x: Array,
        u: Array,
        within: float = 0.0,
        earlier: "Mode | None" = None,
    ) -> "Mode | None":
        """Expands the responses at this point, unless a run there confirms an expansion `within` this distance."""
        before = None if earlier is None else earlier.approximation
        if within:
            jobs: list[Callable[[], Any]] = [
                partial(evaluator.approximation, state, x, u, within, before),
                partial(evaluator.value, state, x, u),  # the run that corrects it goes into the same round
            ]
            shared: Approximation | None = together(jobs)[0]
            mode = None if shared is None else cls.of(shared.corrected(x, u))
            if shared and mode and abs(mode.approximation.value(x) - shared.value(x)) < _TRUSTED * mode.norm:
                return mode
        return cls.of(evaluator.approximation(state, x, u, earlier=before))

    @property
    def u(self) -> Array:
        assert self.approximation.u is not None
        return self.approximation.u

    @cached_property
    def norm(self) -> float:
        return length(self.gradient)

    @cached_property
    def alpha(self) -> Array:
        return -self.gradient / self.norm

    def beta(self, x: Array, *, is_optimistic: bool = False) -> float:
        return self.beta_for(self.approximation.value(x, bias=int(is_optimistic)))

    def table(self, variations: Variations, *, is_optimistic: bool = False) -> Array:
        values = self.approximation.table(variations, bias=int(is_optimistic))
        return np.asarray(self.alpha @ self.u + values / self.norm)

    def beta_for(self, value: float) -> float:
        """Gives the distance of the tangent plane, if the limit state has this value at the mode's point."""
        return float(self.alpha @ self.u) + value / self.norm

    def plane_errors(self, betas: Array) -> Array:
        """Gives by how much `beta` is too high for designs that have these, since g is curved along alpha."""
        points = self.u + np.outer(betas - self.alpha @ self.u, self.alpha)
        here, *there = self.approximation.at_points(np.vstack([self.u, points]))
        return np.asarray(self.alpha @ self.u + (here - np.array(there)) / self.norm - betas)

    def slopes(self, x: Array, *, is_optimistic: bool = False) -> Array:
        return self.approximation.gradient_z(x, bias=int(is_optimistic)) / self.norm

    def is_like(self, other: "Mode") -> bool:
        """Members under one load fail in nearly one direction, but they respond to different sizes."""
        cosine = self.alpha @ other.alpha
        if cosine < ALIKE:
            return False
        # Between designs that are far apart, the slopes of one mode may differ as much as those of two.
        if cosine > _ALIGNED and self.approximation.distance_to(other.approximation) > _FAR_APART:
            return True
        own = self._own_slopes
        others = other._own_slopes
        return bool(own @ others >= ALIKE * length(own) * length(others))

    def adapted(self, x: Array) -> "Mode":
        return replace(self, approximation=self.approximation.adapted(x))

    def corrected(self, x: Array, u: Array) -> "Mode | None":
        approximation = self.approximation.corrected(x, u)
        return None if approximation is None else replace(self, approximation=approximation)

    def with_powers_of(self, earlier: "Mode") -> "Mode":
        return replace(self, approximation=self.approximation.with_powers_of(earlier.approximation))

    def worst_point(self, radius: float) -> Array:
        """Minimizes the approximation on a sphere, by the advanced mean value method with its steps halved."""
        u = radius * self.alpha
        least = self._value_at(u)
        for _ in range(_MOST_STEPS):
            gradient = self.approximation.gradient_u(u)
            if not (finite(gradient) and gradient.any()):
                break
            trial = -radius * gradient / length(gradient)
            while length(trial - u) > SETTLED / 4 and not self._value_at(trial) < least:
                trial = halfway(u, trial)
            if length(trial - u) <= SETTLED / 4:
                break
            u = trial
            least = self._value_at(u)
        return u

    def _value_at(self, u: Array) -> float:
        return float(self.approximation.at_points(u[None])[0])

    @cached_property
    def _own_slopes(self) -> Array:
        return self.slopes(self.approximation.x)


def halfway(first: Array, second: Array) -> Array:
    """Gives the point between two, on the sphere of the second. Between opposite points it gives the first."""
    middle = first + second
    return middle * length(second) / length(middle) if length(middle) > 1e-6 else first
