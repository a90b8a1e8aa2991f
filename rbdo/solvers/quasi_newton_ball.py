"""Task B1 by a quasi-Newton method that treats the ball exactly."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from rbdo.arrays import Array, finite, length
from rbdo.solvers.base import NonlinSingleIneqOpt, Solution
from rbdo.solvers.optimality import ROUGH, damped_bfgs, is_minimum_in_ball
from rbdo.validation import checks_keywords, whole

# Failed runs are slow, and a point close to them already serves as a constraint. The number is a judgement.
_MOST_FAILURES = 4


@checks_keywords
@dataclass(frozen=True, kw_only=True)
class SQPNonlinSingleIneqOpt(NonlinSingleIneqOpt):
    """The default solver for task B1. It minimizes a quadratic model over the ball, within a move limit.

    The model's curvature starts at 0, so a linear function takes one step. On the sphere it is learned by BFGS from how
    the gradient turns, not from how it grows: a softening structure's response shoots up along the radius, which says
    nothing about where on the sphere it is largest.

    Args:
        max_iterations: The number of steps after which it gives up, by default 50.
    """

    max_iterations: int = 50

    def __post_init__(self) -> None:
        whole(self.max_iterations, "max_iterations")

    def solve(
        self,
        value: Callable[[Array], float],
        gradient: Callable[[Array], Array],
        start: Array,
        tolerance: float,
        memory: Any = None,
    ) -> Solution:
        identity = np.eye(len(start))
        on_sphere = identity if memory is None else memory
        inside = 0 * identity
        point = start
        here = value(start)
        slope = gradient(start)
        # The shares that accept a step and change the move limit are judgements, of the usual size for a trust region.
        move_limit = 1.0
        failures = 0
        for _ in range(self.max_iterations):
            if not finite(slope) or failures >= _MOST_FAILURES or move_limit < 1e-6:
                break
            if is_minimum_in_ball(point, slope, tolerance):
                return Solution(point, True, on_sphere)
            hessian = length(slope) * (on_sphere - identity) if _presses_on_sphere(point, slope) else inside
            trial = _limited_step(hessian, slope, point, move_limit)
            step = trial - point
            predicted = -float(slope @ step + step @ hessian @ step / 2)
            there = value(trial)
            if not (here - there > 0.05 * max(predicted, 0.0) and finite(slope_there := gradient(trial))):
                if finite(there) and is_minimum_in_ball(point, slope, ROUGH * tolerance):
                    return Solution(point, True, on_sphere)
                failures += not finite(there)
                move_limit = 0.4 * length(step)
                continue
            if not _presses_on_sphere(trial, slope_there):
                inside = _rank_one_update(inside, step, slope_there - slope)
            elif _presses_on_sphere(point, slope):
                turn = slope_there / length(slope_there) - slope / length(slope)
                on_sphere = damped_bfgs(on_sphere, step, step + turn)
            move_limit = max(move_limit, 2 * length(step)) if here - there > predicted / 2 else length(step)
            point = trial
            here = there
            slope = slope_there
        return Solution(point, False)


def _presses_on_sphere(point: Array, slope: Array) -> bool:
    return length(point) > 1 - 1e-9 and bool(slope @ point < 0)


def _limited_step(hessian: Array, slope: Array, point: Array, move_limit: float) -> Array:
    """Gives the model's minimum in the ball, with as much of a pull towards `point` as the move limit needs."""
    curvatures, axes = np.linalg.eigh(hessian)
    local_slope = axes.T @ slope
    local_point = axes.T @ point
    pull = 0.0
    while True:
        pulled = curvatures + pull
        trial = _minimum_in_ball(pulled, local_slope - pulled * local_point)
        if length(trial - local_point) <= move_limit + 1e-9:
            return np.asarray(axes @ trial)
        pull = max(1.5 * pull, 0.05 * length(slope), 1e-12)


def _minimum_in_ball(curvatures: Array, slope: Array) -> Array:
    """Minimizes sum(curvatures w^2) / 2 + slope . w over |w| <= 1. The curvatures ascend."""
    if curvatures[0] > 0 and length(inside := -slope / curvatures) <= 1:
        return inside
    shifted = curvatures - min(curvatures[0], 0.0)
    low = 0.0
    high = length(slope) + 1e-100
    # This many bisections reach round-off.
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if length(slope / (shifted + middle)) > 1 else (low, middle)
    point = -slope / (shifted + high)
    if curvatures[0] < 0 and point @ point < 1 - 1e-9:
        # The slope has no part along the most concave axis, which still leads downhill.
        point[0] = np.sqrt(1 - point[1:] @ point[1:])
    return point


def _rank_one_update(hessian: Array, step: Array, change: Array) -> Array:
    error = change - hessian @ step
    # This is the usual guard of the rank-one update against a small denominator. Its size is a judgement.
    if abs(error @ step) <= 0.01 * length(error) * length(step):
        return hessian
    return np.asarray(hessian + np.outer(error, error) / (error @ step))
