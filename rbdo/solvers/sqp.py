"""Task B3 by sequential quadratic programming with move limits."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from rbdo.arrays import Array, finite
from rbdo.solvers.base import LinMultiIneqOpt, NonlinMultiIneqOpt, ParallelValues, Solution
from rbdo.solvers.cvxpy_solver import CvxpyLinMultiIneqOpt
from rbdo.solvers.hessian import LagrangianHessian
from rbdo.solvers.optimality import ROUGH, row_lengths, stepped
from rbdo.validation import checks_keywords, items_of, positive, whole

# The penalties are prices of a unit of distance from a constraint, in units of the objective. They, the shortest move
# and the shares that accept a step and change the move limit are judgements.
_LEAST_PENALTY = 0.05
_RESTORING_PENALTY = 1e4
_SHORTEST_MOVE = 1e-6
_ACCEPTED = 0.1  # of the predicted gain
_WELL_PREDICTED = 0.6  # of the predicted gain
_SHORTER = 0.4  # of a step that was refused
_MOST_CORRECTIONS = 4
_SLOW = 0.3  # on a smooth problem, each step near the end leaves less than this share to gain
_MOST_LEFT = 0.02  # to gain or to mend, however rough the problem


class _Step(NamedTuple):
    move: Array
    multipliers: Array
    restoring: bool  # the linearized constraints cannot be met within the move limit


@dataclass
class _Trials:
    """The points that moves lead to. Where workers are idle, it has likely ones run together."""

    values: Callable[[Array], Array]
    lower: Array
    upper: Array
    expected: list[Array]

    def after(self, point: Array, move: Array) -> Array:
        return stepped(point, move, self.lower, self.upper)

    def would_take_a_round(self, point: Array, move: Array) -> bool:
        is_parallel = isinstance(self.values, ParallelValues)
        return is_parallel and not np.array_equal(self.after(point, move), self.expected[-1])

    def expect(self, point: Array, moves: list[Array]) -> None:
        assert isinstance(self.values, ParallelValues)
        self.expected = [self.after(point, move) for move in moves]
        self.values.expect(self.expected)

    def values_after(self, point: Array, move: Array) -> Array:
        trial = self.after(point, move)
        if isinstance(self.values, ParallelValues):
            self.values.expect([trial])
        return self.values(trial)


@checks_keywords
@dataclass(frozen=True)
class SQPNonlinMultiIneqOpt(NonlinMultiIneqOpt):
    """The default solver for task B3: sequential quadratic programming (SQP) in a trust region.

    It uses damped BFGS, an l1 merit function and second-order corrections.

    Args:
        direction_solver: The `LinMultiIneqOpt` that finds each step. By default it is `CvxpyLinMultiIneqOpt`.
        move_limit: The bound on the first step of each variable, in its coordinate. The default of 0.3 is about 35%.
            The bound then follows how well the quadratic model predicts.
        max_iterations: The number of steps after which it gives up, by default 100.
        has_dear_gradients: Whether to spend several values on each step, so as to need fewer gradients. The decoupled
            method sets it where a gradient takes as long as many runs.
    """

    direction_solver: LinMultiIneqOpt = field(default_factory=CvxpyLinMultiIneqOpt)
    move_limit: float = field(default=0.3, kw_only=True)
    max_iterations: int = field(default=100, kw_only=True)
    has_dear_gradients: bool = field(default=False, kw_only=True)

    accepts_most_steps = True

    def __post_init__(self) -> None:
        items_of([self.direction_solver], (LinMultiIneqOpt,), "direction_solver")
        positive(self.move_limit, "move_limit")
        whole(self.max_iterations, "max_iterations")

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
        point = start
        here = values(start)
        slopes = gradients(start)
        learned = memory if isinstance(memory, LagrangianHessian) else LagrangianHessian(memory)
        move_limit = self.move_limit
        penalties = np.zeros(len(here) - 1)
        gain = np.inf
        trials = _Trials(values, lower, upper, expected=[start])
        for _ in range(self.max_iterations):
            hessian = learned.matrix(slopes[0])
            room = (lower - point, upper - point)
            box = _box(room, move_limit)
            step = self._step(hessian, slopes, here[1:], box) if finite(here, slopes) else None
            if step is None:
                break
            last_gain = gain
            gain = abs(slopes[0] @ step.move)
            if _is_optimal(here, slopes, step, room, tolerance, is_slow=gain > _SLOW * last_gain):
                return Solution(point, True, learned)

            weights = _weights(step, penalties, row_lengths(slopes[1:]))
            if not step.restoring:
                penalties = weights
            merit = _merit(here, weights)
            predicted = merit - _merit(here + slopes @ step.move, weights) - step.move @ hessian @ step.move / 2
            size = float(np.abs(step.move).max())
            cannot_restore = step.restoring and size < _SHORTEST_MOVE
            if move_limit < _SHORTEST_MOVE or predicted <= 0 or cannot_restore:
                break

            if trials.would_take_a_round(point, step.move):
                # The step that would follow a refusal is run beside this one.
                shorter = self._step(hessian, slopes, here[1:], _box(room, _SHORTER * size))
                trials.expect(point, [each.move for each in (step, shorter) if each])
            move = step.move
            there = values(trials.after(point, move))
            least_gain = _ACCEPTED * float(predicted)
            is_worth_correcting = self.has_dear_gradients or merit - _merit(there, weights) < least_gain
            if is_worth_correcting and not step.restoring:
                aim = partial(self._step, hessian, slopes, box=box)
                values_after = partial(trials.values_after, point)
                move, there = self._corrected(step, there, slopes, aim, values_after, weights, least_gain)

            trial = trials.after(point, move)
            agreement = (merit - _merit(there, weights)) / predicted
            slopes_there = gradients(trial) if agreement >= _ACCEPTED else None
            if slopes_there is None or not finite(slopes_there):
                if finite(there) and _is_optimal(here, slopes, step, room, tolerance, is_slow=True):
                    return Solution(point, True, learned)
                move_limit = _SHORTER * size
                continue

            if not step.restoring:
                change = np.r_[1.0, step.multipliers] @ (slopes_there - slopes)
                learned = learned.after(trial - point, change)
            if agreement > _WELL_PREDICTED:
                longest_move = max(1.0, self.move_limit)
                move_limit = min(max(move_limit, 2 * size), longest_move)
            point = trial
            here = there
            slopes = slopes_there
        return Solution(point, False)

    def _corrected(
        self,
        step: _Step,
        there: Array,
        slopes: Array,
        aim: Callable[[Array], _Step | None],
        values_after: Callable[[Array], Array],
        weights: Array,
        enough: float,
    ) -> tuple[Array, Array]:
        """Aims again where the constraints' curvature spoils a good step. Gives the best move, and the values there."""
        best = (step.move, there)
        size = np.abs(step.move).max()
        steepness = np.ones(len(weights))
        for _ in range(_MOST_CORRECTIONS if self.has_dear_gradients else 1):
            misses = np.where(step.multipliers > 1e-6, np.abs(there[1:]), np.maximum(there[1:], 0.0))
            if not finite(there) or weights @ misses < enough:
                break
            if (again := aim(there[1:] / steepness - slopes[1:] @ step.move)) is None:
                break
            change = again.move - step.move
            if not 1e-6 * size < np.abs(change).max() < (np.inf if self.has_dear_gradients else 0.5 * size):
                break
            before = there[1:]
            step = again
            there = values_after(again.move)
            # A constraint may be far steeper out there than its gradient here says. The bounds are judgements.
            expected = slopes[1:] @ change
            has_moved = np.abs(expected) > 0.1 * np.abs(before / steepness)
            steepness[has_moved] = np.clip((there[1:] - before)[has_moved] / expected[has_moved], 0.2, 20)
            if _merit(there, weights) < _merit(best[1], weights):
                best = step.move, there
        return best

    def _step(self, hessian: Array, slopes: Array, constraints: Array, box: tuple[Array, Array]) -> _Step | None:
        lengths = row_lengths(slopes[1:])
        normals = slopes[1:] / lengths[:, None]
        # Distances beyond the box's reach change nothing but the conditioning.
        reach = np.abs(normals) @ np.maximum(-box[0], box[1]) + 1
        limits = np.clip(-constraints / lengths, -reach, reach)
        solved = self.direction_solver.solve(hessian, slopes[0], normals, limits, *box)
        if solved is not None and solved[1].max() < _RESTORING_PENALTY:
            return _Step(solved[0], solved[1] / lengths, False)
        size = len(hessian)
        count = len(limits)
        solved = self.direction_solver.solve(
            np.pad(hessian, (0, count)) / _RESTORING_PENALTY,
            np.r_[slopes[0] / _RESTORING_PENALTY, np.ones(count)],
            np.hstack([normals, -np.eye(count)]),
            limits,
            np.r_[box[0], np.zeros(count)],
            np.r_[box[1], 2 * reach],
        )
        return None if solved is None else _Step(solved[0][:size], np.zeros(count), True)


