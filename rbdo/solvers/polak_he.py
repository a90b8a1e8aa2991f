"""The Polak-He method of feasible directions (Polak 1997), which Liang, Haukaas and Royset (2007) use.

With p the largest violation, the direction d minimizes
    delta |d|^2 / 2 + max(grad f0 . d - gamma p, max_j fj - p + grad fj . d),
and that minimum, theta, is 0 at a solution. An Armijo rule picks the step. Convergence is linear.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rbdo.arrays import Array, finite, length
from rbdo.errors import ProblemError
from rbdo.solvers.base import LinMultiIneqOpt, NonlinMultiIneqOpt, NonlinSingleIneqOpt, Solution
from rbdo.solvers.cvxpy_solver import CvxpyLinMultiIneqOpt
from rbdo.solvers.optimality import is_minimum_in_ball, row_lengths, stepped
from rbdo.validation import checks_keywords, items_of, positive, whole

# The first ends a line search that gets nowhere, and the second keeps a trial design near enough for the model to run.
# Both are judgements.
_SHORTEST_STEP = 1e-6
_MOVE_LIMIT = 0.5

_Direction = tuple[Array, float]  # and the weight that the objective has in it


@dataclass(frozen=True, kw_only=True)
class _PolakHe:
    alpha: float = 0.5
    beta: float = 0.8
    gamma: float = 2.0
    delta: float = 1.0
    max_iterations: int = 200

    def __post_init__(self) -> None:
        if max(positive(self.alpha, "alpha"), positive(self.beta, "beta")) >= 1:
            raise ProblemError("alpha and beta of the Polak-He method must lie between 0 and 1.")
        positive(self.gamma, "gamma")
        positive(self.delta, "delta")
        whole(self.max_iterations, "max_iterations")

    def _offsets(self, values: Array) -> Array:
        violation = max(0.0, values[1:].max())
        return np.asarray(np.r_[-self.gamma * violation, values[1:] - violation])

    def _iterate(
        self,
        values: Callable[[Array], Array],
        gradients: Callable[[Array], Array],
        direction: Callable[[Array, Array, Array], _Direction | None],
        is_solution: Callable[[Array, Array, Array, float], bool],
        move: Callable[[Array, Array], Array],
        point: Array,
    ) -> Solution:
        here = values(point)
        slopes = gradients(point)
        size = 1.0
        for _ in range(self.max_iterations):
            offsets = self._offsets(here)
            found = direction(point, offsets, slopes) if finite(here, slopes) else None
            if found is None:
                break
            step, objective_weight = found
            theta = float((offsets + slopes @ step).max() + self.delta * step @ step / 2)
            # Where constraints leave no interior, theta vanishes with the objective's weight, optimal or not.
            if is_solution(point, here, slopes, -theta / objective_weight**2 if objective_weight > 1e-4 else math.inf):
                return Solution(point, True)
            if theta > -1e-14:
                break
            # Starting near the last step saves most of the backtracking runs.
            size = min(1.0, size / self.beta)
            while size > _SHORTEST_STEP:
                trial = move(point, size * step)
                there = values(trial)
                enough = (offsets + there - here).max() <= size * self.alpha * theta
                if enough and finite(slopes_there := gradients(trial)):
                    point = trial
                    here = there
                    slopes = slopes_there
                    break
                size *= self.beta if finite(there) else 0.5
            else:
                break
        return Solution(point, False)


@checks_keywords
@dataclass(frozen=True)
class PolakHeNonlinSingleIneqOpt(_PolakHe, NonlinSingleIneqOpt):
    """The Polak-He method for task B1, as in Liang, Haukaas and Royset (2007).

    With one constraint, its direction has a closed form. It converges only linearly, so it usually takes more runs than
    `SQPNonlinSingleIneqOpt`.

    Args:
        alpha: The share of the predicted gain that a step must reach (Armijo's rule), by default 0.5. It is not FORM's
            alpha.
        beta: The factor by which a rejected step is shortened, by default 0.8. It is not the reliability index.
        gamma: How much regaining feasibility counts against lowering the objective, by default 2.
        delta: The weight on a direction's squared length, by default 1. A larger one gives shorter steps.
        max_iterations: The number of steps after which it gives up, by default 200.
    """

    def solve(
        self,
        value: Callable[[Array], float],
        gradient: Callable[[Array], Array],
        start: Array,
        tolerance: float,
        memory: Any = None,
    ) -> Solution:
        def direction(_: Array, offsets: Array, slopes: Array) -> _Direction:
            apart = slopes[0] - slopes[1]
            best = (self.delta * (offsets[0] - offsets[1]) - apart @ slopes[1]) / max(apart @ apart, 1e-300)
            weight = float(np.clip(best, 0.0, 1.0))
            return -(slopes[1] + weight * apart) / self.delta, weight

        return self._iterate(
            lambda u: np.array([value(u), (u @ u - 1) / 2]),
            lambda u: np.array([gradient(u), u]),
            direction,
            lambda u, _, slopes, __: length(u) <= 1 + 1e-9 and is_minimum_in_ball(u, slopes[0], tolerance),
            np.add,
            start,
        )


@checks_keywords
@dataclass(frozen=True)
class PolakHeNonlinMultiIneqOpt(_PolakHe, NonlinMultiIneqOpt):
    """The Polak-He method for task B3, as in Liang, Haukaas and Royset (2007).

    It converges only linearly, so it usually takes more runs than `SQPNonlinMultiIneqOpt`.

    Args:
        alpha: The share of the predicted gain that a step must reach (Armijo's rule), by default 0.5. It is not FORM's
            alpha.
        beta: The factor by which a rejected step is shortened, by default 0.8. It is not the reliability index.
        gamma: How much regaining feasibility counts against lowering the objective, by default 2.
        delta: The weight on a direction's squared length, by default 1. A larger one gives shorter steps.
        max_iterations: The number of steps after which it gives up, by default 200.
        direction_solver: The `LinMultiIneqOpt` that finds each direction. By default it is cvxpy's.
    """

    direction_solver: LinMultiIneqOpt = field(default_factory=CvxpyLinMultiIneqOpt)

    def __post_init__(self) -> None:
        super().__post_init__()
        items_of([self.direction_solver], (LinMultiIneqOpt,), "direction_solver")

    def solve(
        self,
        values: Callable[[Array], Array],
        gradients: Callable[[Array], Array],
        start: Array,
        lower: Array,
        upper: Array,
        tolerance: float,
        memory: Any = None,
    ) -> Solution:
        # The method's rate depends on the scale of the constraints.
        scales = np.r_[1.0, row_lengths(gradients(start)[1:])]

        def direction(point: Array, offsets: Array, slopes: Array) -> _Direction | None:
            # The unknowns are d and the value of the maximum, whose bounds are never reached.
            reach = np.abs(slopes[0]).sum() - offsets[0] + 1
            solved = self.direction_solver.solve(
                np.diag(np.r_[np.full(len(point), self.delta), 0.0]),
                np.r_[np.zeros(len(point)), 1.0],
                np.column_stack([slopes, -np.ones(len(slopes))]),
                -np.maximum(offsets, -reach - np.abs(slopes).sum(axis=1)),
                np.r_[np.maximum(lower - point, -_MOVE_LIMIT), -reach],
                np.r_[np.minimum(upper - point, _MOVE_LIMIT), 1.0],
            )
            return None if solved is None else (solved[0][:-1], float(solved[1][0]))

        return self._iterate(
            lambda z: values(z) / scales,
            lambda z: gradients(z) / scales[:, None],
            direction,
            lambda _, here, __, gain: gain <= tolerance**2 / 2 and (here * scales)[1:].max() <= tolerance**2,
            lambda z, step: stepped(z, step, lower, upper),
            start,
        )
