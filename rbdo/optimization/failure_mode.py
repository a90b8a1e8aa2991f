"""What the decoupled method keeps for one limit state, and its tasks B1 and B2."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from rbdo.arrays import Array, finite, length
from rbdo.domain.functions import LimitState
from rbdo.evaluation.study import Study
from rbdo.reliability.surface import Surface, aside
from rbdo.tools.base import NonlinSingleIneqOpt

_APART = 0.3  # in the unit ball


@dataclass(frozen=True)
class KeptPoint:
    unit: Array  # in the unit ball
    iteration: int
    violation: float  # when it was found
    margin: float  # the index that it must have to spare, for the part of the ball that failed runs hid
    slope: float  # of the limit state along the radius, when it was found


class FailureMode:
    """The limit state must hold on the ball of radius `index` times `t`.

    `index` stands for the paper's auxiliary probability a = Phi(-index), which it scales far better.
    """

    def __init__(self, study: Study, state: LimitState) -> None:
        self._study = study
        self.state = state
        # A member of a system needs no target of its own, only some floor for its index.
        self.is_required = state._has_target or bool(state.failure_cost)
        system = study.problem.system
        self.target = state._target_index if state._has_target or system is None else system._target_index / 2
        self.index = self.target
        self.t = 1.0
        self.kept: list[KeptPoint] = []
        self.worst = np.zeros(study.dimension)
        self.violation = math.inf  # of the worst point, as an index
        self.search_converged = False
        self.directions: list[Array] = []  # of all clearly different worst points so far
        self.stalled = False
        self._margin = self._slope = 0.0
        self.scale = 1.0  # of the limit state, per unit of index
        self.memory: Any = None

    @property
    def radius(self) -> float:
        return self.index * self.t

    def search_ball(self, x: Array, solver: NonlinSingleIneqOpt, tolerance: float) -> None:
        """Task B1: the point of the ball where the limit state is lowest."""
        surface, radius = Surface(self._study, self.state, x), self.radius
        if self.stalled:
            # It may sit on a tie between two modes, where differences mix their gradients.
            moved = self.worst + 0.05 * aside(len(self.worst))
            self.worst = moved / max(1.0, length(moved))
        start = next(
            (share * self.worst for share in (1, 0.8, 0.5) if finite(surface.value(radius * (share * self.worst)))),
            0 * self.worst,
        )
        if not start.any():
            start = surface.start_near(start) / max(radius, 1.0)
        unit = radius * surface.scale_at(radius * start)
        values = []

        def value(u: Array) -> float:
            values.append(surface.value(radius * u) / unit)
            return values[-1]

        solution = solver.solve(
            value,
            lambda u: surface.gradient(radius * u) * radius / unit,
            start,
            tolerance / radius,
            self.memory,
        )
        self.worst, self.search_converged, self.memory = solution.point, solution.converged, solution.memory
        self.scale = surface.scale_at(radius * self.worst)
        self._slope = float(surface.gradient(radius * self.worst) @ self.worst)
        self.stalled, self._margin = not solution.converged and finite(*values), 0.0
        if not solution.converged and not finite(*values) and finite(gradient := surface.gradient(radius * self.worst)):
            self._margin = radius * (length(gradient) + float(gradient @ self.worst)) / self.scale
        self.violation = self._margin - surface.value(radius * self.worst) / self.scale
        if length(self.worst) > 0.5 and all(length(self.worst - known) > _APART for known in self.directions):
            self.directions.append(self.worst / length(self.worst))

    def keep_worst(self, x: Array, iteration: int, rho: float | None) -> None:
        """Task B2. Without `rho` only the newest point stays.

        Otherwise point j stays at iteration N while the violation that it had exceeds rho^j - rho^N. So does
        one that holds the design from another side than the newest, or it would only have to be found again.
        """
        newest, older = KeptPoint(self.worst, iteration, self.violation, self._margin, self._slope), []
        if rho is None:
            self.kept = [newest]
            return
        for point in self.kept:
            apart = length(point.unit - self.worst)
            by_rule = point.violation > rho**point.iteration - rho**iteration
            if apart > 1e-9 and not point.margin and (by_rule or apart > _APART):
                older.append((point, by_rule))
        values = self._study.runner.together(
            [partial(self._study.value, self.state, x, self.radius * point.unit) for point, _ in older]
        )
        self.kept = [
            point
            for (point, by_rule), value in zip(older, values, strict=True)
            if finite(value) and (by_rule or value < self.scale)
        ]
        self.kept.append(newest)