def _box(room: tuple[Array, Array], move_limit: float) -> tuple[Array, Array]:
    return np.maximum(room[0], -move_limit), np.minimum(room[1], move_limit)


def _is_optimal(
    here: Array, slopes: Array, step: _Step, room: tuple[Array, Array], tolerance: float, *, is_slow: bool
) -> bool:
    slack = float(np.clip(_MOST_LEFT / tolerance**2, 1.0, ROUGH)) if is_slow else 1.0
    residual = np.clip(-(np.r_[1.0, step.multipliers] @ slopes), *room)
    return bool(
        not step.restoring
        and here[1:].max() <= slack * tolerance**2
        and np.abs(residual).max() <= slack * tolerance
        and abs(slopes[0] @ step.move) <= slack * tolerance**2
    )


def _weights(step: _Step, previous: Array, lengths: Array) -> Array:
    """Gives the merit's weights by Powell's rule: above the multipliers, and slow to fall."""
    if step.restoring:
        return _RESTORING_PENALTY / lengths
    needed = 1.5 * step.multipliers + _LEAST_PENALTY / lengths
    return np.asarray(np.maximum(needed, (needed + previous) / 2))


def _merit(values: Array, weights: Array) -> float:
    return float(values[0] + weights @ np.maximum(values[1:], 0.0))
