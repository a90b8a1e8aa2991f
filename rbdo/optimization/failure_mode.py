"""What the decoupled method keeps for one limit state, and its tasks B1 and B2."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from rbdo.arrays import Array, finite, length
from rbdo.domain.functions import LimitState
from rbdo.evaluation.study import Study
from rbdo.reliability.surface import Surface
from rbdo.tools.base import NonlinSingleIneqOpt

_LARGEST_MARGIN = 20.0  # as an index


@dataclass(frozen=True)
class KeptPoint:
    unit: Array  # in the unit ball
    iteration: int
    violation: float  # when it was found


class FailureMode:
    """The limit state must hold on the ball of radius `index` times `t`.

    `index` stands for the paper's auxiliary probability a = Phi(-index), which it scales far better.
    """

    def __init__(self, study: Study, state: LimitState) -> None:
        self._study = study
        self.state = state
        self.target = state._target_index
        self.index = self.target
        self.t = 1.0
        self.kept: list[KeptPoint] = []
        self.worst = np.zeros(study.dimension)
        self.violation = math.inf  # of the worst point, as an index
        self.search_converged = False
        self.scale = 1.0  # of the limit state, per unit of index
        self.memory: Any = None

    @property
    def radius(self) -> float:
        return self.index * self.t

    def search_ball(self, x: Array, solver: NonlinSingleIneqOpt, tolerance: float) -> None:
        """Task B1: the point of the ball where the limit state is lowest."""
        surface, radius = Surface(self._study, self.state, x), self.radius
        start = next(
            (share * self.worst for share in (1, 0.8, 0.5) if finite(surface.value(radius * (share * self.worst)))),
            0 * self.worst,
        )
        if not start.any():
            start = surface.start_near(start) / max(radius, 1.0)
        unit = radius * self._scale_at(surface, radius * start)
        solution = solver.solve(
            lambda u: surface.value(radius * u) / unit,
            lambda u: surface.gradient(radius * u) * radius / unit,
            start,
            tolerance / radius,
            self.memory,
        )
        self.worst, self.search_converged, self.memory = solution.point, solution.converged, solution.memory
        self.scale = self._scale_at(surface, radius * self.worst)
        self.violation = -surface.value(radius * self.worst) / self.scale

    def keep_worst(self, x: Array, iteration: int, rho: float | None) -> None:
        """Task B2. Without `rho` only the newest point stays.

        Otherwise point j stays at iteration N while the violation that it had exceeds rho^j - rho^N. A point
        at which the model no longer runs cannot be a constraint, and goes too.
        """
        older = [p for p in self.kept if rho is not None and p.violation > rho**p.iteration - rho**iteration]
        older = [point for point in older if length(point.unit - self.worst) > 1e-9]
        values = self._study.runner.together(
            [partial(self._study.value, self.state, x, self.radius * point.unit) for point in older]
        )
        self.kept = [point for point, value in zip(older, values, strict=True) if finite(value)]
        self.kept.append(KeptPoint(self.worst, iteration, self.violation))

    def _scale_at(self, surface: Surface, u: Array) -> float:
        # The gradient alone vanishes in the tail of a bounded variable and at an inner minimum.
        sizes = [length(surface.gradient(u)), abs(surface.value(u)) / _LARGEST_MARGIN]
        return max((size for size in sizes if size > 0), default=1.0)
